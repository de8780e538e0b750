"""Completion, colours, hints and blocks, without a terminal."""

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from prompt_toolkit.completion import CompleteEvent
from prompt_toolkit.document import Document

from refine.installed import registry
from refine.language.console import Console
from refine.language.state import State
from refine.language.toplevel import execute
from refine.sections.help.plain import as_text
from refine.terminal.blocks import indentation, is_unfinished
from refine.terminal.completion import Completions
from refine.terminal.highlighting import Highlighting
from refine.terminal.hints import hint

REGISTRY = registry()


@pytest.fixture
def state(lab):
    for name in ("DATA/a-b.xy", "model.mac", "model.xy", "my fit.mac", "a,b.xy", ".hidden"):
        lab.write(name, "1 2\n2 3\n3 5\n")
    state = State(REGISTRY, Console(silent=True), lab.folder)
    execute(state, "newparam P_width, value:2\nvariable real, centre, dim:[3]")
    return state


def completed(state, text):
    """The lines that Tab offers."""
    found = Completions(state).get_completions(Document(text), CompleteEvent())
    return [text[: len(text) + each.start_position] + each.text for each in found]


@pytest.mark.parametrize(
    ("typed", "whole"),
    [
        ("newp", "newparam "),
        ("  endd", "  enddo"),
        ("P_w", "P_width"),
        ("set cy", "set cycle "),
        ("set, conv, dc", "set, conv, dchi:"),
        ("set conv, status:of", "set conv, status:off"),
        ("set stat, cs", "set stat, cstat"),
        ("newpara P_a, stat : fr", "newpara P_a, stat : free"),
        ("newpara P_a, range:[0,1], val", "newpara P_a, range:[0,1], value:"),
        ("newpara P_a, range:[0,2*P_w", "newpara P_a, range:[0,2*P_width"),
        ("fix P_", "fix P_width"),
        ("evaluate max(1, 2*psv", "evaluate max(1, 2*psvgt("),
        ("r[1] = cent", "r[1] = centre["),
        ("if (xmi", "if (xmin["),
        ("data cs", "data csv "),
        ("data DA", "data DATA/"),
        ("data xy, DATA/a-", "data xy, DATA/a-b.xy"),
        ("data xy, a", "data xy, 'a,b.xy'"),
        ("data xy, model.xy, sep", "data xy, model.xy, separator:"),
        ("run mod", "run model.mac"),
        ("run model.mac, plot:mod", "run model.mac, plot:model.mac"),
        ("@mod", "@model.mac"),
        ("@my", "@'my fit.mac'"),
        ("cd ", "cd DATA/"),
        ("system cat model.x", "system cat model.xy"),
        ("help newp", "help newparam"),
        ("help slav", "help slave"),
        ("help set, cy", "help set, cycle"),
        ("help kuplot cca", "help kuplot ccal"),
        ("kuplot\nccal ad", "kuplot\nccal add"),
    ],
)
def test_only_completion(state, typed, whole):
    assert completed(state, typed) == [whole]


@pytest.mark.parametrize(
    "typed", ["cca", "# newp", "fix P_a ! P_", "r[1] = length('P_", "data none/", "set conv, x:"]
)
def test_nothing_to_complete(state, typed):
    assert completed(state, typed) == []


def test_completion_follows_the_section_and_the_line(state):
    assert "newparam P_a, value:1, value:" not in completed(state, "newparam P_a, value:1, ")
    assert "newparam value:" not in completed(state, "newparam ")
    assert "data xy, .hidden" not in completed(state, "data xy, ")
    execute(state, "cd DATA\nkuplot")
    assert completed(state, "cca") == ["ccal "]
    assert completed(state, "load xy, a") == ["load xy, a-b.xy"]


def test_completed_awkward_names_can_be_run(state):
    execute(state, completed(state, "data xy, a")[0])
    assert state.variables.get("F_XMAX") == 3


def colours(state, text):
    document = Document(text)
    pieces = Highlighting(state).lex_document(document)(document.line_count - 1)
    return {word.strip(): style.removeprefix("class:") for style, word in pieces if word.strip()}


def test_colours(state):
    expected = {
        "newp": "command",
        "value": "option",
        "sin": "function",
        "P_width": "variable",
        "1e-3": "number",
        "! why": "comment",
    }
    assert colours(state, "newp P_a, value:sin(P_width)*1e-3 ! why").items() >= expected.items()
    assert colours(state, "if (1.eq.2) then").items() >= {(".eq.", "keyword"), ("1", "number")}
    assert colours(state, "evaluate 'a!b'")["'a!b'"] == "string"
    assert colours(state, "echo if 3") == {"echo": "command", "if 3": ""}
    assert colours(state, "run a#1.mac # why")["# why"] == "comment"
    assert "comment" not in colours(state, "echo run # 3").values()
    assert colours(state, "nonsense 3")["nonsense"] == "unknown"
    assert colours(state, "nonsense")["nonsense"] == ""
    assert colours(state, "kuplot\nccal add")["ccal"] == "command"


@pytest.mark.parametrize(
    ("typed", "shown"),
    [
        ("newpara", "newparam NAME [, value:VALUE]"),
        ("set ", "cycle | "),
        ("set conv, dchi:1", "set conv [, dchi:VALUE]"),
        ("evaluate gauss(sin(1), r[", "gauss(x, area, position, fwhm)"),
        ("evaluate gauss(1, 1, 1, 1) + ", "evaluate EXPRESSION"),
        ("do ", "do VARIABLE = FIRST, LAST"),
        ("if (", "if (CONDITION) then"),
        ("@", "@FILE"),
    ],
)
def test_hint(state, typed, shown):
    assert shown in as_text(hint(state, Document(typed)), 200)


@pytest.mark.parametrize("typed", ["", "s", "nonsense ", "run = 3", "run a ! b"])
def test_no_hint(state, typed):
    assert hint(state, Document(typed)) == []


@pytest.mark.parametrize(
    ("text", "unfinished"),
    [
        ("", False),
        ("echo a", False),
        ("echo a, &", True),
        ("echo a, & ! more", True),
        ("echo a ! &", False),
        ("system sleep 1 &", False),
        ("if (1 < 2 .and. &", True),
        ("if (1 < 2)", False),
        ("do\nif (1 < 2) then\nendif", True),
        ("do\nenddo until (1 < 2)", False),
        ("do\nendif", False),
    ],
)
def test_unfinished(text, unfinished):
    assert is_unfinished(text) == unfinished


def test_indentation():
    lines = ["do", "  if (a) then", "    b = 1", "  else", "    ?", "  end if", "enddo until (a)"]
    for number, line in enumerate(lines):
        assert indentation(lines[:number], line.strip()) + line.strip() == line


WORDS = [*REGISTRY.tree("refine").children, "xy", "conv", "value:", "s:", "gauss(", "do", "if", "é"]
PIECES = st.sampled_from([*WORDS, *" " * 30, *",,,,,()[]'\"!#&@:=/~$.1\n\0"])


@settings(max_examples=400, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.lists(PIECES, max_size=10).map("".join))
def test_any_text_can_be_edited(state, text):
    document = Document(text)
    coloured = Highlighting(state).lex_document(document)
    for number, line in enumerate(document.lines):
        assert "".join(piece[1] for piece in coloured(number)) == line
    for each in Completions(state).get_completions(document, CompleteEvent()):
        assert -each.start_position <= len(document.current_line)
    as_text(hint(state, document), 20)
    is_unfinished(text)


def test_columns_are_completed(state, lab):
    lab.write("t.csv", "Subject,Time (h),concentration\n1,0,2\n1,1,3\n2,2,5\n")
    execute(state, "data t.csv")
    assert completed(state, "fit concen") == ["fit concentration"]
    assert "fit y = a*Time" in completed(state, "fit y = a*Ti")
    assert "fit a*x, by:Subject" in completed(state, "fit a*x, by:Su")
