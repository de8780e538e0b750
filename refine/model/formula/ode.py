"""Ordinary differential equations, by SciPy's LSODA (Petzold 1983), which also serves stiff ones.

The derivatives by the parameters are solved for along with the unknowns. The solver starts anew at
each breakpoint of the rates, where those derivatives jump by the change of the rate times the
shift of the place. Points whose operands differ, as by a column of doses, have their own solution.
"""

import math
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise, repeat
from operator import itemgetter, length_hint
from typing import Any

import numpy as np

from refine.base.arrays import Array
from refine.base.dual import Real, chain, peek, plain
from refine.base.errors import RefineError
from refine.language.vocabulary import Function
from refine.model.formula.breakpoints import SAME_PLACE, are_new, breakpoints
from refine.model.formula.elements import Elements
from refine.model.formula.graph import Graph
from refine.model.formula.rates import NotDifferentiable, Rates, compiled
from refine.model.formula.tree import Body, Context, Node, Operation, Variable


@dataclass(frozen=True)
class _Accuracy:
    relative: float
    """Of each step. The whole solution is about two digits worse."""
    floor: float
    """The share of an unknown's largest value below which its error is no longer relative."""
    most_calls: int


_FULL, _ROUGH = _Accuracy(1e-11, 1e-4, 300_000), _Accuracy(1e-5, 1e-2, 3000)
_OVERRATED = 1e-3
"""An unknown that stays below this share of its supposed size is solved again, for its own."""
_STEPS_AT_ONCE = 2000
"""Then the solver starts anew, since after a jump in a rate it may never lengthen its steps."""


def solutions(
    graph: Graph,
    functions: Mapping[str, Function],
    x: Variable,
    unknowns: Sequence[Variable],
    rates: Sequence[Node],
    starts: Sequence[Node],
    origin: Node,
    column: int,
) -> Callable[[str, Node], Node]:
    """A function that gives the node of one unknown at some x."""
    places, switches = breakpoints(graph, functions, rates, x, unknowns)
    held: dict[Node, Node] = {each: Variable("switch") for each in switches}
    body = Body([graph.substituted(each, held) for each in rates], [x, *unknowns, *held.values()])
    system = _System(body, Body(switches, [x]), Body(rates, [x, *unknowns]))
    operands = *body.inputs, *system.switches.inputs, *system.whole.inputs, *starts, origin, *places

    def solution(name: str, at: Node) -> Node:
        node = Operation("ode", system, (*operands, at), column, True, True, is_approximate=True)
        which = itemgetter(system.names.index(name))
        return graph.add(
            Operation(f"the solution {name}", which, (graph.add(node, system),), column)
        )

    return solution


class _Failure(Exception):
    """Why there is no solution beyond some x."""


class _System:
    def __init__(self, body: Body, switches: Body, whole: Body) -> None:
        """`body` has the rates with their switches held, and `whole` as they were written."""
        self.body, self.switches, self.whole = body, switches, whole
        self.names = [each.name for each in whole.variables[1:]]  # type: ignore[union-attr]
        counts = [len(each.inputs) for each in (body, switches, whole)]
        ends = np.cumsum([0, *counts, len(self.names)]).tolist()
        self.parts = [*(slice(*pair) for pair in pairwise(ends)), slice(ends[-1], None)]
        """Of the operands: the inputs of the three bodies, the starts, and the places."""
        self._code: dict[Any, Callable[..., Rates]] = {}
        self._last: tuple[Any, Array, list[str]] | None = None
        """The equations of one fit ask for the same solution in turn."""

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_code": {}, "_last": None}

    def __call__(self, context: Context, *operands: Real) -> list[Real]:
        *given, x = operands
        if any(np.iscomplexobj(peek(each)) for each in operands):
            raise RefineError("'ode' takes no complex numbers. Write an equation for each part.")
        try:
            found = self._at(context, given, peek(x))
        except NotDifferentiable:
            found = self._at(context, [plain(each) for each in given], peek(x))
        if peek(x) is x:
            return found
        inputs = [peek(each) for each in given[self.parts[2]]]
        rates = self.whole(context, [peek(x), *map(peek, found)], inputs)
        return [chain(peek(y), (y, 1.0), (x, rate)) for y, rate in zip(found, rates, strict=True)]

    def _at(self, context: Context, given: Sequence[Real], x: Array) -> list[Real]:
        cases = Elements(given)
        table = np.array([cases.layers(each) for each in given]).reshape(len(given), -1, cases.size)
        key = context.is_rough, cases.shape, table.tobytes(), np.shape(x), np.asarray(x).tobytes()
        if not (last := self._last) or last[0] != key:
            causes: list[str] = []
            which, x = np.broadcast_arrays(np.arange(cases.size).reshape(cases.shape), x)
            layers = self._for_each_case(context, table, which.ravel(), x.ravel(), causes)
            self._last = last = key, layers.reshape(*layers.shape[:2], *x.shape), causes
        context.causes += last[2]
        return [cases.from_layers(each) for each in last[1]]

    def _for_each_case(
        self, context: Context, table: Array, which: np.ndarray, x: Array, causes: list[str]
    ) -> Array:
        """By unknown, layer and point. `table` has the operands by layer and case."""
        cases = np.moveaxis(table, -1, 0)
        if len(cases) > 1:
            cases, same = np.unique(cases, axis=0, return_inverse=True)
            which = same.ravel()[which]
        found = np.full((len(x), table.shape[1], len(self.names)), np.nan)
        order = np.lexsort((x, which))
        ends = np.searchsorted(which[order], np.arange(len(cases) + 1)).tolist()
        traced = np.asarray(table[self.parts[0], 1:].any(axis=2).T)
        if (pattern := (traced.shape, traced.tobytes())) not in self._code:
            self._code[pattern] = compiled(self.body, len(self.names), traced.tolist())
        with warnings.catch_warnings(action="ignore"):  # a failure is told by its cause
            for case, (start, end) in zip(cases, pairwise(ends), strict=True):
                own = order[start:end]
                solver = _Solver(self, context, self._code[pattern], case, traced)
                found[own] = solver.solved(x[own], causes)
        return found.transpose(2, 1, 0)


class _Solver:
    """For one set of operands, which are given by operand and layer."""

    def __init__(
        self,
        system: _System,
        context: Context,
        make: Callable[..., Rates],
        operands: Array,
        traced: np.ndarray,
    ) -> None:
        self.system, self.context, self._make, self._operands = system, context, make, operands
        inputs, switched, _, starts, places = (operands[part] for part in system.parts)
        self._inputs = [*inputs[:, 0].tolist(), *inputs[:, 1:].T[traced].tolist()]
        self._switched, self._start = [*switched[:, 0]], starts.T
        self._origin, places = places[0], places[1:]
        self._places = places[are_new(places[:, 0])] if len(places) > 1 else places
        self.accuracy = _ROUGH if context.is_rough else _FULL

    def solved(self, x: Array, causes: list[str]) -> Array:
        """By point, layer and unknown, for rising x. NaN where it has failed."""
        found = np.full((len(x), *self._start.shape), np.nan)
        origin, count = self._origin[0], np.searchsorted(x, self._origin[0])
        end = np.searchsorted(x, np.inf)
        for part, side in ((slice(count, end), 1), (slice(0, count), -1)):
            targets, results = x[part][::side], found[part][::side]
            if not len(targets):
                continue
            try:
                self._rescaled(self._edges(targets[-1], side), targets, results)
            except _Failure as failure:
                reached = targets[np.isfinite(results[:, 0, 0])]
                where = reached[-1] if len(reached) else origin
                names = ", ".join(self.system.names)
                causes.append(f"the solution for {names} {failure} beyond x = {where:g}")
        return found

    def _edges(self, end: float, side: int) -> list[Array]:
        """The places at which the solver starts, and the end; each with its derivatives."""
        low, high = sorted((self._origin[0], end))
        inner = [each for each in self._places if low <= each[0] < high]
        inner = [each for each in inner if each[0] != self._origin[0] or each[1:].any()]
        return [self._origin, *sorted(inner, key=lambda each: side * each[0]), np.array([end])]

    def _rescaled(self, edges: list[Array], x: Array, results: Array) -> None:
        """The sizes of the unknowns set their tolerance, and may be known only afterwards."""
        own = abs(self._start[0])
        sizes = np.where(own > 0, own, own.max() or self._size_from_rates(edges))
        for _ in range(1 if self.context.is_rough else 3):
            self._through(edges, x, results, sizes)
            largest = np.maximum(own, abs(results[:, 0]).max(axis=0))
            if not ((largest > 0) & (largest < _OVERRATED * sizes)).any():
                break
            sizes = np.where(largest > 0, largest, sizes)

    def _size_from_rates(self, edges: list[Array]) -> float:
        sizes = [0.0]
        for (low, *_), (high, *_) in pairwise(edges):
            rates = self._rates(low, high, int)
            for x in (low, (low + high) / 2, high):
                slopes = rates(self._start.ravel(), float(x))[: self._start.shape[1]]
                sizes.append(max(map(abs, slopes)) * abs(high - low))
        return max(filter(math.isfinite, sizes)) or 1.0

    def _rates(self, low: float, high: float, tick: Callable[[], Any]) -> Rates:
        switches = self.system.switches
        held = switches(self.context, [(low + high) / 2], self._switched) if switches.roots else []
        return self._make(self.context, tick, *map(float, held), *self._inputs)

    def _through(self, edges: list[Array], x: Array, results: Array, sizes: Array) -> None:
        state, before, done = self._start.copy(), np.zeros(len(sizes)), 0
        calls, floors = repeat(None, self.accuracy.most_calls), self._floors(sizes)
        for (low, *shifts), (high, *_) in pairwise(edges):
            rates = self._rates(low, high, calls.__next__)
            count = done + int(np.count_nonzero(abs(x[done:] - low) <= abs(high - low)))
            if any(shifts):
                state[1:] += np.outer(shifts, before - rates(state.ravel(), low)[: len(sizes)])
            times = np.concatenate([[low], x[done:count], [high]])
            found = self._piece(rates, state.ravel(), times, floors).reshape(-1, *state.shape)
            results[done:count], state, done = found[1:-1], found[-1], count
            if np.isnan(state).any():
                is_spent = not length_hint(calls)
                raise _Failure(
                    "changes too quickly to follow" if is_spent else "blows up, or is undefined,"
                )
            if len(state) > 1 and len(edges) > 2:
                before = np.array(rates(state.ravel(), high)[: len(sizes)])

    def _floors(self, sizes: Array) -> Array:
        """The absolute tolerances. A derivative's size is the unknown's over the parameter's."""
        floors = self.accuracy.relative * self.accuracy.floor * sizes
        if len(self._start) == 1:
            return floors
        shares = np.nan_to_num(abs(self._operands[:, 1:] / self._operands[:, :1]), posinf=0.0)
        inverse = np.where(shares.any(axis=0), shares.max(axis=0), 1.0)
        return np.append(floors, np.outer(inverse, self.accuracy.relative * sizes))

    def _piece(self, rates: Rates, state: Array, times: Array, floors: Array) -> Array:
        """The state at each time, or NaN from where it has failed."""
        from scipy.integrate import odeint

        found, done, x = np.full((len(times), len(state)), np.nan), 0, times[0]
        options = {"rtol": self.accuracy.relative, "atol": floors, "mxstep": _STEPS_AT_ONCE}
        while np.isfinite(state).all():
            # The solver cannot start towards an x that differs by rounding alone.
            here = done + int(np.count_nonzero(abs(times[done:] - x) <= SAME_PLACE * abs(x)))
            found[done:here], ahead = state, times[here:]
            if not len(ahead):
                break
            solved, info = odeint(
                rates, state, np.append(x, ahead), tcrit=ahead[-1:], full_output=True, **options
            )
            if "successful" in info["message"]:
                found[here:] = solved[1:]
                break
            count = int(np.argmin(abs(info["tcur"] - x) >= abs(ahead - x)))
            found[here : here + count], done = solved[1 : count + 1], here + count
            if "Excess work" not in info["message"] or info["tcur"][count] == x:
                break
            x, state = info["tcur"][count], solved[count + 1]
        return np.where(np.isfinite(found).all(axis=1, keepdims=True), found, np.nan)
