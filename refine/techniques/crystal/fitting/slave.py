"""The slave macro that computes a measurement's curve from the files of its phases."""

from collections.abc import Iterable, Sequence

from refine.base.arrays import Array
from refine.techniques.crystal.fitting.measurements import Measurement
from refine.techniques.crystal.fitting.phase_lines import PhaseFile, PhaseLines
from refine.techniques.crystal.fitting.unknowns import POSITIVE, Stage, Unknowns


def weight_fractions(phases: Sequence[PhaseFile]) -> dict[str, str]:
    """Their names and formulas. A phase's scale is in proportion to its weight."""
    total = " + ".join(phase.scale for phase in phases)
    fractions = {f"{phase.prefix}weight": f"{phase.scale}/({total})" for phase in phases}
    return fractions if len(phases) > 1 else {}


def slave_lines(
    measurement: Measurement, phases: Sequence[PhaseFile], all_x: Array, unknowns: Unknowns
) -> list[str]:
    """Its parameters are added to `unknowns`."""
    structures = [PhaseLines(each, unknowns, measurement.radiation).lines() for each in phases]
    scales = [unknowns.add(phase.scale, 1, Stage.SCALE, POSITIVE) for phase in phases]
    common = [measurement.radiation, "set calc, complete", *measurement.settings(unknowns)]
    lines = ["reset", *_within("powder", [*common, f"set scale, {' + '.join(scales)}"])]
    runs = [
        f"run mode:multiple, current:{k}, fraction:{fraction}"
        for k, fraction in enumerate(weight_fractions(phases).values(), 1)
    ]
    for phase, structure, run in zip(phases, structures, runs or ["run"], strict=True):
        own = measurement.phase_settings(unknowns, phase.prefix)
        lines += ["", *structure, *_within("powder", [*own, run])]
    output = [*measurement.output(all_x), f"outfile kuplot.{measurement.kind}", "run"]
    # The last line keeps these settings from whatever the user computes next.
    lines = _within("branch discus", [*lines, "", *_within("output", output), "reset"])
    if formula := measurement.formula(unknowns):
        lines += _within("branch kuplot", [f"func {formula}, n[1]"])
    return [*lines, "finished"]


def _within(opening: str, lines: Iterable[str]) -> list[str]:
    return [opening, *(f"  {line}".rstrip() for line in lines), "exit"]
