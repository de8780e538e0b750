"""The report: one page that needs no other file, no network and no script."""

import base64
import platform
from collections.abc import Iterator, Sequence
from datetime import datetime
from importlib.metadata import version
from itertools import accumulate

from refine.base.datasets import Group
from refine.base.errors import RefineError
from refine.base.version import __version__
from refine.fitting.result import FitResult
from refine.fitting.solution import Solution
from refine.plotting.fit_picture import fit_picture, groups_picture
from refine.plotting.overlays import MOST_OVERLAID
from refine.plotting.panels import MAX_PANELS
from refine.plotting.pictures import Picture
from refine.plotting.uncertainty_pictures import interval_picture
from refine.reports.html_inputs import Input
from refine.reports.html_tables import (
    Markup,
    complaint,
    first_few,
    folded,
    outcome,
    table,
    tables,
    tag,
    value_and_sigma,
    verdict,
)

# These keep a page within some megabytes, and within a minute's drawing.
MAX_DRAWN_PANELS = 60
"""A picture counts as at least two."""
MAX_TABLE_ROWS = 10_000
MAX_MESSAGES = 100
_MOST_COLUMNS, _MOST_VALUES = 5, 12
"""In a row of the overview."""
_MOST_HEADING_LINES = 30
_MOST_MACRO_LINES = 200

_HEAD = Markup("""
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy"
      content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<style>
body { font: 15px/1.45 system-ui, sans-serif; color: #1c1c1c; background: white;
       max-width: 62em; margin: 2em auto; padding: 0 1em; overflow-wrap: break-word }
h2 { border-bottom: 1px solid #ccc; margin-top: 1.8em }
table { display: block; overflow-x: auto; border-collapse: collapse; margin: 1.3em 0;
        font-variant-numeric: tabular-nums }
th, td { padding: .2em .8em; border-bottom: 1px solid #ddd }
img { display: block; max-width: 100%; margin: 1em 0 }
pre { background: #f5f5f5; padding: .8em; white-space: pre-wrap }
pre, code { font-size: 13px }
</style>
""")

Fit = tuple[FitResult, Sequence[str], Solution | None]
"""A result, and the lines that say what was fitted to what."""
Message = tuple[bool, str]
"""Whether it is an error rather than a warning, and its text."""


def report_html(
    fits: Sequence[Fit], inputs: Sequence[Input] | None, messages: Sequence[Message]
) -> str:
    """`inputs` is None where the files that were read are not known."""
    macros = [each for each in inputs or () if each.text is not None]
    title = f"refine report: {macros[0].name}" if macros else "refine report"
    libraries = ", ".join(f"{name} {version(name)}" for name in ("numpy", "scipy"))
    body = [
        tag("h1", title),
        tag(
            "p",
            f"Written {datetime.now().astimezone():%Y-%m-%d %H:%M %z} by refine {__version__} "
            f"(Python {platform.python_version()}, {libraries}).",
        ),
        *_other_messages(fits, messages),
        _overview([result for result, *_ in fits]) if fits else tag("p", "No fit was run."),
    ]
    panels = [min(max(len(result.datasets), 2), MAX_PANELS) for result, *_ in fits]
    drawn = _last_within(panels, MAX_DRAWN_PANELS)
    listed = _last_within([_rows(result) for result, *_ in fits], MAX_TABLE_ROWS)
    for count, what in ((drawn, "drawn"), (listed, "given in full")):
        if count < len(fits):
            body.append(tag("p", f"Only the last {count} fit(s) are {what}."))
    body += _groups_together(fits)
    for number, (result, heading, solution) in enumerate(fits, start=1):
        later = len(fits) - number
        parts = (
            _fit(result, heading, solution, later < drawn) if later < listed else verdict(result)
        )
        name = tag("h2", f"Fit {number}" if len(fits) > 1 else "Fit", id=f"fit{number}")
        body.append(tag("section", name, *parts))
    if inputs is None:
        body.append(
            tag(
                "p",
                "The files that were read are not listed: this session keeps no record of them.",
            )
        )
    elif inputs:
        body += [tag("h2", "Inputs"), _checksums(inputs)]
    if macros:
        body.append(tag("h2", "Macros"))
    for macro in macros:
        body += [
            tag("h3", macro.name),
            _lines((macro.text or "").splitlines(keepends=True), _MOST_MACRO_LINES),
        ]
    page = tag("html", tag("head", _HEAD, tag("title", title)), tag("body", *body), lang="en")
    return f"<!DOCTYPE html>\n{page}\n"


def _other_messages(fits: Sequence[Fit], messages: Sequence[Message]) -> Iterator[Markup]:
    """Those that no fit lists: a remark on a command, or the error that ended the run."""
    listed = tuple({warning for result, *_ in fits for warning in result.warnings})
    others = [
        (is_error, text) for is_error, text in messages if is_error or not text.endswith(listed)
    ]
    others.sort(key=lambda message: not message[0])
    yield from (complaint(*message) for message in others[:MAX_MESSAGES])
    if len(others) > MAX_MESSAGES:
        yield tag("p", f"... and {len(others) - MAX_MESSAGES} more messages.")


def _groups_together(fits: Sequence[Fit]) -> Iterator[Markup]:
    """If the last fits are those of groups, the picture that `plot` makes of them."""
    found: dict[Group, tuple[FitResult, Solution | None]] = {}
    for result, _, solution in reversed(fits):
        group = result.group
        if not group or group in found or any(each.column != group.column for each in found):
            break
        found[group] = result, solution
    if 1 < len(found) <= MOST_OVERLAID:
        yield _image(groups_picture([*reversed(found.values())]), "The last groups together")


def _last_within(costs: Sequence[int], limit: int) -> int:
    """How many of the last fits stay within the limit; the very last always does."""
    return max(1, sum(total <= limit for total in accumulate(reversed(costs))))


def _rows(result: FitResult) -> int:
    return len(result.estimates) + len(result.datasets)


def _overview(results: Sequence[FitResult]) -> Markup:
    """Each quantity has a column if they are few. Otherwise each fit lists its first ones."""
    names = list(dict.fromkeys(name for result in results for name in result.estimates))
    columns = names if len(names) <= _MOST_COLUMNS else []
    rows = [
        (
            tag("td", tag("a", f"Fit\N{NO-BREAK SPACE}{number}", href=f"#fit{number}")),
            first_few([each.data.name for each in result.datasets], 2),
            outcome(result),
            f"{result.reduced:.5g}",
            f"{result.aic:.1f}",
            *_values(result, columns),
        )
        for number, result in enumerate(results, start=1)
    ]
    head = "", "data", "converged", "reduced statistic", "AIC", *(columns or ["values"])
    return table("Overview", head, rows)


def _values(result: FitResult, columns: Sequence[str]) -> list[str]:
    fixed = {name for name, p in result.parameters.items() if p.status == "fixed"}
    values = {name: value_and_sigma(each, name in fixed) for name, each in result.estimates.items()}
    if columns:
        return [values.get(name, "") for name in columns]
    lines = [f"{name} = {values[name]}" for name in sorted(values, key=fixed.__contains__)]
    if len(lines) > _MOST_VALUES:
        lines[_MOST_VALUES:] = [f"and {len(lines) - _MOST_VALUES} more"]
    return [tag("td", "\n".join(lines), style="white-space:pre")]


def _lines(lines: Sequence[str], most: int) -> Markup:
    text = tag("pre", "".join(lines))
    return (
        text if len(lines) <= most else folded(f"{lines[0].strip()} ... ({len(lines)} lines)", text)
    )


def _fit(
    result: FitResult, heading: Sequence[str], solution: Solution | None, plotted: bool
) -> Iterator[Markup]:
    yield from verdict(result)
    if heading:
        yield _lines([f"{line}\n" for line in heading], _MOST_HEADING_LINES)
    if plotted:
        yield fit_image(result, solution)
    yield from tables(result)
    if plotted and (profiled := [name for name, p in result.estimates.items() if p.profile]):
        yield _image(interval_picture(result, profiled), "The statistic along each parameter")


def fit_image(result: FitResult, solution: Solution | None) -> Markup:
    """Nothing for a result that was stored without its data."""
    if not result.datasets:
        return Markup("")
    return _image(fit_picture(result, solution), "Data, model and residuals")


def _image(picture: Picture, description: str) -> Markup:
    try:
        content = base64.b64encode(picture.render("png")).decode()
    except RefineError as error:
        return tag("p", f"{description}: {error}")
    width = round(100 * picture.size[0])
    return Markup(
        f'<img alt="{description}" width="{width}" src="data:image/png;base64,{content}">'
    )


def _checksums(inputs: Sequence[Input]) -> Markup:
    rows = [
        (
            each.name + " (rewritten during a fit; its first version)" * each.rewritten,
            str(each.size),
            tag("td", tag("code", each.sha256 or "not known: it has changed since")),
        )
        for each in inputs
    ]
    return table("Files as they were read", ("file", "bytes", "SHA-256"), rows)
