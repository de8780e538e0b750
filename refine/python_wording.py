"""Messages name the commands of macros. For the Python API, they name its arguments instead."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import lru_cache

from refine.base.errors import RefineError
from refine.fitting.result import FitResult

_SETTING = r"'?set (statistic|weights|errors|loss), (\w+)'?"
_PHRASES = {
    rf"(?:[Tt]ype|\b[Uu]se): (?={_SETTING})": lambda m: "Pass " if m[0].istitle() else "pass ",
    _SETTING: r'\1="\2"',
    r"Write: (?:newparam NAME|set \w+) (.*)": lambda m: (
        "The keys are: " + ", ".join(re.findall(r"\[, (\w+):", m[1])) + "."
    ),
    r"Define one: newparam NAME, value:START": "Leave one in params that is not fixed or tied.",
    r"newparam NAME, tie:EXPRESSION": 'params={"NAME": {"tie": "EXPRESSION"}}',
    r"Add range:\[LOW,HIGH\]": 'Add range, as in {"range": (LOW, HIGH)},',
    r"linear:yes": '"linear": True',
    r"search:yes": "search=True",
    r"starts:(\d+)": r"starts=\1",
    r"use level:, as in: interval level:95": "pass interval_level=95",
    r"^sigma: is no": "interval_sigma is no",
    r"'interval (\w+)'": r'interval=["\1"]',
    r"'(interval|sample)'": r"\1=True",
    r"'plot'": "figure()",
    r"scale: in 'set loss'": "loss_scale",
    r"'set xerrors, on'": "xsigma",
    r"'set conv'": "conv",
    r", or type 'constrain reset'| 'constrain reset' clears them all\.": "",
    r"Give one with: background xy, FILE, scale:R +or": "Pass background, or",
    r"give 'data' a colx:": "name it with x=",
    r"coly: on 'data'(.*) write coly:(.*) there": r'y=\1 pass y="\2"',
    r"Add by:COLUMN, or load": "Add by=, or give",
    r"(?<= )(search|starts|shift|points|move|level|where|shared):(?=[ ,.])": r"'\1'",
}


@lru_cache(maxsize=256)
def worded(message: str) -> str:
    for phrase, replacement in _PHRASES.items():
        message = re.sub(phrase, replacement, message)  # type: ignore[call-overload]
    return message


def with_wording(result: FitResult) -> FitResult:
    notes = tuple(type(each)(worded(each)) for each in result.notes)
    if not result.warnings and notes == result.notes:
        return result
    return replace(result, warnings=tuple(map(worded, result.warnings)), notes=notes)


@contextmanager
def errors_worded() -> Iterator[None]:
    try:
        yield
    except RefineError as error:
        error.message = worded(error.message)
        error.args = (error.message,)
        raise
