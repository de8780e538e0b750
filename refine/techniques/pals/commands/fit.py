"""`fit pals`: lifetimes from a spectrum that has no control file."""

import math
from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from refine.base.errors import RefineError
from refine.fitting.job import Observations
from refine.language.declarations import command
from refine.language.kinds import Raw
from refine.language.state import State
from refine.model.joint_sums import JointSum, Limits
from refine.model.sums import MOST_DECAYS, Term, abscissae
from refine.sections.refine.fit_line import A_COUNT, FitLine

if TYPE_CHECKING:
    from refine.fitting.guessing.points import Points

_EVEN = 0.05
"""Points that miss their channel by less than this share of it do so by the rounding of a file."""


@command(
    "refine",
    "fit pals",
    since=4,
    only_before=A_COUNT,
    syntax="fit pals, N [, channel:WIDTH] [, NAME:START, ...]",
    example="data pals, simulated_copper.dat, range:[90,500]\nfit pals, 2, channel:0.0134",
)
def fit_pals(state: State, n: int, /, *, channel: float | None = None, **words: Raw) -> None:
    """Fit N positron lifetimes, a Gaussian resolution, time-zero and a constant background.

    The parameters are P_tau1, P_area1, P_tau2 and so on, shortest lifetime first, the resolution's
    full width P_fwhm, time-zero P_t0 and P_back0. The intensities I_1, I_2 ... in % and mean_tau
    are derived. The range of the data must hold the spectrum's rise.

    channel:  the width of a channel, as in ns. The lifetimes and P_fwhm then have this unit, and
              otherwise that of x. P_t0 always has that of x, where a channel begins at its x.

    Starts and further options, such as by:, are as for a formula (`help fit`).
    """
    if channel is not None and channel <= 0:
        raise RefineError("channel: is the width of a channel, so it must be positive.")
    FitLine(state, partial(_lifetimes, n, channel), words).run()


def _lifetimes(count: int, channel: float | None, data: Sequence[Observations]) -> JointSum:
    step = _step(abscissae(data, "lifetimes", count, MOST_DECAYS))
    width, numbers = channel or step, range(1, count + 1)
    per_x, per_time = (f"/{each:.10g}" * (each != 1) for each in (step, width))
    total = " + ".join(f"P_area{k}" for k in numbers)
    moment = " + ".join(f"P_area{k}*P_tau{k}" for k in numbers)
    shares = {"I_#": f"100*P_area#/({total})", "mean_tau": f"({moment})/({total})"}
    formula = f"P_area#*pals(x{per_x}, P_tau#{per_time}, P_t0{per_x}, P_fwhm{per_time})"
    term = Term("lifetime #", formula, "P_area#", ("P_tau#",), derived=shares if count > 1 else {})
    positive = ["P_fwhm", *(f"P_{name}{k}" for k in numbers for name in ("tau", "area"))]
    limits = dict.fromkeys(["P_t0", "P_back0"], (-math.inf, math.inf))
    limits |= dict.fromkeys(positive, (0.0, math.inf))
    starts = partial(_starts, count, step, width)
    return JointSum(term, count, ["P_back0"], 0, limits=limits, guess=starts)


def _step(x: np.ndarray) -> float:
    """The width of a channel in x. Channels may be left out."""
    steps = np.diff(x)
    channels = np.rint(steps / np.median(steps))
    step = np.ptp(x) / channels.sum()
    if (abs(steps / step - channels) > _EVEN).any() or not channels.all():
        raise RefineError("a lifetime spectrum needs channels of one width, but its x are uneven.")
    return float(step)


def _starts(
    count: int, step: float, width: float, points: "Points", limits: Limits
) -> dict[str, float]:
    from refine.techniques.pals.physics.guess import guess

    names = ["P_t0", "P_fwhm", *(f"P_tau{k + 1}" for k in range(count))]
    units = np.array([1.0, *[width / step] * (count + 1)])
    found = guess(points, count, step, np.array([limits[name] for name in names]) / units[:, None])
    return dict(zip(names, (found * units).tolist(), strict=True))
