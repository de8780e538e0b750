import pickle
from dataclasses import replace

import numpy as np
import pytest

from refine.plotting.fit_picture import data_picture, fit_picture
from refine.terminal import examples
from tests.techniques.xray.test_commands import POWER_LAW, START, folding

EXPOSURE = 20_000


@pytest.fixture
def observed(lab):
    return folding(lab, examples.folders()["xray"], f"wabs(r[0], 0.4)*{POWER_LAW}")


def drawn(fitted):
    """The drawn curve and fit, and the factor that turns their rates into counts."""
    curve, shown = fitted.data.axes.view(fitted.data, fitted)
    return curve, shown, 2 * curve.dx * EXPOSURE


@pytest.mark.parametrize(
    ("options", "statistic", "share"),
    [
        ("", "wstat", 0.25),
        (", group:20, subtract:yes", "chi2", 0.25),
        ("", "cstat", 0),
        ("", "chi2", 0),
    ],
)
def test_wide_bins_hold_all_counts_and_the_source_model(observed, options, statistic, share):
    result = observed.run(
        "kuplot\nload ogip, data/absorbed.pha\nexit\n"
        f"data ogip, data/absorbed.pha{options}, channels:[7,]\n"
        f"set statistic, {statistic}\n{START}run work.mac"
    )
    curve, shown, to_counts = drawn(result.datasets[0])
    raw = observed.session.get_set(1)
    raw = raw.select(raw.x >= result.datasets[0].data.x[0])
    assert len(curve.x) < len(raw.x)
    assert (curve.x[0] - curve.dx[0], curve.x[-1] + curve.dx[-1]) == pytest.approx(
        (0.08 * (raw.x[0] - 1), 10.24)
    )
    assert curve.y @ to_counts == pytest.approx(raw.y.sum() - share * raw.background.sum())
    variance = ((curve.dy * to_counts) ** 2).sum()
    assert variance == pytest.approx(raw.y.sum() + share**2 * raw.background.sum())
    assert shown.model @ to_counts == pytest.approx(observed.session.get_set().y.sum())
    assert ("subtracted" in curve.axes.y_label) == bool(share)


def test_w_with_empty_background_channels_still_shows_the_source_alone(lab, reference_data):
    result = folding(lab, reference_data / "xray", POWER_LAW).run(
        f"data ogip, data/3c273.pi, channels:[35,900]\nset statistic, wstat\n{START}run work.mac"
    )
    curve, shown, _ = drawn(result.datasets[0])
    counts = shown.model @ (2 * curve.dx) * 38564.608926889
    assert counts == pytest.approx(lab.session.get_set().y.sum())


def test_the_picture(observed):
    result = observed.run(
        f"data ogip, data/absorbed.pha, channels:[7,120]\nexclude 80, 90\nset statistic, wstat\n"
        f"{START}run work.mac"
    )
    curve, shown, _ = drawn(result.datasets[0])
    left_out = curve.select(~shown.used)
    ends = (left_out.x - left_out.dx).min(), (left_out.x + left_out.dx).max()
    assert ends == pytest.approx((79 * 0.08, 90 * 0.08))
    assert np.isnan(shown.residuals[~shown.used]).all()
    assert 0.6 < shown.residuals[shown.used].std() < 1.4
    upper, lower = pickle.loads(pickle.dumps(fit_picture(result))).figure().axes
    assert lower.get_xlabel() == "energy (keV)"
    assert upper.get_ylabel() == "counts/s/keV, background subtracted"
    assert any(np.array_equal(line.get_ydata(), shown.model.repeat(2)) for line in upper.lines)


def test_points_that_are_no_longer_channels_are_drawn_as_they_are(observed):
    observed.run("data ogip, data/absorbed.pha")
    curve = observed.session.get_set()
    for x, label in ((curve.x, "energy (keV)"), (curve.x / 3, "channel")):
        assert data_picture([replace(curve, x=x)]).figure().axes[0].get_xlabel() == label


def test_the_band_is_in_the_drawn_bins_and_units(observed):
    """With only the norm free, the curve has the norm's relative σ everywhere."""
    observed.run(f"data ogip, data/absorbed.pha, channels:[7,120]\n{START}")
    result = observed.session.run("fix P_index\nrun work.mac")
    norm = result.parameters["P_norm"]
    (band,) = result.figure(band=True).axes[0].collections
    highest = drawn(result.datasets[0])[1].model.max() * (1 + norm.sigma / norm.value)
    assert band.get_paths()[0].vertices[:, 1].max() == pytest.approx(highest)
