"""A fit's result. Printing, JSON and plots only read it."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from refine.base.arrays import Array, Mask
from refine.base.datasets import DataSet, Group
from refine.fitting.tolerances import WEIGHTED_DOWN

STATISTIC_SYMBOLS = {"chi2": "χ²", "cstat": "C", "wstat": "W"}


class Routine(str):
    """A note that a short report can do without."""

    __slots__ = ()


@dataclass(frozen=True)
class Profile:
    """The statistic along one parameter, the others being refitted."""

    interval: tuple[float | None, float | None]
    """An end is None where the statistic never rises far enough."""
    level: float
    """In standard deviations."""
    points: tuple[tuple[float, float], ...]
    """(value, rise of the statistic in units of one standard deviation's), by value."""
    cut_off: tuple[bool, bool] = (False, False)
    """Whether a bound, not the statistic, sets each end."""
    percent: float | None = None
    """The confidence level, if one was asked for. `level` then follows from it."""

    def level_text(self, sigma: str) -> str:
        """`sigma` is how to write the unit."""
        return f"{self.level:g}{sigma}" if self.percent is None else f"{self.percent:.10g} %"


@dataclass(frozen=True)
class Estimate:
    """A value and its standard deviation, which is None if fixed or not determined."""

    value: float
    sigma: float | None
    profile: Profile | None = field(default=None, kw_only=True)
    posterior: tuple[float, float, float] | None = field(default=None, kw_only=True)
    """Its 16 %, 50 % and 84 % points, after sampling."""
    group: Group | None = field(default=None, kw_only=True)
    """If each group of the fit has one like it."""

    @property
    def interval(self) -> tuple[float | None, float | None] | None:
        return self.profile.interval if self.profile else None

    @property
    def interval_level(self) -> float | None:
        """In percent, if the interval was asked for at a level."""
        return self.profile.percent if self.profile else None


@dataclass(frozen=True)
class ParameterResult(Estimate):
    status: str = "free"
    """'free', 'fixed' or 'tied'."""
    at_bound: bool = False
    range: tuple[float, float] = (-math.inf, math.inf)
    derivative: str | None = None
    """'exact' or 'numeric'; None unless the minimiser moved it itself."""


@dataclass(frozen=True, eq=False)
class DataSetResult:
    """One data set. The arrays have the shape of `data.values`."""

    data: DataSet
    model: Array
    """What to compare with the data; for wstat it includes the background."""
    sigma: Array | None
    residuals: Array
    """(data - model)/σ, or for counts the signed root of the statistic's term; NaN if unused.

    With errors in x, σ is the effective one. With a covariance matrix they are decorrelated.
    """
    used: Mask | None
    n_data: int
    value: float
    """Its share of the statistic, `weight` included."""
    wr: float
    weight: float
    components: Mapping[str, Array] = field(default_factory=dict)
    """Parts of the model, by name, for the picture."""
    robust_weights: Array | None = None
    """With a robust loss: how much each point counts, from 0 to 1."""
    ticks: Mapping[str, Array] = field(default_factory=dict)
    """Rows of positions in x, by name, for the picture: a phase's reflections, for example."""

    @property
    def weighted_down(self) -> Mask:
        """The points that a robust loss has all but left out."""
        if self.robust_weights is None:
            return np.zeros(self.model.shape, bool)
        return self.robust_weights < WEIGHTED_DOWN


@dataclass(frozen=True)
class Minimum:
    """One of the places where fits from several starts ended."""

    value: float
    count: int
    converged: bool
    parameters: Mapping[str, float]


LIMITS = "low", "high", "scatter_low", "scatter_high"


@dataclass(frozen=True, eq=False)
class Prediction:
    """Points of a fitted curve. Read backwards, from y to x, the σ and limits are those of x."""

    x: Any
    y: Any
    sigma: Any
    """That of the curve, from the parameters' covariance. NaN where it is not determined."""
    scatter: Any
    """That of a new measurement: the curve's and the data's together."""
    dataset: int = 1
    is_inverse: bool = False
    warnings: tuple[str, ...] = ()
    level: float | None = None
    """In percent. Without one, the limits are None."""
    low: Any = None
    high: Any = None
    """The limits of the curve at that level. An open end is infinite."""
    scatter_low: Any = None
    scatter_high: Any = None
    """Those of a new measurement."""
    columns: Mapping[str, Sequence[Any]] = field(default_factory=dict)
    """The values of the further predictors, at each point."""

    @property
    def limits(self) -> dict[str, Any]:
        """By name, if there is a level."""
        return {} if self.level is None else {name: getattr(self, name) for name in LIMITS}

    def with_limits(self, level: float, of_curve: Iterable[Any], of_new: Iterable[Any]) -> Self:
        return replace(self, level=level, **dict(zip(LIMITS, (*of_curve, *of_new), strict=True)))


@dataclass(frozen=True, eq=False)
class FitResult:
    """The attributes are the result file's keys, and a few more."""

    converged: bool
    stop: str
    warnings: tuple[str, ...]
    statistic: str
    value: float
    reduced: float
    confidence: float
    wr: float
    rexp: float
    n_data: int
    n_free: int
    cycles: int
    evaluations: int
    parameters: Mapping[str, ParameterResult]
    correlated: tuple[str, ...]
    """The names that belong to the rows of `correlation` and `covariance`."""
    correlation: Array
    covariance: Array
    datasets: Sequence[DataSetResult]
    errors: str
    """'absolute', or 'scaled' by the scatter, as `notes` say."""
    damping: float
    seconds: float
    notes: tuple[str, ...] = ()
    derived: Mapping[str, Estimate] = field(default_factory=dict)
    minima: tuple[Minimum, ...] = ()
    loss: str = "linear"
    samples: Mapping[str, Array] = field(default_factory=dict)
    """Draws from the posterior, of each quantity that has one."""
    predictions: tuple[Prediction, ...] = ()
    """Those that the command `predict` has made."""
    extra_degrees: int = 0
    """What was added to N - P where the errors were scaled."""
    group: Group | None = None
    """If it is one of the fits that by: has asked for."""

    @property
    def degrees(self) -> int:
        """N - P, where P leaves out what the data do not determine, as in `reduced`."""
        return round(self.value / self.reduced) if self.reduced > 0 else self.n_data - self.n_free

    @property
    def aic(self) -> float:
        """Akaike's (1974) information criterion. Of two fits to the same data the lower wins."""
        return self._deviance + 2 * self.n_free

    @property
    def bic(self) -> float:
        """Schwarz's (1978), which asks more of a further parameter."""
        return self._deviance + self.n_free * math.log(self.n_data)

    @property
    def _deviance(self) -> float:
        # In the logarithm of a robust statistic, the outliers would drown what the model explains.
        if self.errors == "absolute" or self.loss != "linear":
            return self.value
        return self.n_data * math.log(self.value / self.n_data) if self.value > 0 else -math.inf

    @property
    def values(self) -> dict[str, float]:
        """Each parameter's value by its name, fixed and tied ones too: `model(x, **values)`."""
        return {name: float(p.value) for name, p in self.parameters.items()}

    @property
    def estimates(self) -> dict[str, Estimate]:
        """The parameters and the derived quantities. A name that both have is the parameter's."""
        return {**self.parameters, **self.derived, **self.parameters}

    def covered_by(self, names: Iterable[str]) -> list[str]:
        """These names, with the copies of all groups in the place of a bare one."""
        estimates, copies = self.estimates, defaultdict(list)
        for name, each in estimates.items():
            if each.group:
                copies[name.rpartition("_")[0]].append(name)
        return [each for name in names for each in copies.get(name, [name])]

    def with_estimates(self, changed: Mapping[str, Estimate]) -> Self:
        parameters: dict[str, Any] = {n: changed.get(n, p) for n, p in self.parameters.items()}
        derived = {n: d if n in parameters else changed.get(n, d) for n, d in self.derived.items()}
        return replace(self, parameters=parameters, derived=derived)

    def with_remarks(self, warnings: Iterable[str] = (), notes: Iterable[str] = ()) -> Self:
        """With those of these that it lacks."""
        warnings = tuple(dict.fromkeys([*self.warnings, *warnings]))
        notes = tuple(dict.fromkeys([*self.notes, *notes]))
        is_same = (warnings, notes) == (self.warnings, self.notes)
        return self if is_same else replace(self, warnings=warnings, notes=notes)

    @property
    def significance(self) -> float:
        """The chance, in percent, of a smaller statistic than this if the model is right."""
        return 100 * (1 - self.confidence)
