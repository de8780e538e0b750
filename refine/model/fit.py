"""A fit as a value: the data, the model, the parameters and the settings."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

from refine.base.datasets import Group
from refine.base.errors import RefineError
from refine.base.randomness import Randomness
from refine.fitting.job import (
    Constraint,
    Job,
    Model,
    Observations,
    Origin,
    Parameter,
    Relation,
    Settings,
)
from refine.model.data import Measurement
from refine.model.derived import Quantity, check_relations
from refine.model.formula.curves import FormulaModel
from refine.model.groups import NO_COPIES, Copies
from refine.model.parameters import where_defined
from refine.model.sums import Sum

ModelMaker = Callable[[Sequence[str], Sequence[Observations]], Model]
"""It makes the model for these parameters, in their order, and for these data."""


@dataclass(frozen=True, eq=False)
class Search:
    """What a search for starts has to tell, besides the starts."""

    equal_minima: Sequence[Mapping[str, float]] = ()
    """Other values that give the same curve."""
    was_cut_short: bool = False
    interruption: KeyboardInterrupt | None = None
    """The fit then ends at its start."""


NO_SEARCH = Search()


@dataclass(frozen=True, eq=False)
class Fit:
    measurements: Sequence[Measurement]
    make_model: ModelMaker
    parameters: Sequence[Parameter]
    constraints: Sequence[Constraint] = ()
    settings: Settings = field(default_factory=Settings)
    derived: Mapping[str, Quantity] = field(default_factory=dict)
    starts: int | None = None
    """The number of starts to fit from, if there are to be random ones."""
    search: bool = False
    """Whether the lowest minimum within the ranges is searched for."""
    random: Randomness = field(default_factory=Randomness)
    guesses: bool = False
    """Whether starts may be found from the data, for the parameters that the user gave none."""
    searched: Search = NO_SEARCH
    sum: Sum | None = None
    """If the model is a sum of like terms that we wrote."""
    copies: Copies = NO_COPIES
    """With groups. The parameters are the copies, but the relations may have bare names."""
    group: Group | None = None
    """If it is the fit of one group by itself."""
    expected: tuple[float, int] | None = None
    """If it repeats a saved fit: the length of that fit's residuals, and their number."""
    warnings: Sequence[str] = ()
    notes: Sequence[str] = ()
    """Those on how it came to be defined, which its result repeats."""

    @property
    def values(self) -> dict[str, float]:
        return {p.name: p.value for p in self.parameters}

    @property
    def relations(self) -> list[Relation]:
        """The ties, and the left sides of the constraints."""
        return [p.tie for p in self.parameters if p.tie] + [
            c.relation for c in self.all_constraints
        ]

    @property
    def all_constraints(self) -> Sequence[Constraint]:
        return self.copies.constraints(self.constraints) if self.copies.own else self.constraints

    def with_values(self, values: Mapping[str, float], origin: Origin = "fitted") -> "Fit":
        parameters = [
            replace(p, value=values[p.name], origin=p.origin if p.fixed else origin)
            if p.name in values
            else p
            for p in self.parameters
        ]
        return replace(self, parameters=parameters)

    @cached_property
    def observed(self) -> list[tuple[Observations, list[str], list[str]]]:
        """For each data set: its observations, and the warnings and notes on them."""
        return [each.observations(self.settings) for each in self.measurements]

    @property
    def observations(self) -> list[Observations]:
        return [observations for observations, _, _ in self.observed]

    @cached_property
    def job(self) -> Job:
        """What the minimiser is asked to do."""
        observations = self.observations
        model = self.make_model(list(self.values), observations)
        if not any(p.status == "free" for p in self.parameters):
            raise RefineError(
                "there is no free parameter to refine. Define one: newparam NAME, value:START"
            )
        check_relations(self.relations, self.derived.keys() - self.values.keys())
        parameters = [*self.parameters]
        for i, usual in model.usual.items() if isinstance(model, FormulaModel) else ():
            parameters[i] = where_defined(parameters[i], usual.low, usual.high)
        return Job(model, observations, parameters, self.all_constraints, self.settings)
