"""A fit's parameters and derived quantities as a table, with a row for each."""

from collections.abc import Iterator, Sequence

from refine.base.rounding import exact, rounded
from refine.fitting import levels
from refine.fitting.result import STATISTIC_SYMBOLS, Estimate, FitResult, ParameterResult
from refine.reports.tables import Cell, Number, Table


def status_of(estimate: Estimate) -> str:
    return estimate.status if isinstance(estimate, ParameterResult) else "derived"


def _is_at_bound(estimate: Estimate) -> bool:
    return isinstance(estimate, ParameterResult) and estimate.at_bound


def is_undetermined(estimate: Estimate) -> bool:
    return estimate.sigma is None and status_of(estimate) != "fixed"


def estimate_cell(estimate: Estimate, converged: bool = True) -> Number:
    """Away from a minimum a σ means nothing, so it is left out."""
    if status_of(estimate) == "fixed":
        return Number(exact(estimate.value))
    if not converged:
        return Number(rounded(estimate.value), "(NOT converged)")
    lack = "no σ" if status_of(estimate) == "derived" else "not determined"
    doubts = ["at bound"] * _is_at_bound(estimate) + [lack] * is_undetermined(estimate)
    errors = [estimate.sigma] if estimate.sigma else []
    return Number(rounded(estimate.value, errors), f"({', '.join(doubts)})" if doubts else "")


def limits_of(result: FitResult, level: float | None) -> dict[str, tuple[float, float]]:
    """At this level, for each quantity that has a σ to quote."""
    if level is None or not result.converged:
        return {}
    sigmas = levels.multiple(result, level)
    found = {name: levels.limits(each, sigmas) for name, each in result.estimates.items()}
    return {name: ends for name, ends in found.items() if ends}


def limit_cells(estimate: Estimate | None, ends: tuple[float, float] | None) -> list[Cell]:
    """The lower and the upper one, to the digits of the value."""
    if not (estimate and ends):
        return ["", ""]
    return [Number(rounded(end, [estimate.sigma or 0.0])._replace(errors=())) for end in ends]


def uncertainty_notes(results: Sequence[FitResult], level: float | None) -> Iterator[str]:
    is_scaled = any(each.errors == "scaled" for each in results)
    yield f"Uncertainties are 1σ{', scaled by the scatter' * is_scaled}."
    if level:
        distribution = "Student's t" if is_scaled else "the normal distribution"
        yield f"Low and high are {level:.10g} % limits, from σ and {distribution}."


def parameter_table(result: FitResult, level: float | None = None) -> Table:
    limits = limits_of(result, level)
    rows = [
        [
            name,
            str(each.group or ""),
            estimate_cell(each, result.converged),
            *limit_cells(each, limits.get(name)),
            *interval_cells(each),
            _posterior(each),
            "" if status_of(each) == "free" else status_of(each),
        ]
        for name, each in result.estimates.items()
    ]
    head = "parameter", "group", "value", "low", "high", "profile interval", "level", "posterior"
    return Table((*head, "remark"), rows, list(_notes(result, level)), result.warnings)


def interval_cells(estimate: Estimate) -> tuple[Cell, str]:
    if (profile := estimate.profile) is None:
        return "", ""
    (low, high), value, level = profile.interval, estimate.value, profile.level_text("σ")
    sides = zip(("lower", "upper"), profile.cut_off, strict=True)
    cut = " ".join(f"({side} end at bound)" for side, is_cut in sides if is_cut)
    if low is not None and high is not None:
        return Number(rounded(value, (abs(value - low), abs(high - value))), cut), level
    for end, words in ((low, "or more"), (high, "or less")):
        if end is not None:
            limit = rounded(end, [abs(end - value)])._replace(errors=())
            return Number(limit, f"{words} {cut}".rstrip()), level
    return "no limits", level


def _posterior(estimate: Estimate) -> Cell:
    if estimate.posterior is None:
        return ""
    low, median, high = estimate.posterior
    return Number(rounded(median, (median - low, high - median)))


def _notes(result: FitResult, level: float | None) -> Iterator[str]:
    if not result.converged:
        yield f"The fit did NOT converge: {result.stop}."
    symbol = STATISTIC_SYMBOLS[result.statistic]
    yield f"{symbol}/(N−P) = {result.reduced:.4g}, N = {result.n_data}, P = {result.n_free}."
    if result.converged:
        yield from uncertainty_notes([result], level)
    if result.warnings:
        yield f"The fit has {len(result.warnings)} warning(s)."


def parameter_rows(
    result: FitResult, level: float | None = None
) -> tuple[list[str], list[list[object]]]:
    """The names of the columns and the rows, for a CSV file."""
    estimates, limits = result.estimates, limits_of(result, level)
    records: list[dict[str, object]] = []
    for name, each in estimates.items():
        record: dict[str, object] = {
            "name": name,
            "value": each.value,
            "sigma": each.sigma if result.converged else None,
            "status": status_of(each),
            "at_bound": _is_at_bound(each),
            "converged": result.converged,
            "warnings": len(result.warnings),
        }
        if each.group:
            record["group"] = each.group.label
        if level:
            low, high = limits.get(name, (None, None))
            record |= {"low": low, "high": high, "level": level}
        if profile := each.profile:
            record |= zip(("interval_low", "interval_high"), profile.interval, strict=True)
            record |= {"interval_sigma": profile.level, "interval_at_bound": any(profile.cut_off)}
        if each.interval_level:
            record["interval_level"] = each.interval_level
        if each.posterior:
            record |= zip((f"posterior_{p}" for p in (16, 50, 84)), each.posterior, strict=True)
        records.append(record)
    head = list(dict.fromkeys(column for record in records for column in record))
    return head, [[record.get(column) for column in head] for record in records]
