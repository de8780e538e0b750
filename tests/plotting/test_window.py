"""The window, on a virtual screen."""

import gc
import os
import shutil
import subprocess
import sys
import time

import numpy as np
import psutil
import pytest
from PIL import ImageColor, ImageGrab

from refine.plotting.colours import DATA, MODEL

pytestmark = pytest.mark.slow

FIT = "data xy, data.xy\nnewparam P_a, value:18\nnewparam P_b, value:0.35\nplot\nrun work.mac\n"


@pytest.fixture(scope="module")
def display():
    pytest.importorskip("tkinter", reason="a window needs tkinter")
    if not shutil.which("Xvfb"):
        pytest.skip("Xvfb is not installed")
    command = [
        "Xvfb",
        "-displayfd",
        "1",
        "-screen",
        "0",
        "1200x800x24",
        "-nolisten",
        "tcp",
        "-noreset",
    ]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as server:
        yield f":{int(server.stdout.readline())}"
        server.terminate()


@pytest.fixture
def desk(lab, display, monkeypatch):
    monkeypatch.setenv("DISPLAY", display)
    monkeypatch.delenv("WAYLAND_DISPLAY", raising=False)
    monkeypatch.delenv("MPLBACKEND", raising=False)
    x = np.linspace(0, 10, 41)
    lab.table("data.xy", x, 20 * np.exp(-0.3 * x) + 0.1 * np.sin(9 * x))
    lab.slave("P_a*exp(-P_b*r[0])")
    return lab


def eventually(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def on_screen(colour):
    pixels = np.asarray(ImageGrab.grab(xdisplay=os.environ["DISPLAY"]))
    return (pixels == ImageColor.getrgb(colour)).all(axis=2).sum() > 50


def viewers(pid=None):
    running = [p for p in psutil.Process(pid).children() if not is_gone(p)]
    return [process for process in running if "viewer" in " ".join(process.cmdline())]


def is_gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_it_follows_a_running_fit_and_dies_with_the_program(desk):
    # Near the minimum the slave macro stalls, so what shows is a cycle of an unfinished fit.
    stall = "if (abs(P_b-0.3) < 0.002) then\nsleep 600\nendif\n"
    desk.write("work.mac", stall + (desk.folder / "work.mac").read_text())
    desk.write("main.mac", FIT.replace("value:0.35", "value:0.5"))
    command = [sys.executable, "-m", "refine", "main.mac", "--jobs", "1"]
    with subprocess.Popen(command, cwd=desk.folder, stdout=subprocess.DEVNULL) as program:
        try:
            eventually(lambda: on_screen(MODEL) and on_screen(DATA))
            (viewer,) = viewers(program.pid)
        finally:
            program.kill()
    eventually(lambda: is_gone(viewer))


def test_a_batch_run_ends_and_keeps_its_picture(desk):
    done = desk.program(desk.write("main.mac", FIT))
    assert (done.returncode, done.stderr) == (0, "")
    assert done.stdout.splitlines()[-1] == " Plot written to refine_plot.png"
    assert done.stdout.count("Plot written") == 1
    eventually(lambda: not on_screen(DATA))


def test_a_closed_window_does_not_disturb_a_fit_and_opens_again(desk):
    desk.run(FIT)
    (viewer,) = viewers()
    viewer.kill()
    viewer.wait(60)
    assert desk.run("run work.mac").converged
    assert not viewers()
    desk.run("plot")
    eventually(lambda: on_screen(MODEL))
    assert not (desk.folder / "refine_plot.png").exists()
    del desk.session
    gc.collect()
    assert not viewers()


def test_where_no_window_can_open_a_file_is_written(desk, monkeypatch, capsys):
    monkeypatch.setenv("MPLBACKEND", "agg")
    desk.run(FIT)
    assert capsys.readouterr().out.count("No window can be opened") == 1
    assert (desk.folder / "refine_plot.png").exists()
    assert not viewers()
