"""`result.values` and `refine.load`."""

import json
import pickle
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import refine
from refine import RefineError
from refine.reports.result_file import write_results
from tests.reading import EDITS

RELEASED = sorted(Path(__file__).parent.glob("released/*/stored/result.json"))
X = np.arange(1.0, 13.0)
Y = 2 * X + 1 + 0.2 * np.cos(3 * X) + 9 * (X == 5)


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    """A file with two fits, which have something of each kind, and their results."""
    session = refine.Session(folder := tmp_path_factory.mktemp("stored"), silent=True, jobs=1)
    session.add_set(X, Y, 0.2)
    (folder / "line.py").write_text("def model(x, a, b, c): return a*x + b + c")
    session.run("""
        data kuplot, 1
        newparam a, value:1
        newparam b, value:2.3, range:[2.1,2.6]
        newparam c, value:0, status:fixed
        derive root, -b/a
        run line.py, starts:2
        interval b, root, sigma:4
        predict 2, 3
        newparam b, value:1
        set loss, cauchy
        run line.py
        predict y:7
    """)
    write_results(folder / "fits.json", session.results)
    return folder / "fits.json", session.results


def test_values_are_plain():
    def line(x, a, b):
        return a * x + b

    result = refine.fit(line, X, Y, None, {"a": 1, "b": 0}, derive={"root": "-b/a"})
    assert type(result.values) is dict and {*map(type, result.values.values())} == {float}
    assert result.values == pytest.approx(dict(zip("ab", np.polyfit(X, Y, 1), strict=True)))
    assert line(X, **result.values) == pytest.approx(result.datasets[0].model)


def test_loaded_fits_are_those_that_were_written(written):
    path, results = written
    loaded = refine.load(path)
    assert loaded.values == loaded[-1].values == results[1].values != loaded[0].values
    for stored, result in zip(loaded, results, strict=True):
        assert isinstance(stored, refine.FitResult)
        assert stored.to_dict() == result.to_dict()
        assert stored.covariance == pytest.approx(result.covariance, rel=1e-12)
        assert (stored.aic, stored.minima) == (result.aic, result.minima)
        assert stored.derived["root"].interval == result.derived["root"].interval
        assert stored.predictions[0].sigma.tolist() == result.predictions[0].sigma.tolist()
    printed = [line for line in repr(results[0]).split("\n") if "MRQ" not in line]
    assert repr(loaded[0]).split("\n") == printed and "(bound)" in repr(loaded[0])
    assert "holds 2 fits" in repr(loaded) and "weighted down, by number: [5]" in repr(loaded)
    assert "Predictions" in loaded._repr_html_()
    assert pickle.loads(pickle.dumps(loaded)).to_dict() == loaded.to_dict()


def test_it_says_what_it_cannot_do(written):
    loaded = refine.load(written[0])
    for attempt, words in (
        (loaded.figure, "no curves to draw"),
        (loaded.predict, "no model"),
        (lambda: loaded.datasets[0].model, "holds no points"),
        (lambda: loaded["a"], r"values\['a'\]"),
        (lambda: loaded[2], "holds 2 fit"),
    ):
        with pytest.raises((RefineError, AttributeError, TypeError, IndexError), match=words):
            attempt()


@pytest.mark.parametrize("path", RELEASED, ids=lambda path: path.parent.parent.name)
def test_files_of_earlier_versions_and_keys_of_later_ones(path, tmp_path):
    content = json.loads(path.read_text())
    content["fits"][0]["new"] = [1]
    (tmp_path / "r.json").write_text(json.dumps(content), encoding="utf-16")
    (fit,) = refine.load(tmp_path / "r.json")
    assert fit.to_dict() == content["fits"][0]
    assert fit.values == {n: p["value"] for n, p in content["fits"][0]["parameters"].items()}
    assert "Convergence reached" in repr(fit)


def test_a_file_without_a_fit(tmp_path):
    write_results(tmp_path / "r.json", [])
    loaded = refine.load(tmp_path / "r.json")
    assert list(loaded) == [] and repr(loaded) == "r.json holds no fit."
    with pytest.raises(AttributeError, match="holds no fit"):
        _ = loaded.values


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "line 1 is not JSON"),
        ("[1]", "its content must be an object"),
        ('{"format": 2}', "format 2"),
        ('{"format": 1}', "fits is missing"),
        ('{"format": 1, "format": 1}', "there twice"),
        ('{"format": 1, "fits": [{"parameters": {"a": 1}}]}', r"fits\[0\].parameters.a must be"),
        pytest.param("[" * 100_000, "nested too deep", id="deep"),
        pytest.param("9" * 5000, "too long", id="long"),
        (None, "cannot read"),
    ],
)
def test_bad_files(tmp_path, text, words):
    if text is not None:
        (tmp_path / "r.json").write_text(text)
    with pytest.raises(RefineError, match=words):
        refine.load(tmp_path / "r.json")


def is_refused_or_usable(path):
    try:
        loaded = refine.load(path)
    except RefineError as error:
        return len(error.message) < 600
    return all(repr(fit) and fit._repr_html_() and fit.to_dict() for fit in loaded)


@given(edits=EDITS)
def test_edited_files(written, edits):
    content = written[0].read_bytes()
    for where, removed, piece in edits:
        start = int(where * len(content))
        content = content[:start] + piece + content[start + removed :]
    (path := written[0].with_name("edited.json")).write_bytes(content)
    assert is_refused_or_usable(path)


def places(node):
    for key in node if isinstance(node, dict) else range(len(node)) if type(node) is list else ():
        yield node, key
        yield from places(node[key])


ODD_VALUES = [None, True, 0, -1, 1e-300, -1e308, 10**400, float("nan"), "", "x", [], [None], {}]


@pytest.mark.filterwarnings("error::RuntimeWarning")
@settings(max_examples=150)
@given(where=st.integers(0, 10**6), value=st.sampled_from(ODD_VALUES))
def test_any_value_in_any_place(written, where, value):
    content = json.loads(written[0].read_text())
    node, key = (everywhere := list(places(content)))[where % len(everywhere)]
    node[key] = value
    (path := written[0].with_name("odd.json")).write_text(json.dumps(content))
    assert is_refused_or_usable(path)
