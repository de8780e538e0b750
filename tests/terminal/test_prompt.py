"""The real program in a pseudo-terminal, which never answers a request for the cursor's place."""

import json
import os
import re
import shlex
import shutil
import sys
import time

import numpy as np
import pytest

if sys.platform == "win32":
    pytest.skip("needs a pseudo-terminal", allow_module_level=True)

import pexpect
import pyte

from refine.terminal import examples

UP, CTRL_C, CTRL_D, CTRL_R = "\x1b[A", "\x03", "\x04", "\x12"
PATIENCE = 60
BAR = r"\d+/\d+, \d+ s left"


class Terminal:
    def __init__(self, folder, words, redirect, start, environment):
        self.screen = pyte.Screen(100, 300)
        self.raw = ""
        self._stream = pyte.Stream(self.screen)
        usual = {"TERM": "xterm", "REFINE_HISTORY": str(folder / "history"), "PYTHONUTF8": "1"}
        command = shlex.join([sys.executable, *start, "--jobs", "1", *words])
        self.child = pexpect.spawn(
            "/bin/sh",
            ["-c", f"exec {command} {redirect}"],
            cwd=folder,
            env={**os.environ, **usual, **environment},
            dimensions=(300, 100),
            encoding="utf-8",
        )

    @property
    def text(self):
        return "\n".join(line.rstrip() for line in self.screen.display).rstrip()

    def _read(self):
        """False once the program has ended."""
        try:
            received = self.child.read_nonblocking(65536, timeout=0.1)
        except pexpect.TIMEOUT:
            return True
        except pexpect.EOF:
            return False
        self.raw += received
        self._stream.feed(received)
        return True

    def see(self, pattern):
        deadline = time.monotonic() + PATIENCE
        while not re.search(pattern, self.text, re.DOTALL):
            assert self._read() and time.monotonic() < deadline, f"no {pattern} in:\n{self.text}"

    def type(self, keys, then=""):
        self.child.send(keys)
        self.see(then)

    def status(self):
        deadline = time.monotonic() + PATIENCE
        while self._read():
            assert time.monotonic() < deadline, f"still running:\n{self.text}"
        return self.child.wait()

    def leave(self):
        self.see(r"refine>$")
        self.child.send("exit\r")
        return self.status()


@pytest.fixture
def launch(lab):
    started = []

    def start(*words, redirect="", start=("-m", "refine"), ready=r"refine>$", **environment):
        started.append(terminal := Terminal(lab.folder, words, redirect, start, environment))
        terminal.see(ready)
        return terminal

    yield start
    for terminal in started:
        terminal.child.close(force=True)


@pytest.fixture
def decay(lab):
    """A fit whose every call takes 0.3 s, from a start far from P_a = 20, P_b = 0.3."""
    x = np.linspace(0, 10, 21)
    lab.table("decay.xy", x, 20 * np.exp(-0.3 * x), np.full(21, 0.1))
    lab.slave("P_a*exp(-P_b*r[0])", name="quick.mac")
    lab.write("slow.mac", "sleep 0.3\n@quick\n")
    lab.write("setup.mac", "data decay.xy\nnewparam P_a, value:5\nnewparam P_b, value:0.1\n")
    lab.write("main.mac", "@setup\nset derivative, numeric\nset cycle, 0\nrun slow\n")


def test_a_newcomer_types_what_help_shows(launch, lab):
    shutil.copy(examples.folders()["decay"] / "decay.xlsx", lab.folder)
    terminal = launch()
    terminal.type("help\r", r"help basics.*refine>$")
    lines = re.search(r"\n  data .*?\n\n", terminal.text, re.DOTALL)[0].strip().split("\n  ")
    assert len(lines) == 5
    for line in lines:
        terminal.type(f"{line}\r", rf"refine> {re.escape(line)}\n.*\nrefine>$")
    assert terminal.leave() == 0
    assert re.search(r"tau +2\.45 ± 0\.12", terminal.text)
    assert not re.search("Error|Warning", terminal.text)
    assert all((lab.folder / name).exists() for name in ("decay.pdf", "decay.csv", "table.tex"))


def test_errors_keep_the_prompt_and_the_exit_status(launch):
    terminal = launch()
    terminal.type("newprm P_a\r", r"'newprm' is unknown.*refine>$")
    terminal.type("set error, live\revaluate 1/0\r", r"division by zero.*refine>$")
    terminal.type("kuplot\r", r"kuplot>$")
    terminal.type("evaluate 111" + CTRL_C, r"111\nkuplot>$")
    terminal.type(CTRL_D)
    assert terminal.status() == 0
    assert "Value of" not in terminal.text
    assert "\x1b[6n" not in terminal.raw


def test_blocks_continuation_and_paste(launch):
    terminal = launch()
    terminal.type("do i[1] = 1, 3\rif (i[1] > 1 .and. &\ri[1] < 3) then\r", r"then\n +\.\.\.>$")
    terminal.type("evaluate 10*i[1]\rendif\renddo\r", r"= +20\.0+\nrefine>$")
    terminal.type("do i[1] = 1, 2\revaluate i[1]\renddo\r", r"= +2\.0+\nrefine>$")
    assert "refine> do i[1] = 1, 2\n   ...>   evaluate i[1]\n   ...> enddo\n" in terminal.text
    terminal.type("\x1b[200~kuplot\r\nfunc r[0], 0, &\r\n 4, 1\r\nexit\x1b[201~", r"\.\.\.> exit")
    terminal.type("\revaluate np[1]\r", r"np\[1\] = +5\.0")
    assert terminal.leave() == 0


def test_completion_hint_and_colours(launch, decay):
    terminal = launch()
    terminal.type("newp\t", r"newparam NAME \[, value:VALUE\]")
    assert terminal.screen.buffer[1][len("refine> ")].fg == "blue"
    terminal.type("P_c, stat\t\t", r"status:\n +refine *\n +free")
    terminal.type("\t\t\r", r"status:free\n +newparam NAME")  # Enter only takes the choice
    terminal.type("\rdata dec\t\r", r"21 points.*refine>$")  # an Enter does not overtake a Tab
    assert "newparam NAME" not in terminal.text
    assert "Error" not in terminal.text


def test_history_lasts_and_holds_whole_blocks(launch):
    first = launch()
    first.type("do i[1] = 7, 7\revaluate 6*i[1]\renddo\r", r"42\.0")
    first.leave()
    second = launch()
    second.type("d", r"> d")
    second.type(UP, r"enddo")
    second.type("\r", r"42\.0+\nrefine>$")
    second.type(CTRL_R + "exi", r"> exit\nI-search backward: exi")


def test_history_that_cannot_be_kept_is_no_problem(launch, lab):
    terminal = launch(REFINE_HISTORY=str(lab.write("file", "") / "history"))
    terminal.type("evaluate 6*7\r", r"42\.0+\nrefine>$")
    assert terminal.leave() == 0


@pytest.mark.parametrize("term", ["xterm", "dumb"])
def test_lines_typed_ahead_are_not_lost(launch, lab, term):
    terminal = launch(ready="", TERM=term)
    terminal.type("fopen 1, out.txt\rsleep 0.3\rdo i[1] = 1, 2\rfput 1, i[1]\renddo\r", "sleep")
    terminal.type("wait input\r3, 4\rfput 1, res[2]\rexit\r")
    assert terminal.status() == 0
    assert (lab.folder / "out.txt").read_text().split() == ["1", "2", "4.0"]
    assert ("\x1b" in terminal.raw) == (term != "dumb")


def test_dumb_terminal_takes_control_keys(launch):
    terminal = launch(TERM="dumb")
    terminal.type("do i[1] = 1, 2\r", r"\.\.\.>$")
    terminal.type(CTRL_C, r"\nrefine>$")
    terminal.type(CTRL_D)
    assert terminal.status() == 0


def test_redirected_output_holds_only_the_results(launch, lab):
    terminal = launch(redirect="> out.txt")
    terminal.type("echo hello\r", r"hello\nrefine>$")
    assert terminal.leave() == 0
    assert (lab.folder / "out.txt").read_text() == "hello\n"


def test_stop_continue_and_abandon(launch, lab):
    lab.write("pause.mac", "set prompt, off\nkuplot\nstop\nfunc r[0], 0, r[5], 1\nexit\necho end\n")
    terminal = launch()
    terminal.type("set error, exit\r@pause\r", r"pause\.mac, line 3.*kuplot \(stopped\)>$")
    terminal.type("nonsense\r", r"Error.*\(stopped\)>$")
    assert "called from" not in terminal.text
    terminal.type("r[5] = 6\rdiscus\rcontinue\revaluate np[1]\r", r"\nend\n.*= +7\.0+\nrefine>$")
    terminal.type("@pause\r", r"7\.0.*\(stopped\)>$")
    terminal.type(CTRL_D, r"\nrefine>$")
    terminal.type("evaluate n[1]\r", r"n\[1\] = +1\.0")
    assert terminal.leave() == 0


def test_an_error_in_a_typed_line_has_no_line_number(launch, lab):
    lab.write("bad.mac", "evaluate 1/0\n")
    terminal = launch()
    terminal.type("evaluate 1/0\r", r"Error: division by zero.*refine>$")
    terminal.type("set error, live\r@bad\r", r"line 1.*called from the prompt: @bad\nrefine>$")
    assert terminal.leave() == 0


def test_set_error_exit_ends_the_program_only_for_a_macro(launch, lab):
    lab.write("bad.mac", "evaluate 1/0\n")
    terminal = launch()
    terminal.type("@bad\r", r"bad\.mac, line 1.*refine>$")
    terminal.type("set error, exit\r@missing\r", r"not found.*refine>$")
    terminal.type("@bad\r")
    assert terminal.status() == 1
    assert terminal.text.count("division by zero") == 2


@pytest.mark.parametrize("wanted", ["", "1"])
def test_internal_fault_keeps_the_prompt(launch, wanted):
    broken = (
        "import sys, refine.cli, refine.language.variables as v; "
        "v.Variables.names = lambda self: [][0]; sys.exit(refine.cli.main())"
    )
    terminal = launch(start=("-c", broken), REFINE_TRACEBACK=wanted)
    terminal.type("variable show\r", r"a fault in refine itself.*IndexError.*refine>$")
    assert ("Traceback" in terminal.text) == bool(wanted)
    assert terminal.leave() == 0


@pytest.mark.slow
def test_ctrl_c_keeps_a_fits_best_values(launch, lab, decay):
    terminal = launch("--json", "out.json")
    terminal.type("@setup\rset derivative, numeric\rrun slow\rexit\r", rf"\n +1 +\d[^\n]*\n.*{BAR}")
    terminal.type(CTRL_C, r"interrupted\.\nrefine>$")
    assert not re.search(BAR, terminal.text)
    assert not terminal.screen.cursor.hidden
    terminal.type('echo "kept %f %f", P_a, P_b\r', r"\nkept \d")
    a, b = map(float, re.search(r"\nkept (\S+) (\S+)", terminal.text).groups())
    assert terminal.leave() == 0
    fit = json.loads((lab.folder / "out.json").read_text())["fits"][0]
    assert not fit["converged"]
    assert [each["value"] for each in fit["parameters"].values()] == [a, b]
    x = np.linspace(0, 10, 21)

    def misfit(a, b):
        return np.sum((a * np.exp(-b * x) - 20 * np.exp(-0.3 * x)) ** 2)

    assert misfit(a, b) < misfit(5, 0.1)


def test_bar_shows_and_leaves_no_trace(launch, lab, decay):
    lab.write("slow.mac", "echo tick\nsleep 0.3\n@quick\n")
    terminal = launch("main.mac", ready=BAR)
    assert terminal.status() == 0
    assert "Refined parameters" in terminal.text
    assert not re.search(f"━|{BAR}", terminal.text)


def test_no_bar_unless_on_a_terminal(lab, decay):
    done = lab.program("--jobs", "1", "main.mac", env=os.environ | {"FORCE_COLOR": "1"})
    assert done.returncode == 0
    assert not re.search(f"\x1b|{BAR}", done.stdout + done.stderr)


def test_quick_fit_on_a_terminal_imports_no_terminal_library(launch, lab, decay):
    # With the clock stopped the fit is quick however busy the machine is.
    lab.write("main.mac", "@setup\nset derivative, numeric\nrun quick\n")
    listing = (
        "import sys, time, refine.cli; time.monotonic = lambda: 0.0; refine.cli.main(); "
        "print('loaded:', sorted({'rich', 'prompt_toolkit', 'lark'} & set(sys.modules)))"
    )
    launch("main.mac", start=("-c", listing), ready=r"Refined parameters.*loaded: \['lark'\]")


def test_fit_is_plain_at_a_terminal_and_run_is_not(launch, lab, decay):
    lab.write("two.csv", "t,a,b\n0,1,3\n1,2.1,2\n2,2.9,1.2\n3,4,0.1\n")
    terminal = launch()
    terminal.type("data two.csv\rfit b = c + m*t\r", r"m +-0\.950 ± 0\.039.*R² = .*refine>$")
    assert not re.search("MRQ|Warning", terminal.text)
    terminal.type("fit c + m*x\r", r"Warning: .*by its position alone.*refine>$")
    terminal.type("reset\r@setup\rrun quick\r", r"MRQ final.*refine>$")
    assert terminal.leave() == 0
