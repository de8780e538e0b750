"""Which curves share a panel: groups, the members of a family, and the parts of complex data."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import TYPE_CHECKING

from refine.base.datasets import Curve

if TYPE_CHECKING:
    from refine.plotting.panels import Panel

MOST_OVERLAID = 60
"""More groups than this are only a cloud, and get an overview instead."""


@dataclass(frozen=True, eq=False)
class Overlay:
    members: Sequence[Panel]
    labels: Sequence[str]
    name: str
    imaginary: Sequence[Panel] = ()
    """For complex data: the other part of each member."""

    @property
    def number(self) -> int:
        return self.members[0].number


def overlaid(panels: Sequence[Panel]) -> list[Panel | Overlay]:
    """Groups share a panel if their axes are the same."""
    partners = {a: b for a, b in pairwise(panels) if _are_parts(a, b)}
    alike: dict[object, list[Panel]] = defaultdict(list)
    for panel in (each for each in panels if each not in partners.values()):
        axes, is_alone = panel.data.axes, panel.family or not getattr(panel.data, "group", None)
        alike[panel if is_alone else (axes.x_label, axes.y_label, panel in partners)].append(panel)
    found: list[Panel | Overlay] = []
    for members in alike.values():
        first, imaginary = members[0], [partners[each] for each in members if each in partners]
        name = first.data.name.removesuffix(", real part")
        labels = [str(getattr(each.data, "group", None) or "") for each in members]
        if len(members) > MOST_OVERLAID:
            found += [*members, *imaginary]
        elif imaginary or len(members) > 1:
            name = name.replace(f", {labels[0]}", "") if len(members) > 1 else name
            found.append(Overlay(members, labels, name, imaginary))
        elif first.family:
            found.append(Overlay([*first.family.values()], [*first.family], name))
        else:
            found.append(first)
    return found


def _are_parts(real: Panel, imaginary: Panel) -> bool:
    """Each point needs both, and both need an x of their own to be drawn against."""
    a, b = real.data, imaginary.data
    if not (isinstance(a, Curve) and isinstance(b, Curve) and (a.part, b.part) == ("real", "imag")):
        return False
    return a.x.shape == b.x.shape and bool((a.x == b.x).all())
