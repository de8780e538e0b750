"""Smeared fits of core-shell spheres, against sasmodels with SciPy's least_squares."""

import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
from sasmodels import core, data, direct_model
from scipy.optimize import least_squares

from refine import Session
from refine.language.interpreter import load_macro
from refine.sections.refine.data_copies import gather_observations
from refine.sections.refine.slave.macro import SlaveMacro
from refine.techniques.sans.physics import smearing

# By their names in sasmodels: the true value and the start.
PARAMETERS = {
    "scale": (0.02, 0.03),
    "radius": (60, 54),
    "thickness": (15, 12),
    "sld_shell": (2, 1.5),
    "background": (0.05, 0.03),
    "radius_pd": (0.12, 0.2),
}
FIXED = {"sld_core": 1, "sld_solvent": 6.3}
REPEATS = 7


def slave_lines(names):
    drop = "P_radius, P_thickness, 1, P_sld_shell, 6.3" + ", P_radius_pd" * ("radius_pd" in names)
    formula = f"1e-4*P_scale*coreshell_i0({drop})*coreshell(r[0], {drop}) + P_background"
    options = [f"{name}:P_{name}" for name in names] + [f"{k}:{v}" for k, v in FIXED.items()]
    options += ["radius_pd_type:schulz"] * ("radius_pd" in names)
    return {
        "smear": f"smear {formula}, F_DATA",
        "sasmodel": f"sasmodel core_shell_sphere, F_DATA, {', '.join(options)}",
    }


def peer_model(kernel, q, dq, names):
    model = direct_model.DirectModel(data.Data1D(q, dx=dq), kernel)
    # The number of radii and their reach are sasmodels' own for a Schulz distribution.
    fixed = FIXED | {"radius_pd_type": "schulz", "radius_pd_n": 80, "radius_pd_nsigma": 8}
    return lambda values: model(**dict(zip(names, values, strict=True)), **fixed)


def peer_fit(kernel, table, start):
    q, y, dq, dy = table
    model = peer_model(kernel, q, dq, start)
    fit = least_squares(lambda p: (model(p) - y) / dy, list(start.values()), x_scale="jac")
    return fit.x, fit.nfev + len(start) * fit.njev


def our_fit(session, start):
    # Every fit pays for its own weights, as the peer's does.
    smearing._plan.cache_clear()
    session.run("".join(f"newparam P_{name}, value:{value}\n" for name, value in start.items()))
    session.run("run work.mac")
    assert session.results[-1].converged
    return session.results[-1]


def timed(work, *arguments):
    """The least milliseconds of CPU time, and the result."""
    times = []
    for _ in range(REPEATS):
        began = time.process_time()
        result = work(*arguments)
        times.append(time.process_time() - began)
    return 1000 * min(times), result


def costs_of_calls(session, values):
    """Of the slave macro alone: for the curve, and for the curve with its Jacobian."""
    state = session._state
    macro = load_macro(state, state.input_path("work.mac"), [])
    model = SlaveMacro(state, macro, list(values), gather_observations(state))
    p = np.array([each.value for each in values.values()])
    call = timed(model.values, p)[0]
    jacobian, (_, exact) = timed(model.jacobian, p, range(len(p)))
    return call, jacobian + call * (len(p) - len(exact))


def compare(folder, kernel, points, names):
    truth, start = ({name: PARAMETERS[name][k] for name in names} for k in (0, 1))
    q = np.geomspace(0.004, 0.4, points)
    dq = np.hypot(0.001, 0.05 * q)
    model = partial(peer_model(kernel, q, dq, names), list(truth.values()))
    call, y = timed(model)
    table = q, y * np.random.default_rng(0).normal(1, 0.02, points), dq, 0.02 * y
    peer, (found, calls) = timed(peer_fit, kernel, table, start)
    row = "  {:<20} {:7.1f} {:6.2f} {:6d} {:7.2f} {:9.2f} {:8.2f}".format
    print(row("sasmodels and SciPy", peer, 1, calls, call, call * (len(names) + 1), found[1]))
    np.savetxt(folder / "curve.xy", np.column_stack(table))
    for label, line in slave_lines(names).items():
        (folder / "work.mac").write_text(f"kuplot\n{line}\nexit\nfinished\n")
        session = Session(folder, silent=True, jobs=1)
        session.run("data xy, curve.xy, 1, 2, 3, 4")
        ours, fit = timed(our_fit, session, start)
        costs = costs_of_calls(session, fit.parameters)
        radius = fit.parameters["P_radius"].value
        print(row(label, ours, ours / peer, fit.evaluations, *costs, radius))


def main():
    kernel = core.load_model("core_shell_sphere", platform="dll")
    print("CPU time in ms             fit  ratio  calls  a call  Jacobian   radius")
    with tempfile.TemporaryDirectory() as folder:
        for points in (200, 1000):
            for cores, names in (("Schulz", [*PARAMETERS]), ("equal", [*PARAMETERS][:-1])):
                print(f"{points} points, {cores} cores")
                compare(Path(folder), kernel, points, names)


if __name__ == "__main__":
    main()
