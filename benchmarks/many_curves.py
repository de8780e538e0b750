"""`fit_many` beside a loop of SciPy's curve_fit. Usage: python -m benchmarks.many_curves [CURVES]

Each curve is a Gaussian peak on a constant, with 200 points. All get the same starts, and give
uncertainties. The times are those of the processor, on one core.
"""

import sys
import time

import numpy as np
from scipy.optimize import curve_fit

import refine

X = np.linspace(-5, 5, 200)
NOISE = 0.1
START = {"height": 4.0, "centre": 0.0, "width": 1.0, "offset": 0.5}
FORMULA = "height*exp(-((x - centre)/width)^2/2) + offset"


def peak(x, height, centre, width, offset):
    return height * np.exp(-(((x - centre) / width) ** 2) / 2) + offset


def simulated(count):
    random = np.random.default_rng(0)
    truths = random.uniform([2, -0.5, 0.7, 0], [8, 0.5, 1.4, 2], (count, 4))
    return random.normal(peak(X, *truths.T[:, :, None]), NOISE)


def timed(work):
    began = time.process_time()
    return work(), time.process_time() - began


def loop(cube, sigma):
    found = (curve_fit(peak, X, y, [*START.values()], sigma, sigma is not None) for y in cube)
    return np.array([(values[1], np.sqrt(covariance[1, 1])) for values, covariance in found]).T


def main(count="10000"):
    cube = simulated(10 * int(count))
    few = cube[: int(count)]
    refine.fit_many(FORMULA, X, few[:100], None, START)
    for sigma in (np.full(len(X), NOISE), None):
        (centres, sigmas), theirs = timed(lambda: loop(few, sigma))  # noqa: B023
        print(f"{'Without' if sigma is None else 'With'} sigmas: curve_fit takes {theirs:.2f} s")
        for name, model, start in (
            ("a function", peak, START),
            ("a formula with no starts", FORMULA, None),
            ("a formula", FORMULA, START),
        ):
            many, own = timed(lambda: refine.fit_many(model, X, few, sigma, start))  # noqa: B023
            assert (abs(many.values["centre"] - centres) < 0.01 * sigmas).all()
            assert np.allclose(many.sigmas["centre"], sigmas, rtol=1e-3)
            print(f"  {name}: {own:.2f} s, {theirs / own:.1f} times as fast")
    _, longer = timed(lambda: refine.fit_many(FORMULA, X, cube, None, START))
    print(f"Ten times the curves take {longer / own:.1f} times as long")


if __name__ == "__main__":
    main(*sys.argv[1:])
