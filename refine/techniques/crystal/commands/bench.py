"""What the DISCUS section remembers, and what its commands share."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Annotated

from refine.base.dual import Real, peek, plain
from refine.base.errors import DomainError, RefineError
from refine.language.environment import Environment, SlaveCall
from refine.language.kinds import Kind, Reader, Traced, complete, kind_of
from refine.language.parser import Span, split_arguments
from refine.language.state import State
from refine.language.values import Chars

if TYPE_CHECKING:
    from refine.base.arrays import Array
    from refine.techniques.crystal.physics.experiment import Experiment
    from refine.techniques.crystal.physics.pattern import Pattern
    from refine.techniques.crystal.physics.structure import Structure

READ_EXAMPLE = "read\n  cell zno.cell, 6, 6, 4\n"


@dataclass
class Bench:
    structure: Structure | None = None
    internal: dict[str, Structure] = field(default_factory=dict)
    """Structures saved under names that start with `internal`."""
    held_faces: list[Array] = field(default_factory=list)
    experiment: Experiment | None = None
    pattern: Pattern | None = None
    file_names: dict[str, str] = field(default_factory=dict)
    """By menu: what its `outfile` said."""
    value: str = ""
    axis: str = ""
    points: Array | None = None
    phase: tuple[int, Real] | None = None
    """With several phases: the number and the weight fraction of the one being computed."""
    call: SlaveCall | None = None
    """The call of a slave macro to which the derivatives in all this belong."""


@dataclass
class LastOutput:
    """The pattern that `output` last wrote. It outlasts `reset`, for `export structure`."""

    stays_home = True
    pattern: Pattern | None = None


def bench_of(state: Environment) -> Bench:
    """The bench, without derivatives that an earlier call of a slave macro left on it."""
    bench = state.store(Bench)
    if bench.call is not state.slave:
        from refine.techniques.crystal.physics.derivatives import converted

        bench.call = None
        vars(bench).update(converted(vars(bench), plain), call=state.slave)
    return bench


def structure_of(state: Environment) -> Structure:
    """The structure in plain numbers, for any use. A fit takes a stencil for what it depends on."""
    structure = traced_structure_of(state)
    structure.make_plain()
    return structure


def traced_structure_of(state: Environment) -> Structure:
    """For a command that passes derivatives on, and clears `symmetric` if it changes an atom."""
    structure = bench_of(state).structure
    if structure is None:
        raise RefineError(
            "there is no structure yet. Type 'read', then 'cell FILE' or 'stru FILE'."
        )
    return structure


def crystals_of(state: Environment) -> list[tuple[float, Structure]]:
    """Those of the last output: each one's weight fraction and atoms."""
    from refine.techniques.crystal.physics.crystal import Crystal

    pattern = state.store(LastOutput).pattern
    phases = sorted(pattern.phases.items()) if pattern else []
    return [(plain(share), p.atoms) for _, (share, p) in phases if isinstance(p, Crystal)]


def file_name_of(state: State) -> str:
    """The file that the open menu is to write."""
    if name := state.store(Bench).file_names.get(state.section):
        return name
    raise RefineError("no file is named. Type 'outfile FILE' first.")


def check_positive(value: Real, what: str) -> Real:
    if not peek(value) > 0:
        raise DomainError(f"{what} must be positive, not {peek(value):g}.")
    return value


def modes(*words: str, added: Mapping[str, int] | None = None) -> Kind:
    """Keywords of which DISCUS has more than are supported here."""

    def prepare(span: Span) -> Reader:
        word = span.text.strip("'\"")
        chosen = complete(word.lower(), {each.lower(): each for each in words}, "keyword", added)
        if chosen is None:
            raise RefineError(f"'{word}' is unsupported here. Use {' or '.join(words)}.")
        return lambda state: chosen

    return Kind(prepare, words=words, shape="|".join(words))


def _file_name(span: Span) -> Reader:
    text = kind_of(str).prepare(span)

    def read(state: State) -> str:
        held = state.variables.scalars.get(span.text)
        return str(held) if type(held) is Chars else text(state)

    return read


FileName = Annotated[str, Kind(_file_name, offers="files")]
"""A name as typed, since it may stand for something in memory."""


def _traced_numbers(span: Span) -> Reader:
    if not (span.text.startswith("[") and span.text.endswith("]")):
        raise RefineError("square brackets are needed here: [A,B,...].")
    readers = [kind_of(Traced).prepare(item) for item in split_arguments(span.part(1, -1))]
    return lambda state: tuple(read(state) for read in readers)


TracedNumbers = Annotated[tuple[Real, ...], Kind(_traced_numbers, offers="names", shape="[A,...]")]
