"""How many calls of a slow model a fit lasts on N workers: refine and SciPy's `least_squares`.

The workers are simulated. Up to N calls at once are one *round*, and nothing else takes time.
`benchmarks.slow_model` confirms the counts with real workers and the clock.
"""

import math
import sys
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy.optimize import least_squares

from benchmarks.calls import FAMILIES, X, gaussian, peaks
from refine.base.datasets import Curve
from refine.base.errors import RefineError
from refine.fitting.job import Job, Model, Observations, Parameter, Settings
from refine.fitting.problem.replica import Replica
from refine.fitting.solution import solve

MODELS = {"ten parameters": peaks(gaussian, 3, 0), **FAMILIES}
KINDS = ("near", "far", "bounds", "linear", "counts", "typed shifts", "six digits")


@dataclass
class SimulatedWorkers:
    """An executor that counts rounds. Like a real worker, each first proves a new replica."""

    width: int
    is_slow: bool = True
    rounds: int = 0
    is_working: bool = False
    resident: object = None
    prepared: int = 0
    results: list = field(default_factory=list)

    def speculates(self, seconds_each):
        return self.is_slow and self.width > 1

    def foreseen(self, work, resident, item):
        results = self.results if resident is self.resident else []
        return [result for each, result in results if np.array_equal(each, item)]

    def map(self, work, resident, items, seconds_each, likely=()):
        if resident is not self.resident:
            self.resident, self.prepared, self.results = resident, 0, []
        known = [self.foreseen(work, resident, item) for item in items]
        busy = sum(not each for each in known)
        workers = self.width if busy > self.prepared else self.prepared
        likely = likely[: max(workers - busy, 0) if busy else 0]
        used = min(busy + len(likely), self.width)
        is_new = used > self.prepared and self.width > 1 and isinstance(resident, Replica)
        self.rounds += math.ceil(busy / self.width) + is_new
        self.prepared = max(self.prepared, used)
        self._compute_ahead(work, likely)
        pairs = zip(known, items, strict=True)
        return [each[0] if each else self._compute(work, item) for each, item in pairs]

    @contextmanager
    def meanwhile(self, work, resident, likely):
        if resident is self.resident:
            self._compute_ahead(work, likely[: min(self.prepared, self.width - 1)])
        yield

    def _compute_ahead(self, work, likely):
        self.results = [] if likely else self.results
        for item in likely:
            with suppress(RefineError):
                self.results.append((item, self._compute(work, item)))

    def _compute(self, work, item):
        self.is_working = True
        try:
            return work(self.resident, item)
        finally:
            self.is_working = False


class Counted(Model):
    """Each of its calls in the main process is a round."""

    def __init__(self, curve, workers):
        self.curve, self.workers = curve, workers

    def values(self, p):
        self.workers.rounds += not self.workers.is_working
        return self.curve(p)


@dataclass
class Case:
    curve: object
    y: np.ndarray
    sigma: float | None
    """None for counts."""
    parameters: list

    def with_refine(self, workers):
        """The result. The rounds are those of `workers`."""
        sigma = self.sigma and np.full(len(X), self.sigma)
        settings = Settings(statistic="chi2" if self.sigma else "cstat")
        data = [Observations(Curve(X, self.y), sigma)]
        job = Job(Counted(self.curve, workers), data, self.parameters, settings=settings)
        return solve(job, workers).result

    def residuals(self, p):
        curve, y = self.curve(p), self.y
        if self.sigma:
            return (curve - y) / self.sigma
        deviance = curve - y + y * np.log(np.maximum(y, 1) / curve)
        return np.sign(curve - y) * np.sqrt(2 * abs(deviance))

    @np.errstate(all="ignore")
    def with_scipy(self, **options):
        start, *bounds = np.transpose([(p.value, p.low, p.high) for p in self.parameters])
        return least_squares(self.residuals, start, bounds=bounds, **options)

    @cached_property
    def _scipy_fit(self):
        return self.with_scipy()

    def scipy_rounds(self, width):
        found = self._scipy_fit
        return found.nfev + found.njev * math.ceil(len(self.parameters) / width)


def case(name, kind, seed):
    """Simulated data, and a start that is off by up to a fifth or, if far, by three fifths."""
    (model, truth, spread), rng = MODELS[name], np.random.default_rng(seed)
    sigma = 10 ** rng.uniform(-2, -0.7)
    y = rng.normal(model(truth), sigma)
    start = truth + (3 if kind == "far" else 1) * spread * rng.uniform(-1, 1, len(truth))
    parameters = [Parameter(f"p{k}", value) for k, value in enumerate(start.tolist())]
    if kind == "bounds":  # the first one ends on its bound
        parameters = [replace(p, low=0.0) for p in parameters]
        parameters[0] = Parameter("p0", 0.85 * truth[0], 0.0, 0.98 * truth[0])
    if kind == "linear":  # every model begins with an amplitude and ends with a constant
        for k in (0, -1):
            parameters[k] = replace(parameters[k], linear=True)
    if kind == "typed shifts":
        parameters = [replace(p, shift=0.003) for p in parameters]
    if kind == "counts":
        y = rng.poisson(20 * (model(truth) + 15)).astype(float)
        return Case(lambda p: 20 * (model(p) + 15), y, None, parameters)
    if kind == "six digits":
        return Case(lambda p: np.round(model(p), 5), y, sigma, parameters)
    return Case(model, y, sigma, parameters)


def difference(result, serial):
    """The largest difference of a value or a σ, in σ."""
    pairs = zip(result.parameters.values(), serial.parameters.values(), strict=True)
    return max(
        max(abs(a.value - b.value), abs((a.sigma or math.inf) - b.sigma)) / b.sigma
        for a, b in pairs
        if b.sigma
    )


def row(cases):
    """Mean rounds, serially and on 2, 4, 16, 32 and P workers; and the fits that differ."""
    table, differences = [], []
    for each in cases:
        serial, rounds = None, []
        for width in (1, 2, 4, 16, 32, len(each.parameters)):
            result = each.with_refine(workers := SimulatedWorkers(width))
            serial = serial or result
            differences.append(difference(result, serial))
            rounds.append((workers.rounds, each.scipy_rounds(width)))
        table.append(rounds)
    means = np.mean(table, axis=0)
    cells = "".join(f"{ours:7.1f} /{theirs:5.1f}" for ours, theirs in means)
    differing = sum(each > 0.01 for each in differences)
    return f"{cells}{means[0, 0] / means[1, 0]:8.2f}{differing:4d}"


def main(seeds):
    print("mean rounds, refine / SciPy; the gain by two workers; fits 0.01 σ from the serial one")
    print(f"{'workers':<22}" + "".join(f"{each:>14}" for each in (1, 2, 4, 16, 32, "P")))
    for name, (_, truth, _) in MODELS.items():
        print(f"{name:<19}{len(truth):3d}" + row(case(name, "near", k) for k in range(seeds)))
    for kind in KINDS[1:]:
        cases = (case(name, kind, k) for k, name in enumerate(MODELS))
        print(f"{'all, ' + kind:<22}" + row(cases))


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 10)
