"""A model at the present values of its parameters, as `preview` shows and changes them."""

import math
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from refine.base.errors import RefineError, suggestion
from refine.base.files import read_text
from refine.fitting.job import Origin, Parameter
from refine.fitting.problem.space import Space
from refine.fitting.solution import Solution, at_start
from refine.language.parser import Span
from refine.language.state import State
from refine.language.variables import NAME
from refine.model.each_group import for_each_group
from refine.model.fit import Fit
from refine.model.groups import Copies
from refine.model.parameters import at, implicit
from refine.model.shared_starts import with_shared_starts
from refine.model.starts import with_starts
from refine.sections.refine.definition import FitDefinition, with_present_value
from refine.sections.refine.fit_line import FitLine, start_from
from refine.sections.refine.grouping import GROUPING, grouping_of
from refine.sections.refine.last_model import LastModel, SumMaker
from refine.sections.refine.parallel import Progress
from refine.sections.refine.running import defined_fit
from refine.sections.refine.slave.command import run
from refine.sections.refine.slave.macro import kept_session
from refine.sections.refine.sources import Launch, SlaveFile


class Preview:
    def __init__(
        self, state: State, model: Sequence[Span] | SumMaker | Path, words: Mapping[str, Span]
    ) -> None:
        """Define the parameters. `words` are NAME:VALUE pairs, and where:, by: and shared:."""
        self.state, self.model, self.definition = state, model, state.store(FitDefinition)
        was_fitted, before = self.definition.as_last_fitted, self.definition.current(state)
        typed = {name for name, p in self.definition.parameters.items() if p.origin == "typed"}
        if isinstance(model, Path):
            self.launch, starts = self._of_file(model, words)
        else:
            line = FitLine(state, model, words, allowed={})
            line.define()
            self.launch, starts = line.launch, line.starts
        self.grouping = state.store(LastModel).grouping
        self.fit = self._defined()
        given = (each for name in starts for each in self.fit.copies.all_of(name))
        self.set({name: self.fit.values[name] for name in given if name in self.fit.values})
        self.chosen = self._fill_in(typed)
        """The parameters that had no value, and have been given one."""
        self.definition.as_last_fitted = was_fitted and self.definition.current(state) == before

    def _of_file(self, path: Path, words: Mapping[str, Span]) -> tuple[Launch, dict[str, float]]:
        state, definition = self.state, self.definition
        options = {word: span for word, span in words.items() if word in GROUPING}
        launch = Launch(SlaveFile(path), grouping=grouping_of(**options))
        launch = replace(launch, statement=launch.stated(state))
        in_file, starts = NAME.findall(read_text(path)), dict[str, Parameter]()
        known = definition.aside | definition.parameters
        groups = launch.stated(state).groups if launch.grouping.shared is not None else ()
        copies = Copies(tuple(groups), frozenset({*known, *words}))
        names = [word for word in words if word not in options]
        for name in sorted(names, key=lambda name: bool(copies.origin(name))):
            bare, _ = copies.origin(name) or (name, None)
            if bare not in {*definition.parameters, *in_file}:
                raise RefineError(
                    f"'{name}' is neither a parameter, nor a name in {path.name}, nor an option."
                    + suggestion(name, [*definition.parameters, *GROUPING]),
                    words[name].column - len(name) - 1,
                )
            p = known.get(name) or known.get(bare) or implicit(name)
            if p.tie:
                raise RefineError(f"{name} is tied to {p.tie.text}, so it takes no value.")
            value = start_from(state, words[name])
            starts[name] = replace(p, name=name, value=value, origin="typed")
        for p in starts.values():
            definition.define(state, p)
        state.exchange(LastModel(path, options))
        return launch, {name: p.value for name, p in starts.items()}

    def _defined(self) -> Fit:
        fit, _ = defined_fit(self.state, self.launch)
        if isinstance(self.model, Path) and self.launch.grouping.is_separate:
            return replace(fit, make_model=partial(for_each_group, fit.make_model, fit.copies))
        return fit

    def _fill_in(self, typed: Collection[str]) -> list[str]:
        """A formula's values are searched for. A file may be too slow for that."""
        fit, present = self.fit, self.definition.current(self.state)
        # The 0 of `newparam NAME, value:0` is a value to draw, though a fit takes it for no start.
        zeros = {p.name: p.value for p in present if p.origin == "none" and p.name in typed}
        held = {p.name for p in present if p.origin != "none"} | zeros.keys()
        lacking = [p for p in fit.parameters if p.status == "free" and p.name not in held]
        values = {p.name: _plain_value(p) for p in lacking}
        if lacking and not isinstance(self.model, Path):
            trial = replace(fit, parameters=_holding(fit.parameters, held))
            with suppress(RefineError):  # the picture will say why the model fails
                if fit.copies.own:
                    found = with_shared_starts(trial, _holding(present, held), Progress(self.state))
                else:
                    found = with_starts(trial, Progress(self.state))
                if found.searched.interruption:
                    raise found.searched.interruption
                values = {name: found.values[name] for name in values}
        self.set(zeros | values, "guessed")
        return [*values]

    @property
    def parameters(self) -> list[Parameter]:
        """With their present values, and the ranges that the model adds."""
        present = (with_present_value(self.state, p) for p in self.fit.parameters)
        pairs = zip(self.fit.job.parameters, present, strict=True)
        return [
            replace(p if p.low <= now.value <= p.high else now, value=now.value, origin=now.origin)
            for p, now in pairs
        ]

    def set(self, values: Mapping[str, float], origin: Origin = "typed") -> None:
        """Ties and constraints are kept by the other parameters, if that can be done."""
        if not values:
            return
        variables = self.state.variables
        for name, value in values.items():
            variables.define(name, value, origin)
            if with_present_value(self.state, self.definition.parameters[name]).origin == "none":
                variables.origins[name] = origin  # a 0 is otherwise taken for no value
        with suppress(RefineError), np.errstate(all="ignore"):
            present = [with_present_value(self.state, p) for p in self.fit.parameters]
            space = Space(_holding(present, values), self.fit.all_constraints)
            for name, value in space.by_name(space.expand(space.start)).items():
                if math.isfinite(value):
                    variables.scalars[name] = value

    def solution(self) -> Solution:
        """The curves and the statistic. Raises `DomainError` if these values are at fault."""
        job = replace(self.fit.job, parameters=self.parameters)
        with kept_session(self.state):
            solution = at_start(job)
        return replace(solution, result=self.fit.copies.labelled(solution.result))

    def run_fit(self) -> None:
        """Just as if `fit` or `run` were typed now."""
        try:
            if isinstance(self.model, Path):
                run.run(self.state, self.model, **self.grouping)
            else:
                FitLine(self.state, self.model, self.grouping).run()
        finally:
            self.fit = self._defined()


def _holding(parameters: Sequence[Parameter], names: Collection[str]) -> list[Parameter]:
    return [
        replace(p, fixed=True, linear=False) if p.name in names and not p.tie else p
        for p in parameters
    ]


def _plain_value(p: Parameter) -> float:
    return (p.low + p.high) / 2 if math.isfinite(p.high - p.low) else at(p, 1.0).value
