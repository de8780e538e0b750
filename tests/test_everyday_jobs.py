"""The five short examples give SciPy's numbers, and write what they promise."""

import runpy

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import curve_fit, least_squares
from scipy.stats import f as f_distribution

from refine import Session
from refine.terminal import examples

FOLDERS = examples.folders()


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Run an example, in a copy that becomes the working directory."""

    def run(name):
        monkeypatch.chdir(folder := examples.copy(name, tmp_path))
        session = Session(folder, quiet=True, jobs=1)
        session.run_macro("main.mac")
        return session.results

    return run


def workbook(path):
    return pd.read_excel(path, engine="openpyxl")


def decay(x, a, tau, c):
    return a * np.exp(-x / tau) + c


def by_scipy(model, table, truth):
    x, y, sigma = table.to_numpy().T
    values, covariance = curve_fit(model, x, y, truth, sigma, True, xtol=1e-13, ftol=1e-13)
    return values, covariance


def assert_same(result, values, covariance, truth):
    sigmas = np.sqrt(np.diag(covariance))
    found = np.array([(each.value, each.sigma) for each in result.parameters.values()])
    assert result.converged and not result.warnings
    assert np.all(abs(found[:, 0] - values) < 1e-3 * sigmas)
    assert found[:, 1] == pytest.approx(sigmas, rel=1e-3)
    assert np.all(abs(found[:, 0] - truth) < 3 * sigmas)


@pytest.mark.parametrize("name", ["decay", "peaks", "temperatures", "calibration", "comparison"])
def test_at_most_eight_lines(name):
    assert len((FOLDERS[name] / "main.mac").read_text().splitlines()) <= 8


def test_the_workbook_comes_from_its_script(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(FOLDERS["decay"] / "simulate.py"))
    made, shipped = (workbook(each / "decay.xlsx") for each in (tmp_path, FOLDERS["decay"]))
    pd.testing.assert_frame_equal(made, shipped)


def test_decay(run, tmp_path):
    (result,), truth = run("decay"), [8, 2.5, 1]
    (a, tau, c), covariance = by_scipy(decay, workbook("decay.xlsx"), truth)
    assert_same(result, [a, tau, c], covariance, truth)

    curve = pd.read_csv("decay.csv")
    x = curve.x.to_numpy()
    slopes = np.column_stack([np.exp(-x / tau), a * x / tau**2 * np.exp(-x / tau), np.ones_like(x)])
    band = np.sqrt(np.sum(slopes @ covariance * slopes, axis=1))
    assert curve.model.to_numpy() == pytest.approx(decay(x, a, tau, c), rel=1e-4)
    assert curve.band.to_numpy() == pytest.approx(band, rel=1e-3)
    table = (tmp_path / "decay/table.tex").read_text()
    assert rf"${tau:.2f} \pm {np.sqrt(covariance[1, 1]):.2f}$" in table
    assert (tmp_path / "decay/decay.pdf").read_bytes().startswith(b"%PDF")


def test_peaks(run, tmp_path):
    def spectrum(x, *p):
        area, position, fwhm = np.reshape(p[:9], (3, 3)).T
        width = fwhm / np.sqrt(8 * np.log(2))
        shapes = np.exp(-0.5 * ((x[:, None] - position) / width) ** 2)
        return shapes @ (area / width / np.sqrt(2 * np.pi)) + p[9] + p[10] * (x - 540)

    (result,), truth = run("peaks"), [4000, 520, 16, 2000, 536, 14, 2500, 555, 20, 30, -0.1]
    values, covariance = by_scipy(spectrum, pd.read_csv("spectrum.csv"), truth)
    assert_same(result, values, covariance, truth)

    slopes = np.array([-values[3] / values[0] ** 2, 1 / values[0]])
    sigma = np.sqrt(slopes @ covariance[np.ix_([0, 3], [0, 3])] @ slopes)
    table = (tmp_path / "peaks/table.md").read_text(encoding="utf-8")
    assert f"{values[3] / values[0]:.3f} ± {sigma:.3f}" in table


def test_temperatures(run):
    run("temperatures")
    table = pd.read_csv("lifetimes.csv")
    assert list(table.x) == list(range(200, 400, 10))
    for row in table.itertuples():
        tau = 0.2 * np.exp(600 / row.x)
        values, covariance = by_scipy(decay, pd.read_csv(row.file), [8, tau, 1])
        assert [row.a, row.tau, row.c] == pytest.approx(values, rel=1e-4)
        assert row.tau_error == pytest.approx(np.sqrt(covariance[1, 1]), rel=1e-3)
        assert row.tau == pytest.approx(tau, abs=3 * row.tau_error)


def test_calibration(run, capsys):
    (result,), truth = run("calibration"), [0.02, 0.05]
    x, dx, y, dy = pd.read_csv("standards.csv").to_numpy().T

    def residuals(p):
        """Orthogonal distance regression: the true x are parameters too."""
        return np.r_[(p[0] + p[1] * p[2:] - y) / dy, (p[2:] - x) / dx]

    best = least_squares(residuals, np.r_[truth, x], x_scale="jac", xtol=1e-14, ftol=1e-14)
    (a, b), covariance = best.x[:2], np.linalg.inv(best.jac.T @ best.jac)[:2, :2]
    assert_same(result, [a, b], covariance, truth)

    unknown = (0.62 - a) / b
    sigma = np.sqrt([1, unknown] @ covariance @ [1, unknown]) / b
    lines = [line.split() for line in capsys.readouterr().out.splitlines()]
    (printed,) = [list(map(float, words[1:])) for words in lines if words[:1] == ["0.62"]]
    assert printed == pytest.approx([unknown, sigma, np.hypot(sigma, 0.008 / b)], rel=2e-3)


def test_comparison(run, capsys):
    def two_decays(x, a, tau, *others):
        return decay(x, a, tau, 0) + decay(x, *others)

    (one, two), truth = run("comparison"), [6, 1.5, 3, 6, 0.5]
    table = pd.read_csv("relaxation.csv")
    values, covariance = by_scipy(two_decays, table, truth)
    assert_same(two, values, covariance, truth)
    assert any("serial correlation" in warning for warning in one.warnings)

    x, y, sigma = table.to_numpy().T
    curves = decay(x, *by_scipy(decay, table, [8, 3, 1])[0]), two_decays(x, *values)
    chi2 = np.sum(((y - curves) / sigma) ** 2, axis=1)
    assert [one.aic, two.aic] == pytest.approx(chi2 + 2 * np.array([3, 5]), rel=1e-6)
    ratio = (chi2[0] - chi2[1]) / 2 / (chi2[1] / (len(x) - 5))
    printed = capsys.readouterr().out
    assert "Fit 2 has the lowest AIC" in printed
    assert f"F = {ratio:.4g}, p = {f_distribution.sf(ratio, 2, len(x) - 5):.3g}" in printed
