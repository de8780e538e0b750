"""A derivative that a macro carries is right, or else it is marked as lost."""

import os

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from refine import RefineError, Session
from refine.base.dual import Trace, peek
from refine.installed import registry
from refine.sections.kuplot.sets import DataSets

POINT = {"P": 0.7137, "Q": 1.3291}
SETUP = """
variable real, P
variable real, Q
variable real, a
variable real, m, dim:[2,2]
variable integer, k
variable character, s
kuplot
func 1 + sin(3*r[0])**2, 0.11, 0.91, 0.1
dy[1,1] = 0.2
ccal add, dy, 1, 0.1
"""


def curve(folder, macro, values):
    """The last set's values, after the macro has run with these values of P and Q."""
    session = Session(folder, silent=True)
    session.run(SETUP)
    session._state.variables.scalars.update(values)
    session.run(macro)
    sets = session._state.store(DataSets)
    return sets.values(len(sets))


def exact(folder, macro):
    """The derivatives that were not lost, by name."""
    trace = Trace()
    seeds = {name: trace.seed(value, key) for key, (name, value) in enumerate(POINT.items())}
    traced = curve(folder, macro, seeds)
    np.testing.assert_allclose(peek(traced), curve(folder, macro, POINT), rtol=1e-9, atol=1e-12)
    partials = getattr(traced, "partials", {})
    return {name: partials.get(key, 0.0) for key, name in enumerate(POINT) if key not in trace.lost}


def numeric(folder, macro, name, step=1e-6):
    up, down = (curve(folder, macro, POINT | {name: POINT[name] + h}) for h in (step, -step))
    return (up - down) / (2 * step)


def check(folder, macro, kept):
    slopes = exact(folder, macro)
    assert "".join(slopes) == kept
    for name, slope in slopes.items():
        expected = numeric(folder, macro, name)
        assert abs(expected).max() > 1e-4
        np.testing.assert_allclose(slope + 0 * expected, expected, rtol=1e-6, atol=1e-7)


MODEL = "func exp(-P*r[0]) + Q*r[0]**2, 1\n"
GRID = "func P*r[0] + sin(Q*r[1]), 0, 2, 1, 0, 1, 0.5\n"
HOLED = "func 1 + r[0]*r[1], 0, 2, 1, 0, 1, 0.5\nz[2,2,2] = -9999\n" + GRID
CARRIED = {
    "variables": "a = P*Q\nr[7] = a**2\nres[3] = 1/Q\nfunc r[7]*r[0] + res[3], 1",
    "arrays": "m[1,2] = P/Q\nvariable real, v, Q, dim:[2]\nfunc m[1,2]*r[0] + v[2], 1",
    "loop": "do k = 1, 3\n  a = a*P + Q\nenddo\nfunc a, 1",
    "macro text": "@square P+Q\nfunc a, 1",
    "printing": "evaluate P\nvariable show\n" + MODEL + "show\nrval 1, 2, dat",
    "same point": MODEL + "func y[2]**2*y[1], 1",
    "several blocks": "func P*r[0], 0, 1, 0.00003\nfunc sin(Q*y[2]), 2",
    "cell": MODEL + "func y[2,3]*r[0] + x[2,2] + np[2] + xmax[2], 1",
    "grid cell": GRID + "func z[2,2,3]*r[0], 1",
    "axis": MODEL + "ccal mul, wx, 2, 3",
    "ccal value": "func r[0], 1\nccal mul, wy, 2, P\nccal add, wy, 2, Q**2",
    **{
        f"ccal {op}": f"{MODEL}ccal {op}, wy, 2"
        for op in ["inv", "log", "exp", "sqr", "squ", "abs"]
    },
    **{
        f"kcal {op}": f"{MODEL}func Q+P*r[0], 1\nkcal {op}, 2, 3"
        for op in ["add", "sub", "mul", "div"]
    },
    "kcal over": MODEL + "kcal mul, 2, 2, over",
    "excluded points": HOLED + "kcal mul, 2, 3\nccal mul, wz, 4, P\nfunc Q*y[4], 4",
    "sort": "func P*r[0]**2 + Q, 3, 1, -1\nsort 2",
    "rebin": MODEL + "rebin 2, 0.25\nrebin 3, 0.1",
    "merge": MODEL + "func Q, 0.51, 1.51, 0.1\nmerge 1, 2, 3",
    "merge grids": HOLED + "merge 2, 3",
    "spline": MODEL + "func 0, 0.2, 0.8, 0.07\nspline 2, 3",
    "convolute": MODEL + "func gauss(r[0], Q, 0, P), -0.53, 0.47, 0.1\nconv 2, 3",
    **{f"match {how}": f"{MODEL}match {how}, 1, 2, dat" for how in ("scale", "offset", "all")},
    "match mix": MODEL + "func P, 1\nmatch mix, 1, 2, 3",
    "rval": MODEL + "rval 1, 2, inv\nfunc res[1] + res[2]*r[0], 1",
}


@pytest.mark.parametrize("case", CARRIED)
def test_carried(lab, case):
    lab.write("square.mac", "a = ($1)**2")
    check(lab.folder, CARRIED[case], "PQ")


# Each leaves in `a` something that came from P.
ESCAPES = {
    "fput": "fclose all\nfopen 1, f\nfput 1, P\nfclose 1\nfopen 1, f\nfget 1, a",
    "fput form": "fopen 1, f\nfput 1, P, form:'f20.15'\nfclose 1\nfopen 1, f\nfget 1, a",
    "ksav": "func P, 1\nksav 2\noutf f\nrun\nload xy, f\na = y[3,1]",
    "system": 'system "echo %f > f", P\nfopen 1, f\nfget 1, a',
    "format": 's = "%f", P\na = length(s)',
    "integer format": 's = "%d", 1000*P\na = length(s)',
    "value()": "@square value(P)",
    **{name: f"a = {name}(10*P)" for name in ("int", "nint", "frac", "step", "gran", "pois")},
    "mod": "a = mod(10*P, 3)",
    "voigt": "a = voigt(0.1, 1, 0, P, 0.2)",
    "tukey": "a = tukey(0.1, P)",
    "named integer": "k = 10*P\na = k",
    "register": "i[1] = 10*P\na = i[1]",
    "if": "if (P > 0.5) then\na = 2\nendif",
    "elseif": "if (1 > 2) then\nelseif (P == 0.5) then\na = 2\nendif",
    "while": "do while (a < 10*P)\na = a + 1\nenddo",
    "until": "do\na = a + 1\nenddo until (a > 10*P)",
    **{f"loop {ends}": f"do a = {ends}\nenddo" for ends in ("P, 3", "0, 5*P", "0, 3, P")},
    "break": "do k = 1, 3\nbreak P\nenddo",
    "comparison": "func r[0] > P, 1\na = y[2,9]",
    "index": "r[7] = 3\na = r[10*P]",
    "target index": "r[10*P] = 3\na = r[7]",
    "index at each point": "func y[1, 1 + 8*P*r[0]], 1\na = y[2,9]",
    "element at each point": "m[1,1] = P\nfunc m[1, 1 + r[0]], 1\na = y[2,1]",
    "substring": "s = 'abcdefghij'\na = length(s(1:10*P))",
    "seed": "seed 0*P\na = ran(0)",
    "axis limits": "func r[0], 0, 1, P\na = xmax[2]",
    "axis change": "func 1, 1\nccal add, wx, 2, P\na = x[2,1]",
    "set cell": "y[1,2] = P\na = y[1,2]",
    "cell set beside": "func P*r[0], 1\ny[2,1] = 0\na = y[2,2]",
    **{name: f"func P*r[0], 1\na = {name}[2]" for name in ("ymin", "ymax")},
    "zmax": "func P*r[0], 0, 1, 1, 0, 1, 1\na = zmax[2]",
    "propagated dy": "func P, 1\nkcal mul, 1, 2\na = dy[3,1]",
    "scaled dy": "ccal mul, dy, 1, P\na = dy[1,1]",
    "matched dy": "func P, 1\nmatch scale, 2, 1\na = dy[1,1]",
    "weights": "func P + r[0], 1\nrval 2, 1, inv\na = res[2]",
    "weights from dy": "func P + r[0], 1\nkcal div, 1, 2\nrval 3, 1, dat\na = res[2]",
    "bin width": "rebin 1, P\na = y[2,1]",
}


@pytest.mark.parametrize("case", ESCAPES)
def test_an_escape_loses_that_parameter_alone(lab, case):
    lab.write("square.mac", "a = ($1)**2")
    check(lab.folder, f"{ESCAPES[case]}\nfunc (a + P)*r[0] + Q**2, 1", "Q")


def _call(function):
    arguments = function.example.partition("(")[2].count(",") + 1
    return function.name + "(" + ", ".join(["{}"] * arguments) + ")"


SMOOTH = {
    f.name: _call(f)
    for f in registry().functions.values()
    if f.differentiable and f.group in ("Mathematics", "Special", "Peaks")
}


@pytest.mark.parametrize("name", SMOOTH)
@pytest.mark.parametrize("x", ["r[0]", "0.6"])
def test_each_function_by_each_argument(tmp_path, name, x):
    count = SMOOTH[name].count("{}")
    for turn in range(count):
        arguments = [f"{0.55 + 0.07 * k}*Q" for k in range(count)]
        arguments[turn] = f"P*(0.75 + 0.4*{x})"
        macro = f"func {SMOOTH[name].format(*arguments)} + P + Q, 1"
        check(tmp_path, macro, "PQ")


def _longer(inner):
    calls = [*SMOOTH.values(), "int({})", "frac({})", "({} > {})", "-{}"]
    operations = [f"({{}} {sign} {{}})" for sign in ("+", "-", "*", "/", "**")]
    forms = st.sampled_from(operations) | st.sampled_from(calls)
    return st.builds(lambda form, parts: form.format(*parts), forms, st.tuples(*[inner] * 6))


def _expressions(*leaves):
    level = st.sampled_from(["P", "Q", "2", "0.3", *leaves])
    for _ in range(2):
        level = st.one_of(_longer(level), level)
    return level


@settings(max_examples=int(os.environ.get("REFINE_FUZZ_ROUNDS", "80")))
@given(
    _expressions(),
    _expressions("r[0]", "a"),
    _expressions("r[0]", "y[2]", "y[2,4]", "m[2,1]"),
    st.sampled_from(["ccal squ, wy, 3", "ccal mul, wy, 3, a", "kcal mul, 3, 2", "kcal div, 3, 1"]),
)
def test_random_macros(scalar, first, second, last):
    macro = f"a = {scalar}\nm[2,1] = a*P\nfunc {first}, 1\nfunc {second}, 1\n{last}"
    try:
        size = abs(curve(".", macro, POINT)).max()
        stencils = {name: [numeric(".", macro, name, h) for h in (1e-5, 3e-6)] for name in POINT}
    except RefineError:
        assume(False)
    for name, slope in exact(".", macro).items():
        coarse, fine = stencils[name]
        margin = 1e-5 * abs(fine) + 1e-7 * (1 + size)
        # A fit takes a stencil where the slope is not finite, and a stencil must agree with itself.
        judged = np.isfinite(slope + fine) & (abs(coarse - fine) < margin)
        assert (abs(slope - fine) <= 10 * margin)[judged].all()


def test_a_fit_through_a_convolution_matches_the_fit_with_stencils(lab):
    x = np.linspace(-1, 3, 81)
    lab.table("d.xy", x, np.exp(-((x - 0.4) ** 2)) + 0.01 * np.sin(17 * x))
    lab.write(
        "work.mac",
        """
        branch kuplot
        func gauss(r[0], 1, P_at, 0.8), -4, 6, 0.05
        func gauss(r[0], 1, 0, P_blur), -3, 3, 0.05
        conv n[1]-1, n[1]
        spline n[1], F_DATA
        match scale, F_DATA, n[1]
        exit
        finished
        """,
    )
    main = "kuplot\nreset\nexit\ndata xy, d.xy\nnewpara P_at, value:0\nnewpara P_blur, value:1\n"
    traced = lab.run(main + "run work.mac")
    stencil = lab.run(main + "set derivative, numeric\nrun work.mac")
    assert traced.converged and traced.evaluations < stencil.evaluations
    for name, parameter in traced.parameters.items():
        assert parameter.sigma == pytest.approx(stencil.parameters[name].sigma, rel=1e-3)
        assert abs(parameter.value - stencil.parameters[name].value) < 0.01 * parameter.sigma


@pytest.mark.parametrize(
    ("kinked", "smooth", "options"),
    [
        ("abs(P_c - 1)", "(1 - P_c)", "value:1, range:[0,1]"),
        ("abs(P_c)", "(-P_c)", "value:0, range:[-3,0]"),
        ("abs(P_c)", "P_c", "value:0"),
        ("sqrt(P_c**2)", "P_c", "value:0, range:[0,3]"),
        ("(max(P_c, 0) + 0.6)", "(P_c + 0.6)", "value:0.5, range:[0,1]"),
        ("min(P_c, 0.4)", "P_c", "value:0.1, range:[0,0.4]"),
    ],
)
def test_a_kink_takes_the_slope_of_the_side_in_range(lab, kinked, smooth, options):
    x = np.linspace(0, 10, 40)
    data = x, 3 * np.exp(-x / 2.5) + 0.5 + 0.02 * np.sin(17 * x), np.full(40, 0.02)
    setup = f"newparam P_t, value:2\nnewparam P_c, {options}"
    found, expected = (
        lab.fit(f"3*exp(-r[0]/P_t) + {each}", data, setup) for each in (kinked, smooth)
    )
    assert found.converged
    for name, parameter in expected.parameters.items():
        pair = found.parameters[name].value, found.parameters[name].sigma
        assert pair == pytest.approx((parameter.value, parameter.sigma), rel=1e-5)


@pytest.mark.parametrize(
    "formula",
    [
        "exp(-(r[0]/P_t)**P_b)",
        "P_b*exp(-sqrt(r[0]/P_t))",
        "P_b*exp(-abs(r[0] - P_t))",
        "P_b*exp(-max(r[0]/P_t, 0))",
    ],
)
def test_a_point_on_a_kink_or_at_a_root_leaves_the_derivatives_exact(lab, formula):
    x = np.linspace(0, 10, 41)
    data, setup = (x, np.exp(-((x / 2.2) ** 0.7))), "newparam P_t, value:2\nnewparam P_b, value:0.8"
    traced = lab.fit(formula, data, setup)
    stencil = lab.fit(formula, data, f"{setup}\nset derivative, numeric")
    assert [p.derivative for p in traced.parameters.values()] == ["exact", "exact"]
    assert traced.value == pytest.approx(stencil.value, abs=1e-9)
