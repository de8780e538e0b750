"""The shortcuts for plain numbers give what the general rules give, errors included."""

import math
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from refine import RefineError, Session
from refine.base.dual import Trace
from refine.installed import registry
from refine.language.compiler import MAX_CALL_DEPTH
from refine.language.expressions import Expression
from refine.language.interpreter import MAX_MACRO_DEPTH, load_macro, run_macro
from refine.language.scope import Scope
from refine.language.values import BINARY, Chars

EDGES = [0, 1, -3, 2**62, 0.0, -0.0, 0.5, -2.5, 1.0, 710.0, 1e308, math.inf, math.nan]
STATE = Session(silent=True)._state


def outcome(compute, *arguments):
    try:
        with np.errstate(all="ignore"):
            result = compute(*arguments)
    except RefineError as error:
        return error.message.replace("overflow in", "overflow:").split(":")[0]
    except OverflowError:
        return "overflow"
    except TypeError:
        return (
            "text and numbers are mixed up here. To put a number into a text, use a format "
            "(see 'help formats')."
        )
    return type(result), result


def check(text, rule, *values):
    scope = Scope(STATE, overrides=dict(zip("ab", values, strict=False)))
    ours, expected = outcome(Expression(text).evaluate, scope), outcome(rule, *values)
    if type(expected) is tuple and expected[0] is float:
        # NumPy's functions and the C library's may differ in their last bits.
        expected = float, pytest.approx(expected[1], rel=1e-15, abs=0, nan_ok=True)
    assert ours == expected, (text, values)


@pytest.mark.parametrize("symbol", BINARY)
def test_operators(symbol):
    # A power of an infinity or of NaN is the one case in which the two may differ.
    values = [
        *(EDGES[:-2] if symbol in ("**", "^") else EDGES),
        True,
        False,
        Chars("a"),
        Chars("a "),
    ]
    for a in values:
        check(f"a {symbol} 2", lambda a: BINARY[symbol](a, 2), a)
        for b in values:
            check(f"a {symbol} b", BINARY[symbol], a, b)


FUNCTIONS = [each for each in registry().functions.values() if each.on_numbers]


def check_function(function, a, b):
    def rule(*values):
        return Scope(STATE).call(function.name, *values)

    check(f"{function.name}(a)", rule, a)
    check(f"{function.name}(a, b)", rule, a, b)


@pytest.mark.parametrize("function", FUNCTIONS, ids=lambda function: function.name)
def test_functions_at_their_edges(function):
    for a in EDGES:
        for b in EDGES:
            check_function(function, a, b)


@given(st.floats(-20, 20), st.floats(-20, 20) | st.integers(-9, 9))
def test_functions_elsewhere(a, b):
    for function in FUNCTIONS:
        check_function(function, a, b)


@pytest.mark.parametrize("target", ["k", "i[1]", "a", "r[1]"])
def test_overflow_is_found_in_any_turn(lab, target):
    lab.run(f"variable integer, k\nvariable real, a\n{target} = 1")
    assert "overflow" in lab.fails(f"do i[2] = 1, 2000\n{target} = {target} + {target}\nenddo")


def test_a_variable_that_is_declared_anew_in_a_loop_gets_its_new_kind(lab):
    lab.run("""
        variable real, a
        do i[1] = 1, 3
          a = 2.6
          r[i[1]] = a
          if (i[1] == 2) then
            variable delete, a
            variable integer, a
          endif
        enddo
    """)
    assert [lab[f"r[{n}]"] for n in (1, 2, 3)] == [2.6, 2.6, 3]


def test_live_goes_on_after_the_statement_that_failed(lab):
    lab.run("""
        set error, live
        do i[1] = 1, 3
          if (1/(i[1] - 2) > 0) then
            i[2] = i[2] + 100
          else
            i[2] = i[2] + 10
          endif
          i[2] = i[2] + 1
        enddo
        do i[1] = 1, 3
          i[3] = i[3] + 1
        enddo until (oops > 0)
        i[4] = 1
    """)
    assert [lab[f"i[{n}]"] for n in (2, 3, 4)] == [113, 1, 1]


def test_a_macro_that_calls_itself_in_a_loop_keeps_its_own_count(lab):
    lab.write(
        "tree.mac",
        """
        i[1] = i[1] + 1
        i[2] = i[2] + 1
        do i[3] = 1, 2
          if (i[2] < 4) then
            @tree
          endif
        enddo
        i[2] = i[2] - 1
        """,
    )
    lab.run("@tree")
    assert lab["i[1]"] == 15


def test_a_loop_carries_derivatives_and_leaves_plain_floats(lab):
    lab.run("variable real, P\nvariable real, total")
    variables, trace = lab.session._state.variables, Trace()
    variables.scalars["P"] = trace.seed(0.5, 0)
    lab.run("do i[1] = 1, 4\nr[1] = sin(P*i[1])\ntotal = total + r[1]*r[1]\nenddo")
    k = np.arange(1, 5)
    assert lab["total"].partials[0] == pytest.approx((k * np.sin(k)).sum()) and not trace.lost
    variables.drop_derivatives()
    assert {type(lab[name]) for name in ("P", "total", "r[1]")} == {float}


@pytest.mark.parametrize("terms", [2, MAX_CALL_DEPTH - 2, MAX_CALL_DEPTH + 2, 300])
def test_random_numbers_are_drawn_from_left_to_right_at_any_depth(terms):
    text = "ran(0) - (" + " + ".join(["ran(0)*cos(PI - PI)"] * terms) + ")"
    first, *rest = np.random.default_rng(0).random(terms + 1)
    assert Session(silent=True)[text] == pytest.approx(first - sum(rest))


def test_a_cell_that_is_read_twice_finds_an_index_that_was_computed_ahead(lab):
    lab.run("variable integer, k, 2\nr[2] = 3")
    assert (
        lab["k + (1" + " + k*k" * 2 * MAX_CALL_DEPTH + " + r[k]*r[k])"] == 12 + 8 * MAX_CALL_DEPTH
    )


def test_the_deepest_expression_runs_in_the_deepest_macro(lab):
    nested = "max(0, 1, " * MAX_CALL_DEPTH + "2" + ")" * MAX_CALL_DEPTH
    calls = "if (1 < 2) then\n" * 20 + "@down value($1-1)\n" + "endif\n" * 20
    lab.write("down.mac", f"if ($1 > 1) then\n{calls}else\nr[1] = {nested}\nendif")
    lab.run(f"@down {MAX_MACRO_DEPTH}")
    assert lab["r[1]"] == 2


def test_cells_that_are_put_back_are_those_that_expressions_read(lab):
    lab.run("r[1] = 1")
    table = lab.session._state.variables.tables["r"]
    kept = table.cells
    lab.run("r[1] = 2\nr[2] = 3")
    table.cells = kept
    assert (lab["r[1]"], lab["r[2]"]) == (1, 0)


def test_a_macro_that_has_run_can_be_pickled(lab):
    state = lab.session._state
    macro = load_macro(state, lab.write("sum.mac", "do i[1] = 1, 4\ni[2] = i[2] + i[1]\nenddo"))
    run_macro(state, macro)
    state, macro = pickle.loads(pickle.dumps((state, macro)))
    run_macro(state, macro)
    assert Expression("i[2]").value(state) == 20
