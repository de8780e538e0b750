"""Running a fit. Every way into the program comes here, so no result misses a warning."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial

from refine.base.errors import RefineError
from refine.fitting.job import Executor, Serial
from refine.fitting.search import search
from refine.fitting.solution import Solution, solve, unfinished
from refine.fitting.solvers.descent import Cycle
from refine.fitting.starts import solve_from_starts
from refine.model.equal_minima import among_equal_minima
from refine.model.fit import Fit
from refine.model.series import is_clearly_better, is_suspect
from refine.model.starts import is_left_to_search, with_starts
from refine.model.verifying import about_start

_CUT_SHORT = (
    "This model is slow, so the search for starts was cut short and may have missed a lower "
    "minimum. To be sure, try starts of your own."
)


class Monitor:
    """It is told how a fit is getting on. This one does nothing about it."""

    def cycle(self, cycle: Cycle) -> None:
        """A cycle of the minimiser has ended."""

    def progress(self, text: str, always: bool = False) -> None:
        """Long work has come so far."""

    def alert(self, warning: str) -> None:
        """One of the result's warnings should not wait, since the fit may take hours."""

    def minimised(self, solution: Solution) -> None:
        """The best values are known. Derived quantities are still to come."""

    def warnings(self) -> Iterable[str]:
        """Those that were given in the fit's surroundings while it ran."""
        return ()


def run(
    fit: Fit,
    executor: Executor | None = None,
    monitor: Monitor | None = None,
    previous: Solution | None = None,
) -> Solution:
    """An error at the starting values is raised; a later one is in `Solution.failure`.

    In a series, `previous` is the last good fit, whose values are the starts of this one.
    Where several values give the same curve, those that follow it are chosen.
    """
    executor, monitor = executor or Serial(), monitor or Monitor()
    doubts = about_start(fit.job, fit.expected) if fit.expected else []
    for doubt in doubts:
        monitor.alert(doubt)
    solution = _minimised(fit, executor, monitor)
    if previous and fit.guesses and not solution.failure and is_suspect(solution, previous):
        # The last result may have been no start for these data, as when a peak has moved far.
        other = _minimised(with_starts(fit.with_values(solution.result.values)), executor, monitor)
        solution = other if other.failure or is_clearly_better(other, solution) else solution
    may_order = fit.sum and is_left_to_search(fit) and not solution.failure
    if fit.sum and may_order and (ordered := fit.sum.in_order(solution.result.values)):
        monitor.progress("The terms have changed places, so they are numbered anew.", always=True)
        solution = _minimised(fit.with_values(solution.result.values | ordered), executor, monitor)
    refit = partial(_minimised, executor=executor, monitor=monitor)
    solution = among_equal_minima(fit, solution, previous, refit)
    solution = _with_remarks(fit, solution, doubts)
    monitor.minimised(solution)
    solution = fit.copies.with_quantities(solution, fit.derived)
    return replace(solution, result=solution.result.with_remarks(monitor.warnings()))


def _minimised(fit: Fit, executor: Executor, monitor: Monitor) -> Solution:
    if fit.searched.interruption:
        return unfinished(fit.job, fit.searched.interruption)
    if fit.search and fit.starts is not None:
        raise RefineError("give search: or starts:, not both; a search has starts of its own.")
    if fit.search:
        generator = fit.random.copy().generator
        return search(fit.job, generator, executor, monitor.cycle, monitor.progress)
    if fit.starts is not None:
        generator = fit.random.copy().generator
        return solve_from_starts(fit.job, fit.starts, generator, executor, monitor.cycle)
    return solve(fit.job, executor, monitor.cycle, monitor.progress)


def _with_remarks(fit: Fit, solution: Solution, doubts: list[str]) -> Solution:
    """Those on the definition, the data and the model come before the minimiser's warnings."""
    result, (model_warnings, model_notes) = solution.result, solution.job.model.remarks()
    warnings = [
        *doubts,
        *fit.warnings,
        *(text for _, texts, _ in fit.observed for text in texts),
        *_unsteady_relations(fit, solution),
        *model_warnings,
        *(fit.sum.warnings(result) if fit.sum and not solution.failure else ()),
        *result.warnings,
    ]
    notes = [*fit.notes, *(text for _, _, texts in fit.observed for text in texts), *model_notes]
    notes += [_CUT_SHORT] * fit.searched.was_cut_short
    result = fit.copies.labelled(replace(result, warnings=(), group=fit.group))
    return replace(solution, result=result.with_remarks(warnings, notes))


def _unsteady_relations(fit: Fit, solution: Solution) -> Iterator[str]:
    for each in fit.relations:
        if changed := each.names & solution.job.model.assigned - fit.values.keys():
            yield (
                f"{each.text} reads {', '.join(sorted(changed))}, which the slave macro sets. "
                "Ties and constraints are computed before it runs, so this fit is not to be "
                "trusted. Write the expression in terms of the parameters."
            )
