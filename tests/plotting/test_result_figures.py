"""`result.figure()`, and through it the options that it shares with `plot`."""

import io
import pickle

import numpy as np
import pytest

import refine
from refine import RefineError
from refine.plotting.colours import MODEL, WEIGHTED_DOWN
from refine.plotting.corner_picture import _joint_histogram, _levels

X = np.linspace(1, 10, 12)
NOISE = np.random.default_rng(3).normal(0, 0.1, 12)
Y = 2 * X + 1 + NOISE


def line(x, a, b):
    return a * x + b


def fit(model=line, x=X, y=Y, sigma=0.1, **options):
    return refine.fit(model, x, y, sigma, {"a": 1.0, "b": 1.0}, **options)


def model_line(axes):
    return next(each for each in axes.lines if each.get_color() == MODEL).get_data()


def legend(axes):
    return [text.get_text() for text in axes.get_legend().get_texts()]


@pytest.mark.parametrize(("log", "scale"), [("none", np.asarray), ("x", np.log)])
def test_the_model_is_smooth_on_the_axis_that_is_shown(log, scale):
    result = fit(lambda x, a, b: a * np.sin(b * x), y=np.sin(X))
    x, y = model_line(result.figure(log=log).axes[0])
    assert np.diff(scale(x)).max() < np.ptp(scale(X)) / 500
    np.testing.assert_allclose(y, np.sin(x), atol=1e-7)


def only_at_the_data(x, a, b):
    if len(x) != len(X):
        raise SystemExit("no")
    return a * x + b


@pytest.mark.parametrize(
    "model",
    [
        only_at_the_data,
        lambda x, a, b: a * X + b,
        lambda x, a, b: a * np.cumsum(np.ones_like(x)) + b,
        lambda x, a, b: np.where(np.isin(x, X), a * x + b, np.nan),
    ],
)
def test_a_model_without_values_between_the_points_is_drawn_at_them(model):
    result = fit(model)
    np.testing.assert_allclose(model_line(result.figure().axes[0]), [X, result.datasets[0].model])


def test_dense_data_cost_no_call():
    calls, x = [], np.linspace(0, 1, 1000)
    result = fit(lambda x, a, b: calls.append(1) or a * x + b, x, x)
    calls.clear()
    result.figure()
    assert not calls


def test_the_band_is_that_of_the_textbook():
    (band,) = fit().figure(band=True).axes[0].collections
    x, y = band.get_paths()[0].vertices.T
    sigma = 0.1 * np.sqrt(1 / len(X) + (x - X.mean()) ** 2 / ((X - X.mean()) ** 2).sum())
    np.testing.assert_allclose(abs(y - np.polyval(np.polyfit(X, Y, 1), x)), sigma, rtol=1e-5)


@pytest.mark.parametrize(
    ("make", "options", "remark"),
    [
        (fit, {"components": True}, "no components"),
        (lambda: fit(y=-Y), {"log": "xy"}, "y axis stays linear"),
        (lambda: pickle.loads(pickle.dumps(fit())), {"band": True}, "not at hand"),
        (lambda: fit(lambda x, a, b: a * np.exp(b * x), cycles=1), {"band": True}, "not converge"),
        (fit, {"size": (3, 3)}, "crowded"),
    ],
)
def test_what_cannot_be_honoured_is_said(make, options, remark):
    with pytest.warns(UserWarning, match=remark):
        assert make().figure(**options).axes


@pytest.mark.parametrize(
    ("words", "options", "message"),
    [
        ((), {"log": True}, "log is one of"),
        ((), {"band": "no"}, "True or False"),
        ((), {"size": (8, np.nan)}, "size is"),
        ((), {"dataset": 2}, "no data set 2"),
        (("samples",), {}, "Did you mean 'sample'"),
        (("sample", "c"), {}, "no parameter or derived quantity c"),
        (("sample", 1), {}, "a list of names"),
        (("correlation",), {"band": True}, "only the options title and size"),
    ],
)
def test_slips(words, options, message):
    with pytest.raises(RefineError, match=message):
        fit().figure(*words, **options)


def test_a_column_has_a_journals_lettering_and_fonts_even_when_saved_later():
    figure, file = fit().figure(size="column"), io.BytesIO()
    figure.savefig(file, format="pdf")
    assert b"/FontFile2" in file.getvalue()
    assert b"/Type3" not in file.getvalue()
    assert figure.get_figwidth() * 2.54 == pytest.approx(8.5)
    texts = figure.findobj(lambda each: hasattr(each, "get_fontsize") and each.get_text())
    assert {text.get_fontsize() for text in texts} == {7, 8}
    assert figure.get_suptitle() == ""


def test_no_title_hides_that_a_fit_failed():
    failed = fit(lambda x, a, b: a * np.exp(b * x), cycles=1)
    assert failed.figure(size="page").get_suptitle().startswith("NOT converged")
    assert failed.figure(title="Mine").get_suptitle().startswith("Mine\nNOT converged")


def test_an_outlier_that_is_weighted_down_is_marked_and_squashes_nothing():
    upper, lower = fit(y=Y + 1e4 * (X[4] == X), loss="huber").figure().axes
    assert "weighted down (1)" in legend(upper)
    assert upper.get_ylim()[1] < 25
    assert lower.get_ylim()[1] < 6
    (arrow,) = (each for each in lower.lines if each.get_marker() == "^")
    assert (arrow.get_color(), list(arrow.get_xdata())) == (WEIGHTED_DOWN, [X[4]])


def test_errors_in_x_have_their_own_bars_and_leave_those_in_y_alone():
    _, upright, level, _ = fit(xsigma=0.5).figure().axes[0].lines
    np.testing.assert_allclose(upright.get_ydata()[1::3], Y + 0.1)
    np.testing.assert_allclose(level.get_xdata()[::3], X - 0.5)


def test_an_impedance_is_a_half_circle_above_its_residuals():
    x = np.geomspace(0.01, 100, 12)
    figure = fit(lambda x, a, b: a / (1 + 1j * b * x), x, 2 / (1 + 3j * x)).figure()
    plane, residuals = figure.axes
    assert (plane.get_xlabel(), plane.get_ylabel()) == ("Re y", "−Im y")
    assert residuals.get_xscale() == "log" and residuals.get_xlim()[1] > 100
    x, y = model_line(plane)
    np.testing.assert_allclose(np.hypot(x - 1, y), 1, atol=1e-7)


def test_several_predictors_give_the_data_against_the_model():
    result = fit(lambda x, a, b: a * x["u"] + b * x["v"], {"u": X, "v": np.cos(X)})
    upper, lower = result.figure().axes
    assert lower.get_xlabel() == "model"
    np.testing.assert_allclose(upper.lines[0].get_data(), [result.datasets[0].model, Y])


def test_many_sets_share_an_overview_that_names_the_worst():
    result = fit(y=[Y + 3 * NOISE * (k == 30) for k in range(40)])
    curves, _, shares, _ = result.figure().axes
    assert len(curves.collections[0].get_offsets()) == 40 * len(X)
    assert len(curves.collections[1].get_paths()) == 40
    assert shares.texts[0].get_text() == "31"
    assert result.figure(dataset=31).subfigs[0].get_suptitle() == "data 31"


def test_the_corner_plot_shows_the_posterior_and_says_when_it_is_not_to_be_trusted():
    result = fit(sample=20, derive={"c": "a + b"})
    figure = result.figure("sample", ["c", "a"])
    assert "NOT long enough" in figure.get_suptitle()
    first, pair, _ = figure.axes
    assert (pair.get_xlabel(), pair.get_ylabel()) == ("c", "a")
    assert tuple(each.get_xdata()[0] for each in first.lines[:3]) == result.derived["c"].posterior


def test_the_contours_of_a_narrow_normal_ridge_have_its_areas():
    covariance = np.array([[1, 0.9999], [0.9999, 1]])
    a, b = np.random.default_rng(0).multivariate_normal([5, 0], covariance, 200_000).T
    x, y, counts = _joint_histogram(a, b)
    cell = (x[1, 0] - x[0, 0]) * (y[0, 1] - y[0, 0])
    areas = [cell * (counts >= level).sum() for level in _levels(counts, counts)[:2]]
    ellipses = -2 * np.log([0.05, 0.32]) * np.pi * np.sqrt(np.linalg.det(covariance))
    np.testing.assert_allclose(areas, ellipses, rtol=0.04)
