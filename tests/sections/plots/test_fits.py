import base64

import pytest


@pytest.mark.parametrize(
    ("name", "start"),
    [("a.PNG", b"\x89PNG"), ("new/a.pdf", b"%PDF"), ("a.svg", b"<?xml"), ("a.ps", b"%!PS")],
)
def test_formats(lab, decay, name, start):
    lab.run(f"{decay}run work.mac\nplot {name}")
    assert (lab.folder / name).read_bytes().startswith(start)


def test_without_a_display_files_are_written_and_named(lab, decay, saved, capsys):
    lab.run(f"{decay}run work.mac\nplot\nplot corr\nplot interval")
    names = ["refine_plot.png", "refine_correlation.png", "refine_interval.png"]
    assert [name for name, _ in saved] == names
    output = capsys.readouterr().out
    assert all(f"Plot written to {name}" in output for name in names)


def test_plot_before_run_shows_the_data_and_then_that_fit(lab, decay, saved):
    lab.run(f"{decay}plot\nrun work.mac\nrun work.mac")
    before, after = (picture.figure().get_suptitle() for _, picture in saved)
    assert before == "Not fitted yet"
    assert after.startswith(f"χ²/(N−P) = {lab.session.results[0].reduced:.5g}")


def test_new_data_are_not_shown_with_the_old_fit(lab, decay, saved):
    lab.run(f"{decay}run work.mac\ndata xy, data.xy\nplot a.png")
    assert saved[0][1].figure().get_suptitle() == "Not fitted yet"


def test_plot_interval_profiles_only_what_it_needs(lab, decay, saved):
    result = lab.run(f"{decay}run work.mac\nplot interval P_b, b.png\nplot interval")
    assert [p.profile is not None for p in result.parameters.values()] == [False, True]
    assert [[axes.get_xlabel() for axes in p.figure().axes] for _, p in saved] == [["P_b"]] * 2


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("plot fit.doc", "End it in one of: .png"),
        ("plot corelation", "Did you mean 'correlation'"),
        ("plot interval, P_c", "P_c"),
        ("plot interval, a.txt", "no name for a picture"),
        ("plot sample, P_c", "no parameter or derived quantity P_c"),
        ("plot log:z", "not one of: x, y, xy, none"),
        ("plot size:8", "write size:column|page|[W,H]"),
        ("plot size:[8,900]", "from 3 to 50 cm"),
        ("plot data.xy/a.png", "cannot write"),
    ],
)
def test_slips(lab, decay, line, message):
    assert message in lab.fails(f"{decay}run work.mac\n{line}")
    assert not any(p.profile for p in lab.session.results[0].parameters.values())


def test_nothing_to_plot(lab):
    assert "nothing to plot" in lab.fails("plot")
    assert "no fit" in lab.fails("plot correlation")
    assert "nothing to plot" in lab.fails("kuplot\nplot")


def model_points(picture):
    return len(picture.figure().axes[0].lines[2].get_xdata())


def test_a_smooth_line_leaves_no_trace_in_the_session(lab, decay, saved, capsys):
    lab.write("work.mac", "echo called\n" + (lab.folder / "work.mac").read_text())
    lab.run(f"{decay}run work.mac\nP_a = 7")
    before, _ = (lab["n[1]"], lab["np[n[1]]"]), capsys.readouterr()
    lab.session.run("plot a.png, band:yes")
    assert model_points(saved[0][1]) > 500
    assert (lab["n[1]"], lab["np[n[1]]"], lab["P_a"]) == (*before, 7)
    assert capsys.readouterr() == (" Plot written to a.png\n", "")


@pytest.mark.parametrize("line", ["load xy, data.xy", "plot inside.png"])
def test_a_slave_that_reads_or_writes_files_is_not_called_for_a_smooth_line(
    lab, decay, saved, line
):
    formula = "func P_a*exp(-P_b*r[0]), F_DATA"
    lab.write("work.mac", f"branch kuplot\n{line}\n{formula}\nexit\nfinished")
    lab.run(f"{decay}run work.mac\nplot a.png")
    assert model_points(saved[-1][1]) == 41


def test_a_model_that_has_changed_costs_the_band_but_not_the_picture(lab, decay, saved, capsys):
    lab.slave("P_a*exp(-P_b*r[0]) + r[5]")
    lab.run(f"{decay}run work.mac\nr[5] = 3\nplot a.png, band:yes")
    assert model_points(saved[0][1]) == 41
    assert "no band is drawn: the model has changed" in capsys.readouterr().err


def test_options(lab, decay, saved):
    lab.slave("P_a*exp(-P_b*r[0]) - 0.01")
    words = r"xlabel:t (s), ylabel:'$\frac{, <b>', title:'a_b, c'"
    lab.run(f"{decay}run work.mac\nplot a.svg, log:y, {words}, comp:yes, size:[12,9]")
    figure = saved[0][1].figure()
    upper, lower = figure.axes
    assert (upper.get_xscale(), upper.get_yscale()) == ("linear", "log")
    assert (lower.get_xlabel(), upper.get_ylabel()) == ("t (s)", r"$\frac{, <b>")
    assert figure.get_suptitle() == "a_b, c"
    assert [t.get_text() for t in upper.get_legend().texts][2:] == ["P_a*exp(-P_b*x)", "-0.01"]
    assert figure.get_size_inches() * 2.54 == pytest.approx([12, 9])
    assert b"</svg>" in saved[0][1].render("svg")


def test_options_before_the_fit_hold_for_it(lab, decay, saved, capsys):
    lab.run(f"{decay}plot band:yes\nrun work.mac")
    assert "no band" in capsys.readouterr().err
    assert [len(picture.figure().axes[0].collections) for _, picture in saved] == [0, 1]


def test_profiles_of_tied_and_derived_quantities(lab, decay, saved):
    more = "newparam P_c, tie:2*P_b\nderive life, 1/P_b\n"
    result = lab.run(f"{decay}{more}run work.mac\nplot interval, P_c, life, P_b")
    low, high = result.parameters["P_b"].interval
    spans = [axes.patches[0].get_width() for axes in saved[0][1].figure().axes]
    assert spans == pytest.approx([2 * (high - low), 1 / low - 1 / high, high - low], rel=0.02)


def test_plot_sample_samples_once(lab, decay, saved, capsys, monkeypatch):
    monkeypatch.setattr("refine.fitting.sampling.DEFAULT_STEPS", 20)
    lab.run(f"{decay}run work.mac\nplot sample\nplot sample, P_b, b.pdf")
    assert capsys.readouterr().out.count("Posterior:") == 1
    assert [(name, len(picture.figure().axes)) for name, picture in saved] == [
        ("refine_sample.png", 3),
        ("b.pdf", 1),
    ]


def test_a_grid_carries_the_names_of_its_columns(lab, saved):
    rows = [f"{x},{y},{2 * x + y}" for x in range(3) for y in range(2)]
    lab.write("g.csv", "\n".join(["field (T),angle (deg),signal (V)", *rows]))
    lab.slave("P_a*r[0] + r[1]")
    lab.run("data zz, g.csv, range:[0,1]\nnewparam P_a, value:1\nrun work.mac\nplot g.png")
    data, _, _, bar, *_ = saved[0][1].figure().axes
    labels = data.get_xlabel(), data.get_ylabel(), bar.get_ylabel()
    assert labels == ("field (T)", "angle (deg)", "signal (V)")


def test_the_options_of_a_finished_figure(lab, decay, saved):
    options = "xrange:[8,2], yrange:[0,], res:no, colors:[black,'#000080'], legend:['a, b',fit]"
    lab.run(
        f"{decay}run work.mac\nplot a.png, {options}\nplot a.png, legend:upper left, col:#000080"
    )
    (axes,) = saved[0][1].figure().axes
    assert (axes.get_xlim(), axes.get_ylim()[0]) == ((8, 2), 0)
    assert [text.get_text() for text in axes.get_legend().texts] == ["a, b", "fit"]
    assert (axes.lines[0].get_color(), axes.lines[-1].get_color()) == ("#000000", "#000080")
    assert saved[1][1].figure().axes[0].lines[0].get_color() == "#000080"


def test_released_short_forms_keep_their_meaning(lab, decay, saved):
    lab.run(f"{decay}run work.mac\nplot a.png, x:time, y:signal, l:y, co:no")
    upper, lower = saved[0][1].figure().axes
    assert (lower.get_xlabel(), upper.get_ylabel(), upper.get_yscale()) == ("time", "signal", "log")


def test_the_report_and_the_command_line_draw_groups_as_plot_does(lab):
    rows = (f"{g},{t},{g * t + 0.1 * (-1) ** t}" for g in (1, 2) for t in range(6))
    lab.write("all.csv", "\n".join(["run,t,signal", *rows]))
    lab.write("main.mac", "data all.csv\nfit signal = a*t, by:run\nplot a.png")
    lab.program("main.mac", "--plot", "b.png", "--report", "r.html")
    picture = (lab.folder / "a.png").read_bytes()
    assert (lab.folder / "b.png").read_bytes() == picture
    assert base64.b64encode(picture).decode() in (lab.folder / "r.html").read_text()
