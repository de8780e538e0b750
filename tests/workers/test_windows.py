"""What differs on Windows, simulated: no symbolic links, and output in a narrow encoding."""

import io
import os
import sys

import numpy as np
import pytest

from refine import Session
from refine.workers.executor import Parallelism, WorkerExecutor

slow = pytest.mark.slow

SLAVE = "{}\nkuplot\nfunc P_a*exp(-P_k*r[0]), F_DATA\nexit\nfinished\n"
MAIN = """
data xy, ../data/x
newparam P_a, value:3
newparam P_k, value:1
set derivative, numeric
run work.mac
"""


@pytest.fixture
def ready(folder):
    x = np.linspace(0, 5, 30)
    (folder.parent / "data").mkdir()
    np.savetxt(folder.parent / "data/x", np.c_[x, 4 * np.exp(-0.7 * x) + 0.01 * np.cos(9 * x)])
    return folder


@pytest.fixture
def customise(tmp_path, monkeypatch):
    """Have workers run some code as they start."""

    def customise(source):
        (tmp_path / "sitecustomize.py").write_text(source)
        monkeypatch.syspath_prepend(tmp_path)

    return customise


@pytest.fixture
def no_links(customise):
    customise(
        "import os\ndef symlink(*_): raise OSError(22, 'a privilege is not held')\n"
        "os.symlink = symlink"
    )


def hire(folder, warn=pytest.fail):
    return WorkerExecutor(Parallelism(2), folder, warn, lambda done, total: None)


@pytest.mark.usefixtures("no_links")
@pytest.mark.parametrize(
    ("line", "warned"),
    [
        pytest.param("", False, marks=slow),
        ("kuplot\nload xy, ../data/x\nexit", True),
        pytest.param(
            "if (P_k /= 1) then\nkuplot\nload xy, ../data/x\nexit\nendif", True, marks=slow
        ),
    ],
    ids=["no file", "always", "not at the start"],
)
def test_without_links_a_macro_that_reads_outside_runs_serially(ready, capfd, line, warned):
    (ready / "work.mac").write_text(SLAVE.format(line))
    serial, parallel = (Session(ready, quiet=True, jobs=jobs).run(MAIN) for jobs in (1, 2))
    assert (parallel.converged, parallel.parameters) == (True, serial.parameters)
    warnings = capfd.readouterr().err.splitlines()
    assert ["cannot make symbolic links" in each for each in warnings] == [True] * warned


@pytest.mark.usefixtures("no_links")
def test_without_links_a_program_that_reads_through_one_runs_here(ready, monkeypatch):
    (ready / "link").symlink_to("../data/x")
    monkeypatch.chdir(ready)
    warnings = []
    with hire(ready, warnings.append) as workers:
        assert workers.map(lambda _, name: len(np.loadtxt(name)), None, ["link"], 0.0) == [30]
    assert ["cannot make symbolic links" in each for each in warnings] == [True]


@slow
def test_echo_in_cp1252_is_as_in_a_serial_run(ready, lab):
    (ready / "work.mac").write_text(SLAVE.format("echo σ in Å"), encoding="utf-8")
    (ready / "main.mac").write_text(MAIN)
    lab.folder = ready
    narrow = {"env": os.environ | {"PYTHONIOENCODING": "cp1252"}, "encoding": "cp1252"}
    serial, parallel = (lab.program("main.mac", "--jobs", jobs, **narrow) for jobs in (1, 2))
    assert (parallel.returncode, parallel.stderr) == (0, "")
    assert parallel.stdout.count("? in Å") == serial.stdout.count("? in Å") > 10


@pytest.mark.parametrize(("encoding", "sigma"), [("cp1252", "?"), ("utf-8", "σ")])
def test_a_worker_s_text_arrives_whatever_the_encodings_and_line_ends(
    folder, monkeypatch, customise, encoding, sigma
):
    def work(*_):
        print("σ in Å")
        os.write(1, "a program's Å\r\n".encode("cp1252"))
        print("σ", file=sys.stderr)

    customise(
        "import os, sys\nos.linesep = '\\r\\n'\n"
        "for stream in sys.stdout, sys.stderr: stream.reconfigure(newline=os.linesep)"
    )
    monkeypatch.setenv("PYTHONIOENCODING", "cp1252")
    streams = {name: io.TextIOWrapper(io.BytesIO(), encoding) for name in ("stdout", "stderr")}
    with monkeypatch.context() as patch, hire(folder) as workers:
        for name, stream in streams.items():
            patch.setattr(sys, name, stream)
        workers.map(work, None, [0], 0.0)
    written = [stream.buffer.getvalue().decode(encoding) for stream in streams.values()]
    assert written == [f"{sigma} in Å\na program's Å\n", f"{sigma}\n"]
