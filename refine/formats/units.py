"""Whether an uncertainty is stated in the unit of its quantity."""

import re
import unicodedata
from itertools import product

_POWERS = {"": 0, "f": -15, "p": -12, "n": -9, "u": -6, "μ": -6, "m": -3, "c": -2, "k": 3}
_POWERS |= {"M": 6, "G": 9}
_PARTS = {"%": "percent", "percent": "percent", "pct": "percent", "‰": "", "ppm": "", "ppb": ""}
_SYMBOL = re.compile(
    rf"[{''.join(_POWERS)}h]?(?:[smgAKVWJNCFHTSMLlΩ]|Hz|Pa|eV|mol|bar|Torr|ohm|rad|Bq|Gy|Sv|cal"
    r"|Oe|counts)|min|h|deg|arcsec|arcmin|dBm?|psi|atm"
)
_SAME = {"sec": "s", "cts": "counts", "°C": "K", "°": "deg", "Ohm": "Ω", "ohm": "Ω", "Å": "A"}
# Signs and a 1 do not count, so that 1/cm is cm^-1.
_TOKEN = re.compile(r"°C?|[^\W\d_]+|\d{2,}|[2-9]")


def is_relative(unit: str) -> bool:
    return unit.lower() in _PARTS


def is_unit(text: str) -> bool:
    """Whether it is made of common symbols. Any other text may be a remark."""
    symbols = [token for token in _tokens(text) if not token.isdigit()]
    return is_relative(text) or (bool(symbols) and all(map(_SYMBOL.fullmatch, symbols)))


def conversion(unit: str, error_unit: str) -> str | None:
    """None if nothing shows that they differ. Else the factor, 'percent', or '' if unknown."""
    if is_relative(error_unit):
        meaning = _PARTS[error_unit.lower()]
        same = unit.lower() == error_unit.lower() or _PARTS.get(unit.lower()) == meaning != ""
        return None if same else "" if is_relative(unit) else meaning
    unit, error_unit = (unicodedata.normalize("NFKC", each) for each in (unit, error_unit))
    for ours, theirs in product(_POWERS, repeat=2):
        base = unit.removeprefix(ours)
        if base[:1].isalpha() and (unit, error_unit) == (ours + base, theirs + base):
            power = _POWERS[theirs] - _POWERS[ours]
            is_raised = re.match(r"\w+\W*\d", base)  # mm² is not a thousandth of m²
            return None if not power else "" if is_raised else f"{10.0**power:g}"
    differ = is_unit(unit) and is_unit(error_unit) and _tokens(unit) != _tokens(error_unit)
    return "" if differ else None


def _tokens(unit: str) -> list[str]:
    found = _TOKEN.findall(unicodedata.normalize("NFKC", unit))
    return sorted(_SAME.get(token, token) for token in found)
