"""The commands shown in the README and the manual run, and their links lead somewhere."""

import os
import re
import shlex
import shutil
from pathlib import Path

import pytest

from refine.sections.help.topics import FIRST_FIT
from refine.terminal import examples

ROOT = Path(__file__).parent.parent
REFERENCE = sorted((ROOT / "docs" / "reference").glob("*.md"))
MANUAL = sorted({*(ROOT / "docs").rglob("*.md")} - {*REFERENCE})
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *MANUAL]
BLOCK = re.compile(
    r'^```(refine|python|sh)(?: title="([^"]+)")?\n(.*?)^```', re.MULTILINE | re.DOTALL
)
PICTURES = {"fit.png": "polynomial.png"} | {
    f"{n}.png": f"{n}.png"
    for n in (
        "decay",
        "peaks",
        "lifetimes",
        "interval",
        "column",
        "corner",
        "pals",
        "positrons",
        "sans",
        "fish",
        "fcs",
        "xray",
        "pattern",
        "pdf",
        "plate",
        "kinetics",
        "stacking",
    )
}


@pytest.mark.parametrize("page", [p for p in PAGES if p.stem != "reference"], ids=lambda p: p.stem)
@pytest.mark.slow
def test_commands_run(lab, page, monkeypatch):
    text = page.read_text(encoding="utf-8")
    for name in re.findall(r"<!-- example: (\w+) -->", text):
        shutil.copytree(examples.folders()[name], lab.folder, dirs_exist_ok=True)
    monkeypatch.chdir(lab.folder)
    monkeypatch.delenv("DISPLAY", raising=False)
    blocks, scope = BLOCK.findall(text), {}
    for _, title, body in blocks:
        if title:
            lab.write(title, body)
    for kind, title, body in blocks:
        if kind == "refine" and not title:
            lab.session.run(body)
        elif kind == "python" and not title:
            exec(body, scope)
        for line in body.splitlines() if kind == "sh" else ():
            if line.startswith("refine "):
                done = lab.program(*shlex.split(line, comments=True)[1:])
                assert done.returncode == 0, done.stderr
    for drawn, name in PICTURES.items():
        if f"../pictures/{name})" in text:
            assert (lab.folder / drawn).exists()
            if os.environ.get("REFINE_REDRAW"):
                shutil.copy(lab.folder / drawn, ROOT / "docs" / "pictures" / name)


def test_readme_lists_every_page():
    table = (ROOT / "README.md").read_text(encoding="utf-8").partition("## Manual")[2]
    assert [p.name for p in PAGES[1:] if f"({p.relative_to(ROOT).as_posix()})" not in table] == []


def test_readme_help_and_example_show_the_same_five_lines(lab):
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    (*_, shown), (*_, command), *_ = BLOCK.findall(readme)
    main = (examples.folders()["decay"] / "main.mac").read_text(encoding="utf-8")
    assert shown == main.partition("\n")[2] == FIRST_FIT + "\n"
    done = lab.program(*command.partition("bin/refine ")[2].split())
    assert (done.returncode, done.stderr) == (0, "")
    assert (lab.folder / "decay" / "table.tex").exists()


@pytest.mark.parametrize("page", PAGES + REFERENCE, ids=lambda p: f"{p.parent.name}/{p.stem}")
def test_links_lead_somewhere(page):
    prose = re.sub(r"```.*?```|`[^`\n]*`", "", page.read_text(encoding="utf-8"), flags=re.DOTALL)
    for file, anchor in re.findall(r"\]\(([\w./-]*)(?:#([\w-]+))?\)", prose):
        target = page.parent / file if file else page
        assert target.exists()
        if anchor:
            titles = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", t.lower()).replace(" ", "-") for t in titles]
