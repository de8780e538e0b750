"""NXcanSAS: the conventions of small-angle scattering within an HDF5 file."""

from dataclasses import replace

from refine.base.datasets import Reading
from refine.formats.points import quoted, shown
from refine.formats.stored_curve import Column, CurveReading, StoredCurve
from refine.techniques.sans.files.curves import q_warnings, scattering_reading, with_slit

_LENGTH, _WIDTH = "dQl", "dQw"


def interpreted(reading: Reading) -> Reading:
    """Any other HDF5 file stays as it is."""
    # Before version 1.1 of the standard, the class was given as a NeXus class.
    classes = (reading.attributes.get(key) for key in ("canSAS_class", "NX_class"))
    if ["SASdata"] not in classes or not isinstance(reading, CurveReading):
        return reading
    stored = _with_errors(reading.stored)
    q, intensity = stored.columns.get("x"), stored.columns["y"]
    unit = q.unit if q else ""
    if q and "unit" not in stored.given:
        stored = _warned(stored, *q_warnings(unit))
    if "dx" not in stored.given:
        stored = _with_resolution(stored, unit)
    width = _beside(stored, _WIDTH, unit)
    slit_width = width.values if width else None
    return scattering_reading(stored.reading(), unit, intensity.unit, slit_width)


def _warned(stored: StoredCurve, *texts: str) -> StoredCurve:
    warnings = (f"{stored.path.name}: {text}" for text in texts)
    return replace(stored, warnings=(*stored.warnings, *warnings))


def _with_errors(stored: StoredCurve) -> StoredCurve:
    """Many files hold Idev without the attribute that should name it."""
    errors = stored.beside.get("Idev") if stored.columns["y"].name == "I" else None
    return replace(stored, columns={"dy": errors, **stored.columns}) if errors else stored


def _pinhole(stored: StoredCurve, unit: str) -> tuple[Column | None, list[str]]:
    """The σ of the resolution, and warnings. The uncertainty of Q itself smears nothing."""
    errors = stored.columns.get("dx")
    attributes = stored.columns["x"].attributes if "x" in stored.columns else {}
    named = [name for name in attributes.get("resolutions", []) if name not in (_LENGTH, _WIDTH)]
    name = named[0] if len(named) == 1 else "Qdev"
    is_read = errors and errors.name == name
    sigma = _in_unit(errors, unit) if errors and is_read else _beside(stored, name, unit)
    warnings = []
    if len(named) > 1:
        warnings.append(
            f"the resolutions {shown(', '.join(named))} are not used. Give a σ as dx:, or a "
            "slit's length to 'smear' or 'sasmodel' as slit:."
        )
    if errors and not (sigma or _LENGTH in stored.beside) and errors.values.any():
        warnings.append(
            f"{errors.path} is the uncertainty of Q and not its resolution, so no model is smeared "
            f"with it. If it is the resolution, give dx:{errors.path}."
        )
    shape = " ".join(attributes.get("resolutions_description", []))
    if sigma and shape and "gauss" not in shape.lower():
        warnings.append(
            f"the resolution is described as {quoted(shape)}, but is taken as a Gaussian's σ."
        )
    return sigma, warnings


def _with_resolution(stored: StoredCurve, unit: str) -> StoredCurve:
    """Many files hold these data sets without the attribute that should name them."""
    sigma, warnings = _pinhole(stored, unit)
    stored = _warned(stored, *warnings)
    length = _beside(stored, _LENGTH, unit)
    if length and (length.values > 0).any():
        if sigma and (sigma.values[length.values > 0] > 0).any():
            stored = _warned(stored, f"{sigma.path} is not used where there is a slit length.")
        values = with_slit(sigma.values if sigma else None, length.values)
        sigma = replace(length, values=values, path=f"minus {length.path}")
    columns = {role: each for role, each in stored.columns.items() if role != "dx"}
    return replace(stored, columns=columns | ({"dx": sigma} if sigma else {}))


def _beside(stored: StoredCurve, name: str, unit: str) -> Column | None:
    column = stored.beside.get(name)
    if column and not column.unit and "x" in stored.columns:
        column = replace(column, unit=stored.columns["x"].stored_unit or unit)
    return column and _in_unit(column, unit)


def _in_unit(column: Column, unit: str) -> Column:
    """A unit that is not known stays, and the general reader warns if it differs from Q's."""
    return column.converted(unit) or column
