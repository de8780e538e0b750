"""The formula tree, against NumPy's own arithmetic."""

import pickle

import cloudpickle
import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from refine import RefineError
from refine.base.datasets import Curve
from refine.language.parser import Span
from refine.model.formula.curves import FormulaCurve, FormulaModel
from refine.model.formula.reading import read_formula
from refine.options import scratch_state
from refine.sections.common.formulas import words_of

X = np.linspace(0.5, 2, 7)
NAMES = {"a": 0, "b": 1}
P = np.array([0.7, 1.3])


def formula(text):
    return read_formula(Span(text), words_of(scratch_state(), ("x",), ()))


def model_of(text, x=X):
    return FormulaModel([FormulaCurve(formula(text), Curve(x, x), NAMES)])


def by_numpy(text, a, b, x=X):
    words = {"a": a, "b": b, "x": x, "exp": np.exp, "sin": np.sin, "atan": np.arctan, "pi": np.pi}
    return eval(text.replace("^", "**"), words) + 0 * x


TEXTS = st.recursive(
    st.sampled_from(["a", "b", "x", "2", "0.5", "pi"]),
    lambda inner: st.one_of(
        st.builds("{}{}{}".format, inner, st.sampled_from("+-*"), inner),
        st.builds("({})/(1 + ({})^2)".format, inner, inner),
        st.builds("{}({})".format, st.sampled_from(["sin", "atan", "-", "(1/2)*"]), inner),
        st.builds("exp(sin({}))^{}".format, inner, st.sampled_from(["3", "a", "-1"])),
    ),
    max_leaves=12,
)


@given(TEXTS)
def test_values_derivatives_trials_and_terms(text):
    model = model_of(text)
    assert model.values(P) == pytest.approx(by_numpy(text, *P), rel=1e-10, abs=1e-12)
    curve, partials = model.jacobian(P, [0, 1])
    for i, step in enumerate(1e-30j * np.eye(2)):  # a complex step is exact to rounding
        slope = by_numpy(text, *(P + step)).imag / 1e-30
        assert partials[i].get(0, 0 * X) == pytest.approx(slope, rel=1e-8, abs=1e-10)
    trials = [np.array([[0.3], [0.9]]), np.array([[2.0], [0.1]])]
    found = model.curves[0].trials(trials, X[None], np.arange(len(X)))
    assert found + np.zeros((2, 7)) == pytest.approx(by_numpy(text, *trials) + np.zeros((2, 7)))
    if terms := model.terms(P):
        assert sum(terms[0].values()) == pytest.approx(curve, abs=1e-10)


@given(st.text("abx12.e+-*/^()[],:'\" ", max_size=12))
def test_any_text_is_read_or_refused(text):
    try:
        read = formula(text)
        assume(not any(each.is_lookup for each in read.symbols.values()))
        with np.errstate(all="ignore"):
            assert np.shape(read(dict.fromkeys(read.symbols, X))) in ((), X.shape)
    except RefineError as error:
        assert 0 <= error.column <= len(text)


def test_terms_keep_their_text_and_sign():
    terms = model_of("(a + b) - b*x + sin(x) + sin(x)").terms(P)[0]
    assert list(terms) == ["(a + b)", "-b*x", "sin(x)", "sin(x) (4)"]
    assert terms["-b*x"] == pytest.approx(-1.3 * X)


def test_a_long_formula_on_many_points_reaches_a_worker():
    x = np.linspace(0, 1, 20_001)
    model = model_of("a" + "".join(f" + {k}*b*x" for k in range(1, 1201)), x)
    curve, partials = pickle.loads(cloudpickle.dumps(model)).jacobian(P, [1])
    assert curve == pytest.approx(0.7 + 720_600 * 1.3 * x)
    assert partials[1][0] == pytest.approx(720_600 * x)
