"""KUPLOT's settings for each data set: its line, markers, error bars and caption."""

import textwrap
from collections.abc import Collection
from contextlib import suppress

from refine.base.errors import RefineError, suggestion
from refine.language.declarations import Command, command
from refine.language.kinds import Raw, complete, read_as
from refine.language.state import State
from refine.plotting.page import ERROR_BARS, LINES, MARKERS, PENS
from refine.sections.kuplot.sets import DataSets
from refine.sections.plots.settings import active_frame

ALL_SETS = -1
MAX_SIZE = 20.0

_SYNONYMS = {"noline": "none", "nomarker": "none", "noerror": "none", "grey": "gray"}
# What the original can draw besides, by word, with a number that we have no entry for.
_BEYOND_US = {"map": -1, "x_coord": -1, "y_coord": -2, "xy": -3}


def _set_style(state: State, number: int, **settings: object) -> None:
    if number < ALL_SETS:
        raise RefineError(f"there is no data set {number}. They count from 1; -1 means all.")
    everything = range(1, len(state.store(DataSets)) + 1)
    for each in everything if number == ALL_SETS else [number]:
        vars(active_frame(state).style(each)).update(settings)


def _number_of(state: State, choice: Raw, words: Collection[str]) -> int:
    """A word of the table, or an expression for its position there."""
    numbers = {word: k for k, word in enumerate(words)}
    numbers |= {other: numbers[word] for other, word in _SYNONYMS.items() if word in numbers}
    word = choice.text.strip("'\"").lower().replace(" ", "")
    if not word.isidentifier() or choice.text in state.variables.scalars:
        return read_as(int, choice, state)
    number = _BEYOND_US.get(word) or complete(word, numbers, "keyword")
    if number is None:
        advice = suggestion(word, words) or f" Choose from: {', '.join(words)}."
        raise RefineError(f"'{choice.text}' is unknown here.{advice}", choice.column)
    return number


def _choice(
    name: str,
    aliases: list[str],
    setting: str,
    words: Collection[str],
    summary: str,
    remark: str = "",
) -> Command:
    def choose(state: State, set_: int, choice: Raw) -> None:
        number = _number_of(state, choice, words)
        if 0 <= number < len(words):
            _set_style(state, set_, **{setting: list(words)[number]})
        else:
            state.warn_once(
                f"'{name}' draws kinds 0 to {len(words) - 1} only, so {choice.text} is ignored.",
                name,
            )

    listing = ", ".join(f"{k} {word}" for k, word in enumerate(words))
    choose.__doc__ = f"{summary}\n\n{textwrap.fill(f'By number or name: {listing}. {remark}', 96)}"
    return command("kuplot", name, aliases=aliases, example=f"{name} 1, {list(words)[2]}")(choose)


CHOICES = [
    _choice(
        "lcol",
        ["lcolor", "lcolour"],
        "line_pen",
        PENS,
        "Set the colour of a data set's line.",
        "Set 0 is the grid. In all these settings, set -1 is every set.",
    ),
    _choice("mcol", ["mcolor", "mcolour"], "marker_pen", PENS, "Set the colour of the markers."),
    _choice("ecol", ["ecolor", "ecolour"], "error_pen", PENS, "Set the colour of the error bars."),
    _choice("ltyp", ["ltype"], "line", LINES, "Choose a data set's kind of line."),
    _choice("mtyp", ["mtype"], "marker", MARKERS, "Choose a data set's marker."),
    _choice("etyp", ["etype"], "error_bars", ERROR_BARS, "Choose which error bars are drawn."),
]


def _checked(size: float) -> float:
    if not 0 <= size <= MAX_SIZE:
        raise RefineError(f"a size lies between 0 and {MAX_SIZE:g}; {size:g} does not.")
    return size


@command("kuplot", "lwid", aliases=["lwidth"], example="lwid 1, 0.5")
def set_line_width(state: State, set_: int, width: float) -> None:
    """Set the width of a data set's lines, in mm; at first 0.3. Set 0 is the box."""
    _set_style(state, set_, width=max(_checked(width), 0.05))


@command("kuplot", "msiz", aliases=["msize"], syntax="msiz SET [, SIZE]", example="msiz 1, 0.1")
def set_marker_size(state: State, set_: int, size: float = 0.2, scaled_by: str = "0") -> None:
    """Set the size of a data set's markers, in cm; at first 0.2."""
    _set_style(state, set_, marker_size=_checked(size))
    if scaled_by != "0":
        state.warn_once("markers of varying size are unsupported; all get the same size.")


@command(
    "kuplot", "sleg", prose=True, syntax="sleg SET, TEXT|off [, X, Y]", example="sleg 1, observed"
)
def set_caption(state: State, set_: int, *words: Raw) -> None:
    """Give a data set a caption in the legend. X, Y place the legend's upper right corner."""
    if len(words) >= 3:
        with suppress(RefineError):  # then they are part of the text
            x, y = (read_as(float, word, state) for word in words[-2:])
            active_frame(state).legend_corner, words = (x, y), words[:-2]
    text = ", ".join(read_as(str, word, state) for word in words)
    _set_style(state, set_, caption="" if text.lower() == "off" else text)
