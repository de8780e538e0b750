"""`export structure`: the crystals of the last fit as a CIF, with their uncertainties."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from refine.base.arrays import Array
from refine.base.errors import RefineError
from refine.base.files import write_text
from refine.fitting.components import unheard
from refine.fitting.linalg.products import row_norms
from refine.fitting.solution import Solution
from refine.language.declarations import command
from refine.language.kinds import OutputFile
from refine.language.state import State
from refine.sections.refine.history import check_data, last_fit
from refine.techniques.crystal.commands.bench import LastOutput, crystals_of
from refine.techniques.crystal.commands.fitting import POWDER_FIT

if TYPE_CHECKING:
    from refine.techniques.crystal.files.cif_writing import Block

_STEP = 1e-3
"""For a slope, in units of the parameter's σ."""
_LEAST_STEP = 1e-7
"""Relative, for a parameter whose σ is tiny or unknown."""
_ROUNDING = 1e-13
"""Relative. So much may change in a number that symmetry holds."""


@command(
    "refine", "export structure", since=4, example=f"{POWDER_FIT}\nexport structure, refined.cif"
)
def export_structure(state: State, file: OutputFile, *, phase: int | None = None) -> None:
    """Write the crystal structure that the last fit refined as a CIF, with each number's σ.

    The fit may be `fit powder`, `fit pdf`, or `run` with a slave macro that has `set calc,
    complete`. Several phases become a data block each, with their weight fractions.

    phase:  write only the phase of this number.
    """
    from refine.techniques.crystal.files.cif_writing import cif_text

    if state.slave:
        raise RefineError(
            "a slave or plot macro cannot export the fit. Use 'export cif' in DISCUS."
        )
    if file.suffix.lower() != ".cif":
        raise RefineError(f"'{file.name}' is no name for a CIF. End it in .cif.")
    record = last_fit(state)
    if record.siblings or record.copies.own:
        raise RefineError("the last fit has groups, and so no single structure.")
    check_data(state)
    solution = record.solution
    read, state.files_read = state.files_read, set()
    state.exchange(LastOutput())
    try:
        with unheard(), solution.resumed():
            blocks = _blocks(state, solution, solution.job.start)
            sigmas = _sigmas(state, solution, blocks)
    finally:
        inputs, state.files_read = state.files_read, read | state.files_read
    if file.resolve() in map(Path.resolve, inputs):
        raise RefineError(f"the fit's model reads {state.shown(file)}. Choose another name.")
    if phase is not None:
        if not 1 <= phase <= len(blocks):
            raise RefineError(f"there is no phase {phase}: the fit has {len(blocks)}.")
        blocks, sigmas = [blocks[phase - 1]], [sigmas[phase - 1]]
    write_text(file, cif_text(blocks, sigmas))
    state.note(f" Structure written to {state.shown(file)}")
    if not solution.result.converged:
        state.warn("the fit did not converge, so the structure has no uncertainties.")
    elif any(np.isnan(each).any() for each in sigmas):
        state.warn("what the data do not determine is written without an uncertainty.")


def _blocks(state: State, solution: Solution, values: Array) -> list[Block]:
    """The crystals that the model computes with these values."""
    from refine.techniques.crystal.files.cif_writing import Block
    from refine.techniques.crystal.physics.lattice import Metric

    solution.job.model.values(values)
    if not (crystals := crystals_of(state)):
        raise RefineError(
            "the last fit has no periodic crystal. For a particle, use 'export cif' in DISCUS."
        )
    blocks = []
    for fraction, atoms in crystals:
        sites = atoms.asymmetric_unit()
        if atoms.listed is not None:
            sites.positions = sites.positions + np.rint(atoms.listed - sites.positions)
        further = {"_cell_volume": float(Metric(sites.cell).volume)}
        if len(crystals) > 1 or fraction != 1:
            further["_pd_phase_mass_%"] = 100 * fraction
        further["_pd_proc_ls_prof_wR_factor"] = round(solution.result.wr, 5)
        blocks.append(Block(sites, further, sites.site_labels()))
    return blocks


def _sigmas(state: State, solution: Solution, blocks: list[Block]) -> list[Array]:
    """Through the fit's covariance, from one more call of the model for each parameter."""
    best, parameters = solution.job.start, solution.job.parameters
    numbers = [each.numbers() for each in blocks]
    if not (solution.result.converged and solution.covariance):
        return [np.zeros_like(each) for each in numbers]
    centre = np.concatenate(numbers)
    slopes = np.zeros((len(centre), len(best)))
    for i, p in enumerate(parameters):
        if not p.fixed:
            sigma = solution.result.parameters[p.name].sigma or 0.0
            size = max(abs(p.value), min(sigma, 1.0)) or 1.0
            step = np.clip(_STEP * sigma, _LEAST_STEP * size, _STEP * size)
            step = step if p.value + step <= p.high else -step
            moved = _blocks(state, solution, best + step * (np.arange(len(best)) == i))
            change = np.concatenate([each.numbers() for each in moved]) - centre
            slopes[:, i] = change * (abs(change) > _ROUNDING * np.maximum(abs(centre), 1)) / step
    sigmas = row_norms(solution.covariance.factors(slopes @ solution.tangent))
    return np.split(sigmas, np.cumsum([len(each) for each in numbers])[:-1])
