"""Ranges, overlays, colours and legends, for each kind of picture."""

from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.colors import to_hex, to_rgb

import refine
from refine import RefineError
from refine.base.datasets import Curve, Group, PlotAxes
from refine.plotting import colours
from refine.plotting.fit_picture import data_picture
from refine.plotting.options import PlotOptions

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

X = np.linspace(0, 10, 21)
NOISE = np.random.default_rng(4).normal(0, 0.1, 21)
TABLE = {
    "t": np.tile(X, 2),
    "run": np.repeat([1.0, 2.0], 21),
    "signal": np.r_[2 * X + 1 + NOISE, 4 * X + 1 - NOISE],
}
FREQUENCY = np.geomspace(0.01, 100, 21)


def line(x, a=1.0, b=1.0):
    return a * x + b


def plane(x, y, a=1.0):
    return a * x + y


def arc(x, a=1.0, b=1.0):
    return a / (1 + 1j * b * x)


FITS = {
    "curve": lambda: refine.fit("a*x + b", X, 2 * X + 1 + NOISE, 0.1),
    "groups": lambda: refine.fit("signal = a*t + b", data=TABLE, by="run", shared="b"),
    "family": lambda: refine.fit("signal = a*run*t + b", data=TABLE),
    "sets": lambda: refine.fit(line, X, [2 * X + NOISE, 2 * X - NOISE], 0.1),
    "overview": lambda: refine.fit(line, X, [2 * X + np.roll(NOISE, k) for k in range(17)], 0.1),
    "nyquist": lambda: refine.fit(arc, FREQUENCY, arc(FREQUENCY, 10, 3) + NOISE, 0.1),
    "maps": lambda: refine.fit(plane, (X, X), plane(X[:, None], X, 3) + NOISE, 0.1),
}


@pytest.fixture(scope="module")
def fits():
    return {kind: fit() for kind, fit in FITS.items()}


def legend(axes):
    return [text.get_text() for text in axes.get_legend().get_texts()]


@pytest.mark.parametrize("kind", FITS)
def test_ranges_are_the_ends_of_the_axes_and_residuals_can_go(fits, kind):
    figure = fits[kind].figure(xrange=(6, 2), yrange=[1, 9], residuals=False)
    figure.draw_without_rendering()
    assert (figure.axes[0].get_xlim(), figure.axes[0].get_ylim()) == ((6, 2), (1, 9))
    words = " ".join(each.get_ylabel() + each.get_title() for each in figure.axes)
    assert "residual" not in words and "data − model" not in words


def test_y_and_the_residuals_scale_to_what_is_in_view():
    result = refine.fit(line, X, 2 * X + 1 + NOISE + 3 * (X == 9), 0.1)
    upper, lower = result.figure(xrange=(None, 2)).axes
    assert upper.get_xlim() == pytest.approx((-0.2, 2))
    assert 5 < upper.get_ylim()[1] < 5.6
    assert lower.get_ylim()[1] == pytest.approx(1.2 * abs(result.datasets[0].residuals[:5]).max())


def test_the_model_is_smooth_in_a_narrow_range(fits):
    x = fits["curve"].figure(xrange=(2, 2.01)).axes[0].lines[-1].get_xdata()
    assert ((x >= 2) & (x <= 2.01)).sum() > 500


@pytest.mark.parametrize(
    ("kind", "overlay", "panels", "entries"),
    [
        ("sets", True, 1, ["data 1", "data 2"]),
        ("family", None, 1, ["run = 1", "run = 2"]),
        *((kind, False, 2, ["data", "model"]) for kind in ("groups", "family", "nyquist")),
    ],
)
def test_overlay_joins_and_parts(fits, kind, overlay, panels, entries):
    figure = fits[kind].figure(overlay=overlay)
    assert (len(figure.axes), legend(figure.axes[0])) == (2 * panels, entries)


def test_an_axis_names_all_that_is_overlaid():
    table = {"t": X, "cA (mM)": 2 * X + NOISE, "cB (mM)": 3 * X - NOISE}
    upper = refine.fit("cA = a*t, cB = b*t", data=table).figure(overlay=True).axes[0]
    assert (upper.get_ylabel(), legend(upper)) == ("cA, cB (mM)", ["cA", "cB"])


def test_colours_and_labels_go_in_the_order_of_the_legend(fits):
    chosen = ["#000000", "#000080", "#ffd700"]
    upper = (
        fits["curve"].figure(components=True, colors=chosen, legend=["seen", "", "rise"]).axes[0]
    )
    assert legend(upper) == ["seen", "rise", "b"]
    assert [each.get_color() for each in (upper.lines[0], *upper.lines[2:4])] == chosen
    upper = fits["groups"].figure(colors=["black", "navy"], legend=["A", "B"]).axes[0]
    assert legend(upper) == ["A", "B"]
    assert [each.get_color() for each in upper.get_legend().legend_handles] == chosen[:2]


@pytest.mark.parametrize("kind", ["maps", "overview"])
def test_a_colour_scale_runs_through_the_colours(fits, kind):
    scale = fits[kind].figure(colors=["black", "gold"]).axes[0].collections[0].cmap
    assert (to_hex(scale(0.0)), to_hex(scale(1.0))) == ("#000000", "#ffd700")


def test_the_legend_hides_nothing_and_leaves_the_picture_to_the_data(fits):
    (figure := fits["groups"].figure()).draw_without_rendering()
    upper = figure.axes[0]
    box = upper.get_legend().get_window_extent()
    assert upper.bbox.y1 > 0.94 * figure.bbox.y1 > box.y0
    assert not any(
        box.count_contains(upper.transData.transform(x.get_xydata())) for x in upper.lines
    )


def test_the_legend_leaves_axes_that_are_full():
    x, y = np.random.default_rng(0).random((2, 3000))
    (figure := data_picture([Curve(x, y)]).figure()).draw_without_rendering()
    assert figure.axes[0].get_legend().get_window_extent().y0 >= figure.axes[0].bbox.y1 - 1


def test_the_legend_goes_where_it_is_told(fits):
    assert fits["curve"].figure(legend=False).axes[0].get_legend() is None
    (figure := fits["curve"].figure(legend="lower left")).draw_without_rendering()
    upper = figure.axes[0]
    assert (
        upper.get_legend().get_window_extent().transformed(upper.transAxes.inverted()).max.max()
        < 0.3
    )


@pytest.mark.parametrize(
    ("kind", "options", "remark"),
    [
        ("nyquist", {"band": True}, "Nyquist plot has no band"),
        ("nyquist", {"log": "x", "residuals": False}, "Nyquist plot has no logarithmic x"),
        ("groups", {"log": "x"}, r"2 point\(s\) at or below 0"),
        ("curve", {"log": "x", "legend": False}, r"1 point\(s\) at or below 0"),
        ("curve", {"log": "y", "yrange": (0, 30)}, "cannot reach 0"),
        ("curve", {"xrange": (20, None)}, "no point lies in xrange: x runs from 0 to 10"),
        ("curve", {"overlay": True}, "no meaning for a single curve"),
        ("curve", {"legend": ["a", "b", "c"]}, "legend lists 3"),
        ("groups", {"colors": ["red"] * 3}, "colors lists 3"),
        ("maps", {"legend": "above"}, "legend has no meaning"),
        ("overview", {"overlay": False}, "no panel each"),
        ("overview", {"legend": ["a"]}, "colour bar"),
        ("overview", {"band": True}, "no band"),
    ],
)
def test_no_option_is_dropped_in_silence(fits, kind, options, remark):
    with pytest.warns(UserWarning, match=remark):
        assert fits[kind].figure(**options).axes


@pytest.mark.parametrize(
    ("options", "message"),
    [
        *(({"xrange": bad}, "two different numbers") for bad in (3, (1, 1), (0, np.nan), "ab")),
        ({"colors": ["bleu"]}, "Did you mean 'blue'"),
        ({"legend": "top"}, "upper left"),
        ({"residuals": "no"}, "True or False"),
    ],
)
def test_slips(fits, options, message):
    with pytest.raises(RefineError, match=message):
        fits["curve"].figure(**options)


def test_an_overlay_has_its_ticks_and_needs_no_transparency(fits):
    sets = [replace(each, ticks={"phase": X[k::5]}) for k, each in enumerate(fits["sets"].datasets)]
    upper = replace(fits["sets"], datasets=tuple(sets)).figure(overlay=True).axes[0]
    assert [list(x.get_xdata()) for x in upper.lines if x.get_marker() == "|"] == [
        list(X[k::5]) for k in (0, 1)
    ]
    upper = fits["sets"].figure(overlay=True, band=True).axes[0]
    assert len(upper.collections) == 2
    assert {each.get_alpha() for each in (*upper.lines, *upper.collections)} == {None}


def test_a_scattered_second_predictor_has_no_band():
    result = refine.fit("signal = a*t + b*run", data=TABLE | {"run": np.r_[NOISE, NOISE + 1]})
    with pytest.warns(UserWarning, match="too many values"):
        result.figure(band=True)


def test_a_stacked_column_by_itself_is_named_by_its_heading():
    curve = Curve(X, X, axes=PlotAxes(y_label="y (mM)"), group=Group("heading", "cA (mM)"))
    assert data_picture([curve]).figure().axes[0].get_ylabel() == "cA (mM)"


def test_a_result_shows_its_picture_in_a_notebook(fits):
    assert fits["curve"]._repr_html_().count("<img") == 1


def test_many_fits_take_the_options():
    many = refine.fit_many("a*x", X, np.outer([1, 2, 30], X) + NOISE)
    (axes,) = many.figure(xrange=(1.5, -0.5), colors="black", ylabel="slope").axes
    assert (axes.get_xlim(), axes.get_ylabel()) == ((1.5, -0.5), "slope")
    assert axes.get_ylim()[1] < 3


# Protanopia and deuteranopia in linear RGB: Machado, Oliveira and Fernandes (2009).
@pytest.mark.parametrize(
    "vision",
    [
        [[0.152, 1.053, -0.205], [0.115, 0.786, 0.099], [-0.004, -0.048, 1.052]],
        [[0.367, 0.861, -0.228], [0.280, 0.673, 0.047], [-0.012, 0.043, 0.969]],
    ],
)
@pytest.mark.parametrize(
    "palette", [(colours.MODEL, *colours.COMPONENTS), colours.SETS, colours.TICKS]
)
def test_colours_differ_for_colour_blind_readers(vision, palette):
    seen = np.clip(np.array([*map(to_rgb, palette)]) ** 2.2 @ np.transpose(vision), 0, 1) ** (
        1 / 2.2
    )
    assert min(np.linalg.norm(a - b) for a, b in combinations(seen, 2)) > 0.15


@settings(max_examples=10)
@given(
    st.lists(st.floats(allow_nan=False), min_size=2, max_size=2, unique=True),
    st.sampled_from(["none", "xy"]),
)
def test_any_range_can_be_drawn(ends, log):
    options = PlotOptions(log, xrange=ends, yrange=ends)
    assert b"</svg>" in data_picture([Curve(X, X)], options).render("svg")
