"""The arguments of `refine.fit`, checked like those of the commands that they are named after."""

import inspect
import re
import unicodedata
from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from refine.base.errors import RefineError
from refine.fitting.job import Constraint, Executor, Parameter, Relation, Serial, Settings
from refine.fitting.problem.relations import tie_order
from refine.installed import registry
from refine.language import kinds
from refine.language.console import Console
from refine.language.declarations import Command
from refine.language.kinds import Name, Range, accept, kind_of
from refine.language.parser import Span
from refine.language.state import State
from refine.language.variables import NAME
from refine.model.data import Measurement, about_exclusion, excluded_range
from refine.model.derived import Quantity, written_out
from refine.model.parameters import at, implicit, parameter_from_options
from refine.model.tables.portions import Grouping
from refine.sections.refine import settings as commands
from refine.sections.refine.parameters import newparam
from refine.sections.refine.relations import relation
from refine.workers.executor import Parallelism, WorkerExecutor


def scratch_state() -> State:
    return State(registry(), Console(silent=True), Path())


def workers_for(
    parallelism: Parallelism, warn: Callable[[str], None]
) -> AbstractContextManager[Executor]:
    if parallelism.jobs == 1 and parallelism.executor is None:
        return nullcontext(Serial())
    return WorkerExecutor(parallelism, Path.cwd(), warn, lambda done, total: None, [])


class Options:
    """A value that is given as text means what it would in a macro, such as "2*PI" or "sc"."""

    def __init__(self) -> None:
        self.state = scratch_state()
        """In which such text is read. Its variables are the parameters."""
        self.settings = Settings()
        self.parameters: dict[str, Parameter] = {}
        self.warnings: list[str] = []
        self.notes: list[str] = []

    def value(self, name: str, annotation: Any, value: Any) -> Any:
        try:
            return None if value is None else accept(kind_of(annotation), value, self.state)
        except RefineError as error:
            raise RefineError(f"{name}: {error.message}") from None

    def set(self, setting: Command, *arguments: Any, **options: Any) -> None:
        values, keywords = setting.signature.accept(self.state, arguments, options, setting.usage)
        self.settings = commands.changed(self.settings, setting, *values, **keywords)

    def configure(
        self,
        statistic: Any,
        weights: Any,
        errors: Any,
        cycles: Any,
        loss: Any,
        loss_scale: Any,
        has_x_errors: bool = False,
    ) -> None:
        for setting, wanted, usual in (
            (commands.set_x_errors, has_x_errors, False),
            (commands.set_statistic, statistic, Settings.statistic),
            (commands.set_weights, weights, Settings.weights),
            (commands.set_errors, errors, Settings.errors),
            (commands.set_cycle, cycles, Settings.cycles),
        ):
            if type(wanted) is not type(usual) or wanted != usual:
                self.set(setting, wanted)
        if loss != Settings.loss or loss_scale != Settings.loss_scale:
            self.set(commands.set_loss, loss, scale=loss_scale)

    def excluding(self, sets: Sequence[Measurement], pairs: Sequence[Any]) -> list[Measurement]:
        excluded = []
        for pair in pairs:
            if np.shape(pair) != (2,):
                raise RefineError("exclude is a list of pairs, such as [(1, 2)].")
            limits, warnings = excluded_range(*self.value("exclude", Range, pair))
            remarks = (
                about_exclusion(each.data, limits, k) for k, each in enumerate(sets, start=1)
            )
            self.warnings += [*warnings, *(text for count, text in remarks if not count)]
            excluded.append(limits)
        return [replace(each, excluded=tuple(excluded)) if excluded else each for each in sets]

    def grouping(self, where: Any, by: Any, shared: Any) -> Grouping:
        if not all(isinstance(each, str | None) for each in (where, by)):
            raise RefineError("where and by are texts, such as 'time > 0' and 'Subject'.")
        names = [shared] if isinstance(shared, str) else shared
        listed = (
            None if shared is None else tuple(self.value("shared", Name, each) for each in names)
        )
        return Grouping(Span(where) if where else None, Span(by) if by else None, listed)

    def define(
        self, params: Mapping[str, Any], defaults: Mapping[str, float | None], count: int
    ) -> list[dict[str, str]]:
        """For each of `count` data sets, the parameter that each of the model's names stands for.

        `defaults` has the names that the model needs, each with its start if it has one.
        """
        for name in params:
            if not (isinstance(name, str) and NAME.fullmatch(name)):
                raise RefineError(
                    f"{name!r} cannot name a parameter. Use letters, digits and _, and begin with "
                    "a letter."
                )
        # Python changes some letters in a function's source, such as the micro sign to mu.
        spellings = {unicodedata.normalize("NFKC", name): name for name in params}
        defaults = {spellings.get(name, name): value for name, value in defaults.items()}
        params = {**params, **{name: None for name in defaults if name not in params}}
        own = [n for n, given in params.items() if isinstance(given, Mapping) and given.get("own")]
        names = [{n: f"{n}_{k}" if n in own else n for n in params} for k in range(1, count + 1)]
        if taken := [each[n] for each in names for n in own if each[n] in params]:
            raise RefineError(
                f"{taken[0]} is also the name of a data set's own parameter. Rename it."
            )
        self.state.variables.scalars.update({name: 0.0 for each in names for name in each.values()})
        for name, given in params.items():
            for k, each in enumerate(names if name in own else names[:1]):
                try:
                    options = _options_for_set(given, k, each, count) if name in own else given
                    self._define(each[name], options, defaults.get(name))
                except RefineError as error:
                    raise RefineError(f"params[{name!r}]: {error.message}") from None
        tie_order([*self.parameters.values()])
        return names

    def _define(self, name: str, given: Any, default: float | None) -> None:
        if isinstance(given, list | tuple) or np.ndim(given):
            raise RefineError(
                "give one number as the start, or a dict: {'value': START, 'range': (LOW, HIGH)}."
            )
        if given is None:
            p = implicit(name)
        else:
            typed = given if isinstance(given, Mapping) else {"value": given}
            typed = {key: value for key, value in typed.items() if key != "own"}
            _, options = newparam.signature.accept(self.state, (), typed, newparam.usage)
            options.pop("init", None)
            if tie := options.get("tie"):
                options["tie"] = relation(self.state, tie, as_formula=True)
            p, warnings = parameter_from_options(name, **options)
            self.warnings += warnings
        if p.origin == "none" and default is not None:
            p = replace(at(p, default), origin="typed")
        self.parameters[name], self.state.variables.scalars[name] = p, p.value

    def _relation(self, name: str, text: Any) -> Relation:
        return relation(self.state, self.value(name, kinds.Formula, text), as_formula=True)

    def constraints(self, given: Mapping[str, float]) -> list[Constraint]:
        constraints = [
            Constraint(self._relation("constrain", text), self.value("constrain", float, value))
            for text, value in given.items()
        ]
        for each in constraints:
            if not each.relation.names & self.parameters.keys():
                raise RefineError(f"the constraint on {each.relation.text} names no parameter.")
        return constraints

    def quantities(self, given: Mapping[str, str]) -> dict[str, Quantity]:
        found = {
            self.value("derive", Name, name): Quantity(self._relation("derive", text))
            for name, text in given.items()
        }
        others = {name: each for name, each in found.items() if name not in self.parameters}
        for name in others:
            written_out(others, name)
        return found

    def arguments_of(
        self, function: Callable[..., Any], axes: int, params: Mapping[str, Any]
    ) -> dict[str, float | None]:
        """Those that are parameters, with their defaults. `params` says which defaults are free."""
        found: dict[str, float | None] = {}
        named = {unicodedata.normalize("NFKC", str(name)) for name in params}
        for p in list(inspect.signature(function).parameters.values())[axes:]:
            is_number = isinstance(p.default, Real) and not isinstance(p.default, bool)
            if p.kind in (p.VAR_KEYWORD, p.VAR_POSITIONAL) or p.name == "dataset":
                continue
            if p.default is p.empty:
                found[p.name] = None
            elif is_number and (p.name in named or not params):
                found[p.name] = float(p.default)
            elif is_number:
                self.notes.append(f"{p.name} is not in params, so it stays at {p.default:g}.")
        return found


def _options_for_set(
    given: Mapping[str, Any], k: int, names: Mapping[str, str], count: int
) -> dict[str, Any]:
    """Those of a parameter of which each data set has its own."""
    options, starts = dict(given), given.get("value", 0)
    if np.shape(starts) not in ((), (count,)):
        raise RefineError(f"give one start, or one for each of {count} sets.")
    if np.ndim(starts):
        options["value"] = starts[k]
    if isinstance(tie := given.get("tie"), str):
        options["tie"] = re.sub(r"[\w.]*\w", lambda word: names.get(word[0], word[0]), tie)
    return options
