"""Opening the menu, and its parameters and settings."""

import math
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from refine.base.arrays import Array, Mask
from refine.base.datasets import EXCLUDED, Curve, DataSet, Grid
from refine.base.dual import Real
from refine.base.errors import RefineError
from refine.base.files import write_text
from refine.fitting.job import Settings
from refine.fitting.result import FitResult
from refine.language.declarations import BuiltinArray, Command, Section, command
from refine.language.expressions import Expression
from refine.language.kinds import OutputFile, Range, Raw
from refine.language.state import State
from refine.language.templates import spell
from refine.plotting.page import Page
from refine.sections.kuplot.fit.shapes import Shape
from refine.sections.kuplot.sets import DataSets

FIT = Section(
    "fit",
    "KUPLOT's menu that fits a function to one data set: give `func`, then `run`.",
    "kuplot",
    since=2,
)

MAX_PARAMETERS = 1000
OPENED = "load xy, example.xy\nfit n[1]\n"
EXAMPLE = f"{OPENED}  func poly, 2\n"

Weighting = Literal["one", "dat", "inv", "isq", "lin", "log", "sqa", "sqrt"]


@dataclass(frozen=True)
class Entry:
    """One of the parameters p[n]."""

    value: Real = 0.0
    free: bool = True
    bounds: tuple[float, float] = -math.inf, math.inf
    sigma: float = 0.0
    linear: bool = False
    meaning: str = ""


@dataclass
class FitMenu:
    target: int = 0
    curve: int = 0
    """The set that takes the fitted curve. The next one takes the difference."""
    function: Shape | Expression | None = None
    description: str = ""
    count: int = 0
    """How many parameters the function has."""
    entries: dict[int, Entry] = field(default_factory=dict)
    saved: dict[int, Entry] | None = None
    weighting: Weighting | None = None
    cycles: int = Settings.cycles
    window: int = 5
    plotted_part: bool = False
    reporting: bool = True
    result: FitResult | None = None

    def __getitem__(self, number: int) -> Entry:
        if not 1 <= number <= MAX_PARAMETERS:
            raise RefineError(f"the parameters count from p[1] to p[{MAX_PARAMETERS}].")
        return self.entries.get(number, Entry())

    def change(self, number: int, **changes: object) -> None:
        self.entries[number] = replace(self[number], **changes)  # type: ignore[arg-type]

    @property
    def numbers(self) -> range:
        return range(1, self.count + 1)


def derived_set(data: DataSet, values: Array, name: str) -> DataSet:
    if isinstance(data, Curve):
        return Curve(data.x, values, name=name, axes=data.axes)
    return Grid(data.x, data.y, np.where(data.z == EXCLUDED, EXCLUDED, values), name)


@command("kuplot", "fit", since=2, example=f"{EXAMPLE}  run\nexit\nevaluate p[1], s[1]")
def open_menu(state: State, set_: int) -> None:
    """Open the menu that fits a function to a data set: give `func`, then `run` and `exit`.

    It adds two sets, which `run` fills with the fitted curve and with the data minus that curve.
    A later `fit` of the same set uses them again. p[n] and s[n] are the parameters and their
    uncertainties. It also works inside a slave macro, as for a background.
    """
    sets, menu = state.store(DataSets), state.store(FitMenu)
    data = sets.layout(set_)
    names = [sets.layout(k + 1).name for k in range(len(sets))]
    pair = [f"fit of set {set_}", f"difference of set {set_}"]
    # A slave macro counts from the last set, and those that an earlier fit left must not count.
    places = [len(sets) - 1] if state.slave else range(1, len(sets))
    first = next((k for k in places if names[k - 1 : k + 1] == pair), 0)
    if not first:
        first = len(sets) + 1
        for name in pair:
            sets.add(derived_set(data, np.zeros(data.values.shape), name))
    menu.target, menu.curve, menu.result = set_, first, None
    state.sections.append("fit")


def chosen_points(state: State) -> Mask:
    """The points of the target that `range` and a grid's exclusions leave."""
    menu, frame = state.store(FitMenu), state.store(Page).frame
    data = state.store(DataSets).layout(menu.target)

    def shown(axis: Array, limits: tuple[float, float] | None) -> Mask:
        low, high = sorted(limits) if limits and menu.plotted_part else (-math.inf, math.inf)
        return (low <= axis) & (axis <= high)

    chosen = shown(data.x, frame.x.limits) if isinstance(data, Curve) else data.z != EXCLUDED
    if isinstance(data, Grid):
        chosen &= np.outer(shown(data.x, frame.x.limits), shown(data.y, frame.y.limits))
    if not chosen.any():
        raise RefineError(f"set {menu.target} has no point to fit. Check 'range' and 'skal'.")
    return chosen


def parameter_table(menu: FitMenu) -> str:
    lines = []
    for number in menu.numbers:
        entry = menu[number]
        status = "free" if entry.free else "fixed"
        lines.append(f"   {f'p[{number}]':<7} {entry.value:<16.8g} {status:<6} {entry.meaning}")
    return "\n".join(line.rstrip() for line in lines) or "   No function is chosen."


@command(
    "fit",
    "para",
    aliases=["parameter"],
    since=2,
    syntax="para [NUMBER, FREE [, VALUE] [, range:[LOW,HIGH]]]",
    example=f"{EXAMPLE}  para 1, 0, 20\n  para 2, 1, -3, range:[,0]\n  para",
)
def set_parameter(
    state: State,
    number: int | None = None,
    free: float | None = None,
    value: float | None = None,
    *,
    range_: Range = (-math.inf, math.inf),
) -> None:
    """Refine p[NUMBER] (FREE is 1) or hold it (0), and set its value. Alone, list them all.

    Type it after `func`, which chooses starting values.
    """
    menu = state.store(FitMenu)
    if number is None:
        state.console.say(parameter_table(menu))
        return
    if free is None:
        raise RefineError(f"FREE is missing: 1 refines p[{number}], and 0 holds it.")
    value = menu[number].value if value is None else value
    menu.change(number, free=free != 0, value=value, bounds=range_)


@command("fit", "para save", since=2, example=f"{EXAMPLE}  para save")
def save_parameters(state: State) -> None:
    """Remember the parameters as they are, for `para load`."""
    menu = state.store(FitMenu)
    menu.saved = dict(menu.entries)


@command("fit", "para load", since=2, example=f"{EXAMPLE}  para save\n  run\n  para load")
def load_parameters(state: State) -> None:
    """Go back to the parameters that `para save` remembered."""
    menu = state.store(FitMenu)
    if menu.saved is None:
        raise RefineError("no parameters are remembered. Type 'para save' first.")
    for number, old in menu.saved.items():
        menu.change(number, value=old.value, free=old.free, bounds=old.bounds, sigma=0.0)


@command("fit", "macro", since=2, example=f"{EXAMPLE}  macro start.mac\n  @start.mac")
def write_macro(state: State, file: OutputFile) -> None:
    """Write a macro of `para` lines that sets the parameters as they are now."""
    menu, lines = state.store(FitMenu), []
    for number in menu.numbers:
        entry = menu[number]
        ends = ",".join(spell(end) if math.isfinite(end) else "" for end in entry.bounds)
        bounds = f", range:[{ends}]" * (ends != ",")
        lines.append(f"para {number}, {entry.free:d}, {spell(entry.value)}{bounds}\n")
    write_text(file, "".join(lines))
    state.note(f" Wrote {state.shown(file)}")


@command("fit", "wic", since=2, example=f"{EXAMPLE}  wic dat")
def set_weighting(state: State, weighting: Weighting) -> None:
    """Choose the weights. At first a curve has `inv`, as in DISCUS SUITE, and a grid has `one`.

    `one` is 1, `dat` 1/dy², `inv` 1/|y|, `isq` 1/√|y|, `lin` |y|, `log` ln|y|, `sqa` y² and `sqrt`
    √|y|. Except with `dat`, the uncertainties are scaled by sqrt(χ²/(N-P)).
    """
    state.store(FitMenu).weighting = weighting


@command("fit", "cycle", aliases=["cycles"], since=2, example=f"{EXAMPLE}  cycle 10")
def set_cycles(state: State, count: int) -> None:
    """Limit the number of cycles; the default is 1000."""
    if count < 0:
        raise RefineError("the number of cycles cannot be negative.")
    state.store(FitMenu).cycles = count


@command("fit", "range", since=2, example=f"{EXAMPLE}  skal 2, 8\n  range plot\n  run")
def set_range(state: State, part: Literal["all", "plot"]) -> None:
    """Fit all points (the default), or only those within the limits of `skal`."""
    state.store(FitMenu).plotted_part = part == "plot"


@command("fit", "mfen", since=2, example=f"{OPENED}  mfen 10")
def set_window(state: State, points: int) -> None:
    """Set how many points apart two maxima must be to count as two peaks; the default is 5.

    `func` uses this when it chooses the starting values.
    """
    if points < 1:
        raise RefineError("give at least 1 point.")
    state.store(FitMenu).window = points


@command("fit", "output", since=2, example=f"{EXAMPLE}  output off\n  run")
def set_reporting(state: State, wanted: bool) -> None:
    """Print the report after `run` (the default), or only its warnings."""
    state.store(FitMenu).reporting = wanted


def _tuning(name: str, *aliases: str) -> Command:
    def ignore(state: State, *values: Raw, **options: Raw) -> None:
        """Ignored, with one warning: this fit chooses its own steps, and ends at the minimum."""
        state.warn_once(f"'{name}' is ignored: the fit chooses its steps and ends at the minimum.")

    example = f"{EXAMPLE}  {name}"
    return command("fit", name, aliases=aliases, since=2, syntax=name, example=example)(ignore)


TUNING = [_tuning("conv", "convergence"), _tuning("relax"), _tuning("urf")]

ARRAYS = [
    BuiltinArray(
        "kuplot",
        "p",
        ("n",),
        "Parameter n of the `fit` menu.",
        get=lambda state, number: state.store(FitMenu)[number].value,
        set=lambda state, value, number: state.store(FitMenu).change(number, value=float(value)),
    ),
    BuiltinArray(
        "kuplot",
        "s",
        ("n",),
        "The uncertainty of p[n]: 0 if it was held, and -1 if the fit did not determine it.",
        get=lambda state, number: state.store(FitMenu)[number].sigma,
    ),
]
