"""Loading, saving, listing and clearing data sets."""

import math
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

import numpy as np

from refine.base.arrays import check_size
from refine.base.datasets import Curve, DataSet, Grid, coordinates
from refine.base.errors import RefineError
from refine.language.declarations import Section, command
from refine.language.interpreter import Loaded
from refine.language.kinds import OutputFile, Raw, read_as
from refine.language.pointwise import check_finite
from refine.language.state import State
from refine.plotting.page import Page
from refine.sections.kuplot.sets import DataSets

KUPLOT = Section("kuplot", "Numbered data sets: load, compute, combine, save and plot them.")
KSAV = Section(
    "ksav", "The menu that saves one data set; `run` writes the file and leaves.", "kuplot"
)


def announce(state: State, loaded: Loaded) -> DataSet:
    """Tell the user how a file was read, and return its data."""
    for note in loaded.reading.notes:
        state.note(f" {note}")
    # That only the mean of an array is used is news only once it is fitted.
    for warning in loaded.reading.warnings[: None if loaded.reading.curves is None else -1]:
        state.warn(warning)
    return loaded.reading.data


def announce_curve(state: State, loaded: Loaded) -> DataSet:
    """For a command that needs an x and a y, which some tables do not make clear."""
    if (roles := loaded.reading.roles) and roles.refusal:
        raise RefineError(roles.refusal)
    return announce(state, loaded)


@command("kuplot", "load", reads_data=True, example="load xy, example.xy")
def load(state: State, loaded: Loaded) -> None:
    """Read a file into a new data set. Without a format, the file's content decides."""
    whole = loaded.reading.whole
    if whole and state.slave and state.slave.outputs.just_read_fresh:
        loaded = replace(loaded, reading=whole)
        what = f"the model in {whole.data.name}"
        check_finite(state, whole.data.values.ravel(), what, *coordinates(whole.data))
    state.store(DataSets).add(announce_curve(state, loaded))


@command(
    "kuplot",
    "alloc",
    aliases=["allocate"],
    example="alloc squares, 3\ndo i[1] = 1, 3\n  x[1,i[1]] = i[1]\n  y[1,i[1]] = i[1]**2\nenddo",
)
def allocate(state: State, name: str, nx: int, ny: int | None = None) -> None:
    """Add a curve of NX points, or a grid of NX by NY, to fill in: every x, y and z is 0."""
    shape = (nx,) if ny is None else (nx, ny)
    if min(shape) < 1:
        raise RefineError("a data set needs at least one point.")
    check_size(math.prod(shape), "this data set")
    x, values = np.zeros(nx), np.zeros(shape)
    data = Curve(x, values, name=name) if ny is None else Grid(x, np.zeros(ny), values, name)
    state.store(DataSets).add(data)


@command("kuplot", "reset", aliases=["rese"], example="func r[0], 0, 1, 0.1\nreset")
def reset(state: State, what: Literal["all"] | None = None) -> None:
    """Remove all data sets, frames and plot limits; with `all`, titles and styles too.

    A fit keeps its own copy of the observations.
    """
    state.store(DataSets).restore([])
    state.store(Page).reset(everything=what == "all")


def describe(data: DataSet) -> str:
    size = " by ".join(map(str, data.values.shape))
    spans = [f"{n} {axis.min():g} to {axis.max():g}" for n, axis in (("x", data.x), ("y", data.y))]
    return f"{data.name}: {size} points, {', '.join(spans)}"


@command("kuplot", "show", example="func r[0], 0, 1, 0.1\nshow")
def show(state: State) -> None:
    """List the data sets."""
    sets = state.store(DataSets)
    for number in range(1, len(sets) + 1):
        state.console.say(f" {number:3d}  {describe(sets.layout(number))}")
    if not sets:
        state.console.say(" KUPLOT holds no data sets.")


@command("kuplot", "show data", example="func r[0], 0, 1, 0.1\nshow data, 1")
def show_data(state: State, set_: Raw | None = None) -> None:
    """Describe one data set, or `all`."""
    if set_ is None or set_.text == "all":
        show.run(state)
    else:
        number = read_as(int, set_, state)
        state.console.say(f" {number:3d}  {describe(state.store(DataSets).layout(number))}")


@dataclass
class SaveRequest:
    number: int = 0
    form: str = ""
    file: Path | None = None
    span: tuple[float, float] = -math.inf, math.inf


_SAVING = "func r[0], 0, 1, 0.1\nksav 1\n  form xy\n  outfile line.xy\n  run"


@command("kuplot", "ksav", aliases=["ksave"], example=_SAVING)
def open_save_menu(state: State, set_: int) -> None:
    """Open the menu that saves a data set: give `outfile`, then `run`."""
    data = state.store(DataSets).layout(set_)
    request = state.store(SaveRequest)
    request.number, request.form = set_, "xy" if isinstance(data, Curve) else "ni"
    request.file, request.span = None, SaveRequest.span
    state.sections.append("ksav")


@command("ksav", "form", aliases=["format"], example=_SAVING)
def choose_form(
    state: State, form: Literal["xy", "ni"], xmin: float = -math.inf, xmax: float = math.inf
) -> None:
    """Choose the format: `xy` (x, y, dx, dy) for a curve, `ni` for a grid, as by default.

    With XMIN and XMAX, only that part of a curve is saved.
    """
    if form == "ni" and xmin > -math.inf:
        raise RefineError("saving part of a grid is unsupported. Write: form ni")
    request = state.store(SaveRequest)
    request.form, request.span = form, (xmin, xmax)


@command("ksav", "outfile", aliases=["outf"], example=_SAVING)
def choose_file(state: State, file: OutputFile) -> None:
    """Name the file to write."""
    state.store(SaveRequest).file = file


@command("ksav", "run", example=_SAVING)
def save(state: State) -> None:
    """Write the file, with all digits, and leave the menu."""
    from refine.formats.grids import write_ni
    from refine.formats.tables import write_table

    request = state.store(SaveRequest)
    data = state.store(DataSets).get(request.number)
    if request.file is None:
        raise RefineError("no file is named. Type 'outfile FILE' first.")
    if state.slave and state.slave.fault:
        raise state.slave.fault  # reading the file back would drop those points
    if isinstance(data, Curve) and request.form == "xy":
        (low, high), slack = request.span, 1e-9 * np.ptp(data.x) / len(data.x)
        inside = (low - slack <= data.x) & (data.x <= high + slack)
        if not inside.any():
            raise RefineError(f"data set {request.number} has no point from {low:g} to {high:g}.")
        write_table(request.file, data.select(inside))
    elif isinstance(data, Grid) and request.form == "ni":
        write_ni(request.file, data)
    else:
        raise RefineError("a curve is saved with 'form xy' and a grid with 'form ni'.")
    state.sections.pop()
