"""A model of ten parameters that sleeps, on real workers: refine and SciPy's `least_squares`.

The time is that in which any call of the model runs, so starting the workers does not count.
"""

import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np

import refine
from benchmarks.calls import X
from benchmarks.rounds import case, difference


def sleeping(curve, seconds, log):
    def slow(p):
        began = time.time()
        time.sleep(seconds)
        with log.open("a") as file:
            file.write(f"{began} {time.time()}\n")
        return curve(p)

    return slow


def busy_seconds(log):
    """The time in which any of the logged calls ran. The log is then emptied."""
    starts, ends = np.array(sorted(np.loadtxt(log).tolist())).T
    log.unlink()
    reached = np.maximum.accumulate(ends)
    return float((reached - np.maximum(starts, [0, *reached[:-1]])).sum())


def with_refine(problem, jobs):
    curve, params = problem.curve, {p.name: p.value for p in problem.parameters}
    return refine.fit(
        lambda x, **p: curve(np.array([*p.values()])),
        X,
        problem.y,
        problem.sigma,
        params,
        jobs=jobs,
    )


def main(seconds):
    with tempfile.TemporaryDirectory() as folder:
        log, problem = Path(folder, "calls.txt"), case("ten parameters", "near", seed=0)
        problem = replace(problem, curve=sleeping(problem.curve, seconds, log))
        serial, alone = with_refine(problem, 1), busy_seconds(log)
        print(f"{seconds} s a call; serially {alone:.1f} s")
        print("workers  refine   SciPy  refine/SciPy  serial/refine  from serial, in σ")
        for jobs in (2, 4, 10, 16, 32):
            result, ours = with_refine(problem, jobs), busy_seconds(log)
            with ThreadPoolExecutor(jobs) as threads:
                problem.with_scipy(workers=threads.map)
            theirs = busy_seconds(log)
            print(
                f"{jobs:7d}{ours:6.1f} s{theirs:6.1f} s{ours / theirs:14.2f}{alone / ours:15.2f}"
                f"{difference(result, serial):19.0e}"
            )


if __name__ == "__main__":
    main(float(sys.argv[1]) if sys.argv[1:] else 0.5)
