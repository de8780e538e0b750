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
