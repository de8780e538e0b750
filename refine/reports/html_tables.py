"""A result as HTML tables, for a notebook and for the report. All text is escaped."""

import math
from collections.abc import Iterable, Iterator, Sequence
from html import escape

import numpy as np

from refine.base.rounding import rounded
from refine.fitting.result import STATISTIC_SYMBOLS, Estimate, FitResult, Prediction
from refine.fitting.tolerances import WEIGHTED_DOWN
from refine.reports.text import limit_texts

MAX_MATRIX = 16
MAX_ROWS = 50
MAX_WARNINGS = 10
STRONG = 0.8

# Inline, since a notebook may drop style sheets; and translucent, to suit a dark page too.
_GOOD, _DOUBTFUL, _BAD = "rgba(40,160,70,.2)", "rgba(240,180,0,.25)", "rgba(220,40,40,.25)"


class Markup(str):
    """Text that is HTML already."""


def tag(name: str, *content: str, **attributes: str) -> Markup:
    """An element. Content that is not `Markup` is escaped."""
    written = "".join(f' {key}="{escape(value)}"' for key, value in attributes.items() if value)
    inner = "".join(each if isinstance(each, Markup) else escape(each) for each in content)
    return Markup(f"<{name}{written}>{inner}</{name}>")


def table(caption: str, head: Sequence[str], rows: Iterable[Sequence[str]]) -> Markup:
    """A cell is text, or a whole `td` as `Markup`. A long table opens on a click."""
    left = "text-align:left"
    body = [
        tag("tr", *(c if isinstance(c, Markup) else tag("td", c, style=left) for c in row))
        for row in rows
    ]
    whole = tag(
        "table",
        tag("caption", caption, style=f"{left};font-weight:bold;white-space:nowrap"),
        tag("thead", tag("tr", *(tag("th", word, style=left) for word in head))),
        tag("tbody", *body),
    )
    return folded(f"{caption} ({len(body)} rows)", whole) if len(body) > MAX_ROWS else whole


def folded(summary: str, *content: Markup) -> Markup:
    return tag("details", tag("summary", summary, style="cursor:pointer;margin:.6em 0"), *content)


def first_few(words: Sequence[str], most: int) -> str:
    return ", ".join(words[:most]) + f" and {len(words) - most} more" * (len(words) > most)


def _tinted(text: str, colour: str) -> Markup:
    return tag("td", text, style=f"text-align:left;background:{colour}")


def result_html(result: FitResult) -> str:
    return tag("div", *verdict(result), *tables(result))


def _banner(colour: str, lead: str, text: str) -> Markup:
    style = f"background:{colour};padding:.4em .7em;margin:.3em 0;white-space:pre-wrap"
    return tag("p", tag("b", lead), text, style=style)


def complaint(is_error: bool, text: str) -> Markup:
    if is_error:
        # The caret must stand under its column.
        return _banner(_BAD, "Error: ", tag("code", text))
    return _banner(_DOUBTFUL, "Warning: ", text)


def verdict(result: FitResult) -> Iterator[Markup]:
    lead, colour = ("Converged: ", _GOOD) if result.converged else ("NOT converged: ", _BAD)
    effort = f"cycles: {result.cycles}, model calls: {result.evaluations}"
    yield _banner(colour, lead, f"{result.stop} ({effort})")
    warnings = [complaint(False, warning) for warning in result.warnings]
    yield from warnings[:MAX_WARNINGS]
    if rest := warnings[MAX_WARNINGS:]:
        yield folded(f"{len(rest)} more warning(s)", *rest)


def outcome(result: FitResult) -> str:
    """The verdict as one cell."""
    warnings = f", {len(result.warnings)} warning(s)" * bool(result.warnings)
    if not result.converged:
        return _tinted(f"NO{warnings}", _BAD)
    return _tinted(f"yes{warnings}", _DOUBTFUL) if warnings else "yes"


def tables(result: FitResult) -> Iterator[Markup]:
    name = STATISTIC_SYMBOLS[result.statistic]
    yield _parameters(result)
    if result.derived:
        rows = [
            (key, *_estimate(each), *_beyond_sigma(each)) for key, each in result.derived.items()
        ]
        yield _filled_table("Derived quantities", ("name", "value", "σ", *_BEYOND_SIGMA), rows)
    yield _statistics(result, name)
    if len(result.datasets) > 1:
        shares = [
            (d.data.name, str(d.n_data), _number(d.value), _number(d.wr), _number(d.weight))
            for d in result.datasets
        ]
        yield table("Data sets", ("name", "points", name, "wR", "weight"), shares)
    if any(each.robust_weights is not None for each in result.datasets):
        yield _weighted_down(result)
    if result.predictions:
        yield _predictions(result)
    if len(result.correlated) > 1:
        yield _correlations(result)
    if result.minima:
        yield _minima(result, name)
    notes = [tag("p", note) for note in result.notes]
    yield from notes if len(notes) <= MAX_WARNINGS else [folded(f"{len(notes)} notes", *notes)]


def _number(value: float, digits: int = 6) -> str:
    return f"{value:.{digits}g}" if math.isfinite(value) else "–"


def _estimate(estimate: Estimate, fixed: bool = False) -> tuple[str, str]:
    """The value down to the third digit of its σ, and that."""
    value, sigma = estimate.value, estimate.sigma
    if sigma is None:
        return _number(value, 10), "" if fixed else _tinted("not determined", _DOUBTFUL)
    if not (value and sigma and math.isfinite(value + sigma)):
        return _number(value, 10), _number(sigma)
    shown, error = rounded(value, [sigma], digits=3).texts()
    return shown, error


def value_and_sigma(estimate: Estimate, fixed: bool) -> str:
    value, sigma = _estimate(estimate, fixed)
    if estimate.sigma is None:
        return f"{value} ({'fixed' if fixed else 'not determined'})"
    return f"{value} ±\N{NO-BREAK SPACE}{sigma}"


_BEYOND_SIGMA = "profile interval", "posterior"


def _beyond_sigma(estimate: Estimate) -> tuple[str, str]:
    if not estimate.posterior:
        return _interval(estimate), ""
    low, median, high = estimate.posterior
    return _interval(estimate), f"{_number(median)} ({low - median:+.3g}, {high - median:+.3g})"


def _interval(p: Estimate) -> str:
    if p.profile is None:
        return ""
    below, above = (
        "no limit" if end is None else f"{end - p.value:+.3g}{' (bound)' * cut}"
        for end, cut in zip(p.profile.interval, p.profile.cut_off, strict=True)
    )
    return f"{below}, {above} at {p.profile.level_text(' σ')}"


def _parameters(result: FitResult) -> Markup:
    head = ["name", "value", "σ", "status", "range", *_BEYOND_SIGMA]
    rows = [
        [
            name,
            *_estimate(p, fixed=p.status == "fixed"),
            _tinted(f"{p.status}, at bound", _DOUBTFUL) if p.at_bound else p.status,
            f"[{p.range[0]:g}, {p.range[1]:g}]" if any(map(math.isfinite, p.range)) else "",
            *_beyond_sigma(p),
        ]
        for name, p in result.parameters.items()
    ]
    return _filled_table("Parameters", head, rows)


def _filled_table(caption: str, head: Sequence[str], rows: Sequence[Sequence[str]]) -> Markup:
    """Without the columns that are empty."""
    filled = [k for k in range(len(head)) if any(row[k] for row in rows)]
    return table(caption, [head[k] for k in filled], ([r[k] for k in filled] for r in rows))


def _statistics(result: FitResult, name: str) -> Markup:
    columns = {
        name: _number(result.value),
        f"{name}/(N−P)": _number(result.reduced),
        "confidence": _number(result.confidence, 3),
        "wR": _number(result.wr, 4),
        "R exp": _number(result.rexp, 4),
        "AIC": _number(result.aic),
        "BIC": _number(result.bic),
        "points N": str(result.n_data),
        "free P": str(result.n_free),
        "σ": "absolute" if result.errors == "absolute" else "scaled by the scatter",
    }
    return table("Agreement", list(columns), [list(columns.values())])


def _weighted_down(result: FitResult) -> Markup:
    points = [
        (float(each.robust_weights[at]), number, at)
        for number, each in enumerate(result.datasets)
        if each.robust_weights is not None
        for at in zip(*np.nonzero(each.weighted_down), strict=True)
    ]
    caption = f"Points weighted down by the {result.loss} loss, to under {WEIGHTED_DOWN:g}"
    if not points:
        return tag("p", f"{caption}: none.")
    rows = []
    for weight, number, at in sorted(points)[:MAX_ROWS]:
        each = result.datasets[number]
        place = [
            _number(axis[i], 8) for axis, i in zip((each.data.x, each.data.y), at, strict=False)
        ]
        name = each.data.name if len(result.datasets) > 1 else ""
        rows.append((name, *[*place, ""][:2], f"{each.residuals[at]:+.3g}", f"{weight:.2g}"))
    head = "data", "x", "y", "residual", "weight"
    return _filled_table(caption + _count(len(points)), head, rows)


def _predictions(result: FitResult) -> Markup:
    several = len(result.datasets) > 1
    rows = [row for each in result.predictions for row in _prediction_rows(each, several)]
    limits = "level", "limits", "limits for a measurement"
    head = "data set", "given", "predicted", "σ", "scatter of a measurement", *limits, "warning"
    return _filled_table("Predictions", head, rows)


def _prediction_rows(found: Prediction, name_the_set: bool) -> Iterator[tuple[str, ...]]:
    given, sought = ("y", "x") if found.is_inverse else ("x", "y")
    columns = getattr(found, given), getattr(found, sought), found.sigma, found.scatter
    warning = " ".join(found.warnings)
    for k, (known, predicted, sigma, scatter) in enumerate(zip(*columns, strict=True)):
        value, error = _estimate(Estimate(predicted, None if math.isnan(sigma) else sigma))
        yield (
            *(str(found.dataset) * name_the_set, f"{given} = {_number(known, 10)}"),
            *(f"{sought} = {value}", error, _number(scatter, 3)),
            *_limits(found, k),
            warning and _tinted(warning, _DOUBTFUL),
        )
        warning = ""


def _limits(found: Prediction, k: int) -> tuple[str, str, str]:
    if found.level is None:
        return "", "", ""
    low, high, scatter_low, scatter_high = limit_texts(found, k)
    return f"{found.level:.10g} %", f"[{low}, {high}]", f"[{scatter_low}, {scatter_high}]"


def _correlation_cell(value: float) -> Markup:
    if math.isnan(value):
        return tag("td", "–", style="text-align:right")
    colour = f"rgba({'214,60,50' if value > 0 else '50,120,200'},{0.55 * value**2:.2f})"
    return tag("td", f"{value:.3f}", style=f"text-align:right;background:{colour}")


def _correlations(result: FitResult) -> Markup:
    names, matrix = result.correlated, result.correlation
    if len(names) <= MAX_MATRIX:
        rows = (
            [name, *map(_correlation_cell, matrix[k, :k]), *[""] * (len(names) - 1 - k)]
            for k, name in enumerate(names)
            if k
        )
        return table("Correlations", ["", *names[:-1]], rows)
    strong = np.argwhere(np.triu(abs(matrix) > STRONG, 1))
    strong = strong[np.argsort(-abs(matrix[tuple(strong.T)]), kind="stable")]
    pairs = [(names[i], names[j], _correlation_cell(matrix[i, j])) for i, j in strong[:MAX_ROWS]]
    return table(f"Correlations beyond {STRONG}{_count(len(strong))}", ("of", "with", ""), pairs)


def _minima(result: FitResult, name: str) -> Markup:
    rows = [
        (
            _number(each.value, 7),
            str(each.count),
            "yes" if each.converged else _tinted("no", _BAD),
            first_few([f"{n} = {_number(v)}" for n, v in each.parameters.items()], MAX_MATRIX),
        )
        for each in result.minima[:MAX_ROWS]
    ]
    head = name, "starts", "converged", "parameters"
    return table(f"Distinct minima{_count(len(result.minima))}", head, rows)


def _count(rows: int) -> str:
    return f": the first {MAX_ROWS} of {rows}" if rows > MAX_ROWS else f": {rows}"
