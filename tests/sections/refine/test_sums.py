"""What `fit peaks` and `fit decays` prefer and warn of, and starts under a robust loss.

The data are simulated, except for those of `reference_data`.
"""

from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import curve_fit, least_squares

from refine import Session
from refine.base.peaks import gauss


def peaks(x, *p):
    """On a line, whose two values come last."""
    return sum(gauss(x, *p[k : k + 3]) for k in range(0, len(p) - 2, 3)) + p[-2] + p[-1] * x


def load(lab, *columns):
    lab.table("data.xy", *columns)
    lab.run("data data.xy")


def each_peak(result, word):
    return [value for name, value in result.values.items() if name.startswith(f"P_{word}")]


def noisy(y, sigma, seed=0):
    return np.random.default_rng(seed).normal(y, sigma)


@pytest.mark.parametrize("loss", ["huber", "soft_l1", "cauchy"])
@pytest.mark.parametrize("line", ["decays, 1", "a*exp(-x/t) + c"])
def test_spikes_do_not_turn_a_decay_into_a_line(lab, loss, line):
    x = np.arange(60.0)
    y = noisy(210 * np.exp(-x / 11.6) + 135, 12)
    y[[22, 23, 33, 37, 38, 52, 53]] += [430, 160, 1470, 140, 1000, 560, 2650]
    load(lab, x, y)
    found = list(lab.run(f"set loss, {loss}\nfit {line}").values.values())
    best = least_squares(
        lambda p: p[0] * np.exp(-x / p[1]) + p[2] - y, [210, 12, 135], loss=loss, f_scale=13
    )
    assert found == pytest.approx(best.x, rel=0.02)


@pytest.mark.parametrize("line", ["peaks, 1", "gauss(x, a, m, w) + b + c*x"])
def test_a_cosmic_ray_is_no_peak_under_a_robust_loss(lab, line):
    x, truth = np.linspace(500, 540, 201), [376, 520, 3.5, 20, 0]
    y = noisy(peaks(x, *truth), 2)
    y[40:45] += [300, 1500, 3000, 1400, 250]
    load(lab, x, y, np.full(201, 2))
    result = lab.run(f"set loss, cauchy\nfit {line}")
    best = least_squares(lambda p: (peaks(x, *p) - y) / 2, truth, loss="cauchy", x_scale="jac")
    assert result.value == pytest.approx(2 * best.cost, rel=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize(("sign", "option"), [(1, ""), (-1, ""), (1, ", sign:plus")])
def test_bands_do_not_become_the_dips_between_them(lab, sign, option):
    x = np.linspace(600, 1400, 201)
    truth = 4200, 560, 170, 446, 795, 75, 259, 945, 50, 1900, 1072, 135, 498, 1084, 52, 2, 0
    y = noisy(peaks(x, *truth), 0.05)
    load(lab, x, sign * y)
    result, best = lab.run(f"fit peaks, 5{option}"), curve_fit(peaks, x, y, truth)[0]
    assert each_peak(result, "area") == pytest.approx(sign * best[:15:3], rel=1e-3)
    assert not result.warnings


@pytest.mark.slow
def test_each_clear_maximum_gets_a_peak(lab):
    load(lab, *np.loadtxt(Path(__file__).with_name("simulated_chromatogram.xy")).T)
    result = lab.run("fit peaks, 6")
    # SciPy's fit from the maxima.
    positions = 11, 13.5377, 14.2442, 15.7165, 16.6981, 17.4771
    assert each_peak(result, "position") == pytest.approx(positions, abs=1e-3)
    assert result.value == pytest.approx(122969.7)


class TestSign:
    @pytest.fixture(autouse=True)
    def _peak_and_dip(self, lab):
        x = np.linspace(0, 20, 200)
        load(lab, x, noisy(peaks(x, 1, 6, 1, -2, 14, 1, 5, 0), 0.02))

    def test_both_are_found_if_the_data_hold_both(self, lab):
        assert each_peak(lab.run("fit peaks, 2"), "area") == pytest.approx([1, -2], abs=0.05)

    def test_it_holds_for_its_line_only(self, lab):
        for option, position in [(", sign:plus", 6), ("", 14), (", sign:plus", 6)]:
            result = lab.run(f"fit peaks, 1, background:0{option}")
            assert each_peak(result, "position") == pytest.approx([position], abs=0.05)
        assert max(each_peak(lab.run("fit peaks, 2, sign:minus"), "area")) <= 0

    def test_a_saved_fit_keeps_it(self, lab):
        first = lab.run("fit peaks, 1, sign:plus")
        again = Session(lab.folder, silent=True).run("@refine_new.mac")
        assert again.parameters["P_area1"].range == (0, np.inf)
        assert again.value == pytest.approx(first.value)

    def test_a_range_may_exclude_the_fitted_value_but_not_a_typed_one(self, lab):
        assert lab.run("fit peaks, 1, background:0").values["P_area1"] < 0
        assert "outside" in lab.fails("newparam P_area1, range:[0,], status:fixed")
        result = lab.run("newparam P_area1, range:[0,]\nfit peaks, 1, background:0")
        assert each_peak(result, "position") == pytest.approx([6], abs=0.05)
        assert "outside" in lab.fails("newparam P_area1, value:-1, range:[0,]")

    def test_a_start_must_have_it(self, lab):
        assert "outside its range" in lab.fails("fit peaks, 1, sign:minus, P_area1:3")

    def test_in_a_formula_the_options_are_names(self, lab):
        result = lab.run("fit gauss(x, a, origin, w) + c, origin:6, w:1")
        assert result.values["origin"] == pytest.approx(6, abs=0.05)


@pytest.mark.parametrize("count", [2, 3])
def test_a_curved_background_draws_a_warning_whose_advice_helps(lab, count):
    x = np.arange(20, 50, 0.05)
    background = np.polyval([765, -351, -450, 102, 101], (x - 35) / 30)
    lines = peaks(x, 124, 21.5, 0.3, 15000, 25, 0.3, 2000, 35, 0.35, 0, 0)
    load(lab, x, np.random.default_rng(0).poisson(background + lines))
    warning = lab.run(f"set weights, poisson\nfit peaks, {count}").warnings[0]
    assert ("peak 3 seems to serve as background" if count == 3 else "does not follow") in warning
    result = lab.run(f"fit peaks, 3, {warning.split()[-1]}")
    assert each_peak(result, "position") == pytest.approx([21.5, 25, 35], abs=0.02)
    assert not result.warnings


class TestOrigin:
    @pytest.fixture(autouse=True)
    def _late_decay(self, lab):
        x = np.arange(1000.0, 2500, 4)
        load(lab, x, noisy(5000 * np.exp(-(x - 1000) / 170) + 7, 5))

    def test_amplitudes_far_before_the_data_draw_a_warning(self, lab):
        result = lab.run("fit decays, 1")
        assert result.values["P_amplitude1"] == pytest.approx(5000 * np.exp(1000 / 170), rel=0.02)
        assert "x = 0, which is 5.8" in result.warnings[0] and "origin:first" in result.warnings[0]

    @pytest.mark.parametrize(("typed", "origin"), [("first", 1000), ("2*450", 900), ("0", 0)])
    def test_it_moves_them(self, lab, typed, origin):
        result = lab.run(f"fit decays, 1, origin:{typed}")
        expected = 5000 * np.exp((1000 - origin) / 170)
        assert result.values["P_amplitude1"] == pytest.approx(expected, rel=0.02)
        assert "origin" not in " ".join(result.warnings)


def spectrum(folder, name, low=-np.inf, high=np.inf):
    (path,) = (folder / "everyday").glob(name)
    if path.suffix == ".Spe":
        counts = np.loadtxt(path, skiprows=12, max_rows=8192)
        table = np.column_stack([np.arange(1, 8193), counts, np.sqrt(counts)])
    else:
        table = np.loadtxt(path, delimiter="," if path.suffix == ".csv" else None)
    return table[(low <= table[:, 0]) & (table[:, 0] <= high)].T


@pytest.mark.parametrize(
    ("data", "line", "positions", "value"),
    [
        (["clean_Au_4f.csv"], "2, shape:psvgt", [88.6805, 92.3525], 2.919673e8),
        (["Mendocino*", 1300, 1800], "4", [1351.17, 1541.98, 1611.07, 1749.40], 669.6216),
        (["EVS*"], "2", [1.6653e-4, 3.7333e-4], 991.41),
        (["NdOs2Al10*", 4, 32], "3, shape:lorentz", [7.385, 12.257, 17.597], 261.9273),
    ],
)
def test_measured_spectra_give_lmfit_s_peaks(lab, reference_data, data, line, positions, value):
    load(lab, *spectrum(reference_data, *data))
    result = lab.run(f"fit peaks, {line}")
    assert result.converged and result.value == pytest.approx(value, rel=1e-6)
    assert each_peak(result, "position") == pytest.approx(positions, rel=5e-5)
    assert "background" not in " ".join(result.warnings)


def test_a_peak_spent_on_a_measured_continuum_draws_a_warning(lab, reference_data):
    load(lab, *spectrum(reference_data, "Mendocino*", 100, 300))
    assert "peak 3 seems to serve as background" in lab.run("fit peaks, 4").warnings[0]
