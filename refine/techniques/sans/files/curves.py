"""What the readers of scattering curves do last. A slit's length is kept as a negative dx."""

import re
from dataclasses import replace

import numpy as np

from refine.base.arrays import Array
from refine.base.datasets import Curve, PlotAxes, Reading
from refine.base.errors import RefineError
from refine.formats.points import counted, quoted, shown
from refine.formats.scales import unit_factor
from refine.techniques.sans import AXES

USUAL_UNIT = "1/Å"
"""Of Q."""
_ABSOLUTE_UNIT = "1/cm"
_PER_SOLID_ANGLE = re.compile(r"[ ./*]*\bsr\b(\^?\{?-1\}?)?")
_AREA_PER_VOLUME = re.compile(r"(\w?m)\^?2/\1\^?3")
_UNIT_IN_LABEL = re.compile(r"[(\[]([^(\[]+)[)\]]$")


def spelt(q_unit: str) -> str:
    return USUAL_UNIT if unit_factor(q_unit, USUAL_UNIT) == 1 else shown(q_unit)


def check_q_unit(unit: str) -> None:
    if unit_factor(unit, USUAL_UNIT) is None:
        raise RefineError(f"unit: is a unit of Q, such as 1/A or 1/nm, not {quoted(unit)}.")


def q_warnings(unit: str) -> list[str]:
    """For a file whose Q keeps its unit unless `unit:` is given."""
    if (factor := unit_factor(unit, USUAL_UNIT)) is None:
        stated = f"the unit of Q, '{spelt(unit)}', is not known" if unit else "Q has no unit"
        return [f"{stated}. Sizes come out in its inverse; 'sasmodel' needs {USUAL_UNIT}."]
    warning = (
        f"Q is in {spelt(unit)} and is NOT converted, so sizes do not come out in Å, which "
        f"'sasmodel' needs. Add unit:1/A to convert it, or unit:{spelt(unit)} to keep it."
    )
    return [warning] * (factor != 1)


def intensity_warnings(unit: str) -> list[str]:
    """For an absolute intensity that is not in 1/cm. Other units have no factor to that."""
    per_length = _AREA_PER_VOLUME.sub(r"1/\1", _PER_SOLID_ANGLE.sub("", unit[:100]))
    factor = unit_factor(_ABSOLUTE_UNIT, per_length)
    if factor is None or factor == 1:
        return []
    return [
        f"I is in {shown(unit)} and is NOT converted, but 'sasmodel' computes in {_ABSOLUTE_UNIT}. "
        f"To fit a volume fraction P_phi, write scale:{factor:g}*P_phi."
    ]


def label_warnings(axes: PlotAxes) -> list[str]:
    """For `sasmodel` on a table, of whose units only the labels of its axes tell."""
    found = (_UNIT_IN_LABEL.search(label) for label in (axes.x_label, axes.y_label))
    q_unit, i_unit = (match[1] if match else "" for match in found)
    warning = f"Q is in {q_unit}, but 'sasmodel' needs {USUAL_UNIT}, so sizes are not in Å."
    differs = unit_factor(q_unit, USUAL_UNIT) not in (None, 1)
    return [warning] * differs + intensity_warnings(i_unit)


def with_slit(sigma: Array | None, length: Array) -> Array:
    """The dx of points that have a σ, a slit's length, or neither."""
    return np.where(length > 0, -length, 0.0 if sigma is None else sigma)


def scattering_reading(
    reading: Reading, q_unit: str, i_unit: str, slit_width: Array | None = None
) -> Reading:
    """The reading with the axes of a scattering curve, and what must be said of I and a slit."""
    labels = (("Q", spelt(q_unit)), ("I(Q)", shown(i_unit)))
    x_label, y_label = (f"{name} ({unit})" if unit else name for name, unit in labels)
    axes = replace(AXES, x_label=x_label, y_label=y_label)
    curve = reading.data
    assert isinstance(curve, Curve)
    # The general reader takes a negative dx for a mistake.
    warnings = [each for each in reading.warnings if ") is negative at " not in each]
    warnings += [f"{curve.name}: {each}" for each in intensity_warnings(i_unit)]
    if curve.dx is not None and len(lengths := -curve.dx[curve.dx < 0]):
        where = "" if len(lengths) == len(curve.x) else f" at {counted(len(lengths), 'point')}"
        warnings.append(
            f"{curve.name}: the data are slit smeared{where}, with a length of {lengths.max():g}. "
            "'smear' and 'sasmodel' allow for that; 'func' does not."
        )
    if slit_width is not None and len(widths := slit_width[slit_width > 0]):
        warnings.append(
            f"{curve.name}: the slit's width dQw, up to {widths.max():g}, is not applied. It "
            "matters only where Q or a fringe of the curve is nearly as small."
        )
    return replace(
        reading,
        data=replace(curve, axes=axes),
        unweighted=reading.unweighted and replace(reading.unweighted, axes=axes),
        whole=reading.whole and scattering_reading(reading.whole, q_unit, i_unit),
        warnings=tuple(warnings),
    )
