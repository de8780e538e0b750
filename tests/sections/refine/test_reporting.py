"""`report`, and what the page holds."""

import hashlib
import re
from dataclasses import replace
from html import unescape

import numpy as np
import pytest

import refine
from refine.cli import main
from refine.reports import html_inputs, html_page

X = np.arange(1.0, 13.0)
Y = 2 * X + 1 + 0.2 * np.cos(3 * X) + 9 * (X == 5)
FITS = """
    data line.xy
    newparam P_a, value:1
    newparam P_b, value:1
    run work.mac
    set loss, cauchy
    run work.mac
    predict 20
    report out/typed.html
"""


@pytest.fixture(autouse=True)
def no_drawing(monkeypatch):
    """It takes seconds, and tests/terminal/test_outputs.py looks at the pictures."""
    monkeypatch.setattr(html_page, "_image", lambda picture, words: html_page.tag("i", words))


@pytest.fixture
def line(lab):
    lab.table("line.xy", X, Y, np.full(12, 0.2))
    lab.slave("P_a*r[0] + P_b")


def rows(page, caption):
    table = re.search(f">{caption}[^<]*</caption>.*?<tbody>(.*?)</tbody>", page, re.DOTALL)[1]
    cells = (re.findall("<td.*?</td>", row, re.DOTALL) for row in table.split("</tr>")[:-1])
    return [[unescape(re.sub("<[^>]*>", "", c)).replace("\xa0", " ") for c in r] for r in cells]


def test_the_command_writes_the_page_of_the_option(lab, line, monkeypatch):
    lab.write("main.mac", FITS)
    monkeypatch.chdir(lab.folder)
    assert main(["main.mac"]) == 0
    typed = (lab.folder / "out/typed.html").read_text("utf-8")
    assert main(["main.mac", "--report", "option.html"]) == 0
    option = (lab.folder / "option.html").read_text("utf-8")
    assert re.sub("Written .*? by", "", typed) == re.sub("Written .*? by", "", option)
    assert [row[0] for row in rows(typed, "Files")] == ["main.mac", "line.xy", "work.mac"]


def test_values_outliers_and_predictions(lab, line):
    last = lab.run(FITS)
    page = (lab.folder / "out/typed.html").read_text("utf-8")
    slope, offset = np.polyfit(X, Y, 1)
    chi2 = np.sum(((Y - slope * X - offset) / 0.2) ** 2)
    aic, a, _ = rows(page, "Overview")[0][-3:]
    assert (aic, a) == (f"{chi2 + 4:.1f}", f"{slope:.4f} ± {0.2 / 143**0.5:.4f}")
    assert [row[0] for row in rows(page, "Points weighted down")] == ["5"]
    ((given, predicted, *_),) = rows(page, "Predictions")
    assert given == "x = 20"
    assert float(predicted[4:]) == pytest.approx(20 * last.values["P_a"] + last.values["P_b"], 1e-4)


def test_refusals(lab, line):
    assert "nothing to report" in lab.fails("report r.html")
    assert "End it in .html" in lab.fails("report work.mac")
    lab.write("work.mac", "report r.html")
    assert "cannot write a report" in lab.fails(FITS)


def test_large_fits_give_a_page_of_sane_size():
    small = refine.fit(lambda x, a, b: a * x + b, X, Y, 0.2, {"a": 1, "b": 0})
    names = tuple(f"p{k}" for k in range(900))
    large = replace(
        small,
        parameters=dict.fromkeys(names, small.parameters["a"]),
        correlated=names,
        correlation=np.eye(900) + np.eye(900, k=1) * 0.9,
        datasets=small.datasets * 300,
        warnings=tuple(names),
    )
    page = html_page.report_html([(large, names, None)] * 12, [], [])
    assert len(page) < 5e6 and page.count("<i>") == 3
    at_first_sight = re.sub("<details>.*?</details>", "", page, flags=re.DOTALL)
    assert at_first_sight.count("<tr>") < 500
    assert rows(page, "Overview")[0][1] == "data, data and 298 more"
    assert len(rows(page, "Parameters")) == 900


@pytest.mark.parametrize("changed", [False, True])
def test_a_checksum_that_was_put_off_is_never_that_of_another_content(
    tmp_path, monkeypatch, changed
):
    monkeypatch.setattr(html_inputs, "_QUICKLY_SUMMED_BYTES", 1)
    inputs, path = html_inputs.Inputs(is_wanted=False), tmp_path / "large"
    for content in (b"12", b"123" if changed else None):
        if content:
            path.write_bytes(content)
        inputs.note(path, "large", is_macro=False, in_fit=True)
    (only,) = inputs.files
    assert only.sha256 == (None if changed else hashlib.sha256(b"12").hexdigest())
