"""The fit that a session is defining: its data, parameters and settings."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from refine.base.datasets import Curve
from refine.fitting.job import Constraint, Parameter, Settings
from refine.fitting.problem.relations import tie_order
from refine.language.declarations import Section
from refine.language.state import State
from refine.model.data import Measurement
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
    loadings: Mapping[str, Loading] = field(default_factory=dict)
    """By the commands data, sigma, covariance and background: how each read a file, if it did."""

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
        self.parameters[name] = parameter
        self.as_last_fitted = False

    def forget(self, name: str) -> None:
        """Deleting its variable is how a parameter is removed."""
        self.parameters.pop(name, None)
        self.aside.pop(name, None)
        self.ranged.discard(name)

    def current(self, state: State) -> list[Parameter]:
        return [with_present_value(state, p) for p in self.parameters.values()]


def with_present_value(state: State, p: Parameter) -> Parameter:
    """The value that `newparam` gives by default is no start, whoever typed it."""
    value = float(state.variables.get(p.name))
    is_default = value == default_start(0.0, p.low, p.high)
    origin = state.variables.origins.get(p.name, "none" if is_default else "typed")
    return replace(p, value=value, origin=origin)
