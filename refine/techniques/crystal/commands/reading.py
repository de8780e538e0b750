"""The `read` menu."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from refine.base.errors import RefineError, suggestion
from refine.language.declarations import Section, command
from refine.language.state import State
from refine.techniques.crystal.commands.bench import READ_EXAMPLE, FileName, bench_of, modes
from refine.techniques.crystal.commands.menu_settings import Layers, restore_defaults

if TYPE_CHECKING:
    from refine.techniques.crystal.physics.structure import Structure

READ = Section(
    "read",
    "The menu that reads a structure. It is left after one `cell` or `stru`.",
    "discus",
    single_command=True,
)


@command("discus", "read", example=READ_EXAMPLE)
def open_menu(state: State) -> None:
    """Open the menu that reads a structure, in place of the present one."""
    restore_defaults(state, Layers)
    state.sections.append("read")


def load_plain(state: State, name: str) -> Structure:
    """A structure in plain numbers, for any use."""
    structure = _load_traced(state, name)
    structure.make_plain()
    return structure


def _load_traced(state: State, name: str) -> Structure:
    if name.startswith("internal"):
        saved = bench_of(state).internal
        if name not in saved:
            advice = suggestion(name, saved) or " A name that starts with 'internal' is no file."
            raise RefineError(f"no structure has been saved as '{name}'.{advice}")
        return saved[name].copy()
    structure, warnings = read_file(state.input_path(name))
    for warning in warnings:
        state.warn(warning)
    return structure


def read_file(path: Path) -> tuple[Structure, list[str]]:
    """A CIF or a cell file, and the warnings on it."""
    if path.suffix.lower() != ".cif":
        from refine.techniques.crystal.files.cell_files import read_cell_file

        return read_cell_file(path), []
    from refine.techniques.crystal.files.cif import read_cif

    return read_cif(path)


@command("read", "structure", aliases=["stru"], example="read\n  stru zno.cell")
def read_structure(
    state: State, file: FileName, *, unique: Annotated[str, modes("site")] = ""
) -> None:
    """Read the atoms of a cell file or CIF as they are listed.

    In a cell file, atoms of the same name, B and occupancy are one type; with `unique:site` each
    is its own. A name that starts with `internal` is one that `save` kept in memory.
    """
    structure = _load_traced(state, file)
    bench_of(state).structure = structure.with_a_type_per_atom() if unique else structure


@command("read", "cell", example=READ_EXAMPLE)
def read_cell(
    state: State,
    file: FileName,
    nx: int = 1,
    ny: int = 1,
    nz: int = 1,
    *,
    occupancy: Annotated[str, modes("keep", "clear", "apply")] = "keep",
    identical: Annotated[str, modes("tolerate")] = "",
) -> None:
    """Expand a cell file or CIF by its space group to NX by NY by NZ cells around the origin.

    Each listed atom is a type of its own. `occupancy:keep` weights atoms by their occupancy,
    `clear` sets it to 1, and `apply` removes atoms at random instead. Atoms may share a site;
    `identical:tolerate` silences the warning about a site that is more than full.
    """
    from refine.techniques.crystal.physics.structure import VOID, block_of, fullest_site, unit_cell

    cell = unit_cell(_load_traced(state, file))
    block = block_of(cell, (nx, ny, nz))
    if occupancy == "apply":
        block.make_plain()
        absent = state.random.generator.random(len(block.positions)) >= block.occupancies()
        block.type_numbers[absent] = VOID
    if occupancy != "keep":
        block.types = [replace(each, occupancy=1.0) for each in block.types]
    if not identical and fullest_site(cell) > 1.05:
        state.warn(
            f"atoms of {file} share a site, and their occupancies add up to more than 1. "
            "'cell' needs the asymmetric unit alone; 'stru' reads a full list."
        )
    bench_of(state).structure = block
