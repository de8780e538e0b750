"""Expressions against known values, and against Python's own reading of the same text."""

import ast
import math
import operator
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from refine import RefineError, Session

KNOWN = {
    "7/2": 3,
    "-7/2": -3,
    "7.0/2": 3.5,
    "2**-1": 0,
    "2.0**-1": 0.5,
    "2*-3": -6,
    "2*+3": 6,
    "1d3": 1000,
    ".5E+1 + 5.": 10,
    "mod(-7,3)": -1,
    "int(-2.7)": -2,
    "nint(-2.5)": -3,
    "frac(-2.7)": -0.7,
    "int(7.9)/2": 3.5,
    "abs(-3)/2": 1.5,
    "atan(1,2)": 0.463647609,
    "pears(0.1,2,2,0,0.4)": 3.364384174,
    "lognormal(2,0.5,0.3)": 0.540442225,
    "tukey(0.1,0.5)": 0.345491503,
    "-2**2": -4,
    "exp(-r[1 ]**2)": math.exp(-9),
    "2**3**2": 512,
    "1e3/7": 1000 / 7,
    "2**62+1": 2**62 + 1,
    "10**30": 1e30,
}


@pytest.mark.parametrize("expression", KNOWN)
def test_known_values(lab, expression):
    lab.run(f"r[1] = 3\nr[2] = {expression}")
    assert lab["r[2]"] == pytest.approx(KNOWN[expression], rel=2e-9)


@pytest.mark.parametrize("formula", ["1/2*r[0]", "10**-3*r[0]"])
def test_an_integer_result_that_drops_a_fraction_in_func_warns_once(lab, capsys, formula):
    lab.run(f"kuplot\nr[5] = 1/2\nfunc 4/2, 0, 1, 1\ndo i[1] = 1, 3\nfunc {formula}, 1\nenddo")
    assert capsys.readouterr().err.count("Warning: ") == 1
    assert lab["y[2,2]"] == 0


def test_equal_random_calls_are_not_merged(lab):
    assert lab["ran(0) - ran(0)"] != 0


_FUNCTIONS = {
    **{name: getattr(math, name) for name in ("sin", "atan", "tanh", "sqrt", "exp", "erf")},
    "ln": math.log,
    "abs": abs,
    "int": math.trunc,
    "max": max,
    "mod": math.fmod,
}
_OPERATORS = {ast.Add: operator.add, ast.Sub: operator.sub, ast.Mult: operator.mul}


def reference(node, x):
    """Python groups + - * / ** and signs as we do; only its integer results differ."""
    match node:
        case ast.Constant(value):
            return value
        case ast.Name(name):
            return {"a": 1.75, "k": 3}[name]
        case ast.Subscript():
            return x
        case ast.UnaryOp(sign, operand):
            return reference(operand, x) * (-1 if isinstance(sign, ast.USub) else 1)
        case ast.Call(ast.Name(name), arguments):
            return float(_FUNCTIONS[name](*(reference(each, x) for each in arguments)))
    left, right = reference(node.left, x), reference(node.right, x)
    whole = type(left) is type(right) is int
    if isinstance(node.op, ast.Div):
        value = int(Fraction(left, right)) if whole else left / right
    elif isinstance(node.op, ast.Pow):
        value = math.pow(left, right)
        value = int(value) if whole else value
    else:
        value = _OPERATORS[type(node.op)](left, right)
    if abs(value) > 1e12:
        raise OverflowError
    return value


def _longer(inner):
    return st.one_of(
        st.builds("{}{}{}".format, inner, st.sampled_from(["+", " - ", "*", "/", "**"]), inner),
        st.builds("({0})*({1})+({0})".format, inner, inner),
        st.builds("{}{}".format, st.sampled_from("-+"), inner),
        st.builds("{}({})".format, st.sampled_from(["", "", *list(_FUNCTIONS)[:-2]]), inner),
        st.builds("{}({}, {})".format, st.sampled_from(["max", "mod"]), inner, inner),
    )


EXPRESSIONS = st.recursive(
    st.sampled_from(["0", "1", "2", "7", "0.5", "3.", "2e-1", "a", "k", "r[0]", "r[0]"]),
    _longer,
    max_leaves=12,
)


@settings(max_examples=150)
@given(EXPRESSIONS)
def test_scalars_and_formulas_agree_with_python(text):
    session = Session(silent=True)
    session.run("variable real, a, 1.75\nvariable integer, k, 3\nkuplot")
    tree, expected = ast.parse(text, mode="eval").body, []
    for x in (0.25, 1.5):
        session["r[0]"] = x
        try:
            expected.append(reference(tree, x))
        except OverflowError:
            return
        except (ValueError, ZeroDivisionError):
            with pytest.raises(RefineError):
                session[text]
            return
        assert session[text] == pytest.approx(expected[-1], rel=1e-9, abs=1e-12)
        assert isinstance(session[text], int) == isinstance(expected[-1], int)
    session.run(f"func {text}, 0.25, 1.5, 1.25")
    np.testing.assert_allclose(session.get_set().y, expected, rtol=1e-9, atol=1e-12)
