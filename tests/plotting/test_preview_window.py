"""The window of `preview` on a virtual screen, with a mouse, and the program in a terminal."""

import os
import re
import shutil
import subprocess

import numpy as np
import pytest
from PIL import ImageGrab

from refine.plotting import slider_viewer as layout
from refine.plotting.colours import DATA
from tests.plotting.test_window import desk, display, eventually, on_screen, viewers  # noqa: F401
from tests.terminal.test_prompt import CTRL_C, launch  # noqa: F401

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(not shutil.which("xdotool"), reason="xdotool is not installed"),
]


def xdotool(*words):
    return subprocess.run(["xdotool", *map(str, words)], capture_output=True, text=True).stdout


class User:
    def __init__(self, terminal, line):
        self.terminal = terminal
        terminal.type(f"set layout, classic\rdata data.xy\r{line}\r", "Close the window")
        eventually(lambda: xdotool("search", "--onlyvisible", "--name", "refine preview"))
        self.window = xdotool("search", "--onlyvisible", "--name", "refine preview").split()[0]
        eventually(lambda: on_screen(DATA))

    def geometry(self):
        found = dict(
            re.findall(r"(\w+)=(\d+)", xdotool("getwindowgeometry", "--shell", self.window))
        )
        return int(found["WIDTH"]), int(found["HEIGHT"])

    def picture(self):
        width, height = self.geometry()
        box = 0, 0, int(layout._PICTURE * width), height
        return np.asarray(ImageGrab.grab(box, xdisplay=os.environ["DISPLAY"]).convert("L"))

    def point(self, across, down):
        """In shares of the controls' width and of the window's height."""
        width, height = self.geometry()
        x = (layout._LEFT + across * layout._WIDTH) * width
        xdotool("mousemove", "--window", self.window, round(x), round(down * height))

    def drag(self, row, *positions):
        for k, position in enumerate(positions):
            self.point(position, 0.069 + row * layout._ROW_HEIGHT)
            if k == 0:
                xdotool("mousedown", 1)
        xdotool("mouseup", 1)

    def enter(self, row, text):
        xdotool("windowfocus", self.window)
        self.point(0.8, 0.035 + row * layout._ROW_HEIGHT)
        xdotool("click", 1, "type", "--", text)
        xdotool("key", "Return")

    def press_fit(self):
        self.point(0.2, 0.957)
        xdotool("click", 1)

    def redraws(self, action):
        before = self.picture()
        action()
        eventually(lambda: (self.picture() != before).any())

    def close(self):
        xdotool("windowclose", self.window)
        self.terminal.see(r"refine>$")

    def value(self, name):
        return float(re.findall(rf"{name} +: +(\S+)", self.terminal.text)[-1])


@pytest.fixture
def user(desk, launch):  # noqa: F811
    return lambda line: User(launch(), line)


def test_a_slider_moves_the_curve_and_closing_keeps_the_values(user, tmp_path):
    me = user("preview a*exp(-k*x), a:8, k:1")
    me.redraws(lambda: me.drag(1, 0.5, 0.4, 0.25))
    me.redraws(lambda: me.drag(0, 0.5, 0.9, 1.04))  # to its end, 16, which then is its middle
    me.redraws(lambda: me.drag(0, 0.5, 0.625))
    me.close()
    assert (me.value("a"), me.value("k")) == pytest.approx((20, 0.5), rel=0.03)
    assert not [*tmp_path.glob("refine_*")]
    me.terminal.type("fit a*exp(-k*x)\r", r"k +: 0\.[45]\d* +as it was.*Convergence")


def test_the_button_fits_after_the_model_has_failed(user, tmp_path):
    me = user("preview a*exp(-sqrt(k)*x), a:8, k:1")
    me.enter(1, "-2")
    eventually(lambda: not on_screen(DATA))  # it is faded
    me.press_fit()
    me.terminal.see("Error")
    me.enter(1, "0.2")
    eventually(lambda: on_screen(DATA))
    me.redraws(me.press_fit)
    me.terminal.see("Convergence reached")
    me.close()
    assert (me.value("a"), me.value("k")) == pytest.approx((20, 0.09), rel=0.01)
    assert (tmp_path / "refine_best.mac").exists()


def test_a_slow_model_skips_stale_values_and_ctrl_c_closes(user, desk):  # noqa: F811
    desk.write(
        "slow.py",
        """
        import time, numpy
        def model(x, a, k):
            open("calls.txt", "a").write(f"{a}\\n")
            time.sleep(1)
            return a * numpy.exp(-k * x)
        """,
    )
    me = user("preview slow.py, a:12, k:0.3")
    (viewer,) = viewers(me.terminal.child.pid)
    me.drag(0, *np.linspace(0.5, 0.75, 30))
    calls = lambda: [*map(float, (desk.folder / "calls.txt").read_text().split())]  # noqa: E731
    eventually(lambda: calls()[-1] == pytest.approx(18, rel=0.005))
    assert len({*calls()}) < 15
    me.terminal.type(CTRL_C, r"interrupted.*refine>$")
    assert me.value("a") == calls()[-1]
    assert not viewer.is_running()


def test_a_batch_run_with_a_display_writes_a_file_and_ends(desk):  # noqa: F811
    done = desk.program(desk.write("main.mac", "data data.xy\npreview a*exp(-k*x), k:1\n"))
    assert done.stdout.splitlines()[-1] == " Plot written to refine_preview.png"


def test_a_macro_on_the_command_line_does_not_wait_at_a_terminal(desk, launch):  # noqa: F811
    desk.write("main.mac", "data data.xy\npreview a*exp(-k*x), k:1\n")
    assert launch("main.mac", ready="written to refine_preview.png").status() == 0
