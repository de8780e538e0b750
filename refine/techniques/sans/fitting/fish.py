"""Writing a FISH model's macros, and running them on the loaded data."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Literal

from refine.base.errors import RefineError
from refine.base.files import read_text, write_text
from refine.language.interpreter import Macro, run_macro
from refine.language.program import parse_program
from refine.language.spelling import as_file
from refine.language.state import State
from refine.language.templates import quoted
from refine.sections.kuplot.sets import DataSets
from refine.sections.refine.data_copies import gather_observations
from refine.sections.refine.definition import FitDefinition
from refine.sections.refine.history import History
from refine.sections.refine.resume.data_lines import file_lines, is_from_files, unless_loaded
from refine.sections.refine.resume.main_macro import LastMacro
from refine.techniques.sans.files.fish.curves import data_sets_named
from refine.techniques.sans.files.fish.macros import Translation
from refine.techniques.sans.files.fish.models import Model
from refine.techniques.sans.fitting import fish_report

_DEFAULT_SLAVE = "refine_fish.mac"
"""It stays in the working directory, since refine_best.mac calls it."""
_SIGNATURE = "# Written by 'fish' from"


def fit_model(state: State, model: Model, name: Path | None, background: int | None) -> None:
    loaded, named = len(state.store(FitDefinition).observed), data_sets_named(model)
    translation = Translation(model, max(loaded, named), background)
    if loaded < named and (loaded or not name):
        raise RefineError(
            f"model {model.number} describes {named} data sets, but {loaded} are loaded. "
            f"Add the next: data FILE, dataset:{loaded + 1}"
            if loaded
            else "there are no data to fit. Load them first with: data FILE"
        )
    if background is not None:
        if not any(record.kind == "4/1" for record in model.records):
            raise RefineError("background: is for FISH's model 4/1, which this model lacks.")
        for k in range(loaded):
            state.store(DataSets).curve_layout(background + k)
    for doubt in model.doubts:
        state.warn(doubt)
    main = _write_macros(state, translation, name)
    if loaded:
        _run(state, translation, main)
    else:
        state.note(" No data are loaded, so nothing is fitted.")


def _write_macros(state: State, translation: Translation, name: Path | None) -> Macro:
    """The slave macro always, and the main macro if it has a name."""
    model = translation.model
    slave = Path(f"{name}_model.mac") if name else state.output_path(_DEFAULT_SLAVE)
    heading = [f"{_SIGNATURE} {model.file}, model {model.number}."]
    heading += [f"# {title}" for title in model.titles if title]
    # Beside the main macro it is found wherever the two are moved.
    beside = name is None or state.find_input(slave.name) in (None, slave)
    call = "run " if translation.free else "@"
    texts = {slave: as_file([*heading, "# r[0] is Q.", *translation.slave])}
    start = [*heading, *_data_lines(state), *translation.setup()]
    main = Path(f"{name}.mac")
    if name:
        texts[main] = as_file([*start, call + quoted(slave.name if beside else state.shown(slave))])
    for path in texts:
        if path.is_file() and not read_text(path).startswith(_SIGNATURE):
            raise RefineError(
                f"this would overwrite {state.shown(path)}, which 'fish' did not write. "
                "Choose another name with write:NAME."
            )
    for path, text in texts.items():
        write_text(path, text)
    if name:
        state.note(f" Written: {state.shown(main)} and {state.shown(slave)}")
    title = state.shown(main) if name else f"the main macro for model {model.number}"
    return Macro(title, parse_program(title, as_file([*start, call + quoted(state.shown(slave))])))


def _data_lines(state: State) -> list[str]:
    """They load the present data again, unless the macro finds data loaded."""
    observed = state.store(FitDefinition).observed
    if not observed:
        return ["# Load the data before you run this macro."]
    if not all(map(is_from_files, observed.values())):
        return ["# Load the data before you run this macro: they came from KUPLOT."]
    return unless_loaded(file_lines(state, observed))


def _run(state: State, translation: Translation, main: Macro) -> None:
    definition, fits = state.store(FitDefinition), state.store(History).fits
    earlier, count = list(definition.parameters), len(fits)
    definition.parameters.clear()
    if definition.constraints:
        state.note(" The constraints that were defined are removed.")
        definition.constraints.clear()
    try:
        with _own_data_and_settings(state):
            # The macro reads KUPLOT's copy of the data, so that must hold the points to be fitted.
            weights: Literal["data", "unit"] = "data" if translation.uses_errors else "unit"
            definition.settings = replace(definition.settings, statistic="chi2", weights=weights)
            gather_observations(state)
            run_macro(state, main)
    finally:
        if len(fits) > count:
            fish_report.annotate(state, translation, fits[-1])
            state.store(LastMacro).note_session(state)
    if not translation.free:
        fish_report.show_values(state, translation)
    if dropped := [name for name in earlier if name not in definition.parameters]:
        state.note(f" No longer parameters: {', '.join(dropped)}")


@contextmanager
def _own_data_and_settings(state: State) -> Iterator[None]:
    """The model's weights, priors and choice of points must not reach the user's next fit."""
    definition = state.store(FitDefinition)
    observed, unfitted, settings = definition.observed, definition.unfitted, definition.settings
    manner = state.notes, state.on_error, list(state.sections)
    definition.observed, definition.unfitted = dict(observed), {*observed}
    # A macro that went on after an error would fit some other model.
    state.notes, state.on_error = False, "cont"
    try:
        yield
    finally:
        used = definition.observed
        definition.observed = {k: replace(o, number=used[k].number) for k, o in observed.items()}
        definition.unfitted, definition.settings = definition.unfitted & unfitted, settings
        state.notes, state.on_error, state.sections = manner
