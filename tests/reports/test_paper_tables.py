import csv
import shutil
import subprocess

import pytest
from hypothesis import given
from hypothesis import strategies as st
from markdown_it import MarkdownIt

from refine.base.rounding import rounded
from refine.reports.csv_files import write_csv
from refine.reports.tables import Number, Table, as_latex, as_markdown

AWKWARD = "\\{}$&#^_~%[]*|<>`'\"-=+@;,!aτΩµÅé温² \n\t\r"


@pytest.mark.parametrize(
    ("value", "sigma", "expected"),
    [
        (1.23456, 0.01234, ("1.235", ("0.012",), 0)),
        (1.23456, 0.0996, ("1.23", ("0.10",), 0)),
        (56789.0, 1234.0, ("56800", ("1200",), 0)),
        (-0.0004, 0.25, ("0.00", ("0.25",), 0)),
        (6.02214e23, 3.1e20, ("6.0221", ("0.0031",), 23)),
        (-2.5e-9, 4.26e-8, ("-0.2", ("4.3",), -8)),
        (2.0, 1e-30, ("2.0000000000000000", ("0.0000000000000001",), 0)),
    ],
)
def test_rounding(value, sigma, expected):
    assert rounded(value, [sigma]) == expected


@given(st.floats(-1e300, 1e300), st.floats(1e-300, 1e300))
def test_rounding_stays_within_a_twentieth_of_sigma(value, sigma):
    text, (error,), power = rounded(value, [sigma])
    allowed = 0.0501 * sigma + 3e-16 * abs(value)
    assert abs(float(f"{text}e{power}") - value) <= allowed
    assert float(error) > 0 and abs(float(f"{error}e{power}") - sigma) <= allowed


@given(st.text(AWKWARD, max_size=12))
def test_text_stays_text_in_markdown(words):
    words = f"a{words}b"
    markdown = as_markdown(Table(["one", "two"], [[words, "c"]]))
    tokens = MarkdownIt().enable(["table", "strikethrough"]).parse(markdown)
    cells = [[(c.type, c.content) for c in t.children] for t in tokens if t.type == "inline"]
    expected = words.translate({ord(c): " " for c in "\n\t\r"})
    assert cells == [[("text", each)] for each in ("one", "two", expected, "c")]


@given(st.text(AWKWARD, max_size=8))
def test_no_cell_is_a_formula(tmp_path_factory, words):
    path = tmp_path_factory.getbasetemp() / "cells.csv"
    write_csv(path, [words, "b"], [[words, -1.5]])
    for delimiter in ",;\t":
        with path.open(encoding="utf-8", newline="") as file:
            cells = [cell for row in csv.reader(file, delimiter=delimiter) for cell in row]
        assert [c for c in cells if c.lstrip().startswith(tuple("=+-@"))] in ([], ["-1.5"])


def test_latex_of_text_and_numbers():
    table = Table(["P_τ", "b"], [["[5%]&\\é", Number(rounded(1.5e-9, [1e-10, 2e-10]))]])
    head, row = (" ".join(as_latex(table).split("\n")[k].split()) for k in (2, 4))
    assert head == r"P\_$\tau$ & b \\"
    assert row == r"{[}5\%]\&$\backslash$\'{e} & $(1.50^{+0.20}_{-0.10}) \times 10^{-9}$ \\"


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="LaTeX is not installed")
def test_latex_compiles_with_no_package(tmp_path):
    characters = [*AWKWARD, *map(chr, range(0x2E0)), *map(chr, range(0x370, 0x400))]
    rows = [[2 * c + "x", Number(rounded(-1e9, [3e7]), c)] for c in characters]
    text = as_latex(Table([AWKWARD, "b"], rows, [AWKWARD], [AWKWARD]))
    (tmp_path / "table.tex").write_text(text, encoding="ascii")
    document = r"\documentclass{article}\begin{document}\input{table}\end{document}"
    (tmp_path / "paper.tex").write_text(document)
    command = ["pdflatex", "-halt-on-error", "-draftmode", "paper"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, input=b"", check=False)
    assert done.returncode == 0, done.stdout[-600:]
