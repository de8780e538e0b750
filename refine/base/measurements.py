"""Plain numbers from what Python users hold their measurements in: masks, dates and units."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from refine.base.arrays import Array, Mask
from refine.base.errors import RefineError

_TIME_UNITS = {
    "Y": "years",
    "M": "months",
    "W": "weeks",
    "D": "days",
    "h": "hours",
    "m": "minutes",
    "s": "seconds",
}


@dataclass(frozen=True, eq=False)
class Measured:
    values: Array
    missing: Mask
    """What was masked, or is no time (NaT). The values there mean nothing."""
    unit: str = ""

    @property
    def filled(self) -> Array:
        return np.where(self.missing, np.nan, self.values) if self.missing.any() else self.values


def measured(given: Any, what: str, unit_of: Any = None) -> Measured:
    """A copy as floats. If `unit_of` has a unit too, the values are converted to that."""
    if type(given) is np.ndarray and given.dtype == float:
        return Measured(given.copy(), np.zeros(given.shape, bool), "")
    given, unit = _without_unit(given, what, unit_of)
    if np.iscomplexobj(given):
        raise RefineError(f"{what} is complex, which only the y of refine.fit may be.")
    try:
        # Astropy's masked arrays are not NumPy's, but have the same attribute.
        mask = given.mask if isinstance(getattr(given, "mask", None), np.ndarray) else False
        array = np.asarray(np.ma.getdata(getattr(given, "unmasked", given)))
        missing = np.broadcast_to(np.ma.getmask(given) | mask, array.shape)
        if array.dtype.kind in "mM":
            array = _in_time_unit_of(array, unit_of)
            return Measured(array.astype(float), missing | np.isnat(array), _time_unit(array))
        return Measured(np.array(array, dtype=float), missing, unit)
    except (TypeError, ValueError) as error:
        raise RefineError(f"{what} must be an array of numbers: {error}") from None


def _without_unit(given: Any, what: str, unit_of: Any) -> tuple[Any, str]:
    """Of a quantity of Astropy or of Pint."""
    for unit_name, convert in (("unit", "to_value"), ("units", "m_as")):
        if hasattr(given, convert) and (unit := getattr(given, unit_name, None)) is not None:
            wanted = getattr(unit_of, unit_name, None) or unit
            try:
                return getattr(given, convert)(wanted), str(wanted)
            except (TypeError, ValueError):
                raise RefineError(
                    f"{what} is in {unit}, which is no multiple of {wanted}, so it cannot be "
                    "converted."
                ) from None
    return given, ""


def _in_time_unit_of(array: np.ndarray, other: Any) -> np.ndarray:
    if other is None or (other := np.asarray(other)).dtype.kind not in "mM":
        return array
    if np.datetime_data(array.dtype) != np.datetime_data(other.dtype):
        raise RefineError("give a time and its uncertainty in one unit, or both as plain numbers.")
    return array


def _time_unit(array: np.ndarray) -> str:
    code, count = np.datetime_data(array.dtype)
    unit = f"{f'{count} ' * (count != 1)}{_TIME_UNITS.get(code, code)}"
    return f"{unit} since 1970-01-01" if array.dtype.kind == "M" else unit
