"""What the REFINE section remembers: the fit being defined, and the fits that were run."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from weakref import WeakKeyDictionary

from refine.base.arrays import Mask
from refine.base.datasets import Curve, DataSet
from refine.base.dual import Real
from refine.base.errors import RefineError
from refine.fitting.job import Constraint, Job, Parameter, Relation, Settings
from refine.fitting.minimiser import Cycle
from refine.fitting.result import DataSetResult, FitResult
from refine.fitting.solution import Solution, solve
from refine.fitting.starts import solve_from_starts
from refine.language.declarations import Section
from refine.language.expressions import Expression
from refine.language.state import State
from refine.workers.crew import Crew, Parallelism

REFINE = Section("refine", "Fits: the data, the parameters, the settings, `run` and its results.")


@dataclass
class Extras:
    """What `sigma`, `background` and `exclude` add to one data set."""

    sigma: DataSet | None = None
    sigma_source: str = ""
    background: tuple[Curve, float] | None = None
    excluded: list[tuple[float, float]] = field(default_factory=list)


@dataclass
class Observed:
    data: DataSet
    unweighted: Curve | None
    limits: tuple[float, float] | None
    weight: float
    number: int
    """Of its copy in KUPLOT."""
    source: str
    """The arguments of a `data` command that reads it again; empty if it came from KUPLOT."""
    extras: Extras
    fitted: bool = False


@dataclass
class FitSetup:
    observed: dict[int, Observed] = field(default_factory=dict)
    early: dict[int, Extras] = field(default_factory=dict)
    """Extras typed since the last fit, for which the `data` command may be still to come."""
    parameters: dict[str, Parameter] = field(default_factory=dict)
    """The current values are those of the variables."""
    constraints: list[Constraint] = field(default_factory=list)
    derived: dict[str, Expression] = field(default_factory=dict)
    settings: Settings = field(default_factory=Settings)
    as_last_fitted: bool = False
    estimates: list[tuple[float, float | None]] = field(default_factory=list)
    """par[n] and sig[n]."""

    def publish(self, result: FitResult) -> None:
        free = [result.parameters[name] for name in result.correlated]
        self.estimates = [(each.value, each.sigma) for each in free]

    def forget_deleted(self, state: State) -> None:
        """Deleting its variable is how a parameter is removed."""
        for name in self.parameters.keys() - state.variables.scalars.keys():
            del self.parameters[name]

    def current(self, state: State) -> list[Parameter]:
        self.forget_deleted(state)
        return [
            replace(p, value=float(state.variables.get(name)))
            for name, p in self.parameters.items()
        ]

    def refinable(self, state: State) -> list[Parameter]:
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
        return parameters


@dataclass
class FitRecord:
    result: FitResult
    heading: tuple[str, ...] = ()
    """The report's first lines: what was fitted to what."""


@dataclass
class History:
    stays_home = True
    fits: list[FitRecord] = field(default_factory=list)
    solution: Solution | None = None
    """Of the last fit, while it can still be profiled and derived from."""
    changed_by_slave: frozenset[str] = frozenset()
    made_by: WeakKeyDictionary[DataSet, Path] = field(default_factory=WeakKeyDictionary)
    """The KUPLOT sets that fits left behind, and their slave macros."""
    follower: Callable[[Sequence[DataSetResult]], None] | None = None
    """Shown the curves after every successful cycle, and at the end."""

    def add(self, record: FitRecord, solution: Solution | None = None) -> None:
        self.fits.append(record)
        self.solution = solution
        if self.follower:
            self.follower(record.result.datasets)


@dataclass
class Workforce:
    stays_home = True
    parallelism: Parallelism = field(default_factory=Parallelism)


def crew_for(state: State) -> Crew:
    parallelism = state.store(Workforce).parallelism
    preload = ["refine.sections.refine.slave"]
    return Crew(parallelism, state.directory, state.warn, state.console.progress, preload)


def solve_in(
    state: State, job: Job, starts: int | None, observe: Callable[[Cycle], None] | None = None
) -> Solution:
    with crew_for(state) as crew:
        if starts is None:
            return solve(job, crew, observe)
        return solve_from_starts(job, starts, state.random.copy().generator, crew, observe)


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
