"""`fit fcs`: the ConfoCor model in one line."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from refine.base.arrays import Array
from refine.fitting.job import Observations, Parameter
from refine.language.declarations import command
from refine.language.kinds import Raw
from refine.language.state import State
from refine.model.joint_sums import JointSum, Limits
from refine.model.sums import Term
from refine.sections.refine.definition import FitDefinition, is_constant
from refine.sections.refine.fit_line import A_COUNT, FitLine
from refine.techniques.fcs.commands import guess
from refine.techniques.fcs.physics.correlation import diffusion

if TYPE_CHECKING:
    from refine.fitting.guessing.points import Points


@command(
    "refine",
    "fit fcs",
    since=4,
    only_before=A_COUNT,
    synonyms={"S": "structure"},
    syntax="fit fcs, N [, triplet:yes|no] [, structure:S] [, baseline:LEVEL] [, dimensions:2|3] "
    "[, anomalous:yes|no] [, NAME:START, ...]",
    example="data fcs, binding.fcs, curve:2\nfit fcs, 2",
)
def fit_fcs(
    state: State,
    n: int,
    /,
    *,
    triplet: bool = True,
    structure: float | None = None,
    baseline: float | None = None,
    dimensions: int = 3,
    anomalous: bool = False,
    **words: Raw,
) -> None:
    """Fit a correlation curve with 1, 2 or 3 diffusing components and a triplet (`help fcs`).

    The parameters are P_n, P_tau1 ... from fast to slow, P_trip and P_tautrip. Several components
    also have the fractions P_f1 ..., which sum to 1. P_tautrip is kept below the fastest diffusion
    time and, for lags in seconds, below 100 µs, unless you define it with `newparam`.

    The 100 µs apply to `xy` data only if their lags can be nothing but seconds. P_trip is kept
    from 0 to 0.99, and P_alpha, which starts at 1, from 0.1 to 2. The search for starts builds
    on those that you give and on what you have fixed, even if that puts the times out of order.

    triplet:     yes (the default) or no.
    structure:   the S of `diffusion`; by default P_s or P_S, which may be a parameter, or else 5.
    baseline:    the level that the curve falls to; by default 1 or 0, whichever is nearer its end.
    dimensions:  3 (the default) for `diffusion`, or 2 for `diffusion2d`.
    anomalous:   yes also refines the exponent P_alpha.

    Starts and further options, such as by:, are as for a formula (`help fit`).
    """
    names = guess.names_of(n, triplet, anomalous)
    size = guess.structure_of(state, structure, dimensions)
    named = [name for name in ("P_s", "P_S") if name in state.variables.scalars]
    text = named[0] if named and structure is None else f"{size:.15g}"
    model = _Model(n, names, size, text, baseline)
    definition = state.store(FitDefinition)
    _forget_guess(state)
    former, fractions = definition.constraints, guess.FRACTIONS[:n]
    given = {name: definition.parameters.get(name) or Parameter(name, 0.5) for name in fractions}
    definition.constraints = guess.with_sum_of(state, fractions, given)
    try:
        line = FitLine(state, partial(model.as_sum, state), words)
    except BaseException:
        definition.constraints = former
        raise
    line.run()


def _forget_guess(state: State) -> None:
    """What `guess fcs` has defined is no choice of the user's, and may be for another model."""
    definition, last = state.store(FitDefinition), state.store(guess.LastGuess)
    own = last.users_own(definition.current(state))
    for name in last.replaced.keys() & definition.parameters.keys():
        if name in own:
            definition.define(state, own[name])
        else:
            state.delete_variable(name)
    for name, value in last.settled.items():
        if is_constant(state, name) and state.variables.scalars.get(name) == value:
            state.delete_variable(name)
    last.replaced, last.settled = {}, {}


@dataclass(frozen=True)
class _Model:
    count: int
    names: Sequence[str]
    """As `guess fcs` has them, with the fraction even of a lone component."""
    structure: float
    structure_text: str
    baseline: float | None

    def as_sum(self, state: State, observations: Sequence[Observations]) -> JointSum:
        parts = [guess.fitted_points(state, each, len(self.names)) for each in observations]
        t, y, weights = map(np.concatenate, zip(*parts, strict=True))
        baseline = guess.baseline_of(t, y) if self.baseline is None else self.baseline
        model = replace(self, baseline=baseline)
        limits = {name: guess.possible(name) for name in self.names if self._is_refined(name)}
        if self.structure_text.startswith("P_") and not is_constant(state, self.structure_text):
            limits[self.structure_text] = guess.possible(self.structure_text)
        definition, warnings = state.store(FitDefinition), []
        typed = (definition.aside | definition.parameters).get("P_tautrip")
        if "P_tautrip" in limits and (typed is None or typed.is_implicit):
            shape = partial(diffusion, S=self.structure)
            slowest = guess.slowest_triplet(observations[0].data, t, y - baseline, weights, shape)
            fastest = model._search(t, y, weights, {"P_tautrip": (0.0, slowest)})["P_tau1"]
            limits["P_tautrip"] = 0.0, (limit := float(f"{min(slowest, fastest):.2g}"))
            guess.report_triplet_limit(state, limit)
            warnings = guess.late_lags(limit, float(t.min()))
        term = Term("component #", self._term, "P_f#" if self.count > 1 else "P_n", ("P_tau#",))
        background = [f"{baseline:.15g}"] * (baseline != 0)
        return JointSum(
            term, self.count, background, 0, lambda _: warnings, limits=limits, guess=model._starts
        )

    def _is_refined(self, name: str) -> bool:
        return name != "P_f1" or self.count > 1

    @property
    def _term(self) -> str:
        is_flat = self.structure == math.inf
        arguments = ["x", "P_tau#", *[self.structure_text] * (not is_flat)]
        arguments += ["P_alpha"] * ("P_alpha" in self.names)
        factors = ["triplet(x, P_trip, P_tautrip)"] * ("P_trip" in self.names)
        factors += ["P_f#"] * (self.count > 1)
        return "*".join([*factors, f"diffusion{'2d' * is_flat}({', '.join(arguments)})"]) + "/P_n"

    def _starts(self, points: "Points", limits: Limits) -> dict[str, float]:
        (t,) = points.coordinates
        return self._search(t[t > 0], points.y[t > 0], points.weights[t > 0], limits)

    def _search(self, t: Array, y: Array, weights: Array, limits: Limits) -> dict[str, float]:
        assert self.baseline is not None
        alpha = float(np.clip(1.0, *limits["P_alpha"])) if "P_alpha" in limits else 1.0
        shape = partial(diffusion, S=self.structure, alpha=alpha)
        own = {name: each for name, each in limits.items() if self._is_refined(name)}
        return guess.search(t, y - self.baseline, weights, shape, self.names, own) | {
            "P_alpha": alpha
        }
