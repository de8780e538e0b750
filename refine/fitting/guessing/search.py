"""A quick search for the starting values of any model.

Each round draws thousands of trials on the data's scales, solves for the linear parameters, and
lets the best few descend. Later rounds also redraw a part of the best values so far, so that the
terms of a model can be found one after another.
"""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from refine.base.arrays import Array, Mask
from refine.base.errors import DomainError
from refine.fitting.exchanges import exchanges
from refine.fitting.guessing.aliases import oscillation, rounding
from refine.fitting.guessing.conventions import Choice
from refine.fitting.guessing.descent import descend
from refine.fitting.guessing.equivalents import Equivalents
from refine.fitting.guessing.linearity import linear_at_modest_values, linear_parameters
from refine.fitting.guessing.points import Points
from refine.fitting.guessing.scales import Scales
from refine.fitting.guessing.separable import Curves, Separable
from refine.fitting.guessing.watch import Watch
from refine.fitting.job import Parameter
from refine.fitting.problem.costs.base import Cost

FEW_POINTS, POINTS_PER_PARAMETER, MANY_POINTS = 100, 16, 2000
"""The rounds see the greater of the first two numbers of points, and the last descent the third."""
TRIALS, DESCENTS, KEPT = 1500, 16, 6
"""In each round: how many are drawn, how many of them descend, and how many minima are kept."""
EXCHANGES = 4
"""So many trials descend besides, in which values of the lowest minimum have changed places."""
CYCLES, LAST_CYCLES = 15, 60
MOST_ROUNDS = 12
PROBES = 80
"""The sets of values at which linearity is tested. At many of them the model is undefined."""
COSTLY_TRIALS, COSTLY_PROBES = 300, 16
"""For a model that may take milliseconds for each curve."""
AGREEING, CHANCE = 3, 2.0
"""Its search ends once so many descents agree, if the residuals' serial correlation is within so
many σ of none."""
ALIASED = 2.0
"""A curve whose `oscillation` is greater swings to and fro between the points."""
COARSE = 1e-5
"""With more `rounding`, a value has no digits left to refine, like a phase of 1e15."""
SAME_MINIMUM = 0.05
"""Minima count as one if their χ² differ by less than this share of one point's."""
ALIKE = 0.2
"""Of equally low trials whose values agree in size to about this share, only one is kept."""
EXACT = 1e-20
"""Below this share of the data's own sum of squares, χ² is rounding error."""


@dataclass(frozen=True)
class Guess:
    values: Array
    linear: list[int]
    others: Sequence[Array] = ()
    """Values that give the same curve, and are no mere renumbering or change of signs."""


@np.errstate(all="ignore")
def guess(
    curves: Curves,
    cost: Cost,
    parameters: Sequence[Parameter],
    missing: Sequence[int],
    former: bool = False,
    explore: bool = True,
    costly: bool = False,
    points: Points | None = None,
    watch: Watch | None = None,
    usual: Mapping[int, float] | None = None,
) -> Guess:
    """Values for the `missing` parameters and the linear ones. All others keep theirs.

    With `former`, the missing ones have values that win unless a lower minimum is found. Without
    `explore`, none is looked for. A `costly` model gets fewer trials, and no extreme ones.
    The `points` are the cost's, perhaps with a robust loss. The same input gives the same values,
    unless the `watch` cuts the search short. Most trials of a parameter lie near its `usual` value.
    """
    generator, points = np.random.default_rng(0), points or Points.of(cost)
    scales = Scales(points, generator, extremes=not costly)
    rough, probes = _separated(curves, points, parameters, missing, costly, scales, generator)
    rough = replace(rough, watch=(watch := watch or Watch()))
    fine = rough.on(points.thinned(MANY_POINTS, generator))
    start = trials = rough.start[None, rough.nonlinear]
    if explore := explore and bool(rough.nonlinear):
        with watch.stage():
            count = COSTLY_TRIALS if costly else TRIALS
            trials = _explore(rough, scales, start, count, generator, usual or {})
        trials = watch.best[None] if trials is start and watch.best is not None else trials
        trials = np.vstack([start, trials]) if former else trials
    misfits = None
    with watch.stage(share=0.5):
        trials, misfits = descend(fine, trials, LAST_CYCLES)
    if misfits is None:
        trials = trials if watch.best is None else watch.best[None]
        misfits = fine.misfits(trials)
    if not np.isfinite(misfits).any():
        raise watch.interruption or _undefined(fine, cost, probes)
    lowest = _lowest(fine, trials, misfits)
    trial, others = trials[lowest[0]], list[Array]()
    if explore and not watch.was_cut_short:
        # A user's function cannot be looked at between the points, so its aliases would count.
        met = trials[[] if costly else lowest[1:]]
        with watch.stage(share=0.3):
            trial, others = _conventional(rough, fine, trial, met, not former or lowest[0] > 0)
    return Guess(_admissible(fine, trial, cost, points), rough.linear, others)


@np.errstate(all="ignore")
def equivalents_of(
    curves: Curves, cost: Cost, parameters: Sequence[Parameter], moved: Sequence[int], costly: bool
) -> Equivalents:
    """Those of the parameters' present values, in which the `moved` and the linear ones differ."""
    generator, points = np.random.default_rng(0), Points.of(cost)
    scales = Scales(points, generator, extremes=not costly)
    problem, _ = _separated(curves, points, parameters, moved, costly, scales, generator)
    return Equivalents(problem, problem.start)


def _conventional(
    rough: Separable, fine: Separable, trial: Array, met: Array, reorder: bool
) -> tuple[Array, list[Array]]:
    """The trial in its conventional form, and the values of the other minima with its curve."""
    for _ in range(2):
        equivalents = Equivalents(rough, fine.project(trial[None]).values[0])
        best, *others = Choice(equivalents, met, reorder).ranked()
        before, trial = trial, best[rough.nonlinear]
        # A phase of millions of turns hides the other forms, until it has been reduced.
        if not equivalents.periods.any() or (trial == before).all():
            break
    return trial, others


def _probes(parameters: Sequence[Parameter], scales: Scales, varied: Sequence[int]) -> Array:
    """The present values, and random ones for the `varied` parameters."""
    probes = np.tile([p.value for p in parameters], (PROBES, 1))
    for i, p in enumerate(parameters):
        if p.status == "free" and i in varied:
            probes[1:, i] = scales.draw(PROBES - 1, p.low, p.high)
    return probes


def _undefined(problem: Separable, cost: Cost, probes: Array) -> DomainError:
    never = problem.points.index[~np.isfinite(problem.model(probes)).any(axis=0)]
    if not len(never):
        return DomainError(
            "no starting values were found for which the model is finite at all points. "
            "Check the starts that you gave, or give others."
        )
    used = cost.sample.used
    where = np.isin(np.arange(len(cost.sample.y)) if used is None else np.flatnonzero(used), never)
    return DomainError(
        f"the model is undefined or infinite at {cost.sample.locate(where)}, for all values that "
        "were tried. Change the model, or leave such points out with 'exclude'."
    )


def _separated(
    curves: Curves,
    points: Points,
    parameters: Sequence[Parameter],
    varied: Sequence[int],
    costly: bool,
    scales: Scales,
    generator: "np.random.Generator",
) -> tuple[Separable, Array]:
    """The problem on a few points, and the values at which its linearity was tested."""
    count = max(FEW_POINTS, POINTS_PER_PARAMETER * len(parameters))
    few = points.thinned(count, generator, fair=False)
    probes = _probes(parameters, scales, varied if costly else range(len(parameters)))
    probes = probes[: COSTLY_PROBES if costly else PROBES]
    start, low, high = np.array([(p.value, p.low, p.high) for p in parameters]).T
    problem = Separable(curves, few, start, low, high, [], [], costly)
    free = [i for i, p in enumerate(parameters) if p.status == "free"]
    if costly:
        free = linear_at_modest_values(problem, free, probes)
    linear = linear_parameters(problem, free, probes, generator)
    return replace(problem, linear=linear, nonlinear=[i for i in varied if i not in linear]), probes


def _margin(problem: Separable, misfits: Array | float) -> Array | float:
    points = problem.points
    return SAME_MINIMUM * misfits / len(points) + EXACT * np.sum((points.y * points.weights) ** 2)


def _explore(
    problem: Separable,
    scales: Scales,
    kept: Array,
    count: int,
    generator: "np.random.Generator",
    usual: Mapping[int, float],
) -> Array:
    """The lowest minima, and then trials as low as the first.

    It ends after as many rounds in vain as there are parameters to find.
    """
    lowest, in_vain, met = np.inf, 0, list[tuple[Array, float]]()
    for _ in range(MOST_ROUNDS):
        left = problem.watch.seconds_left
        columns = [
            scales.around(usual.get(i), count, problem.low[i], problem.high[i])
            for i in problem.nonlinear
        ]
        trials = np.column_stack(columns)
        if np.isfinite(lowest):
            trials = problem.clipped(_crossed(trials, kept, generator))
        starts = _promising(problem, trials, generator)
        if np.isfinite(lowest):
            starts = np.vstack([starts, _exchanged(problem, kept[0])])
        ends, misfits = descend(problem, np.vstack([kept, starts]), CYCLES)
        met += zip(ends, misfits, strict=True)
        order = _distinct(problem, ends, misfits)[:KEPT]
        kept, misfit = ends[order], misfits[order[0]]
        in_vain = 0 if misfit + _margin(problem, misfit) < lowest else in_vain + 1
        lowest = min(lowest, misfit)
        if np.isfinite(lowest) and in_vain >= len(problem.nonlinear):
            break
        if problem.is_costly and _is_settled(problem, kept[0], lowest, [m for _, m in met]):
            break
        if problem.watch.seconds_left < left / 2:  # too little for another round
            problem.watch.was_cut_short |= not in_vain
            break
    equal = np.array([kept[0], *(t for t, m in met if m <= lowest + _margin(problem, lowest))])
    _, unlike = np.unique(np.rint(np.log(abs(equal)) / ALIKE), axis=0, return_index=True)
    return np.vstack([kept, equal[np.sort(unlike)[1 : KEPT + 1]]])


def _is_settled(problem: Separable, trial: Array, lowest: float, misfits: Sequence[float]) -> bool:
    """Whether several descents have ended at the lowest minimum, and it leaves only noise."""
    if np.count_nonzero(np.array(misfits) <= lowest + _margin(problem, lowest)) < AGREEING:
        return False
    by_x = problem.project(trial[None]).residuals[0]
    orders = by_x, by_x[np.argsort(problem.points.index)]  # the second keeps data sets apart
    serial = max(each[1:] @ each[:-1] for each in orders)
    return bool(serial * np.sqrt(len(by_x)) < CHANCE * (by_x @ by_x))


def _exchanged(problem: Separable, trial: Array) -> Array:
    """The best few with values exchanged, as two frequencies are when each has the wrong term."""
    trials = problem.clipped(trial[exchanges(len(trial))])
    return trials[np.argsort(problem.misfits(trials))[:EXCHANGES]] if len(trials) else trials


def _crossed(drawn: Array, kept: Array, generator: "np.random.Generator") -> Array:
    """Half of each row from a known minimum, and some values near another of its values."""
    parents = kept[generator.integers(len(kept), size=len(drawn))]
    related = generator.permuted(parents, axis=1) * generator.lognormal(size=drawn.shape)
    chance = generator.random(drawn.shape)
    crossed = np.where(chance < 0.45, parents, np.where(chance < 0.55, related, drawn))
    unchanged = (crossed == parents).all(axis=1, keepdims=True)
    return np.where(unchanged, drawn, crossed)


def _promising(problem: Separable, trials: Array, generator: "np.random.Generator") -> Array:
    """The best trials, and as many of the fairly good: the best often share one false minimum."""
    misfits = problem.misfits(trials)
    best = np.argsort(misfits)[: len(trials) // 8]
    ranked = best[_distinct(problem, trials[best], misfits[best])]
    others = generator.permutation(ranked[DESCENTS // 2 :])[: DESCENTS // 2]
    return trials[[*ranked[: DESCENTS // 2], *others]]


def _usable(problem: Separable, trials: Array, misfits: Array, swings: Array) -> Mask:
    """All trials, if none is better than an alias or a matter of rounding."""
    usable = np.isfinite(misfits) & (swings < ALIASED) & (rounding(problem, trials) < COARSE)
    return usable | ~usable.any()


def _distinct(problem: Separable, trials: Array, misfits: Array) -> list[int]:
    """By rising χ², without repetitions. Of equal ones the smoothest is taken."""
    swings = oscillation(problem, trials)
    usable = _usable(problem, trials, misfits, swings)
    order = [k for k in np.argsort(misfits).tolist() if usable[k]]
    margins, chosen = np.asarray(_margin(problem, misfits)), order[:1]
    for k in order[1:]:
        if misfits[k] > misfits[chosen[-1]] + margins[k]:
            chosen.append(k)
        elif swings[k] < swings[chosen[-1]] - 0.01:
            chosen[-1] = k
    return chosen


def _lowest(problem: Separable, trials: Array, misfits: Array) -> list[int]:
    """The usable trials that are as low as any."""
    usable = _usable(problem, trials, misfits, oscillation(problem, trials))
    misfits = np.where(usable, misfits, np.inf)
    return np.flatnonzero(misfits <= misfits.min() + _margin(problem, misfits.min())).tolist()


def _admissible(problem: Separable, trial: Array, cost: Cost, everywhere: Points) -> Array:
    """All values. For counts the curve must be positive, so the data are raised until it is."""
    first = values = problem.project(trial[None]).values[0]
    if cost.is_quadratic:
        return values
    order = np.argsort(everywhere.index)
    for lift in everywhere.y.mean() * 2.0 ** np.arange(-10, 4):
        with suppress(DomainError):
            cost.measure(problem.model(values, everywhere)[order])
            return values
        raised = problem.on(replace(problem.points, y=problem.points.y + lift))
        values = raised.project(descend(raised, trial[None], CYCLES)[0]).values[0]
    return first
