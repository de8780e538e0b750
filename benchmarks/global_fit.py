"""A global fit of many data sets, beside SciPy's least_squares with `jac_sparsity`.

Each set has 200 points of two decays. The lifetimes are shared, and the two amplitudes and the
background are its own. Times are CPU times of the fit alone; the memory is a whole program's peak.
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

X = np.linspace(0, 10, 200)
SIGMA = 0.05
SHARED = {"P_fast": 0.7, "P_slow": 4.0}
OWN = {"P_a": 4.0, "P_b": 4.0, "P_c": 0.5}
PYTHON_MODEL = """
import numpy as np
import benchmarks.global_fit as benchmark

def model(x, dataset, P_fast, P_slow, **p):
    benchmark.CURVES[0] += 1
    a, b, c = (p[f"P_{letter}{dataset}"] for letter in "abc")
    return a * np.exp(-x / P_fast) + b * np.exp(-x / P_slow) + c
"""
CURVES = [0]


def decays(x, fast, slow, a, b, c):
    return a * np.exp(-x / fast) + b * np.exp(-x / slow) + c


def simulated(count):
    random = np.random.default_rng(count)
    own = random.uniform([2, 2, 0], [8, 8, 2], (count, 3))
    return [decays(X, 0.5, 3.0, *each) + random.normal(0, SIGMA, len(X)) for each in own]


def write_macros(folder, ys):
    lines, slave = [f"newparam {name}, value:{start}" for name, start in SHARED.items()], []
    for k, y in enumerate(ys, start=1):
        np.savetxt(folder / f"{k}.xy", np.column_stack([X, y, np.full(len(X), SIGMA)]))
        lines.append(f"data xy, {k}.xy, dataset:{k}")
        lines += [f"newparam {name}{k}, value:{start}" for name, start in OWN.items()]
        formula = f"P_a{k}*exp(-r[0]/P_fast) + P_b{k}*exp(-r[0]/P_slow) + P_c{k}"
        slave.append(f"func {formula}, F_DATA" + f"_{k}" * (k > 1))
    (folder / "setup.mac").write_text("\n".join(lines))
    (folder / "main.mac").write_text("@setup.mac\nrun model.mac\n")
    (folder / "model.mac").write_text("\n".join(["branch kuplot", *slave, "exit", "finished"]))
    (folder / "model.py").write_text(PYTHON_MODEL)


def timed(work):
    began = time.process_time()
    return work(), time.process_time() - began


def with_refine(folder, slave):
    import refine

    session = refine.Session(folder, silent=True, jobs=1)
    session.run_macro("setup.mac")
    result, seconds = timed(lambda: session.run(f"run {slave}"))
    assert result.converged
    return result.value, seconds


def with_python_function(ys):
    import refine

    params = {"fast": 0.7, "slow": 4.0} | {n[2:]: {"own": True, "value": v} for n, v in OWN.items()}
    result, seconds = timed(lambda: refine.fit(decays, X, ys, SIGMA, params))
    return result.value, seconds


def with_scipy(ys):
    from scipy import sparse
    from scipy.optimize import least_squares

    def residuals(p):
        CURVES[0] += len(ys)
        pairs = zip(p[2:].reshape(-1, 3), ys, strict=True)
        return np.concatenate([(decays(X, *p[:2], *own) - y) / SIGMA for own, y in pairs])

    own = sparse.block_diag([np.ones((len(X), 3))] * len(ys))
    pattern = sparse.hstack([np.ones((len(X) * len(ys), 2)), own])
    start = [*SHARED.values(), *list(OWN.values()) * len(ys)]
    found, seconds = timed(lambda: least_squares(residuals, start, jac_sparsity=pattern))
    return 2 * found.cost, seconds


def peak_megabytes(folder):
    script = (
        "import re, refine.cli; refine.cli.main(['--quiet', '--jobs', '1', 'main.mac']); "
        "print(re.search(r'VmHWM:\\s*(\\d+)', open('/proc/self/status').read())[1])"
    )
    done = subprocess.run(
        [sys.executable, "-c", script], cwd=folder, capture_output=True, check=True
    )
    return int(done.stdout.split()[-1]) / 1024


def curves_of(work):
    from benchmarks.global_fit import CURVES as counted  # as the model file sees it

    CURVES[0] = counted[0] = 0
    work()
    return max(CURVES[0], counted[0])


def main():
    seconds = {}
    for count in (100, 300, 1000):
        ys = simulated(count)
        with tempfile.TemporaryDirectory() as name:
            write_macros(folder := Path(name), ys)
            ours = [with_refine(folder, "model.mac") for _ in range(3)]
            theirs = [with_scipy(ys) for _ in range(3)]
            (chi2, seconds[count]), (peer_chi2, peer) = (
                min(r, key=lambda e: e[1]) for r in (ours, theirs)
            )
            print(
                f"{count} sets: {seconds[count]:.2f} s, {seconds[count] / peer:.2f} times SciPy's; "
                f"chi^2 {chi2:.4f} against {peer_chi2:.4f}"
            )
            if count == 300:
                print(f"  peak memory of the whole program: {peak_megabytes(folder):.0f} MB")
                print(
                    f"  through refine.fit: {with_python_function(ys)[1] / peer:.2f} times SciPy's"
                )
            if count == 100:
                mine = curves_of(lambda folder=folder: with_refine(folder, "model.py"))
                other = curves_of(lambda ys=ys: with_scipy(ys))
                print(f"  model.py: {mine} curves, {mine / other:.2f} times SciPy's {other}")
    print(f"1000 sets cost {seconds[1000] / seconds[100]:.1f} times what 100 do")


if __name__ == "__main__":
    main()
