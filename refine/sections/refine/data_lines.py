"""The lines of a macro that load a fit's data again."""

from collections.abc import Iterable, Iterator, Mapping

from refine.language.state import State
from refine.language.templates import spell
from refine.sections.refine.definition import Extras, Observed
from refine.sections.refine.spelling import argument


def dataset_option(dataset: int) -> str:
    return f", dataset:{dataset}" * (dataset > 1)


def data_options(
    state: State, dataset: int, limits: tuple[float, float] | None, weight: float = 1
) -> str:
    cropping = f", range:{argument(state, limits)}" if limits else ""
    return cropping + f", weight:{spell(weight)}" * (weight != 1) + dataset_option(dataset)


def covariance_and_exclusions(state: State, dataset: int, extras: Extras) -> Iterator[str]:
    which = dataset_option(dataset)
    if extras.covariance_origin:
        yield from extras.covariance_origin.lines(state, "covariance", which)
    for low, high in extras.excluded:
        yield f"exclude {spell(low)}, {spell(high)}{which}"


def is_from_files(observed: Observed) -> bool:
    """Whether the data and their sigmas are."""
    return bool(observed.origin and (observed.extras.sigma_origin or not observed.extras.sigma))


def file_lines(state: State, data: Mapping[int, Observed]) -> Iterator[str]:
    """All that a fit by χ² needs of data that are from files."""
    for dataset, each in sorted(data.items()):
        options = data_options(state, dataset, each.limits, each.weight)
        if each.origin:
            yield from each.origin.lines(state, "data", options)
        if each.extras.sigma_origin:
            yield from each.extras.sigma_origin.lines(state, "sigma", dataset_option(dataset))
        yield from covariance_and_exclusions(state, dataset, each.extras)


def unless_loaded(lines: Iterable[str]) -> list[str]:
    return ["if (.not. isvar('F_DATA')) then", *(f"  {line}" for line in lines), "endif"]
