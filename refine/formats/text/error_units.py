"""Uncertainties in another unit than their quantity."""

import re

from refine.base.quoting import quoted
from refine.base.table import Column
from refine.formats.text import names
from refine.formats.units import conversion, is_relative

# What may be a unit, though it is left in the name: "U/Jy", "dU%", then "U mV" and "U_mV".
_UNIT_IN_NAME = (
    re.compile(r"^[^\s/_,]+ ?/ ?(.+)"),
    re.compile(r"(?<![\d.])(?<!\d )(%)"),
    re.compile(r"[\s_,]([^\s_,]+)$"),
)


def unit_warning(role: str, error: Column, quantity: Column) -> str | None:
    """`error` holds the uncertainty `role` of `quantity`."""
    option, axis = f"factor{role}:", role[1]
    if error.shown_as == "percentage" != quantity.shown_as:
        return (
            f"{role}, {error}, is shown in percent but {axis} is not. It is used as it is stored, "
            f"2 % as 0.02, so the uncertainties may be wrong. Add {option}percent to the command "
            f"if they are percentages of {axis}, or {option}1 if the numbers are right."
        )
    unit, error_unit = _unit(quantity), _unit(error)
    if not error_unit or (_is_function_of(error.name, quantity.name) and not error.unit):
        return None
    if (factor := conversion(unit, error_unit)) is None:
        return None
    stated = f"is in {quoted(unit)}" if unit else "is not"
    if factor or not is_relative(error_unit):
        advice = f"Add {option}{factor or 'FACTOR'} to the command to convert it"
    else:
        advice = "Convert it in the file"
    return (
        f"{role}, {error}, is in {quoted(error_unit)} but {axis} {stated}. It is used as it "
        f"stands, so the uncertainties may be wrong. {advice}, or add {option}1 if the numbers are "
        "right."
    )


def _unit(column: Column) -> str:
    if column.unit or not column.number:  # the name of a computed column is a formula
        return column.unit
    match = next(filter(None, (form.search(column.name) for form in _UNIT_IN_NAME)), None)
    return match[1].strip() if match else ""


def _is_function_of(error_name: str, name: str) -> bool:
    """In d_Gr beside G(r), the Gr is no unit."""
    suffix = names.stem(error_name.rpartition("_")[2])
    return bool(names.argument(name)) and suffix in names.spellings(name)
