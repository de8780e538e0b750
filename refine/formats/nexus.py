"""What NeXus attributes say about the data sets of an HDF5 file."""

import math
import re

from refine.formats.hdf5_nodes import Node

NO_AXIS = "."
ERROR_ATTRIBUTES = ("uncertainties", "uncertainty", "resolutions")


def default_group(group: Node) -> Node:
    """Where the chain of `default` attributes ends."""
    seen = [group.stored]
    while (child := _named_member(group, "default")) and child.is_group:
        if child.stored in seen:
            break
        group = child
        seen.append(child.stored)
    return group


def signal_of(group: Node) -> Node | None:
    if (named := _named_member(group, "signal")) and named.is_dataset:
        return named
    return next((m for m in group.members() if m.is_dataset and _number(m, "signal") == 1), None)


def is_signal(dataset: Node) -> bool:
    signal = signal_of(dataset.parent)
    return signal is not None and signal.stored == dataset.stored


def holds_data(group: Node) -> bool:
    """Whether every class that it states is one of data, unlike a monitor's or a log's."""
    classes = [texts for name, texts in group.attributes().items() if name.endswith("_class")]
    return bool(classes) and all("".join(texts).endswith("data") for texts in classes)


def unit_of(dataset: Node) -> str:
    return next(iter(dataset.attribute("units") or dataset.attribute("unit")), "")


def title_of(dataset: Node) -> str:
    """What to call it on the axis of a plot."""
    return next(iter(dataset.attribute("long_name")), dataset.name)


def names_in(dataset: Node, attribute: str) -> list[str]:
    """The data sets that its attribute names, or its group's attribute such as Q_resolutions."""
    own = dataset.attribute(attribute)
    return _split(own or dataset.parent.attribute(f"{dataset.name}_{attribute}"))


def axis_names(signal: Node) -> list[str]:
    """One name for each dimension, by the first of the standard's methods that the file uses."""
    group, names = signal.parent, names_in(signal, "axes")
    is_plotted = is_signal(signal) or _is_auxiliary(signal)
    if not names and is_plotted:
        names = _split(group.attribute("axes"))
    if len(names) == len(signal.shape):
        return names
    if names or not is_plotted:
        return _by_indices(signal, names)
    return _by_numbers(signal) or _by_indices(signal, _indexed(signal))


def possible_axes(signal: Node, length: int) -> list[Node]:
    """The data sets beside a signal that fit a dimension of this length, and have no other use."""
    if not is_signal(signal):
        return []
    fitting = [each for each in signal.parent.members() if _fits(each, length)]
    used = [signal.name, *corrections_of(signal)]
    used += [name for each in (signal, *fitting) for name in error_names(each)]
    return [each for each in fitting if each.name not in used and not _is_auxiliary(each)]


def error_names(dataset: Node) -> list[str]:
    """Where its standard deviations may be, the likeliest first."""
    names = [f"{dataset.name}_errors"]
    for attribute in ERROR_ATTRIBUTES:
        named = names_in(dataset, attribute)
        # Two resolutions are the length and width of a slit, not a standard deviation.
        if len(named) == 1 and named[0] not in ("dQl", "dQw"):
            names += named
    return names + ["errors"] * is_signal(dataset)


def errors_of(dataset: Node) -> Node | None:
    found = (each.parent.dataset(name) for each in dataset.places for name in error_names(each))
    return next(filter(None, found), None)


def corrections_of(dataset: Node) -> list[str]:
    """Data sets and attributes that ask for a scale, an offset or a mask to be applied."""
    attributes = ("scaling_factor", "scale_factor", "add_offset")
    found = [name for name in attributes if name in dataset.stored.attrs]
    for each in dataset.places:
        fields = [f"{each.name}_{suffix}" for suffix in ("scaling_factor", "offset", "mask")]
        if is_signal(each):
            fields += ["scaling_factor", "offset", *each.parent.attribute("mask")]
        found = [field for field in fields if each.parent.get(field)] + found
    return found


def _by_indices(signal: Node, names: list[str]) -> list[str]:
    placed = [NO_AXIS] * len(signal.shape)
    for name in names:
        indices = signal.parent.attribute(f"{name}_indices")
        if len(indices) == 1 and indices[0].isdecimal() and int(indices[0]) < len(placed):
            placed[int(indices[0])] = name
    return placed


def _indexed(signal: Node) -> list[str]:
    """The axes that an attribute NAME_indices gives to a dimension for which there is no other."""
    group = signal.parent
    found = []
    for dimension, length in enumerate(signal.shape):
        fitting = [each.name for each in possible_axes(signal, length)]
        named = [name for name in fitting if group.attribute(f"{name}_indices") == [str(dimension)]]
        found += named * (len(named) == 1)
    return found


def _by_numbers(signal: Node) -> list[str]:
    """By the attribute `axis`, where the lowest `primary` is preferred. Empty if they do not fit.

    The standard counts from the last dimension. Many programs count from the first, and the lengths
    then tell.
    """
    numbered: dict[float, Node] = {}
    for each in sorted(signal.parent.members(), key=lambda member: _number(member, "primary")):
        if each.is_numeric and each.stored != signal.stored:
            numbered.setdefault(_number(each, "axis"), each)
    axes = [numbered.get(k + 1) for k in range(len(signal.shape))]
    for order in (axes[::-1], axes) if any(axes) else ():
        if all(not a or _fits(a, length) for a, length in zip(order, signal.shape, strict=True)):
            return [axis.name if axis else NO_AXIS for axis in order]
    return []


def _fits(axis: Node, length: int) -> bool:
    """With one value more, it holds the edges of bins."""
    is_vector = axis.is_numeric and axis.size == max(axis.shape, default=1)
    return is_vector and axis.size in (length, length + 1)


def _number(node: Node, attribute: str) -> float:
    """A rank from 1, stored as a number or as text. Infinite if there is none."""
    match = re.fullmatch(r"([1-9][0-9]?)(\.0*)?", "".join(node.attribute(attribute)))
    return int(match[1]) if match else math.inf


def _is_auxiliary(dataset: Node) -> bool:
    is_named = dataset.name in dataset.parent.attribute("auxiliary_signals")
    return is_named or 1 < _number(dataset, "signal") < math.inf


def _named_member(group: Node, attribute: str) -> Node | None:
    names = group.attribute(attribute)
    return group.get(names[0]) if names else None


def _split(texts: list[str]) -> list[str]:
    return [name.strip("[] ") for text in texts for name in re.split("[:,]", text)]
