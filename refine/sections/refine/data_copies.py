"""The copies of the data that a slave macro sees: a set in KUPLOT, and F_DATA and its like."""

from dataclasses import replace

from refine.base.datasets import DataSet
from refine.base.errors import RefineError
from refine.fitting.job import Observations
from refine.language.state import State
from refine.sections.kuplot.sets import DataSets
from refine.sections.refine.definition import FitDefinition, Observed


def data_variable(name: str, dataset: int) -> str:
    return f"F_{name}" if dataset == 1 else f"F_{name}_{dataset}"


def data_variables(dataset: int, number: int, data: DataSet) -> dict[str, float]:
    values: dict[str, float] = {"DATA": number}
    for letter, axis in (("X", data.x), ("Y", data.y)):
        low, high = float(axis.min()), float(axis.max())
        step = (high - low) / max(len(axis) - 1, 1)
        values |= {f"{letter}MIN": low, f"{letter}MAX": high, f"{letter}STP": step}
    return {data_variable(name, dataset): value for name, value in values.items()}


def set_data_variables(state: State, dataset: int, number: int, data: DataSet) -> None:
    for name, value in data_variables(dataset, number, data).items():
        state.variables.provide(name, value)


def data_to_fit(state: State) -> list[Observed]:
    """In order, with KUPLOT's copy of each put right if it is gone or has other points."""
    definition, sets = state.store(FitDefinition), state.store(DataSets)
    if not definition.observed:
        raise RefineError("there are no data to fit. Load them first with: data FILE")
    for dataset in range(1, max(definition.observed) + 1):
        if (observed := definition.observed.get(dataset)) is None:
            raise RefineError(
                f"data set {dataset} is missing. Load it with: data FILE, dataset:{dataset}"
            )
        data = observed.data_for(definition.settings)
        copy = sets.layout(observed.number) if observed.number <= len(sets) else None
        if copy is None or copy.name != data.name:
            definition.observed[dataset] = observed = replace(observed, number=sets.add(data))
        elif observed.unweighted and len(copy.x) != len(data.x):
            sets.put(observed.number, data)
        else:
            continue
        set_data_variables(state, dataset, observed.number, data)
    return [each for _, each in sorted(definition.observed.items())]


def gather_observations(state: State) -> list[Observations]:
    """The points that a fit would use now."""
    settings = state.store(FitDefinition).settings
    return [each.observations(settings)[0] for each in data_to_fit(state)]
