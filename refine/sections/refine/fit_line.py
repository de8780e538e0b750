"""One line of `fit`: from the typed equations to parameters with starts, and then to the run."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, cast

from refine.base.errors import DomainError, RefineError, suggestion
from refine.fitting.job import Parameter
from refine.language.expressions import Expression
from refine.language.kinds import MacroFile, kind_of, read_as
from refine.language.parser import Span
from refine.language.scope import Scope
from refine.language.state import State
from refine.language.templates import spell
from refine.language.variables import NAME
from refine.model.fit import Fit
from refine.model.formula.reading import read_formula
from refine.model.many.running import FEW
from refine.model.shared_starts import with_shared_starts
from refine.model.starts import is_left_to_search, with_starts
from refine.model.sums import Sum
from refine.model.tables.equations import Equation
from refine.model.tables.statement import Equations, Statement, as_read
from refine.reports.text import MOST_LISTED, MOST_SETS
from refine.sections.common.formulas import computed, words_of
from refine.sections.refine.data_copies import data_to_fit
from refine.sections.refine.definition import FitDefinition
from refine.sections.refine.deriving import quantities
from refine.sections.refine.grouping import GROUPING, grouping_of
from refine.sections.refine.last_model import LastModel, SumMaker
from refine.sections.refine.layout import is_plain
from refine.sections.refine.parallel import Progress
from refine.sections.refine.relations import Derivation
from refine.sections.refine.running import refuse_within_fit, run_fit
from refine.sections.refine.selection import Selection
from refine.sections.refine.series.groups import fit_groups
from refine.sections.refine.series.many import are_pixels, fit_many_groups, fit_pixels
from refine.sections.refine.sources import Launch, TypedFormula, words_for_tables

OPTIONS = {"guess": bool, "starts": int, "search": bool, "plot": MacroFile}
"""All but the first are fields of `Launch`."""

A_COUNT = r"[\w.\[\]]+\s*(,|$)"
"""A number or a variable by itself. Before anything else, a keyword of `fit` begins a formula."""


class FitLine:
    def __init__(
        self,
        state: State,
        model: Sequence[Span] | SumMaker,
        words: Mapping[str, Span],
        allowed: Mapping[str, Any] = OPTIONS,
    ) -> None:
        """The model is typed equations, or a sum that we write. `words` are NAME:VALUE pairs."""
        refuse_within_fit(state)
        self.state, self.definition, self._allowed = state, state.store(FitDefinition), allowed
        spans = () if callable(model) else model
        named = {name for span in spans for name in NAME.findall(span.text)}
        options = {word: span for word, span in words.items() if word in GROUPING - named}
        words = {word: span for word, span in words.items() if word not in options}
        grouping, data = grouping_of(**options), data_to_fit(state)
        self._has_pixels = grouping.is_separate and are_pixels(state, cast(Span, grouping.by).text)
        of_rows = replace(grouping, by=None) if self._has_pixels else grouping
        self.sum: Sum | None = None
        if callable(model):
            chosen = as_read(data, of_rows, words_for_tables(state)).measurements
            self.sum = model([each.observations(self.definition.settings)[0] for each in chosen])
            spans = [Span(self.sum.formula)]
        source = TypedFormula(self._equations(spans, words), sum=self.sum)
        try:
            statement = source.stated(state, data, of_rows)
        except RefineError as error:
            raise _about_file(state, spans[0]) or error from None
        self.starts, others = self._read(words, statement, grouping.shared is not None)
        self.source = replace(source, guesses=others.pop("guess", True))
        self.launch = Launch(
            self.source, grouping=grouping, statement=statement, is_by_fit=True, **others
        )
        self.selection = Selection(
            state, statement.names, self.starts, self.sum, statement.groups, grouping.shared
        )
        try:
            self._check(statement, spans[0].column)
        except RefineError as error:
            for warning in statement.warnings:
                state.warn(warning)
            raise _about_file(state, spans[0]) or error from None
        state.exchange(LastModel(model, options))

    def define(self) -> None:
        """Define the parameters at their present values or their starts, and search for none."""
        selection, statement = self.selection, self.launch.stated(self.state)
        self._apply(self._in_order(selection.parameters))
        for line in self._other_names(statement):
            self.state.note(line)

    def run(self) -> None:
        state, launch = self.state, self.launch
        if launch.grouping.is_separate:
            self._apply([*self.selection.parameters.values()])
            for line in self._other_names(launch.stated(state)):
                state.note(line)
            statement = launch.stated(state)
            if self._has_pixels:
                fit_pixels(state, launch, self._pattern(statement), self.starts)
            elif len(statement.groups) > FEW and not (
                launch.plot or launch.starts or launch.search
            ):
                fit_many_groups(state, launch, self._pattern(statement), self.starts)
            else:
                fit_groups(state, launch, self.starts, self._started)
            return
        with state.collecting_warnings() as warnings:
            for warning in (statement := launch.stated(state)).all_warnings:
                state.warn(warning)
            told = replace(statement, warnings=[], empty={})
            launch = self._started(replace(launch, statement=told))
        run_fit(state, launch, [*warnings])

    def _equations(self, spans: Sequence[Span], words: Mapping[str, Span]) -> Equations:
        typed = (name for name, p in self.definition.parameters.items() if not p.is_implicit)
        chosen = {*words, *typed, *(self.sum.ranges if self.sum else ())}
        places = () if self.sum else [frame.place for frame in reversed(self.state.frames)]
        return Equations([*map(Equation.of, spans)], words_for_tables(self.state), chosen, places)

    def _started(self, launch: Launch) -> Launch:
        """The parameters are defined, at their starts."""
        source, statement = self.source, launch.stated(self.state)
        if source.guesses:
            fit = self._fit_to_guess(statement)
            if self.sum:
                source = replace(source, sum=replace(self.sum, is_ordered=is_left_to_search(fit)))
            fit = self._guessed(fit)
            parameters, source = fit.parameters, replace(source, searched=fit.searched)
        else:
            parameters = self._as_they_are()
        self._apply(parameters)
        starts = [] if is_plain(self.state, launch) else self._listed(parameters)
        if lines := [*starts, *self._other_names(statement)]:
            self.state.note("\n".join(lines))
        return replace(launch, source=source)

    def _apply(self, parameters: Sequence[Parameter]) -> None:
        self.selection.apply(parameters)
        self.definition.formula = self.source.name
        for name, text in self.sum.derived.items() if self.sum else ():
            self.definition.derived[name] = Derivation(Expression(text))

    def _read(
        self, words: Mapping[str, Span], statement: Statement, has_copies: bool
    ) -> tuple[dict[str, float], dict[str, Any]]:
        """A name in the formula comes before an option, unless its value is such as `no`."""
        starts, options, variables, names = {}, {}, self.state.variables, statement.names
        for word, value in words.items():
            if not value.text:
                raise RefineError(f"a value is missing after {word}:.", value.column)
            is_switch = value.text in kind_of(bool).words and value.text not in variables
            is_named = word in names or (has_copies and word.rpartition("_")[0] in names)
            if is_named and not (is_switch and word in self._allowed):
                starts[word] = start_from(self.state, value)
            elif word in self._allowed:
                options[word] = read_as(self._allowed[word], value, self.state)
            else:
                advice = suggestion(word, [*names, *self._allowed, *GROUPING])
                raise RefineError(
                    f"'{word}' is neither a name in the formula nor an option.{advice}",
                    value.column - len(word) - 1,
                )
        return starts, options

    def _check(self, statement: Statement, column: int) -> None:
        selection = self.selection
        free = {name for name, p in selection.parameters.items() if p.status == "free"}
        statement.check_axes(free, {*selection.known, *self.starts})
        if not free:
            held = [f"{name} is a variable" for name in selection.constants]
            held += [f"{name} is a column" for name in statement.columns]
            held += [f"{name} is {p.status}" for name, p in selection.parameters.items()]
            advice = "Write names for the numbers to be found, as in: fit a*x + b"
            if selection.constants or selection.parameters:
                advice = "To make a name a free parameter, type: newparam NAME"
            cause = f" ({', '.join(held)})" if held else ""
            raise RefineError(f"this formula has no free parameter{cause}. {advice}", column)

    def _as_they_are(self) -> list[Parameter]:
        for name in self.selection.parameters:
            if name not in self.state.variables.scalars and name not in self.starts:
                raise RefineError(
                    f"{name} has no value yet. Add {name}:START, or leave out guess:no."
                )
        return self._in_order(self.selection.parameters)

    def _in_order(self, chosen: Mapping[str, Parameter]) -> list[Parameter]:
        copies = self.selection.copies
        order = {name: k for k, name in enumerate({**self.definition.parameters, **chosen})}
        parameters = copies.parameters(sorted(chosen.values(), key=lambda p: order[p.name]))
        if self.definition.formula == self.source.name:
            return parameters
        return [replace(p, linear=False) if p.is_implicit else p for p in parameters]

    def _fit_to_guess(self, statement: Statement) -> Fit:
        selection, copies = self.selection, self.selection.copies
        return Fit(
            statement.measurements,
            self.source.model_maker(self.state, statement, copies),
            copies.parameters([*selection.parameters.values()]),
            selection.constraints,
            self.definition.settings,
            sum=self.sum,
            copies=copies,
        )

    def _pattern(self, statement: Statement) -> Fit:
        """The fit of which each of many curves gets a copy."""
        if self.launch.plot or self.launch.starts or self.launch.search:
            raise RefineError("plot:, starts: and search: are unsupported with by:pixel.")
        fit = self._fit_to_guess(statement)
        if not self.source.guesses:
            fit = replace(fit, parameters=[replace(p, origin="typed") for p in self._as_they_are()])
        return replace(
            fit,
            derived=quantities(self.state, as_formulas=True),
            sum=self.sum and replace(self.sum, is_ordered=is_left_to_search(fit)),
            warnings=statement.all_warnings,
            notes=statement.notes,
        )

    def _guessed(self, fit: Fit) -> Fit:
        given = [*self.selection.parameters.values()]
        try:
            if fit.copies.own:
                return with_shared_starts(fit, given, Progress(self.state))
            return with_starts(fit, Progress(self.state))
        except DomainError as error:
            for name in self.selection.constants:
                error.message += f" {name} is a constant here, {self._shown(name)}."
            raise

    def _listed(self, parameters: Sequence[Parameter]) -> list[str]:
        lines, copies = [" Starting values"], self.selection.copies
        for p in parameters:
            bare, _ = copies.origin(p.name) or (p.name, None)
            origin = "as given" if {p.name, bare} & self.starts.keys() else "as it was"
            if p.status != "free":
                origin = f"tied to {p.tie.text}" if p.tie else "fixed"
            elif self.source.guesses and p.origin == "guessed":
                origin = "linear" if p.linear else "found by a search"
            new = "new parameter, " * (p.name not in self.selection.known)
            lines.append(f"   {p.name:<16} : {'' if p.tie else f'{p.value:.6g}':<14} {new}{origin}")
        if len(copies.groups) > MOST_SETS:
            lines[MOST_LISTED:] = [f"   ... and so on, for {len(parameters)} parameters"]
        return lines

    def _other_names(self, statement: Statement) -> list[str]:
        """How those were read that are no parameters."""
        lines = [
            f"   {name:<16} : {self._shown(name):<14} a constant; to fit it, add {name}:START"
            for name in self.selection.constants
        ]
        if not is_plain(self.state, self.launch):  # whose report names them
            lines += (f"   {name:<16} : {column}" for name, column in statement.columns.items())
        remarks = (remark for each in statement.formulas for remark in each.remarks)
        return [*lines, *(f" {remark}" for remark in dict.fromkeys(remarks))]

    def _shown(self, constant: str) -> str:
        value = self.state.variables.get(constant)
        return f"{value:.6g}" if isinstance(value, float) else spell(value)


def start_from(state: State, typed: Span) -> float:
    """A start, read by the rules of a formula."""
    formula = read_formula(typed, words_of(state, (), state.variables.scalars))
    return float(Expression(typed).checked(computed(Scope(state), formula)))


def _about_file(state: State, span: Span) -> RefineError | None:
    if not (span.text and (path := state.find_input(span.text))):
        return None
    verb = "run" if path.suffix in (".mac", ".py") else "data"
    return RefineError(
        f"'fit' takes a formula. For this file, type: {verb} {span.text}", span.column
    )
