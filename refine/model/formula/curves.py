"""Formulas as the model of a fit."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from refine.base.arrays import Array, Indices
from refine.base.curves import at_each_point, blockwise, why_not_finite
from refine.base.datasets import Curve, DataSet, coordinates
from refine.base.dual import Real, Trace, linear_map, peek
from refine.base.errors import DomainError, RefineError
from refine.base.table import Column
from refine.fitting.job import Model, Partials
from refine.fitting.problem.tracing import traced_curves
from refine.language.templates import spell
from refine.language.values import Value, is_array
from refine.model.formula.tree import Context, Formula, Usual


@dataclass(frozen=True, eq=False)
class FormulaCurve:
    """How a formula gives the curve of one data set."""

    formula: Formula
    data: DataSet
    passed: Mapping[str, int]
    """By the formula's symbol, the index of its parameter."""
    given: Mapping[str, Value] = field(default_factory=dict)
    """Constants, and look-ups, which may have a value at each point."""
    warnings: dict[str, str] = field(default_factory=dict, init=False)
    """Those of its operators, on the last curve."""

    @cached_property
    def columns(self) -> dict[str, Array]:
        """The symbols that vary from point to point."""
        given = {name: value for name, value in self.given.items() if is_array(value)}
        given |= {name: c.values for name, c in self._predictors.items() if not c.is_steady}
        return given | dict(zip("xy", coordinates(self.data), strict=False))

    @cached_property
    def _constants(self) -> dict[str, Value]:
        steady = {name: c.values[0] for name, c in self._predictors.items() if c.is_steady}
        return {**self.given, **steady}

    @property
    def _predictors(self) -> Mapping[str, Column]:
        return self.data.columns if isinstance(self.data, Curve) else {}

    def values(self, p: Sequence[Real], causes: list[str] | None = None) -> Real:
        """Operators add to `causes` why they have no value."""
        known, causes = self._known(p), [] if causes is None else causes
        context = Context(known, causes=causes, warnings=self.warnings, data=self.data)
        self.warnings.clear()

        def compute(block: slice) -> Real:
            context.index = block
            known.update({name: column[block] for name, column in self.columns.items()})
            return at_each_point(self._real(self.formula(known, context)), block)

        return blockwise(compute, self.data.values.size)

    def trials(self, p: Sequence[Array], places: Array, index: Indices) -> Array:
        """For many values at once, at the points with this index if they lay at these places."""
        columns = {name: column[index] for name, column in self.columns.items()}
        known = self._known(p) | columns | dict(zip("xy", places, strict=False))
        context = Context(known, is_rough=True, data=self.data, index=index)
        return self._real(self.formula(known, context))

    def _real(self, result: Real) -> Real:
        if part := getattr(self.data, "part", ""):
            return linear_map(getattr(np, part), result)
        if np.iscomplexobj(peek(result)):
            raise self.formula.located(
                RefineError(
                    "this formula is complex, but the data are real. Take real(...), imag(...) or "
                    "abs(...), or fit both parts, as in: fit Zre + 1j*Zim = ..."
                )
            )
        return result

    def _known(self, p: Sequence[Real]) -> dict[str, Value]:
        return {**self._constants, **{name: p[i] for name, i in self.passed.items()}}


class FormulaModel(Model):
    def __init__(self, curves: Sequence[FormulaCurve], labels: Sequence[str] = ()) -> None:
        """`labels` name the terms of a sum."""
        self.curves, self._labels = curves, labels
        self._last: list[Real] = []
        self.is_approximate = any(o.is_approximate for c in curves for o in c.formula.operations)
        self.smears = any(each.formula.applies_instrument for each in curves)
        self.usual: dict[int, Usual] = {
            each.passed[name]: usual
            for each in curves
            for name, usual in each.formula.usual.items()
            if name in each.passed
        }
        """By the index of the parameter."""

    def values(self, p: Array) -> Array:
        return np.concatenate(self._computed(list(p)))

    def jacobian(self, p: Array, wanted: Sequence[int]) -> tuple[Array, Partials]:
        trace, values = Trace(), list(p)
        for i in wanted:
            values[i] = trace.seed(values[i], i)
        return traced_curves(self._computed(values), wanted, trace)

    def _computed(self, p: list[Real]) -> list[Real]:
        self._last = list(map(peek, p))
        return [each.values(p) for each in self.curves]

    def at(self, data: Sequence[DataSet]) -> Iterator[Model]:
        """There is none if a look-up has no values for the new points."""
        pairs = list(zip(self.curves, data, strict=True))
        if not any(any(map(is_array, c.given.values())) for c, new in pairs if new is not c.data):
            yield FormulaModel([replace(c, data=new) for c, new in pairs], self._labels)

    def terms(self, p: Array) -> dict[int, dict[str, Array]]:
        found: dict[int, dict[str, Array]] = {}
        for k, curve in enumerate(self.curves):
            for n, (text, sign, term) in enumerate(curve.formula.terms()):
                terms, name = found.setdefault(k, {}), self._labels[n] if self._labels else text
                name += f" ({n + 1})" * (name in terms)
                terms[name] = sign * replace(curve, formula=term).values(list(p))
        return found

    def reads(self) -> Sequence[Collection[int]]:
        return [each.passed.values() for each in self.curves]

    def remarks(self) -> tuple[Sequence[str], Sequence[str]]:
        given = self.curves[0].given.items()
        constants = [f"{n} = {spell(v)}" for n, v in given if n.isidentifier() and not is_array(v)]
        notes = [f"Constants in the formula: {', '.join(sorted(constants))}."] * bool(constants)
        return [text for each in self.curves for text in each.warnings.values()], notes

    def causes(self, p: Array) -> list[str]:
        """Why its operators have no value there."""
        found: list[str] = []
        for each in self.curves:
            each.values(list(p), found)
        return found

    def fault(self) -> DomainError | None:
        for each in self.curves:
            formula, values = each.formula, each.values(self._last, causes := list[str]())
            if fault := why_not_finite(values, formula.text, *coordinates(each.data)):
                fault.message = fault.message[:-1] + f": {causes[0]}." if causes else fault.message
                return formula.located(fault)
        return None
