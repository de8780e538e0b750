"""refine_new.mac and `save`: a fresh session that runs them must do the same fit."""

import re
import shutil
from dataclasses import fields

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from refine import RefineError, Session
from refine.fitting.job import Parameter, Settings
from refine.sections.refine.definition import FitDefinition, Observed
from refine.sections.refine.resume.settings_lines import LINE_OF_FIELD
from refine.terminal import examples
from tests.conftest import Lab

X = np.linspace(0.5, 10, 20)
DECAY = "P_a*exp(-P_k*r[0]) + P_c"
START = "newparam P_a, value:150\nnewparam P_k, value:0.4\nnewparam P_c, value:20\n"
FIT = f"data xy, one.xy\n{START}run work.mac\n"


def stock(lab):
    counts = np.random.default_rng(1).poisson(200 * np.exp(-0.3 * X) + 30, (3, len(X)))
    for name, y in zip(("one.xy", "two.xy"), counts, strict=False):
        lab.table(name, X, y, np.full(len(X), 0.05), np.sqrt(y))
    lab.table("sigma.xy", X, 5 + X)
    lab.table("blank.xy", X, counts[2] // 4)
    np.savetxt(
        lab.folder / "matrix.txt", 60 * 0.5 ** abs(X - X[:, None]), header="top", comments=""
    )
    lab.slave(DECAY)
    return lab


@pytest.fixture
def lab(tmp_path):
    return stock(Lab(tmp_path))


def resume(folder, macro="refine_new.mac"):
    return Session(folder, silent=True, jobs=1).run_macro(macro)


def assert_same(again, first, within=1e-4):
    """`within` is in σ."""
    assert not [warning for warning in again.warnings if "that was saved" in warning]
    for key in ("statistic", "errors", "loss", "n_data", "n_free"):
        assert getattr(again, key) == getattr(first, key)
    assert again.value == pytest.approx(first.value, rel=within)
    assert list(again.estimates) == list(first.estimates)
    for name, then in first.estimates.items():
        now = again.estimates[name]
        share = within if name in first.derived and then.sigma is None else 1e-12
        assert now.value == pytest.approx(then.value, abs=within * (then.sigma or 0), rel=share)
        assert now.sigma == (then.sigma and pytest.approx(then.sigma, rel=within + 1e-3))


def definition_of(session):
    definition = session._state.store(FitDefinition)
    parameters = [
        {**vars(p), "value": None, "origin": None, "tie": p.tie and p.tie.text}
        for p in definition.parameters.values()
    ]
    data = [
        ({verb: each.text for verb, each in o.loadings.items()}, o.limits, o.weight, o.excluded)
        for o in definition.observed.values()
    ]
    return definition.settings, parameters, definition.ranged, data


def one_of(*lines):
    return st.sampled_from(["", *lines])


def with_number(line, low, high):
    return st.just("") | st.floats(low, high).map(lambda number: line.replace("#", repr(number)))


COUNTS = st.sampled_from(["set statistic, cstat", "background blank.xy, scale:4\nset stat, wstat"])
SQUARES = st.tuples(
    one_of("sigma xy, sigma.xy", "kuplot\nfunc 9+r[0]/3, F_DATA\nexit\nsigma kuplot, n[1]"),
    one_of("set weights, unit", "set weights, poisson", "set weights, model"),
    one_of("set loss, cauchy") | with_number("set loss, huber, scale:#", 1, 3),
).map("\n".join) | st.sampled_from(
    ["covariance matrix.txt, skip:1", "set xerrors, on", "set xerrors, off"]
)
MAIN = st.tuples(
    with_number(", range:[#,]", 0.6, 2),
    with_number(", weight:#", 0.2, 5),
    with_number("\nexclude 4, #", 4.2, 6),
    st.just("\nnewparam P_a, value:150"),
    one_of(", linear:yes", ", range:[0,]", ", range:[,]") | with_number(", damp:#", 0.7, 1),
    st.just("\nnewparam P_k, value:0.25"),
    one_of(", range:[0.1,0.27]", ", points:5, shift:0.001", ", move:1e-5"),
    with_number(", prior:[0.3,#]", 0.01, 1),
    st.just("\nnewparam P_c, value:20"),
    one_of(", status:fixed", ", tie:P_a/7.5", "\nconstrain P_a + 2*P_c, 255"),
    st.tuples(
        st.just(""),
        COUNTS | SQUARES,
        one_of("set errors, absolute", "set errors, scaled", "set errors, scaled, extra:2"),
        one_of("set cycle, 300"),
        one_of("set conv, dchi:0, pshift:0, chisq:1e-9, lambda:1e12", "set conv, pshift:1e-6"),
        with_number("set relax, start:#, fail:9", 0.01, 1),
        one_of("set derivative, numeric"),
        one_of("derive tau, 1/P_k"),
        st.just("run work.mac"),
        one_of("variable real, t, 2.5\nderive left, exp(-t*P_k)"),
    ).map("\n".join),
).map(lambda parts: "data xy, one.xy" + "".join(parts))


@settings(max_examples=40)
@given(main=MAIN)
def test_round_trips_over_random_settings(tmp_path_factory, main):
    assume(not ("set loss" in main and "absolute" in main))
    lab = stock(Lab(tmp_path_factory.mktemp("trip")))
    first = lab.run(main)
    session = Session(lab.folder, silent=True, jobs=1)
    again = session.run_macro("refine_new.mac")
    assert definition_of(session) == definition_of(lab.session)
    # Fits in rounds renew their weights, and end once these hardly change.
    assert_same(again, first, within=0.02 if "loss" in main or "model" in main else 1e-4)


BEFORE = st.tuples(
    one_of("data two.xy\nfit u*exp(-x/w) + v", "data two.xy\nfit decays, 1\nderive w, P_tau1"),
    one_of("kuplot\nload xy, blank.xy\nexit"),
    st.just("variable integer, two, 2\nvariable real, gain, dim:[2]\ngain[2] = 0.3"),
    st.just("data one.xy"),
    one_of("exclude 6, 4", "set loss, huber", "set statistic, cstat", "set weights, model"),
    one_of("newparam k, range:[0.01,5]", "newparam k, prior:[0.3,0.01]"),
    st.sampled_from(
        [
            "",
            *(f"newparam c, tie:{tie}" for tie in ("5*pi + 2^4", "ymin[1]/2", "30 + 0*par[1]")),
            "newparam c, value:30, status:fixed",
        ]
    ),
    one_of("derive early, 1/2*k", "derive early, sig[k]/par[k]", "derive early, k*np[1]"),
).map("\n".join)
FORMULAS = st.sampled_from(
    [
        "a*exp(-k*x) + c",
        "y = guess*e^(-k*x/two) + c",
        "a*exp(-k*(x - F_XMIN))/ymax[n[1]] + c",
        "a*exp(-k*x) + c + gain[2]*y[1] + res[1]",
        "a*exp(-k*x) + c + x*par[1]/1e3",
    ]
)
AFTER = one_of(
    "derive late, 4/3*k^3",
    "kuplot\nload xy, two.xy\nexit\nderive late, k/ymax[n[1]]",
    "two = 3\nderive late, k/two",
    "derive late, 3/2*k\nreset\ndata one.xy\n"
    + START
    + "derive x2, 3/2*P_k, formula:yes\nrun work.mac",
)


@settings(max_examples=40)
@given(before=BEFORE, formula=FORMULAS, after=AFTER)
def test_a_saved_formula_is_repeated_or_save_says_why(tmp_path_factory, before, formula, after):
    lab, warnings = stock(Lab(tmp_path_factory.mktemp("mix"))), []
    try:
        first = lab.run(f"{before}\nfit {formula}\n{after}")
    except RefineError:
        assume(False)  # as for par[] without an earlier fit
    lab.session._state.console.listener = lambda _, text: warnings.append(text)
    lab.run("save fit.mac")
    assert not warnings or re.search(r"par\[|np\[|k/ymax", f"{before}{formula}{after}")
    if not warnings:
        assert_same(resume(lab.folder, "fit.mac"), first, within=0.02 if "set" in before else 1e-4)


def test_a_technique_s_setting_comes_back(lab):
    first = lab.run("data one.xy\nset quadrature, 3\nfit a*rod(x, 0.2, 4) + c")
    assert_same(resume(lab.folder), first)


def test_a_slave_macro_that_reads_an_earlier_fit(lab, capsys):
    lab.slave("P_a*exp(-par[k]*r[0]) + P_c + P_k*r[0]")
    lab.run(f"data two.xy\nfit a*exp(-k*x) + c\nfix a\nfix k\nfix c\n{FIT}save fit.mac")
    assert "fit.mac: it does not hold the earlier fit" in capsys.readouterr().err


def test_an_edited_macro_is_kept(lab, capsys):
    lab.run(f"{FIT}save s.mac\nsave s.mac")
    assert not list(lab.folder.glob("s_*"))
    for name in ("s_edited.mac", "s_edited1.mac"):
        edited = lab.write("s.mac", (lab.folder / "s.mac").read_text() + f"plot {name}.pdf\n")
        text = edited.read_text()
        lab.run("save s.mac")
        assert (lab.folder / name).read_text() == text != edited.read_text()
        assert f"kept as {name}" in capsys.readouterr().err


def test_a_users_own_refine_new_is_kept(lab, capsys):
    own = lab.write("refine_new.mac", "echo mine\n")
    assert lab.run(FIT).converged and own.read_text() == "echo mine\n"
    assert "refine did not write refine_new.mac" in capsys.readouterr().err


def test_every_macro_that_is_not_renewed_is_named(lab, capsys, monkeypatch):
    def full(*arguments, **options):
        raise OSError(28, "No space left on device")

    lab.write("main.mac", FIT)
    monkeypatch.setattr("pathlib.Path.write_text", full)
    assert lab.session.run_macro("main.mac").converged
    named = re.findall(r"So (\S+) does not hold this fit", capsys.readouterr().err)
    assert named == ["refine_best.mac", "newpara_new.mac", "refine_new.mac"]


def test_a_field_that_is_added_to_the_definition_must_be_saved_too():
    """If this fails, write the new field in recipe.py or its helpers, then name it here."""
    assert {field.name for field in fields(Settings)} == set(LINE_OF_FIELD)
    known = {
        Parameter: "name value low high fixed shift points linear damp tie prior origin "
        "is_implicit",
        Observed: "data weight sigma covariance background excluded chosen unweighted limits "
        "in_range warnings reading number first loadings",
        FitDefinition: "observed unfitted early parameters aside ranged constraints derived "
        "settings formula copies counts_by_itself as_last_fitted expected",
    }
    for kind, names in known.items():
        assert {field.name for field in fields(kind)} == set(names.split())


def test_every_setting_comes_back(lab):
    lab.run(f"""{START}
        set cycle, 3
        set conv, dchi:0.1, pshift:0.2, conf:0.3, chisq:0.4, lambda:5, status:off
        set relax, start:0.1, success:0.2, fail:3
        set statistic, cstat
        set weights, unit
        set errors, scaled, extra:1
        set derivative, numeric
        set xerrors, off
        set loss, soft_l1, scale:2
        save all.mac
    """)
    saved = definition_of(lab.session)[0]
    assert all(getattr(saved, f.name) != getattr(Settings(), f.name) for f in fields(Settings))
    session = Session(lab.folder, silent=True)
    assert session.run_macro("all.mac") is None
    assert definition_of(session)[0] == saved


def test_several_data_sets_read_in_a_loop_and_in_other_folders(lab):
    (lab.folder / "b").mkdir()
    lab.table("b/one.xy", X, 50 * np.exp(-0.3 * X) + 1, 90 * np.exp(-0.3 * X) + np.sin(X))
    lab.slave(DECAY, "gain[1]*P_a*exp(-P_k*r[0])", "r[7]*P_a*exp(-P_k*r[0])")
    first = lab.run(f"""
        variable integer, k
        variable real, gain, dim:[2]
        gain[1] = 0.25
        r[7] = 0.45
        data one.xy
        cd b
        do k = 2, 3
          data one.xy, coly:k, coldy:0, dataset:k, weight:k
          sigma xy, ../sigma.xy, dataset:k
        enddo
        cd ..
        exclude 1, 2, dataset:3
        {START}run work.mac
    """)
    assert_same(resume(lab.folder), first)


def test_in_a_session_that_holds_another_fit_and_while_it_rewrites_itself(lab):
    first = lab.run(f"exclude 3, 4\nnewparam P_t, tie:2*P_a\n{FIT}derive tau, 1/P_k")
    other = Session(lab.folder, silent=True)
    other.run(f"""
        data two.xy
        data two.xy, dataset:2
        exclude 1, 2
        {START}newparam P_other, value:1
        constrain P_a + P_c, 3
        derive half, P_a/2
        set statistic, cstat
        kuplot
    """)
    for _ in range(2):
        assert_same(other.run("@refine_new.mac"), first)
    assert other._state.section == "kuplot"


def test_derived_quantities_typed_after_the_fit(lab):
    lab.slave(f"scale*({DECAY})")
    first = lab.run(f"""
        variable real, scale, 2
        {FIT}scale = 5
        derive one, scale*P_a
        derive both, one + res[2]
        derive one, P_c
    """)
    lab.run("newparam P_a, value:1\nderive next, P_a")
    assert_same(resume(lab.folder), first)


def test_data_and_sets_that_are_in_no_file(lab):
    session, y = lab.session, np.loadtxt(lab.folder / "one.xy")[:, 1]
    session.add_set([1, 2], [3, 4])
    session.add_set(X, np.exp(-0.3 * X), name="it's a shape")
    session.add_set(X, y, np.sqrt(y))
    lab.write("work.mac", "kuplot\nfunc P_a*y[2] + P_c + P_k*r[0], 3\nexit\nfinished")
    first = session.run(f"data kuplot, 3, range:[0,]\n{START}run work.mac")
    assert_same(resume(lab.folder), first)
    assert resume(lab.folder).datasets[0].data.name == "array"


def test_a_python_model(lab):
    lab.write("m.py", "def model(x, P_a, P_k, P_c): return P_a * 2 ** (-P_k * x) + P_c")
    first = lab.run(f"data one.xy\n{START}run m.py")
    assert_same(resume(lab.folder), first)


def test_a_grid_from_python(lab):
    x, y = np.arange(4.0), np.arange(3.0)
    lab.session.add_set((x, y), 5 + np.outer(x, y) + np.cos(np.arange(12)).reshape(4, 3))
    lab.slave("P_a + P_k*r[0]*r[1] + P_c*r[1]")
    first = lab.run(f"data kuplot, 1\n{START}run work.mac")
    assert_same(resume(lab.folder), first)


@pytest.mark.parametrize(
    ("before", "formula"),
    [
        ("kuplot\nfunc 0, 0, 11, 1\nexit", f"{DECAY}, 2"),
        ("F_XSTP = 0.95", f"{DECAY}, F_XMIN, F_XMAX, F_XSTP"),
        ("dy[1,3] = 40", f"{DECAY} + dy[F_DATA,3]*r[0], F_DATA"),
        ("seed 5, 77", f"{DECAY} + gran(3), F_DATA"),
        ("seed 5\nr[1] = gran(1)", f"{DECAY} + gran(3), F_DATA"),
        ("seed", f"{DECAY} + gran(3), F_DATA"),
    ],
)
def test_what_the_main_macro_prepared(lab, before, formula):
    lab.write("work.mac", f"kuplot\nfunc {formula}\nexit\nfinished")
    first = lab.run(f"data one.xy\n{before}\n{START}run work.mac")
    assert_same(resume(lab.folder), first)
    assert ("seed 5, 77" in (lab.folder / "refine_new.mac").read_text()) == ("77" in before)


def test_what_cannot_be_restored_is_said_and_stops_the_macro(lab, capsys, monkeypatch):
    x = np.linspace(0, 10, 5001)
    lab.session.add_set(x, 200 * np.exp(-0.3 * x) + np.sin(40 * x), name="long")
    lab.run(f"data kuplot, 1\n{START}run work.mac")
    with pytest.raises(RefineError, match=r"lacks data set 1 \(long\), which has too many points"):
        resume(lab.folder)
    monkeypatch.setattr("refine.sections.refine.resume.commands.MOST_NUMBERS", 100)
    lab.run("save fit.mac")
    assert "fit.mac: it lacks data set 1" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda lab: lab.slave(f"{DECAY} + 0.01*r[0]"), "have the length"),
        (lambda lab: shutil.copy(lab.folder / "two.xy", lab.folder / "one.xy"), "have the length"),
        (lambda lab: lab.table("one.xy", X[1:], 99 / X[1:]), "19 points, not 20"),
    ],
)
def test_another_fit_is_not_run_quietly(lab, change, words):
    lab.run(FIT)
    change(lab)
    session = Session(lab.folder, silent=True)
    assert words in session.run_macro("refine_new.mac").warnings[0]
    assert "saved" not in str(session.run("run work.mac").warnings)


def test_it_is_current_during_a_fit(lab, monkeypatch):
    monkeypatch.setattr("refine.sections.refine.resume.left_macros.SAVE_EVERY_SECONDS", -1)
    lab.write(
        "look.mac",
        "i[1] = i[1] + 1\nif (i[1] == 2) then\nsystem cp refine_new.mac mid.mac\nendif\nexit",
    )
    first = lab.run(f"data one.xy\n{START}P_k = 2\nrun work.mac, plot:look.mac, starts:1")
    text = (lab.folder / "mid.mac").read_text()
    assert "run work.mac, plot:look.mac\n" in text and repr(first.values["P_k"]) not in text
    assert_same(resume(lab.folder, "mid.mac"), first, within=1e-3)


@pytest.mark.parametrize("name", ["a b.xy", 'it\'s $1, "b"! # %d &', "kuplot", "σ:1.xy"])
def test_odd_names_and_other_folders(lab, name, tmp_path_factory):
    (lab.folder / "one.xy").rename(lab.folder / name)
    (lab.folder / "work.mac").rename(lab.folder / f"{name}.mac")
    away = tmp_path_factory.mktemp("away")
    lab.session["file"], lab.session["model"] = name, f"{name}.mac"
    first = lab.run(f"""
        data xy, file
        covariance matrix.txt, skip:1
        {START}run model
        save 'out/deep/my fit.mac'
        save {away}/fit.mac
    """)
    assert_same(resume(lab.folder), first)
    assert_same(resume(away, "fit.mac"), first)
    moved = shutil.move(lab.folder, away / "moved")
    assert_same(resume(moved, "out/deep/my fit.mac"), first)
    assert_same(resume(moved / "out" / "deep", "my fit.mac"), first)


@pytest.mark.parametrize("change", ["exclude 1, 2", "set weights, unit", "P_a = 1", "reset"])
def test_save_after_a_change_keeps_the_fit_and_says_so(lab, capsys, change):
    first = lab.run(f"{FIT}save fit.mac")
    assert "changed since" not in capsys.readouterr().err
    lab.run(f"{change}\nsave fit.mac")
    assert "not what you have changed since" in capsys.readouterr().err
    assert_same(resume(lab.folder, "fit.mac"), first)


def test_save_before_any_fit(lab, capsys):
    assert "nothing to save" in lab.fails("save fit.mac")
    first = lab.run(f"data one.xy\nexclude 1, 2\n{START}save fit.mac\nrun work.mac")
    assert "defines one and runs none" in capsys.readouterr().out
    assert_same(Session(lab.folder, silent=True).run("@fit\nrun work.mac"), first)


def test_no_macro_of_the_user_is_overwritten(lab, capsys):
    slave = (lab.folder / "work.mac").read_text()
    assert "which 'save' did not write" in lab.fails(f"{FIT}save work.mac")
    assert "main.mac is running" in lab.fails("save main.mac")
    assert "end 'one.xy' in .mac" in lab.fails("save one.xy")
    lab.write("refine_new.mac", slave)
    assert lab.run("run refine_new.mac\nderive tau, 1/P_k").converged
    assert capsys.readouterr().err.count("this fit's own macro") == 1
    assert {(lab.folder / n).read_text() for n in ("work.mac", "refine_new.mac")} == {slave}
    lab.write("work.mac", f"save fit.mac\n{slave}")
    assert "cannot save" in lab.fails("run work.mac")


@pytest.mark.parametrize("position", ["7", "1-2-3-x", "1-2-3-fffffffff", f"{'f' * 40}-1-0-0"])
def test_a_damaged_position_of_the_random_numbers(lab, position):
    assert "no position" in lab.fails(f"set random, {position}")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("example", "commands"),
    [
        ("pals", "derive twice, 2*tau_1\npals cyclooctane.pfc\nderive sum, tau_1 + tau_2"),
        ("sans", "data spheres.rkh\nexclude 0.02, 0.03\nfish spheres.fish, model:1"),
        ("xray", "@main.mac\nflux 0.5, 2, name:soft, fold:1"),
    ],
)
def test_the_fits_of_techniques(lab, capsys, example, commands):
    shutil.copytree(examples.folders()[example], lab.folder, dirs_exist_ok=True)
    first = lab.session.run(f"{commands}\nsave out/fit.mac")
    assert "fit.mac" not in capsys.readouterr().err
    assert_same(resume(lab.folder), first)
    assert_same(resume(lab.folder / "out", "fit.mac"), first)


def test_the_macro_that_fish_writes_keeps_the_covariance(lab):
    shutil.copytree(examples.folders()["sans"], lab.folder, dirs_exist_ok=True)
    lab.run("data spheres.rkh, range:[,0.05]")
    np.savetxt(lab.folder / "matrix.txt", np.diag((2 * lab.session.get_set().dy) ** 2))
    first = lab.run("covariance matrix.txt\nfish spheres.fish, model:1, write:s")
    assert_same(resume(lab.folder, "s.mac"), first)


def test_what_was_prepared_in_another_section_is_said(lab, capsys):
    lab.write("work.mac", f"discus\nexit\n{(lab.folder / 'work.mac').read_text()}")
    lab.run(f"{FIT}save fit.mac")
    assert "prepared in DISCUS" in capsys.readouterr().err
    assert "prepared in DISCUS" in (lab.folder / "refine_new.mac").read_text()
