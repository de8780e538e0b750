"""--plot and --report, through the real program."""

import hashlib
import os
import re
import shutil
import subprocess
from html import unescape

import numpy as np
import pytest
from PIL import Image, ImageColor

from refine import __version__
from refine.cli import main
from refine.plotting.colours import MODEL

MARKUP = "</pre><script>document.title='run'</script><img src=x>"
MAIN = f"""# {MARKUP}
data xy, a&b.xy
@start.txt
run work.mac
interval P_b
derive half, ln(2)/P_b
no_such_command
"""


@pytest.fixture
def report(lab, monkeypatch, capsys):
    x = np.linspace(0, 10, 41)
    y = np.where(x == 5, np.nan, 20 * np.exp(-0.3 * x) + 0.1 * np.sin(9 * x))
    lab.table("a&b.xy", x, y, np.full(41, 0.1))
    lab.slave("P_a*exp(-P_b*r[0])")
    lab.write("start.txt", "newparam P_a, value:1, type:integer\nnewparam P_b, value:1\n")
    lab.write("main.mac", MAIN)
    monkeypatch.chdir(lab.folder)
    assert main(["main.mac", "--report", "out/r.html", "--plot", "out/p.pdf"]) == 1
    return lab.folder / "out" / "r.html"


def test_both_are_written_after_an_error_and_the_report_holds_everything(lab, report):
    assert report.with_name("p.pdf").read_bytes().startswith(b"%PDF")
    page = report.read_text("utf-8")
    assert "<script" not in page
    assert [source[:15] for source in re.findall(r'src="([^"]*)"', page)] == ["data:image/png;"] * 2
    text = unescape(re.sub(r"<[^>]*>", "", page))
    for name in ("main.mac", "start.txt", "work.mac", "a&b.xy"):
        content = (lab.folder / name).read_bytes()
        assert text.count(f"{name}{len(content)}{hashlib.sha256(content).hexdigest()}") == 1
        assert ((lab.folder / name).read_text() in text) == (name != "a&b.xy")
    for words in (f"refine {__version__}", "Converged", "Correlations", "half", "at 1 σ"):
        assert words in text
    assert re.search(r"Error: main.mac, line 7.*Warning: start.txt, line 1", text, re.DOTALL)
    assert text.count("a&b.xy: left out 1 point") == 1


def test_the_report_in_a_browser(report, tmp_path):
    browser = next(
        filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
    )
    if not browser:
        pytest.skip("Chromium is not installed")
    flags = "headless disable-gpu disable-quic no-first-run disable-background-networking "
    flags += "disable-component-update disable-sync dump-dom window-size=1100,1500"
    flags += " no-sandbox" * (hasattr(os, "geteuid") and os.geteuid() == 0)
    shot = tmp_path / "shot.png"
    command = [browser, *(f"--{flag}" for flag in flags.split()), f"--screenshot={shot}"]
    command += [f"--user-data-dir={tmp_path / 'profile'}", report.as_uri()]
    page = subprocess.run(command, capture_output=True, check=True, timeout=120).stdout.decode()
    assert "<title>refine report: main.mac</title>" in page
    assert page.count("<img") == 2
    assert MARKUP in unescape(page)
    pixels = np.asarray(Image.open(shot).convert("RGB"), dtype=int)
    assert (abs(pixels - ImageColor.getrgb(MODEL)).max(axis=2) < 30).sum() > 200


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--plot", "fit.doc"], "--plot: 'fit.doc' is no name for a picture"),
        (["--plot", ""], "not a file name"),
        (["--plot", "folder.png"], "is a folder"),
        (["--report", "main.mac"], "End it in .html"),
        (["--report", "main.mac/r.html"], "main.mac is not a folder"),
        (["--json", "main.mac"], "would overwrite"),
        (["--json", "a.png", "--plot", "a.png"], "named twice"),
    ],
)
def test_a_bad_name_is_refused_before_the_macro_starts(lab, monkeypatch, capsys, options, message):
    lab.write("main.mac", "echo started")
    (lab.folder / "folder.png").mkdir()
    monkeypatch.chdir(lab.folder)
    assert main(["main.mac", *options]) == 1
    output = capsys.readouterr()
    assert message in output.err
    assert not output.out


def test_without_a_fit(lab, monkeypatch, capsys):
    lab.write("main.mac", "echo nothing")
    monkeypatch.chdir(lab.folder)
    assert main(["main.mac", "--plot", "p.png", "--report", "r.html"]) == 0
    assert "no fit was run, so p.png is not written" in capsys.readouterr().err
    assert "No fit was run." in (lab.folder / "r.html").read_text("utf-8")
