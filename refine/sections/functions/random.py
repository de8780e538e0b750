"""Random numbers. Inside `func`, each point gets its own."""

import math
from functools import partial

import numpy as np

from refine.base.dual import Real
from refine.base.errors import DomainError, RefineError
from refine.language.declarations import function
from refine.language.scope import Scope
from refine.language.values import as_real

_random = partial(function, group="Random numbers", scoped=True, random=True, reserved=True)


def _normal(scope: Scope, width: Real, unit: str) -> Real:
    if not isinstance(unit, str) or unit not in ("s", "f"):
        raise RefineError("the last argument is s (a standard deviation) or f (a full width).")
    sigma = as_real(width) / (math.sqrt(8 * math.log(2)) if unit == "f" else 1)
    return sigma * scope.state.random.generator.standard_normal(scope.shape)


@_random("ran", example="evaluate ran(0)")
def uniform(scope: Scope, ignored: Real = 0) -> Real:
    """A uniform random number, 0 <= r < 1."""
    return scope.state.random.generator.random(scope.shape)


@_random("gran", example="evaluate gran(2.0)", words=("s", "f"))
def gaussian(scope: Scope, sigma: Real, unit: str = "s") -> Real:
    """A Gaussian random number of mean 0; with f as the unit, sigma is the FWHM."""
    return _normal(scope, sigma, unit)


@_random("logn", example="evaluate logn(50, 0.1)", words=("s", "f"))
def log_normal(scope: Scope, median: Real, sigma: Real, unit: str = "s") -> Real:
    """A log-normal random number: median*exp(gran(sigma, unit))."""
    return as_real(median) * np.exp(_normal(scope, sigma, unit))


@_random("pois", example="evaluate pois(4.5)")
def poisson(scope: Scope, mean: Real) -> Real:
    """A Poisson random number."""
    if not np.all((mean >= 0) & (mean < 1e18)):
        raise DomainError("the mean of pois must lie between 0 and 1e18.")
    return 1.0 * scope.state.random.generator.poisson(mean, scope.shape)
