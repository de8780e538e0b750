import os
import signal
import subprocess
import sys
import tempfile
import time
from contextlib import suppress

import psutil
import pytest


@pytest.fixture
def folder(tmp_path):
    """The user's working directory."""
    path = tmp_path.resolve() / "project" / "fit"
    path.mkdir(parents=True)
    return path


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    """The folder for temporary files, which every test must leave empty."""
    path = tmp_path.resolve() / "scratch"
    path.mkdir()
    monkeypatch.setenv("TMPDIR", str(path))
    monkeypatch.setattr(tempfile, "tempdir", None)
    yield path
    assert not list(path.iterdir())


class Programs:
    """Runs scripts, and knows all their descendants by an environment variable."""

    def __init__(self, folder):
        self.folder = folder

    def start(self, source, *launcher):
        script = self.folder.parent / "script.py"
        script.write_text(source)
        return subprocess.Popen(
            [*launcher, sys.executable, "-W", "error", script],
            cwd=self.folder,
            env=os.environ | {"OUTSIDE": str(self.folder.parent)},
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
            start_new_session=True,
            # A test run in the background would pass on an ignored SIGINT.
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        )

    def finish(self, program):
        out, err = program.communicate(timeout=60)
        return program.returncode, out, err

    def alive(self):
        found = []
        for process in psutil.process_iter():
            with suppress(psutil.Error):
                if process.environ().get("OUTSIDE") == str(self.folder.parent):
                    found.append(process)
        return found

    def wait_for_sleepers(self, count):
        def sleepers():
            with suppress(psutil.Error):
                return sum(process.name() == "sleep" for process in self.alive())

        self.wait_until(lambda: sleepers() == count)

    @staticmethod
    def wait_until(condition):
        deadline = time.monotonic() + 60
        while not condition():
            assert time.monotonic() < deadline
            time.sleep(0.02)


@pytest.fixture
def programs(folder):
    programs = Programs(folder)
    yield programs
    for process in programs.alive():
        with suppress(psutil.Error):
            process.kill()
