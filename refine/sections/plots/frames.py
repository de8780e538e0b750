"""KUPLOT's frames: several plots on one page."""

import copy
import math
from dataclasses import replace

from refine.base.errors import RefineError
from refine.language.declarations import command
from refine.language.kinds import Raw, read_as
from refine.language.state import State
from refine.plotting.page import Frame, Page

MAX_FRAMES = 64

_TWO = "nfra 2\n"


def _frame(state: State, number: int) -> Frame:
    frames = state.store(Page).frames
    if not 1 <= number <= len(frames):
        raise RefineError(f"there is no frame {number}: the page has {len(frames)}. See 'nfra'.")
    return frames[number - 1]


def _styled_like(model: Frame, frame: Frame) -> Frame:
    return replace(copy.deepcopy(model), place=frame.place, content=frame.content)


@command("kuplot", "nfra", aliases=["nframe"], example="nfra 4")
def set_count(state: State, count: int) -> None:
    """Divide the page into frames, each with the settings of the first, which becomes active.

    Up to three stand side by side; more fill rows from the bottom left. `sfra` moves them.
    """
    if not 1 <= count <= MAX_FRAMES:
        raise RefineError(f"a page has 1 to {MAX_FRAMES} frames, not {count}.")
    page = state.store(Page)
    columns = count if count <= 3 else math.ceil(math.sqrt(count))
    rows = math.ceil(count / columns)
    earlier = (page.frames + [Frame()] * count)[:count]
    page.frames, page.active = [_styled_like(earlier[0], frame) for frame in earlier], 0
    for k, frame in enumerate(page.frames):
        row, column = divmod(k, columns)
        frame.place = column / columns, row / rows, (column + 1) / columns, (row + 1) / rows


@command("kuplot", "afra", aliases=["aframe"], example=f"{_TWO}afra 2\ntit1 On the right")
def activate(state: State, frame: int | None = None) -> None:
    """Choose the frame that the settings apply to. Without a number, tell which it is."""
    page = state.store(Page)
    if frame is None:
        state.note(f" Frame {page.active + 1} of {len(page.frames)} is active.")
    else:
        _frame(state, frame)
        page.active = frame - 1


@command(
    "kuplot",
    "kfra",
    aliases=["kframe"],
    syntax="kfra FRAME, SET, ... | kfra FRAME, FILE",
    example=f"{_TWO}kfra 1, 1, 2\nkfra 2, 3",
)
def set_content(state: State, frame: int, first: Raw, *others: int) -> None:
    """Choose the data sets that a frame shows (at first all), or a text file to show there."""
    chosen = _frame(state, frame)
    if first.text in ("para", "fit") and first.text not in state.variables.scalars:
        state.warn_once(f"a frame cannot show '{first.text}'; it stays empty.")
        chosen.content, chosen.box = (), 0
        return
    try:
        numbers = read_as(int, first, state), *others
    except RefineError:
        if others:
            raise
        chosen.content = read_as(str, first, state)
        return
    if min(numbers) < 1:
        raise RefineError(f"there is no data set {min(numbers)}: they count from 1.")
    chosen.content = numbers


@command("kuplot", "sfra", aliases=["sframe"], example=f"{_TWO}sfra 1, 0, 0.3, 1, 1")
def set_place(
    state: State, frame: int, left: float, bottom: float, right: float, top: float
) -> None:
    """Place a frame. The page runs from 0, 0 at the bottom left to 1, 1."""
    if not (-1 <= left < right <= 2 and -1 <= bottom < top <= 2):
        raise RefineError("a frame needs LEFT < RIGHT and BOTTOM < TOP, on a page from 0 to 1.")
    _frame(state, frame).place = left, bottom, right, top


@command("kuplot", "cfra", aliases=["cframe"], example=f"{_TWO}grid on\ncfra 1, 2")
def copy_settings(state: State, source: int, target: int, *others: int) -> None:
    """Copy a frame's settings to others. Their places and data sets stay."""
    model = _frame(state, source)
    for number in (target, *others):
        styled = _styled_like(model, _frame(state, number))
        state.store(Page).frames[number - 1] = styled


@command("kuplot", "bfra", aliases=["bframe"], example="bfra 1, 1, 1, 0.9")
def set_background(state: State, frame: int, red: float, green: float, blue: float) -> None:
    """Set a frame's background colour; each part runs from 0 to 1."""
    if not all(0 <= part <= 1 for part in (red, green, blue)):
        raise RefineError("red, green and blue each run from 0 to 1.")
    _frame(state, frame).background = red, green, blue


@command("kuplot", "fram", aliases=["frame"], example="fram on")
def set_borders(state: State, shown: bool = False) -> None:
    """Draw a border around every frame, or not."""
    state.store(Page).borders = shown
