"""The whole process of the polynomial example, against a script that uses curve_fit."""

import tempfile
from pathlib import Path

import numpy as np

from benchmarks.processes import process
from refine.terminal import examples

PEER = """
import numpy as np
from scipy.optimize import curve_fit

x, y, sigma = np.loadtxt("polynomial.xy", unpack=True)
cubic = lambda x, a, b, c, d: a + b * x + c * x**2 + d * x**3
print(curve_fit(cubic, x, y, [-8, 1, 1.5, 0.3], sigma, absolute_sigma=True))
"""


def main():
    with tempfile.TemporaryDirectory() as name:
        folder = examples.copy("polynomial", Path(name))
        both = (("-m", "refine", "main.mac"), ("-c", PEER))
        ours, theirs = np.median([[process(folder, *w)[0] for w in both] for _ in range(9)], axis=0)
    print(
        f"refine {ours:.2f} s, curve_fit script {theirs:.2f} s: {theirs / ours:.2f} times as fast"
    )


if __name__ == "__main__":
    main()
