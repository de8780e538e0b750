"""A fit as it was defined at its start, and the lines of a main macro that define it again."""

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any, Protocol, runtime_checkable

import numpy as np

from refine.base.errors import RefineError
from refine.base.randomness import Randomness
from refine.fitting.job import Parameter
from refine.fitting.result import DataSetResult
from refine.language.spelling import argument, assignment, comment, variable_lines
from refine.language.state import State
from refine.language.templates import spell
from refine.model.each_group import EachGroup
from refine.model.fit import Fit
from refine.model.parameters import default_start, lacks_start
from refine.model.verifying import residual_length
from refine.sections.common.formulas import definition_lines, names_in
from refine.sections.kuplot.sets import DataSets
from refine.sections.refine.data_copies import data_variables
from refine.sections.refine.definition import FitDefinition
from refine.sections.refine.history import left_by_fits
from refine.sections.refine.relations import builtin_arrays
from refine.sections.refine.resume.kuplot_lines import write_sets
from refine.sections.refine.resume.main_macro import ESTIMATES, Derived, Draft
from refine.sections.refine.resume.parameter_lines import parameter_lines, users_variable_lines
from refine.sections.refine.resume.settings_lines import settings_lines
from refine.sections.refine.slave.macro import SlaveMacro
from refine.sections.refine.slave.usual_ranges import builds_on
from refine.sections.refine.sources import Launch, SlaveFile, TypedFormula


@runtime_checkable
class Restorable(Protocol):
    """A store of the session that can write the commands which bring it about."""

    def macro_lines(self) -> list[str]: ...


class Recipe:
    """The definition as it is now. Later commands and the slave macro do not change this copy."""

    def __init__(
        self,
        state: State,
        parameters: Sequence[Parameter],
        needless: Collection[str] = (),
        with_formula: bool = False,
    ) -> None:
        now = state.store(FitDefinition)
        self._data = dict(now.observed)
        self._held = [data for data, _ in state.store(DataSets).snapshot()]
        self._variables = [
            *definition_lines(state),
            *users_variable_lines(state, but=[*now.parameters, *needless]),
            *_changed_data_variables(state),
        ]
        stores = (each for each in state.stores() if isinstance(each, Restorable))
        self._settings = [*(line for s in stores for line in s.macro_lines())]
        self._settings += settings_lines(now.settings)
        if now.settings.statistic == "chi2" and any(
            each.is_histogram for each in self._data.values()
        ):
            self._settings.append("set statistic, chi2")
        self.parameters, self._ranged = parameters, {*now.ranged}
        self._constraints = [*now.constraints]
        self._derived = [Derived(state, *each, with_formula) for each in now.derived.items()]

    def write(self, draft: Draft) -> None:
        write_sets(draft, self._data, self._held, self._sets_read())
        draft.add(self._variables)
        draft.add(parameter_lines(draft.state, self.parameters, self._constraints, self._ranged))
        draft.add(self._settings)
        draft.add(*(each.lines(draft) for each in self._derived))

    def _sets_read(self) -> Collection[int]:
        """With no model yet, any may be."""
        return range(1, len(self._held) + 1)


class FitRecipe(Recipe):
    """With the model, and with the best values so far."""

    def __init__(self, state: State, launch: Launch, fit: Fit) -> None:
        source, model = launch.source, fit.job.model
        slave_file = source.path if isinstance(source, SlaveFile) else None
        self.macros = [path for path in (slave_file, launch.plot) if path]
        read = set[str]().union(*(each.names for each in fit.relations))
        if isinstance(source, TypedFormula):
            for formula in launch.stated(state).formulas:
                read |= names_in(state, formula) - {*formula.symbols}
        derived = set[str]().union(*(each.relation.names for each in fit.derived.values()))
        # Once loaded, an earlier fit's variables would be constants to a later formula.
        needless = left_by_fits(state, state.variables.scalars) - read - derived
        parameters = fit.parameters
        if fit.copies.own:  # with the bare names, which come first
            parameters = state.store(FitDefinition).current(state)
            parameters.sort(key=lambda p: bool(fit.copies.origin(p.name)))
        super().__init__(state, parameters, () if self.macros else needless, not slave_file)
        self._variables += variable_lines(state, ["res"] * ("res[]" in read | derived))
        self._state, self._launch, self._fit = state, launch, fit
        model = model.models[0] if isinstance(model, EachGroup) else model
        self._slave = model if isinstance(model, SlaveMacro) else None
        self._arrays = builtin_arrays(state, read)
        self._sets_named = _sets_named(state, fit) if self._arrays else set()
        self._is_random = False
        self._residuals = math.nan, 0
        self._axes_used: set[int] = set()
        self._sections = [
            section.name.upper()
            for section in state.registry.sections.values()
            if not section.parent and section.name not in ("refine", "kuplot")
            if self._slave and builds_on(state, self._slave.macro, section.name)
        ]

    @np.errstate(all="ignore")
    def move_to(self, best: Fit, curves: Sequence[DataSetResult]) -> None:
        """To be called after a call of the model, whose sets and random numbers are then there."""
        moved = {p.name: p for p in best.parameters}
        self.parameters = [moved.get(p.name, p) for p in self.parameters]
        self._residuals = residual_length(self._fit.observations, curves)
        made = self._state.store(DataSets).snapshot()[len(self._held) :]
        self._axes_used |= {id(data.x) for data, _ in made}
        self._is_random |= _has_drawn(self._state.random, self._fit.random)

    def write(self, draft: Draft) -> None:
        super().write(draft)
        draft.add(*map(draft.doubt, self._not_held()))
        if self._is_random:
            draft.add([_seed_line(self._fit.random)])
        length, points = self._residuals
        if math.isfinite(length):
            draft.add(
                comment("This warns if the fit is not the one that was saved."),
                [f"verify {spell(length)}, points:{points}"],
            )
        draft.add([self._launch.source.command(draft.state) + _options(draft, self._launch)])

    def _not_held(self) -> Iterator[str]:
        for section in self._sections:
            yield f"what was prepared in {section} before the fit, if anything"
        if self._arrays & ESTIMATES or (self._slave and self._slave.estimates.were_read):
            yield "the earlier fit whose par[], sig[] or covar[] this one reads"
        for name in sorted(self._arrays - ESTIMATES):
            if all(each.section != "kuplot" for each in self._state.registry.arrays[name[:-2]]):
                yield f"what the fit read from {name}"

    def _sets_read(self) -> Collection[int]:
        """For their values, or for their x, as in `func FORMULA, SET`."""
        if self._slave is None:
            return self._sets_named
        first_with_axis = {id(data.x): k for k, data in reversed([*enumerate(self._held, start=1)])}
        others = self._axes_used - {id(each.data.x) for each in self._fit.observations}
        by_axis = (k for x, k in first_with_axis.items() if x in others)
        return {*self._sets_named, *self._slave.inputs(), *by_axis}


class GroupsRecipe(Recipe):
    """Each group has best values of its own, so their fits are repeated from the start."""

    def __init__(self, state: State, launch: Launch, starts: Mapping[str, float]) -> None:
        parameters = state.store(FitDefinition).current(state)
        is_formula = isinstance(launch.source, TypedFormula)
        if isinstance(launch.source, TypedFormula) and launch.source.guesses:
            parameters = [
                replace(p, value=default_start(0.0, p.low, p.high)) if lacks_start(p) else p
                for p in parameters
                if not (p.is_implicit and (lacks_start(p) or p.name in starts))
            ]
        needless = left_by_fits(state, state.variables.scalars) if is_formula else ()
        super().__init__(state, parameters, needless, is_formula)
        named = launch.stated(state).formulas
        self._reads_sets = not is_formula or any(
            s.is_lookup for f in named for s in f.symbols.values()
        )
        self._launch, self._starts, self._random = launch, starts, state.random.copy()

    def write(self, draft: Draft) -> None:
        super().write(draft)
        launch, starts = self._launch, [f"{n}:{spell(v)}" for n, v in self._starts.items()]
        search = ", search:yes" * launch.search + f", starts:{launch.starts}" * bool(launch.starts)
        seed = [_seed_line(self._random)] * bool(search)
        line = launch.source.command(draft.state)
        if isinstance(launch.source, TypedFormula) and launch.source.guesses:
            line = ", ".join([f"fit {launch.source.name}", *starts])
        draft.add(seed, [line + search + _options(draft, launch)])

    def _sets_read(self) -> Collection[int]:
        return super()._sets_read() if self._reads_sets or self._launch.plot else ()


def _options(draft: Draft, launch: Launch) -> str:
    plot = f", plot:{argument(draft.state, launch.plot)}" if launch.plot else ""
    return launch.grouping.options + plot


def _sets_named(state: State, fit: Fit) -> set[int]:
    """The KUPLOT sets at which its formula, its ties and its constraints look."""
    with state.store(DataSets).recording() as numbers, suppress(RefineError):
        fit.make_model([*fit.values], fit.observations)
        for each in fit.relations:
            each.compute(fit.values)
    return numbers


def _changed_data_variables(state: State) -> Iterator[str]:
    """The assignments to F_XMIN and its like that followed `data`."""
    for dataset, each in state.store(FitDefinition).observed.items():
        for name, value in data_variables(dataset, each.number, each.data).items():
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
