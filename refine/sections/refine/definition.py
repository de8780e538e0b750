"""The definition of a fit: its data, parameters and settings. Commands and Python build it."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

from refine.base.arrays import Mask
from refine.base.datasets import Curve, DataSet
from refine.base.dual import Real
from refine.base.error_matrix import ErrorMatrix
from refine.base.errors import RefineError
from refine.fitting.job import Constraint, Job, Model, Observations, Parameter, Relation, Settings
from refine.fitting.problem.relations import tie_order
from refine.language.declarations import Section
from refine.language.expressions import Expression
from refine.language.state import State
from refine.sections.common.variables import check_name
from refine.sections.refine.origins import Origin

REFINE = Section("refine", "Fits: the data, the parameters, the settings, `run` and its results.")


@dataclass
class Extras:
    """What `sigma`, `covariance`, `background` and `exclude` add to one data set."""

    sigma: DataSet | None = None
    sigma_origin: Origin | None = None
    covariance: ErrorMatrix | None = None
    covariance_origin: Origin | None = None
    background: tuple[Curve, float] | None = None
    background_origin: Origin | None = None
    excluded: list[tuple[float, float]] = field(default_factory=list)

    @property
    def has_errors(self) -> bool:
        """Whether the data's own dy column is replaced."""
        return bool(self.sigma or self.covariance)

    def set_background(self, counts: DataSet, scale: float, origin: Origin | None = None) -> None:
        if not isinstance(counts, Curve):
            raise RefineError("a background must be a curve, not a grid.")
        if not 0 < scale < math.inf:
            raise RefineError("the background's scale must be positive.")
        self.background, self.background_origin = (counts, scale), origin


@dataclass
class Observed:
    data: DataSet
    unweighted: Curve | None
    limits: tuple[float, float] | None
    weight: float
    number: int
    """Of its copy in KUPLOT."""
    origin: Origin | None
    """None if it came from KUPLOT or from Python."""
    extras: Extras
    fitted: bool = False
    warnings: tuple[str, ...] = ()
    """Its reader's, which belong with every result that rests on it."""
    in_range: Mask | None = None
    """With `limits`: which of the values that were read lie within them."""


@dataclass
class FitDefinition:
    """A name is a parameter or a derived quantity, never both; its value is its variable's."""

    observed: dict[int, Observed] = field(default_factory=dict)
    early: dict[int, Extras] = field(default_factory=dict)
    """Extras typed since the last fit, for which the `data` command may be still to come."""
    parameters: dict[str, Parameter] = field(default_factory=dict)
    ranged: set[str] = field(default_factory=set)
    """The parameters for which a range was typed, be it an open one."""
    constraints: list[Constraint] = field(default_factory=list)
    derived: dict[str, Expression] = field(default_factory=dict)
    settings: Settings = field(default_factory=Settings)
    as_last_fitted: bool = False
    expected: tuple[float, int] | None = None
    """From `verify`: the length of the residuals at the next fit's start, and their number."""

    def define(self, state: State, parameter: Parameter) -> None:
        name = parameter.name
        if parameter.tie:
            tie_order(list((self.parameters | {name: parameter}).values()))
        check_name(state, name)
        state.variables.declare(name, "real")
        state.variables.set(name, parameter.value)
        if self.derived.pop(name, None):
            state.note(f" {name} is a parameter now, and no longer derived.")
        self.parameters[name] = parameter
        self.as_last_fitted = False

    def forget(self, name: str) -> None:
        """Deleting its variable is how a parameter is removed."""
        self.parameters.pop(name, None)
        self.ranged.discard(name)

    def current(self, state: State) -> list[Parameter]:
        return [
            replace(p, value=float(state.variables.get(name)))
            for name, p in self.parameters.items()
        ]

    def job(self, state: State, model: Model, observations: Sequence[Observations]) -> Job:
        """The fit as it is defined now, for a model that takes the parameters in this order."""
        parameters = self.current(state)
        if not any(p.status == "free" for p in parameters):
            raise RefineError(
                "there is no free parameter to refine. Define one: newparam NAME, value:START"
            )
        relations = [p.tie for p in parameters if p.tie] + [c.relation for c in self.constraints]
        for each in relations:
            if named := sorted(each.names & self.derived.keys()):
                raise RefineError(
                    f"{each.text} names {named[0]}, which is derived only after a fit. "
                    "Write it out in terms of the parameters."
                )
        return Job(model, observations, parameters, tuple(self.constraints), self.settings)


@dataclass(frozen=True)
class _InState:
    state: State
    expression: Expression

    def __call__(self, values: Mapping[str, Real]) -> Real:
        try:
            return self.expression.real(self.state, values)
        except RefineError as error:
            # The line that typed the expression is long past, so a column would mislead.
            raise type(error)(f"in {self.expression.text}: {error.message}") from None


def relation(state: State, expression: Expression) -> Relation:
    return Relation(expression.text, expression.names(state), _InState(state, expression))


def within(x: Real, limits: tuple[float, float]) -> Mask:
    """Both ends count, also where x misses them by rounding."""
    low, high = limits
    return (x >= low - 1e-12 * abs(low)) & (x <= high + 1e-12 * abs(high))
