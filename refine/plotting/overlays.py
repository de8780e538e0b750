"""Which curves share a pair of axes: groups, a family's members, and the parts of complex data."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np

from refine.base.datasets import Curve
from refine.base.table import name_and_unit
from refine.plotting.model_lines import ModelLine
from refine.plotting.ranges import WHOLE

if TYPE_CHECKING:
    from refine.plotting.options import PlotOptions
    from refine.plotting.panels import Panel

MOST_OVERLAID = 60
"""More groups than this are only a cloud, and get an overview instead."""
_MOST_IN_LABEL = 3
"""Quantities that one axis names."""


@dataclass(frozen=True, eq=False)
class Overlay:
    """What is drawn in one pair of axes: one data set or several."""

    members: Sequence[Panel]
    labels: Sequence[str]
    name: str
    parts: Sequence[tuple[Panel, Panel]] = ()
    """For complex data, whose members lie in the plane: each one's real and imaginary part."""

    @property
    def number(self) -> int:
        return self.members[0].number

    @property
    def is_grid(self) -> bool:
        return not isinstance(self.members[0].data, Curve)


def overlaid(panels: Sequence[Panel], options: PlotOptions) -> list[Overlay]:
    """Unless the options say otherwise, groups share their axes if these are the same."""
    if options.overlay is False:
        return [
            Overlay([member], [""], ", ".join(filter(None, [panel.data.name, label])))
            for panel in panels
            for label, member in (panel.family or {"": panel}).items()
        ]
    partners = {a: b for a, b in pairwise(panels) if _are_parts(a, b)}
    alike: dict[object, list[Panel]] = defaultdict(list)
    for panel in (each for each in panels if each not in partners.values()):
        data, key = panel.data, object()
        if isinstance(data, Curve) and options.overlay:
            key = panel in partners
        elif isinstance(data, Curve) and data.group and not panel.family:
            key = data.axes.x_label, data.axes.y_label, panel in partners
        alike[key].append(panel)
    found: list[Overlay] = []
    for sets in alike.values():
        parts = [(each, partners[each]) for each in sets if each in partners]
        if len(sets) > MOST_OVERLAID:
            found += overlaid(sets + [b for _, b in parts], replace(options, overlay=False))
            continue
        name, labels = _name_and_labels(sets)
        if parts:
            found.append(Overlay(_in_plane(parts, options), labels, name, parts))
            continue
        members = {
            ", ".join(filter(None, [label, own])): member
            for label, panel in zip(labels, sets, strict=True)
            for own, member in (panel.family or {"": panel}).items()
        }
        found.append(Overlay([*members.values()], [*members], name))
    return found


def common(panels: Sequence[Panel]) -> Panel:
    """The first, with scales and labels that suit them all."""
    agreed: dict[str, Any] = {}
    for axis in "xy":
        scales = {getattr(each, f"{axis}_scale") for each in panels}
        agreed[f"{axis}_scale"] = scales.pop() if len(scales) == 1 else "linear"
        agreed[f"{axis}_label"] = _joint_label([getattr(p, f"{axis}_label") for p in panels], axis)
    return replace(panels[0], **agreed)


def _joint_label(labels: Sequence[str], plain: str) -> str:
    """`cA (mM)` and `cB (mM)` give `cA, cB (mM)`."""
    if len(labels := [*dict.fromkeys(labels)]) == 1:
        return labels[0]
    names, units = zip(*map(name_and_unit, labels), strict=True)
    unit = units[0] if len({*units}) == 1 else ""
    quantities = ", ".join(names if unit else labels) if len(labels) <= _MOST_IN_LABEL else plain
    return f"{quantities} ({unit})" if unit else quantities


def _name_and_labels(sets: Sequence[Panel]) -> tuple[str, list[str]]:
    """What the names of the sets share, and what tells each from the others."""
    names = [each.data.name.removesuffix(", real part").split(", ") for each in sets]
    shared = [piece for piece in names[0] if all(piece in name for name in names)]
    choices = (
        [str(getattr(each.data, "group", None) or "") for each in sets],
        [", ".join(piece for piece in name if piece not in shared) for name in names],
        [f"data set {each.number}" for each in sets],
    )
    labels = next(each for each in choices if len({*each} - {""}) == len(sets))
    return ", ".join(shared), labels if len(sets) > 1 else [""]


def _are_parts(real: Panel, imaginary: Panel) -> bool:
    """Each point needs both, and both need an x of their own to be drawn against."""
    a, b = real.data, imaginary.data
    if not (isinstance(a, Curve) and isinstance(b, Curve) and (a.part, b.part) == ("real", "imag")):
        return False
    return a.x.shape == b.x.shape and bool((a.x == b.x).all())


def _in_plane(parts: Sequence[tuple[Panel, Panel]], options: PlotOptions) -> list[Panel]:
    """Nyquist's plot. As for an impedance, the imaginary axis is reversed if most is below 0."""
    sign = -1 if np.median(np.concatenate([each.data.y for _, each in parts])) < 0 else 1
    members = []
    for real, imaginary in parts:
        a, b, line = real.data, imaginary.data, None
        assert isinstance(a, Curve) and isinstance(b, Curve)
        if real.line and imaginary.line and len(real.line.x) == len(imaginary.line.x):
            order = np.argsort(real.line.x, kind="stable")
            x, y = real.line.y[order], sign * imaginary.line.y[order]
            line = ModelLine(x, y, is_joined=real.line.is_joined, is_ordered=True)
        y_label = "−" * (sign < 0) + b.axes.y_label
        members.append(
            replace(
                real,
                data=Curve(a.y, sign * b.y, a.dy, b.dy),
                line=line,
                x_scale="linear",
                y_scale="linear",
                x_label=a.axes.y_label if options.xlabel is None else options.xlabel,
                y_label=y_label if options.ylabel is None else options.ylabel,
            )
        )
    return members


def against_x(part: Panel) -> Panel:
    """A part of complex data below the plane, whose axes the user's ranges and labels describe."""
    return replace(part, x_range=WHOLE, x_label=part.data.axes.x_label)
