import pickle
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import refine
from refine.base.datasets import Curve, PlotAxes
from refine.plotting.fit_picture import data_picture, fit_picture
from refine.plotting.uncertainty_pictures import correlation_picture, interval_picture

X = np.linspace(1, 10, 40)
Y = 2 * X + 1 + np.random.default_rng(1).normal(0, 0.3, 40)


def line_fit(x=X, y=Y, sigma=0.3, **options):
    return refine.fit(lambda x, a, b: a * x + b, x, y, sigma, {"a": 1, "b": 0}, **options)


def fit_figure(result):
    return fit_picture(result).figure()


def with_dataset(result, **changes):
    return replace(result, datasets=(replace(result.datasets[0], **changes),))


def shows(axes, x, y):
    return any(
        np.shape(line.get_ydata()) == np.shape(y)
        and np.allclose(line.get_data(), [x, y], equal_nan=True)
        for line in axes.lines
    )


def legend(axes):
    return [text.get_text() for text in axes.get_legend().get_texts()]


def test_data_bars_model_and_residuals():
    order = np.random.default_rng(2).permutation(len(X))
    x, y, line = X[order], Y[order], np.poly1d(np.polyfit(X, Y, 1))
    upper, lower = fit_figure(line_fit(x, y)).axes
    assert shows(upper, x, y)
    assert shows(upper, np.repeat(x, 3), (y[:, None] + [-0.3, 0.3, np.nan]).ravel())
    assert shows(upper, X, line(X))
    assert shows(lower, x, (y - line(x)) / 0.3)
    assert lower.get_ylabel() == "residual / σ"


def test_without_sigmas_there_are_no_bars():
    upper, lower = fit_figure(line_fit(sigma=None)).axes
    assert len(upper.lines) == 2
    assert lower.get_ylabel() == "data − model"


def test_an_excluded_outlier_is_marked_and_does_not_set_the_scale():
    y = np.where(X == 10, 1e6, Y)
    upper = fit_figure(line_fit(y=y, exclude=[(9.9, 11)])).axes[0]
    assert shows(upper, [10], [1e6])
    assert legend(upper) == ["data", "not fitted", "model"]
    assert upper.get_ylim()[1] < 25


def test_components_are_drawn_and_named():
    result = with_dataset(line_fit(), components={"slope": 2 * X, "_offset": np.ones(40)})
    upper = fit_figure(result).axes[0]
    assert shows(upper, X, 2 * X)
    assert legend(upper) == ["data", "model", "slope", "_offset"]


def in_millimetres(curve, fitted):
    shown = replace(curve, x=1000 * curve.x, y=-curve.y, axes=PlotAxes(x_label="mm"))
    return shown, fitted and replace(fitted, data=shown, model=-fitted.model)


def test_a_view_changes_data_model_and_residuals_alike():
    result, curve = line_fit(), Curve(X, Y, axes=PlotAxes(view=in_millimetres))
    picture = pickle.loads(pickle.dumps(fit_picture(with_dataset(result, data=curve))))
    upper, lower = picture.figure().axes
    assert shows(upper, 1000 * X, -Y)
    assert shows(upper, 1000 * X, -result.datasets[0].model)
    assert shows(lower, 1000 * X, result.datasets[0].residuals)
    assert lower.get_xlabel() == "mm"
    assert shows(data_picture([curve]).figure().axes[0], 1000 * X, -Y)


LOG_X, LOG_LOG = PlotAxes(log_x=True), PlotAxes(log_x=True, log_y=True)
COUNTS = PlotAxes(log_y=True, counts=True)
LOG_COUNTS = PlotAxes(log_x=True, log_y=True, counts=True)


@pytest.mark.parametrize(
    ("technique", "y", "scales", "entry"),
    [
        (PlotAxes(), Y, ("linear", "linear"), "data"),
        (LOG_X, Y, ("log", "linear"), "data"),
        (COUNTS, Y, ("linear", "log"), "data"),
        (LOG_LOG, np.r_[-1, 0, Y[2:]], ("log", "log"), "data (2 at or below 0 not shown)"),
        (LOG_LOG, -Y, ("log", "linear"), "data"),
        (LOG_COUNTS, np.arange(40.0) ** 2, ("log", "symlog"), "data"),
        (LOG_COUNTS, np.arange(40.0) + 1, ("log", "log"), "data"),
        (LOG_COUNTS, np.arange(40.0) % 31, ("log", "linear"), "data"),
    ],
)
def test_axes_follow_the_technique(technique, y, scales, entry):
    (axes,) = data_picture([Curve(X, y, axes=technique)]).figure().axes
    assert (axes.get_xscale(), axes.get_yscale()) == scales
    assert legend(axes) == [entry]


def test_a_failed_fit_says_so_and_a_wild_model_leaves_the_data_visible():
    result = replace(line_fit(), converged=False, stop="cycle limit")
    wild = np.where(X > 5, 1e308, np.nan)
    picture = fit_picture(with_dataset(result, model=wild, residuals=-wild))
    figure = picture.figure()
    assert figure.get_suptitle().startswith("NOT converged: cycle limit")
    assert figure.axes[0].get_ylim()[1] < 25
    assert picture.render("png").startswith(b"\x89PNG")


def test_a_panel_per_data_set():
    result = line_fit()
    figure = fit_figure(replace(result, datasets=result.datasets * 3))
    assert [part.get_suptitle() for part in figure.subfigs[:3]] == ["1: data", "2: data", "3: data"]
    assert len(figure.axes) == 6


def test_maps_of_a_grid_with_a_falling_axis_and_a_gap():
    x, y = np.arange(4.0), np.array([2.0, 1.0, 0.0])
    z = 3 * x[:, None] + y
    z[3, 0] = np.nan
    result = refine.fit(lambda x, y, a: a * x + y, (x, y), z, 1.0, {"a": 1})
    maps = {
        a.get_title(): a.collections[0].get_array()
        for a in fit_figure(result).axes
        if a.get_title()
    }
    np.testing.assert_allclose(maps["model"], 3 * x + y[::-1, None])
    assert np.argwhere(maps["data"].mask).tolist() == [[2, 3]]
    assert abs(maps["residual / σ"]).max() < 1e-9


def test_many_points_are_thinned_until_one_zooms_in():
    x = np.linspace(0, 1, 200_000)
    picture = fit_picture(line_fit(x, 2 * x + np.sin(1e5 * x)))
    assert len(picture.render("svg")) < 1_500_000
    upper, lower = picture.figure().axes
    model = upper.lines[-1]
    assert len(model.get_xdata()) < 10_000
    lower.set_xlim(x[1000], x[1100])
    assert set(x[1000:1100]) <= set(model.get_xdata())


@settings(max_examples=15)
@given(
    st.lists(st.tuples(st.floats(-1e308, 1e308), st.floats(), st.floats()), min_size=1, max_size=4),
    st.sampled_from([PlotAxes(), LOG_LOG, COUNTS]),
)
def test_any_numbers_can_be_drawn(points, technique):
    x, y, dy = np.array(points).T
    picture = data_picture([Curve(x, y, dy=dy, name="$\\x{\0", axes=technique)])
    assert b"</svg>" in picture.render("svg")


def test_correlations_with_undetermined_parameters():
    result = refine.fit(lambda x, a, b, c: a * b * x + c, X, Y, 0.3, {"a": 1, "b": 1, "c": 0})
    axes = correlation_picture(result).figure().axes[0]
    assert [label.get_text() for label in axes.get_yticklabels()] == ["a", "b", "c"]
    assert [text.get_text() for text in axes.texts] == ["–"] * 8 + ["1.000"]


def test_the_profile_of_a_linear_model_is_the_parabola():
    result = line_fit(interval=["a"], interval_sigma=2)
    a, (axes,) = result.parameters["a"], interval_picture(result, ["a"]).figure().axes
    x, rise = next(line for line in axes.lines if line.get_label() == "profile").get_data()
    np.testing.assert_allclose(rise, ((x - a.value) / a.sigma) ** 2, atol=1e-4)
    assert axes.patches[0].get_width() == pytest.approx(4 * a.sigma, rel=1e-2)


def test_matplotlib_is_loaded_late_and_pyplot_never(tmp_path):
    script = """
import sys, refine
from refine.reports.html_tables import result_html
result = refine.fit(lambda x, a: a * x, [1, 2, 3], [2, 4, 7], 1, {"a": 1})
result_html(result)
assert "matplotlib" not in sys.modules
assert result.figure()._repr_png_()[0][1:4] == b"PNG"  # what a fresh notebook shows
assert "matplotlib.pyplot" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True, timeout=120)
