from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

import refine
from refine.fitting.result import Estimate
from refine.reports.html_tables import complaint, result_html

X = np.arange(1.0, 6.0)
Y = np.array([3.1, 4.9, 7.2, 8.8, 11.0])
LINE = refine.fit(lambda x, a, b: a * x + b, X, Y, 0.2, {"a": 1, "b": 0}, interval=["a"])


def rows(result, caption):
    tables = ElementTree.fromstring(result_html(result)).iter("table")
    table = next(each for each in tables if each.findtext("caption").startswith(caption))
    return [[cell.text or "" for cell in row] for row in table.find("tbody")]


def test_a_straight_line_against_its_closed_form():
    # σ(a) = 0.2/√10, σ(b) = 0.2√1.1, and their correlation is -3/√11.
    assert rows(LINE, "Parameters") == [
        ["a", "1.9700", "0.0632", "free", "-0.0632, +0.0632 at 1 σ"],
        ["b", "1.090", "0.210", "free", ""],
    ]
    assert rows(LINE, "Correlations") == [["b", "-0.905"]]


def test_doubts_show():
    starts = {
        "a": 1,
        "b": 1,
        "c": {"value": 3, "range": (2, None)},
        "d": {"value": 0, "status": "fixed"},
    }
    result = refine.fit(lambda x, a, b, c, d: a * b * x + c + d, X, Y, 0.2, starts)
    a, _, c, d = rows(result, "Parameters")
    assert (a[2], c[3], d[1:4]) == ("not determined", "free, at bound", ["0", "", "fixed"])
    assert result_html(result).count("Warning: ") == len(result.warnings) > 0
    assert "NOT converged" in result_html(replace(result, converged=False))


def test_an_error_is_set_in_fixed_width():
    text = "a < b\n  ^"
    assert ElementTree.fromstring(complaint(True, text)).findtext("code") == text


def test_a_large_matrix_gives_its_strong_pairs():
    matrix = np.eye(30)
    matrix[3, 7] = matrix[7, 3] = -0.95
    result = replace(LINE, correlated=tuple(f"p{k}" for k in range(30)), correlation=matrix)
    assert rows(result, "Correlations") == [["p3", "p7", "-0.950"]]


@given(st.text("<>&\"'/ab=;", min_size=1))
def test_text_stays_text(text):
    result = replace(LINE, warnings=(text,), notes=(text,), derived={text: Estimate(1.0, None)})
    assert list(ElementTree.fromstring(result_html(result)).itertext()).count(text) >= 3


@given(st.floats(-1e12, 1e12), st.floats(1e-3, 1e12))
def test_rounding_stays_well_within_sigma(value, sigma):
    ((_, shown, error),) = rows(replace(LINE, derived={"d": Estimate(value, sigma)}), "Derived")
    assert abs(float(shown) - value) <= max(0.0051 * sigma, 1e-15 * abs(value))
    assert abs(float(error) - sigma) <= 0.0051 * sigma
