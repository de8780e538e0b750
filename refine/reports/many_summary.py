"""A few lines on more fits than a table could show."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np

from refine.base.arrays import Array, Mask
from refine.base.errors import listed
from refine.reports.tables import padded

_MOST_KINDS = 8
_NUMBER = re.compile(r"(?<![\w.])-?\d[\d.]*(e[-+]?\d+)?")


def summary(
    maps: Mapping[str, tuple[Array, Array]],
    converged: Mask,
    is_done: Mask,
    warnings: Mapping[str, Sequence[str]],
) -> tuple[list[str], list[str]]:
    """The lines, and a warning for each kind. `warnings` go by the name of their curve."""
    rows = [["", "lowest", "16 %", "median", "84 %", "highest", "median sigma"]]
    for name, (values, sigmas) in maps.items():
        if len(known := values[np.isfinite(sigmas)]):
            points = np.percentile(known, [0, 16, 50, 84, 100])
            rows.append([name, *(f"{each:.5g}" for each in points), f"{np.nanmedian(sigmas):.3g}"])
    lines = ["  ".join(line).rstrip() for line in padded(rows)] * (len(rows) > 1)
    lines.append(
        f"{converged.sum():,} of {len(converged):,} fits converged, and {len(warnings):,} have "
        "warnings."
    )
    if not is_done.all():
        lines.append(f"{np.sum(~is_done):,} curves were not reached.")
    return [f" {line}" for line in lines], _by_kind(warnings)


def _by_kind(warnings: Mapping[str, Sequence[str]]) -> list[str]:
    """Warnings that differ only in their numbers are one kind. The commonest come first."""
    kinds: dict[str, dict[str, str]] = defaultdict(dict)
    for name, texts in warnings.items():
        for text in texts:
            kinds[_NUMBER.sub("", text)][name] = text
    found = [
        f"{listed(own, 3)}: {next(iter(own.values()))}"
        for own in sorted(kinds.values(), key=len, reverse=True)
    ]
    more = len(found) - _MOST_KINDS
    return found[:_MOST_KINDS] + [f"there are {more} more kinds of warning."] * (more > 0)
