"""How often each number that a user can quote covers the truth, in simulated decays.

A cell gives the coverage in percent, and in brackets the percentage of fits that warned. A mark
follows if the coverage is further from the nominal one than chance explains:

    w  too low, but the fits that warned make up for it
    n  too low, and the fit's note on few points says so
    +  too high
    !  too low, and the user is not told. The exit status is then 1
"""

import argparse
import math
import sys
from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property

import numpy as np

import refine
from refine.reports.parameter_table import limits_of

SIZES = 4, 6, 12, 40, 200
ONE_SIGMA, LEVEL = 68.27, 95
TRUTH = {"height": 200.0, "tau": 2.0}
DERIVED = {"rate": "height/tau"}
TRUE_RATE = TRUTH["height"] / TRUTH["tau"]
SIGMA, X_SIGMA, BACKGROUND = 5.0, 0.05, 30.0
X_END, X_WITHIN, X_BEYOND = 4.0, 1.5, 5.0
CHAIN_STEPS = 300
CHANCE = 3.5
"""In sampling errors. Chance takes one cell in two thousand further."""


def decay(x, height=TRUTH["height"], tau=TRUTH["tau"]):
    return height * np.exp(-x / tau)


# Each kind of error gives measurements at x, and the arguments with which to fit them.


def normal(**options):
    return lambda x, random: (random.normal(decay(x), SIGMA), options)


def noisy(x, random):
    """So much that the model is not linear within the uncertainties of a small fit."""
    return random.normal(decay(x), 6 * SIGMA), {"sigma": 6 * SIGMA}


def scaled(x, random):
    sigma = SIGMA * (1.5 - np.minimum(x, X_END) / X_END)
    return random.normal(decay(x), sigma), {"sigma": 7 * sigma, "errors": "scaled"}


def counts(**options):
    return lambda x, random: (random.poisson(decay(x)), options)


def with_background(x, random):
    options = {"statistic": "wstat", "background": random.poisson(BACKGROUND, len(x))}
    return random.poisson(decay(x) + BACKGROUND), options


def errors_in_x(x, random):
    y = random.normal(decay(random.normal(x, X_SIGMA)), SIGMA)
    return y, {"sigma": SIGMA, "xsigma": X_SIGMA}


def correlated(x, random):
    steps = np.arange(len(x))
    covariance = SIGMA**2 * 0.7 ** abs(steps - steps[:, None])
    y = decay(x) + np.linalg.cholesky(covariance) @ random.normal(size=len(x))
    return y, {"covariance": covariance}


def with_prior(x, random):
    height = {"value": 180, "prior": (random.normal(TRUTH["height"], SIGMA), SIGMA)}
    return random.normal(decay(x), SIGMA), {"params": {"height": height, "tau": 1.5}}


def outliers(**options):
    def simulate(x, random):
        sigma = np.where(random.random(len(x)) < 0.05, 15 * SIGMA, SIGMA)
        return random.normal(decay(x), sigma), options

    return simulate


KINDS = {
    "sigmas": normal(sigma=SIGMA),
    "no-sigmas": normal(),
    "scaled": scaled,
    "noisy": noisy,
    "cstat": counts(statistic="cstat"),
    "wstat": with_background,
    "model-weights": counts(weights="model"),
    "x-errors": errors_in_x,
    "correlated": correlated,
    "prior": with_prior,
    "huber": outliers(sigma=SIGMA, loss="huber"),
    "cauchy": outliers(sigma=SIGMA, loss="cauchy"),
    "soft_l1-no-sigmas": outliers(loss="soft_l1"),
}
ROBUST = "huber", "cauchy", "soft_l1-no-sigmas"


@dataclass
class Experiment:
    kind: str
    size: int
    random: np.random.Generator

    def __post_init__(self):
        self.x = np.linspace(0, X_END, self.size)
        self.y, self.options = KINDS[self.kind](self.x, self.random)

    def fit(self, **more):
        options = {"params": {"height": 180, "tau": 1.5}} | self.options | more
        return refine.fit("height*exp(-x/tau)", self.x, self.y, **options)

    @cached_property
    def result(self):
        return self.fit(derive=DERIVED)

    def measure(self, x):
        """Once more: at exactly this x, without a background, and not as an outlier."""
        kind = "sigmas" if self.kind in ("x-errors", *ROBUST) else self.kind
        y, options = KINDS[kind](np.array([x]), self.random)
        return float((y - options.get("background", 0))[0])


# Each part yields the name of a number, its nominal coverage, its limits, the truth, and the
# warnings that came with it.


def around(value, sigma):
    return (value - sigma, value + sigma) if sigma is not None else (None, None)


def sigma(experiment):
    result = experiment.result
    tau, exported = result.parameters["tau"], limits_of(result, LEVEL).get("tau", (None, None))
    yield "σ of tau", ONE_SIGMA, around(tau.value, tau.sigma), TRUTH["tau"], result.warnings
    yield "exported limits of tau", LEVEL, exported, TRUTH["tau"], result.warnings


def profiled(experiment, name, truth, level=None):
    result = experiment.fit(derive=DERIVED, interval=[name], interval_level=level)
    ends = result.estimates[name].interval
    yield f"interval of {name}", level or ONE_SIGMA, ends, truth, result.warnings


def interval(experiment):
    yield from profiled(experiment, "tau", TRUTH["tau"])


def level(experiment):
    yield from profiled(experiment, "tau", TRUTH["tau"], LEVEL)


def derived(experiment):
    rate, warnings = experiment.result.derived["rate"], experiment.result.warnings
    yield "σ of rate", ONE_SIGMA, around(rate.value, rate.sigma), TRUE_RATE, warnings
    yield from profiled(experiment, "rate", TRUE_RATE, LEVEL)


def predicted(experiment, name, value, found, truth, prefix=""):
    spread = found.scatter if prefix else found.sigma
    limits = getattr(found, f"{prefix}low"), getattr(found, f"{prefix}high")
    warnings = experiment.result.warnings + found.warnings
    yield name, ONE_SIGMA, around(value, spread), truth, warnings
    yield name, LEVEL, limits, truth, warnings


def band(experiment):
    found = experiment.result.predict(X_BEYOND, level=LEVEL)
    yield from predicted(experiment, "band beyond the data", found.y, found, decay(X_BEYOND))


def scatter(experiment):
    found, new = experiment.result.predict(X_WITHIN, level=LEVEL), experiment.measure(X_WITHIN)
    yield from predicted(experiment, "scatter", found.y, found, new, "scatter_")


def inverse(experiment):
    found = experiment.result.predict(y=experiment.measure(X_WITHIN), level=LEVEL)
    yield from predicted(experiment, "x of a measured y", found.x, found, X_WITHIN, "scatter_")


def posterior(experiment):
    if experiment.kind not in ROBUST:
        result = experiment.fit(sample=CHAIN_STEPS)
        low, _, high = result.parameters["tau"].posterior
        yield "posterior of tau", ONE_SIGMA, (low, high), TRUTH["tau"], result.warnings


PARTS = {
    part.__name__: part
    for part in (sigma, interval, level, derived, band, scatter, inverse, posterior)
}


def simulate(parts, kind, size, count):
    """By number: for each fit, whether it covered, warned and had the note. And the refusals."""
    outcomes, refused = defaultdict(list), 0
    for seed in range(count):
        experiment = Experiment(kind, size, np.random.default_rng([seed, size, *kind.encode()]))
        is_noted = any("level:" in note for note in experiment.result.notes)
        refused += not experiment.result.converged
        for part in parts if experiment.result.converged else ():
            try:
                for name, nominal, (low, high), truth, warnings in PARTS[part](experiment):
                    covers = (low is None or low <= truth) and (high is None or truth <= high)
                    outcomes[name, nominal].append((covers, bool(warnings), is_noted))
            except refine.RefineError:
                refused += 1
    return outcomes, refused


def sampling_error(nominal, count):
    return math.sqrt(nominal * (100 - nominal) / count)


def mark(outcomes, nominal):
    covers, warned, noted = np.array(outcomes).T
    allowed = CHANCE * sampling_error(nominal, len(covers))
    if 100 * covers.mean() >= nominal - allowed:
        return "+" if 100 * covers.mean() > nominal + allowed else " "
    if 100 * (covers | warned).mean() >= nominal - allowed:
        return "w"
    return "n" if nominal == ONE_SIGMA and noted.all() else "!"


def cell(outcomes):
    covers, warned, _ = 100 * np.mean(outcomes, axis=0) if outcomes else [math.nan] * 3
    return f"{covers:5.1f} ({warned:3.0f})"


def print_table(name, nominal, rows, sizes, count):
    """`rows` holds the outcomes by kind and size. Returns the marks."""
    each, pooled = (sampling_error(nominal, n * count) for n in (1, len(rows)))
    print(f"\n{name}: nominally {nominal:.1f} ± {each:.1f} %, and ± {pooled:.1f} for all kinds")
    print(f"{'N':>18}", *(f"{size:>5}{'':7}" for size in sizes))
    marks = []
    for kind, row in rows.items():
        marks += (own := [mark(row[size], nominal) if row[size] else " " for size in sizes])
        print(f"{kind:>18}", *(cell(row[size]) + m for size, m in zip(sizes, own, strict=True)))
    together = ([outcome for row in rows.values() for outcome in row[size]] for size in sizes)
    print(f"{'all kinds':>18}", *(f"{cell(outcomes)} " for outcomes in together))
    return marks


def arguments():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--count", type=int, default=400, help="simulations for each cell")
    parser.add_argument("--part", nargs="+", choices=PARTS, default=list(PARTS))
    parser.add_argument("--kind", nargs="+", choices=KINDS, default=list(KINDS))
    parser.add_argument("--size", nargs="+", type=int, default=SIZES, help="numbers of points")
    return parser.parse_args()


def main():
    asked, tables, refusals, marks = arguments(), defaultdict(dict), [], []
    for kind in asked.kind:
        for size in asked.size:
            outcomes, refused = simulate(asked.part, kind, size, asked.count)
            refusals += [f"{refused} for {kind} with N = {size}"] * bool(refused)
            for number, each in outcomes.items():
                tables[number].setdefault(kind, defaultdict(list))[size] = each
    for (name, nominal), rows in tables.items():
        marks += print_table(name, nominal, rows, asked.size, asked.count)
    if refusals:
        print(f"\nNot converged or refused, and so not counted: {', '.join(refusals)}.")
    return int("!" in marks)


if __name__ == "__main__":
    sys.exit(main())
