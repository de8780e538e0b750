from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib import rc_context
from matplotlib.colors import to_hex

from refine.sections.plots.lacking import COMMANDS

SETS = "kuplot\nfunc r[0]**2, 1, 10, 1\nfunc 2*r[0], 1, 10, 1\n"


@pytest.fixture
def draw(lab, saved):
    def axes_of(settings):
        lab.run(f"{SETS}{settings}\nplot")
        return saved[-1][1].figure().axes

    return axes_of


def texts(axes):
    return [text.get_text() for text in axes.texts]


def test_limits_and_ticks(draw, lab):
    (axes,) = draw("skal 0, 1, -5, 50\nskal 2, 8\nmark 1, 25\nmark 3")
    assert (*axes.get_xlim(), *axes.get_ylim()) == (2, 8, -5, 50)
    assert set(np.diff(axes.get_xticks())) == {3}
    assert set(np.diff(axes.get_yticks())) == {25}
    assert [lab[f"pwin[{k}]"] for k in (1, 2, 3, 4)] == [2, 8, -5, 50]


def test_automatic_limits_follow_the_points_in_view(draw, lab):
    assert draw("skal 1, 3")[0].get_ylim() == pytest.approx((1, 9), abs=0.3)
    assert draw("skal\nmark")[0].get_ylim() == pytest.approx((1, 100), abs=3)
    assert lab["pwin[4]"] == 100


def test_senseless_limits_and_ticks_still_give_a_plot(draw, capsys):
    (axes,) = draw("achy y, log\nskal 3, 3, 0, 1000\nmark 1e-12")
    assert "no range" in capsys.readouterr().err
    assert axes.get_ylim() == pytest.approx((1, 1000), abs=0.2)
    assert len(axes.get_xticks()) < 20


def test_labels(draw):
    (axes,) = draw(
        'tit1 Ag, 300 K: a=b\ntit2 "Run %d", 7\nachx "Q%d (\\A\\u-1\\d)", 2, log\n'
        "achy OFF\nfnam off"
    )
    assert texts(axes) == ["Run 7", "Ag, 300 K: a=b"]
    assert (axes.get_xlabel(), axes.get_xscale()) == ("Q2 (Å⁻¹)", "log")
    assert not axes.get_ylabel()
    assert not axes.get_yticklabels()


def test_a_dollar_is_text_everywhere(lab):
    words = r"$x^$ <b> & $\frac{$ costs $5"
    lines = [f"{verb} {words}" for verb in ("tit1", "tit2", "achx", "achy", "sleg 1,")]
    with rc_context({"svg.fonttype": "none"}):
        lab.run(SETS + "\n".join(lines) + "\nsave svg, a.svg")
    assert list(ElementTree.parse(lab.folder / "a.svg").getroot().itertext()).count(words) == 5


def test_styles_by_number_name_and_expression(draw):
    (axes,) = draw(
        "fset 2\nltyp 1, none\nmtyp 1, 2+3\nmcol 1, DARKRED\nmsiz 1, 0.254\n"
        "lcolor 2, 6\nlwid 2, 1.27\nltyp 2, broken\ngrid on\nlcol 0, red\n"
        "sleg 1, _one, two\nsleg 2, gone\nsleg 2, off"
    )
    points, line = axes.lines
    assert (points.get_marker(), points.get_linestyle()) == ("s", "None")
    assert to_hex(points.get_markerfacecolor()) == "#990000"
    assert points.get_markersize() == pytest.approx(7.2)
    assert (to_hex(line.get_color()), line.is_dashed()) == ("#000000", True)
    assert line.get_linewidth() == pytest.approx(3.6)
    grid = axes.get_xgridlines()[0]
    assert (grid.get_visible(), to_hex(grid.get_color())) == (True, "#ff0000")
    assert [text.get_text() for text in axes.get_legend().get_texts()] == ["_one, two"]
    assert texts(axes) == ["r[0]**2", "2*r[0]"]


def test_error_bars(lab, saved):
    lab.session.add_set([1.0], [5.0], 2.0, dx=0.5)
    lab.run("kuplot\nfset 2\nltyp -1, 0\netyp 1, cross\necol 1, gray\nplot")
    upright, level = saved[0][1].figure().axes[0].lines
    assert upright.get_xydata()[:2].tolist() == [[1, 3], [1, 7]]
    assert level.get_xydata()[:2].tolist() == [[0.5, 5], [1.5, 5]]
    assert to_hex(level.get_color()) == "#808080"


def test_every_marker_and_line_can_be_drawn(lab):
    lab.run(
        "kuplot\ndo i[1] = 1, 14\nfunc r[0]+i[1], 0, 1, 0.5\nmtyp i[1], i[1]-1\n"
        "ltyp i[1], mod(i[1],6)\nsleg i[1], text, 1, 9\nenddo\nsave a.png"
    )
    assert (lab.folder / "a.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("kind", "box", "ticks", "lines", "side"),
    [(0, False, False, 2, "left"), (1, True, False, 2, "left"), (-3, True, True, 4, "right")],
)
def test_box(draw, kind, box, ticks, lines, side):
    (axes,) = draw(f"fset {kind}")
    assert (axes.spines["top"].get_visible(), axes.xaxis.get_visible()) == (box, ticks)
    assert (len(axes.lines), axes.yaxis.get_label_position()) == (lines, side)


def test_frames(draw, lab):
    lab.write("notes.txt", "a $ note")
    first, second, third = draw(
        "fnam off\nfset 2\nbuff 0.05\nnfra 3\nsfra 1, 0, 0.5, 1, 1\nkfra 1, 2\nkfra 3, notes.txt\n"
        "afra 2\ntit1 two\ncfra 2, 1\ntit1 changed"
    )
    assert first.get_position().bounds == pytest.approx((0.05, 0.55, 0.9, 0.4))
    assert [line.get_ydata()[-1] for line in first.lines] == [20]
    assert len(second.lines) == 2
    assert [texts(axes) for axes in (first, second, third)] == [["two"], ["changed"], ["a $ note"]]


def test_a_grid_is_a_map(lab, saved):
    lab.run("kuplot\nfunc r[0]+10*r[1], 0, 2, 1, 0, 1, 1\nachz counts\naver 2\nplot")
    (axes,) = saved[0][1].figure().axes
    assert axes.collections[0].get_array().tolist() == [[0, 1, 2], [10, 11, 12]]
    assert (axes.child_axes[0].get_ylabel(), axes.get_aspect()) == ("counts", 2)


def test_reset_keeps_titles_unless_all(draw):
    (axes,) = draw(f"fnam off\ntit1 kept\nskal 0, 500\nnfra 2\nreset\n{SETS}")
    assert texts(axes) == ["kept"]
    assert axes.get_xlim()[1] < 11
    assert "kept" not in texts(draw(f"reset all\n{SETS}")[0])


def test_save_names(lab, saved):
    lab.run(f'{SETS}save ps\nsave pdf, "run_%2D.pdf", 3\nsave a.svg\nsave pic, b.gif')
    assert [name for name, _ in saved] == ["kuplot.ps", "run_03.pdf", "a.svg", "b.png"]


def test_save_keeps_a_name_without_its_ending_and_says_so(lab, saved, capsys):
    lab.run(f"{SETS}save pdf, a\nsave pdf, b.PDF")
    assert [name for name, _ in saved] == ["a", "b.PDF"]
    assert capsys.readouterr().err.count("without the ending .pdf") == 1


def test_plot_macro_leaves_the_best_fit_and_names_each_file_once(lab, decay, saved, capsys):
    lab.write("show.mac", 'skal\nmark\nfnam off\ntit1 "%f", P_b\nplot\nsave png, s.png\nexit\n')
    result = lab.run(f"{decay}run work.mac, plot:show.mac")
    output = capsys.readouterr().out
    assert (output.count("kuplot.png"), output.count("s.png")) == (1, 1)
    last = dict(saved)["kuplot.png"].figure().axes[0]
    assert float(texts(last)[0]) == result.parameters["P_b"].value


def test_cosmetics_in_a_slave_macro_warn_once_and_cost_nothing(lab, decay, capsys):
    lines = [f"{each.name} size, (1, x:y" for each in COMMANDS]
    lines += ["mouse", "axis[1,2] = 90", "mtyp 1, 118", "msiz 1, 0.3, x", "skal 0, P_a", "mark P_b"]
    body = "\n".join(["branch kuplot", "func P_a*exp(-P_b*r[0]), F_DATA", *lines, "exit"])
    lab.write("work.mac", f"{body}\nfinished\n")
    result = lab.run(f"{decay}run work.mac")
    assert result.converged
    assert {p.derivative for p in result.parameters.values()} == {"exact"}
    assert capsys.readouterr().err.count("Warning") == len(lines) - 2


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("skal 1, 2, 3", "pairs"),
        ("lcol 1, megenta", "Did you mean 'magenta'"),
        ("lwid 1, -1", "between 0 and"),
        ("afra 2", "no frame 2"),
        ("nfra 1000", "1 to 64"),
        ("sfra 1, 1, 0, 0, 1", "LEFT < RIGHT"),
        ("kfra 1, absent.txt\nplot", "not found"),
        ("save tiff, a.tif", "not one of: png"),
        ("mouse point", "unsupported"),
    ],
)
def test_slips(lab, line, message):
    assert message in lab.fails(SETS + line)


def test_set_plot_off_spares_only_the_plots_without_a_file(lab, saved):
    lab.run(f"set plot, off\n{SETS}plot\nplot a.png\nsave b.png\nset plot, on\nplot")
    assert [name for name, _ in saved] == ["a.png", "b.png", "kuplot.png"]
