import pytest
from hypothesis import given
from hypothesis import strategies as st

from refine import RefineError
from refine.base.arrays import MAX_POINTS
from refine.installed import registry
from refine.language.declarations import COMMON, FORMATS
from refine.sections.help.paragraphs import Prose, Terms, Verbatim, paragraphs
from refine.sections.help.plain import as_text

REGISTRY = registry()


@pytest.fixture
def ask(lab, capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")

    def ask(words):
        """The answer, with its line breaks and indentation as single blanks."""
        lab.session.run(f"help {words}")
        return " ".join(capsys.readouterr().out.split())

    return ask


@pytest.mark.parametrize(
    ("words", "parts"),
    [
        ("", ["fit a*exp(-x/tau) + c", "newparam", "fopen", "slave", "help basics"]),
        ("refine", ["newparam Define a parameter"]),
        ("kuplot fit", ["fit (menu of kuplot)", "fit (command of kuplot)"]),
        ("ksav", ["ksav (menu of kuplot)", "ksav (command of kuplot)"]),
        ("newparam", ["newparam NAME [, value:VALUE]", "`damp:1`", "Example: newparam P_width"]),
        ("set conv", ["`dchi:0.5`, `pshift:0.005`", "Example: set conv"]),
        ("set", ["set cycle Limit the number", "set prompt"]),
        ("data", ["data [FORMAT,] FILE", "Formats:", "csv"]),
        ("data csv", ["data csv, FILE", "separator:", "range:[LOW,HIGH]", "Example: data csv,"]),
        ("functions", ["Peaks gauss", "sqrt"]),
        ("gauss", ["gauss(x, area, position, fwhm)", "Example: evaluate gauss("]),
        ("kuplot", ["Numbered data sets", "ccal Change one column"]),
        ("np", ["np[k]", "The number of points", "Example: evaluate np[1]"]),
        ("ccal", ["ccal (command of kuplot)"]),
        ("outfile", ["outfile FILE", "ksav"]),
        ("show", ["show (command of refine)", "show correlation", "help kuplot show"]),
        ("kuplot show", ["show (command of kuplot)"]),
        ("conv", ["set conv (command of refine)"]),
        ("files", ["xy A text table"]),
        ("slave", ["finished", "F_XSTP"]),
        ("limits", [f"{MAX_POINTS:,}"]),
        ("F_DATA", ["occurs in", "help slave", "help data"]),
        ("damping schedule", ["set relax"]),
        ("se", ["can mean", "help seed", "help set"]),
    ],
)
def test_answer(ask, words, parts):
    answer = ask(words)
    assert [part for part in parts if part not in answer] == []


@pytest.mark.parametrize(
    ("words", "same"),
    [
        ("newp", "newparam"),
        ("NEWPARAM", "newparam"),
        ("newpara range:", "newparam"),
        ("set, conv", "set conv"),
        ("set conver", "set conv"),
        ("weights", "set weights"),
        ("gauss(x,y)", "gauss"),
        ("functions gauss", "gauss"),
        ("np[k]", "np"),
        ("@", "macros"),
        ("enddo", "do"),
        ("xspec", "xray"),
    ],
)
def test_other_ways_to_ask(ask, words, same):
    assert ask(words).partition(" Not to be confused")[0] == ask(same).partition(" Not to be")[0]


def test_help_follows_the_section(lab, ask):
    lab.session.run("kuplot")
    assert ask("").startswith("Commands of kuplot")
    assert ask("reset").startswith("reset (command of kuplot)")


def test_first_screen_fits_a_small_terminal(lab, capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    lab.session.run("help")
    assert len(capsys.readouterr().out.splitlines()) < 24


@pytest.mark.parametrize("verb", ["fit", "plot", "export", "save"])
def test_menus_of_other_sections_are_only_mentioned(ask, verb):
    page, _, others = ask(verb).partition("Not to be confused with")
    assert page.startswith(f"{verb} (command") and "(menu of" not in page
    assert f" {verb} " in others


def test_unknown_word_gets_a_near_match(ask):
    with pytest.raises(RefineError, match=r"nothing on 'newprm'\. Did you mean 'newparam'"):
        ask("newprm")


def test_everything_can_be_asked_for(ask):
    for command in filter(lambda each: each.name, REGISTRY.commands):
        section = {COMMON: "", FORMATS: "files"}.get(command.sections[0], command.sections[0])
        answer = ask(f"{section} {command.name}")
        assert " ".join(command.usage.split()) in answer
        assert " ".join(command.example.split()) in answer
    for group in (REGISTRY.functions, REGISTRY.topics, REGISTRY.sections, REGISTRY.arrays):
        for name, declared in group.items():
            for each in declared if isinstance(declared, list) else [declared]:
                assert " ".join(each.help.partition("\n")[0].split()) in ask(name)


def test_text_fits_a_narrow_terminal(lab, capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "60")
    lab.session.run("help\nhelp newparam\nhelp kuplot")
    assert max(map(len, capsys.readouterr().out.splitlines())) < 60


def test_paragraphs():
    text = "One\ntwo.\n\nlong: first\n      more\nb:    second\n\n    a  b\n      c"
    assert paragraphs(text) == [
        Prose("One two."),
        Terms([("long:", "first more"), ("b:", "second")]),
        Verbatim("a  b\n  c"),
    ]


@given(st.text("ab: \n-", max_size=80), st.integers(20, 100))
def test_setting_a_text_loses_nothing(text, width):
    assert "".join(as_text(paragraphs(text), width).split()) == "".join(text.split())
