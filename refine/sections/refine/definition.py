"""The fit that a session is defining: its data, parameters and settings."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from refine.base.datasets import Curve
from refine.base.errors import RefineError
from refine.fitting.job import Constraint, Parameter, Settings
from refine.fitting.problem.relations import tie_order
from refine.language.declarations import Section
from refine.language.state import State
from refine.language.variables import REGISTERS
from refine.model.data import Measurement
from refine.model.groups import NO_COPIES, Copies
from refine.model.parameters import default_start
from refine.sections.common.variables import check_name
from refine.sections.refine.loading import Loading
from refine.sections.refine.relations import Derivation

REFINE = Section("refine", "Fits: the data, the parameters, the settings, `run` and its results.")

FIT_EXAMPLE = "data xy, example.xy\nnewparam P_a, value:1\nnewparam P_b, value:1\nrun example.mac\n"


@dataclass(frozen=True, eq=False)
class Observed(Measurement):
    """A data set as a session holds it."""

    number: int = 0
    """That of its copy in KUPLOT."""
    first: int = 0
    """The first data set that its `data` command made. With `by:`, that makes several."""
    loadings: Mapping[str, Loading] = field(default_factory=dict)
    """By the commands data, sigma, covariance and background: how each read a file, if it did."""

    @property
    def is_histogram(self) -> bool:
        return "data" in self.loadings and self.loadings["data"].rows.histogram is not None

    def loaded_by(self, **loadings: Loading | None) -> "Observed":
        merged = {**self.loadings, **loadings}
        return replace(self, loadings={verb: each for verb, each in merged.items() if each})


NO_DATA = Observed(Curve(np.empty(0), np.empty(0)))


@dataclass
class FitDefinition:
    """A name is a parameter or a derived quantity, never both. Its variable holds its value."""

    observed: dict[int, Observed] = field(default_factory=dict)
    unfitted: set[int] = field(default_factory=set)
    """The data sets that were loaded since the last fit."""
    early: dict[int, Observed] = field(default_factory=dict)
    """What was said since the last fit of data sets whose `data` command may be still to come."""
    parameters: dict[str, Parameter] = field(default_factory=dict)
    aside: dict[str, Parameter] = field(default_factory=dict)
    """Parameters that a later formula did not name. They return with their settings."""
    ranged: set[str] = field(default_factory=set)
    """The parameters for which a range was typed, be it an open one."""
    constraints: list[Constraint] = field(default_factory=list)
    derived: dict[str, Derivation] = field(default_factory=dict)
    settings: Settings = field(default_factory=Settings)
    formula: str = ""
    """That of the last `fit`, in which the implicit parameters were found linear or not."""
    copies: Copies = NO_COPIES
    """Those of the last fit with groups. Parameters with the bare names stay, as their patterns."""
    counts_by_itself: bool = False
    """Whether a histogram, and not the user, has chosen the C statistic."""
    as_last_fitted: bool = False
    expected: tuple[float, int] | None = None
    """From `verify`: the length of the residuals at the next fit's start, and their number."""

    def amend(self, dataset: int, change: Callable[[Observed], Observed]) -> None:
        """Change the present data, and after a fit also the data that come next."""
        self.as_last_fitted = False
        if dataset in self.observed:
            self.observed[dataset] = change(self.observed[dataset])
        if dataset not in self.unfitted:
            self.early[dataset] = change(self.early.get(dataset, NO_DATA))

    def define(self, state: State, parameter: Parameter) -> None:
        name = parameter.name
        if parameter.tie:
            tie_order(list((self.parameters | {name: parameter}).values()))
        check_name(state, name)
        state.variables.declare(name, "real")
        state.variables.define(name, parameter.value, parameter.origin)
        if self.derived.pop(name, None):
            state.note(f" {name} is a parameter now, and no longer derived.")
        for copy in self.copies.all_of(name) if name in self.copies.own else ():
            self.forget(copy)  # so that they are made anew, with these settings
        self.parameters[name] = parameter
        self.as_last_fitted = False

    def forget(self, name: str) -> None:
        """Deleting its variable is how a parameter is removed."""
        self.parameters.pop(name, None)
        self.aside.pop(name, None)
        self.ranged.discard(name)

    def take_copies(self, state: State, copies: Copies) -> list[Parameter]:
        """The parameters of a fit with these groups. The copies for other groups are set aside."""
        for name in [*self.parameters] if self.copies.own else ():
            if self.copies.origin(name) and not copies.origin(name):
                self.aside[name] = self.parameters.pop(name)
        parameters = copies.parameters(self.current(state))
        for p in parameters:
            if p.name not in self.parameters:
                self.define(state, p)
            old, new = self.copies.origin(p.name), copies.origin(p.name)
            if old and new and old != new and (p.fixed or p.prior):
                state.warn(
                    f"{p.name} keeps its settings, but belongs to {new[1]} now, not {old[1]}."
                )
        self.copies = copies if copies.own else self.copies
        return parameters

    def current(self, state: State) -> list[Parameter]:
        return [with_present_value(state, p) for p in self.parameters.values()]


@dataclass
class FormerParameters:
    """The variables that were parameters when a formula was fitted. They are never constants."""

    stays_home = True
    names: set[str] = field(default_factory=set)

    def forget(self, name: str) -> None:
        self.names.discard(name)


def with_present_value(state: State, p: Parameter) -> Parameter:
    """The value that `newparam` gives by default is no start, whoever typed it."""
    value = float(state.variables.get(p.name))
    is_default = value == default_start(0.0, p.low, p.high)
    is_default |= p.is_implicit and p.origin == "none" and value == p.value
    origin = state.variables.origins.get(p.name, "none" if is_default else "typed")
    return replace(p, value=value, origin=origin)


def is_constant(state: State, name: str) -> bool:
    """Whether it is an ordinary variable: one that is no parameter, and that no fit has left."""
    definition, variables = state.store(FitDefinition), state.variables
    former = state.store(FormerParameters).names, variables.origins
    if any(name in each for each in (definition.parameters, definition.derived, *former)):
        return False
    try:
        variables.get(name)
    except RefineError:
        return name in variables.tables and name not in REGISTERS
    return True
