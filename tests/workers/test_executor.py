import os
import pickle
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import numpy as np
import psutil
import pytest

from refine.base.errors import DomainError, Place, RefineError
from refine.workers import executor as executor_module
from refine.workers.executor import Parallelism, WorkerExecutor


@pytest.fixture(scope="module")
def two():
    return Parallelism(jobs=2)


@pytest.fixture
def warnings():
    return []


@pytest.fixture
def hire(folder, warnings, two):
    def hire(parallelism=two, progress=lambda done, total: None, **options):
        return WorkerExecutor(parallelism, folder, warnings.append, progress, **options)

    return hire


@pytest.fixture
def two_cores(monkeypatch):
    monkeypatch.setattr(os, "cpu_count", lambda: 2)
    monkeypatch.setattr(executor_module, "usable_cores", lambda: 2)


def pids(executor, count=2, seconds_each=0.0, resident=None):
    # A pair of instant items could both go to the first worker.
    pause = 0.2 if count == 2 else 0
    work = lambda *_: time.sleep(pause) or os.getpid()  # noqa: E731
    return set(executor.map(work, resident, range(count), seconds_each))


@pytest.mark.parametrize("jobs", [1, 2])
def test_results_come_in_order_with_progress_on_this_thread(hire, warnings, jobs):
    seen = []

    def work(scale, item):
        time.sleep(0.05 * (item == 0))
        return scale * item

    def progress(done, total):
        seen.append((done, total, threading.current_thread()))

    with hire(Parallelism(jobs), progress) as executor:
        assert executor.map(work, 10, np.arange(5), 0.0) == [0, 10, 20, 30, 40]
        assert seen == [(done, 5, threading.current_thread()) for done in range(6)]
        assert executor.map(work, 10, [], 0.0) == []
    assert (executor.workers_used, warnings) == (jobs, [])


def test_quick_items_travel_together(hire):
    seen = []
    with hire(progress=lambda done, total: seen.append(done)) as executor:
        assert executor.map(pow, 2, range(40), 1e-5) == [2**k for k in range(40)]
        assert executor.map(pow, 2, range(5), 0.02) == [1, 2, 4, 8, 16]
    assert seen[:4] == [0, 20, 40, 0]
    assert len(seen[4:]) == 3


def test_the_number_of_jobs_is_positive():
    with pytest.raises(RefineError, match="at least 1"):
        Parallelism(jobs=0)


def test_the_resident_stays_until_it_is_another_object(hire):
    def count(calls, item):
        calls.append(item)
        return len(calls)

    first = []
    with hire() as executor:
        counts = [executor.map(count, resident, [0], 0.0) for resident in (first, first, [])]
    assert counts == [[1], [2], [1]]


def test_the_resident_is_unpickled_in_the_view(hire, folder):
    class WhereLoaded:
        def __reduce__(self):
            return Path.cwd, ()

    with hire() as executor:
        places = executor.map(lambda place, _: place, WhereLoaded(), range(2), 0.0)
    assert len({folder, *places}) == 3
    assert all(place.parts[-2:] == folder.parts[-2:] for place in places)
    assert not any(place.exists() for place in places)


def test_shell_commands_write_privately(hire, folder):
    (folder / "log").write_text("user\n")

    def work(_, item):
        return subprocess.check_output(f"echo {item} >> $PWD/log; cat log", shell=True, text=True)

    with hire() as executor:
        assert executor.map(work, None, "ab", 0.0) == ["user\na\n", "user\nb\n"]
    assert (folder / "log").read_text() == "user\n"


def test_the_next_fit_reuses_the_processes_with_fresh_files_and_environment(
    hire, folder, monkeypatch
):
    def work(*_):
        return os.getpid(), Path("input").read_text(), os.environ["SAMPLE"]

    found = set()
    for sample in "ab":
        (folder / "input").write_text(sample)
        monkeypatch.setenv("SAMPLE", sample)
        with hire() as executor:
            for pid, *seen in executor.map(work, None, range(2), 0.0):
                assert seen == [sample, sample]
                found.add(pid)
    assert len(found) == 2


def test_idle_workers_end_by_themselves_and_are_not_copied(hire, programs):
    parallelism = Parallelism(jobs=2)
    with hire(parallelism) as executor:
        workers = pids(executor)
    assert pickle.loads(pickle.dumps(parallelism)).reserve.take() == []
    programs.wait_until(lambda: not any(map(psutil.pid_exists, workers)))


def test_workers_preload_use_one_thread_and_read_no_input(hire, monkeypatch):
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "4")

    def work(*_):
        return "wave" in sys.modules, os.environ["OPENBLAS_NUM_THREADS"], sys.stdin.read()

    with hire(Parallelism(2), preload=["no_such_module", "wave"]) as executor:
        assert executor.map(work, None, [0], 0.0) == [(True, "1", "")]


def test_output_appears_in_the_order_of_the_items(hire, capsys):
    def work(_, item):
        time.sleep(0.1 * (item == 0))
        print(f"χ{item}")
        os.system(f"echo shell{item}; echo error{item} >&2")

    with hire() as executor:
        executor.map(work, None, range(2), 0.0)
    assert capsys.readouterr() == ("χ0\nshell0\nχ1\nshell1\n", "error0\nerror1\n")


def test_the_earliest_error_arrives_intact(hire):
    class RadiusError(DomainError):
        def __init__(self, name, value):
            super().__init__(f"{name} is {value}", column=3)

    def work(_, item):
        time.sleep(0.2 * (item == 0))
        error = RadiusError("r", item)
        error.places.append(Place("slave.mac", 7, "r = -1"))
        raise error

    with hire() as executor:
        with pytest.raises(RadiusError) as caught:
            executor.map(work, None, range(4), 0.0)
        assert len(pids(executor)) == 2
    assert (caught.value.message, caught.value.column) == ("r is 0", 3)
    assert caught.value.places == [Place("slave.mac", 7, "r = -1")]


def test_an_error_does_not_wait_for_an_endless_later_item(hire):
    with hire() as executor:
        with pytest.raises(FileNotFoundError, match="absent") as caught:
            executor.map(lambda _, n: time.sleep(n) or Path("absent").stat(), None, [0, 1000], 0.0)
        assert len(pids(executor)) == 2
    assert "<lambda>" in str(caught.value.__cause__)


class Unloadable:
    def __reduce__(self):
        return int, ("not a number",)


@pytest.mark.parametrize("resident", [threading.Lock(), Unloadable()])
def test_a_resident_that_cannot_travel_runs_here_with_one_warning(hire, warnings, resident):
    with hire() as executor:
        assert (
            pids(executor, resident=resident) == pids(executor, resident=resident) == {os.getpid()}
        )
    assert executor.workers_used == 1
    assert len(warnings) == 1 and "without workers" in warnings[0]


def test_workers_that_cannot_start_leave_the_work_here(hire, warnings, monkeypatch, folder):
    monkeypatch.setattr(sys, "executable", str(folder / "absent"))
    with hire(Parallelism(2)) as executor:
        assert pids(executor) == {os.getpid()}
    assert "no worker can be started" in warnings[0]


def test_a_killed_worker_costs_a_retry_and_leaves_no_orphan(hire, warnings, tmp_path):
    def work(mark, item):
        if item == 1 and not mark.exists():
            mark.write_text(str(subprocess.Popen(["sleep", "1000"]).pid))
            os.kill(os.getpid(), signal.SIGKILL)
        return item

    with hire() as executor:
        assert executor.map(work, tmp_path / "mark", range(4), 0.0) == [0, 1, 2, 3]
    assert len(warnings) == 1 and "died" in warnings[0]
    orphan = int((tmp_path / "mark").read_text())
    assert not psutil.pid_exists(orphan) or psutil.Process(orphan).status() == "zombie"


def test_a_model_that_always_crashes_is_an_error(hire):
    with hire() as executor, pytest.raises(RefineError, match=r"died 3 times.*exit status 7"):
        executor.map(lambda *_: os._exit(7), None, [0], 0.0)


def test_automatic_mode_starts_workers_once_the_savings_add_up(hire, two_cores):
    here = {os.getpid()}
    with hire(Parallelism()) as executor:
        assert all(pids(executor, 12, 0.001) == here for _ in range(500))
        assert [pids(executor, 12, 0.08) == here for _ in range(4)] == [True, True, False, False]
        assert pids(executor, 1, 100.0) == here
    assert executor.workers_used == 2


def test_automatic_mode_weighs_the_size_of_the_directory(hire, folder, two_cores):
    with (folder / "large").open("wb") as file:
        file.truncate(200_000_000)
    with hire(Parallelism()) as executor:
        assert pids(executor, 2, 1.5) == {os.getpid()}


@pytest.mark.parametrize(("jobs", "warned"), [(None, 0), (2, 1)])
def test_a_huge_directory_keeps_the_fit_serial(hire, folder, warnings, two_cores, jobs, warned):
    with (folder / "huge").open("wb") as file:
        file.truncate(300_000_000)
    with hire(Parallelism(jobs)) as executor:
        assert pids(executor, 2, 100.0) == pids(executor, 2, 100.0) == {os.getpid()}
    assert ["REFINE_COPY_LIMIT_MB" in warning for warning in warnings] == [True] * warned


def test_a_huge_tool_folder_is_shared_with_a_warning(hire, folder, warnings):
    (folder / ".git").mkdir()
    with (folder / ".git" / "pack").open("wb") as file:
        file.truncate(300_000_000)
    with hire() as executor:
        assert len(pids(executor)) == 2
    assert len(warnings) == 1 and ".git" in warnings[0]
