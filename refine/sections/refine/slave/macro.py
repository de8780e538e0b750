"""A slave macro as the fit's model."""

import math
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from copy import copy
from dataclasses import replace
from functools import partial

import numpy as np

from refine.base.arrays import Array
from refine.base.datasets import EXCLUDED, Curve, DataSet, Grid
from refine.base.dual import Dual, Real, Trace, linear_map
from refine.base.errors import DomainError, RefineError
from refine.base.freshness import OutputWatch
from refine.base.resampling import Resampler
from refine.fitting.job import Model, Observations, Partials
from refine.fitting.problem.tracing import traced_curves
from refine.fitting.tolerances import SAME_NUMBER
from refine.language.environment import Environment, SlaveCall
from refine.language.interpreter import Macro, run_macro
from refine.language.state import State
from refine.sections.kuplot.sets import DataSets, Entry
from refine.sections.kuplot.terms import TermRecorder, Terms
from refine.sections.refine.data_copies import data_variable, data_variables
from refine.sections.refine.last_estimates import LastEstimates

_EVEN = 1e-3
"""Steps that differ by less than this share differ by the rounding of a text file."""
_FINE_POINTS = 2000


class SlaveMacro(Model):
    """Every call starts from the KUPLOT sets, random state and par[] of the moment it was made."""

    def __init__(
        self,
        state: State,
        macro: Macro,
        names: Sequence[str],
        observations: Sequence[Observations],
        leftovers: Collection[DataSet] = (),
        is_part: bool = False,
    ) -> None:
        """`leftovers` are the sets that an earlier fit of this macro left in KUPLOT.

        If the observations are only part of the data, the macro sees them in the data's place.
        """
        self.state = state
        self.macro = macro
        self.names = names
        self.observations = observations
        self.notes: dict[object, str] = {}
        """By what they concern."""
        self.outputs = OutputWatch()
        self.assigned: set[str] = set()
        self._leftovers = leftovers
        self.last_values: Array | None = None
        self._sets = state.store(DataSets).snapshot()
        self._old = {data for data, _ in self._sets}
        self._consulted: set[int] = set()
        self._random = state.random.copy()
        self.estimates = replace(state.store(LastEstimates), were_read=False)
        self._resamplers: dict[tuple[int, str], Resampler] = {}
        self._starts: dict[tuple[str, int], Real] = {}
        self._fault: DomainError | None = None
        self._ticks: dict[int, Callable[[], Mapping[str, Array]]] = {}
        variables = state.variables
        self._provided = {name: variables.get(name) for name in variables.provided}
        """The variables that describe the data, as they were for this fit."""
        self._limits: dict[str, float] = {}
        """Those of them that differ for a part of the data, or for a twin at other points."""
        for k, each in enumerate(observations if is_part else (), start=1):
            number = self._provided[data_variable("DATA", k)]
            self._sets[number - 1] = each.data, None
            self._old.add(each.data)
            self._limits |= data_variables(k, number, each.data)
        self._coarse: dict[int, Array] = {}
        """For a twin: the fit's own points, where interpolating between them is no computing."""

    def values(self, p: Array) -> Array:
        curves = self._call(p, p.tolist())
        return curves[0] if len(curves) == 1 else np.concatenate(curves)

    def jacobian(self, p: Array, wanted: Sequence[int]) -> tuple[Array, Partials]:
        trace, values = Trace(), p.tolist()
        for i in wanted:
            values[i] = trace.seed(values[i], i)
        try:
            curves = self._call(p, values)
        finally:
            self._ticks = {}
            self.state.variables.drop_derivatives()
            self.state.store(DataSets).drop_derivatives()
        return traced_curves(curves, wanted, trace)

    def at(self, data: Sequence[DataSet]) -> Iterator[Model]:
        """F_XMIN may be the start of the macro's own axis, or the origin in its formula."""
        pairs = enumerate(zip(self.observations, data, strict=True), start=1)
        moved = {k: (old.data, new) for k, (old, new) in pairs if new is not old.data}
        for widened in (False, True):
            twin = copy(self)
            twin._sets, twin._limits = list(self._sets), dict(self._limits)
            twin._resamplers, twin.notes = {}, {}
            twin.observations = [Observations(d, used=np.zeros(d.values.size, bool)) for d in data]
            twin._old = {*self._old, *data}
            twin._coarse = {k - 1: old.x for k, (old, _) in moved.items() if _is_coarse(old.x)}
            for k, (old, new) in moved.items():
                twin._sets[self._provided[data_variable("DATA", k)] - 1] = new, None
                twin._limits |= _limits_for(k, old.x, new.x if widened else old.x)
            yield twin

    def terms(self, p: Array) -> dict[int, Terms]:
        """Those of the `func` formula that gave a curve, if they add up to it."""
        recorder, found = self.state.store(TermRecorder), {}
        with recorder.recording():
            self.values(p)
            for k, (model, _) in enumerate(self._results(self.state.store(DataSets))):
                terms = {
                    name: self._curve(k, model.with_values(term), None)
                    for name, term in recorder.terms_of(model.values).items()
                }
                if terms and _add_up(list(terms.values()), self._curve(k, model, None)):
                    found[k] = terms
        return found

    def ticks(self) -> dict[int, Mapping[str, Array]]:
        """By data set: those that the last call of `values` left for its curve."""
        return {k: rows() for k, rows in self._ticks.items()}

    @contextmanager
    def aside(self, best: Array) -> Iterator[None]:
        with kept_session(self.state):
            self.state.variables.scalars.update(self._provided)
            yield
            if self.outputs.touched_files or self.outputs.wrote_files:
                self.values(best)  # so that its files show the result again

    def fault(self) -> DomainError | None:
        return self._fault

    def remarks(self) -> tuple[Sequence[str], Sequence[str]]:
        warnings, notes = self.outputs.remarks()
        stale = [
            f"the slave macro uses KUPLOT set {number}, which its last fit left behind and which "
            "no longer follows the parameters. If it means a set of this call, the values and "
            "uncertainties are wrong: count from the last set, as in y[n[1]], or remove the old "
            "sets with 'reset' in KUPLOT."
            for number, data in self.inputs().items()
            if data in self._leftovers
        ]
        return [*warnings, *stale[:1]], [*notes, *self.notes.values()]

    def inputs(self) -> dict[int, DataSet]:
        """Those of the sets from before the fit that the macro has used, by number."""
        numbered = enumerate(self._sets, start=1)
        return {number: data for number, (data, _) in numbered if id(data) in self._consulted}

    def _call(self, p: Array, values: list[Real]) -> list[Real]:
        state, sets = self.state, self.state.store(DataSets)
        sets.restore(self._sets)
        state.random = self._random.copy()
        state.variables.scalars.update(zip(self.names, values, strict=True))
        self.last_values, self._fault = None, None
        self.outputs.begin_call(state.directory)
        state.variables.scalars.update(self._limits)
        estimates = state.exchange(self.estimates)
        assigned, state.variables.assigned = state.variables.assigned, self.assigned
        try:
            finished, call = run_for_fit(state, self.macro, self.outputs, self._starts)
        finally:
            state.exchange(estimates)
            state.variables.assigned = assigned
            state.variables.scalars.update({name: self._provided[name] for name in self._limits})
        self._fault = call.fault
        self._consulted |= sets.consulted
        self.elaborate = self.outputs.touched_files or call.is_approximate
        self.smears, self.writes_files = call.smears, self.outputs.wrote_files
        if not finished:
            raise RefineError(
                f"the slave macro {self.macro.name} ended without 'finished'. "
                "Add it as the last line."
            )
        self.last_values = p
        results = self._results(sets)
        self._ticks = {
            k: rows
            for x, rows in call.ticks
            for k, (model, _) in enumerate(results)
            if np.array_equal(model.x, x)
        }
        return [self._curve(k, *entry) for k, entry in enumerate(results)]

    def _results(self, sets: DataSets) -> list[Entry]:
        count = len(self.observations)
        new = [entry for entry in sets.snapshot()[-count:] if entry[0] not in self._old]
        if len(new) < count:
            left = "no curve" if not new else f"{len(new)} curve(s) for {count} data sets"
            raise RefineError(
                f"the slave macro {self.macro.name} left {left}. At 'finished' the last KUPLOT "
                f"set{'s' * (count > 1)} must be the model: compute with 'func', or 'load'."
            )
        return new

    def _curve(self, k: int, model: DataSet, traced: Dual | None) -> Real:
        data, values = self.observations[k].data, model.values if traced is None else traced
        if type(model) is not type(data):
            kinds = ("a curve", "a grid") if isinstance(model, Curve) else ("a grid", "a curve")
            raise RefineError(
                f"the slave macro left {kinds[0]}, but the data are {kinds[1]}. Compute the model "
                "at the data's points, as in: func FORMULA, F_DATA"
            )
        if isinstance(data, Curve):
            along_x = None if model.x is data.x else self._resampler(k, "x", model, data)
            if along_x and not (defined := np.isfinite(model.y)).all():
                along_x = Resampler(model.x, data.x, defined) if defined.any() else along_x
            return values if along_x is None else linear_map(along_x, values)
        along_x, along_y = (self._resampler(k, axis, model, data) for axis in "xy")
        return linear_map(partial(_on_grid, along_x, along_y), values)

    def _resampler(self, k: int, axis: str, model: DataSet, data: DataSet) -> Resampler | None:
        source, target = getattr(model, axis), getattr(data, axis)
        known = self._resamplers.get((k, axis))
        if _same_points(source, target):
            return None
        if known and np.array_equal(known.source, source):
            return known
        if k in self._coarse and _same_points(source, self._coarse[k]):
            raise RefineError("the slave macro does not compute at other points than the data's.")
        resampler = Resampler(source, target)
        needed = self.observations[k].used
        needed = (
            np.ones(data.values.shape, bool)
            if needed is None
            else needed.reshape(data.values.shape)
        )
        if isinstance(data, Grid):
            needed = np.asarray(needed.any(axis=1 if axis == "x" else 0))
        if not resampler.covered[needed].all():
            raise DomainError(
                f"the model curve covers {axis} from {source.min():.8g} to {source.max():.8g}, but "
                f"the data run from {target[needed].min():.8g} to {target[needed].max():.8g}. "
                "Compute it over the whole range, or give 'data' a range:."
            )
        self._resamplers[k, axis] = resampler
        self.notes[k] = f"The model curve is interpolated to the points of {data.name}."
        return resampler


def snapshot_of(state: Environment) -> Callable[[], None]:
    """A function that brings the variables and KUPLOT's sets back to what they are now."""
    sets, variables = state.store(DataSets), state.variables
    curves, scalars, random = sets.snapshot(), dict(variables.scalars), state.random
    origins = dict(variables.origins)
    cells = [(table, dict(table.cells)) for table in variables.tables.values()]

    def restore() -> None:
        sets.restore(curves)
        variables.scalars.update(scalars)
        for name in variables.scalars.keys() - variables.kinds.keys():
            del variables.scalars[name]  # a parameter that has been deleted since the fit
        for table, kept in cells:
            table.cells = kept
        variables.origins, state.random = origins, random

    return restore


@contextmanager
def kept_session(state: Environment) -> Iterator[None]:
    """Whatever a slave macro does to the session meanwhile is undone afterwards."""
    restore = snapshot_of(state)
    try:
        yield
    finally:
        restore()


def run_for_fit(
    state: State, macro: Macro, outputs: OutputWatch, starts: dict, section: str | None = None
) -> tuple[bool, SlaveCall]:
    """Run a slave or plot macro: whether it reached `finished`, and the call's record."""
    sections, directory, outer = state.sections, state.directory, state.slave
    state.slave = call = SlaveCall(len(sections), len(state.frames), outputs, starts)
    state.sections = [*sections, section] if section else sections.copy()
    try:
        return run_macro(state, macro), call
    except RefineError as error:
        # Whatever went wrong after a NaN is most likely its consequence.
        raise call.fault or error from None
    finally:
        state.sections, state.directory, state.slave = sections, directory, outer


def _add_up(terms: list[Array], curve: Array) -> bool:
    """Within rounding, wherever the curve has a value."""
    is_near = abs(sum(terms) - curve) <= SAME_NUMBER * sum(map(abs, terms))
    return bool((is_near | ~np.isfinite(curve) | (curve == EXCLUDED)).all())


def _same_points(a: Array, b: Array) -> bool:
    return a.shape == b.shape and bool(
        (abs(a - b) <= 1e-13 * abs(b) + 1e-9 * np.ptp(b) / len(b)).all()
    )


def _on_grid(along_x: Resampler | None, along_y: Resampler | None, z: Array) -> Array:
    z = along_y(z) if along_y else z
    return (along_x(z.T).T if along_x else z).ravel()


def _is_coarse(x: Array) -> bool:
    """Whether `_limits_for` would divide its steps, if they are even."""
    return 2 * len(x) <= _FINE_POINTS


def _limits_for(dataset: int, own: Array, wanted: Array) -> dict[str, float]:
    """F_XMIN, F_XMAX and F_XSTP for an axis that covers the wanted x, and has the usual points.

    Even steps are divided, so that what lies between them is interpolated to many more digits.
    """
    low, high = float(own.min()), float(own.max())
    step = (high - low) / max(len(own) - 1, 1) or 1.0
    low -= step * math.ceil((low - wanted.min()) / step)
    high += step * math.ceil((wanted.max() - high) / step)
    if np.allclose(np.diff(np.sort(own)), step, rtol=_EVEN, atol=0):
        step /= max(1, int(_FINE_POINTS * step / ((high - low) or step)))
    limits = {"XMIN": low, "XMAX": high, "XSTP": step}
    return {data_variable(name, dataset): value for name, value in limits.items()}
