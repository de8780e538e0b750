"""What a fit is asked to do: model, observations, parameters, constraints and settings."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence, Set
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field, replace
from functools import cached_property
from operator import itemgetter
from typing import Any, Literal, Protocol

import numpy as np

from refine.base.arrays import Array, Mask
from refine.base.datasets import DataSet
from refine.base.dual import Real
from refine.base.errors import DomainError, RefineError

Partials = Mapping[int, Mapping[int, Array]]
"""The curve's derivatives: by parameter, and then by those data sets that read it."""

Loss = Literal["linear", "soft_l1", "huber", "cauchy"]

Weights = Literal["data", "unit", "poisson", "model", "gehrels", "relative"]

Origin = Literal["typed", "guessed", "fitted", "none"]
"""Where a value comes from: the user, a search for starts, an earlier fit, or nowhere yet."""


class Model(ABC):
    """`p` holds every parameter's value, fixed and tied ones too, in the job's order."""

    elaborate = False
    """Set by a model that is more than a formula: it is never called just for last digits."""
    is_approximate = False
    """Set by a model whose last digits are the error of a numerical method."""
    writes_files = False
    """Set by a model whose calls leave files: it is never called just for a smoother line."""
    smears = False
    """Set by a model that takes the data's dx for the instrument's resolution."""
    assigned: Set[str] = frozenset()
    """The variables that its calls have set. They follow the parameters in an unknown way."""

    @abstractmethod
    def values(self, p: Array) -> Array:
        """The curve at all points of all data sets, end to end. May raise `DomainError`."""

    def jacobian(self, p: Array, wanted: Sequence[int]) -> tuple[Array, Partials] | None:
        """The curve and its exact derivatives by those of p[wanted] that the model can give."""
        return None

    def at(self, data: Sequence[DataSet]) -> Iterator["Model"]:
        """Models that may compute the same curves for data with other points, likeliest first."""
        return iter(())

    def terms(self, p: Array) -> Mapping[int, Mapping[str, Array]]:
        """For each data set whose curve is known to be a sum: its terms, by name."""
        return {}

    def aside(self, best: Array) -> AbstractContextManager[None]:
        """For calls after the fit, which must leave its surroundings as they find them."""
        return nullcontext()

    def reads(self) -> Sequence[Collection[int]] | None:
        """By data set, the parameters that it may depend on, if the model knows that."""
        return None

    def fault(self) -> DomainError | None:
        """Why the last curve holds NaN or infinity, if the model knows."""
        return None

    def remarks(self) -> tuple[Sequence[str], Sequence[str]]:
        """Its warnings and its notes on the calls so far."""
        return (), ()


@dataclass(frozen=True)
class Relation:
    """A function of parameters by name: a tie, a constraint's left side, a derived quantity."""

    text: str
    names: frozenset[str]
    compute: Callable[[Mapping[str, Real]], Real]


@dataclass(frozen=True)
class Constraint:
    relation: Relation
    value: float


@dataclass(frozen=True)
class Restraint:
    """A measurement of a function of the parameters, which counts as one datum."""

    relation: Relation
    mean: float
    sigma: float


@dataclass(frozen=True)
class Parameter:
    name: str
    value: float
    low: float = -math.inf
    high: float = math.inf
    fixed: bool = False
    shift: float | None = None
    """The stencil's step: relative if positive, absolute if negative."""
    points: int | None = None
    linear: bool = False
    damp: float = 1.0
    tie: Relation | None = None
    prior: tuple[float, float] | None = None
    """The mean and σ of what is known of it from elsewhere."""
    origin: Origin = field(default="typed", compare=False)
    is_implicit: bool = field(default=False, compare=False)
    """Whether only its name in a model has made it, so that a search may find it to be linear."""

    def __post_init__(self) -> None:
        problem = None
        if not self.low < self.high:
            problem = f"its range [{self.low:g}, {self.high:g}] needs LOW < HIGH"
        elif not math.isfinite(self.value):
            problem = f"its value is {self.value}"
        elif self.tie is None and not self.low <= self.value <= self.high:
            problem = (
                f"its value {self.value:g} is outside its range [{self.low:g}, {self.high:g}]. "
                "Start it inside, or widen the range"
            )
        elif self.shift == 0:
            problem = "a shift of 0 gives no derivative. Leave it out to have it chosen"
        elif self.points not in (None, 2, 3, 5):
            problem = f"points must be 2, 3 or 5, not {self.points}"
        elif not 0 < self.damp <= 1:
            problem = f"damp must be above 0 and at most 1, not {self.damp:g}"
        elif self.tie and (self.fixed or self.linear):
            problem = "a tied parameter can be neither fixed nor linear"
        elif self.linear and self.damp != 1:
            problem = "a linear parameter is solved for directly, so it cannot be damped"
        elif self.prior and not (math.isfinite(self.prior[0]) and 0 < self.prior[1] < math.inf):
            problem = "a prior is [MEAN,SIGMA], with a positive SIGMA"
        if problem:
            raise RefineError(f"parameter {self.name}: {problem}.")

    @property
    def status(self) -> str:
        return "tied" if self.tie else "fixed" if self.fixed else "free"

    @property
    def relation(self) -> Relation:
        """The parameter itself, where a function of the parameters is wanted."""
        return Relation(self.name, frozenset([self.name]), itemgetter(self.name))

    @property
    def bounded(self) -> bool:
        return self.low > -math.inf or self.high < math.inf


@dataclass(frozen=True, eq=False)
class Observations:
    """One data set. `sigma` and `used` are flat, like `data.values.ravel()`."""

    data: DataSet
    sigma: Array | None = None
    used: Mask | None = None
    weight: float = 1.0
    correlation: Array | None = None
    """Between the errors of all points, if they are not independent."""

    def pick(self, values: Array) -> Array:
        """Those at the fitted points."""
        return values if self.used is None else values[self.used]

    @cached_property
    def correlation_root(self) -> Array:
        """Cholesky's factor for the fitted points."""
        assert self.correlation is not None
        return np.asarray(np.linalg.cholesky(self.pick(self.pick(self.correlation).T)), float)


@dataclass(frozen=True)
class Rules:
    """The guide's convergence rules: (dchi AND pshift AND conf) OR chisq OR lambda."""

    dchi: float = 0.5
    pshift: float = 0.005
    conf: float = 0.01
    chisq: float | None = None
    max_lambda: float = math.inf


@dataclass(frozen=True)
class Relaxation:
    """The guide's schedule for λ."""

    start: float = 0.02
    success: float = 0.5
    fail: float = 16.0


@dataclass(frozen=True)
class Settings:
    cycles: int = 1000
    run_all_cycles: bool = False
    rules: Rules | None = None
    relaxation: Relaxation | None = None
    statistic: Literal["chi2", "cstat", "wstat"] = "chi2"
    weights: Weights = "data"
    errors: Literal["auto", "absolute", "scaled"] = "auto"
    extra_degrees: int = 0
    """Added to N - P where errors are scaled, as some programs do."""
    exact_derivatives: bool = True
    x_errors: bool | None = None
    """None leaves them out like False, but warns where they would matter."""
    loss: Loss = "linear"
    loss_scale: float = 1.0


@dataclass(frozen=True)
class Calibration:
    """What a cost must know of the residuals, from an earlier round of the same fit."""

    scatter: float = 1.0
    """The robust standard deviation of data that have no sigmas."""
    curvature: float = 1.0
    """A robust loss's true curvature, as a share of that of least squares with its weights."""
    variance: float = 1.0
    """The rise of the statistic at one σ, by which a restraint is weighted to keep its own σ."""


@dataclass(frozen=True, eq=False)
class Job:
    model: Model
    observations: Sequence[Observations]
    parameters: Sequence[Parameter]
    constraints: Sequence[Constraint] = ()
    settings: Settings = field(default_factory=Settings)
    restraints: Sequence[Restraint] = ()
    """Those besides the parameters' priors."""
    calibration: Calibration = Calibration()

    @property
    def all_restraints(self) -> list[Restraint]:
        priors = [
            Restraint(p.relation, *p.prior) for p in self.parameters if p.prior and not p.fixed
        ]
        return [*priors, *self.restraints]

    @property
    def start(self) -> Array:
        return np.array([p.value for p in self.parameters], dtype=float)

    def starting_at(self, values: Array) -> "Job":
        pairs = zip(self.parameters, values.tolist(), strict=True)
        return replace(self, parameters=[replace(p, value=value) for p, value in pairs])

    def holding(self, indices: Sequence[int]) -> "Job":
        """With these parameters fixed at their starts. Their priors still count."""
        parameters, restraints = list(self.parameters), list(self.restraints)
        for i in indices:
            if (p := parameters[i]).prior and not p.fixed:
                restraints.append(Restraint(p.relation, *p.prior))
            parameters[i] = replace(p, fixed=True)
        return replace(self, parameters=parameters, restraints=restraints)

    def without_linear(self) -> "Job":
        """With every parameter moved by steps, none solved for."""
        return replace(self, parameters=[replace(p, linear=False) for p in self.parameters])

    def with_settings(self, **changes: Any) -> "Job":
        return replace(self, settings=replace(self.settings, **changes))

    def with_default_control(self, cycles: int = Settings.cycles) -> "Job":
        """Without the user's rules and schedule, which are meant for the main fit."""
        return self.with_settings(cycles=cycles, run_all_cycles=False, rules=None, relaxation=None)


Work = Callable[[Any, Any], Any]


class Executor(Protocol):
    """Computes [work(resident, item) for item in items], perhaps in other processes.

    Idle workers may compute items that are `likely` to be asked for next. That changes no result.
    """

    @property
    def width(self) -> int:
        """The number of workers, as far as a result may depend on it."""

    def map(
        self, work: Work, resident: Any, items: Any, seconds_each: float, likely: Any = ()
    ) -> list[Any]: ...

    def speculates(self, seconds_each: float) -> bool:
        """Whether it has any use for likely items that take so long."""

    def meanwhile(self, work: Work, resident: Any, likely: Any) -> AbstractContextManager[None]:
        """For a block in which this process computes."""

    def foreseen(self, work: Work, resident: Any, item: Any) -> list[Any]:
        """The results that workers have for a likely item."""


class Serial:
    width = 1

    def map(
        self, work: Work, resident: Any, items: Any, seconds_each: float, likely: Any = ()
    ) -> list[Any]:
        return [work(resident, item) for item in items]

    def speculates(self, seconds_each: float) -> bool:
        return False

    def meanwhile(self, work: Work, resident: Any, likely: Any) -> AbstractContextManager[None]:
        return nullcontext()

    def foreseen(self, work: Work, resident: Any, item: Any) -> list[Any]:
        return []
