"""The cost that a job asks for: χ², C or W, within the layers that its settings and data need."""

from collections.abc import Sequence

import numpy as np

from refine.base.datasets import Curve
from refine.base.errors import RefineError
from refine.fitting.job import Job, Observations, Settings
from refine.fitting.problem.costs.base import Cost
from refine.fitting.problem.costs.correlated import Correlated
from refine.fitting.problem.costs.counts import Cash, CashWithBackground
from refine.fitting.problem.costs.restraints import Restrained
from refine.fitting.problem.costs.robust import Robust
from refine.fitting.problem.costs.squares import ChiSquare
from refine.fitting.problem.costs.x_errors import EffectiveVariance
from refine.fitting.problem.sample import Sample


def make_cost(job: Job) -> Cost:
    settings = job.settings
    cost = core_cost(job.observations, settings)
    if settings.x_errors:
        _check_x_errors(job, cost)
        cost = EffectiveVariance(cost)
    if is_correlated := any(each.correlation is not None for each in job.observations):
        _check_correlated(settings)
        cost = Correlated(cost)
    if settings.loss != "linear":
        _check_loss(settings, is_correlated)
        cost = Robust(cost, settings, job.calibration)
    return _restrained(cost, job)


def least_squares(cost: Cost, job: Job) -> Cost:
    """A sum of squares of the same values, which unlike C can measure any curve."""
    return _restrained(ChiSquare(cost.sample, cost.sigma), job) if cost.is_poisson else cost


def _restrained(cost: Cost, job: Job) -> Cost:
    restraints = job.all_restraints
    return Restrained(cost, restraints, job.parameters, job.calibration) if restraints else cost


def core_cost(observations: Sequence[Observations], settings: Settings) -> Cost:
    sample = Sample(observations)
    if settings.statistic != "chi2":
        return Cash(sample) if settings.statistic == "cstat" else CashWithBackground(sample)
    if settings.weights in ("poisson", "model"):
        return ChiSquare(sample, np.sqrt(np.maximum(sample.y, 1.0)), of_counts=True)
    if settings.weights == "gehrels":
        return ChiSquare(sample, 1 + np.sqrt(np.maximum(sample.y, 0.0) + 0.75), of_counts=True)
    sigmas = [each.sigma for each in observations if each.sigma is not None]
    if settings.weights == "unit" or not sigmas:
        return ChiSquare(sample, None)
    if len(sigmas) < len(observations):
        raise RefineError(
            "some data sets have uncertainties and some have none, so they cannot be weighed "
            "against each other. Give the missing ones with 'sigma', or type: set weights, unit"
        )
    sigma = sample.gather(sigmas)
    sample.refuse(~((sigma > 0) & np.isfinite(sigma)), "the uncertainty is not a positive number")
    of_counts = all(isinstance(o.data, Curve) and o.data.axes.counts for o in observations)
    return ChiSquare(sample, sigma, of_counts)


def _check_x_errors(job: Job, core: Cost) -> None:
    curves = [each for each in job.observations if isinstance(each.data, Curve)]
    uncertain = [each for each in curves if getattr(each.data, "x_sigma", None) is not None]
    if core.is_poisson:
        why = f"'set statistic, {job.settings.statistic}', which has no variance to add them to"
    elif core.sigma is None:
        why = "data without errors in y, against which they must be weighed. Give those too"
    elif job.model.smears:
        why = "a model that is smeared by dx, which is then a resolution and no error"
    elif not uncertain:
        why = "data that have no errors in x. Name that column, as in: data FILE, coldx:3"
        if any(getattr(each.data, "dx", None) is not None for each in curves):
            why = "these data, whose dx is 0, a resolution or the width of a bin"
    elif any(each.correlation is not None for each in uncertain):
        why = "a 'covariance' of the same data. Add the effect of x to that matrix instead"
    else:
        for each in uncertain:
            assert isinstance(each.data, Curve) and each.data.x_sigma is not None
            if not (np.isfinite(dx := each.pick(each.data.x_sigma)) & (dx >= 0)).all():
                raise RefineError(f"{each.data.name}: an error in x is negative or not a number.")
        return
    raise RefineError(f"'set xerrors, on' cannot be used with {why}.")


def _check_correlated(settings: Settings) -> None:
    if settings.statistic != "chi2":
        other = f"set statistic, {settings.statistic}"
    elif settings.weights != "data":
        other = f"set weights, {settings.weights}"
    else:
        return
    raise RefineError(f"'covariance' cannot be used with '{other}', which has its own weights.")


def _check_loss(settings: Settings, is_correlated: bool) -> None:
    if settings.statistic != "chi2":
        why = f"'set statistic, {settings.statistic}', which is no sum of squares"
    elif is_correlated:
        why = "'covariance', under which no residual belongs to one point alone"
    elif settings.errors == "absolute":
        why = "'set errors, absolute', since its uncertainties follow from the residuals"
    else:
        return
    raise RefineError(f"'set loss, {settings.loss}' cannot be used with {why}.")
