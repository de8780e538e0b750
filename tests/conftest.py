import compileall
import os
import signal
import subprocess
import sys
from pathlib import Path
from textwrap import dedent

import numpy as np
import pytest
from hypothesis import settings

from refine import RefineError, Session
from refine.fitting.guessing import watch

ROOT = Path(__file__).parent.parent

# Tests run side by side, in processes that inherit this. Threads of BLAS would only compete.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

# A shell starts background jobs with Ctrl-C ignored; the programs under test would inherit it.
signal.signal(signal.SIGINT, signal.default_int_handler)

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")


def pytest_sessionstart(session):
    """Where Python is told to keep no bytecode, each of hundreds of programs would compile anew."""
    if not hasattr(session.config, "workerinput"):
        compileall.compile_dir(ROOT / "refine", quiet=2)


@pytest.fixture(autouse=True, scope="session")
def _time_for_searches():
    """A slow machine, or the measuring of coverage, must not cut a search for starts short."""
    watch.SECONDS *= 5


@pytest.fixture(scope="session")
def reference_data():
    folder = Path(os.environ.get("REFINE_REFERENCE_DATA", ROOT.parent / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip(f"no reference data in {folder}; set REFINE_REFERENCE_DATA")
    return folder.resolve()


class Lab:
    """A session in a scratch folder, and short ways to give it files and macros."""

    def __init__(self, folder):
        self.folder = folder
        self.session = Session(folder, quiet=True, jobs=1)

    def write(self, name, text):
        path = self.folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(dedent(text).lstrip("\n"), encoding="utf-8")
        return path

    def table(self, name, *columns):
        np.savetxt(self.folder / name, np.column_stack(columns), fmt="%.17g")

    def run(self, commands):
        """Run commands as a macro file; the last fit's result, if any."""
        return self.session.run_macro(self.write("main.mac", commands))

    def fails(self, commands):
        """The message of the error that these commands must raise."""
        with pytest.raises(RefineError) as raised:
            self.run(commands)
        return str(raised.value)

    def slave(self, *formulas, name="work.mac"):
        """A slave macro with one formula per data set."""
        sets = ["F_DATA", *(f"F_DATA_{k}" for k in range(2, len(formulas) + 1))]
        lines = [f"func {formula}, {each}" for formula, each in zip(formulas, sets, strict=True)]
        self.write(name, "\n".join(["branch kuplot", *lines, "exit", "finished", ""]))

    def fit(self, formula, data, setup, options=""):
        """Fit one formula to columns x, y[, sigma]; `setup` holds the newparam lines."""
        self.table("data.xy", *data)
        self.slave(formula)
        return self.run(f"data xy, data.xy\n{dedent(setup)}\nrun work.mac{options}\n")

    def program(self, *words, **options):
        """Run the real program here."""
        options = {"capture_output": True, "text": True, "timeout": 300} | options
        if "input" not in options:
            options["stdin"] = subprocess.DEVNULL
        command = [sys.executable, "-m", "refine", *map(str, words)]
        return subprocess.run(command, cwd=self.folder, check=False, **options)

    def __getitem__(self, expression):
        return self.session[expression]


@pytest.fixture
def lab(tmp_path):
    return Lab(tmp_path)
