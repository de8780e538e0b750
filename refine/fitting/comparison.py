"""Whether fits can be compared, and whether a further parameter was worth having."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from refine.base.datasets import Curve
from refine.fitting.job import Job, Observations
from refine.fitting.result import FitResult
from refine.fitting.tolerances import NEGLIGIBLE

_ENOUGH_POINTS = 40
"""For each parameter. With fewer, AIC needs its correction (Burnham and Anderson 2002)."""


@dataclass(frozen=True)
class FTest:
    value: float
    chance: float
    """Of so large a fall in χ² if the simpler model is right, and is a case of the other."""


def have_same_data(one: Job, other: Job) -> bool:
    """Whether they fit the same points with the same statistic, weights and priors."""

    def method(job: Job) -> tuple:
        s, priors = job.settings, [(each.mean, each.sigma) for each in job.all_restraints]
        return s.statistic, s.weights, s.errors, bool(s.x_errors), s.loss, s.loss_scale, priors

    if method(one) != method(other) or len(one.observations) != len(other.observations):
        return False
    pairs = zip(one.observations, other.observations, strict=True)
    return all(all(map(_are_equal, _columns(a), _columns(b))) for a, b in pairs)


def has_own_scale(job: Job, result: FitResult) -> bool:
    """Whether its statistic is a robust one whose unit follows from its own residuals."""
    has_sigmas = all(each.sigma is not None for each in result.datasets)
    return job.settings.loss != "linear" and not (has_sigmas and job.settings.errors == "auto")


def _columns(each: Observations) -> list:
    data = each.data
    beside = [data.x_sigma, data.background] if isinstance(data, Curve) else [data.y, None]
    return [data.x, data.values, each.sigma, each.used, each.weight, each.correlation, *beside]


def _are_equal(one: np.ndarray | None, other: np.ndarray | None) -> bool:
    if one is None or other is None:
        return one is other
    return one is other or np.array_equal(one, other, equal_nan=True)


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
