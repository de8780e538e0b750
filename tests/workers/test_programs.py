"""Whole programs, on local workers and on MPI ranks: how they start and how they end."""

import importlib.util
import os
import shutil
import signal
import subprocess
import sys

import pytest

pytestmark = pytest.mark.slow

needs_mpi4py = pytest.mark.skipif(not importlib.util.find_spec("mpi4py"), reason="needs mpi4py")

# None of these scripts has a guard on __name__.
HEAD = """
import os, signal, sys
from pathlib import Path
from refine.base.errors import DomainError, RefineError
from refine.workers.executor import WorkerExecutor, Parallelism
from refine.workers.mpi import run_on_root

OUTSIDE = Path(os.environ["OUTSIDE"])

def hire(**options):
    return WorkerExecutor(Parallelism(**options), Path.cwd(), print, lambda done, total: None)

def sleep_until_interrupted(**options):
    (OUTSIDE / "root").write_text(str(os.getpid()))
    try:
        with hire(**options) as executor:
            executor.map(lambda *_: os.system("sleep 1000 & sleep 1000"), None, range(4), 0.0)
    except KeyboardInterrupt:
        return 130
"""


@pytest.fixture(scope="module")
def mpi():
    if not shutil.which("mpiexec"):
        pytest.skip("needs mpiexec")
    if subprocess.run([sys.executable, "-c", "import mpi4py.MPI"], capture_output=True).returncode:
        pytest.skip("needs mpi4py with an MPI library that it can load")


@pytest.fixture(autouse=True)
def lenient_open_mpi(monkeypatch):
    for name in ("OMPI_ALLOW_RUN_AS_ROOT", "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM"):
        monkeypatch.setenv(name, "1")
    monkeypatch.setenv("OMPI_MCA_rmaps_base_oversubscribe", "1")
    monkeypatch.setenv("PRTE_MCA_rmaps_default_mapping_policy", ":oversubscribe")


def test_a_cheap_fit_imports_nothing_that_workers_need(programs):
    source = """
with hire() as executor:
    executor.map(pow, 2, range(12), 0.001)
print({"cloudpickle", "mpi4py", "psutil", "subprocess"} & set(sys.modules))
"""
    assert programs.finish(programs.start(HEAD + source)) == (0, "set()\n", "")


def test_a_normal_end_leaves_nothing(programs, folder):
    (folder / "pickle.py").write_text("raise SystemExit")
    source = """
with hire(jobs=2) as executor:
    print(executor.map(lambda _, command: os.system(command), None, ["sleep 1000 &", "true"], 0.0))
with hire(jobs=2):
    pass
"""
    assert programs.finish(programs.start(HEAD + source)) == (0, "[0, 0]\n", "")
    assert not programs.alive()


@pytest.mark.parametrize("send", [os.kill, os.killpg])
def test_ctrl_c_leaves_nothing(programs, send):
    program = programs.start(HEAD + "sys.exit(sleep_until_interrupted(jobs=2))")
    programs.wait_for_sleepers(4)
    send(program.pid, signal.SIGINT)
    assert programs.finish(program) == (130, "", "")
    assert not programs.alive()


def test_ctrl_c_while_the_workers_start_is_silent(programs):
    source = """
try:
    with hire(jobs=2):
        os.killpg(0, signal.SIGINT)
        signal.pause()
except KeyboardInterrupt:
    sys.exit(130)
"""
    assert programs.finish(programs.start(HEAD + source)) == (130, "", "")
    assert not programs.alive()


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGKILL])
def test_workers_clean_up_after_a_killed_program(programs, number):
    program = programs.start(HEAD + "sleep_until_interrupted(jobs=2)")
    programs.wait_for_sleepers(4)
    os.killpg(program.pid, number)
    assert programs.finish(program) == (-number, "", "")
    programs.wait_until(lambda: not programs.alive())


@pytest.mark.parametrize("send", [os.kill, os.killpg])
@pytest.mark.parametrize("kind", ["ThreadPoolExecutor", "ProcessPoolExecutor"])
def test_ctrl_c_leaves_nothing_in_the_users_executor(programs, kind, send):
    source = f"""
from concurrent.futures import {kind}
with {kind}(2) as executor:
    status = sleep_until_interrupted(executor=executor)
    print(os.listdir(os.environ["TMPDIR"]), executor.submit(abs, -1).result())
sys.exit(status)
"""
    program = programs.start(HEAD + source)
    programs.wait_for_sleepers(4)
    send(program.pid, signal.SIGINT)
    assert programs.finish(program) == (130, "[] 1\n", "")
    assert not programs.alive()


@pytest.mark.usefixtures("mpi")
def test_mpi4py_s_own_executor_serves_like_any_other(programs):
    source = """
from mpi4py.futures import MPICommExecutor
with MPICommExecutor() as ranks:
    if ranks:
        with hire(executor=ranks) as executor:
            print(executor.map(lambda a, b: a * b, 2, range(4), 0.0), executor.workers_used)
        views = list(Path(os.environ["TMPDIR"]).glob("refine-*"))
        print(len(views), ranks.submit(abs, -1).result())
"""
    status, out, err = programs.finish(programs.start(HEAD + source, "mpiexec", "-n", "3"))
    assert (status, out, err) == (0, "[0, 2, 4, 6] 2\n0 1\n", "")
    programs.wait_until(lambda: not programs.alive())


@pytest.mark.usefixtures("mpi")
@pytest.mark.parametrize("ranks", [1, 3])
def test_ranks_serve_several_fits_and_end_with_the_root(programs, folder, ranks):
    source = """
def work(scale, item):
    Path("out").write_text(str(scale * item))
    return int(Path("out").read_text()), os.getpid()

def main():
    for scale in (2, 3):
        with hire(mpi=True) as executor:
            values, pids = zip(*executor.map(work, scale, range(3), 0.0))
        print(values, len(set(pids)), executor.workers_used)
    return 3

sys.exit(run_on_root(main))
"""
    status, out, _ = programs.finish(programs.start(HEAD + source, "mpiexec", "-n", str(ranks)))
    assert (status, out) == (3, f"(0, 2, 4) {ranks} {ranks}\n(0, 3, 6) {ranks} {ranks}\n")
    assert (folder / "out").exists() == (ranks == 1)
    assert not programs.alive()


@pytest.mark.usefixtures("mpi")
def test_ranks_survive_errors_and_killed_workers(programs):
    source = """
def fail(_, item):
    if item == 1:
        raise DomainError("too flat")
    os.system(f"sleep {item}")

def die_once(_, item):
    if item == 1 and not (OUTSIDE / "died").exists():
        (OUTSIDE / "died").touch()
        os.kill(os.getpid(), signal.SIGKILL)
    return item

def main():
    with hire(mpi=True) as executor:
        try:
            executor.map(fail, None, [0, 1, 1000], 0.0)
        except DomainError as error:
            print(error)
        print(executor.map(die_once, None, range(3), 0.0))
    return 0

sys.exit(run_on_root(main))
"""
    status, out, err = programs.finish(programs.start(HEAD + source, "mpiexec", "-n", "3"))
    error, warning, results = out.splitlines()
    assert (status, err, error, results) == (0, "", "too flat", "[0, 1, 2]")
    assert "died" in warning
    assert not programs.alive()


@pytest.mark.usefixtures("mpi")
@pytest.mark.parametrize("whom", ["launcher", "root"])
def test_ctrl_c_under_mpi_leaves_nothing(programs, folder, whom):
    source = "sys.exit(run_on_root(lambda: sleep_until_interrupted(mpi=True)))"
    program = programs.start(HEAD + source, "mpiexec", "-n", "2")
    programs.wait_for_sleepers(4)
    root = int((folder.parent / "root").read_text())
    os.kill(root if whom == "root" else program.pid, signal.SIGINT)
    _, out, err = programs.finish(program)
    assert "Traceback" not in out + err
    programs.wait_until(lambda: not programs.alive())


@pytest.mark.parametrize(
    ("setup", "advice"),
    [
        ("sys.modules['mpi4py'] = None", "pip install mpi4py"),
        pytest.param("sys.modules['mpi4py.MPI'] = None", "pip install mpich", marks=needs_mpi4py),
        ("run_on_root = lambda _: hire(mpi=True).__enter__()", "mpiexec -n N"),
    ],
)
def test_missing_mpi_says_what_to_do(programs, setup, advice):
    source = f"""
{setup}
try:
    run_on_root(lambda: 0)
except RefineError as error:
    print(error)
"""
    status, out, err = programs.finish(programs.start(HEAD + source))
    assert (status, err) == (0, "")
    assert advice in out
