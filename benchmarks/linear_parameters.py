"""Three exponentials from 200 random poor starts, with and without linear:yes, and by SciPy.

Starts are the true values times a log-uniform factor from 1/30 to 30. A fit succeeds if it ends
within 0.01 of the lowest χ².
"""

import tempfile
from pathlib import Path

import numpy as np
from scipy.optimize import least_squares

from refine import RefineError, Session

X = np.linspace(0, 30, 300)
AMPLITUDES, RATES, SIGMA = np.array([5.0, 3.0, 1.0]), np.array([2.0, 0.5, 0.08]), 0.01
Y = np.random.default_rng(0).normal(np.exp(-np.outer(X, RATES)) @ AMPLITUDES, SIGMA)
FORMULA = " + ".join(f"P_a{k}*exp(-P_k{k}*r[0])" for k in range(3))


def with_refine(folder, start, option, setting):
    session = Session(folder, silent=True)
    session.add_set(X, Y, SIGMA)
    lines = [f"newparam P_a{k}, value:{value}{option}" for k, value in enumerate(start[:3])]
    lines += [f"newparam P_k{k}, value:{value}" for k, value in enumerate(start[3:])]
    try:
        result = session.run("\n".join(["data kuplot, 1", *lines, setting, "run work.mac"]))
    except RefineError:
        return np.inf, 0
    return result.value, result.evaluations


def with_scipy(start):
    calls = []

    def residuals(p):
        calls.append(p)
        return (np.exp(-np.outer(X, p[3:])) @ p[:3] - Y) / SIGMA

    with np.errstate(all="ignore"):
        return 2 * least_squares(residuals, start, method="lm").cost, len(calls)


def main():
    truth = np.append(AMPLITUDES, RATES)
    starts = truth * 30 ** np.random.default_rng(1).uniform(-1, 1, (200, 6))
    lowest = with_scipy(truth)[0]
    with tempfile.TemporaryDirectory() as name:
        Path(name, "work.mac").write_text(f"kuplot\nfunc {FORMULA}, F_DATA\nexit\nfinished\n")
        outcomes = {
            f"{label}, {method} derivatives": [
                with_refine(name, start, option, f"set derivative, {method}") for start in starts
            ]
            for method in ("exact", "numeric")
            for label, option in (("plain", ""), ("linear:yes", ", linear:yes"))
        }
    outcomes['SciPy least_squares("lm")'] = [with_scipy(start) for start in starts]
    print(f"{'':<34} success  median calls of a success")
    for label, rows in outcomes.items():
        values, calls = np.array(rows).T
        success = values < lowest + 0.01
        print(f"{label:<34} {100 * success.mean():5.1f} % {np.median(calls[success]):8.0f}")


if __name__ == "__main__":
    main()
