"""The `fish` command, on model files made here."""

import shutil

import numpy as np
import pytest
from hypothesis import given
from scipy import optimize, special

from refine.base.errors import RefineError
from refine.language.program import parse_program
from refine.techniques.sans.files.fish.macros import Translation
from refine.techniques.sans.files.fish.models import read_models
from refine.techniques.sans.physics.fish.worms import thin_chain
from refine.terminal import examples
from tests.reading import EDITS
from tests.techniques.sans.fish_files import curves, model_text, write_model

Q = np.array([0.01, 0.03, 0.1])
END = "99/1 1"
EXAMPLE = examples.folders()["sans"]


def h(R):
    return 3 * special.spherical_jn(1, Q * R) / (Q * R)


def V(R):
    return 4 * np.pi / 3 * R**3


def ramp(inner, outer):
    """The amplitude of a density that is 1 up to one radius, and falls linearly to the other."""
    r = np.linspace(0, outer, 20001)[:, None]
    density = np.interp(r, [inner, outer], [1, 0])
    return np.trapezoid(4 * np.pi * r**2 * density * np.sinc(Q * r / np.pi), r, axis=0)


def two_spheres_with(S):
    P, F = 3 * h(20) ** 2 + 5 * h(50) ** 2 + 0.5, 3 * h(20) + 5 * h(50)
    return P * (1 + F**2 / (8 * P) * (S - 1))


TERMS = {
    "3/1 1, 3/2 2, 3/3 3": 1 + 2 * Q + 3 * Q**2,
    "11/1 1, 11/2 2, 11/3 0, 11/4 0, 11/5 0, 11/6 0, 11/7 0, 11/8 1e6": 1 + 2 * Q + 1e6 * Q**7,
    "12/1 4, 12/2 30": 4 * np.exp(-300 * Q**2),
    "12/11 4, 12/2 3": 4 * np.exp(-9 * Q**2) / Q**4,
    "20/1 4, 20/2 -2.5": 4 * Q**-2.5,
    "27/1 4, 27/2 30, 27/3 2, 27/4 10": 4 / (1 + 900 * Q**2) + 2 / (1 + 100 * Q**2) ** 2,
    "27/21 4, 27/2 0.04, 27/3 0.03": [2, 4, 4 * 2**-12.25],
    "8/1 2, 8/2 20, 3/11 7, 8/1 -1, 8/2 30, 9/1 1e-6": (
        1e-6 * (2 * V(20) * h(20) - V(30) * h(30)) ** 2 + 7
    ),
    "8/1 2, 8/2 20, 8/11 -1, 8/2 30, 9/1 1": (2 * V(20) * h(20) - ramp(20, 30)) ** 2,
    "8/11 1, 8/2 30, 9/1 1": ramp(0, 30) ** 2,
    "1/1 3, 1/2 20, 22/1 0.2, 22/2 0": 3 * h(20) ** 2,
    "1/1 3, 1/2 20, 22/11 0.2, 22/2 0, 22/3 -1, 22/4 1.2": 3 * h(20) ** 2,
    "3/11 7, 11/21 2, 7/1 3, 7/2 50, 11/21 1": 7 + 2 * (1 + 3 / (1 + 2500 * Q**2)) + 1,
    "1/1 3, 1/2 20, 11/21 0.5, 1/1 5, 1/2 50, 19/1 0.3, 19/2 60": two_spheres_with(1 - 0.3 * h(60)),
    "1/1 0, 1/2 20, 1/1 0, 1/2 50, 19/1 0.3, 19/2 60, 3/11 1": 1 + 0 * Q,
}


@pytest.mark.parametrize("records", TERMS)
def test_terms(lab, records):
    write_model(lab, *records.split(", "), "99/1 2")
    assert curves(lab, Q) == pytest.approx(2 * np.array(TERMS[records]))


def test_shells_follow_any_constraint(lab):
    """The outer radius varies, and the shell has the same volume for every size."""
    shells = "10/1 2", "10/2 0 -1", "10/1 -1", "10/2 0 -2"
    sizes = "6/51 1e-5", "6/2 20", "6/3 30", "6/4 0"
    ties = [((9, 2, 9), (1, 1, 0, 0.33333)), ((6, 9, 10, 4), (-8000 / 100, 1, 3, 1))]
    write_model(lab, *shells, *sizes, "2/1 0 -1", "2/1 1", END, constraints=ties)
    outer = np.linspace(30, 50, 401)[:, None]
    inner = (outer**3 - 80) ** 0.33333
    square = (2 * V(inner) * h(inner) - V(outer) * h(outer)) ** 2
    expected = 1e-5 * np.trapezoid(square, axis=0) / np.trapezoid(V(outer), axis=0)
    assert curves(lab, Q) == pytest.approx(expected, rel=1e-4)
    assert (lab["P_4"], lab["P_2"]) == pytest.approx((40, (40**3 - 80) ** 0.33333))


@pytest.mark.parametrize("second", [1, 11])
@pytest.mark.parametrize("first", [1, 11])
def test_two_shells_hold_their_material(lab, first, second):
    """Constraint 24, for 1.5 core volumes of which 40 % are in the first shell."""
    shells = "10/1 1", "10/2 0 -1", f"10/{first} 1", "10/2 0 -1", f"10/{second} 1", "10/2 0 -2"
    values = "2/1 0 -1", "2/1 0 -1", "2/1 1.5", "2/1 0.3", "2/1 0.8", "2/1 0.4"
    ties = [((24, 11, 12, 13, 14, 15, 16, 2), ()), ((2, 2, 6, 11), ()), ((2, 4, 6, 12), ())]
    write_model(lab, *shells, "6/11 1", "6/2 50", "6/3 0", "6/4 0", *values, END, constraints=ties)
    found = curves(lab, Q)
    R1, R2, R3 = lab["P_2"], lab["P_4"], lab["P_6"]
    amplitude = V(R1) * h(R1)
    for type_, ends, fractions, share in (
        (first, (R1, R2), (0.7, 0.2), 0.4),
        (second, (R2, R3), (0.2, 0), 0.6),
    ):
        r = np.linspace(*ends, 2001)
        fraction = np.interp(r, ends, fractions) if type_ == 11 else fractions[0]
        assert np.trapezoid(4 * np.pi * r**2 * fraction, r) == pytest.approx(1.5 * share * V(R1))
        amplitude += ramp(*ends) if type_ == 11 else V(ends[1]) * h(ends[1])
    assert found == pytest.approx(amplitude**2 / V(50), rel=1e-5)


@pytest.mark.parametrize(
    ("section", "factor"),
    [
        ("14/71 0.9 0 0", 1),
        ("14/71 8 0 0", 2 * np.pi * 64 * np.exp(-32 * Q**2)),
        (
            "14/81 10 5 0.3",
            np.pi / 100 * ((14 * special.j1(10 * Q) + 9 * special.j1(15 * Q)) / Q) ** 2,
        ),
    ],
)
def test_worms_have_a_cross_section_and_take_a_structure_factor(lab, section, factor):
    kind, *values = section.split()
    worm = f"{kind} 2", "14/2 15", "14/3 20", *(f"14/4 {each}" for each in values), "14/7 0"
    write_model(lab, *worm, "19/1 0.3", "19/2 60", END)
    expected = 2 * 300 * thin_chain(Q, 15.0, 20.0) * factor * (1 - 0.3 * h(60))
    assert curves(lab, Q) == pytest.approx(expected)


def test_a_fit_of_worms_of_many_lengths_says_which_mean_it_gives(lab):
    def worm(count):
        return "14/71 2 1", f"14/2 {count} 1", "14/3 20", *["14/4 0"] * 3, "14/7 0.3", END

    q = np.geomspace(0.005, 0.2, 12)
    write_model(lab, *worm(15))
    lab.table("worms.xy", q, curves(lab, q), np.ones(len(q)))
    write_model(lab, *worm(9))
    fit = lab.run("reset\ndata worms.xy\nfish m.dat, model:1")
    assert fit.parameters["P_2"].value == pytest.approx(15)
    assert any("z-average" in note for note in fit.notes)


@pytest.mark.parametrize("type_", [11, 21, 31, 41, 51, 81, 91])
def test_the_varied_radius_is_reported_at_its_mean(lab, type_):
    values = (40, 5, 0.2) if type_ in (11, 91) else (60, 30, -1.5)
    sizes = [f"6/{type_} 1", *(f"6/2 {each}" for each in values)]
    write_model(lab, "10/1 1", "10/2 999", *sizes, END, constants=(0, 0, 0, 2))
    curves(lab, Q)
    assert lab["P_2"] == pytest.approx(
        {21: 60, 31: 50, 41: 45, 51: 60, 81: 47.70627}.get(type_, 40)
    )


def test_a_micelle_with_similar_surfaces(lab):
    con = [0, 55, -0.46, 60, 2.6, 4, 13.6, 0.36, 4, 30.2, 1.9, 6.3e-6, 0.06, 6.022e4, 300, -0.9]
    values = "24/21 2", "24/2 70", "24/3 1", "24/4 30", "24/5 0.9"
    write_model(lab, *values, END, constants=[*con, 0, 0, 0, 0, 0, 0.03, 200, -1])
    core, b_core = 70 * (55 + 270 + 100), 70 * (-0.46 - 0.81 - 0.5)
    shell = 70 * (30 + 60 + 13.6 + 8 * 30.2) - 30 * (13.6 + 4 * 30.2)
    rho_shell = 1e-4 * (70 * (-0.09 + 2.6 + 0.36 + 8 * 1.9) - 30 * (0.36 + 4 * 1.9)) / shell
    c = (1e-4 * b_core / core - rho_shell) / (rho_shell - 6.3e-6) * core / (core + shell)
    inner, outer = ((volume / V(1)) ** (1 / 3) for volume in (core, core + shell))
    assert curves(lab, Q) == pytest.approx(2 * (c * h(inner) + h(outer)) ** 2)


K, L, M, N, O, P, Q_, R, S = VALUES = 0.2, 0.3, 1.5, 2.5, 6.0, 7.0, 1.1, 1.3, 1.7  # noqa: E741
A, B, C, D, E, *_ = REALS = 2.0, 3.0, -1.0, 2.0, 5.0, 6.0, 7.0
CONSTRAINTS = {
    1: A * K + B * L + C,
    2: K * L,
    3: 2 * K * L,
    4: (1 - K) * L,
    5: A * K * L**B + C * M + D,
    6: (A + B * K * L**C) ** D,
    7: ((A + B * K) * L + C * M) ** D,
    8: K * (A * L + B) + C * M + D,
    9: A * (B * K + C) ** D,
    10: (A * (K + B * L) ** C * M) ** D,
    11: A * K + B * L + C * M + D * N + E,
    12: (1 - K) * (L - M),
    13: K - L + M * (N - K) + O * (L - P),
    15: max(np.roots(np.poly([-R, -R, -S * R]) - [0, 0, 0, S * R**3 * (1 + K / (1 - L))]).real),
    16: (M - (wet := (1 - L) * N + L * O)) / (wet - O) / (1 + K / (1 - L)),
    17: K * ((O - P) / (M - N)) ** 2,
    18: (L - (wet := (1 - K) * M + K * N)) / (wet - N),
    19: np.dot(REALS, VALUES[:7]),
    22: A * K / (B + C * L),
    25: (K - L) * M + (N - O) * P + (Q_ - R) * S,
}


def tied(lab, *constraints, flag=-1):
    values = (f"2/1 {each}" for each in VALUES)
    write_model(lab, *values, f"3/11 99 {flag}", END, constraints=constraints)
    return curves(lab, Q)[0]


@pytest.mark.parametrize("type_", CONSTRAINTS)
def test_constraints(lab, type_):
    assert tied(lab, ((type_, 10, *range(1, 10)), REALS)) == pytest.approx(CONSTRAINTS[type_])


def test_which_constraints_act(lab):
    product, old_form = ((2, 10, 1, 2), ()), ((11, 10, 1, 2, 3), REALS)
    assert tied(lab, product, old_form) == pytest.approx(A * K + B * L + C * M + D)
    assert tied(lab, ((24, 10), ()), flag=0) == tied(lab) == 99
    assert tied(lab, ((1, 10, 1, 10), (2, 0))) == pytest.approx(2 * K)


@pytest.fixture
def line(lab):
    """Data for the model A + B Q."""
    x = np.linspace(0.01, 0.3, 30)
    sigma = 0.01 + 0.1 * x
    y = 0.5 + 2 * x + np.random.default_rng(1).normal(0, sigma)
    lab.table("line.xy", x, y, sigma)
    lab.run("data xy, line.xy")
    return x, y, sigma


LINE = "3/1 1 1 level", "3/2 1 0.6 slope", "3/3 0"


def assert_least_squares(fit, residuals):
    peer = optimize.least_squares(residuals, [1, 1], "3-point", ftol=1e-14, xtol=1e-14, gtol=1e-14)
    scale = 2 * peer.cost / len(peer.fun)  # FISH's N - P + 2
    sigmas = np.sqrt(scale * np.diag(np.linalg.inv(peer.jac.T @ peer.jac)))
    found = [fit.parameters[name] for name in ("P_1", "P_2")]
    assert fit.converged and fit.value == pytest.approx(2 * peer.cost, rel=1e-5)
    assert (abs([p.value for p in found] - peer.x) < 0.01 * sigmas).all()
    assert [p.sigma for p in found] == pytest.approx(sigmas, rel=1e-3)


@pytest.mark.parametrize("stride", [1, 4])
@pytest.mark.parametrize("weights", range(4))
def test_weights_and_stride_hold_for_this_fit_alone(lab, line, weights, stride):
    x, y, sigma = (each[::stride] for each in line)

    def residuals(p):
        m = p[0] + p[1] * x
        return [y - m, (y - m) / sigma, (y - m) / y**0.5, y / sigma * np.log(y / m)][weights]

    write_model(lab, *LINE, END, weights=weights, stride=stride)
    assert_least_squares(lab.run("fish m.dat, model:1"), residuals)
    lab.slave("P_1 + P_2*r[0]")
    own = lab.run("run work.mac")
    assert (own.n_data, own.errors) == (30, "absolute")
    assert own.datasets[0].sigma == pytest.approx(line[2])


@pytest.mark.parametrize(("weights", "points"), [(0, 30), (1, 29), (2, 30)])
def test_a_point_without_an_error_counts_where_errors_are_not_used(lab, line, weights, points):
    x, y, sigma = line
    lab.table("line.xy", x, y, sigma * (x != x[3]))
    write_model(lab, *LINE, END, weights=weights)
    assert lab.run("data xy, line.xy\nkuplot\nreset\nexit\nfish m.dat, model:1").n_data == points


@pytest.mark.parametrize("weights", [0, 1])
def test_priors_count_as_data(lab, line, weights):
    x, y, sigma = line
    priors = "5/-2 1.5", "5/-2 400", "5/-1 9", "5/-1 0"
    write_model(lab, *LINE, *priors, END, weights=weights)
    for _ in range(2):
        fit = lab.run("fish m.dat, model:1")
    assert_least_squares(
        fit, lambda p: [*(y - p[0] - p[1] * x) / sigma**weights, 20 * (1.5 - p[1])]
    )


def test_a_measured_background(lab, line):
    x, y, sigma = line
    write_model(lab, "3/11 1 1", "4/1 1 1", END)
    assert "background:SET" in lab.fails("fish m.dat, model:1")
    assert "no data set 5" in lab.fails("fish m.dat, model:1, background:5")
    fit = lab.run("kuplot\nfunc sqrt(r[0]), 1\nexit\nfish m.dat, model:1, background:2")
    assert_least_squares(fit, lambda p: (y - p[0] - p[1] * x**0.5) / sigma)


def test_each_data_set_has_its_own_smearing_and_backgrounds_are_not_smeared(lab):
    own = "88/1 0", "3/11 5", "88/2 0", "15/31 0.235482", "15/2 20", "88/0 0"
    write_model(lab, "20/1 1e4", "20/2 2", "3/1 0", "3/2 0", "3/3 1e4", *own, END)
    expected = [*(2e4 * Q**2 + 5), *(1e4 * Q**2 * (2 + 0.1**2))]
    assert curves(lab, Q, sets=2) == pytest.approx(expected, rel=3e-5)


def test_the_example_and_the_macros_that_it_leaves(lab, capsys):
    shutil.copytree(EXAMPLE, lab.folder, dirs_exist_ok=True)
    lab.run("data spheres.rkh, range:[,0.1]\nexclude 0.02, 0.03\nnewparam P_old, value:1")
    fit = lab.run("fish spheres.fish, model:1, write:out/s.mac\nderive twice, 2*P_2")
    for name, truth in {"P_2": 60, "P_4": 0.12, "P_5": 0.15}.items():
        assert abs(fit.parameters[name].value - truth) < 3 * fit.parameters[name].sigma
    assert fit.derived["twice"].sigma == pytest.approx(2 * fit.parameters["P_2"].sigma)
    printed = capsys.readouterr().out
    assert "6/12   mean radius" in printed and "No longer parameters: P_old" in printed
    assert "P_2: mean radius" in fit.notes[-1] and "dQ" in fit.notes[-2]
    again = type(lab)(lab.folder).session.run_macro("out/s.mac")
    assert (again.n_data, again.value) == (fit.n_data, pytest.approx(fit.value))
    assert again.parameters["P_2"].sigma == pytest.approx(fit.parameters["P_2"].sigma)


def test_after_a_fit(lab, line):
    write_model(lab, *LINE, END)
    fit = lab.run("fish m.dat, model:1\ninterval P_2")
    p = fit.parameters["P_2"]
    assert p.interval == pytest.approx((p.value - p.sigma, p.value + p.sigma), rel=1e-3)
    fresh = type(lab)(lab.folder)
    fresh.session.run_macro("refine_best.mac")
    assert fresh.session.get_set().y == pytest.approx(fit.datasets[0].model)


def test_a_negative_volume_fraction_is_reached_and_warned_of(lab):
    lab.run("kuplot\nfunc 9*sphere(r[0], 40)*hardsphere(r[0], 40, -0.05), 0.01, 0.1, 0.01\nexit")
    write_model(lab, "1/1 9", "1/2 40", "22/1 0 1", "22/2 40", END)
    fit = lab.run("data kuplot, 1\nfish m.dat, model:1")
    assert fit.parameters["P_3"].value == pytest.approx(-0.05)
    assert "volume fraction P_3" in fit.warnings[-1]


def test_a_fit_of_charged_spheres(lab):
    lab.run("kuplot\nfunc fish_charged(r[0], 20, 25, 0.05, 0.04), 0.01, 0.2, 0.01\nexit")
    write_model(lab, "11/21 1", "23/1 20", "23/2 10 1", "23/3 0.05", "23/4 0.06 1", END)
    fit = lab.run("data kuplot, 1\nfish m.dat, model:1")
    assert [fit.parameters[name].value for name in ("P_3", "P_5")] == pytest.approx([25, 0.04])


def test_a_model_without_free_parameters_is_computed(lab, line, capsys):
    write_model(lab, "3/11 4", END)
    assert lab.run("fish m.dat, model:1") is None
    assert "KUPLOT's set 2" in capsys.readouterr().out
    assert lab["y[2,1]"] == 4


def test_the_list_names_what_cannot_be_fitted(lab, capsys):
    texts = model_text("3/11 1", END, title="Flat"), model_text("29/1 1", END, title="Stack")
    (lab.folder / "m.dat").write_text("\n".join(texts))
    lab.run("fish m.dat")
    _, flat, stack, why = capsys.readouterr().out.splitlines()
    assert (flat.split(), stack.split()) == (["1", "2", "1", "Flat"], ["2", "2", "1", "Stack"])
    assert "line 10: FISH's model 29/1 (a paracrystal) is unsupported" in why


def test_titles_and_labels_stay_text(lab, line):
    write_model(lab, "3/11 1 1 '$1\x0c\"&", END, title="system touch made &")
    assert lab.run("fish m.dat, model:1, write:'a b'\n@'a b'").converged
    assert not (lab.folder / "made").exists()


def test_fortran_numbers(lab):
    text = model_text("2/1 1", "2/1 2", "2/1 3", END, constants=(55, -0.4575))
    for old, new in (("1.000000E+00", "1.000000E 01"), ("2.000000E+00", "   2.5-1    ")):
        text = text.replace(old, new, 1)
    text = text.replace("3.000000E+00    0.000E+00   0.0", "35")
    (lab.folder / "m.dat").write_bytes(text.replace("\n", "\r\n").encode())
    (model,) = read_models(lab.folder / "m.dat")
    assert [each.value for each in model.records] == [10, 0.25, 35e-6, 1]
    assert model.constants == (55, -0.4575)
    assert "line 6: 35 has no decimal point" in model.doubts[0]


SIZES = "6/11 1, 6/2 50, 6/3 0, 6/4 0.1"


@pytest.mark.parametrize(
    ("records", "constraint", "cause"),
    [
        ("14/31 1, 99/1 1", (), "line 4: FISH's model 14/31 (Benoit's star polymer) is unsupp"),
        ("3/11 1, 15/41 1, 15/2 21, 99/1 1", (), "15/41"),
        ("6/71 1, 6/2 1, 6/3 1, 6/4 1, 99/1 1", (), "tabulated"),
        ("3/11 1, 5/1 1, 5/2 1, 99/1 1", (), "moments"),
        ("3/11 1, 5/-1 1, 99/1 1", (), "takes two lines"),
        ("18/1 1, 18/2 1, 99/1 1", (), "takes 5 values"),
        ("3/11 1", (), "must end with its scale"),
        ("99/1 1", (), "no term"),
        ("99/1 1, 3/11 1", (), "after model 99"),
        ("8/1 1, 8/2 1, 99/1 1", (), "must first square"),
        ("11/21 1, 8/1 1, 8/2 1, 9/1 1, 99/1 1", (), "before the other terms"),
        ("9/1 1, 99/1 1", (), "must follow"),
        ("10/1 1, 10/2 1, 3/11 1, 99/1 1", (), "need a distribution"),
        (f"10/1 1, {SIZES}, 99/1 1", (), "in pairs"),
        (f"{SIZES}, {SIZES}, 99/1 1", (), "one model 6"),
        (f"10/1 1, 10/2 1 -2, {SIZES}, 99/1 1", (2, 2, 3, 4), "no constraint may set it"),
        ("24/21 1, 24/2 1, 24/3 1, 24/4 1, 24/5 1, 99/1 1", (), "constants 2 to 16"),
        ("88/2 0, 3/11 1, 88/0 0, 3/11 1, 99/1 1", (), "2 data sets, but 1"),
        ("3/11 1 -1, 99/1 1", (23, 1), "line 6: constraint 23 (oil and drug"),
        ("3/11 1 -1, 99/1 1", (24, 1), "line 6: the last position of constraint 24"),
        (f"10/21 1, 10/2 1, {SIZES}, 99/1 1", (), "10/21 (an exponential"),
        ("3/11 1 -1, 99/1 1", (2, 1, 2, 7), "needs parameter 7"),
        ("3/11 1 -1, 99/1 1", (2, 1, 2, 1), "P_1 -> P_1"),
        ("1/1 1 1, 1/2 -5, 99/1 1", (), "undefined"),
    ],
)
def test_models_that_are_refused(lab, line, records, constraint, cause):
    write_model(lab, *records.split(", "), constraints=[(constraint, ())] * bool(constraint))
    assert cause in lab.fails("fish m.dat, model:1")


@pytest.mark.parametrize(
    ("commands", "cause"),
    [
        ("fish m.dat, model:2", "holds models 1 to 1"),
        ("fish m.dat, model:1, write:.", "not a folder"),
        ("fish m.dat, write:a", "which model"),
        ("fish m.dat, model:1, write:main", "would overwrite main.mac"),
        ("fish m.dat, model:1, background:1", "which this model lacks"),
        ("reset\nfish m.dat, model:1", "no data to fit"),
        ("fish line.xy", "line.xy, line 1: a FISH model starts with"),
        ("kuplot\nfishsizes 1, schulz, [60, 0.1]", "[MEAN, SHIFT, SPREAD]"),
        ("kuplot\nfishsizes 1, flat, [60, 10], steps:[1, 2]", "one entry for each"),
        ("kuplot\nfishsizes 1, flat, 60", "square brackets"),
        ("kuplot\nfishsizes 1, schulz, [60, 0, -1]\nfunc fish_sizes(r[0], 1), 1", "undefined"),
        ("kuplot\nfishsizes 1, power, [9, 9, 1, 0]\nevaluate fish_volume(1)", "undefined"),
        ("evaluate fish_sizes(0.1, 3)", "Define them first"),
        ("kuplot\nfunc fish_charged(0.1, r[0], 1, 1, 0.1), 1", "only the first"),
        ("kuplot\nfishsmear r[0], 1, loq, 1, points:20", "odd number"),
        ("kuplot\nfishsmear y[1], 1, loq, 1", "cannot be smeared"),
    ],
)
def test_commands_that_are_refused(lab, line, commands, cause):
    write_model(lab, *LINE, END)
    assert cause in lab.fails(commands)


@given(edits=EDITS)
def test_damaged_files_give_macros_or_a_message(tmp_path_factory, edits):
    content = (EXAMPLE / "spheres.fish").read_bytes()
    for where, removed, piece in edits:
        start = int(where * len(content))
        content = content[:start] + piece.ljust(removed) + content[start + removed :]
    (path := tmp_path_factory.getbasetemp() / "damaged").write_bytes(content)
    try:
        for model in read_models(path):
            translation = Translation(model, 1)
            text = "\n".join([*translation.setup(), *translation.slave])
            assert not any(statement.fault for statement in parse_program("macro", text))
    except RefineError as error:
        assert error.message.startswith("damaged") and len(error.message) < 500
