"""The `stack` menu: the layer types, and the rules by which they follow each other."""

from __future__ import annotations

from collections.abc import Callable
from typing import Annotated, Any, Literal

from refine.base.errors import DomainError, RefineError
from refine.language.declarations import Command, Section, command
from refine.language.kinds import Raw, read_as
from refine.language.state import State
from refine.techniques.crystal.commands.bench import FileName, modes
from refine.techniques.crystal.commands.building import FREE_EXAMPLE
from refine.techniques.crystal.commands.menu_settings import (
    ZERO,
    Layers,
    Pair,
    StackSettings,
    Vector,
    restore_defaults,
    say_rows,
)
from refine.techniques.crystal.commands.reading import load_plain

STACK = Section(
    "stack", "The menu that builds a crystal of layers, with faults.", "discus", since=2
)

STACK_EXAMPLE = (
    f"{FREE_EXAMPLE}save internal.layer\nstack\n  layer internal.layer\n"
    "  trans 1, 1, 1./3, -1./3, 1\n  crow 1, 1\n  number 6\n  create\n  run\nexit"
)
_MOST_LAYERS = 100_000
_ROUNDING = 1e-12
"""A probability such as 1 - 0.9 - 0.1 may fall so far below 0."""
_SAME_CELL = 1e-6
"""The relative difference up to which two layers have the same lattice constant."""

AxisName = Literal["normal", "mod1", "mod2"]
Growth = Literal["fixed", "calculate", "average"]


def _entry(name: str, example: str, **more: Any) -> Callable[[Callable[..., None]], Command]:
    return command("stack", name, since=2, example=f"stack\n  {example}\nexit", **more)


def _named(state: State, *types: int) -> None:
    if min(types) < 1:
        raise RefineError(f"layer types count from 1, so there is no type {min(types)}.")
    layers = state.store(Layers)
    layers.highest_named = max(layers.highest_named, *types)


def _widths(*sigmas: float) -> None:
    if min(sigmas) < 0:
        raise DomainError(f"a standard deviation cannot be {min(sigmas):g}.")


@command("discus", "stack", since=2, example=STACK_EXAMPLE)
def open_menu(state: State) -> None:
    """Open the menu that builds a crystal of layers, with stacking faults."""
    state.sections.append("stack")


@command("stack", "layer", since=2, example=STACK_EXAMPLE)
def add_layer(state: State, file: FileName) -> None:
    """Add a layer type: the atoms of a structure, as `stru` would read them.

    Types count from 1, and must all have the same cell. One file may serve for several types.
    `read` and `reset` forget the types, and the `number` of layers.
    """
    layer, types = load_plain(state, file), state.store(Layers).types
    first = types[0].cell if types else layer.cell
    if any(abs(a - b) > _SAME_CELL * b for a, b in zip(layer.cell, first, strict=True)):
        raise RefineError(
            f"the cell of {file} is not that of layer type 1, "
            f"{', '.join(f'{each:.8g}' for each in first)}. Give all layers the same cell."
        )
    types.append(layer)


@_entry("translation", "trans 1, 2, -1./3, 1./3, 1")
def set_translation(state: State, last: int, next_: int, u: float, v: float, w: float) -> None:
    """Set the fractional shift from a layer of type LAST to a following one of type NEXT."""
    _named(state, last, next_)
    state.store(StackSettings).translations[last, next_] = (u, v, w)


@_entry("sigma", "sigma 1, 2, 0, 0, 0.02")
def set_sigma(state: State, last: int, next_: int, u: float, v: float, w: float) -> None:
    """Let the components of that shift vary, with these Gaussian standard deviations."""
    _widths(u, v, w)
    _named(state, last, next_)
    state.store(StackSettings).sigmas[last, next_] = (u, v, w)


def _set_weights(state: State, weights: dict[Pair, float]) -> None:
    if (lowest := min(weights.values())) < -_ROUNDING:
        raise DomainError(f"a probability cannot be {lowest:g}. Give its parameter a range.")
    _named(state, *(number for pair in weights for number in pair))
    state.store(StackSettings).weights |= {pair: max(w, 0.0) for pair, w in weights.items()}


def _one_per_type(state: State, values: tuple[float, ...]) -> enumerate[float]:
    if len(values) < (count := max(len(state.store(Layers).types), 1)):
        raise RefineError(f"give a probability for each of the {count} layer type(s).")
    return enumerate(values, 1)


@_entry("crow", "crow 1, 0.8, 0.2")
def set_row(state: State, last: int, *probability: float) -> None:
    """Set the probabilities that type LAST is followed by type 1, 2 and so on.

    They are divided by their sum.
    """
    _set_weights(state, {(last, k): each for k, each in _one_per_type(state, probability)})


@_entry("ccolumn", "ccol 1, 0.8, 0.2")
def set_column(state: State, next_: int, *probability: float) -> None:
    """Set the probabilities that type NEXT follows type 1, 2 and so on."""
    _set_weights(state, {(k, next_): each for k, each in _one_per_type(state, probability)})


@_entry("celement", "cele 1, 2, 0.2")
def set_element(state: State, last: int, next_: int, probability: float) -> None:
    """Set the probability that type LAST is followed by type NEXT."""
    _set_weights(state, {(last, next_): probability})


@_entry("first", "first 1", syntax="first TYPE\nfirst random")
def set_first(state: State, type_: Raw) -> None:
    """Choose the first layer's type. By default it is random, weighted by each column's sum."""
    word = type_.text
    at_random = len(word) > 2 and "random".startswith(word) and word not in state.variables
    number = None if at_random else read_as(int, type_, state)
    if number is not None:
        _named(state, number)
    state.store(StackSettings).first = number


@_entry("distribution", "distr matrix")
def set_distribution(
    state: State, source: Literal["matrix", "file", "list"], file: FileName = ""
) -> None:
    """Draw the layers' types from the probabilities, as by default, or take them from a structure.

    With `file`, each atom of FILE stands for a layer, and its type number is the layer's. With
    `list`, its position is the layer's origin too.
    """
    if bool(file) == (source == "matrix"):
        raise RefineError("write 'distr matrix', 'distr file, FILE' or 'distr list, FILE'.")
    settings = state.store(StackSettings)
    settings.listed = load_plain(state, file) if file else None
    settings.distribution = source


@_entry("number", "number 20")
def set_number(state: State, layers: float) -> None:
    """Set the number of layers. A fraction is rounded."""
    if not 0.5 <= layers <= _MOST_LAYERS:
        raise DomainError(f"a stack has 1 to {_MOST_LAYERS} layers, not {layers:g}.")
    state.store(Layers).count = int(layers + 0.5)


@_entry("average", "aver 0, 0, 1")
def set_growth(state: State, u: float, v: float, w: float) -> None:
    """Set the direction along which `set modulus, on` keeps the stack."""
    state.store(StackSettings).growth = (u, v, w)


@_entry("modulus", "modulus 1, 0, 0, 0, 1, 0")
def set_modulus(
    state: State, u1: float, v1: float, w1: float, u2: float, v2: float, w2: float
) -> None:
    """Set two lattice vectors within the layers, for `set modulus, on` and for random faults."""
    state.store(StackSettings).modulus = (u1, v1, w1), (u2, v2, w2)


@_entry("set modulus", "set modulus, on")
def use_modulus(state: State, on: bool) -> None:
    """Shift each layer back by whole modulus vectors, so that the stack does not lean over."""
    state.store(StackSettings).uses_modulus = on


@_entry("set translation", "set trans, fixed")
def choose_growth(state: State, direction: Growth) -> None:
    """Keep the stack along `aver`, as by default, or along the weighted mean of the shifts."""
    state.store(StackSettings).computes_growth = direction != "fixed"


@_entry("set average", "set aver, 0")
def set_average_amplitude(state: State, share: float = 0.0) -> None:
    """Accept DISCUS's setting for a single crystal's Fourier transform, and say it is not used."""
    state.note(" 'set aver' is not needed: it concerns single crystals only.")


@_entry("set", "set modulus:on, trans:fixed")
def set_by_options(
    state: State,
    *,
    modulus: bool | None = None,
    translation: Growth | None = None,
    average: float | None = None,
    atoms: Annotated[str, modes("off")] = "",
) -> None:
    """Give the settings as options. Single atoms are never shifted back, so `atoms:` is off."""
    options = [
        (use_modulus, modulus),
        (choose_growth, translation),
        (set_average_amplitude, average),
    ]
    given = [(setting, value) for setting, value in options if value is not None]
    if not (given or atoms):
        raise RefineError(f"'set' is incomplete. Write: {set_by_options.usage}")
    for setting, value in given:
        setting.run(state, value)


@_entry("random probability", "random prob, 0.05")
def set_random_probability(state: State, probability: float) -> None:
    """Set the chance of a random fault at each layer; at first 0.

    Such a layer's type does not depend on the last, and it is shifted by a random share of each
    modulus vector, as well as by its `trans`.
    """
    if not 0 <= probability <= 1:
        raise DomainError(f"a probability is from 0 to 1, not {probability:g}.")
    state.store(StackSettings).random_probability = probability


@_entry("random offset", "random offset, 0, 0, 0.1")
def set_random_offset(state: State, u: float, v: float, w: float) -> None:
    """Set a further shift at each random fault."""
    state.store(StackSettings).random_offset = (u, v, w)


@_entry("random sigma", "random sigma, 0, 0, 0.02")
def set_random_sigma(state: State, u: float, v: float, w: float) -> None:
    """Let the components of that offset vary, with these Gaussian standard deviations."""
    _widths(u, v, w)
    state.store(StackSettings).random_sigma = (u, v, w)


@_entry("rotate status", "rotate status, off")
def use_rotations(state: State, on: bool) -> None:
    """Turn the layers by random angles about their origins, or not, as by default.

    The shift to the next layer turns too.
    """
    state.store(StackSettings).rotates = on


@_entry("rotate mode", "rotate mode, all")
def set_rotation_mode(state: State, mode: Literal["all", "fault"]) -> None:
    """Draw new angles for all layers, or only where the type changes, as by default."""
    state.store(StackSettings).rotates_each_layer = mode == "all"


@_entry("rotate axis", "rotate axis, normal, 0, 0, 1, r")
def set_rotation_axis(
    state: State, axis: AxisName, u: float, v: float, w: float, space: Literal["d", "r"] = "d"
) -> None:
    """Set one of three axes, in direct or reciprocal space. Layers turn about them in order."""
    state.store(StackSettings).axes[axis] = (u, v, w), space == "r"


@_entry("rotate sigma", "rotate sigma, normal, 2")
def set_rotation_sigma(state: State, axis: AxisName, degrees: float) -> None:
    """Set the standard deviation of the Gaussian angle about an axis."""
    _widths(degrees)
    state.store(StackSettings).angle_sigmas[axis] = degrees


@_entry("reset", "reset", aliases=["rese"])
def reset(state: State) -> None:
    """Forget the layer types, and restore all defaults of this menu."""
    restore_defaults(state, Layers, StackSettings)


@_entry("show", "show")
def show(state: State) -> None:
    """List the layer types and the settings."""
    layers, settings = state.store(Layers), state.store(StackSettings)
    numbers = range(1, len(layers.types) + 1)
    rows: dict[str, str | tuple[float, ...]] = {}
    for k, layer in enumerate(layers.types, 1):
        rows[f"layer {k}"] = f"{len(layer.positions)} atoms: {layer.title}"
    rows |= {f"crow {i}": tuple(settings.weights.get((i, j), 0) for j in numbers) for i in numbers}
    vectors: dict[str, dict[Pair, Vector]] = {
        "trans": settings.translations,
        "sigma": settings.sigmas,
    }
    for name, table in vectors.items():
        rows |= {f"{name} {i}, {j}": each for (i, j), each in sorted(table.items())}
    mode = "all" if settings.rotates_each_layer else "fault"
    rows |= {
        "distribution": settings.distribution,
        "number": (layers.count,),
        "first": str(settings.first or "random"),
        f"modulus, {'on' if settings.uses_modulus else 'off'}": sum(settings.modulus, ()),
        "aver": "calculated" if settings.computes_growth else settings.growth,
        "random prob": (settings.random_probability,),
        "random offset": settings.random_offset,
        "random sigma": settings.random_sigma,
        "rotate": f"on, mode {mode}" if settings.rotates else "off",
    }
    for name, sigma in settings.angle_sigmas.items():
        axis, reciprocal = settings.axes.get(name, (ZERO, False))
        rows[f"rotate {name}, {'r' if reciprocal else 'd'}"] = axis
        rows[f"sigma of {name}"] = (sigma,)
    say_rows(state, rows)
