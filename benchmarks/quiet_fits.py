"""How often fits warn of their residuals. Usage: python -m benchmarks.quiet_fits [COUNT]

The data are simulated lines, decays and peaks. Those of the first kinds are fitted rightly, so
under 1 % of them may warn. The others have wrong weights, and should.
"""

import sys
from collections import Counter

import numpy as np

import refine

SIZES = 4, 6, 10, 20, 50, 200, 1000
CURVES = [
    (lambda x, a, b: a + b * x, {"a": 1.0, "b": 0.5}),
    (lambda x, a, k, c: a * np.exp(-k * x) + c, {"a": 5.0, "k": 0.4, "c": 0.1}),
    (
        lambda x, a, m, w, c: a * np.exp(-0.5 * ((x - m) / w) ** 2) + c,
        {"a": 5.0, "m": 5.0, "w": 1.0, "c": 0.1},
    ),
]
"""A peak needs ten points or more."""


def counts(scale, **options):
    return lambda rng, y: (scale, rng.poisson(scale * y).astype(float), None, options)


RIGHT = {
    "with sigmas": lambda rng, y: (1, rng.normal(y, 0.03), 0.03, {}),
    "without sigmas": lambda rng, y: (1, rng.normal(y, 0.03), None, {}),
    "many counts, cstat": counts(2000, statistic="cstat"),
    "many counts, poisson": counts(2000, weights="poisson"),
    "few counts, cstat": counts(5, statistic="cstat", cycles=30),
}
WRONG = {
    "sigmas halved": lambda rng, y: (1, rng.normal(y, 0.03), 0.015, {}),
    "sigmas trebled": lambda rng, y: (1, rng.normal(y, 0.03), 0.09, {}),
    "counts, no weights": counts(2000),
    "3 % of y, no weights": lambda rng, y: (1, rng.normal(y, 0.03 * y), None, {}),
}


def fit(kind, size, seed):
    rng, x = np.random.default_rng([seed, size]), np.linspace(0, 10, size)
    curve, truth = CURVES[seed % (3 if size >= 10 else 2)]
    scale, y, sigma, options = (RIGHT | WRONG)[kind](rng, curve(x, **truth))
    start = {name: value * (scale if name in "abc" else 1) for name, value in truth.items()}
    return refine.fit(curve, x, y, sigma, start, **options)


def of_residuals(result):
    return [
        w for w in result.warnings if any(word in w for word in ("scatter", "serial", "outlier"))
    ]


def main(count):
    print("per cent that warn of residuals (of anything), for N =", *SIZES)
    for kind in RIGHT | WRONG:
        cells = []
        for size in SIZES:
            found = Counter()
            for seed in range(count if kind in RIGHT else count // 5):
                result = fit(kind, size, seed)
                found.update(all=1, residuals=bool(of_residuals(result)), any=bool(result.warnings))
            shares = (100 * found[key] / found["all"] for key in ("residuals", "any"))
            cells.append("{:6.1f} ({:5.1f})".format(*shares))
        print(f"{kind:<21}", *cells, sep="", flush=True)


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 600)
