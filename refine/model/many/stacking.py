"""A fit's model and its derived quantities, for a stack of curves."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from refine.base.arrays import Array, Mask
from refine.base.datasets import Curve
from refine.base.dual import Dual, Real, Trace, peek
from refine.base.errors import RefineError
from refine.fitting.job import Relation, Settings
from refine.fitting.levels import CHECKED_SIGMAS
from refine.fitting.problem.function_model import Call, FunctionModel
from refine.fitting.stacks.stack import Curves, Stack, squares
from refine.fitting.tolerances import FEW_COUNTS, SAME_NUMBER
from refine.language.values import is_array
from refine.model.derived import written_out
from refine.model.fit import Fit
from refine.model.formula.curves import FormulaCurve, FormulaModel
from refine.model.formula.tree import Context
from refine.model.many.collections import Block

_STEADY_SLOPES = 0.25
"""A quantity is linear enough if its gradient changes by less within its error bar."""


def can_be_stacked(fit: Fit) -> bool:
    """Whether it is one curve, fitted in the plainest way."""
    settings, model = fit.settings, fit.job.model
    plain = Settings(statistic=settings.statistic, weights=settings.weights, errors=settings.errors)
    is_usual = replace(settings, x_errors=settings.x_errors or None) == plain
    is_usual &= settings.statistic != "wstat" and settings.weights in ("data", "unit", "poisson")
    is_usual &= settings.statistic == "chi2" or settings.errors != "scaled"
    is_usual &= not (fit.constraints or fit.starts or fit.search or fit.copies.own)
    is_usual &= not any(
        p.tie or p.prior or p.shift or p.points or p.damp != 1 for p in fit.parameters
    )
    is_usual &= not any(each.opaque or each.earlier for each in fit.derived.values())
    if not (
        is_usual and len(fit.observations) == 1 and isinstance(fit.observations[0].data, Curve)
    ):
        return False
    if isinstance(model, FormulaModel):
        return not any(map(is_array, model.curves[0].given.values()))
    return isinstance(model, FunctionModel) and not model.calls[0].predictors


@dataclass(frozen=True)
class _Formula:
    curve: FormulaCurve

    def __call__(self, p: Sequence[Real], columns: Mapping[str, Array]) -> Real:
        curve = self.curve
        known = {**curve.given, **columns, **{name: p[i] for name, i in curve.passed.items()}}
        return curve.formula(known, Context(known))


@dataclass(frozen=True)
class _Function:
    call: Call

    def __call__(self, p: Sequence[Real], columns: Mapping[str, Array]) -> Array:
        call, x = self.call, columns["x"].view()
        x.setflags(write=False)
        values = {name: np.array(p[i])[()] for name, i in call.passed.items()}
        found = np.array(call.function(x, **call.constants, **values))
        return found.astype(float, casting="same_kind", copy=False)


@dataclass(frozen=True)
class _Guarded:
    """A model that fails for one row, or takes only single values, is called for each by itself."""

    curves: Curves
    broadcasts: bool

    def __call__(self, p: Sequence[Real], columns: Mapping[str, Array]) -> Real:
        if self.broadcasts:
            with suppress(Exception):
                return self.curves(p, columns)
        rows = np.hstack([*map(np.asarray, p)])  # which loses any derivatives
        found = np.full((len(rows), columns["x"].shape[-1]), np.nan)
        for k, row in enumerate(rows):
            with suppress(Exception):
                own = {name: each[k] if each.ndim > 1 else each for name, each in columns.items()}
                found[k] = self.curves([*row], own)
        return found


class Stacker:
    def __init__(self, fit: Fit) -> None:
        self._fit, model = fit, fit.job.model
        self.free = [i for i, p in enumerate(fit.parameters) if p.status == "free"]
        self._curves: Curves
        if isinstance(model, FormulaModel):
            self._curves = _Formula(model.curves[0])
        else:
            assert isinstance(model, FunctionModel)
            self._curves = _Function(model.calls[0])
        self._abilities: dict[tuple[int, ...], tuple[bool, bool]] = {}
        self._derived = [written_out(fit.derived, name).relation for name in fit.derived]

    def stack(self, block: Block, start: Array) -> Stack:
        settings, sigma = self._fit.settings, block.sigma
        is_poisson = settings.statistic == "cstat"
        if is_poisson or settings.weights == "poisson":
            sigma = np.sqrt(np.maximum(block.y, 1.0))
        elif settings.weights == "unit":
            sigma = None
        low, high = np.array([(p.low, p.high) for p in self._fit.parameters])[self.free].T
        is_scaled = sigma is None if settings.errors == "auto" else settings.errors == "scaled"
        data = block.columns, block.fitted, block.y, sigma, is_poisson, is_scaled
        stack = Stack(_Guarded(self._curves, False), False, *data, start, self.free, low, high)
        if (key := tuple(each.ndim for each in block.columns.values())) not in self._abilities:
            self._abilities[key] = self._tried(stack)
        broadcasts, has_derivatives = self._abilities[key]
        return replace(
            stack, curves=_Guarded(self._curves, broadcasts), has_derivatives=has_derivatives
        )

    def _tried(self, stack: Stack) -> tuple[bool, bool]:
        """Whether the model broadcasts, and whether it gives derivatives then."""
        rows = np.arange(3) % len(stack.y)
        changes = np.array([[1.1], [0.9], [1.0]]) + 0.01 * np.arange(len(self.free))
        values = stack.start[rows][:, self.free]
        values = np.clip(np.where(values == 0, 1.0, values) * changes, stack.low, stack.high)
        singly, whole = stack.model(values, rows), replace(stack, curves=self._curves)
        try:
            is_same = np.allclose(whole.model(values, rows), singly, SAME_NUMBER, 0, equal_nan=True)
        except Exception:
            return False, False
        if not (is_same and np.isfinite(singly).any()):
            return False, False
        if not isinstance(self._curves, _Formula):
            return True, False
        with suppress(Exception):
            slopes = replace(whole, has_derivatives=True).slopes(values, rows)[1]
            return True, bool(np.isfinite(slopes).any(axis=(0, 2)).all())
        return True, False

    def have_enough_counts(self, stack: Stack) -> Mask:
        """χ² with weights from the counts is judged by the minimiser, unless all are many."""
        settings = self._fit.settings
        if settings.statistic == "chi2" and settings.weights == "poisson":
            return stack.y.min(axis=1) >= FEW_COUNTS**2
        return (stack.y.min(axis=1) >= 0) | (not stack.is_poisson)

    def derived(self, values: Array, axes: Array) -> tuple[Array, Array, Mask]:
        """By row and quantity, the values and the σ; and the rows in which all are linear."""
        found = np.full((2, len(values), len(self._derived)), np.nan)
        is_linear = np.ones(len(values), bool)
        for k, relation in enumerate(self._derived):
            found[0, :, k], slopes = self._linearised(relation, values, axes)
            found[1, :, k] = sigma = np.sqrt(squares(slopes))
            move = (axes @ (CHECKED_SIGMAS * slopes / sigma[:, None])[:, :, None])[:, :, 0]
            for side in (1, -1):
                moved = values.copy()
                moved[:, self.free] += side * move
                change = self._linearised(relation, moved, axes)[1] - slopes
                is_linear &= squares(change) < (_STEADY_SLOPES * sigma) ** 2
        return found[0], found[1], is_linear

    def _linearised(self, relation: Relation, values: Array, axes: Array) -> tuple[Array, Array]:
        """The quantity, and its slopes along the axes. NaN if it takes no arrays."""
        trace, p = Trace(), [*values.T]
        for j, i in enumerate(self.free):
            p[i] = Dual(p[i], {j: 1.0}, trace)
        gradient, value = np.zeros(axes.shape[:2]), np.full(len(values), np.nan)
        with suppress(RefineError, ValueError, TypeError):
            result = relation.compute(dict(zip(self._fit.values, p, strict=True)))
            if (
                isinstance(result, Dual)
                and not trace.lost
                and np.shape(peek(result)) == value.shape
            ):
                value = peek(result)
                for j, partial in result.partials.items():
                    gradient[:, j] = partial
        return value, (gradient[:, None] @ axes)[:, 0]
