import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from refine import RefineError
from refine.fitting.components import components_of
from refine.sections.kuplot.terms import split_sum

X = np.linspace(0, 10, 21)
Y = 5 * np.exp(-X / 2) - 0.3 * X + 1 + 0.02 * np.sin(7 * X)
START = "data xy, data.xy\nnewparam P_a, value:4\nnewparam P_b, value:1\nnewparam P_c, value:1\n"
SUM = "P_a*exp(-r[0]/2) - P_b*r[0] + P_c"


def fitted(lab, *lines, setup=""):
    lab.table("data.xy", X, Y)
    lab.write("work.mac", "\n".join(["branch kuplot", *lines, "exit", "finished"]))
    return lab.run(f"{START}{setup}run work.mac")


@pytest.mark.parametrize(
    ("text", "terms"),
    [
        ("a + b*c - d/e", ["a", "b*c", "-d/e"]),
        ("-a - -b", ["-a", "--b"]),
        ("((a + b))", ["a", "b"]),
        ("(a + b) - (c - d)", ["(a + b)", "-(c - d)"]),
        ("1e-3*a**-2 + y[n[1] - 1]", ["1e-3*a**-2", "y[n[1] - 1]"]),
        ("a*(b + c)", []),
        ("-(a + b)", []),
        ("a + b < c", []),
    ],
)
def test_only_the_outermost_sum_is_split(text, terms):
    assert split_sum(text) == terms


FORMULAS = st.recursive(
    st.sampled_from(["2.0", "3e-1", "1.5e+1"]),
    lambda inner: st.one_of(
        st.tuples(inner, st.sampled_from(["+", " - ", "*", "*-"]), inner).map("".join),
        inner.map("({})".format),
    ),
)


@given(FORMULAS)
def test_the_terms_add_up_as_python_has_it(text):
    if terms := split_sum(text):
        assert sum(map(eval, terms)) == pytest.approx(eval(text), abs=1e-6)


@pytest.mark.parametrize("x", [None, np.array([7.7, 0.25, 3.0])])
@pytest.mark.parametrize("where", ["F_DATA", "F_XMIN, F_XMAX, 0.01"])
def test_terms_have_their_signs_and_names(lab, x, where):
    result = fitted(lab, f"func {SUM}, {where}")
    a, b, c = (p.value for p in result.parameters.values())
    at, found = X if x is None else x, components_of(result._solution, {0: x})[0]
    assert list(found) == ["P_a*exp(-x/2)", "-P_b*x", "P_c"]
    np.testing.assert_allclose([*found.values()], [a * np.exp(-at / 2), -b * at, c + 0 * at], 1e-7)


def test_terms_see_the_variables_and_sets_of_their_own_line(lab, capsys):
    lines = "echo called", "r[3] = P_b", "func P_a*exp(-r[0]/2), F_DATA"
    result = fitted(lab, *lines, "func y[n[1]] - r[3]*r[0] + P_c + P_c, F_DATA", "r[3] = 0")
    lab.session.run("r[3] = 42")
    sets, _ = lab["n[1]"], capsys.readouterr()
    found = components_of(result._solution, {0: None})[0]
    assert list(found) == ["y[n[1]]", "-r[3]*x", "P_c", "P_c (2)"]
    np.testing.assert_allclose(sum(found.values()), result.datasets[0].model)
    assert (lab["r[3]"], lab["n[1]"], capsys.readouterr().out) == (42, sets, "")


@pytest.mark.parametrize(
    "lines",
    [
        [f"func 2*({SUM}), F_DATA"],
        [f"func {SUM}, F_DATA", "ccal mul, wy, n[1], 2"],
        [f"func {SUM} + gran(0.001), F_DATA"],
    ],
)
def test_a_curve_that_its_terms_do_not_give_has_none(lab, lines):
    assert components_of(fitted(lab, *lines)._solution, {0: None}) == {0: {}}


def test_each_data_set_has_its_own(lab):
    setup = "data xy, data.xy, dataset:2\n"
    result = fitted(lab, f"func {SUM}, F_DATA", "func P_a/(1 + r[0]), F_DATA_2", setup=setup)
    found = components_of(result._solution, {1: np.array([1.0]), 0: None})
    assert (len(found[0]), found[1]) == (3, {})
    with pytest.raises(RefineError, match="no data set 3"):
        components_of(result._solution, {2: None})


def test_a_grid_keeps_its_shape(lab):
    lab.write("g.ni", "3 2\n0 2 0 1\n0 2 4\n3 5 7\n")
    lab.slave("P_a*r[0] + P_b*r[1]")
    result = lab.run("data ni, g.ni\nnewparam P_a, value:1\nnewparam P_b, value:1\nrun work.mac")
    found = components_of(result._solution, {0: None})[0]
    np.testing.assert_allclose(found["P_b*y"], [[0, 3]] * 3, atol=1e-9)
    with pytest.raises(RefineError, match="grid"):
        components_of(result._solution, {0: X})
