"""`fishsmear`: a formula averaged over one of FISH's resolution functions."""

from typing import Literal

import numpy as np

from refine.base.datasets import Curve
from refine.base.dual import linear_map
from refine.base.errors import RefineError
from refine.language.declarations import command
from refine.language.kinds import Formula
from refine.language.pointwise import evaluate_at
from refine.language.state import State
from refine.sections.kuplot.sets import DataSets
from refine.techniques.sans.commands.quadrature import scattering_curve

_MOST_POINTS = 1001
_MOST_VALUES = 10_000_000
"""Of Q in one call, which keeps the memory needed below a gigabyte."""


@command(
    "kuplot",
    "fishsmear",
    since=2,
    example="load rkh, spheres.rkh\nfishsmear 50*sphere(r[0], 60), 1, loq, 1, points:21",
)
def fish_smear(
    state: State,
    expression: Formula,
    set_: int,
    resolution: Literal["loq", "oldloq", "relative"],
    scale: float,
    *,
    points: int = 21,
) -> None:
    """Add a data set like `func`, with the formula smeared as FISH's model 15 smears it.

    The set's dQ is not used; `smear` does that. With `relative`, SCALE is FWHM/Q. With `loq` and
    `oldloq` it multiplies FISH's newer or older curve for the instrument LOQ, and Q is in 1/Å.

    points:  the odd number of points of Simpson's rule, which reaches 3.75 σ to each side.
    """
    from refine.techniques.sans.physics.fish.resolution import simpson_rule

    data = scattering_curve(state, set_)
    if not 3 <= points <= _MOST_POINTS or points % 2 == 0:
        raise RefineError(f"points: is an odd number from 3 to {_MOST_POINTS}, not {points}.")
    if points * len(data.x) > _MOST_VALUES:
        raise RefineError(f"this needs over {_MOST_VALUES:,} values of Q. Use fewer points.")
    if "y[]" in expression.names(state):
        raise RefineError("y[] cannot be smeared. Add it afterwards: func y[n[1]] + y[SET], SET")
    q, weights = simpson_rule(data.x, resolution, scale, points)
    values = evaluate_at(state, expression, q.ravel())
    smeared = linear_map(lambda flat: np.vecdot(weights, flat.reshape(q.shape)), values)
    state.store(DataSets).add(Curve(data.x, data.y, name=f"smeared {expression.text}"), smeared)
