"""Dates and times, as seconds from the first of them."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime

import numpy as np

from refine.base.arrays import Array

DAY = 86_400
_MICRO = 1_000_000
_DATE = r"\d{1,4}[-/. ](?:\d\d?|[a-z]{3,9})[-/. ]\d{1,4}|[a-z]{3,9} \d\d?,? \d{4}"
_CLOCK = r"(\d{1,5}):([0-5]\d)(?::([0-5]\d))?([.,]\d{1,12})? ?([ap]m)?"
_MOMENT = re.compile(
    rf"(?:({_DATE})(?:$|[t_ ,]+)|(\d{{1,5}}) days?,? )?(?:{_CLOCK} ?(z|utc|[+-]\d\d:?\d\d)?)?",
    re.IGNORECASE,
)
# With two digits for the year, 24-05-01 would have three readings, and 1.2.10 may be no date.
_FORMATS = (
    *(f"%Y{mark}%m{mark}%d" for mark in "-/."),
    *(f"%d{mark}%m{mark}%Y" for mark in "-/."),
    *("%m/%d/%Y", "%m-%d-%Y", "%d/%m/%y", "%m/%d/%y"),
    *("%d-%b-%Y", "%d-%b-%y", "%d %b %Y", "%d %B %Y"),
    *(f"{month} %d{comma} %Y" for month in ("%b", "%B") for comma in ("", ",")),
)


class AmbiguousDateError(ValueError):
    """Nothing shows whether the day or the month comes first."""


@dataclass(frozen=True)
class Times:
    seconds: Array
    has_dates: bool
    has_clock: bool
    doubts: list[str]
    """How the cells were read, where they can be read otherwise."""


def read_times(cells: Sequence[str]) -> Times | None:
    """None unless all cells are dates or times, written alike."""
    dates, clocks, doubts = [], [], set()
    for cell in cells:
        if not (match := _MOMENT.fullmatch(cell)):
            return None
        date, days, first, second, third, fraction, half, zone = match.groups()
        clock = _clock(first, second, third, fraction, half) if first else 0
        dates.append(date)
        clocks.append(clock + (int(days or 0) * DAY - _offset(zone)) * _MICRO)
        if first and not (date or days or third or half):
            doubts.add("minutes and seconds" if fraction else "hours and minutes")
    start_of = _midnights(set(dates))
    if start_of is None or len(doubts) > 1:
        return None
    moments = np.array([start_of[date] for date in dates]) * _MICRO + clocks
    seconds, has_dates = (moments - moments[0]) / _MICRO, dates[0] is not None
    told = [f"is read as {units}" for units in doubts]
    # Elapsed times start at 0:00, and go back to it for each sample.
    if not has_dates and clocks[0] and max(clocks) < DAY * _MICRO:
        midnights = np.cumsum(np.diff(seconds, prepend=0) < -DAY / 2)
        seconds += DAY * midnights
        told += ["is taken to pass midnight where it goes back by over 12 hours"] * any(midnights)
    return Times(seconds, has_dates, any(clocks), told)


def _clock(
    first: str, second: str, third: str | None, fraction: str | None, half: str | None
) -> int:
    """In microseconds, which as whole numbers lose nothing beside a date."""
    hours, minutes, seconds = int(first), int(second), int(third or 0)
    if fraction and not third:
        hours, minutes, seconds = 0, hours, minutes
    if half:
        hours = hours % 12 + 12 * (half.lower() == "pm")
    part = round(float(f".{fraction[1:]}") * _MICRO) if fraction else 0
    return ((hours * 60 + minutes) * 60 + seconds) * _MICRO + part


def _offset(zone: str | None) -> int:
    if not zone or zone.isalpha():
        return 0
    return int(zone[:3]) * 3600 + int(zone[0] + zone[-2:]) * 60


def _midnights(dates: set[str | None]) -> dict[str | None, int] | None:
    """When each day begins, in seconds, by the one format that fits them all."""
    if None in dates:
        return {None: 0} if len(dates) == 1 else None
    readings = []
    for form in _FORMATS:
        with suppress(ValueError):
            days = {d: datetime.strptime(str(d), form).replace(tzinfo=UTC) for d in dates}
            start = min(days.values())
            readings.append({d: int((day - start).total_seconds()) for d, day in days.items()})
    if any(reading != readings[0] for reading in readings):
        raise AmbiguousDateError
    return readings[0] if readings else None
