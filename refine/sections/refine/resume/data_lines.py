"""The lines of a macro that load a fit's data again."""

from collections.abc import Iterable, Iterator, Mapping

from refine.language.spelling import argument
from refine.language.state import State
from refine.language.templates import spell
from refine.sections.refine.definition import Observed


def dataset_option(dataset: int) -> str:
    return f", dataset:{dataset}" * (dataset > 1)


def data_options(
    state: State, dataset: int, limits: tuple[float, float] | None, weight: float = 1
) -> str:
    cropping = f", range:{argument(state, limits)}" if limits else ""
    return cropping + f", weight:{spell(weight)}" * (weight != 1) + dataset_option(dataset)


def covariance_and_exclusions(state: State, dataset: int, observed: Observed) -> Iterator[str]:
    which = dataset_option(dataset)
    if loading := observed.loadings.get("covariance"):
        yield from loading.lines(state, "covariance", which)
    for low, high in observed.excluded:
        yield f"exclude {spell(low)}, {spell(high)}{which}"


def is_from_files(observed: Observed) -> bool:
    """Whether the data and their sigmas are."""
    return "data" in observed.loadings and ("sigma" in observed.loadings or not observed.sigma)


def file_lines(state: State, data: Mapping[int, Observed]) -> Iterator[str]:
    """All that a fit by χ² needs of data that are from files."""
    for dataset, each in sorted(data.items()):
        options = data_options(state, dataset, each.limits, each.weight)
        yield from each.loadings["data"].lines(state, "data", options)
        if loading := each.loadings.get("sigma"):
            yield from loading.lines(state, "sigma", dataset_option(dataset))
        yield from covariance_and_exclusions(state, dataset, each)


def unless_loaded(lines: Iterable[str]) -> list[str]:
    return ["if (.not. isvar('F_DATA')) then", *(f"  {line}" for line in lines), "endif"]
