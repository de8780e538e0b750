"""The message, the help and the manual agree on what is known by name but not carried out."""

import re

import pytest

from refine.installed import registry
from refine.sections.common import unsupported
from tests.conftest import ROOT

DECLARED = [
    (section, command)
    for command in registry().commands
    if command.run.__module__ == unsupported.__name__
    for section in command.sections
]


@pytest.mark.parametrize(("section", "command"), DECLARED, ids=lambda x: getattr(x, "name", x))
def test_the_message_is_the_help(lab, capsys, section, command):
    line = f"{section}\n{command.name}, a.hkl, any:[1,2]\nr[1] = 5"
    if "ignored" in command.help:
        lab.run(line)
        message = capsys.readouterr().err
        assert lab["r[1]"] == 5
    else:
        message = lab.fails(line)
    assert f"line 2: '{command.name}' is u{command.help[1:]}" in message


def test_the_manual_lists_just_these():
    page = (ROOT / "docs" / "using" / "differences.md").read_text(encoding="utf-8")
    rows = re.findall(r"^\| `(.+)` \| (.+) \| (Unsupported.+) \|$", page, re.MULTILINE)
    listed = {(name, each, text) for name, sections, text in rows for each in sections.split(", ")}
    assert listed == {(command.name, section, command.help) for section, command in DECLARED}


def test_show_para_still_means_the_parameters_of_kuplots_fit(lab, capsys):
    lab.run("kuplot\nfunc 2*r[0], 1, 5, 1\nfit 1\nfunc poly, 1\nrun\nshow para")
    assert "unsupported" not in capsys.readouterr().err
