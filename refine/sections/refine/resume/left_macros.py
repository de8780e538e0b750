"""The macros that every fit leaves: refine_new.mac, refine_best.mac and newpara_new.mac."""

import time
from collections.abc import Iterator, Sequence

from refine.base.datasets import Curve
from refine.base.errors import RefineError
from refine.base.files import write_text
from refine.fitting.result import DataSetResult
from refine.language.spelling import as_file, assignment
from refine.language.state import State
from refine.language.templates import spell
from refine.model.fit import Fit
from refine.sections.common.formulas import definition_lines
from refine.sections.refine.definition import FitDefinition
from refine.sections.refine.resume.data_lines import data_options, dataset_option, unless_loaded
from refine.sections.refine.resume.main_macro import MainMacro
from refine.sections.refine.resume.parameter_lines import parameter_lines, users_variable_lines
from refine.sections.refine.resume.recipe import FitRecipe
from refine.sections.refine.sources import Launch

SAVE_EVERY_SECONDS, SECONDS_A_PARAMETER = 0.25, 0.005
"""So the macros are kept current, and yet writing them takes a small share of the time."""


class LeftMacros:
    """Made at the start of a fit, before the slave macro has changed any variable."""

    def __init__(self, state: State, launch: Launch, fit: Fit) -> None:
        self._state, self._definition = state, state.store(FitDefinition)
        self._before = [
            "# The best values of a fit. This macro sets them and computes the model once.",
            "refine",
            *definition_lines(state),
            *users_variable_lines(state, but=fit.values),
            *unless_loaded(_data_lines(state, self._definition)),
        ]
        self._call = launch.source.call(state, launch.grouping)
        self._recipe = FitRecipe(state, launch, fit)
        self._main = MainMacro(state, self._recipe.write, self._recipe.macros)
        self._failed: set[str] = set()
        self._pause = SAVE_EVERY_SECONDS + SECONDS_A_PARAMETER * len(fit.parameters)
        self._written_at = time.monotonic()

    def are_due(self) -> bool:
        return time.monotonic() - self._written_at > self._pause

    def write(self, best: Fit, curves: Sequence[DataSetResult]) -> None:
        """A failure must not cost the fit."""
        state, ranged = self._state, self._definition.ranged
        self._recipe.move_to(best, curves)
        values = [
            line
            for name, value in best.values.items()
            for line in (f"variable real, {name}", assignment(name, value))
        ]
        parameters = self._recipe.parameters
        for name, lines in (
            ("refine_best.mac", [*self._before, *values, self._call, "exit"]),
            ("newpara_new.mac", parameter_lines(state, parameters, best.constraints, ranged)),
        ):
            try:
                if name not in self._failed:
                    write_text(state.output_path(name), as_file(lines))
            except RefineError as error:
                self._failed.add(name)
                state.warn(f"{error.message} So {name} does not hold this fit, which goes on.")
        self._main.leave()
        self._written_at = time.monotonic()

    def keep(self) -> None:
        self._main.keep()


def _data_lines(state: State, definition: FitDefinition) -> Iterator[str]:
    for dataset, observed in sorted(definition.observed.items()):
        if loading := observed.loadings.get("data"):
            options = data_options(state, dataset, observed.limits)
            yield loading.lines(state, "data", options)[-1]
            continue
        data = observed.data
        axes = [data.x] if isinstance(data, Curve) else [data.x, data.y]
        ranges = [(a.min(), a.max(), (a.max() - a.min()) / max(len(a) - 1, 1) or 1) for a in axes]
        yield "# These data came from KUPLOT; even steps over their range stand in for them."
        yield "kuplot"
        yield f"func 0, {', '.join(spell(number) for each in ranges for number in each)}"
        yield "exit"
        yield f"data kuplot, n[1]{dataset_option(dataset)}"
