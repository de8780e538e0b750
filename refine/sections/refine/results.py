"""After a fit: showing it and deriving from it."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace

from refine.base.dual import Real
from refine.base.errors import RefineError
from refine.fitting.job import Relation
from refine.fitting.result import Estimate, FitResult
from refine.fitting.solution import Solution
from refine.language.declarations import command
from refine.language.expressions import Expression
from refine.language.kinds import Formula, Name
from refine.language.parser import Span
from refine.language.state import State
from refine.reports import text
from refine.sections.common.variables import check_name
from refine.sections.refine.definition import FitDefinition, relation
from refine.sections.refine.formulas.memory import Memory
from refine.sections.refine.formulas.source import FormulaSource
from refine.sections.refine.formulas.translation import translate
from refine.sections.refine.history import FitRecord, History, left_by_fits
from refine.sections.refine.main_macro import add_derived


def last_fit(state: State) -> FitRecord:
    if not (fits := state.store(History).fits):
        raise RefineError("no fit has been run yet. Start one with 'fit FORMULA' or 'run MACRO'.")
    return fits[-1]


def print_report(state: State, record: FitRecord) -> None:
    if not state.console.silent:
        state.console.say(text.report(record.result, record.heading))
    for warning in record.result.warnings:
        state.console.warn(warning)


def _in_parameters(state: State, name: str, chain: tuple[str, ...] = ()) -> Relation:
    """A derived quantity as a function of the parameters, also through other derived ones."""
    derived = state.store(FitDefinition).derived
    if name in chain:
        raise RefineError(f"derived quantities form a cycle: {' -> '.join((*chain, name))}.")
    own = relation(state, derived[name])
    parts = {n: _in_parameters(state, n, (*chain, name)) for n in own.names & derived.keys()}

    def compute(values: Mapping[str, Real]) -> Real:
        return own.compute({**values, **{n: part.compute(values) for n, part in parts.items()}})

    names = (own.names - parts.keys()).union(*(part.names for part in parts.values()))
    return Relation(own.text, names, compute)


def _hidden_in(state: State, quantity: Relation) -> frozenset[str]:
    """What it reads that may follow the parameters in a way that is not known."""
    builtin = {n for n in quantity.names if n[-2:] == "[]" and n[:-2] not in state.variables.tables}
    return quantity.names & state.store(History).changed_by_slave | builtin


def solution_of(state: State, record: FitRecord) -> Solution:
    """The last fit's solution, with its result as it is now."""
    if any(not each.fitted for each in state.store(FitDefinition).observed.values()):
        raise RefineError("new data were loaded since the last fit. Run the fit again first.")
    return replace(record.solution, result=record.result)


def solution_with_derived(state: State, record: FitRecord) -> Solution:
    """Also with the derived quantities, which must still be those of its result."""
    solution, derived = solution_of(state, record), record.result.derived
    typed = derived.keys() & state.store(FitDefinition).derived.keys()
    relations = {name: _in_parameters(state, name) for name in sorted(typed)}
    known = {name: each for name, each in relations.items() if not _hidden_in(state, each)}
    for name, each in known.items():
        if not math.isclose(solution.estimate(each).value, derived[name].value):
            raise RefineError(
                f"{name} reads a variable that has changed since it was derived. Type again: "
                f"derive {name}, {each.text}"
            )
    return replace(solution, derived={**solution.derived, **known})


def renew(state: State, record: FitRecord, result: FitResult, lines: Iterable[str]) -> None:
    """Keep a fit's result with something added to it, and print that and any new warnings."""
    old, record.result = record.result, result
    state.console.say("\n".join(lines))
    for warning in result.warnings:
        if warning not in old.warnings:
            state.console.warn(warning)


def _derive(state: State, solution: Solution, name: str, result: FitResult) -> FitResult:
    quantity = _in_parameters(state, name)
    estimate, warnings = solution.estimate(quantity), result.warnings
    if hidden := _hidden_in(state, quantity):
        estimate = Estimate(estimate.value, None)
        warnings += (
            f"{name} gets no uncertainty: it reads {', '.join(sorted(hidden))}, whose dependence "
            "on the parameters is not known. Write it in terms of the parameters.",
        )
    if former := left_by_fits(state, quantity.names):
        warnings += (
            f"{name} reads {', '.join(sorted(former))} from an earlier fit, as if that were exact. "
            "Its sigma holds only this fit's part of the uncertainty.",
        )
    state.variables.define(name, estimate.value)
    state.store(History).found.add((name, estimate.value))
    return replace(result, derived={**result.derived, name: estimate}, warnings=warnings)


def with_derived(state: State, solution: Solution, result: FitResult) -> FitResult:
    for name in state.store(FitDefinition).derived:
        try:
            result = _derive(state, solution, name, result)
        except RefineError as error:
            warning = f"{name} cannot be derived: {error.message}"
            result = replace(result, warnings=(*result.warnings, warning))
    return result


FIT_EXAMPLE = "data xy, example.xy\nnewparam P_a, value:1\nnewparam P_b, value:1\nrun example.mac\n"


@command("refine", "derive", example=f"{FIT_EXAMPLE}derive ratio, P_a/P_b")
def derive(state: State, name: Name, expression: Formula) -> None:
    """Compute a function of the parameters, and its uncertainty σ.

    The σ allows for the correlations between the parameters. If you type this after a fit, the
    quantity joins that fit's results, and res[1] and res[2] hold its value and its σ, or -1 if it
    has no σ. Every later fit reports it too, until `reset`. NAME becomes a variable.

    After `fit`, write the function as you would in its formula, where 1/2 is 0.5.
    """
    definition, history = state.store(FitDefinition), state.store(History)
    if name in definition.parameters or state.variables.kinds.get(name, "real") != "real":
        raise RefineError(f"{name} is in use already. Give the derived quantity its own name.")
    check_name(state, name)
    earlier, solution = {**definition.derived}, history.fits[-1].solution if history.fits else None
    definition.derived[name] = expression = _as_meant(state, expression)
    try:
        _in_parameters(state, name)
        if solution is None or not definition.as_last_fitted:
            state.note(f" {name} will be derived from the next fit.")
            return
        record = history.fits[-1]
        old, record.result = record.result, _derive(state, solution, name, record.result)
    except RefineError:
        definition.derived = earlier
        raise
    if name in earlier:
        # Other quantities may be written in terms of this one.
        renewed = with_derived(state, solution, record.result)
        record.result = replace(renewed, warnings=tuple(dict.fromkeys(renewed.warnings)))
    add_derived(state, name, expression)
    estimate = record.result.derived[name]
    state.variables.set_results(estimate.value, -1 if estimate.sigma is None else estimate.sigma)
    state.console.say(text.estimate_line(name, estimate))
    for warning in record.result.warnings[len(old.warnings) :]:
        state.console.warn(warning)


def _as_meant(state: State, expression: Expression) -> Expression:
    fits = state.store(History).fits
    source = fits[-1].launch.source if fits and fits[-1].launch else None
    if not (isinstance(source, FormulaSource) and source.code == state.store(Memory).code):
        return expression
    translation = translate(state, expression.span, state.variables.scalars, axes="")
    return Expression(Span(translation.code, expression.span.column))


@command(
    "refine", "show correlation", aliases=["correlations"], example=f"{FIT_EXAMPLE}show correlation"
)
def show_correlation(state: State) -> None:
    """Print the last fit's whole correlation matrix."""
    state.console.say(text.correlation_matrix(last_fit(state).result))
