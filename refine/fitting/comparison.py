"""Whether fits can be compared, and whether a further parameter was worth having."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from refine.base.arrays import Array
from refine.fitting.job import Job
from refine.fitting.result import FitResult
from refine.fitting.tolerances import NEGLIGIBLE

_ENOUGH_POINTS = 40
"""For each parameter. With fewer, AIC needs its correction (Burnham and Anderson 2002)."""


@dataclass(frozen=True)
class FTest:
    value: float
    chance: float
    """Of so large a fall in χ² if the simpler model is right, and is a case of the other."""


def have_same_data(one: Sequence[Job], other: Sequence[Job]) -> bool:
    """Whether they fit the same points with the same statistic, weights and priors.

    How the points are divided into data sets and into fits does not matter, nor what x is.
    """

    def method(jobs: Sequence[Job]) -> tuple:
        priors = [(each.mean, each.sigma) for job in jobs for each in job.all_restraints]
        s = jobs[0].settings
        return s.statistic, s.weights, s.errors, bool(s.x_errors), s.loss, s.loss_scale, priors

    def correlations(jobs: Sequence[Job]) -> list[Array]:
        matrices = (each.correlation for job in jobs for each in job.observations)
        return [each for each in matrices if each is not None]

    if method(one) != method(other) or len(correlations(one)) != len(correlations(other)):
        return False
    pairs = [
        (_points(one), _points(other)),
        *zip(correlations(one), correlations(other), strict=True),
    ]
    return all(np.array_equal(a, b, equal_nan=True) for a, b in pairs)


def as_one(results: Sequence[FitResult]) -> FitResult:
    """The statistics of fits to different points, as if they had been one fit."""
    if len(results) == 1:
        return results[0]
    value, degrees = sum(each.value for each in results), sum(each.degrees for each in results)
    return replace(
        results[0],
        converged=all(each.converged for each in results),
        value=value,
        reduced=value / max(degrees, 1),
        n_data=sum(each.n_data for each in results),
        n_free=sum(each.n_free for each in results),
        parameters={
            f"{n}_{k}": p for k, r in enumerate(results, 1) for n, p in r.parameters.items()
        },
    )


def has_own_scale(job: Job, result: FitResult) -> bool:
    """Whether its statistic is a robust one whose unit follows from its own residuals."""
    has_sigmas = all(each.sigma is not None for each in result.datasets)
    return job.settings.loss != "linear" and not (has_sigmas and job.settings.errors == "auto")


def _points(jobs: Sequence[Job]) -> Array:
    """A column for each fitted point, in an order that follows from their values alone."""
    parts = []
    has_x_errors = bool(jobs[0].settings.x_errors)
    for each in (each for job in jobs for each in job.observations):
        data = each.data
        beside = [getattr(data, name, None) for name in ("background", "x_sigma")]
        rows = (
            data.values.ravel(),
            each.sigma,
            each.weight,
            *beside[: 1 + has_x_errors],
        )
        present = np.broadcast_arrays(*(np.nan if row is None else row for row in rows))
        parts.append([each.pick(row) for row in present])
    points = np.hstack(parts)
    return points[:, np.lexsort(points)]


def needs_aicc(results: Iterable[FitResult]) -> bool:
    return any(each.n_data < _ENOUGH_POINTS * _estimated(each) for each in results)


def aicc(result: FitResult) -> float:
    """AIC corrected for few points (Hurvich and Tsai 1989). Infinite if there are too few."""
    count = _estimated(result)
    left = result.n_data - count - 1
    return result.aic + 2 * count * (count + 1) / left if left > 0 else math.inf


def _estimated(result: FitResult) -> int:
    """The free parameters, and the scatter if the criterion takes that from the residuals."""
    return result.n_free + (result.errors == "scaled" and result.loss == "linear")


def why_no_f_test(simple: FitResult, rich: FitResult) -> str:
    """Nothing, if the test applies to these two converged fits."""
    if simple.statistic != "chi2" or simple.loss != "linear":
        return "it holds only for Chi^2"
    if any(p.at_bound for p in rich.parameters.values()):
        return "a parameter is at its bound"
    if rich.n_data == rich.n_free or not rich.value > 0:
        return "the larger model leaves no residuals"
    if rich.value > simple.value + NEGLIGIBLE**2 * simple.reduced:
        return "the larger model fits worse, so the other is no special case of it"
    return ""


def f_test(simple: FitResult, rich: FitResult) -> FTest:
    from scipy.special import fdtrc

    added, left = rich.n_free - simple.n_free, rich.n_data - rich.n_free
    value = max(simple.value - rich.value, 0.0) / added / (rich.value / left)
    return FTest(value, float(fdtrc(added, left, value)))
