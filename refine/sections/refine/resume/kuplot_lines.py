"""The lines of a main macro that bring back a fit's data and KUPLOT's sets.

A slave macro may name a set by its number, so each gets the number that it had. What did not come
from a file is written out number by number.
"""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from refine.base.arrays import Array
from refine.base.datasets import Curve, DataSet
from refine.language.spelling import argument, comment
from refine.language.templates import spell
from refine.sections.refine.data_copies import data_variable
from refine.sections.refine.definition import Observed
from refine.sections.refine.loading import Loading
from refine.sections.refine.resume.data_lines import (
    covariance_and_exclusions,
    data_options,
    dataset_option,
)
from refine.sections.refine.resume.main_macro import Draft


@dataclass(frozen=True)
class _Load:
    """A step that adds one set to KUPLOT. Without a verb it does nothing else."""

    data: DataSet
    role: str
    verb: str = ""
    loading: Loading | None = None
    options: str = ""


def write_sets(
    draft: Draft, data: Mapping[int, Observed], held: Sequence[DataSet], read: Collection[int]
) -> None:
    """`held` is what KUPLOT held at the fit's start, and `read` the numbers that the model used."""
    placed, count = _placed(draft, data, held, read), 0
    draft.add(["kuplot", "reset", "exit"])
    for number, load in sorted(placed.items()):
        if number > count + 1:
            draft.add(_empty_sets(number - 1))
        draft.add(_lines(draft, load, number))
        count = number
    if count < len(held) and not all(load.verb for load in placed.values()):
        draft.add(_empty_sets(len(held)))  # the model may count back from the last set
    for dataset, observed in sorted(data.items()):
        if placed[observed.number].data is not observed.data:  # KUPLOT's copy was changed
            draft.add([f"{data_variable('DATA', dataset)} = {observed.number}"])
        draft.add(_background(draft, dataset, observed))
        draft.add(covariance_and_exclusions(draft.state, dataset, observed))


def _placed(
    draft: Draft, data: Mapping[int, Observed], held: Sequence[DataSet], read: Collection[int]
) -> dict[int, _Load]:
    """By the number of the set that each makes."""
    numbers = {each: number for number, each in enumerate(held, start=1)}
    wishes: list[tuple[int | None, _Load]] = []
    copies: set[DataSet | None] = set()
    for dataset, each in sorted(data.items()):
        options = data_options(draft.state, dataset, each.limits, each.weight)
        role = f"data set {dataset}"
        wishes.append(
            (each.number, _Load(each.data, role, "data", each.loadings.get("data"), options))
        )
        if sigma := each.sigma:
            loading, which = each.loadings.get("sigma"), dataset_option(dataset)
            load = _Load(sigma, f"the sigmas of {role}", "sigma", loading, which)
            wishes.append((numbers.get(sigma), load))
        copies |= {each.data, each.unweighted, sigma}
    placed = {
        number: _Load(held[number - 1], f"KUPLOT set {number}, which the model reads")
        for number in read
        if held[number - 1] not in copies
    }
    homeless = []
    for wish, load in wishes:
        if wish is None or wish in placed:
            homeless.append(load)
        else:
            placed[wish] = load
    return placed | dict(enumerate(homeless, start=max(len(held), *placed, 0) + 1))


def _empty_sets(last: int) -> list[str]:
    return [
        *comment(
            "Sets whose values the model does not read are left out. These keep their places."
        ),
        *("kuplot", f"do while (n[1] < {last})", "  alloc unused, 1", "enddo", "exit"),
    ]


def _lines(draft: Draft, load: _Load, number: int | str) -> list[str]:
    if load.loading:
        return load.loading.lines(draft.state, load.verb, load.options)
    use = [f"{load.verb} kuplot, {number}{load.options}"] * bool(load.verb)
    columns = _columns(load.data)
    size = sum(column.size for column in columns.values())
    if size > draft.room:
        reason = "has too many points to be written out"
    elif not _is_only_numbers(load.data, columns):
        reason = "is more than a table of finite numbers"
    else:
        draft.room -= size
        shape = ", ".join(map(str, load.data.values.shape))
        return [
            *comment(f"The numbers of {load.role}."),
            *("kuplot", "set prompt, off, on, save"),
            f"alloc {argument(draft.state, load.data.name)}, {shape}",
            *_assignments(columns, number),
            *("set prompt, old", "exit"),
            *use,
        ]
    return [*draft.lack(f"{load.role} ({load.data.name}), which {reason}"), *use]


def _background(draft: Draft, dataset: int, observed: Observed) -> list[str]:
    if not observed.background:
        return []
    counts, scale = observed.background.counts, observed.background.scale
    loading = observed.loadings.get("background")
    options = f", scale:{spell(scale)}{dataset_option(dataset)}"
    load = _Load(counts, f"the background of data set {dataset}", "background", loading, options)
    return _lines(draft, load, "n[1]") + ["n[1] = n[1] - 1"] * (not loading)


def _columns(data: DataSet) -> dict[str, Array]:
    names = ("x", "y", "dx", "dy") if isinstance(data, Curve) else ("x", "y", "z")
    return {name: getattr(data, name) for name in names if getattr(data, name) is not None}


def _is_only_numbers(data: DataSet, columns: Mapping[str, Array]) -> bool:
    if not all(np.isfinite(column).all() for column in columns.values()):
        return False
    if not isinstance(data, Curve):
        return True
    dx_is_no_error = data.dx is not None and data.dx.any() and data.x_sigma is None
    return not dx_is_no_error and data.instrument is None and data.background is None


def _assignments(columns: Mapping[str, Array], number: int | str) -> Iterator[str]:
    for name, column in columns.items():
        indices = map(",".join, product(*(map(str, range(1, n + 1)) for n in column.shape)))
        for index, value in zip(indices, column.ravel().tolist(), strict=True):
            yield f"{name}[{number},{index}] = {value!r}"
