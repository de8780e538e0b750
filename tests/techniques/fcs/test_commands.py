import shutil

import numpy as np
import pytest
from scipy.optimize import least_squares

from refine.terminal import examples

LAGS = np.geomspace(4e-7, 1, 150)
GENERAL = (
    "1 + triplet(r[0], P_trip, P_tautrip)/P_n*(P_f1*diffusion(r[0], P_tau1, 5)"
    " + P_f2*diffusion(r[0], P_tau2, 5) + P_f3*diffusion(r[0], P_tau3, 5))"
)


def curve(n, parts, share=0.0, decay=1.0, s=5):
    total = sum(f / (1 + LAGS / tau) / np.sqrt(1 + LAGS / tau / s**2) for f, tau in parts)
    return 1 + (1 + share / (1 - share) * np.exp(-LAGS / decay)) * total / n


def values(result, *names):
    return [result.parameters[name].value for name in names]


@pytest.fixture
def mixture(lab):
    """Runs commands on a curve with two components and a triplet."""
    y = curve(4, [(0.4, 3e-5), (0.6, 6e-4)], 0.15, 3e-6)
    lab.table("g.xy", LAGS, y + np.random.default_rng(1).normal(0, 3e-4, len(y)))
    lab.slave(GENERAL)
    lab.run("data xy, g.xy")
    return lab.run


def test_alexa_488_from_guessed_values(lab, reference_data):
    shutil.copy(reference_data / "fcs" / "002_A488.fcs", lab.folder)
    lab.slave("1 + triplet(r[0], P_trip, P_tautrip)*diffusion(r[0], P_tau1, 5)/P_n")
    result = lab.run("""
        data fcs, 002_A488.fcs, curve:1, range:[1e-6,1]
        guess fcs, components:1, triplet:yes
        run work.mac
    """)
    assert (result.converged, result.n_data, result.n_free) == (True, 157, 4)
    assert result.value == pytest.approx(1.072723e-3, rel=1e-6)
    expected = {
        "P_n": (6.5933, 0.2507),
        "P_tau1": (28.665e-6, 1.795e-6),
        "P_trip": (0.12899, 0.02941),
        "P_tautrip": (5.658e-6, 2.087e-6),
    }
    for name, pair in expected.items():
        found = result.parameters[name]
        assert (found.value, found.sigma) == pytest.approx(pair, rel=3e-4)
        assert found.derivative == "exact"


def reaches_the_minimum(lab, random, with_triplet):
    """Whether a fit from the guess is as good as SciPy's from the truth, for one random curve."""
    fast = 10 ** random.uniform(-4.7, -3.5)
    truth = [10 ** random.uniform(-0.3, 1.7), random.uniform(0.15, 0.85), fast]
    truth += [fast * 5 * 20 ** random.random()]
    truth += [random.uniform(0.05, 0.3), random.uniform(1e-6, 6e-6)] * with_triplet

    def model(p):
        return curve(p[0], [(p[1], p[2]), (1 - p[1], p[3])], *p[4:])

    sigma = 10 ** random.uniform(-3, -1.7) / truth[0] * (0.3 + (1e-6 / LAGS) ** 0.4)
    y = model(truth) + random.normal(0, sigma)
    upper = [np.inf, 1, np.inf, np.inf, 0.99, np.inf][: len(truth)]
    peer = least_squares(lambda p: (model(p) - y) / sigma, truth, bounds=(0, upper), x_scale=truth)
    guess = f"guess fcs, components:2, triplet:{'yes' if with_triplet else 'no'}"
    result = lab.fit(GENERAL, (LAGS, y, sigma), guess)
    ordered = lab["P_tau1"] < lab["P_tau2"]
    return result.converged and ordered and result.value < 2 * peer.cost + 1e-3


@pytest.mark.parametrize("with_triplet", [False, True])
@pytest.mark.slow
def test_two_components_fivefold_apart_are_reached(lab, with_triplet):
    random = np.random.default_rng(5)
    assert sum(reaches_the_minimum(lab, random, with_triplet) for _ in range(40)) >= 38


def test_three_components(lab):
    y = curve(2, [(0.3, 2e-5), (0.3, 4e-4), (0.4, 1e-2)], 0.2, 2e-6)
    result = lab.fit(GENERAL, (LAGS, y), "guess fcs, components:3")
    assert values(result, "P_n", "P_f1", "P_f3", "P_tau2") == pytest.approx([2, 0.3, 0.4, 4e-4])
    assert result.n_free == 8


def test_the_guess_is_close_and_runs_no_fit(lab, mixture):
    assert mixture("guess fcs, components:2") is None
    found = [lab[name] for name in ("P_n", "P_tau1", "P_tau2", "P_f1", "P_trip", "P_tautrip")]
    assert found == pytest.approx([4, 3e-5, 6e-4, 0.4, 0.15, 3e-6], rel=0.3)
    assert lab["P_f1 + P_f2"] == pytest.approx(1)


@pytest.mark.parametrize(
    ("before", "after", "free"),
    [
        ("", "newparam P_n\nnewparam P_f1\nconstrain P_f1 + P_f2, 1", 6),
        ("", "fix P_f1, value:0.4\nfix P_tau1, value:3e-5", 4),
        ("", "newparam P_f2, tie:1 - P_f1", 6),
        (
            "newparam P_n\nnewparam P_tau1\nnewparam P_f1\nnewparam P_f2\nconstrain P_f2+P_f1, 1",
            "",
            6,
        ),
        ("newparam P_f1\nnewparam P_f2, tie:1 - P_f1", "", 6),
        ("guess fcs, components:3", "", 6),
        ("guess fcs, components:1, triplet:no", "", 6),
        ("newparam P_trip\nnewparam P_f1\nguess fcs, triplet:no", "", 6),
    ],
)
def test_the_users_own_definitions_work_before_and_after(mixture, before, after, free):
    result = mixture(f"{before}\nguess fcs, components:2\n{after}\nrun work.mac")
    assert (result.converged, result.n_free, result.warnings) == (True, free, ())
    assert values(result, "P_n", "P_f2", "P_tau2") == pytest.approx([4, 0.6, 6e-4], rel=0.02)


def test_ranges_and_fixed_values_are_kept_and_built_on(lab, mixture):
    result = mixture("""
        newparam P_tau1, value:6e-4, status:fixed
        newparam P_n, value:9, range:[4.1,10]
        guess fcs, components:2
        set cycle, 0
        run work.mac
    """)
    assert (lab["P_tau1"], result.parameters["P_tau1"].status) == (6e-4, "fixed")
    assert result.parameters["P_n"].range == (4.1, 10)
    assert values(result, "P_n", "P_tau2", "P_f1") == pytest.approx([4.1, 3e-5, 0.6], rel=0.5)
    assert lab["P_n"] >= 4.1


@pytest.mark.parametrize("before", ["", "guess fcs, components:2", "newparam P_f1, value:0.5"])
def test_a_lone_fraction_is_fixed_at_one(lab, mixture, before):
    result = mixture(f"{before}\nguess fcs, components:1, triplet:no\nrun work.mac")
    assert result.correlated == ("P_n", "P_tau1")
    assert [lab["P_f1"], lab["P_f2"], lab["P_trip"]] == [1, 0, 0]


def test_exclusions_baseline_structure_and_units(lab):
    y = curve(50, [(1, 1e-4)], s=1.5) - 1
    y[:10] = 3
    lab.table("g.xy", np.append(0, LAGS * 1e3), np.append(9, y))
    lab.run("data xy, g.xy\nexclude 1e-9, 1e-3\nguess fcs, triplet:no, structure:1.5")
    assert [lab["P_n"], lab["P_tau1"]] == pytest.approx([50, 0.1], rel=0.04)


@pytest.mark.parametrize(
    ("commands", "message"),
    [
        ("reset\nguess fcs", "no data"),
        ("guess fcs, components:4", "1, 2 or 3"),
        ("guess fcs, structure:0", "positive"),
        ("guess fcs, dataset:2", "no dataset:2"),
        ("guess fcs, baseline:2", "do not fall"),
        ("exclude 5e-7, 2\nguess fcs", "too few"),
        ("variable integer, P_n\nguess fcs", "real variable"),
        ("newparam P_tau1, status:fixed\nguess fcs", "P_tau1 must be above 0"),
        ("guess fcs, components:2\nfix P_f1, value:0.1\nfix P_f2\nguess fcs, comp:2", "sum to 1"),
    ],
)
def test_refusals(lab, mixture, commands, message):
    assert message in lab.fails(commands)


def test_the_example_finds_its_truth(lab):
    result = lab.session.run_macro(examples.folders()["fcs"] / "main.mac")
    assert values(result, "P_f2", "P_tau2") == pytest.approx([0.6, 6e-4], rel=0.02)


def test_a_missing_curve_lists_the_others(lab):
    shutil.copy(examples.folders()["fcs"] / "binding.fcs", lab.folder)
    assert "2: 'Simulated, bound fraction 0.6'" in lab.fails("data binding.fcs, curve:3")


ONE = "1 + triplet(r[0], P_trip, P_tautrip)*diffusion(r[0], P_tau1, 5)/P_n"


def test_the_triplet_leaves_a_proteins_diffusion_alone(lab, reference_data):
    shutil.copy(reference_data / "fcs" / "005_1xGFP-CP.fcs", lab.folder / "gfp.fcs")
    lab.slave(ONE)
    result = lab.run("data fcs, gfp.fcs, range:[1e-6,1]\nguess fcs\nrun work.mac")
    assert values(result, "P_n", "P_tau1") == pytest.approx([68, 0.72e-3], rel=0.06)
    assert result.parameters["P_tautrip"].range[1] == 1e-4


@pytest.mark.parametrize("before", ["", "newparam P_tautrip, value:1, range:[1e-7,]", "guess fcs"])
def test_a_slow_part_is_no_triplet(lab, capsys, before):
    y = curve(20, [(0.7, 7e-4), (0.3, 5e-2)], 0.1, 5e-6)
    result = lab.fit(ONE, (LAGS, y), f"{before}\nguess fcs")
    assert result.parameters["P_tautrip"].range[1] == 1e-4
    assert lab["P_n"] < 30
    assert "P_tautrip is kept below 0.0001" in capsys.readouterr().out


def test_the_triplets_limit_in_other_cases(lab):
    def limit(lags, time, setup=""):
        y = curve(5, [(1, time)], 0.2, 3e-6)
        result = lab.fit(ONE, (lags, y), f"{setup}\nguess fcs")
        assert lab["P_n"] == pytest.approx(5)
        lab.run("reset")
        return result.parameters["P_tautrip"].range[1]

    assert limit(LAGS, 3e-5) == pytest.approx(3e-5, rel=0.2)
    assert limit(1e6 * LAGS, 1e-3) == pytest.approx(1e3, rel=0.4)
    assert limit(LAGS, 3e-5, "newparam P_tautrip, value:1e-6, range:[0,0.5]") == 0.5


@pytest.mark.parametrize("alpha", [0.6, 0.85, 1.2])
@pytest.mark.parametrize("dimensions", [2, 3])
def test_membranes_and_anomalous_diffusion(lab, dimensions, alpha):
    u = (LAGS / 2e-3) ** alpha
    shape = 1 / (1 + u) / np.sqrt(1 + u / 25) ** (dimensions - 2)
    y = 1 + (1 + 0.25 * np.exp(-LAGS / 4e-6)) * shape / 8
    call = {2: "diffusion2d(r[0], P_tau1, P_alpha)", 3: "diffusion(r[0], P_tau1, 5, P_alpha)"}
    formula = f"1 + triplet(r[0], P_trip, P_tautrip)*{call[dimensions]}/P_n"
    result = lab.fit(formula, (LAGS, y), f"guess fcs, dimensions:{dimensions}, anomalous:yes")
    assert values(result, "P_n", "P_tau1", "P_alpha") == pytest.approx([8, 2e-3, alpha])
    assert result.parameters["P_alpha"].derivative == "exact"
    assert "P_alpha" not in lab.run("guess fcs\nrun work.mac").parameters
    assert lab["P_alpha"] == 1


def test_a_users_own_alpha_is_left_alone(lab, mixture):
    mixture("variable real, P_alpha\nP_alpha = 0.7\nguess fcs")
    assert lab["P_alpha"] == 0.7


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("mean:[1]", "two or more"),
        ("mean:[1,1]", "two or more"),
        ("mean:[1,2.5]", "two or more"),
        ("mean:[1,5]", "no curve 5"),
        ("mean:[1,2], curve:1", "not both"),
        ("pool:2", "mean:"),
        ("mean:[1,2], pool:-1", "negative"),
        ("curve:1\nguess fcs, dimensions:1", "2 or 3"),
        ("curve:1\nguess fcs, dimensions:2, structure:5", "no meaning"),
    ],
)
def test_refused_options(lab, options, message):
    shutil.copy(examples.folders()["fcs"] / "repeats.fcs", lab.folder)
    assert message in lab.fails(f"data fcs, repeats.fcs, {options}")


def test_the_mean_of_repeats_finds_its_truth(lab):
    shutil.copy(examples.folders()["fcs"] / "repeats.fcs", lab.folder)
    lab.slave(ONE)
    result = lab.run("data repeats.fcs, mean:[1,2,3,4]\nguess fcs\nrun work.mac")
    assert (result.errors, result.warnings) == ("absolute", ())
    for name, truth in {"P_n": 12, "P_tau1": 4e-4, "P_trip": 0.15, "P_tautrip": 3e-6}.items():
        assert abs(result.parameters[name].value - truth) < 3 * result.parameters[name].sigma
