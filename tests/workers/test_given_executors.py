"""Executors that the user passes in: threads, processes and a dask cluster on this machine."""

import multiprocessing
import os
import sys
import time
from concurrent.futures import Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import refine
from refine import RefineError, Session
from refine.workers import host
from refine.workers.executor import Parallelism, WorkerExecutor

pytestmark = [
    pytest.mark.slow,
    pytest.mark.filterwarnings("ignore:.*use of fork:DeprecationWarning"),
]

X = np.linspace(0, 5, 30)
Y = 4 * np.exp(-0.7 * X) + np.random.default_rng(0).normal(0, 0.05, 30)
SLAVE = """
{before}
kuplot
  func P_a*exp(-P_k*r[0]), F_DATA
  ksav n[1]
    outfile curve.xy
    run
  load xy, curve.xy
exit
finished
"""
MAIN = """
data xy, data.xy
newparam P_a, value:3
newparam P_k, value:1, range:[0.1,3]
"""


@contextmanager
def dask_client():
    distributed = pytest.importorskip("distributed")
    # Without an address for the dashboard, the scheduler's web server would listen everywhere.
    scheduler = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with (
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs=scheduler,
            local_directory=os.environ["DASK_FILES"],
        ) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


def processes(method):
    if method not in multiprocessing.get_all_start_methods():
        pytest.skip(f"this system cannot {method}")
    return ProcessPoolExecutor(2, multiprocessing.get_context(method))


@pytest.fixture(
    scope="module",
    params=[
        "threads",
        pytest.param("fork", marks=pytest.mark.slow),
        pytest.param("spawn", marks=pytest.mark.slow),
        pytest.param("dask", marks=pytest.mark.slow),
    ],
)
def given(request, tmp_path_factory):
    """An executor, and the folder in which its processes keep their views."""
    temporary = tmp_path_factory.mktemp("views").resolve()
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("TMPDIR", str(temporary))
        patch.setenv("DASK_FILES", str(tmp_path_factory.mktemp("dask")))
        patch.setattr("tempfile.tempdir", None)
        makers = {"threads": lambda: ThreadPoolExecutor(2), "dask": dask_client}
        with makers.get(request.param, lambda: processes(request.param))() as executor:
            for future in [executor.submit(time.sleep, pause) for pause in (0.1, 0.11)]:
                future.result()
            yield executor, temporary


class Watched(Executor):
    """Passes calls on, and keeps the orders. It does not tell its size."""

    def __init__(self, inner):
        self.inner, self.orders = inner, []

    def submit(self, fn, /, *args):
        self.orders += [each for each in args if isinstance(each, host.Order)]
        return self.inner.submit(fn, *args)


class Elsewhere(Executor):
    """Like a machine that lacks `folder`, or has an empty one of that name."""

    _max_workers = 1

    def __init__(self, folder, namesake=False):
        self.folder, self.namesake, self.calls = folder, namesake, 0

    def submit(self, fn, /, ticket, method, order):
        self.calls += 1
        if order.assignment:
            order = replace(order, assignment=replace(order.assignment, machine="another"))
        future, hidden = Future(), self.folder.rename(self.folder.with_name("hidden"))
        if self.namesake:
            self.folder.mkdir()
        try:
            future.set_result(fn(ticket, method, order))
        finally:
            hidden.replace(self.folder)
        return future


def hire(executor, folder, warn=pytest.fail):
    return WorkerExecutor(Parallelism(executor=executor), folder, warn, lambda done, total: None)


def estimates(result):
    return [(p.value, p.sigma) for p in result.parameters.values()], result.value


def macro_fit(folder, before="", commands="run work.mac", **options):
    np.savetxt(folder / "data.xy", np.column_stack([X, Y]))
    (folder / "work.mac").write_text(SLAVE.format(before=before))
    return Session(folder, quiet=True, **options).run(MAIN + commands)


def views(temporary):
    return list(temporary.glob("refine-worker-*"))


def test_a_closure_gives_the_serial_stencils_starts_and_profiles(given, folder, monkeypatch):
    (executor, temporary), log = given, folder.parent / "log"

    def model(x, a, k):
        with log.open("a") as file:
            print(os.getpid(), file=file)
        return a * np.exp(-k * x)

    monkeypatch.chdir(folder)
    params = {"a": 3, "k": {"value": 1, "range": (0.1, 3)}}
    serial = refine.fit(model, X, Y, 0.05, params, starts=3, interval=True)
    log.unlink()
    result = refine.fit(model, X, Y, 0.05, params, starts=3, interval=True, executor=executor)
    assert (estimates(result), result.warnings) == (estimates(serial), ())
    assert (result.parameters, result.minima) == (serial.parameters, serial.minima)
    callers = log.read_text().split()
    assert callers.count(str(os.getpid())) < len(callers) / 3
    assert (views(temporary), executor.submit(abs, -1).result()) == ([], 1)


def test_a_slave_macro_writes_privately_and_disturbs_no_host(given, folder, capfd):
    executor, temporary = given
    executor = executor.get_executor() if hasattr(executor, "get_executor") else executor
    before = 'echo "k %.6f", P_k\nfopen 1, log, append\nfput 1, P_k\nfclose 1'
    places = os.getcwd(), executor.submit(os.getcwd).result(), sys.stdout  # noqa: PTH109
    outcomes, calls = [], []
    for options in ({"jobs": 1}, {"executor": executor}):
        (folder / "log").write_text("")
        result = macro_fit(folder, before, **options)
        out, err = capfd.readouterr()
        outcomes.append((estimates(result), [s for s in out.split("\n") if s[:2] == "k "], err))
        calls.append(len((folder / "log").read_text().split()))
    assert outcomes[0] == outcomes[1]
    assert calls[1] < calls[0] == len(outcomes[0][1])
    assert (os.getcwd(), executor.submit(os.getcwd).result(), sys.stdout) == places  # noqa: PTH109
    assert not views(temporary)


def test_an_error_ends_the_other_tasks_and_leaves_nothing(given, folder, monkeypatch):
    executor, temporary = given
    monkeypatch.setattr("refine.workers.dispatch._GRACE_SECONDS", 0.0)
    started = folder.parent / "started"

    def work(_, endless):
        while endless or not started.exists():
            if endless:
                started.write_text(str(os.getpid()))
            time.sleep(0.05)
        raise RefineError("too flat")

    with pytest.raises(RefineError, match="too flat"), hire(executor, folder) as workers:
        workers.map(work, None, [False, True], 0.0)
    started.unlink()
    time.sleep(0.15)
    assert (started.exists(), views(temporary)) == (False, [])


def test_a_large_resident_is_sent_only_until_the_hosts_have_it(given, folder):
    executor, temporary = given
    watched = Watched(executor.get_executor() if hasattr(executor, "get_executor") else executor)
    with hire(watched, folder) as workers:
        for first in (1.0, 2.0):
            resident = np.arange(first, 100_000)
            for count in [1, 3] * 15:
                found = workers.map(np.take, resident, range(count), 0.0)
                assert found == resident[:count].tolist()
    assert sum(order.assignment is not None for order in watched.orders) < len(watched.orders) / 3
    assert not views(temporary)


def test_a_task_that_cannot_be_stopped_is_cleaned_up_after_its_end(
    folder, scratch, programs, monkeypatch
):
    """As on another machine, which does not see the file that says stop."""
    monkeypatch.setattr("refine.workers.stop.Stop.is_set", lambda _: False)
    monkeypatch.setattr("refine.workers.dispatch._GRACE_SECONDS", 0.0)
    monkeypatch.setattr("refine.workers.pool._PATIENCE_SECONDS", 0.05)
    started, may_end = folder.parent / "started", folder.parent / "may end"

    def work(_, slow):
        if slow:
            started.touch()
        while not (may_end if slow else started).exists():
            time.sleep(0.02)
        raise RefineError("too flat")

    with processes("fork") as executor:
        with pytest.raises(RefineError, match="too flat"), hire(executor, folder) as workers:
            workers.map(work, None, [False, True], 0.0)
        left = views(scratch)
        may_end.touch()
        assert left
        programs.wait_until(lambda: not views(scratch))


def test_a_host_that_hears_nothing_cleans_up_and_can_be_briefed_again(
    folder, programs, monkeypatch
):
    monkeypatch.setattr(host, "_SILENT_SECONDS", 0.1)
    monkeypatch.setattr(host, "_SILENT_TASKS", 0)
    with ThreadPoolExecutor(1) as threads, hire(threads, folder) as workers:
        (view,) = workers.map(lambda *_: Path.cwd(), 2, [0], 0.0)
        programs.wait_until(lambda: not view.exists())
        assert workers.map(pow, 2, [3], 0.0) == [8]


@pytest.mark.parametrize("namesake", [False, pytest.param(True, marks=pytest.mark.slow)])
@pytest.mark.parametrize("before", ["", "kuplot\nload xy, data.xy\nexit"])
def test_another_machine_serves_a_model_that_needs_none_of_our_files(
    folder, capfd, before, namesake
):
    serial = macro_fit(folder, before, jobs=1)
    elsewhere = Elsewhere(folder, namesake)
    assert estimates(macro_fit(folder, before, executor=elsewhere)) == estimates(serial)
    warnings = capfd.readouterr().err.splitlines()
    assert (len(warnings), elsewhere.calls == 1) == (bool(before), bool(before))
    for warning in warnings:
        assert "runs without workers" in warning and "'data.xy' not found" in warning
        assert ("may see other files" if namesake else "cannot see the working dir") in warning


def test_a_file_that_is_needed_late_is_missed_but_a_true_error_stands(folder):
    (folder / "here").write_text("found")
    warnings, read = [], lambda _, name: name and (folder / name).read_text()
    with hire(Elsewhere(folder), folder, warnings.append) as workers:
        with pytest.raises(FileNotFoundError, match="nowhere"):
            workers.map(read, None, ["", "nowhere"], 0.0)
        assert not warnings
        assert workers.map(read, None, ["", "here"], 0.0) == ["", "found"]
    assert ["cannot see the working directory" in each for each in warnings] == [True]


def test_a_huge_directory_bars_only_the_models_that_read_from_it(folder, monkeypatch):
    with (folder / "huge").open("wb") as file:
        file.truncate(300_000_000)
    monkeypatch.chdir(folder)
    warnings = []
    with ThreadPoolExecutor(1) as threads, hire(threads, folder, warnings.append) as workers:
        assert workers.map(lambda *_: os.listdir(), None, [0], 0.0) == [[]]  # noqa: PTH208
        assert not warnings
        assert workers.map(lambda *_: Path("huge").stat().st_size, None, [0], 0.0) == [3e8]
    assert ["REFINE_COPY_LIMIT_MB" in each for each in warnings] == [True]


def shut_down():
    with ThreadPoolExecutor(1) as executor:
        return executor


class Failing(Executor):
    def __init__(self, spoil):
        self.spoil = spoil

    def submit(self, fn, /, *args):
        self.spoil(future := Future())
        return future


@pytest.mark.parametrize(
    ("executor", "reason"),
    [
        (shut_down(), "after shutdown"),
        (Failing(lambda f: f.set_exception(ImportError("No module named 'refine'"))), "'refine'"),
        (Failing(Future.cancel), "CancelledError"),
        (type("Odd", (), {"submit": lambda *_: 1})(), "no concurrent.futures.Future"),
    ],
)
def test_an_executor_that_fails_leaves_the_work_here(folder, executor, reason, monkeypatch):
    monkeypatch.setattr("refine.workers.dispatch._GRACE_SECONDS", 0.0)
    warnings = []
    with hire(executor, folder, warnings.append) as workers:
        assert workers.map(pow, 2, range(3), 0.0) == workers.map(pow, 2, range(3), 0.0) == [1, 2, 4]
    assert [reason in each for each in warnings] == [True]


def test_another_version_is_not_used(folder, monkeypatch):
    monkeypatch.setattr(host, "VERSIONS", "refine 0.1 on Python 3.9")
    warnings = []
    with ThreadPoolExecutor(1) as threads, hire(threads, folder, warnings.append) as workers:
        assert workers.map(pow, 2, [3], 0.0) == [8]
    assert ["runs refine 0.1 on Python 3.9" in each for each in warnings] == [True]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"executor": 4}, "must be a concurrent.futures.Executor.*not 4"),
        ({"executor": ThreadPoolExecutor}, "must be a concurrent.futures.Executor"),
        ({"executor": shut_down(), "jobs": 2}, "either executor or jobs"),
    ],
)
def test_a_wrong_executor_is_refused_at_once(options, message):
    with pytest.raises(RefineError, match=message):
        Session(**options)
    with pytest.raises(RefineError, match=message):
        refine.fit(lambda x, a: a * x, X, Y, None, {"a": 1}, **options)


@pytest.mark.parametrize(
    ("commands", "used", "warned"),
    [
        ("set parallel, nthread:1", False, False),
        ("set parallel, useomp:off, nthread:all", False, False),
        ("set parallel, nthread:1\nset parallel", True, False),
        ("set parallel, nthread:1\nset parallel, nthread:all", True, False),
        ("set parallel, nthread:4", True, True),
    ],
)
def test_set_parallel_only_turns_an_executor_off_and_on(folder, capfd, commands, used, warned):
    watched = Watched(shut_down())
    assert macro_fit(folder, commands=f"{commands}\nrun work.mac", executor=watched).converged
    assert (bool(watched.orders), "is ignored" in capfd.readouterr().err) == (used, warned)


def test_sessions_in_threads_each_keep_their_directory_and_modules(folder):
    def fit(gain):
        (own := folder / str(gain)).mkdir()
        (own / "gain").write_text(str(gain))
        (own / "neighbour.py").write_text(f"gain = {gain}")
        (own / "model.py").write_text(
            "import time, pathlib, numpy\n"
            "def model(x, P_a, P_k):\n"
            "    time.sleep(0.002)\n"
            "    import neighbour\n"
            "    gain = neighbour.gain * int(pathlib.Path('gain').read_text())\n"
            "    return gain * P_a * numpy.exp(-P_k * x)\n"
        )
        return macro_fit(own, commands="run model.py", jobs=1).parameters["P_a"].value

    before = Path.cwd()
    with ThreadPoolExecutor(2) as threads:
        one, two = threads.map(fit, (1, 2))
    assert (one, Path.cwd()) == (pytest.approx(4 * two), before)
