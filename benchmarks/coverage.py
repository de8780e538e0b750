"""How often 1 σ covers the truth, in 500 simulations of each kind. It should be 68.3 %.

Each simulation has 60 points of a decay on a background. The plain fit of the same data shows what
the method is for.
"""

import numpy as np

import refine

COUNT = 500
X = np.linspace(0.2, 8, 60)
TRUTH = {"height": 10.0, "tau": 2.0, "offset": 1.0}
START = {"height": 8.0, "tau": 1.5, "offset": 0.5}
SIGMA, X_SIGMA = 0.1, 0.05
STEPS = np.arange(len(X))
COVARIANCE = SIGMA**2 * 0.7 ** abs(STEPS - STEPS[:, None])


def decay(x, height, tau, offset):
    return height * np.exp(-x / tau) + offset


def covered(result):
    assert result.converged
    return [abs(p.value - TRUTH[name]) < p.sigma for name, p in result.parameters.items()]


def both(y, **options):
    fits = refine.fit(decay, X, y, **({"sigma": SIGMA} | options), params=START)
    return covered(fits), covered(refine.fit(decay, X, y, SIGMA, START))


def errors_in_x(random):
    return both(random.normal(decay(random.normal(X, X_SIGMA), **TRUTH), SIGMA), xsigma=X_SIGMA)


def correlated(random):
    y = decay(X, **TRUTH) + np.linalg.cholesky(COVARIANCE) @ random.normal(size=len(X))
    return both(y, sigma=None, covariance=COVARIANCE)


def with_outliers(**options):
    def simulate(random):
        sigma = np.where(random.random(len(X)) < 0.05, 15 * SIGMA, SIGMA)
        return both(random.normal(decay(X, **TRUTH), sigma), **options)

    return simulate


def band(random):
    x = np.array([0.5, 4.0, 10.0])
    found = refine.fit(decay, X, random.normal(decay(X, **TRUTH), SIGMA), None, START).predict(x)
    true, new = decay(x, **TRUTH), random.normal(decay(x, **TRUTH), SIGMA)
    return abs(found.y - true) < found.sigma, abs(found.y - new) < found.scatter


KINDS = {
    "errors in x": errors_in_x,
    "correlated errors": correlated,
    **{
        f"5 % outliers, {loss}": with_outliers(loss=loss) for loss in ("soft_l1", "huber", "cauchy")
    },
    "5 % outliers, huber, no sigmas": with_outliers(loss="huber", sigma=None),
    "the band at three x": band,
}


def main():
    print(f"The sampling error is {100 * np.sqrt(0.683 * 0.317 / COUNT):.1f} %.")
    for seed, (name, simulate) in enumerate(KINDS.items()):
        random = np.random.default_rng(seed)
        shares = 100 * np.mean([simulate(random) for _ in range(COUNT)], axis=0)
        ours, other = (", ".join(f"{each:.1f}" for each in row) for row in shares)
        second = "new measurements within the scatter" if simulate is band else "a plain fit"
        print(f"{name}: {ours} %; {second}: {other} %", flush=True)


if __name__ == "__main__":
    main()
