"""Idle workers compute likely items, which leave no trace unless they are asked for."""

import os
import time
from pathlib import Path

import numpy as np
import pytest

import refine
from refine.workers.executor import Parallelism, WorkerExecutor

SLOW = 1.0
"""The seconds that an item is said to take."""


@pytest.fixture
def workers(tmp_path):
    (folder := tmp_path / "fit").mkdir()
    with WorkerExecutor(Parallelism(2), folder, pytest.fail, lambda done, total: None) as executor:
        yield executor


@pytest.fixture
def work():
    def doubled(log, item):
        with Path(log).open("a") as file:
            file.write(f"{item} ")
        print(item)
        if item == "crash":
            os._exit(1)
        if item == "hang":
            time.sleep(1000)
        if item == "error":
            raise ValueError(item)
        return 2 * item

    return doubled


def test_a_likely_item_is_computed_once_and_prints_when_asked_for(workers, work, tmp_path, capfd):
    log = tmp_path / "log"
    assert workers.map(work, log, "ab", SLOW) == ["aa", "bb"]
    assert workers.map(work, log, "c", SLOW, likely="de") == ["cc"]
    assert capfd.readouterr().out.split() == [*"abc"]
    assert workers.map(work, log, "fd", SLOW) == ["ff", "dd"]
    with workers.meanwhile(work, log, "gh"):
        pass
    assert [workers.foreseen(work, log, item) for item in "gh"] == [["gg"], []]
    assert workers.map(work, log, "g", SLOW, likely="i") == ["gg"]
    assert capfd.readouterr().out.split() == [*"fdg"]
    assert sorted(log.read_text().split()) == [*"abcdfg"]


@pytest.mark.slow
@pytest.mark.parametrize("item", ["error", "crash", "hang"])
def test_a_likely_item_that_fails_is_forgotten(workers, work, tmp_path, capfd, item):
    log = tmp_path / "log"
    workers.map(work, log, "ab", SLOW)
    assert workers.map(work, log, "c", SLOW, likely=[item]) == ["cc"]
    assert item in log.read_text()
    assert workers.foreseen(work, log, item) == []
    assert workers.map(work, log, "de", SLOW) == ["dd", "ee"]
    assert capfd.readouterr() == ("a\nb\nc\nd\ne\n", "")


def test_only_given_workers_have_a_width_and_only_slow_items_are_foreseen(workers, tmp_path):
    assert (workers.width, workers.speculates(SLOW), workers.speculates(1e-4)) == (2, True, False)
    with WorkerExecutor(Parallelism(), tmp_path, pytest.fail, lambda *_: None) as automatic:
        automatic.map(pow, 2, range(8), 10 * SLOW)
        assert automatic.width == 1


@pytest.mark.slow
def test_a_slave_macro_on_given_workers(lab):
    x = np.linspace(0, 5, 60)
    lab.table("data.xy", x, np.random.default_rng(0).normal(4 * np.exp(-0.7 * x) + 1, 0.02))
    starts = "newparam P_a, value:3.5\nnewparam P_k, value:0.8\nnewparam P_c, value:0.9"
    lab.write("fit.mac", f"data xy, data.xy\n{starts}\nset derivative, numeric\nrun work.mac")

    def fit(jobs, seconds):
        curve = "kuplot\nfunc P_a*exp(-P_k*r[0]) + P_c, F_DATA\nexit\nfinished"
        lab.write("work.mac", f"sleep {seconds}\n{curve}")
        result = refine.Session(lab.folder, quiet=True, jobs=jobs).run_macro("fit.mac")
        assert (result.converged, result.warnings) == (True, ())
        return np.array([(p.value, p.sigma) for p in result.parameters.values()])

    serial, quick, slow = fit(1, 0), fit(3, 0), fit(3, 0.03)
    assert (quick == slow).all()
    assert (abs(slow - serial) < 0.01 * serial[:, 1:]).all()
