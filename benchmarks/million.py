"""Two Gaussians on an exponential (8 parameters) with very many points, against SciPy.

Usage: python -m benchmarks.million [POINTS ...]. Both programs read the same text file, in their
own process; each figure is the best of three runs.
"""

import json
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

from benchmarks.processes import process

FORMULA = "b1*exp(-b2*x) + b3*exp(-(x-b4)**2/b5**2) + b6*exp(-(x-b7)**2/b8**2)"
TRUTH = [98.8, 0.0105, 100.5, 67.5, 23.1, 72.0, 179.0, 18.4]
START = [97.0, 0.009, 100.0, 65.0, 20.0, 70.0, 178.0, 16.5]

PEER = f"""
import json, time
import numpy as np
from numpy import exp
from scipy.optimize import least_squares

x, y, sigma = np.loadtxt("data.xy", unpack=True)
def residuals(p):
    b1, b2, b3, b4, b5, b6, b7, b8 = p
    return ({FORMULA} - y) / sigma
began = time.perf_counter()
fit = least_squares(residuals, {START}, method="lm")
json.dump({{"seconds": time.perf_counter() - began, "chi2": 2 * fit.cost}}, open("peer.json", "w"))
"""


def prepare(folder, points):
    x = np.linspace(1, 250, points)
    truth = {f"b{k}": value for k, value in enumerate(TRUTH, start=1)}
    y = eval(FORMULA, {"exp": np.exp, "x": x, **truth})
    y += np.random.default_rng(0).normal(0, 2.5, points)
    np.savetxt(folder / "data.xy", np.column_stack([x, y, np.full(points, 2.5)]), fmt="%.9g")
    formula = FORMULA.replace("*x", "*r[0]").replace("(x", "(r[0]")
    (folder / "work.mac").write_text(f"kuplot\nfunc {formula}, F_DATA\nexit\nfinished\n")
    lines = [f"newparam b{k}, value:{value}" for k, value in enumerate(START, start=1)]
    timed = ["timer start", "run work.mac", "timer stop", "fopen 1, seconds.txt", "fput 1, res[1]"]
    (folder / "main.mac").write_text("\n".join(["data xy, data.xy", *lines, *timed]))
    (folder / "peer.py").write_text(PEER)


def measure(folder):
    ours = process(folder, "-m", "refine", "main.mac", "--quiet", "--json", "ours.json")
    theirs = process(folder, "peer.py")
    peer = json.loads((folder / "peer.json").read_text())
    (fit,) = json.loads((folder / "ours.json").read_text())["fits"]
    assert fit["converged"]
    assert fit["value"] < peer["chi2"] + 1e-3
    return (float((folder / "seconds.txt").read_text()), *ours), (peer["seconds"], *theirs)


def main(sizes):
    print("points      what        refine     SciPy   SciPy/refine")
    for points in sizes:
        with tempfile.TemporaryDirectory() as name:
            # In a child, since a process inherits the peak memory of the one that starts it.
            with ProcessPoolExecutor(1) as child:
                child.submit(prepare, Path(name), points).result()
            ours, theirs = np.min([measure(Path(name)) for _ in range(3)], axis=0)
        for what, a, b in zip(("fit, s", "process, s", "memory, MB"), ours, theirs, strict=True):
            print(f"{points:<11,} {what:<11} {a:7.2f} {b:9.2f} {b / a:9.2f}")


if __name__ == "__main__":
    main([int(float(word)) for word in sys.argv[1:]] or [1_000_000, 10_000_000])
