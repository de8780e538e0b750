"""The files of a series that a formula fits so plainly that they can be fitted together."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from refine.base.errors import RefineError
from refine.language.state import State
from refine.model.fit import Fit
from refine.model.many.collections import Fits
from refine.model.many.fitter import Fitter
from refine.model.many.running import Many
from refine.model.many.stacking import can_be_stacked
from refine.sections.refine.definition import FitDefinition, Observed
from refine.sections.refine.deriving import quantities
from refine.sections.refine.history import FitRecord, LateRecord
from refine.sections.refine.running import data_heading
from refine.sections.refine.sources import Launch, TypedFormula


def pattern_for(state: State, first: FitRecord, launch: Launch) -> Fit | None:
    """The fit as it is defined now, if it is one that a stack can do."""
    definition, source = state.store(FitDefinition), launch.source
    if not (first.fit and isinstance(source, TypedFormula)) or launch.plot:
        return None
    statement = launch.stated(state)
    fit = replace(
        first.fit,
        measurements=statement.measurements,
        make_model=source.model_maker(state, statement, first.copies),
        parameters=definition.current(state),
        constraints=definition.constraints,
        settings=definition.settings,
        derived=quantities(state, as_formulas=True),
        guesses=False,
        searched=source.searched,
        expected=None,
        warnings=statement.all_warnings,
        notes=statement.notes,
    )
    has_own_response = statement.formulas != launch.stated(state).formulas
    return fit if can_be_stacked(fit) and not has_own_response else None


def stacked_records(
    state: State,
    pattern: Fit,
    launch: Launch,
    values: Mapping[str, float],
    data: Sequence[Observed],
) -> Iterator[FitRecord]:
    """From these values, for as many of the data as leave no doubt, from the first on."""
    pattern, fits = pattern.with_values(values, "typed"), list[Fit]()
    for each in data:
        try:
            statement = launch.source.stated(state, [each], launch.grouping)
        except RefineError:
            break
        if statement.all_warnings != pattern.warnings or statement.notes != pattern.notes:
            break
        fits.append(replace(pattern, measurements=statement.measurements))
    curves = Fits(pattern, fits)
    many = Many(curves, Fitter(curves, None, lambda done: None).run_stacks())
    model = launch.heading(state)
    for index, each in enumerate(data[: len(fits)]):
        if not many.outcomes.converged[index]:
            return
        yield LateRecord(many, index, (*data_heading([each]), model), launch, None)
