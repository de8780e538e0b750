"""A fit as it was defined at its start, and the lines of a main macro that define it again."""

import math
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from refine.fitting.job import Job, Parameter
from refine.fitting.result import DataSetResult
from refine.language.console import Console
from refine.language.state import Randomness, State
from refine.language.templates import spell
from refine.sections.kuplot.sets import DataSets
from refine.sections.refine.definition import FitDefinition
from refine.sections.refine.history import left_by_fits
from refine.sections.refine.macros import parameter_lines, users_variable_lines
from refine.sections.refine.main_macro import Draft, derive_line
from refine.sections.refine.observations import set_data_variables
from refine.sections.refine.set_lines import write_sets
from refine.sections.refine.settings_lines import settings_lines
from refine.sections.refine.slave import SlaveMacro
from refine.sections.refine.sources import Launch, SlaveFile
from refine.sections.refine.spelling import argument, assignment, comment
from refine.sections.refine.usual_ranges import enters
from refine.sections.refine.verifying import residual_length


class Recipe:
    """The definition as it is now. Later commands and the slave macro do not change this copy."""

    def __init__(
        self, state: State, parameters: Sequence[Parameter], needless: Collection[str] = ()
    ) -> None:
        now = state.store(FitDefinition)
        self._data = {
            k: replace(each, extras=replace(each.extras, excluded=[*each.extras.excluded]))
            for k, each in now.observed.items()
        }
        self._held = [data for data, _ in state.store(DataSets).snapshot()]
        self._variables = [
            *users_variable_lines(state, but=[*now.parameters, *needless]),
            *_changed_data_variables(state),
        ]
        self._parameters, self._ranged = parameters, {*now.ranged}
        self._constraints, self._derived = [*now.constraints], {**now.derived}
        self._settings = now.settings

    def write(self, draft: Draft) -> None:
        write_sets(draft, self._data, self._held, self._sets_read())
        draft.add(self._variables)
        draft.add(parameter_lines(draft.state, self._parameters, self._constraints, self._ranged))
        draft.add(settings_lines(self._settings))
        draft.add(derive_line(*each) for each in self._derived.items())

    def _sets_read(self) -> Sequence[int]:
        """With no model yet, any may be."""
        return range(1, len(self._held) + 1)


class FitRecipe(Recipe):
    """With the model, and with the best values so far."""

    def __init__(self, state: State, launch: Launch, job: Job) -> None:
        source = launch.source
        slave_file = source.path if isinstance(source, SlaveFile) else None
        self.macros = [path for path in (slave_file, launch.plot) if path]
        super().__init__(state, job.parameters, () if self.macros else _unread_results(state, job))
        self._state, self._launch, self._job = state, launch, job
        self._slave = job.model if isinstance(job.model, SlaveMacro) else None
        self._random, self._is_random = state.random.copy(), False
        self._residuals = math.nan, 0
        self._axes_used: set[int] = set()
        self._sections = [
            section.name.upper()
            for section in state.registry.sections.values()
            if not section.parent and section.name not in ("refine", "kuplot")
            if self._slave and enters(state, self._slave.macro, section.name)
        ]

    @np.errstate(all="ignore")
    def move_to(self, best: Sequence[Parameter], curves: Sequence[DataSetResult]) -> None:
        """To be called after a call of the model, whose sets and random numbers are then there."""
        pairs = zip(self._job.parameters, best, strict=True)
        self._parameters = [replace(p, value=each.value) for p, each in pairs]
        self._residuals = residual_length(self._job.observations, curves)
        made = self._state.store(DataSets).snapshot()[len(self._held) :]
        self._axes_used |= {id(data.x) for data, _ in made}
        self._is_random |= _has_drawn(self._state.random, self._random)

    def write(self, draft: Draft) -> None:
        super().write(draft)
        for section in self._sections:
            draft.add(draft.doubt(f"what was prepared in {section} before the fit, if anything"))
        if self._is_random:
            draft.add([_seed_line(self._random)])
        length, points = self._residuals
        if math.isfinite(length):
            draft.add(
                comment("This warns if the fit is not the one that was saved."),
                [f"verify {spell(length)}, points:{points}"],
            )
        plot = self._launch.plot
        options = f", plot:{argument(draft.state, plot)}" if plot else ""
        draft.add([self._launch.source.command(draft.state) + options])

    def _sets_read(self) -> Sequence[int]:
        """For their values, or for their x, as in `func FORMULA, SET`."""
        if self._slave is None:
            return []
        first_with_axis = {id(data.x): k for k, data in reversed([*enumerate(self._held, start=1)])}
        others = self._axes_used - {id(each.data.x) for each in self._job.observations}
        return [*self._slave.inputs(), *(k for x, k in first_with_axis.items() if x in others)]


def _unread_results(state: State, job: Job) -> set[str]:
    """Earlier fits' variables. Once loaded, a later formula would take them for constants."""
    relations = [p.tie for p in job.parameters if p.tie] + [c.relation for c in job.constraints]
    derived = state.store(FitDefinition).derived.values()
    read = set[str]().union(*(r.names for r in relations), *(d.names(state) for d in derived))
    return left_by_fits(state, state.variables.scalars) - read


def _changed_data_variables(state: State) -> Iterator[str]:
    """The assignments to F_XMIN and its like that followed `data`."""
    fresh = State(state.registry, Console(silent=True), state.directory)
    for dataset, each in state.store(FitDefinition).observed.items():
        set_data_variables(fresh, dataset, each.number, each.data)
    for name, value in fresh.variables.scalars.items():
        if (now := state.variables.scalars.get(name, value)) != value:
            yield assignment(name, now)


def _has_drawn(now: Randomness, start: Randomness) -> bool:
    # Asking for a generator that was never made would import numpy.random in every fit.
    return now.has_generator and _position(now) != _position(start)


def _position(random: Randomness) -> Any:
    return random.generator.bit_generator.state


def _seed_line(random: Randomness) -> str:
    seed: Any = random.generator.bit_generator.seed_seq.entropy  # type: ignore[attr-defined]
    numbers, position = seed if isinstance(seed, list) else [seed], _position(random)
    if position == _position(Randomness(seed)) and max(numbers) <= 2**53:
        return f"seed {', '.join(map(str, numbers))}"
    words = *position["state"].values(), position["has_uint32"], position["uinteger"]
    return f"set random, {'-'.join(f'{word:x}' for word in words)}"
