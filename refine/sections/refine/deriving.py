"""`derive`: functions of the parameters, with their uncertainties."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

from refine.base.errors import RefineError
from refine.language.declarations import command
from refine.language.expressions import Expression
from refine.language.kinds import Formula, Name
from refine.language.state import State
from refine.model.derived import Quantity, with_quantities, with_quantity, written_out
from refine.model.formula.reading import read_formula
from refine.reports import plain_text, text
from refine.sections.common.formulas import words_of
from refine.sections.common.variables import check_name
from refine.sections.refine.definition import FIT_EXAMPLE, FitDefinition
from refine.sections.refine.history import (
    FitRecord,
    History,
    for_last_fits,
    keep_derived,
    left_by_fits,
)
from refine.sections.refine.layout import is_plain
from refine.sections.refine.relations import Derivation, builtin_arrays, relation
from refine.sections.refine.resume.main_macro import add_derived
from refine.sections.refine.sources import TypedFormula


def quantities(state: State, as_formulas: bool) -> dict[str, Quantity]:
    """The derived quantities as they are defined now."""
    found = {}
    for name, each in state.store(FitDefinition).derived.items():
        own = relation(state, each.expression, as_formulas or each.is_formula)
        earlier = frozenset(left_by_fits(state, own.names))
        found[name] = Quantity(own, builtin_arrays(state, own.names), earlier)
    return found


@command("refine", "derive", example=f"{FIT_EXAMPLE}derive ratio, P_a/P_b", added={"formula": 4})
def derive(state: State, name: Name, expression: Formula, *, formula: bool = False) -> None:
    """Compute a function of the parameters, and its uncertainty σ.

    The σ allows for the correlations between the parameters. If you type this after a fit, the
    quantity joins that fit's results, and res[1] and res[2] hold its value and its σ, or -1 if it
    has no σ. Every later fit reports it too, until `reset`. NAME becomes a variable. With groups,
    a function of bare names is derived for each.

    With `fit`, the function is read like its formula, so 1/2 is 0.5. With `run` it is read like any
    line of a macro, where a quotient of integers is an integer.

    formula:  `yes` reads it like a formula with `run` too.
    """
    definition, history = state.store(FitDefinition), state.store(History)
    if name in definition.parameters or state.variables.kinds.get(name, "real") != "real":
        raise RefineError(f"{name} is in use already. Give the derived quantity its own name.")
    check_name(state, name)
    record = history.fits[-1] if history.fits else None
    is_after_fit = bool(
        definition.formula
        and record
        and record.launch
        and isinstance(record.launch.source, TypedFormula)
    )
    if formula and type(expression) is Expression:
        read_formula(
            expression.span, words_of(state, (), state.variables.scalars)
        )  # for its errors
    earlier = {**definition.derived}
    definition.derived[name] = Derivation(expression, formula or is_after_fit)
    try:
        defined = quantities(state, is_after_fit)
        written_out(defined, name)
        if record is None or not definition.as_last_fitted:
            state.note(f" {name} will be derived from the next fit.")
            return
        for_last_fits(state, partial(_derive_from, state, defined, name, name in earlier))
    except RefineError:
        definition.derived = earlier
        raise
    add_derived(state, name, definition.derived[name], is_after_fit)


def _derive_from(
    state: State, defined: Mapping[str, Quantity], name: str, is_renewed: bool, record: FitRecord
) -> list[float]:
    """For each group that has its own: its value and its σ."""
    solution, before = record.solution, record.result.warnings
    copies, expanded = record.copies.with_derived(defined), record.copies.quantities(defined)
    with state.collecting_warnings() as shown:
        for each in copies.all_of(name):
            solution = with_quantity(solution, expanded, each)
        if is_renewed:  # other quantities may be written in terms of this one
            solution = with_quantities(solution, expanded)
    result = copies.labelled(solution.result)
    keep_derived(state, replace(solution, result=result.with_remarks(shown)), record)
    estimates = {each: result.derived[each] for each in copies.all_of(name)}
    if is_plain(state, record.launch):
        state.console.say("\n".join(plain_text.estimate_lines(result, [*estimates])))
    else:
        state.console.say(
            "\n".join(text.estimate_line(*each).rstrip() for each in estimates.items())
        )
    for warning in result.warnings[len(before) :]:
        state.console.warn(warning)
    return [n for e in estimates.values() for n in (e.value, -1 if e.sigma is None else e.sigma)]
