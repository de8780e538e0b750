"""Many curves with one model give what each of them gives alone."""

import csv
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import curve_fit

import refine
from refine import RefineError, Session
from tests.sections.refine.test_tables import write

X = np.linspace(0, 10, 50)
DECAY, STARTS = "a*exp(-x/tau) + c", {"a": 5, "tau": 2, "c": 1}
AGREEMENT = 0.01
"""In σ for values, and as a share for σ."""


def decay(x, a=5, tau=2, c=1):
    return a * np.exp(-x / tau) + c


def cube_of(shape, noise=0.05, seed=0):
    random = np.random.default_rng(seed)
    a, tau = random.uniform(3, 8, (*shape, 1)), random.uniform(1, 3, (*shape, 1))
    return decay(X, a, tau) + noise * random.normal(size=(*shape, len(X)))


def assert_as_alone(many, model, cube, sigma, params, **options):
    for index in np.ndindex(cube.shape[:-1]):
        alone = refine.fit(model, X, cube[index], sigma, params, **options)
        key = index if index[1:] else index[0]
        assert many.converged[index] == alone.converged
        assert len(many.warnings.get(key, ())) == len(alone.warnings)
        for name, each in alone.estimates.items() if alone.converged else ():
            value, sigma_found = many.values[name][index], many.sigmas[name][index]
            if each.sigma and not alone.warnings:
                assert value == pytest.approx(each.value, rel=0, abs=AGREEMENT * each.sigma)
                assert sigma_found == pytest.approx(each.sigma, rel=AGREEMENT)
            assert np.isnan(sigma_found) == (each.sigma is None)
        assert not alone.converged or many.value[index] == pytest.approx(alone.value, rel=1e-4)


def hardened(curve, kind, random):
    """Curves on which a quick fit goes wrong, or about which a fit must warn."""
    noise = 0.05 * random.normal(size=len(X))
    spike = 3.0 * (np.arange(len(X)) == random.integers(len(X)))
    return {
        "plain": curve,
        "flat": 1 + noise,
        "faint": decay(X, 0.15) + noise,
        "slow": decay(X, 5, 80) + noise,
        "fast": decay(X, 5, 0.06) + noise,
        "rising": decay(X, -4) + noise,
        "spike": curve + spike,
        "misfit": curve + 0.3 * np.sin(2 * X),
        "gaps": np.where(random.random(len(X)) < 0.2, np.nan, curve),
    }[kind]


KINDS = "plain", "flat", "faint", "slow", "fast", "rising", "spike", "misfit", "gaps"


@settings(max_examples=15, deadline=None, derandomize=True)
@given(
    st.integers(0, 10**6),
    st.lists(st.sampled_from(KINDS), min_size=6, max_size=6),
    st.sampled_from([DECAY, decay]),
    st.sampled_from([0.05, None]),
    st.sampled_from(
        [
            {},
            {"tau": {"value": 2, "range": (1.5, 2.5)}},
            {"c": {"value": 1, "status": "fixed"}},
            {"a": {"value": 5, "linear": True}},
        ]
    ),
)
def test_each_curve_is_fitted_as_if_alone(seed, kinds, model, sigma, changes):
    random, params = np.random.default_rng(seed), STARTS | changes
    cube = np.array([*map(hardened, cube_of((6,), seed=seed), kinds, [random] * 6)])
    derive = {"area": "a*tau"}
    many = refine.fit_many(model, X, cube, sigma, params, derive=derive)
    assert_as_alone(many, model, cube, sigma, params, derive=derive)


@pytest.mark.parametrize("height", [3, 300])
def test_counts(height):
    cube = np.random.default_rng(1).poisson(height * cube_of((8,), noise=0)).astype(float)
    starts = {"a": 5 * height, "tau": 2, "c": height}
    many = refine.fit_many(DECAY, X, cube, None, starts, statistic="cstat")
    assert_as_alone(many, DECAY, cube, None, starts, statistic="cstat")


def test_a_map_without_starts_agrees_with_scipy():
    cube = cube_of((6, 7))
    many = refine.fit_many(DECAY, X, cube, 0.05)
    assert many.converged.all() and many.values["tau"].shape == (6, 7)
    for index in np.ndindex(6, 7):
        best, covariance = curve_fit(decay, X, cube[index], (5, 2, 1), np.full(50, 0.05), True)
        assert many.values["tau"][index] == pytest.approx(best[1], rel=1e-4)
        assert many.sigmas["tau"][index] == pytest.approx(covariance[1, 1] ** 0.5, rel=1e-3)
    assert many[2, 3].values["tau"] == pytest.approx(many.values["tau"][2, 3])
    assert many.to_frame().loc[(2, 3), "tau_error"] == many.sigmas["tau"][2, 3]
    assert any(axes.images for axes in many.figure("tau").axes)


def test_a_function_that_does_not_broadcast():
    def by_points(x, a=5, tau=2, c=1):
        return np.array([float(a) * np.exp(-each / float(tau)) + float(c) for each in x])

    def mixing(x, a=5, tau=2, c=1):
        """It takes columns without an error, but then mixes the curves."""
        return decay(x, np.mean(a), tau, c)

    cube = cube_of((4,))
    for function in by_points, mixing:
        assert_as_alone(refine.fit_many(function, X, cube, 0.05), decay, cube, 0.05, STARTS)


def test_one_bad_curve_does_not_stop_the_others():
    cube = np.ma.masked_array(cube_of((5,)))
    cube[1], cube[3, :10] = np.nan, np.ma.masked
    many = refine.fit_many(DECAY, X, cube, 0.05, STARTS)
    assert many.converged.tolist() == [True, False, True, True, True]
    assert np.isnan(many.values["a"][1]) and "no point" in many.warnings[1][0]
    assert many[3].n_data == 40
    with pytest.raises(RefineError, match="no point"):
        many[1]


def test_workers_give_the_serial_numbers(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    cube = cube_of((2100,))
    serial = refine.fit_many(DECAY, X, cube, 0.05, STARTS)
    with ThreadPoolExecutor(2) as pool:
        for options in {"jobs": 2}, {"executor": pool}:
            many = refine.fit_many(DECAY, X, cube, 0.05, STARTS, **options)
            np.testing.assert_array_equal(many.values["tau"], serial.values["tau"])


def test_ctrl_c_keeps_what_is_done():
    def interrupted(x, a=5, tau=2, c=1):
        if np.max(a) > 500:
            raise KeyboardInterrupt
        return decay(x, a, tau, c)

    cube = cube_of((1500,))
    cube[1200] *= 1000
    with pytest.raises(KeyboardInterrupt) as raised:
        refine.fit_many(interrupted, X, cube, 0.05)
    done = raised.value.result.converged
    assert done[:1000].all() and not done[1200]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((X, X), "For one curve, call fit"),
        ((X, np.ones((3, 49))), "49"),
        ((X, np.ones((3, 50)), np.ones(7)), "does not fit"),
        ((X, np.ones((3, 50)), None, {"a": [1, 2]}), "array of shape"),
    ],
)
def test_mistakes(arguments, message):
    with pytest.raises(RefineError, match=message):
        refine.fit_many(DECAY, *arguments)


def table_of(cube):
    wells = np.repeat([f"w{k}" for k in range(len(cube))], len(X))
    return {"well": wells, "t": np.tile(X, len(cube)), "signal": cube.ravel()}


def assert_taus(found, cube):
    expected = [curve_fit(decay, X, each, (5, 2, 1))[0][1] for each in cube.reshape(-1, len(X))]
    assert [*map(float, found)] == pytest.approx(expected, rel=1e-4)


def exported(lab, name):
    with (lab.folder / "series.csv").open() as file:
        return [row[name] for row in csv.DictReader(file)]


def test_the_groups_of_a_table(lab):
    formula, cube = "signal = a*exp(-t/tau) + c", cube_of((30,))
    many = refine.fit_many(formula, data=table_of(cube), by="well")
    assert_taus(many.values["tau"], cube)
    assert many.groups[4] == "w4" and many["w4"].values["a"] == pytest.approx(many.values["a"][4])
    write(lab, "plate.csv", table_of(cube))
    lab.run(
        f"data plate.csv\nfit {formula}, by:well\nderive rate, 1/tau\nexport series, series.csv"
    )
    assert_taus(exported(lab, "tau"), cube)
    assert_taus([1 / float(each) for each in exported(lab, "rate")], cube)


@pytest.mark.parametrize("ending", ["npy", "h5"])
def test_the_pixels_of_an_array(lab, capsys, ending):
    cube = cube_of((5, 6))
    stored = np.moveaxis(cube, -1, 0)
    if ending == "npy":
        np.save(lab.folder / "map.npy", stored)
    else:
        with pytest.importorskip("h5py").File(lab.folder / "map.h5", "w") as file:
            file["counts"] = stored
    fit = f"fit a*exp(-(x - 1)*{X[1]}/tau) + c, by:pixel"
    lab.write("map.mac", f"data map.{ending}, axis:0\n{fit}\nexport series, series.csv\nsave s.mac")
    Session(lab.folder).run_macro("map.mac")
    assert len(capsys.readouterr().out.splitlines()) < 30
    assert_taus(exported(lab, "tau"), cube)
    lab.run("@s.mac\nplot series, tau, map.png")
    assert_taus([each.values["tau"] for each in lab.session.results], cube)
    assert (lab.folder / "map.png").stat().st_size
    assert "only the mean" in lab.run(f"fit {DECAY}").warnings[0]


def test_a_series_of_files_with_a_hard_one_among_them(lab):
    cube = cube_of((40,))
    cube[17] += 0.3 * np.sin(2 * X)
    for k, curve in enumerate(cube):
        lab.table(f"run_{k}.xy", X, curve)
    lab.run(f"data run_0.xy\nfit {DECAY}\nseries run_*.xy\nexport series, series.csv")
    assert_taus(exported(lab, "tau"), cube)
    assert "serial correlation" in lab.session.results[1 + 17].warnings[0]


@pytest.mark.parametrize("line", ["{0}.5 {1}", "{0},5"])
def test_x_from_a_file_of_two_columns_is_refused(lab, line):
    np.save(lab.folder / "map.npy", cube_of((3,)))
    lab.write("x.txt", "\n".join(line.format(k, k * k) for k in range(len(X))))
    assert "one column" in lab.fails("data map.npy, axis:1, x:x.txt")


def test_errors_of_an_array_in_another_unit(lab):
    with pytest.importorskip("h5py").File(lab.folder / "map.h5", "w") as file:
        file["v"], file["dv"] = cube_of((3,)), np.full((3, len(X)), 50.0)
        file["v"].attrs["units"], file["dv"].attrs["units"] = "V", "mV"
    result = lab.run(f"data map.h5, y:v, dy:dv, axis:1\nfit {DECAY}, by:pixel")
    assert any("is in mV" in each for each in result.warnings)
