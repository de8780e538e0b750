"""`series` on many files, beside a loop of NumPy's loadtxt and lmfit.

Each file has a decay of 200 points with sigmas, whose lifetime drifts along the series. Both start
each fit from the result before. The times are those of the processor.
"""

import sys
import tempfile
import time
from pathlib import Path

import lmfit
import numpy as np

from refine import Session

X = np.linspace(0, 10, 200)


def decay(x, a, tau, c):
    return a * np.exp(-x / tau) + c


def with_lmfit(files):
    model, found = lmfit.Model(decay), []
    parameters = model.make_params(a=5, tau=1, c=1)
    for file in files:
        x, y, sigma = np.loadtxt(file, unpack=True)
        parameters = model.fit(y, parameters, x=x, weights=1 / sigma).params
        found.append(parameters["tau"].value)
    return found


def main(count="500"):
    random = np.random.default_rng(0)
    with tempfile.TemporaryDirectory() as folder:
        files = [Path(folder, f"run_{k}.xy") for k in range(int(count))]
        for file, tau in zip(files, np.linspace(1, 3, len(files)), strict=True):
            np.savetxt(file, np.c_[X, random.normal(decay(X, 5, tau, 1), 0.05), 0 * X + 0.05])
        session = Session(folder, silent=True, jobs=1)
        session.run("data run_0.xy\nfit a*exp(-x/tau) + c")
        with_lmfit(files[:1])
        began = time.process_time()
        session.run("series run_*.xy")
        own, began = time.process_time() - began, time.process_time()
        taus = with_lmfit(files)
        theirs = time.process_time() - began
        assert np.allclose([each.values["tau"] for each in session.results[1:]], taus, rtol=1e-5)
    print(
        f"series: {1000 * own / len(files):.2f} ms a file, {own / theirs:.2f} times loadtxt and "
        f"lmfit ({1000 * theirs / len(files):.2f} ms)"
    )


if __name__ == "__main__":
    main(*sys.argv[1:])
