"""Warnings on a fitted sum whose terms do not mean what their names say."""

import math
from collections.abc import Iterator

import numpy as np

from refine.base.arrays import Array
from refine.fitting.result import FitResult
from refine.fitting.tolerances import EXACT_FIT

HIGHEST_DEGREE = 10
_MANY_LIFETIMES = 2.0
"""Over more, an amplitude is many times the data, and its σ is mostly that of the lifetime."""
_FAR_BROADER = 15.0
"""A peak so many times as wide as most of the others is suspect too. The search does not avoid it,
since it would then spend most of the peaks on the background."""
_MORE_DEGREES = 3
_CURVED = 0.5, 25.0
"""A background is too stiff if further degrees would take this share of the residuals' squares
away, and so many times one point's."""


def about_peaks(result: FitResult, count: int, degree: int, delay: float = 0.0) -> Iterator[str]:
    from refine.fitting.guessing.sums import serve_as_background

    (x, residuals, sigma), values = _fitted(result), result.values
    advice = "Try a narrower range of data"
    if degree < HIGHEST_DEGREE:
        advice += f", or a higher degree: background:{min(degree + _MORE_DEGREES, HIGHEST_DEGREE)}"
    positions = np.array([values[f"P_position{k + 1}"] for k in range(count)])
    widths = np.array([abs(values[f"P_fwhm{k + 1}"]) for k in range(count)])
    usual = np.sort(widths)[(count - 1) // 2] if count > 2 else math.inf
    is_odd = widths > _FAR_BROADER * usual
    serving = np.flatnonzero(is_odd | serve_as_background(positions + delay, widths, x[0], x[-1]))
    for k in serving:
        yield (
            f"peak {k + 1} seems to serve as background: it is {widths[k]:.3g} wide and lies "
            f"at {positions[k]:.6g}, in data from {x[0]:.6g} to {x[-1]:.6g}. A real peak may be "
            f"missed for it. {advice}"
        )
    if not len(serving) and result.wr > EXACT_FIT and _is_curved(x, residuals, sigma, degree):
        yield f"the background does not follow the data, which distorts the peaks. {advice}"


def about_decays(result: FitResult, count: int, origin: float) -> Iterator[str]:
    x = _fitted(result)[0]
    lifetimes = [tau for k in range(count) if (tau := result.values[f"P_tau{k + 1}"]) > 0]
    if (distance := (x[0] - origin) / min(lifetimes, default=math.inf)) > _MANY_LIFETIMES:
        yield (
            f"the amplitudes are those at x = {origin:g}, which is {distance:.3g} lifetimes before "
            f"the first point at {x[0]:g}. Add origin:first for those at that point, or origin:X "
            "for the x at which the decay begins."
        )


def _fitted(result: FitResult) -> Array:
    """Rows of x, the weighted residuals and σ at the fitted points, in order of x."""
    parts = []
    for each in result.datasets:
        used = np.isfinite(each.residuals)
        sigma = np.ones(used.sum()) if each.sigma is None else each.sigma[used]
        parts.append([each.data.x[used], each.residuals[used], sigma])
    rows = np.hstack(parts)
    return rows[:, np.argsort(rows[0])]


def _is_curved(x: Array, residuals: Array, sigma: Array, degree: int) -> bool:
    """Whether a polynomial of a higher degree explains most of the residuals."""
    shares = (2 * x - x.min() - x.max()) / np.ptp(x)
    columns = np.polynomial.legendre.legvander(shares, degree + _MORE_DEGREES) / sigma[:, None]
    if not np.isfinite(columns).all():
        return False
    explained = np.sum((columns @ np.linalg.lstsq(columns, residuals, rcond=None)[0]) ** 2)
    share, least = _CURVED
    return bool(explained > max(share, least / len(x)) * np.sum(residuals**2))
