"""1,000 small fits in one Python process, beside lmfit and SciPy's curve_fit.

Each is a decay of 50 points with three parameters, and gives uncertainties. The programs take
turns on batches of 100, and each one's CPU time is summed.
"""

import time

import lmfit
import numpy as np
from scipy.optimize import curve_fit

import refine

X = np.linspace(0, 10, 50)
SIGMA = np.full(len(X), 0.05)
START = {"height": 3.0, "tau": 1.0, "offset": 0.5}


def decay(x, height, tau, offset):
    return height * np.exp(-x / tau) + offset


MODEL = lmfit.Model(decay)


def with_refine(y):
    return refine.fit(decay, X, y, SIGMA, START).parameters["tau"].value


def with_formula(y):
    return refine.fit("height*exp(-x/tau) + offset", X, y, SIGMA, START).parameters["tau"].value


def with_lmfit_model(y):
    return MODEL.fit(y, x=X, weights=1 / SIGMA, **START).params["tau"].value


def with_lmfit_minimize(y):
    def residuals(p):
        return (decay(X, **p.valuesdict()) - y) / SIGMA

    return lmfit.minimize(residuals, lmfit.create_params(**START)).params["tau"].value


def with_curve_fit(y):
    return curve_fit(decay, X, y, list(START.values()), SIGMA)[0][1]


PROGRAMS = {
    "refine.fit, a formula": with_formula,
    "refine.fit, a function": with_refine,
    "lmfit's Model.fit": with_lmfit_model,
    "lmfit.minimize": with_lmfit_minimize,
    "curve_fit": with_curve_fit,
}


def simulated(count):
    random = np.random.default_rng(0)
    truths = random.uniform([2, 1, 0], [8, 3, 2], (count, 3))
    return np.array([random.normal(decay(X, *each), SIGMA) for each in truths])


def main():
    ys, seconds = simulated(1000), dict.fromkeys(PROGRAMS, 0.0)
    for program in PROGRAMS.values():
        program(ys[0])
    for batch in np.split(ys, 10):
        found = []
        for name, program in PROGRAMS.items():
            began = time.process_time()
            found.append([program(y) for y in batch])
            seconds[name] += time.process_time() - began
        assert np.allclose(found, found[0], rtol=1e-4)
    for own in [name for name in seconds if name.startswith("refine")]:
        print(f"{own}: {seconds[own]:.2f} ms a fit")
        for name, theirs in seconds.items():
            if not name.startswith("refine"):
                print(f"  {seconds[own] / theirs:.2f} times {name} ({theirs:.2f} ms)")


if __name__ == "__main__":
    main()
