import numpy as np
import pytest


@pytest.fixture
def series(lab, decay):
    x = np.linspace(0, 10, 41)
    for key in (-1, 2, 4):
        y = 20 * np.exp(-x / (key + 3)) + np.random.default_rng(0).normal(0, 0.1, 41)
        lab.table(f"T{key}C.xy", x, y, np.full(41, 0.1))
    lab.write("T3C.xy", "broken")
    lab.run(f"{decay}run work.mac\nseries T*.xy")
    return [result.parameters["P_b"] for result in lab.session.results[1:]]


def test_values_bars_and_failures(lab, series, saved):
    lab.run("plot series, P_b")
    ((name, picture),) = saved
    (axes,) = picture.figure().axes
    bars, points, failed = axes.lines
    assert (name, axes.get_xlabel(), axes.get_ylabel()) == ("refine_series.png", "T (C)", "P_b")
    assert points.get_xydata().tolist() == [
        [key, p.value] for key, p in zip((-1, 2, 4), series, strict=True)
    ]
    ends = {p.value + side * p.sigma for p in series for side in (-1, 1)}
    assert ends <= set(bars.get_ydata())
    assert failed.get_xdata().tolist() == [3]


def test_labels_and_scales(lab, series, saved):
    lab.run(r"plot ser, P_b, b.svg, xlabel:T / °C, ylabel:'k, $\frac$', title:Rates, log:xy")
    (axes,) = saved[0][1].figure().axes
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("T / °C", r"k, $\frac$")
    assert (axes.get_title(), axes.get_xscale(), axes.get_yscale()) == ("Rates", "log", "log")
    assert axes.get_legend().get_title().get_text() == "1 at or below 0 not shown"
    assert saved[0][1].render("svg")


def test_pictures_whose_names_begin_like_the_keyword(lab, series, saved):
    lab.run("variable character, ser\nser = 'a.png'\nplot ser\nplot series.png\nplot series 1.png")
    assert [name for name, _ in saved] == ["a.png", "series.png", "series 1.png"]
    assert "NAME is missing" in lab.fails("plot series")
