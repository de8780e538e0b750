"""Reading and changing the structure by index; `anis`, `purge`, `show` and `reset`."""

from dataclasses import replace
from typing import Annotated

import numpy as np

from refine.base.dual import Dual, Real, peek
from refine.base.errors import DomainError, RefineError
from refine.language.declarations import BuiltinArray, command
from refine.language.state import State
from refine.techniques.crystal.commands.bench import (
    READ_EXAMPLE,
    Bench,
    TracedNumbers,
    check_positive,
    modes,
    structure_of,
    traced_structure_of,
)
from refine.techniques.crystal.commands.menu_settings import reset_menus


def _place(index: int, count: int, what: str) -> int:
    if not 1 <= index <= count:
        raise RefineError(f"there is no {what} {index}: they run from 1 to {count}.")
    return index - 1


def _scalar(value: Real) -> Real:
    return value if type(value) is Dual else float(value)


def _atom(state: State, index: int) -> int:
    return _place(index, len(traced_structure_of(state).type_numbers), "atom")


def _coordinate(name: str, axis: int) -> BuiltinArray:
    def get(state: State, index: int) -> Real:
        from refine.techniques.crystal.physics.derivatives import select

        value = select(traced_structure_of(state).positions, (_atom(state, index), axis))
        return _scalar(value)

    def set_(state: State, value: Real, index: int) -> None:
        from refine.techniques.crystal.physics.derivatives import assigned

        structure = traced_structure_of(state)
        structure.positions = assigned(structure.positions, (_atom(state, index), axis), value)
        structure.symmetric = False

    meaning = f"The fractional {name} coordinate of atom i."
    return BuiltinArray("discus", name, ("i",), meaning, get, set_)


def _type_property(name: str, attribute: str, meaning: str, lowest: float) -> BuiltinArray:
    def get(state: State, number: int) -> Real:
        types = traced_structure_of(state).types
        value = getattr(types[_place(number, len(types), "atom type")], attribute)
        return _scalar(value)

    def set_(state: State, value: Real, number: int) -> None:
        types = traced_structure_of(state).types
        place = _place(number, len(types), "atom type")
        if peek(value) < lowest:
            raise DomainError(
                f"{name}[{number}] cannot be {peek(value):g}; the least is {lowest:g}."
            )
        tensor = () if attribute == "b" else types[place].u
        types[place] = replace(types[place], u=tensor, **{attribute: value})

    return BuiltinArray("discus", name, ("type",), meaning, get, set_)


def _lattice_constant(state: State, index: int) -> Real:
    return traced_structure_of(state).cell[_place(index, 6, "lattice constant")]


def _set_lattice_constant(state: State, value: Real, index: int) -> None:
    place = _place(index, 6, "lattice constant")
    traced_structure_of(state).cell[place] = check_positive(
        value, f"the cell would have no volume: lat[{index}]"
    )


def _volume(state: State, index: int) -> Real:
    from refine.techniques.crystal.physics.lattice import Metric

    _place(index, 1, "volume")
    return _scalar(Metric(traced_structure_of(state).cell).volume)


def _type_number(state: State, index: int) -> int:
    return int(traced_structure_of(state).type_numbers[_atom(state, index)])


def _set_type_number(state: State, value: Real, index: int) -> None:
    structure, number = traced_structure_of(state), float(value)
    if number % 1 or not 0 <= number <= len(structure.types):
        raise RefineError(f"an atom's type is 1 to {len(structure.types)}, or 0 for a void.")
    structure.type_numbers[_atom(state, index)] = number
    structure.symmetric = False


def _count(state: State, index: int) -> int:
    if index not in (1, 2):
        raise RefineError(f"n[{index}] is unsupported; n[1] counts the atoms, n[2] their types.")
    structure = state.store(Bench).structure
    if structure is None:
        return 0
    return len(structure.types if index == 2 else structure.type_numbers)


ARRAYS = [
    *(_coordinate(name, axis) for axis, name in enumerate("xyz")),
    _type_property("b", "b", "The displacement parameter B of an atom type, in Å².", -np.inf),
    _type_property("occ", "occupancy", "The occupancy of an atom type.", 0.0),
    BuiltinArray(
        "discus",
        "lat",
        ("i",),
        "The lattice constants a, b, c in Å and α, β, γ in degrees, for i from 1 to 6.",
        _lattice_constant,
        _set_lattice_constant,
    ),
    BuiltinArray("discus", "vol", ("1",), "The volume of the unit cell in Å³.", _volume),
    BuiltinArray(
        "discus", "m", ("i",), "The type of atom i; 0 is a void.", _type_number, _set_type_number
    ),
    BuiltinArray(
        "discus",
        "n",
        ("1",),
        "The number of atoms, with the voids until `purge`. n[2] is the number of types.",
        _count,
    ),
]


@command(
    "discus",
    "anis",
    since=2,
    example="read\n  stru zno.cell\nanis type:1, values:[0.006, 0.006, 0.009, 0, 0, 0.003]",
)
def set_displacements(state: State, *, type_: int = 1, values: TracedNumbers) -> None:
    """Set a type's displacements in Å²: one isotropic U, or U11, U22, U33, U23, U13, U12.

    The six are defined as in a CIF. They are averaged over the symmetry of the atom's site, and
    turned for each of its images. A Debye sum uses their isotropic equivalent, which b[] gives.

    The same line may stand in a cell file, where it counts before the atoms' B.
    """
    from refine.techniques.crystal.physics.lattice import Metric

    if len(values) not in (1, 6):
        raise RefineError("values: takes one U, or U11, U22, U33, U23, U13, U12.")
    structure = traced_structure_of(state)
    place = _place(type_, len(structure.types), "atom type")
    structure.types[place] = structure.types[place].displaced(values, Metric(structure.cell))


@command(
    "discus",
    "purge",
    added={"type": 2},
    syntax="purge [type:yes|no]",
    example=f"{READ_EXAMPLE}boundary sphere, 6\npurge\neval n[1]",
)
def purge(
    state: State, slip: Annotated[str, modes("type_yes")] = "", *, type_: bool = False
) -> None:
    """Drop the voids that `boundary` left from the list of atoms.

    Types keep their numbers. With `type:yes`, those without atoms go, and later ones move up.
    """
    structure = traced_structure_of(state)
    structure.check_atoms()
    if slip:  # DISCUS writes this into the macros that it generates, and then ignores it
        state.note(" 'purge type_yes' keeps all types, as in DISCUS. To drop unused ones: type:yes")
    structure = structure.without_voids()
    state.store(Bench).structure = structure.without_unused_types() if type_ else structure


@command("discus", "show", example=f"{READ_EXAMPLE}show")
def show(state: State) -> None:
    """List the cell, the space group and the atom types."""
    structure, say = structure_of(state), state.console.say
    counts = np.bincount(structure.type_numbers, minlength=len(structure.types) + 1)
    say(f" Title        {structure.title}")
    say(f" Space group  {structure.group.name or 'as listed in the CIF'}")
    say(f" Cell         {', '.join(f'{value:.8g}' for value in structure.cell)}")
    say(f" Atoms        {counts[1:].sum()}, and {counts[0]} voids")
    say(" Type  Name          B  Occupancy      Atoms")
    for k, each in enumerate(structure.types, 1):
        name = each.label or each.name
        say(f" {k:4d}  {name:<5} {each.b:9.5f} {each.occupancy:10.5f} {counts[k]:10d}")
        if each.u:
            say(f"       U11, U22, U33, U23, U13, U12: {', '.join(f'{u:.6f}' for u in each.u)}")


@command("discus", "reset", aliases=["rese"], example=f"{READ_EXAMPLE}reset")
def reset(state: State) -> None:
    """Forget the structure, those saved in memory, and the settings of every DISCUS menu."""
    vars(state.store(Bench)).update(vars(Bench()))
    reset_menus(state)
