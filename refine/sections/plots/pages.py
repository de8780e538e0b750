"""KUPLOT's `plot` and `save`, and `set plot`."""

from typing import Literal

from refine.base.errors import RefineError
from refine.base.files import read_text
from refine.language.declarations import COMMON, command
from refine.language.kinds import Raw, choose, read_as
from refine.language.state import State
from refine.plotting.page import Page
from refine.plotting.pictures import FORMATS, Picture, format_of
from refine.sections.kuplot.sets import DataSets
from refine.sections.plots import screen
from refine.sections.refine.report_files import ReportFile

_EXAMPLE = "func sin(r[0]), 0, 6, 0.1\n"


def _picture(state: State) -> Picture:
    from refine.plotting.page_picture import page_picture

    page, sets = state.store(Page), state.store(DataSets)
    files = {frame.content for frame in page.frames if isinstance(frame.content, str)}
    if not sets and not files:
        raise RefineError("there is nothing to plot. Make a data set first, with 'load' or 'func'.")
    texts = {name: read_text(state.input_path(name)) for name in files}
    return page_picture(page, [sets.layout(k + 1) for k in range(len(sets))], texts)


class Showing:
    active = True


@command(COMMON, "set plot", since=4, example=f"set plot, off\nkuplot\n{_EXAMPLE}plot")
def set_plot(state: State, active: Literal["on", "off"]) -> None:
    """With `off`, KUPLOT's `plot` draws only where it names a file."""
    state.store(Showing).active = active == "on"


@command(("kuplot", "fit"), "plot", example=f"{_EXAMPLE}tit1 A sine\nplot sine.png")
def plot(state: State, file: ReportFile | None = None) -> None:
    """Draw the data sets, as `skal`, `tit1`, `lcol`, `nfra` and the other settings say.

    Without FILE they go to a window, or where there is no display to kuplot.png.
    """
    if file or state.store(Showing).active:
        screen.deliver(state, _picture(state), file, "kuplot.png")


@command(
    "kuplot",
    "save",
    syntax="save png|pdf|svg|ps|eps [, FILE]",
    example=f"{_EXAMPLE}save pdf, a.pdf",
)
def save(state: State, form: Raw, file: ReportFile | None = None) -> None:
    """Write what `plot` draws to a file, by default kuplot.png, kuplot.pdf and so on.

    `save FILE` takes the format from the name's ending. No ending is added to a name.
    """
    if file is None and "." in form.text:
        file = read_as(ReportFile, form, state)
        chosen = format_of(file)
    else:
        chosen = choose(form.text.lower(), [*FORMATS, "postscript", "pic"])
    if chosen == "pic":
        state.warn_once("'save pic' writes a .png file here, not a GIF.")
        chosen, file = "png", file and file.parent / f"{file.stem}.png"
    chosen = "ps" if chosen == "postscript" else chosen
    if file and file.suffix.lower() != f".{chosen}":
        state.warn_once(f"the file is named as given, without the ending .{chosen}.", "ending")
    screen.save(state, _picture(state), file or state.path_to_write(f"kuplot.{chosen}"), chosen)
