"""One line of `fit`: from the typed formula to parameters with starts, and then to the run."""

from collections.abc import Container, Mapping, Sequence
from dataclasses import replace
from typing import Any

from refine.base.datasets import DataSet, Grid
from refine.base.errors import DomainError, RefineError, suggestion
from refine.fitting.job import Parameter
from refine.language.expressions import Expression
from refine.language.kinds import MacroFile, kind_of, read_as
from refine.language.parser import Span
from refine.language.scope import Scope
from refine.language.state import State
from refine.language.templates import spell
from refine.model.fit import Fit
from refine.model.formula.reading import check_axes, read_formula
from refine.model.formula.tree import Formula
from refine.model.starts import is_left_to_search, with_starts
from refine.model.sums import Sum
from refine.sections.common.formulas import computed, words_of
from refine.sections.refine.data_copies import data_to_fit
from refine.sections.refine.definition import FitDefinition
from refine.sections.refine.relations import Derivation
from refine.sections.refine.running import refuse_within_fit, run_fit
from refine.sections.refine.selection import Selection, is_constant
from refine.sections.refine.sources import Launch, TypedFormula

OPTIONS = {"guess": bool, "starts": int, "search": bool, "plot": MacroFile}
"""All but the first are fields of `Launch`."""


def _axes(data: Sequence[DataSet]) -> tuple[str, ...]:
    return ("x", "y") if all(isinstance(each, Grid) for each in data) else ("x",)


def typed_formula(
    state: State, span: Span, data: Sequence[DataSet], taken: Container[str]
) -> Formula:
    try:
        return read_formula(span, words_of(state, _axes(data), taken))
    except RefineError as error:
        if span.text and (path := state.find_input(span.text)):
            verb = "run" if path.suffix in (".mac", ".py") else "data"
            error.message = f"'fit' takes a formula. For this file, type: {verb} {span.text}"
        raise


class FitLine:
    def __init__(
        self, state: State, span: Span, words: Mapping[str, Span], sum_: Sum | None = None
    ) -> None:
        """`words` are the line's NAME:VALUE pairs. With `sum_`, we wrote the formula."""
        refuse_within_fit(state)
        self.state, self.definition, self.sum = state, state.store(FitDefinition), sum_
        self.observed = data_to_fit(state)
        data = [each.data for each in self.observed]
        formula = typed_formula(state, span, data, self._chosen_names(words))
        places = () if sum_ else [frame.place for frame in reversed(state.frames)]
        self.formula, self.axes = replace(formula, places=places), _axes(data)
        symbols = (each for each in formula.symbols.values() if each.name not in self.axes)
        self.names = {each.name: each.column for each in symbols if not each.is_lookup}
        self.starts, self.options = self._read(words)
        self.selection = Selection(state, self.names, self.starts, sum_)
        self._check()

    def run(self) -> None:
        state, definition, guesses = self.state, self.definition, self.options.pop("guess", True)
        source = TypedFormula(self.formula.text, self.formula, guesses, self.sum)
        with state.collecting_warnings() as warnings:
            if guesses:
                fit = self._fit_to_guess(source)
                if self.sum:
                    source = replace(
                        source, sum=replace(self.sum, is_ordered=is_left_to_search(fit))
                    )
                fit = self._guessed(fit)
                parameters, source = fit.parameters, replace(source, equal_minima=fit.equal_minima)
            else:
                parameters = self._as_they_are()
            self.selection.apply(parameters)
        definition.formula = source.name
        for name, text in self.sum.derived.items() if self.sum else ():
            definition.derived[name] = Derivation(Expression(text))
        self._list(parameters, guesses)
        run_fit(state, Launch(source, **self.options), [*warnings])

    def _chosen_names(self, words: Mapping[str, Span]) -> set[str]:
        """The variables that the user has named on purpose."""
        return {
            *words,
            *(name for name in self.state.variables.scalars if is_constant(self.state, name)),
            *(name for name, p in self.definition.parameters.items() if not p.is_implicit),
        }

    def _read(self, words: Mapping[str, Span]) -> tuple[dict[str, float], dict[str, Any]]:
        """A name in the formula comes before an option, unless its value is such as `no`."""
        starts, options, variables = {}, {}, self.state.variables
        for word, value in words.items():
            if not value.text:
                raise RefineError(f"a value is missing after {word}:.", value.column)
            is_switch = value.text in kind_of(bool).words and value.text not in variables
            if word in self.names and not (is_switch and word in OPTIONS):
                starts[word] = self._number(value)
            elif word in OPTIONS:
                options[word] = read_as(OPTIONS[word], value, self.state)
            else:
                advice = suggestion(word, [*self.names, *OPTIONS])
                raise RefineError(
                    f"'{word}' is neither a name in the formula nor an option.{advice}",
                    value.column - len(word) - 1,
                )
        return starts, options

    def _number(self, typed: Span) -> float:
        """A start, read by the rules of a formula."""
        formula = read_formula(typed, words_of(self.state, (), self.state.variables.scalars))
        return float(Expression(typed).checked(computed(Scope(self.state), formula)))

    def _check(self) -> None:
        selection, column = self.selection, self.formula.span.column
        free = [name for name, p in selection.parameters.items() if p.status == "free"]
        check_axes(self.formula, self.axes, free, {*selection.known, *self.starts})
        if not free:
            held = [f"{name} is a variable" for name in selection.constants]
            held += [f"{name} is {p.status}" for name, p in selection.parameters.items()]
            advice = "Write names for the numbers to be found, as in: fit a*x + b"
            if held:
                advice = "To make a name a free parameter, type: newparam NAME"
            cause = f" ({', '.join(held)})" if held else ""
            raise RefineError(f"this formula has no free parameter{cause}. {advice}", column)

    def _as_they_are(self) -> list[Parameter]:
        chosen = self.selection.parameters
        for name in chosen:
            if name not in self.state.variables.scalars and name not in self.starts:
                raise RefineError(
                    f"{name} has no value yet. Add {name}:START, or leave out guess:no."
                )
        order = [*self.definition.parameters, *chosen]
        parameters = sorted(chosen.values(), key=lambda p: order.index(p.name))
        if self.definition.formula == self.formula.text:
            return parameters
        return [replace(p, linear=False) if p.is_implicit else p for p in parameters]

    def _fit_to_guess(self, source: TypedFormula) -> Fit:
        parameters, constraints = self.selection.parameters.values(), self.selection.constraints
        model, settings = source.model_maker(self.state), self.definition.settings
        return Fit(self.observed, model, [*parameters], constraints, settings, sum=self.sum)

    def _guessed(self, fit: Fit) -> Fit:
        try:
            return with_starts(fit)
        except DomainError as error:
            for name in self.selection.constants:
                error.message += f" {name} is a constant here, {self._shown(name)}."
            raise

    def _list(self, parameters: Sequence[Parameter], guesses: bool) -> None:
        lines = [" Starting values"]
        for p in parameters:
            origin = "as given" if p.name in self.starts else "as it was"
            if p.status != "free":
                origin = f"tied to {p.tie.text}" if p.tie else "fixed"
            elif guesses and p.origin == "guessed":
                origin = "linear" if p.linear else "found by a search"
            new = "new parameter, " * (p.name not in self.selection.known)
            lines.append(f"   {p.name:<16} : {'' if p.tie else f'{p.value:.6g}':<14} {new}{origin}")
        for name in self.selection.constants:
            shown = self._shown(name)
            lines.append(f"   {name:<16} : {shown:<14} a constant; to fit it, add {name}:START")
        lines += [f" {remark}" for remark in self.formula.remarks]
        self.state.note("\n".join(lines))

    def _shown(self, constant: str) -> str:
        value = self.state.variables.get(constant)
        return f"{value:.6g}" if isinstance(value, float) else spell(value)
