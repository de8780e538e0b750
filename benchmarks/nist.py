"""NIST's 27 problems from both starts, at default settings: refine, lmfit and SciPy.

The time is that inside the fits, summed over the 54 runs, each the best of seven.
"""

import tempfile
import time
import warnings
from functools import partial
from pathlib import Path

import lmfit
import numpy as np
from scipy.optimize import least_squares

from benchmarks.nist_problems import FORMULAS, digits, read_problem


def with_refine(setting, problem, start):
    with tempfile.TemporaryDirectory() as folder:
        session = problem.prepare(Path(folder), start, setting)
        began = time.perf_counter()
        found = session.run("run work.mac").parameters.values()
        return time.perf_counter() - began, [p.value for p in found], [p.sigma for p in found]


def with_lmfit(problem, start):
    model = problem.function()
    parameters = lmfit.create_params(**dict(zip(problem.names, start, strict=True)))
    began = time.perf_counter()
    try:
        found = lmfit.minimize(lambda p: model(**p.valuesdict()) - problem.y, parameters).params
    except ValueError:  # it met NaN
        return time.perf_counter() - began, start, [None] * len(start)
    seconds = time.perf_counter() - began
    return seconds, [p.value for p in found.values()], [p.stderr for p in found.values()]


def with_scipy(problem, start):
    model = problem.function()
    began = time.perf_counter()
    found = least_squares(lambda p: model(*p) - problem.y, start)
    seconds = time.perf_counter() - began
    variance = 2 * found.cost / (len(problem.y) - len(start))
    return seconds, found.x, np.linalg.norm(np.linalg.pinv(found.jac), axis=1) * np.sqrt(variance)


def main():
    warnings.simplefilter("ignore")
    runs = [(p, start) for p in map(read_problem, FORMULAS) for start in p.starts]
    print("                     6 digits  4 digits  mean digits  σ to 4 digits  seconds")
    programs = {
        "refine": partial(with_refine, ""),
        "refine, numeric": partial(with_refine, "set derivative, numeric"),
        "lmfit": with_lmfit,
        "SciPy least_squares": with_scipy,
    }
    # The programs take turns, so that a machine's slow spell hits them alike.
    rounds = [[[fit(*run) for fit in programs.values()] for run in runs] for _ in range(7)]
    for k, name in enumerate(programs):
        seconds = np.min([[turns[k][0] for turns in each] for each in rounds], axis=0).sum()
        pairs = [(run[0], turns[k]) for run, turns in zip(runs, rounds[0], strict=True)]
        values = np.array([digits(found[1], p.certified) for p, found in pairs])
        sigmas = [digits(found[2], p.sigmas) >= 4 for p, found in pairs if p.name != "Lanczos1"]
        print(
            f"{name:<20} {sum(values >= 6):5d}/54 {sum(values >= 4):6d}/54 {values.mean():12.1f} "
            f"{sum(sigmas):11d}/52 {seconds:8.3f}"
        )


if __name__ == "__main__":
    main()
