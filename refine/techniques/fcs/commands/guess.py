"""`guess fcs`: from the loaded curve to parameters that are ready to be refined."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from refine.base.arrays import Array
from refine.base.datasets import Curve, DataSet
from refine.base.errors import RefineError
from refine.fitting.job import Constraint, Observations, Parameter
from refine.fitting.problem.relations import eliminate
from refine.language.declarations import command
from refine.language.expressions import Expression
from refine.language.state import State
from refine.model.joint_sums import Limits
from refine.sections.refine.data_copies import gather_observations
from refine.sections.refine.definition import FitDefinition
from refine.sections.refine.relations import relation
from refine.techniques.fcs import AXES
from refine.techniques.fcs.physics.correlation import diffusion
from refine.techniques.fcs.physics.guess import Allowed, Shape, guess

_TIMES = ("P_tau1", "P_tau2", "P_tau3")
FRACTIONS = ("P_f1", "P_f2", "P_f3")
_TRIPLET = ("P_trip", "P_tautrip")
_USUAL_STRUCTURE = 5.0
_MOST_TRIPLET = 0.99
# In seconds. The triplets of dyes, and the flickering of fluorescent proteins, are faster.
_SLOWEST_TRIPLET = 100e-6
# In ms, no correlator has a lag of 1 ns, and no dye leaves a focus in 10 µs.
_LEAST_LAG_MS, _LEAST_DECAY_MS = 1e-6, 0.01
# From strongly hindered diffusion to flow.
_ALPHA_RANGE = (0.1, 2.0)


@dataclass
class LastGuess:
    """Lets the next guess tell its predecessor's definitions from the user's."""

    replaced: dict[str, tuple[Parameter | None, Parameter]] = field(default_factory=dict)
    """The user's definition, if any, and the one that took its place."""
    settled: dict[str, float] = field(default_factory=dict)
    """The values that it gave to the terms which its model leaves out."""

    def users_own(self, parameters: list[Parameter]) -> dict[str, Parameter]:
        own = {}
        for p in parameters:
            before, ours = self.replaced.get(p.name, (None, None))
            # A fit has moved the value of a free one, which leaves it ours.
            is_moved = ours and not p.fixed and p.low <= ours.value <= p.high
            if (replace(p, value=ours.value) if ours and is_moved else p) != ours:
                own[p.name] = p
            elif before:
                own[p.name] = before
        return own


@command(
    "refine",
    "guess fcs",
    synonyms={"S": "structure"},
    added={"dimensions": 2, "anomalous": 2},
    example="data fcs, binding.fcs, curve:2\nguess fcs, components:2, triplet:yes",
)
def guess_fcs(
    state: State,
    *,
    components: int = 1,
    triplet: bool = True,
    structure: float | None = None,
    baseline: float | None = None,
    dataset: int = 1,
    dimensions: int = 3,
    anomalous: bool = False,
) -> None:
    """Set the parameters of a correlation curve from the data, without fitting (`help fcs`).

    They are P_n, P_tau1 ... from fast to slow, P_f1 ..., P_trip and P_tautrip. Those that do not
    exist yet are defined, with wide ranges. Those that do keep their ranges, and fixed ones their
    values, which the guess then builds on. The fractions are constrained to sum to 1; a single one
    is fixed at 1. Terms that the model leaves out are set to 0, so one slave macro serves all.

    Unless you gave it an upper limit, P_tautrip is kept below the fastest diffusion time and, for
    lags in seconds, below 100 µs. Otherwise the triplet could take the diffusion's place.

    The guess tries many combinations of times, solves for the amplitudes of each, and keeps the
    best. It uses the fit's weights and points, and never calls the slave macro. A new P_n may
    move by a factor of 1000, and a new diffusion time to a hundredfold beyond the lags.
    Afterwards `newparam` without `value:` keeps the guessed value, and `fix` holds it. Another
    `guess`, or `fit fcs`, replaces these definitions and the constraint.

    components:  1 (the default), 2 or 3.
    triplet:     yes (the default) or no.
    structure:   the S of `diffusion`; by default P_s or P_S, or else 5.
    baseline:    the level that the curve falls to; by default 1 or 0, whichever is nearer its end.
    dataset:     which of the fit's data sets to use.
    dimensions:  3 (the default) for `diffusion`, or 2 for `diffusion2d`.
    anomalous:   yes also defines P_alpha, the last argument of these functions.
    """
    names = names_of(components, triplet, anomalous)
    structure = structure_of(state, structure, dimensions)
    definition, last = state.store(FitDefinition), state.store(LastGuess)
    t, y, weights = _points(state, dataset, len(names))
    if baseline is None:
        baseline = baseline_of(t, y)

    own = last.users_own(definition.current(state))
    has_alpha = anomalous and "P_alpha" in own and own["P_alpha"].value > 0
    alpha = own["P_alpha"].value if has_alpha else 1.0
    shape = partial(diffusion, S=structure, alpha=alpha)
    points = t, y - baseline, weights
    slowest = math.inf
    if limits_triplet := triplet and _is_open_above(own.get("P_tautrip")):
        slowest = slowest_triplet(definition.observed[dataset].data, *points, shape)
    given = {name: (p.value, p.value) if p.fixed else (p.low, p.high) for name, p in own.items()}
    values = search(*points, shape, names, given, slowest) | {"P_alpha": alpha}
    parameters = dict(own)
    for name in names:
        low, high = _default_range(name, values[name], t)
        p = own.get(name) or Parameter(name, values[name], low, high)
        if p.status == "free":
            parameters[name] = replace(p, value=min(max(values[name], p.low), p.high))
    slowest = min(slowest, *(values[name] for name in _TIMES[:components]))
    if "P_tautrip" in own and own["P_tautrip"].low > slowest / 3:
        limits_triplet = False  # the user's lower limit asks for a slow dark state
    if limits_triplet:
        parameters["P_tautrip"] = _below(parameters["P_tautrip"], slowest)
    settled = _settled_values(names, values["P_tau1"])
    # A P_alpha that exists may be the user's, for a formula that they wrote out.
    is_ours = "P_alpha" in last.replaced or "P_alpha" not in state.variables
    if is_ours and not anomalous and "P_alpha" not in own:
        settled["P_alpha"] = 1.0
    for name, value in settled.items():
        if name in parameters and parameters[name].status == "free":
            parameters[name] = Parameter(name, value, fixed=True)
    constraints = with_sum_of(state, FRACTIONS[:components], parameters)

    for name in settled.keys() | names:
        if name in state.variables.tables or state.variables.kinds.get(name, "real") != "real":
            raise RefineError(f"{name} must be a real variable. Type: variable delete, {name}")
    for name, value in settled.items():
        state.variables.define(name, value)
    last.settled = settled
    last.replaced = {
        name: (own.get(name), p)
        for name, p in parameters.items()
        if name not in own or (p.status, p.high) != (own[name].status, own[name].high)
    }
    for name in definition.parameters.keys() - parameters.keys():
        definition.forget(name)
    for name, parameter in parameters.items():
        if name in settled or name in names:
            definition.define(state, parameter)
    definition.constraints, definition.as_last_fitted = constraints, False
    focus = f"S = {structure:g}" if dimensions == 3 else "two dimensions"
    state.note(f" Guessed from {len(t)} points, for {focus} and baseline {baseline:g}:")
    _report(state, names, settled, own)
    if limits_triplet:
        report_triplet_limit(state, limit := parameters["P_tautrip"].high)
        for warning in late_lags(limit, float(t.min())):
            state.warn(warning)


def names_of(components: int, triplet: bool, anomalous: bool) -> list[str]:
    if not 1 <= components <= len(_TIMES):
        raise RefineError("the number of components must be 1, 2 or 3.")
    names = ["P_n", *_TIMES[:components], *FRACTIONS[:components], *_TRIPLET * triplet]
    return names + ["P_alpha"] * anomalous


def baseline_of(t: Array, y: Array) -> float:
    return float(np.median(y[t >= np.quantile(t, 0.9)]) > 0.5)


def structure_of(state: State, given: float | None, dimensions: int) -> float:
    if dimensions not in (2, 3):
        raise RefineError("dimensions: must be 2 or 3.")
    if dimensions == 2:
        if given is not None:
            raise RefineError("structure: has no meaning in two dimensions. Leave it out.")
        return math.inf
    if given is not None:
        if given <= 0:
            raise RefineError("structure: must be positive.")
        return given
    held = (state.variables.scalars.get(name) for name in ("P_s", "P_S"))
    return next((abs(s) for s in held if isinstance(s, int | float) and s), _USUAL_STRUCTURE)


def _points(state: State, dataset: int, least: int) -> tuple[Array, Array, Array]:
    observations = gather_observations(state)
    if not 1 <= dataset <= len(observations):
        raise RefineError(f"there is no dataset:{dataset}; the fit has {len(observations)}.")
    return fitted_points(state, observations[dataset - 1], least)


def fitted_points(state: State, each: Observations, least: int) -> tuple[Array, Array, Array]:
    """Lags, values and weights, as the fit will have them."""
    if not isinstance(each.data, Curve):
        raise RefineError("a correlation curve is needed here, but the data are a grid.")
    used = (each.data.x > 0) & (True if each.used is None else each.used)
    t, y = each.data.x[used], each.data.y[used]
    if (count := len(np.unique(t))) <= least:
        raise RefineError(
            f"{count} point(s) with a lag above 0 are too few for this model. Widen the range."
        )
    if each.sigma is None or state.store(FitDefinition).settings.weights != "data":
        return t, y, np.ones(len(t))
    return t, y, 1 / np.where(each.sigma[used] > 0, each.sigma[used], np.inf)


def possible(name: str) -> tuple[float, float]:
    """The range that the model allows a parameter, whatever the data are."""
    if name == "P_alpha":
        return _ALPHA_RANGE
    return 0.0, _MOST_TRIPLET if name == "P_trip" else 1.0 if name in FRACTIONS else math.inf


def _limits(name: str, given: Limits) -> tuple[float, float]:
    """What both the user's definition and the model allow."""
    most = possible(name)[1]
    share, (low, high) = most < math.inf, given.get(name, (0.0, most))
    low, high = max(low, 0.0), min(high, most)
    if low > high or (high == 0 and not share):
        needed = f"from 0 to {most:g}" if share else "above 0"
        raise RefineError(f"{name} must be {needed}, but its fixed value or range rules that out.")
    return low, high


def search(
    t: Array,
    excess: Array,
    weights: Array,
    shape: Shape,
    names: Sequence[str],
    given: Limits,
    slowest_triplet: float = math.inf,
) -> dict[str, float]:
    times, fractions, triplet = (
        [_limits(name, given) for name in group if name in names]
        for group in (_TIMES, FRACTIONS, _TRIPLET)
    )
    if triplet and triplet[1][0] < slowest_triplet < triplet[1][1]:
        triplet[1] = triplet[1][0], slowest_triplet
    allowed = Allowed(_limits("P_n", given), times, fractions, *triplet)
    found = guess(t, excess, weights, shape, allowed)
    values = found.particles, *found.times, *found.fractions, found.triplet, found.triplet_time
    return dict(zip(names, map(float, values), strict=False))


def _is_open_above(p: Parameter | None) -> bool:
    return p is None or (p.status == "free" and p.high == math.inf)


def slowest_triplet(data: DataSet, t: Array, excess: Array, weights: Array, shape: Shape) -> float:
    """Plain columns have no unit. Unless only seconds make sense, their decay time must serve."""
    if isinstance(data, Curve) and data.technique == AXES.technique:
        return _SLOWEST_TRIPLET
    decay = search(t, excess, weights, shape, ["P_n", "P_tau1", "P_f1"], {})["P_tau1"]
    in_seconds = t.min() <= _LEAST_LAG_MS or decay < _LEAST_DECAY_MS
    return _SLOWEST_TRIPLET if in_seconds else decay


def _below(p: Parameter, limit: float) -> Parameter:
    """With an upper limit of two digits, and room on both sides of its start."""
    high = float(f"{limit:.2g}")
    low = p.low if p.low < high / 2 else high / 100
    return replace(p, value=min(p.value, high / 2), low=low, high=high)


def _default_range(name: str, value: float, t: Array) -> tuple[float, float]:
    if possible(name)[1] < math.inf:
        return possible(name)
    low, high = (value / 1e3, value * 1e3) if name == "P_n" else (t.min() / 100, t.max() * 100)
    low, high = math.log10(min(low, value)), math.log10(max(high, value))
    return float(f"1e{math.floor(low)}"), float(f"1e{math.ceil(high)}")


def _settled_values(names: list[str], any_time: float) -> dict[str, float]:
    """What the choice of model decides: absent terms are 0, and a lone component is all."""
    values = dict.fromkeys((*FRACTIONS, "P_trip"), 0.0)
    values |= dict.fromkeys((*_TIMES, "P_tautrip"), any_time)
    absent = {name: value for name, value in values.items() if name not in names}
    return absent if "P_f2" in names else absent | {"P_f1": 1.0}


def with_sum_of(
    state: State, fractions: tuple[str, ...], parameters: dict[str, Parameter]
) -> list[Constraint]:
    """The fit's constraints, with this model's sum of fractions in place of any other's."""
    sums = [list(FRACTIONS[:2]), list(FRACTIONS)]
    kept = [
        each
        for each in state.store(FitDefinition).constraints
        if each.value != 1 or sorted(each.relation.text.replace(" ", "").split("+")) not in sums
    ]
    if len(fractions) == 1:
        return kept
    total = Constraint(relation(state, Expression("+".join(fractions))), 1.0)
    try:
        eliminate([total], list(parameters.values()))
    except RefineError:
        if any(parameters[name].tie for name in fractions):
            state.warn(
                "the fractions' sum is left to your ties, so it gets no constraint. Check that "
                "the ties keep it at 1."
            )
            return kept
        raise RefineError(
            f"{', '.join(fractions)} are fixed at values that do not sum to 1. Free one of them."
        ) from None
    return [*kept, total]


def _report(
    state: State, names: list[str], settled: dict[str, float], own: dict[str, Parameter]
) -> None:
    parameters = state.store(FitDefinition).parameters
    for p in (parameters[name] for name in names):
        value = "" if p.tie else f"{p.value:.4g}"
        state.note(f"   {p.name:<10} {value:<10} {p.status}")
    for name in sorted(settled.keys() & own.keys()):
        if own[name].status == "free":
            state.note(f" {name} has no freedom in this model: it is fixed at {settled[name]:g}.")
        elif name in (*FRACTIONS, "P_trip") and own[name].value != settled[name]:
            state.warn(
                f"{name} is {settled[name]:g} in this model, but it stays {own[name].status} at "
                f"{own[name].value:g} as you defined it."
            )


def report_triplet_limit(state: State, limit: float) -> None:
    state.note(
        f" P_tautrip is kept below {limit:g}, so that the triplet cannot take the place of the "
        "diffusion.\n For a slower dark state, widen its range with newparam."
    )


def late_lags(limit: float, first: float) -> list[str]:
    """A warning, if the first lag is beyond the limit of the triplet's time."""
    return [f"the lags begin at {first:g}, too late to show a triplet. Use triplet:no."] * (
        first >= limit
    )
