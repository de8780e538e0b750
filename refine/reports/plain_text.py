"""A fit's report in the plain layout, which is for a person to read."""

import math
import textwrap
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from refine.base.errors import listed
from refine.base.rounding import exact, rounded
from refine.fitting.result import STATISTIC_SYMBOLS, DataSetResult, Estimate, FitResult, Routine
from refine.reports import text

WIDTH = 96
STRONG, MOST_CORRELATIONS = 0.8, 3


def report(result: FitResult, model: str) -> str:
    """Without the warnings, which go to another stream."""
    names = listed(dict.fromkeys(each.data.name.partition(", ")[0] for each in result.datasets), 4)
    heading = [f"{model}, fitted to {names}"]
    if not result.converged:
        heading.append(f"NOT converged: {result.stop}. These values are no result.")
    notes = (each for each in result.notes if not isinstance(each, Routine))
    lines = [
        "",
        *_wrapped(heading),
        "",
        *estimate_lines(result, [*result.estimates]),
        "",
        *_wrapped([_quality(result), *_correlations(result), *notes]),
        *text.weighted_down_lines(result),
    ]
    if len(result.minima) > 1 and sum(each.count for each in result.minima) > 1:
        lines += text.minima_lines(result)
    return "\n".join(lines)


def _wrapped(paragraphs: Iterable[str]) -> Iterator[str]:
    for each in paragraphs:
        yield from textwrap.wrap(
            each, WIDTH, initial_indent=" ", subsequent_indent="   ", break_on_hyphens=False
        )


def estimate_lines(result: FitResult, names: Sequence[str]) -> Iterator[str]:
    """The values are aligned at their ±."""
    estimates = result.estimates
    rows = [(name, *_cells(estimates[name], result.converged)) for name in names]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for name, value, sigma, *others in rows:
        rest = (cell.ljust(width) for cell, width in zip(others, widths[3:], strict=True) if width)
        number = f"{value:>{widths[1]}} {sigma:<{widths[2]}}"
        yield "   ".join(["", name.ljust(widths[0]), number, *rest]).rstrip()


def _cells(estimate: Estimate, converged: bool) -> tuple[str, str, str, str, str]:
    """The value, its σ, its group, any interval, and remarks."""
    status, sigma = getattr(estimate, "status", "derived"), estimate.sigma
    errors = [sigma] if sigma is not None and converged else []
    number = exact(estimate.value) if status == "fixed" else rounded(estimate.value, errors)
    value, *error = number.texts()
    remarks = [status] * (status != "free") + ["at bound"] * getattr(estimate, "at_bound", False)
    if sigma is None and status != "fixed" and converged:
        remarks.append("no σ" if status == "derived" else "not determined")
    plus_minus = f"± {error[0]}" if error else ""
    return value, plus_minus, str(estimate.group or ""), _interval(estimate), ", ".join(remarks)


def _interval(estimate: Estimate) -> str:
    if (profile := estimate.profile) is None:
        return ""
    reaches = (abs(end - estimate.value) for end in profile.interval if end is not None)
    scale = min(filter(None, reaches), default=0.0)
    ends = (
        "no limit" if end is None else rounded(end, [scale]).texts()[0] + " (bound)" * is_cut
        for end, is_cut in zip(profile.interval, profile.cut_off, strict=True)
    )
    return f"{profile.level_text(' σ')}: {' to '.join(ends)}"


def _quality(result: FitResult) -> str:
    parts = [f"N = {result.n_data}"]
    if result.statistic == "chi2" and result.loss == "linear" and result.datasets[0].sigma is None:
        parts.append(f"residual standard deviation {math.sqrt(result.reduced):.3g}")
    else:
        parts.append(
            f"{STATISTIC_SYMBOLS[result.statistic]}/(N−P) = {result.reduced:#.3g}".rstrip(".")
        )
    if 0 <= (unexplained := _unexplained(result.datasets)) < math.inf:
        decimals = min(max(4, 1 - math.floor(math.log10(unexplained or 1))), 12)
        parts.append(f"R² = {1 - unexplained:.{decimals}f}")
    scaled = " The ± are 1 σ, from the scatter." if result.errors == "scaled" else " The ± are 1 σ."
    return ", ".join(parts) + "." + scaled * result.converged


@np.errstate(all="ignore")
def _unexplained(datasets: Sequence[DataSetResult]) -> float:
    """1 - R², with the fit's weights and each data set's own mean."""
    residual = total = 0.0
    for each in datasets:
        used = np.isfinite(each.residuals) & ~each.weighted_down
        y, model = each.data.values[used], each.model[used]
        weights = each.weight / (np.ones(len(y)) if each.sigma is None else each.sigma[used]) ** 2
        residual += float(weights @ (y - model) ** 2)
        total += float(weights @ (y - weights @ y / weights.sum()) ** 2)
    return residual / total if total else math.nan


def _correlations(result: FitResult) -> Iterator[str]:
    names, matrix = result.correlated, result.correlation
    pairs = np.argwhere(np.triu(abs(matrix) > STRONG, 1))
    pairs = pairs[np.argsort(-abs(matrix[tuple(pairs.T)]), kind="stable")]
    shown = [f"{names[i]} and {names[j]} {matrix[i, j]:.3f}" for i, j in pairs[:MOST_CORRELATIONS]]
    if shown:
        more = f"; {len(pairs) - len(shown)} more are above {STRONG}" * (len(pairs) > len(shown))
        yield f"Strongest correlations: {', '.join(shown)}{more}."
