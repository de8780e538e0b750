"""Scalar loops of the command language, against the same loops in a Python function.

Each is timed by itself, in a slave macro, and in a slave macro whose parameter carries its
derivative. There the Python loop gets the same dual number, and NumPy's functions.
"""

import math
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np

from refine import Session
from refine.base.dual import Trace, peek
from refine.language.interpreter import load_macro
from refine.sections.refine.data_copies import gather_observations
from refine.sections.refine.slave.macro import SlaveMacro

TURNS = 5000
REPEATS = 15
P = 0.75
SETUP = f"""
data xy, line.xy
newparam P, value:{P}
variable integer, k
variable integer, m
variable real, a
variable real, total
variable real, table, dim:[{TURNS}]
"""


def counted(p, functions):
    total = 0.0
    for k in range(1, TURNS + 1):
        a = p * k
        if k > 10:
            total = total + a
    return total


def either(p, functions):
    total = 0.0
    for k in range(1, TURNS + 1):
        if k < 100:  # noqa: SIM108
            total = total + p
        else:
            total = total - p
    return total


def conditional(p, functions):
    total, k = 0.0, 0
    while k < TURNS:
        k = k + 1
        if k > 10:
            total = total + p * k
    return total


def with_functions(p, functions):
    sin, exp, fmod = functions.sin, functions.exp, math.fmod
    total = 0.0
    for k in range(1, TURNS + 1):
        a = sin(p * k)
        if fmod(k, 2) == 0:
            total = total + a * exp(-p / k)
    return total


def tabulated(p, functions):
    total, table = 0.0, [0.0] * (TURNS + 1)
    for k in range(1, TURNS + 1):
        table[k] = p * k
        if k > 10 and k < TURNS:
            total = total + table[k] * table[k]
    return total


def whole_numbers(p, functions):
    m = 0
    for k in range(1, TURNS + 1):
        m = m + 2
        if k > 10:
            m = m - 1
    return p * m


LOOPS = {
    "named variables": (
        counted,
        f"""do k = 1, {TURNS}
              a = P*k
              if (k > 10) then
                total = total + a
              endif
            enddo""",
    ),
    "registers and `.gt.`": (
        counted,
        f"""r[2] = 0
            do i[1] = 1, {TURNS}
              r[1] = P*i[1]
              if (i[1] .gt. 10) then
                r[2] = r[2] + r[1]
              endif
            enddo
            total = r[2]""",
    ),
    "`else`": (
        either,
        f"""do k = 1, {TURNS}
              if (k < 100) then
                total = total + P
              else
                total = total - P
              endif
            enddo""",
    ),
    "`do while`": (
        conditional,
        f"""k = 0
            do while (k < {TURNS})
              k = k + 1
              if (k > 10) then
                total = total + P*k
              endif
            enddo""",
    ),
    "`sin`, `exp` and `mod`": (
        with_functions,
        f"""do k = 1, {TURNS}
              a = sin(P*k)
              if (mod(k, 2) == 0) then
                total = total + a*exp(-P/k)
              endif
            enddo""",
    ),
    "an array and `.and.`": (
        tabulated,
        f"""do k = 1, {TURNS}
              table[k] = P*k
              if (k > 10 .and. k < {TURNS}) then
                total = total + table[k]*table[k]
              endif
            enddo""",
    ),
    "integers only": (
        whole_numbers,
        f"""m = 0
            do k = 1, {TURNS}
              m = m + 2
              if (k > 10) then
                m = m - 1
              endif
            enddo
            total = P*m""",
    ),
}


def best_times(*jobs):
    """The least CPU time of each job. They take turns, so that a busy machine slows all alike."""
    times = np.empty((REPEATS, len(jobs)))
    for repeat, column in np.ndindex(times.shape):
        start = time.process_time()
        jobs[column]()
        times[repeat, column] = time.process_time() - start
    return times.min(axis=0)


def compare(folder, peer, loop):
    """Our time and Python's: alone, in a fit, and in a fit with the derivative."""
    session = Session(folder, silent=True)
    session.run(SETUP)
    state = session._state
    (folder / "work.mac").write_text(
        f"total = 0\n{loop}\nbranch kuplot\nfunc total + r[0], F_DATA\nexit\nfinished\n"
    )
    macro = load_macro(state, folder / "work.mac")
    slave = SlaveMacro(state, macro, ["P"], gather_observations(state))
    p, dual = np.array([P]), Trace().seed(P, 0)

    values, slopes = slave.jacobian(p, [0])
    expected = peer(dual, np)
    np.testing.assert_allclose([values[0], slave.values(p)[0]], peek(expected), rtol=1e-10)
    np.testing.assert_allclose(slopes[0][0], expected.partials[0], rtol=1e-10)

    alone, in_fit, python, traced, python_traced = best_times(
        partial(session.run, f"total = 0\n{loop}"),
        partial(slave.values, p),
        partial(peer, P, math),
        partial(slave.jacobian, p, [0]),
        partial(peer, dual, np),
    )
    return [(alone, python), (in_fit, python), (traced, python_traced), (traced, python)]


def main():
    print("| | µs a turn | alone | in a fit | with a derivative | the same, to Python's floats |")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "line.xy").write_text("0 1\n1 2\n2 3\n")
        for title, (peer, loop) in LOOPS.items():
            pairs = compare(folder, peer, loop)
            ratios = " | ".join(f"{ours / theirs:.1f}" for ours, theirs in pairs)
            print(f"| {title} | {1e6 * pairs[0][0] / TURNS:.2f} | {ratios} |")


if __name__ == "__main__":
    main()
