"""Fitting some curves: in stacks, and by the minimiser wherever there is any doubt."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from refine.base.arrays import Array, Mask
from refine.base.errors import RefineError
from refine.fitting.job import Parameter
from refine.fitting.result import FitResult
from refine.fitting.solution import Solution
from refine.fitting.stacks.minima import Minima, minima_of, with_linear_solved
from refine.fitting.stacks.residuals import are_noise, serial_correlations
from refine.fitting.stacks.stack import Stack, squares
from refine.fitting.stacks.symmetries import Symmetries
from refine.model.fit import Fit
from refine.model.many.collections import Block, Collection
from refine.model.many.outcomes import LateDataSets, Outcomes
from refine.model.many.stacking import Stacker, can_be_stacked
from refine.model.parameters import at, lacks_start
from refine.model.running import run
from refine.model.series import is_clearly_better
from refine.model.starts import with_starts

MOST_STARTS = 12
_PATIENCE = 10
"""So many searches in a row may be in vain, for each of two reasons to search."""
_MORE_CORRELATED = 0.1
"""Residuals whose serial correlation is this much above the typical curves' hide something."""


@dataclass(frozen=True)
class SharedStarts:
    """What a search has found on some curves, for the others to start from."""

    found: tuple[Sequence[Parameter], ...] = ()
    serial_correlation: float = 0.0
    """The greatest that those curves' residuals had."""

    def with_result(self, fit: Fit, result: FitResult) -> "SharedStarts":
        found = *self.found, fit.with_values(result.values, "guessed").parameters
        return replace(self, found=found[-MOST_STARTS:])


def serial_correlation(result: FitResult) -> float:
    first = result.datasets[0]
    residuals = first.residuals.ravel()[np.argsort(first.data.x) if first.model.ndim == 1 else ...]
    with np.errstate(all="ignore"):
        return float(np.nan_to_num(serial_correlations(residuals[None, np.isfinite(residuals)])[0]))


def is_usable(result: FitResult) -> bool:
    """As a start for other curves."""
    return result.converged and all(result.parameters[n].sigma for n in result.correlated)


def solution_of(fit: Fit) -> Solution:
    """Ctrl-C is raised, but not a failure of the model."""
    solution = run(fit)
    if isinstance(solution.failure, KeyboardInterrupt):
        raise solution.failure
    if solution.failure:
        return replace(solution, result=solution.result.with_remarks([str(solution.failure)]))
    return solution


class Fitter:
    def __init__(
        self, curves: Collection, shared: SharedStarts | None, tell: Callable[[int], None]
    ) -> None:
        """With `shared`, some parameters have no start. `tell` gets the count done."""
        self._tell = tell
        self._curves, self._shared, pattern = curves, shared, curves.pattern
        self.outcomes = Outcomes.blank(pattern, len(curves))
        self._stacker = Stacker(pattern) if can_be_stacked(pattern) else None
        self._symmetries: Symmetries | None = None
        self._in_vain = {False: 0, True: 0}

    @np.errstate(all="ignore")
    def run(self) -> Outcomes:
        for block in self._curves.blocks() if self._stacker else ():
            while len(block.indices) and block.y.shape[1] > len(self._free):
                block = self._fit_block(block)
        for index in np.flatnonzero(~self.outcomes.is_done).tolist():
            self._fit_alone(index)
        return self.outcomes

    @property
    def _free(self) -> list[int]:
        assert self._stacker
        return self._stacker.free

    def _fit_block(self, block: Block) -> Block:
        """Returns the curves that deserve another try, since a new start has been found."""
        assert self._stacker
        stack = self._stacker.stack(block, self._best_starts(block))
        found = minima_of(stack, start := stack.start[:, self._free])
        if self._symmetries is None and found.is_sound.any():
            row = int(found.is_sound.argmax())
            self._symmetries = Symmetries.of(stack, row, found.values[row])
        if self._symmetries:
            found.is_sound &= ~self._symmetries.are_crossed(start, found.values)
        values = stack.start.copy()
        values[:, self._free] = np.where(found.is_sound[:, None], found.values, start)
        is_plain = are_noise(stack, found) & self._stacker.have_enough_counts(stack)
        doubted, known = (
            np.flatnonzero(~self._keep(block, stack, found, values, is_plain)),
            self._shared,
        )
        for k, row in enumerate(doubted.tolist(), start=1):
            is_start_better = self._shared is not None or found.is_sound[row]
            self._fit_alone(int(block.indices[row]), values[row] if is_start_better else None)
            if self._shared is not known:
                return block.rows(doubted[k:])
        return block.rows(doubted[:0])

    def _best_starts(self, block: Block) -> Array:
        """With the linear parameters solved for, if they have no start or are declared so."""
        assert self._stacker
        pattern, own = self._curves.pattern.parameters, self._curves.starts(block.indices)
        lacking, tried = np.array([*map(lacks_start, pattern)]), []
        for parameters in self._shared.found if self._shared and self._shared.found else [pattern]:
            start = np.where(lacking, [p.value for p in parameters], own) if self._shared else own
            if (linear := np.array([p.linear for p in parameters])[self._free]).any():
                stack = replace(self._stacker.stack(block, start), is_poisson=False)
                start[:, self._free] = with_linear_solved(stack, start[:, self._free], linear)
            tried.append(start)
        if len(tried) == 1:
            return tried[0]
        stack, rows = self._stacker.stack(block, own), np.arange(len(own))
        best = np.argmin([stack.misfits(each[:, self._free], rows) for each in tried], axis=0)
        return np.array(tried)[best, rows]

    def _keep(
        self, block: Block, stack: Stack, found: Minima, values: Array, is_plain: Mask
    ) -> Mask:
        """The rows about which there is no doubt, which it returns."""
        assert self._stacker
        derived, of_derived, is_linear = self._stacker.derived(values, found.axes)
        rows = np.flatnonzero(is_plain := is_plain & is_linear)
        outcomes, indices, count = self.outcomes, block.indices[rows], values.shape[1]
        sigmas, scale = np.sqrt(squares(found.axes)), 1.0 if stack.sigma is None else stack.sigma
        profiles = found.axes[rows] / sigmas[rows, :, None]
        signal = squares(stack.y / scale)
        misfits = squares((stack.y - found.model) / scale) if stack.is_poisson else found.misfits
        points = np.full(len(signal), stack.y.shape[1])
        statistics = (
            found.misfits,
            points,
            np.sqrt(misfits / signal),
            np.sqrt(stack.degrees / signal),
        )
        outcomes.values[indices] = np.hstack([values, derived])[rows]
        outcomes.sigmas[indices[:, None], self._free] = sigmas[rows]
        outcomes.sigmas[indices, count:] = of_derived[rows]
        outcomes.correlations[indices] = profiles @ profiles.swapaxes(1, 2)
        outcomes.statistics[indices] = np.transpose(statistics)[rows]
        pattern = self._curves.pattern
        for row in rows.tolist() if pattern.sum else ():
            is_plain[row] = self._is_plain_sum(
                int(block.indices[row]), values[row], statistics[2][row]
            )
        indices = block.indices[is_plain]
        outcomes.converged[indices] = outcomes.is_done[indices] = True
        for index in indices.tolist() if block.warnings or pattern.warnings else ():
            if warnings := (*pattern.warnings, *block.warnings.get(index, ())):
                outcomes.warnings[index] = tuple(dict.fromkeys(warnings))
        return is_plain

    def _is_plain_sum(self, index: int, values: Array, wr: float) -> bool:
        """Whether its terms are in order, and mean what their names say."""
        fit = self._curves.fit(index)
        named = dict(zip(fit.values, values.tolist(), strict=True))
        assert fit.sum
        brief = _Brief(named, LateDataSets(lambda: fit.with_values(named), 1), wr)
        return not (fit.sum.in_order(named) or [*fit.sum.warnings(brief)])  # type: ignore[arg-type]

    def _fit_alone(self, index: int, values: Array | None = None) -> None:
        try:
            fit = self._curves.fit(index)
            if self._shared is None:
                if values is not None:
                    fit = fit.with_values(
                        dict(zip(fit.values, values.tolist(), strict=True)), "typed"
                    )
                solution = solution_of(fit)
            else:
                fit, solution = self._from_shared(fit, values)
            self.outcomes.keep(index, fit, solution.result)
        except RefineError as error:
            self.outcomes.values[index] = self.outcomes.sigmas[index] = math.nan
            self.outcomes.fail(index, error.message)
        self._tell(int(self.outcomes.is_done.sum()))

    def _from_shared(self, fit: Fit, values: Array | None) -> tuple[Fit, Solution]:
        """With a search of its own, if the shared start seems to have missed the minimum."""
        shared = self._shared
        assert shared
        if not shared.found:
            return (fit := with_starts(fit)), solution_of(fit)
        like = shared.found[-1]
        start = [p.value for p in like] if values is None else values.tolist()
        parameters = [
            replace(at(p, value), linear=q.linear, origin="guessed")
            if lacks_start(p) and not p.tie
            else p
            for p, q, value in zip(fit.parameters, like, start, strict=True)
        ]
        started = replace(fit, parameters=parameters)
        try:
            solution = solution_of(started)
        except RefineError:
            return (fit := with_starts(fit)), solution_of(fit)
        result = solution.result
        chance = max(3 / math.sqrt(result.n_data), shared.serial_correlation + _MORE_CORRELATED)
        is_lost = serial_correlation(result) > chance
        has_turned = any(result.values[p.name] * p.value < 0 for p in parameters if not p.linear)
        if (
            not (is_lost or has_turned or not is_usable(result))
            or self._in_vain[is_lost] >= _PATIENCE
        ):
            return started, solution
        other = solution_of(searched := with_starts(fit))
        is_better = is_clearly_better(other, solution)
        self._in_vain[is_lost] = 0 if is_better else self._in_vain[is_lost] + 1
        if is_better and is_usable(other.result):
            self._shared = shared.with_result(searched, other.result)
        return (started, solution) if is_clearly_better(solution, other) else (searched, other)


@dataclass(frozen=True)
class _Brief:
    """As much of a result as the warnings on a sum read."""

    values: dict[str, float]
    datasets: LateDataSets
    wr: float
