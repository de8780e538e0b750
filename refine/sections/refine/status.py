"""Showing and clearing the fit that is being defined."""

import math
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Annotated

from refine.base.files import write_text
from refine.fitting.job import Settings
from refine.fitting.result import FitResult
from refine.language.declarations import command
from refine.language.kinds import Reader, kind_of
from refine.language.parser import Span
from refine.language.state import State
from refine.reports.numbers import fortran_g
from refine.reports.text import correlation_matrix, report
from refine.sections.kuplot.storage import describe
from refine.sections.refine.definition import FIT_EXAMPLE, FitDefinition
from refine.sections.refine.history import History, last_fit
from refine.sections.refine.last_estimates import LastEstimates
from refine.sections.refine.report_files import ReportFile
from refine.sections.refine.resume.parameter_lines import parameter_options


def _destination(span: Span) -> Reader:
    """None for the screen. The original wants a format and its values in square brackets."""
    if span.text == "screen":
        return lambda state: None
    bracketed = span.text.startswith("[") and span.text.endswith("]")
    return kind_of(ReportFile).prepare(span.part(1, -1) if bracketed else span)


Destination = Annotated[Path, replace(kind_of(ReportFile), prepare=_destination)]


@command(
    "refine",
    "show",
    added={"covar": 2, "output": 2},
    example="data xy, example.xy\nnewparam P_a, value:1\nshow\nshow output:status.txt",
)
def show(state: State, *, covar: bool = False, output: Destination | None = None) -> None:
    """Show the data, the parameters and the settings.

    The last fit's report follows, unless you have changed any of these since that fit.

    covar:   `yes` adds the covariance matrix of the free parameters to the report.
    output:  a file to write instead of the screen; it also gets the fit's warnings.
    """
    definition, lines = state.store(FitDefinition), _definition(state)
    if definition.as_last_fitted:
        record = state.store(History).fits[-1]
        lines.append(report(record.result, record.heading))
        lines += _covariance_matrix(record.result) if covar else []
        lines += [f" Warning: {warning}" for warning in record.result.warnings if output]
    elif covar:
        state.warn(
            "there is no covariance matrix: the fit has not been run as it is now defined. Run "
            "it first."
        )
    if output:
        write_text(output, "".join(f"{line}\n" for line in lines))
        state.note(f" Wrote {state.shown(output)}")
    else:
        state.console.say("\n".join(lines))


def _covariance_matrix(result: FitResult) -> Iterator[str]:
    """Its lower triangle, as in the original."""
    yield from ("", " Covariance matrix")
    for i, name in enumerate(result.correlated):
        cells = (fortran_g(value, 14, 6) for value in result.covariance[i, : i + 1])
        yield f"   {name:<16} : {''.join(cells)}".rstrip()


def _definition(state: State) -> list[str]:
    definition = state.store(FitDefinition)
    lines: list[str] = []
    say = lines.append
    say(" Data" if definition.observed else " No data are loaded.")
    for dataset, observed in sorted(definition.observed.items()):
        say(f"   {dataset}: {describe(observed.data)}; weight {observed.weight:g}")
        if observed.covariance:
            say(f"      covariance: {observed.covariance.name}")
        for low, high in observed.excluded:
            say(f"      excluded: {low:g} to {high:g}")
    say(" Parameters" if definition.parameters else " No parameters are defined.")
    for name, parameter in definition.parameters.items():
        # Not `current`: a value typed outside the range should be shown, not refused.
        value = state.variables.get(name)
        options = parameter_options(state, parameter, definition.ranged)
        say(f"   {name:<16} : {value:<14.8g} {options}")
    for constraint in definition.constraints:
        say(f"   constraint: {constraint.relation.text} = {constraint.value:g}")
    for name, each in definition.derived.items():
        say(f"   derived: {name} = {each.expression.text}")
    say("\n   ".join([" Settings", *_settings(definition.settings)]))
    return lines


def _settings(settings: Settings) -> Iterator[str]:
    yield f"cycles: {'exactly' if settings.run_all_cycles else 'at most'} {settings.cycles}"
    if (rules := settings.rules) and not settings.run_all_cycles:
        chisq = "" if rules.chisq is None else f", or chisq {rules.chisq:g}"
        limit = "" if rules.max_lambda == math.inf else f", or lambda {rules.max_lambda:g}"
        together = f"dchi {rules.dchi:g}, pshift {rules.pshift:g} and conf {rules.conf:g}"
        yield f"rules: {together}{chisq}{limit}"
    if relax := settings.relaxation:
        yield f"relax: start {relax.start:g}, success {relax.success:g}, fail {relax.fail:g}"
    yield f"statistic: {settings.statistic}; weights: {settings.weights}; errors: {settings.errors}"
    if settings.loss != "linear":
        yield f"loss: {settings.loss}, scale {settings.loss_scale:g}"
    if settings.x_errors is not None:
        yield f"errors in x: {'on' if settings.x_errors else 'off'}"
    yield f"derivatives: {'exact where possible' if settings.exact_derivatives else 'numeric'}"


@command(
    "refine", "show correlation", aliases=["correlations"], example=f"{FIT_EXAMPLE}show correlation"
)
def show_correlation(state: State) -> None:
    """Print the last fit's whole correlation matrix."""
    state.console.say(correlation_matrix(last_fit(state).result))


@command("refine", "reset", aliases=["rese"], example="newparam P_a, value:1\nreset")
def reset(state: State) -> None:
    """Forget the data, parameters, constraints, derived quantities and settings.

    Variables, KUPLOT's sets and the results of earlier fits stay.
    """
    vars(state.store(FitDefinition)).update(vars(FitDefinition()))
    state.exchange(LastEstimates(all_names=state.store(LastEstimates).all_names))
    for name in list(state.variables.provided):
        state.delete_variable(name)
