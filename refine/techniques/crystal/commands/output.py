"""The `output` menu: writing the powder pattern or its PDF."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING, Annotated

import numpy as np

from refine.base.arrays import Array, regular_axis
from refine.base.datasets import Curve
from refine.base.dual import Real, peek, plain
from refine.base.errors import DomainError, RefineError
from refine.language.declarations import Section, command
from refine.language.state import State
from refine.sections.kuplot.sets import DataSets
from refine.techniques.crystal.commands.bench import (
    Bench,
    LastOutput,
    bench_of,
    file_name_of,
    modes,
)
from refine.techniques.crystal.commands.powder import POWDER_EXAMPLE

if TYPE_CHECKING:
    from refine.techniques.crystal.physics.experiment import Axis
    from refine.techniques.crystal.physics.pattern import Pattern

OUTPUT = Section("output", "The menu that writes the powder pattern or its PDF.", "discus")

_WRITING = POWDER_EXAMPLE + "output\n  value {}\n  form {}\n  outfile {}\n  run\nexit"
_PATTERN = _WRITING.format("F(Q)", "powder, q, 0.5, 12, 0.01", "block.fq")
_PDF = _WRITING.format("PDF", "pdf, r, 0.01, 20, 0.01", "block.gr")


@command("discus", "output", example=_PDF)
def open_menu(state: State) -> None:
    """Open the menu that writes what `powder` computed."""
    state.sections.append("output")


@command("output", "value", example=_PATTERN)
def choose_value(
    state: State, value: Annotated[str, modes("intensity", "S(Q)", "F(Q)", "PDF")]
) -> None:
    """Choose what to write.

    The intensity is per atom. F(Q) = Q·(S(Q) - 1) = Q·(pair terms)/(N<f>²). The PDF is
    G(r) = (2/π) ∫ F(Q) sin(Qr) dQ, from qmin to qmax.
    """
    state.store(Bench).value = value


@command("output", "format powder", aliases=["pdf"], added={"at": 4}, example=_PDF)
def choose_points(
    state: State,
    axis: Annotated[str, modes("q", "tth", "r")],
    first: float | None = None,
    last: float | None = None,
    step: float | None = None,
    *,
    at: int | None = None,
) -> None:
    """Choose the points to write: in Q, in 2θ or, for the PDF, in r. `form pdf` is the same.

    Without a range, Q and 2θ have that of the powder menu, and r is 0.01 to 50 Å in steps of 0.01.
    After `value PDF` the numbers are r whichever axis is named, as in DISCUS.

    at:  take the points from this KUPLOT set, such as F_DATA. For a PDF their steps must be even.
    """
    points = None
    if at is not None:
        if first is not None:
            raise RefineError("give either at: or FIRST, LAST and STEP.")
        points = state.store(DataSets).curve_layout(at).x
        if points.min() < 0:
            raise RefineError(f"{axis} cannot be negative, as it is in set {at}.")
    elif first is not None:
        if last is None or step is None:
            raise RefineError("give all of FIRST, LAST and STEP, or none of them.")
        if min(first, last) < 0:
            raise RefineError(f"{axis} cannot be negative.")
        points = regular_axis(first, last, step)
    bench = state.store(Bench)
    bench.axis, bench.points = axis, points


@command("output", "reset", aliases=["rese"], example="output\n  reset\nexit")
def reset(state: State) -> None:
    """Forget the value, the points and the file name."""
    bench = state.store(Bench)
    bench.value, bench.axis, bench.points = "", "", None
    bench.file_names.pop("output", None)


@command("output", "run", example=_PDF)
def run(state: State) -> None:
    """Write the curve with all digits, as a file that `load xy` reads.

    An `outfile` that starts with `kuplot` becomes a KUPLOT set, which keeps exact derivatives.

    For a crystal, they are exact for the cell, coordinates, occupancies, displacements, profile,
    orientation, weight fractions, wavelength, zero error, sample displacement, scale and
    background. Those of a PDF are numerical for the zero error, sample displacement and
    wavelength, and with asymmetry also for the cell and profile.
    """
    from refine.formats.tables import write_table

    bench, name = bench_of(state), file_name_of(state)
    if bench.pattern is None:
        raise RefineError("there is no powder pattern yet. Type 'run' in the 'powder' menu first.")
    x, y = _curve(state, bench, bench.pattern)
    state.store(LastOutput).pattern = bench.pattern
    if not np.isfinite(peek(y)).all():
        raise DomainError("the pattern overflows. Check B, the scale and the background.")
    if name.startswith("kuplot"):
        state.store(DataSets).add(Curve(x, peek(y), name=name), y)
    else:
        write_table(state.path_to_write(name), Curve(x, plain(y)), uncertainties=False)


def _curve(state: State, bench: Bench, pattern: Pattern) -> tuple[Array, Real]:
    experiment, x = pattern.experiment, bench.points
    value = bench.value or ("PDF" if bench.axis == "r" else "intensity")
    if value == "PDF":
        from refine.techniques.crystal.physics.transform import is_even

        x = regular_axis(0.01, 50.0, 0.01) if x is None else x
        if not is_even(x):
            raise RefineError("a PDF is computed in even steps. Give 'form' FIRST, LAST and STEP.")
        if bench.axis not in ("", "r"):
            state.note(
                f" 'form' names {bench.axis}, but the PDF is written against r, "
                f"from {x[0]:g} to {x[-1]:g} Å."
            )
        return x, pattern.pdf(x)
    chosen = bench.axis or experiment.axis
    if chosen == "r":
        raise RefineError(
            f"the value {value} does not go with the axis r. Write 'form powder, q|tth, ...', "
            "or 'value PDF'."
        )
    axis: Axis = "tth" if chosen == "tth" else "q"
    x = regular_axis(*experiment.limits(axis), experiment.steps[axis]) if x is None else x
    if axis == "q" and experiment.is_cut and x.min() <= experiment.highest_q:
        x = x[x <= experiment.highest_q]
    if state.slave:
        state.slave.ticks.append((x, partial(pattern.reflections, x, axis)))
    compute = {
        "intensity": pattern.intensity,
        "S(Q)": pattern.structure_function,
        "F(Q)": pattern.reduced_function,
    }[value]
    return x, compute(x, axis)
