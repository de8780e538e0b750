"""`fit` with no starting values. Usage: python -m benchmarks.formulas [REPEATS] [SEED] [SET ...]

Each formula is fitted to simulated data whose x and y are scaled by random factors from 1e-9 to
1e9, with 30 to 1000 even or uneven points, noise of 0.3 to 5 % of the curve's height, and with
sigmas or without. A fit reaches the best minimum if its χ² is at most 0.1 (in units of the noise's
variance) above that of SciPy's fit from the true values, which is done in unscaled units.

The sets are `everyday`, on which the search was developed, `unseen`, on which it was not,
`peaks` and `decays`. In `operators`, the models have differential equations, integrals, roots, a
convolution or complex values. They have up to 200 points, and are scaled from 1e-6 to 1e6.
"""

import inspect
import sys
import tempfile
import time
from dataclasses import dataclass

import numpy as np
from scipy import special
from scipy.optimize import least_squares

import refine
from benchmarks.operator_models import MODELS
from refine import RefineError, Session
from refine.base import peaks

SAME_MINIMUM = 0.1
FUNCTIONS = {
    **{name: getattr(np, name) for name in ("exp", "sin", "cos", "sqrt", "tanh", "cosh", "log10")},
    **{"ln": np.log, "atan": np.arctan, "max": np.maximum, "abs": abs, "pi": np.pi},
    **{"erf": special.erf, "erfc": special.erfc, "j0": special.j0},
    **{"gauss": peaks.gauss, "lorentz": peaks.lorentz, "voigt": peaks.voigt},
    "psvgt": peaks.pseudo_voigt,
}

# The formula; the range of x; and the range of each parameter that is not within 0.5 to 2.
EVERYDAY = [
    ("a*x + b", "0 1", ""),
    ("a + b*x + c*x^2 + d*x^3", "-1 2", "c -3 -1"),
    ("a*exp(-x/tau) + c", "0 1", "tau .05 .5"),
    ("a*exp(k*x)", "0 1", "k 1 5"),
    ("a*(1 - exp(-k*x))", "0 1", "k 2 15"),
    ("a*exp(-x/t1) + b*exp(-x/t2) + c", "0 1", "t1 .02 .05 t2 .2 .4"),
    ("a*exp(-(x/tau)^beta)", "0.002 1", "tau .1 .4 beta .4 1.8"),
    ("a*x^b", "0.05 1", "b -1.5 3"),
    ("a*x^b + c", "0.05 1", "b 1.5 3"),
    ("a + b*ln(x + c)", "0 1", "c .02 .3"),
    ("v*x/(k + x)", "0 1", "k .03 .5"),
    ("v*x^n/(k^n + x^n)", "0.01 1", "k .15 .5 n 1.5 5"),
    ("bottom + (top - bottom)/(1 + (x/c)^h)", "0.01 1", "top 3 5 c .1 .4 h 1 4"),
    ("a/(1 + exp(-k*(x - x0)))", "0 1", "k 8 50 x0 .3 .7"),
    ("a*exp(-b*exp(-k*x))", "0 1", "b 3 20 k 4 10"),
    ("a*tanh((x - x0)/w) + c", "5 6", "x0 5.3 5.7 w .03 .2"),
    ("a*exp(-(x - mu)^2/(2*s^2)) + c", "0 1", "mu .2 .8 s .03 .15"),
    ("a/(1 + ((x - x0)/w)^2) + b*x + c", "100 101", "a -4 -2 x0 100.2 100.8 w .03 .1 b .01 .02"),
    (
        "a*exp(-((x - m1)/s1)^2) + b*exp(-((x - m2)/s2)^2)",
        "0 1",
        "m1 .25 .4 m2 .55 .75 s1 .05 .12 s2 .05 .12",
    ),
    ("a/x*exp(-(ln(x/m))^2/(2*s^2))", "0.01 1", "m .15 .4 s .2 .6"),
    ("a*sin(w*x + phi) + c", "0 1", "w 8 60 phi -3 3"),
    ("a*exp(-x/tau)*cos(2*pi*f*x + phi)", "0 1", "tau .2 1 f 2 9 phi -3 3"),
    ("a*sin(2*pi*x/T) + b*cos(2*pi*x/T) + c*x + d", "0 1", "T .12 .5"),
    ("a*exp(-E/(8.314*x))", "1 1.5", "E 30 120"),
    ("a/(x - x0) + c", "1 2", "x0 .5 .95"),
    ("(a + b*x)/(1 + c*x + d*x^2)", "0 1", "b 5 9 d 5 20"),
    ("a*x*exp(-x/tau)", "0 1", "tau .08 .4"),
    ("a/sqrt((w0^2 - x^2)^2 + (g*x)^2)", "0.01 1", "w0 .3 .7 g .05 .2"),
    ("a*x^3/(exp(x/T) - 1)", "0.01 1", "T .05 .15"),
    ("a*erf((x - x0)/w) + b", "0 1", "x0 .3 .7 w .04 .2"),
]
UNSEEN = [
    ("a*(1 - b*exp(-x/T1))", "0 1", "b 1.6 2 T1 .08 .3"),
    ("g/((1 + x/td)*sqrt(1 + x/(25*td))) + c", "0.001 1", "td .02 .2"),
    ("a*(exp(-k1*x) - exp(-k2*x))", "0 1", "k1 2 5 k2 15 40"),
    ("v*x/(km + x + x^2/ki)", "0 1", "km .05 .2 ki .2 .6"),
    ("1/(a + b*x)", "0 1", "b 3 12"),
    ("exp(a + b*x + c*x^2)", "0 1", "b 3 6 c -8 -4"),
    ("a*(1 - exp(-b*(x - r0)))^2 + c", "0.8 3", "b 2 3 r0 1 1.3"),
    ("4*eps*((s/x)^12 - (s/x)^6)", "1 2.5", "s 1 1.05"),
    ("a*(q + (x - x0)/g)^2/(1 + ((x - x0)/g)^2) + c", "10 11", "x0 10.3 10.7 g .03 .1"),
    ("a*(sin(k*(x - x0))/(k*(x - x0)))^2", "-1 1", "k 6 15 x0 -.2 .2"),
    ("a*sin(w1*x + p1) + b*sin(w2*x + p2)", "0 1", "w1 10 25 w2 35 60 p1 -3 3 p2 -3 3"),
    ("a*cos(w*x)^2*exp(-(x/T)^2) + c", "0 1", "w 8 25 T .4 .9"),
    ("a*max(x - x0, 0) + c", "0 1", "x0 .2 .7"),
    ("a*max(1 - x/Tc, 0)^beta", "0 1", "Tc .6 .9 beta .3 .6"),
    ("a*atan((x - x0)/w) + b*x + c", "20 21", "x0 20.3 20.7 w .02 .1 b .01 .03"),
    ("a*(x/l)^(k - 1)*exp(-(x/l)^k)", "0.01 1", "l .25 .5 k 1.5 4"),
    ("a*exp(B/(x - T0))", "1 2", "B .5 1.5 T0 .4 .7"),
    ("a/cosh((x - x0)/w)^2 + c", "-1 1", "x0 -.5 .5 w .06 .3"),
    ("a*exp(-x/tau)*erfc((x0 - x)/s)", "0 1", "tau .15 .4 x0 .15 .3 s .03 .08"),
    ("a*j0(k*x) + c", "0 1", "k 8 40"),
]


@dataclass
class Case:
    command: str
    formula: str
    truth: dict
    x: np.ndarray
    shares: tuple = ()
    """The parameters that lie within 0 to 1."""
    function: object = None
    """It gives the curve, if Python cannot compute the formula."""

    def curve(self, values):
        if self.function:
            return self.function(self.x, *values)
        scope = FUNCTIONS | dict(zip(self.truth, values, strict=True)) | {"x": self.x}
        return eval(self.formula.replace("^", "**"), scope)


def abscissae(rng, low, high, least=30):
    count = int(least * (1000 / least) ** rng.random())
    even = rng.random() < 0.7
    return np.linspace(low, high, count) if even else np.sort(rng.uniform(low, high, count))


def true_values(rng, names, ranges):
    words = ranges.split()
    given = {words[k]: tuple(map(float, words[k + 1 : k + 3])) for k in range(0, len(words), 3)}
    return {n: rng.uniform(*given.get(n, (0.5, 2))) for n in names if n not in {*FUNCTIONS, "x"}}


def operator_case(rng, text, function, limits, ranges):
    truth = true_values(rng, inspect.signature(function).parameters, ranges)
    low, high, *in_decades = limits.split()
    x = (np.geomspace if in_decades else np.linspace)(
        float(low), float(high), rng.integers(30, 200)
    )
    return Case(text.replace("\n", "; "), text, truth, x, function=function)


def formula_case(rng, formula, limits, ranges):
    truth = true_values(rng, compile(formula.replace("^", "**"), "", "eval").co_names, ranges)
    return Case(f"fit {formula}", formula, truth, abscissae(rng, *map(float, limits.split())))


def peaks_case(rng, count, shape):
    """Neighbours are 0.6 to 2 widths apart, so many are shoulders. One case in four has dips."""
    widths = rng.uniform(0.7, 1.4, count)
    positions = np.cumsum(rng.uniform(0.6, 2, count))
    origin, sign = rng.choice([0, 1000]), rng.choice([1, 1, 1, -1])
    truth, terms = {"b0": rng.uniform(0, 2), "b1": rng.uniform(-0.03, 0.03)}, []
    for k in range(count):
        truth[f"a{k}"] = sign * rng.uniform(0.3, 1) * widths[k]
        truth |= {f"p{k}": positions[k], f"w{k}": widths[k]}
        arguments = f"a{k}, p{k}, w{k}"
        if shape in ("psvgt", "voigt"):
            truth[f"s{k}"] = rng.uniform(0.2, 0.8)
            voigt = f"a{k}, p{k}, w{k}*(1 - s{k}), w{k}*s{k}"
            arguments = voigt if shape == "voigt" else f"s{k}, {arguments}"
        terms.append(f"{shape}(x - {origin}, {arguments})")
    x = origin + abscissae(rng, positions[0] - 4, positions[-1] + 4, least=150)
    formula = " + ".join([*terms, f"b0 + b1*(x - {origin})"])
    shares = tuple(name for name in truth if name[0] == "s")
    return Case(f"fit peaks, {count}, shape:{shape}", formula, truth, x, shares)


def decays_case(rng, count):
    """Each lifetime is 3 to 6 times the last. In one case in four, the fastest term is a rise."""
    taus = 0.25 / np.cumprod([rng.uniform(1, 2), *rng.uniform(3, 6, count - 1)])
    truth = {"c": rng.uniform(0, 1)}
    for k, tau in enumerate(taus):
        truth |= {f"a{k}": rng.uniform(0.3, 1), f"t{k}": tau}
    truth[f"a{count - 1}"] *= rng.choice([1, 1, 1, -1])
    formula = " + ".join(["c", *(f"a{k}*exp(-x/t{k})" for k in range(count))])
    return Case(f"fit decays, {count}", formula, truth, abscissae(rng, 0, 1, least=200))


def trial(case, rng, folder):
    """Whether `fit` reaches the best minimum, and the processor time that it takes."""
    truth = np.array(list(case.truth.values()))
    exact = case.curve(truth)
    sigma = np.ptp(exact.real) * 0.003 * (0.05 / 0.003) ** rng.random()
    y = exact + sigma * rng.normal(size=exact.view(float).shape).view(exact.dtype)
    bounds = np.array([(0, 1) if n in case.shares else (-np.inf, np.inf) for n in case.truth]).T
    best = least_squares(
        lambda p: (case.curve(p) - y).view(float) / sigma, truth, bounds=bounds, x_scale="jac"
    )
    decades = 6 if case.function else 9
    x_scale, y_scale = 10 ** rng.uniform(-decades, decades, 2)
    weighted = rng.random() < 0.5
    data = case.x * x_scale, y * y_scale, np.full(len(y), sigma * y_scale) if weighted else None
    began = time.process_time()
    try:
        if case.function:
            value = refine.fit(case.formula, *data).value
        else:
            session = Session(folder, silent=True, jobs=1)
            session.add_set(*data)
            value = session.run(f"data kuplot, 1\n{case.command}").value
    except RefineError:
        value = np.inf
    value /= 1 if weighted else (sigma * y_scale) ** 2
    return value <= 2 * best.cost + SAME_MINIMUM, time.process_time() - began


SHAPES = [(n, "gauss") for n in (1, 2, 3, 4, 6)] + [(3, s) for s in ("lorentz", "psvgt", "voigt")]
SETS = {
    "everyday": [(formula_case, each) for each in EVERYDAY],
    "unseen": [(formula_case, each) for each in UNSEEN],
    "peaks": [(peaks_case, each) for each in SHAPES],
    "decays": [(decays_case, (count,)) for count in (1, 2, 3)],
    "operators": [(operator_case, each) for each in MODELS],
}


def run_set(name, repeats, seed, folder):
    outcomes = []
    for number, (make, arguments) in enumerate(SETS[name]):
        own = []
        for repeat in range(repeats):
            rng = np.random.default_rng([seed, number, repeat])
            case = make(rng, *arguments)
            own.append(trial(case, rng, folder))
        reached, seconds = np.array(own).T
        print(
            f"  {reached.sum():3.0f}/{repeats}  {np.median(seconds):5.2f} s  {case.command}",
            flush=True,
        )
        outcomes += own
    reached, seconds = np.array(outcomes).T
    print(
        f"{name}: {reached.sum():.0f} of {len(reached)} ({reached.mean():.1%}) reach the best "
        f"minimum; median {np.median(seconds):.2f} s, longest {seconds.max():.2f} s\n"
    )
    return reached.mean()


def main(repeats="10", seed="1", *names):
    with tempfile.TemporaryDirectory() as folder, np.errstate(all="ignore"):
        shares = [run_set(name, int(repeats), int(seed), folder) for name in names or SETS]
    return int(min(shares) < 0.9)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
