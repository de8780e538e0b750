"""The `save` and `export` menus."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Annotated

from refine.base.dual import plain
from refine.base.errors import RefineError
from refine.language.declarations import Section, command
from refine.language.state import State
from refine.techniques.crystal.commands.bench import (
    READ_EXAMPLE,
    Bench,
    FileName,
    file_name_of,
    modes,
    traced_structure_of,
)

if TYPE_CHECKING:
    from refine.techniques.crystal.physics.structure import Structure

SAVE = Section("save", "The menu that saves the structure, to a file or in memory.", "discus")
EXPORT = Section("export", "The menu that writes the structure for a viewer.", "discus")

_SAVING = f"{READ_EXAMPLE}save\n  outfile internal.block\n  omit all\n  run\nexit"
_EXPORTING = f"{READ_EXAMPLE}export\n  form xyz\n  outfile block.xyz\n  run\nexit"


@command("discus", "save", example=_SAVING)
def open_save_menu(state: State, file: FileName = "") -> None:
    """Open the menu that saves the structure; or, given a FILE, save it at once."""
    if file:
        _save(state, file)
    else:
        state.sections.append("save")


@command("discus", "export", added={"spcgr": 2}, example=f"{READ_EXAMPLE}export cif, block.cif")
def open_export_menu(
    state: State,
    format_: Annotated[str, modes("cif", "xyz")] = "",
    file: FileName = "",
    *,
    spcgr: Annotated[str, modes("original", "P1")] = "",
) -> None:
    """Write the structure as a CIF or an XYZ file; or, alone, open the menu that writes XYZ.

    A CIF lists every atom in the space group P1, and a block of cells as one large cell. With
    `spcgr:original` it has the space group and the asymmetric unit instead.
    """
    if bool(format_) != bool(file) or (spcgr and format_ != "cif"):
        raise RefineError("write: export cif, FILE [, spcgr:original] or export xyz, FILE")
    if format_ == "cif":
        from refine.techniques.crystal.files.cif_writing import write_cif

        traced_structure_of(state).check_atoms()
        sites = _asymmetric_unit(state) if spcgr == "original" else _all_atoms(state)
        name = file if file.lower().endswith(".cif") else f"{file}.cif"
        write_cif(state.path_to_write(name), sites)
    elif format_:
        _export(state, file)
    else:
        state.sections.append("export")


def _asymmetric_unit(state: State) -> Structure:
    structure = _values(state)
    try:
        return structure.asymmetric_unit()
    except RefineError as error:
        error.message += " Export without spcgr:original, or before 'cell'."
        raise


def _all_atoms(state: State) -> Structure:
    from refine.techniques.crystal.physics.symmetry import SpaceGroup

    structure = _values(state)
    atoms = structure.with_a_type_per_atom()
    if structure.block is not None:
        low, counts = structure.block[0], structure.block[1] - structure.block[0]
        atoms.positions = (atoms.positions - low) / counts
        atoms.cell = [*(counts * atoms.cell[:3]).tolist(), *atoms.cell[3:]]
    elif len(structure.group.rotations) > 1:
        state.warn(
            "the CIF gets only the listed atoms, in the space group P1. For the whole crystal, "
            "add spcgr:original, or read the structure with 'cell'."
        )
    return replace(atoms, group=SpaceGroup.named("P1", atoms.cell))


def _values(state: State) -> Structure:
    """A copy for a file, which the macro could read back without its derivatives."""
    from refine.techniques.crystal.physics.derivatives import converted

    return converted(traced_structure_of(state), plain)


@command(["save", "export", "output"], "outfile", aliases=["outf"], example=_SAVING)
def choose_file(state: State, file: FileName) -> None:
    """Name the file to write.

    In `save`, a name that starts with `internal` stays in memory, for `read`. In `output`, one
    that starts with `kuplot` becomes a new KUPLOT set.
    """
    state.store(Bench).file_names[state.section] = file


@command("save", "omit", aliases=["write"], example=_SAVING)
def omit(
    state: State,
    lines: Annotated[
        str, modes("all", "ncell", "scat", "adp", "occ", "gene", "symm", "molecule", "object")
    ],
) -> None:
    """Say which optional header lines to leave out, or with `write` to include.

    Either way the saved structure is complete, and is read back the same.
    """


@command("save", "select", aliases=["sel"], since=2, example=_SAVING.replace("omit", "sel"))
def select_atoms(state: State, atoms: Annotated[str, modes("all")]) -> None:
    """Confirm that all atoms are saved; saving only some is unsupported."""


@command("save", "run", example=_SAVING)
def run_save(state: State) -> None:
    """Save the structure as a cell file with all digits, or as XYZ if the name ends in .xyz."""
    _save(state, file_name_of(state))


@command("export", "format", aliases=["form"], example=_EXPORTING)
def choose_format(state: State, format_: Annotated[str, modes("xyz")]) -> None:
    """Confirm the format: `xyz` is the only one."""


@command("export", "run", example=_EXPORTING)
def run_export(state: State) -> None:
    """Write the element and the Cartesian position in Å of each atom."""
    _export(state, file_name_of(state))


def _save(state: State, name: str) -> None:
    from refine.techniques.crystal.files.cell_files import write_cell_file

    structure = traced_structure_of(state)
    if name.startswith("internal"):
        state.store(Bench).internal[name] = structure.copy()
    elif name.lower().endswith(".xyz"):
        _export(state, name)
    else:
        if not structure.group.name:
            state.warn(f"this setting of the space group has no symbol, so {name} says P1.")
        if structure.has_turned_tensors():
            state.warn(f"{name} gets isotropic displacements. 'export cif' keeps the tensors.")
        write_cell_file(state.path_to_write(name), _values(state))


def _export(state: State, name: str) -> None:
    from refine.techniques.crystal.files.xyz import write_xyz

    write_xyz(state.output_path(name), _values(state))
