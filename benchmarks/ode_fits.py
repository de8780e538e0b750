"""Fits of differential equations with starts, beside lmfit with SciPy's odeint.

odeint gets the tolerances that `ode` uses. The times are those of the processor.
"""

import time

import lmfit
import numpy as np
from scipy.integrate import odeint

import refine

X = np.linspace(0, 20, 60)
REPEATS = 20
PROBLEMS = {
    "consecutive reactions": (
        "ode A, -k1*A, start:c0\node B, k1*A - k2*B\nB",
        lambda u, t, k1, k2, c0: [-k1 * u[0], k1 * u[0] - k2 * u[1]],
        lambda k1, k2, c0: [c0, 0],
        {"k1": 0.9, "k2": 0.2, "c0": 5},
    ),
    "Michaelis and Menten": (
        "ode S, -V*S/(K + S), start:S0\nS",
        lambda u, t, v, k, s0: [-v * u[0] / (k + u[0])],
        lambda v, k, s0: [s0],
        {"V": 0.8, "K": 2, "S0": 8},
    ),
    "an epidemic": (
        "ode S, -b*S*I, start:1\node I, b*S*I - g*I, start:I0\nI",
        lambda u, t, b, g, i0: [-b * u[0] * u[1], b * u[0] * u[1] - g * u[1]],
        lambda b, g, i0: [1, i0],
        {"b": 1.2, "g": 0.3, "I0": 0.01},
    ),
    "predator and prey": (
        "ode u, a*u - b*u*v, start:2\node v, d*u*v - c*v, start:1\nv",
        lambda u, t, a, b, c, d: [a * u[0] - b * u[0] * u[1], d * u[0] * u[1] - c * u[1]],
        lambda a, b, c, d: [2, 1],
        {"a": 0.8, "b": 0.5, "c": 0.6, "d": 0.2},
    ),
}


def timed(work):
    work()
    began = time.process_time()
    found = [work() for _ in range(REPEATS)]
    return found[0], (time.process_time() - began) / REPEATS


def compare(name, text, rates, first, truth):
    def solved(values):
        return odeint(rates, first(*values), X, tuple(values), rtol=1e-11, atol=1e-14)[:, -1]

    exact = solved([*truth.values()])
    sigma = 0.01 * exact.max()
    y = np.random.default_rng(0).normal(exact, sigma)
    start = {name: 1.1 * value for name, value in truth.items()}

    def residuals(p):
        return (solved([*p.valuesdict().values()]) - y) / sigma

    own, seconds = timed(lambda: refine.fit(text, X, y, sigma, start))
    other, theirs = timed(lambda: lmfit.minimize(residuals, lmfit.create_params(**start)))
    for each, found in own.parameters.items():
        assert abs(found.value - other.params[each].value) < 0.01 * found.sigma
    print(f"{name}: {1000 * seconds:.0f} ms, {seconds / theirs:.2f} times lmfit with odeint")


if __name__ == "__main__":
    for name, problem in PROBLEMS.items():
        compare(name, *problem)
