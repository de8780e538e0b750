"""The commands shown in the README and the manual run, and their links lead somewhere."""

import os
import re
import shlex
import shutil
from pathlib import Path

import pytest

from refine.terminal import examples

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(
    r'^```(refine|python|sh)(?: title="([^"]+)")?\n(.*?)^```', re.MULTILINE | re.DOTALL
)
PICTURES = {"fit.png": "polynomial.png"} | {
    f"{n}.png": f"{n}.png"
    for n in (
        "start",
        "peak",
        "interval",
        "column",
        "corner",
        "pals",
        "sans",
        "fish",
        "fcs",
        "xray",
    )
}


@pytest.mark.parametrize("page", [p for p in PAGES if p.stem != "reference"], ids=lambda p: p.stem)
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
        if f"pictures/{name}" in text:
            assert (lab.folder / drawn).exists()
            if os.environ.get("REFINE_REDRAW"):
                shutil.copy(lab.folder / drawn, ROOT / "docs" / "pictures" / name)


@pytest.mark.parametrize("page", PAGES, ids=lambda p: p.stem)
def test_links_lead_somewhere(page):
    prose = re.sub(r"```.*?```|`[^`\n]*`", "", page.read_text(encoding="utf-8"), flags=re.DOTALL)
    for file, anchor in re.findall(r"\]\(([\w./-]+)(?:#([\w-]+))?\)", prose):
        target = page.parent / file
        assert target.exists()
        if anchor:
            titles = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", t.lower()).replace(" ", "-") for t in titles]
