"""Which of the two layouts a fit's report gets."""

from dataclasses import dataclass
from typing import Literal

from refine.language.declarations import command
from refine.language.state import State
from refine.sections.refine.sources import Launch

Layout = Literal["plain", "classic", "auto"]


@dataclass
class ChosenLayout:
    stays_home = True
    name: Layout = "auto"


def is_plain(state: State, launch: Launch | None) -> bool:
    if (name := state.store(ChosenLayout).name) == "auto":
        return state.console.is_terminal and bool(launch and launch.is_by_fit)
    return name == "plain"


@command(
    "refine", "set layout", since=4, example="set layout, plain\ndata xy, example.xy\nfit a*x + b"
)
def set_layout(state: State, layout: Layout) -> None:
    """Choose how the report of a fit looks. `reset` does not change this.

    `plain` gives the rounded values with their σ, one line on the quality of the fit, and the
    strongest correlations. Its R² uses the fit's weights, and the mean of each data set.
    `classic` is the layout of DISCUS SUITE, with the starting values, a table of the cycles and all
    statistics. `show` always prints that report.

    With `auto`, the default, `fit` is plain at a terminal. Output to a file or a pipe is classic,
    since scripts may read it, and so is that of `run`.
    """
    state.store(ChosenLayout).name = layout
