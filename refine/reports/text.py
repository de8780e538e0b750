"""The cycle table and the report, in the shape of the original's, which users' scripts read."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from refine.base.errors import listed
from refine.fitting.inference.agreement import Agreement
from refine.fitting.result import Estimate, FitResult, Prediction
from refine.fitting.solvers.descent import Cycle
from refine.fitting.tolerances import WEIGHTED_DOWN
from refine.reports.numbers import fortran_g

CYCLE_HEADER = "Cyc Chi^2/(N-P)   MAX(dP/sig) Par   Conf          Lambda       wRvalue      Rexp"
MOST_LISTED = 20
MOST_SETS, MOST_CORRELATIONS = 40, 100
"""With more, a report lists only those that matter most."""
STATISTIC_NAMES = {"chi2": "Chi^2", "cstat": "C", "wstat": "W"}


def cycle_row(cycle: Cycle, agreement: Agreement) -> str:
    shift, coordinate = cycle.largest_shift()
    space = cycle.problem.space
    number = 1 + sum(p.status == "free" for p in space.parameters[: space.free[coordinate]])

    def g(value: float) -> str:
        return " " + fortran_g(value, 12, 5)

    return (
        f"{cycle.number:3d}{g(cycle.reduced)}{g(shift)}{number:4d}{g(cycle.confidence)}"
        f"{g(cycle.damping)}{g(agreement.wr(cycle.point))}{g(agreement.rexp)}"
    ).rstrip()


def _g(value: float) -> str:
    return fortran_g(value, 13, 6)


def _digits(value: float, sigma: float | None) -> int:
    """Six, or as many as it takes for rounding to stay well within the uncertainty."""
    if not (value and sigma and math.isfinite(value + sigma)):
        return 6
    return min(max(6, math.floor(math.log10(abs(value))) - math.floor(math.log10(sigma)) + 2), 15)


def estimate_line(name: str, estimate: Estimate, fixed: bool = False) -> str:
    value, sigma = estimate.value, estimate.sigma
    digits = _digits(value, sigma)
    line = f"   {name:<16} : {fortran_g(value, digits + 8, digits)}"
    if not fixed:
        line += f"  +- {' not determined' if sigma is None else fortran_g(sigma, 15, 6)}"
    return line + _group(estimate)


def _group(estimate: Estimate) -> str:
    return f"  {estimate.group}" if estimate.group else ""


def report(result: FitResult, heading: Sequence[str] = ()) -> str:
    verdict = "Convergence reached" if result.converged else "NOT converged"
    effort = f"cycles: {result.cycles}, model calls: {result.evaluations}"
    lines = [
        "",
        f" {verdict}: {result.stop} ({effort})",
        "",
        *(f" {line}" for line in heading),
        *_statistics(result),
        *_correlations(result),
        *_parameters(result),
    ]
    if profiled := [name for name, each in result.estimates.items() if each.profile]:
        lines += ["", *interval_lines(result, profiled)]
    if any(each.posterior for each in result.estimates.values()):
        lines += ["", *posterior_lines(result)]
    lines += [
        *weighted_down_lines(result),
        *minima_lines(result),
        "",
        *(f" {note}" for note in (*_methods(result), *result.notes)),
    ]
    return "\n".join(line.rstrip() for line in lines)


def _statistics(result: FitResult) -> Iterator[str]:
    name = STATISTIC_NAMES[result.statistic]
    yield ""
    yield " Information about the fit :"
    mean = result.value / result.n_data
    yield f"   {name:<11}: {_g(result.value)} {name + '/N':>12} : {_g(mean)}"
    yield f"   Conf. level: {_g(result.confidence)} {name + '/(N-P)':>12} : {_g(result.reduced)}"
    yield f"   No.Data    : {result.n_data:9d}     {'No.Params':>13}: {result.n_free:9d}"
    yield f"   MRQ final  : {_g(result.damping)}"
    yield f"   wR value   : {_g(result.wr)} {'R exp':>12} : {_g(result.rexp)}"
    yield f"   AIC        : {_g(result.aic)} {'BIC':>12} : {_g(result.bic)}"
    if result.errors == "absolute":
        yield f"   Significance of imperfect model : {result.significance:.2f} %"
    yield from _data_sets(result)


def _data_sets(result: FitResult) -> Iterator[str]:
    numbered = list(enumerate(result.datasets, start=1)) if len(result.datasets) > 1 else []
    if len(numbered) > MOST_SETS:
        yield f"   Of {len(numbered)} data sets, these {MOST_LISTED} fit worst:"
        numbered = sorted(numbered, key=lambda pair: -pair[1].value / pair[1].n_data)[:MOST_LISTED]
    for number, each in numbered:
        yield (
            f"   Data set {number:<2}: {STATISTIC_NAMES[result.statistic]} {each.value:.6g}, "
            f"wR {each.wr:.6g}, {each.n_data} points, weight {each.weight:g} ({each.data.name})"
        )


def _correlations(result: FitResult) -> Iterator[str]:
    names, matrix = result.correlated, result.correlation
    rows, columns = np.divmod(np.flatnonzero((matrix > 0.8) | (matrix < -0.8)), max(len(names), 1))
    strong = np.column_stack([rows, columns])[rows < columns]
    yield ""
    yield " Correlations larger than 0.8 :"
    if (count := len(strong)) > MOST_CORRELATIONS:
        yield f"   The largest {MOST_LISTED} of {count}; 'plot correlation' shows all."
        strong = strong[np.argsort(-abs(matrix[tuple(strong.T)]), kind="stable")[:MOST_LISTED]]
    for i, j in strong.tolist():
        yield f"   {names[j]:<16} - {names[i]:<16} : {matrix[i, j]:6.3f}"
    if not count:
        yield "   ** none **"


def _parameters(result: FitResult) -> Iterator[str]:
    for status, title in (("free", "Refined"), ("tied", "Tied"), ("fixed", "Fixed")):
        chosen = {name: p for name, p in result.parameters.items() if p.status == status}
        if chosen:
            yield ""
            yield f" {title} parameters"
        for name, p in chosen.items():
            line = estimate_line(name, p, fixed=status == "fixed")
            if status != "fixed" and any(map(math.isfinite, p.range)):
                low, high = (_g(end) if math.isfinite(end) else " " * 13 for end in p.range)
                line += f"  [{low},{high}]" + "  at bound" * p.at_bound
            yield line
    if result.derived:
        yield ""
        yield " Derived quantities"
        yield from (estimate_line(name, each) for name, each in result.derived.items())


def _methods(result: FitResult) -> Iterator[str]:
    for method in ("exact", "numeric"):
        if names := [name for name, p in result.parameters.items() if p.derivative == method]:
            yield f"Derivatives, {method}: {listed(names, MOST_SETS)}"


def minima_lines(result: FitResult) -> Iterator[str]:
    starts = sum(each.count for each in result.minima)
    if result.minima:
        yield ""
        yield f" Distinct minima{f' from {starts} starts' * (starts > 1)}: {len(result.minima)}"
    for each in result.minima[:MOST_LISTED]:
        values = ", ".join(f"{name} = {value:.6g}" for name, value in each.parameters.items())
        name, doubt = (
            STATISTIC_NAMES[result.statistic],
            "" if each.converged else " (not converged)",
        )
        reached = f"{each.count:3d} times" if each.count else "   as low"
        reached = " this fit" if starts == each.count == 1 else reached
        yield f"   {name} {each.value:<12.7g} {reached}{doubt}: {values}"
    if len(result.minima) > MOST_LISTED:
        yield f"   ... and {len(result.minima) - MOST_LISTED} higher ones, listed in the JSON file"


def interval_lines(result: FitResult, names: Sequence[str]) -> Iterator[str]:
    yield " Profile intervals"
    estimates = result.estimates
    for name in names:
        p = estimates[name]
        assert p.profile
        ends = [
            ("no limit", "")
            if end is None
            else (f"{end:.8g}{' (bound)' * cut}", f"{end - p.value:+.4g}")
            for end, cut in zip(p.profile.interval, p.profile.cut_off, strict=True)
        ]
        yield (
            f"   {name:<16} : {p.value:<12.7g} {ends[0][1]:>10} {ends[1][1]:>10}   "
            f"[{ends[0][0]}, {ends[1][0]}] at {p.profile.level_text(' sigma')}{_group(p)}"
        )


def posterior_lines(result: FitResult) -> Iterator[str]:
    yield " Posterior: the median, and the distances to its 16 % and 84 % points"
    for name, each in result.estimates.items():
        if each.posterior:
            low, median, high = each.posterior
            yield f"   {name:<16} : {median:<12.7g} {low - median:+10.3g} {high - median:+10.3g}"


def prediction_lines(found: Prediction, result: FitResult) -> Iterator[str]:
    given, sought = ("y", "x") if found.is_inverse else ("x", "y")
    which = f" for data set {found.dataset} ({result.datasets[found.dataset - 1].data.name})"
    yield " Prediction" + which * (len(result.datasets) > 1)
    for name, values in found.columns.items():
        yield f"   with {name} = {listed(values[:1] if len({*values}) == 1 else values)}"
    yield f"   {given:>14} {sought:>16} {'sigma':>12} {'scatter':>12}"
    columns = getattr(found, given), getattr(found, sought), found.sigma, found.scatter
    for known, value, sigma, scatter in zip(*columns, strict=True):
        yield f"   {known:14.10g} {value:16.{_digits(value, sigma)}g} {sigma:12.4g} {scatter:12.4g}"
    yield (
        " sigma is for an exact y, and scatter for a measured one."
        if found.is_inverse
        else " sigma is that of the curve, and scatter that of a new measurement."
    )
    if found.level:
        yield f" Limits at {found.level:.10g} %"
        yield f"   {given:>14}" + "".join(f" {name:>14}" for name in found.limits)
        for k, known in enumerate(columns[0]):
            yield f"   {known:14.10g}" + "".join(f" {end:>14}" for end in limit_texts(found, k))


def limit_texts(found: Prediction, k: int) -> Iterator[str]:
    """Those of its point k, in the order of `Prediction.limits`."""
    for end in (float(each[k]) for each in found.limits.values()):
        if math.isfinite(end):
            yield f"{end:.{_digits(end, found.sigma[k])}g}"
        else:
            yield "not known" if math.isnan(end) else "no limit"


def weighted_down_lines(result: FitResult) -> Iterator[str]:
    if result.loss == "linear":
        return
    points = [
        (float(each.robust_weights[at]), number, at)
        for number, each in enumerate(result.datasets, start=1)
        for at in zip(*np.nonzero(each.weighted_down), strict=True)
        if each.robust_weights is not None
    ]
    yield ""
    yield f" Points weighted down, to under {WEIGHTED_DOWN:g}: {len(points) or 'none'}"
    for weight, number, at in sorted(sorted(points)[:MOST_LISTED], key=lambda each: each[1:]):
        each = result.datasets[number - 1]
        axes = zip("xy", (each.data.x, each.data.y), at, strict=False)
        where = ", ".join(f"{letter} = {axis[i]:.8g}" for letter, axis, i in axes)
        where += f" of data set {number}" * (len(result.datasets) > 1)
        yield f"   {where:<24} residual {each.residuals[at]:<+10.3g} weight {weight:.2g}"
    if len(points) > MOST_LISTED:
        yield f"   ... and {len(points) - MOST_LISTED} with more weight, listed in the JSON file"


def correlation_matrix(result: FitResult) -> str:
    width = max(8, *(len(name) + 1 for name in result.correlated))
    lines = [
        " Correlation matrix",
        " " * (width + 2) + "".join(n.rjust(width) for n in result.correlated),
    ]
    for name, row in zip(result.correlated, result.correlation, strict=True):
        cells = ("-" if math.isnan(value) else f"{value:.3f}" for value in row)
        lines.append(f"  {name:<{width}}" + "".join(cell.rjust(width) for cell in cells))
    return "\n".join(lines)
