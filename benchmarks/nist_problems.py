"""NIST's nonlinear regression problems: reading them, and fitting them through macros."""

import math
import os
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from refine import Session

_GAUSS = "b1*exp(-b2*x) + b3*exp(-(x-b4)**2/b5**2) + b6*exp(-(x-b7)**2/b8**2)"
_LANCZOS = "b1*exp(-b2*x) + b3*exp(-b4*x) + b5*exp(-b6*x)"
_CUBICS = "(b1 + b2*x + b3*x**2 + b4*x**3)/(1 + b5*x + b6*x**2 + b7*x**3)"

# Valid both as Python and, once x is r[0], in a macro.
FORMULAS = {
    "Misra1a": "b1*(1-exp(-b2*x))",
    "Chwirut2": "exp(-b1*x)/(b2+b3*x)",
    "Chwirut1": "exp(-b1*x)/(b2+b3*x)",
    "Lanczos3": _LANCZOS,
    "Gauss1": _GAUSS,
    "Gauss2": _GAUSS,
    "DanWood": "b1*x**b2",
    "Misra1b": "b1*(1-(1+b2*x/2)**(-2))",
    "Kirby2": "(b1 + b2*x + b3*x**2)/(1 + b4*x + b5*x**2)",
    "Hahn1": _CUBICS,
    "Nelson": "b1 - b2*x*exp(-b3*x2)",
    "MGH17": "b1 + b2*exp(-x*b4) + b3*exp(-x*b5)",
    "Lanczos1": _LANCZOS,
    "Lanczos2": _LANCZOS,
    "Gauss3": _GAUSS,
    "Misra1c": "b1*(1-(1+2*b2*x)**(-0.5))",
    "Misra1d": "b1*b2*x/(1+b2*x)",
    "Roszman1": "b1 - b2*x - atan(b3/(x-b4))/PI",
    "ENSO": "b1 + b2*cos(2*PI*x/12) + b3*sin(2*PI*x/12) + b5*cos(2*PI*x/b4) + b6*sin(2*PI*x/b4)"
    " + b8*cos(2*PI*x/b7) + b9*sin(2*PI*x/b7)",
    "MGH09": "b1*(x**2+x*b2)/(x**2+x*b3+b4)",
    "Thurber": _CUBICS,
    "BoxBOD": "b1*(1-exp(-b2*x))",
    "Rat42": "b1/(1+exp(b2-b3*x))",
    "MGH10": "b1*exp(b2/(x+b3))",
    "Eckerle4": "(b1/b2)*exp(-0.5*((x-b3)/b2)**2)",
    "Rat43": "b1/(1+exp(b2-b3*x))**(1/b4)",
    "Bennett5": "b1*(b2+x)**(-1/b3)",
}


@dataclass
class Problem:
    name: str
    names: list
    starts: np.ndarray
    certified: np.ndarray
    sigmas: np.ndarray
    y: np.ndarray
    predictors: np.ndarray

    def function(self):
        """f(b1, b2, ...) in NumPy, for the peers."""
        scope = {"exp": np.exp, "sin": np.sin, "cos": np.cos, "atan": np.arctan, "PI": np.pi}
        scope |= dict(zip(("x", "x2"), self.predictors, strict=False))
        return eval(f"lambda {', '.join(self.names)}: {FORMULAS[self.name]}", scope)

    def prepare(self, folder, start, settings=""):
        """A session in which only `run work.mac` is left to do."""
        np.savetxt(folder / "data.xy", np.column_stack([self.predictors[0], self.y]))
        np.savetxt(folder / "second.xy", self.predictors[[0, -1]].T)
        formula = re.sub(r"\bx\b", "r[0]", FORMULAS[self.name]).replace("x2", "y[2]")
        (folder / "work.mac").write_text(f"kuplot\nfunc {formula}, F_DATA\nexit\nfinished\n")
        values = zip(self.names, np.asarray(start).tolist(), strict=True)
        lines = ["data xy, data.xy", "kuplot", "load xy, second.xy", "exit", settings]
        session = Session(folder, silent=True)
        session.run("\n".join(lines + [f"newparam {name}, value:{v!r}" for name, v in values]))
        return session


def reference_folder():
    default = Path(__file__).parents[2] / "shared" / "data"
    return Path(os.environ.get("REFINE_REFERENCE_DATA", default))


def read_problem(name):
    text = (reference_folder() / "nist" / f"{name}.dat").read_text()
    rows = re.findall(r"^\s*(b\d+) =\s+(\S+)\s+(\S+)\s+(\S+)\s+(\S+)\s*$", text, re.MULTILINE)
    numbers = np.array([row[1:] for row in rows], dtype=float).T
    table = np.loadtxt(text.splitlines()[60:]).T.copy()
    y = np.log(table[0]) if name == "Nelson" else table[0]
    return Problem(name, [row[0] for row in rows], numbers[:2], *numbers[2:], y, table[1:])


def digits(found, certified):
    """Correct digits of the worst value, from 0 to the 11 that are certified."""
    found = np.array([math.nan if each is None else each for each in found])
    worst = np.max(abs(found / certified - 1))
    return float(np.clip(-np.log10(max(worst, 1e-11)), 0, 11)) if np.isfinite(worst) else 0.0
