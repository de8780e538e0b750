"""`pals` as a function, as a command and as a file format."""

from __future__ import annotations

import re
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from refine.base.datasets import Curve, Reading
from refine.base.errors import RefineError
from refine.base.patterns import matching_files
from refine.formats.detect import Detection, Head
from refine.language.declarations import COMMON, FORMATS, Topic, command, function
from refine.language.kinds import InputFile
from refine.language.spelling import argument, comment
from refine.language.state import State
from refine.language.templates import quoted
from refine.model.derived import with_quantities
from refine.sections.kuplot.sets import DataSets
from refine.sections.refine.definition import FitDefinition
from refine.sections.refine.deriving import quantities
from refine.sections.refine.history import FitRecord, keep_derived, keep_fit
from refine.sections.refine.report_files import ReportFile
from refine.sections.refine.resume.main_macro import Derived, Draft, MainMacro
from refine.sections.refine.resume.parameter_lines import users_variable_lines
from refine.techniques.pals import AXES
from refine.techniques.pals.physics import decays

if TYPE_CHECKING:
    from refine.reports.series_table import Row
    from refine.techniques.pals.files.spectra import Search, Spectrum
    from refine.techniques.pals.fitting.procedure import Outcome

TOPIC = Topic(
    "pals",
    """Positron lifetime spectra.

`pals FILE` runs a control file of PALSfit as it is, and so does `refine FILE.pfc` in the shell.
Without one, read the spectrum with `data pals, FILE` and fit N lifetimes with `fit pals, N`. For
other models, write a formula or a slave macro with the function `pals`.

`refine --example pals` runs whole fits of both kinds.""",
)

_CONTROL_FILES = (".pfc", ".rfc")

DECAY = function(
    "pals",
    help="A unit-area decay, convolved with a Gaussian and integrated from t to t+1.\n\n"
    "All arguments are in channels: tau is the lifetime, t0 time-zero, and fwhm the Gaussian's "
    "full\nwidth at half maximum. With sigma, the lifetimes have a log-normal distribution whose "
    "mean is tau\nand whose standard deviation is sigma. The derivatives are exact.",
    example="evaluate pals(140, 5.2, 136.3, 4.5)",
    group="Positron lifetimes",
    differentiable=True,
)(decays.pals)


def _search(state: State) -> Search:
    from refine.techniques.pals.files.spectra import Search

    return Search(state.directory, lambda path: state.input_path(str(path)))


def _is_spectrum_file(head: Head) -> bool:
    """A control file, or one of Maestro's."""
    marks = r"(?im)^[ \t]*(?:(?:POSITRON|RESOLUTION)FIT +DATA +BLOCK|\$DATA:[ \t]*$)"
    return bool(re.search(marks, head.text))


@command(
    FORMATS,
    "pals",
    detection=Detection(_is_spectrum_file, _CONTROL_FILES),
    added={"unit": 4},
    example="load pals, cyclooctane.pfc\nload pals, simulated_copper.dat",
)
def lifetime_spectrum(
    state: State,
    file: InputFile,
    *,
    spectrum: int = 1,
    skip: int = 0,
    width: int | None = None,
    unit: str | None = None,
) -> Reading:
    """A positron lifetime spectrum, from a control file, a Maestro .Spe file or rows of counts.

    x is the channel number, from 1, and dy is sqrt(max(counts,1)). In a file of counts, lines of
    text separate the spectra, and a first row with fewer numbers than the next is passed over.

    spectrum:  which of the file's spectra; by default the first.
    skip:      rows of numbers to pass over at the top of each spectrum.
    width:     the number of characters per count, if counts touch.
    unit:      such as keV. x is then the energy, from the calibration in a .Spe file.

    Channel 0 of a .Spe file becomes channel 1. With `unit:`, y stays the counts in a channel, so
    a peak's area is in counts times keV. If `spectrum:` names none of the file's, the error
    lists their labels.
    """
    from refine.techniques.pals.files.curves import read_spectrum

    return read_spectrum(file, _search(state), spectrum, skip, width, unit)


@command(
    COMMON,
    "pals",
    runs=_CONTROL_FILES,
    added={"spectra": 2, "table": 2},
    example="pals cyclooctane.pfc",
)
def run_control_file(
    state: State, file: InputFile, *, spectra: str | None = None, table: ReportFile | None = None
) -> None:
    """Run a PALSfit control file: PositronFit (.pfc) or ResolutionFit (.rfc).

    Each data set is fitted in PALSfit's two cycles and reported, and several end with a table. The
    file defines the whole fit, so `newparam`, `set` and the like have no effect on it. The results
    are named tau_1, ... and sigma_1, ... (ns), I_1, ... (%), T0 (channels), background, fwhm_1, ...
    and shift_1, ... (ns).

    Afterwards `plot`, `interval` and `derive` work on the last fit, and par[n] and sig[n] hold its
    free parameters in that order. KUPLOT has two more sets for each fit: the spectrum as it was
    fitted, and the curve. refine_new.mac runs the control file again, with the derived quantities.

    spectra:  a pattern such as run*.Spe. The spectra of these files are fitted in the place of the
              one that the control file names.
    table:    a CSV file to write, with a row of results for each spectrum.

    The files of `spectra:` are fitted in natural order, so run2 comes before run10. An error or
    Ctrl-C ends the series, and the results before it are kept. The CSV file has the columns tau_1,
    tau_1_error and so on, also for what you defined with `derive`.

    A spectrum's file is sought in the working directory, then beside the control file, in any
    letter case. If its folder does not exist here, leading folders are dropped, with a warning. Its
    FORMAT is `*`, or made of F, E, G, D, I, X, T, / and groups. A line that is too short for it is
    an error, where FORTRAN would read zeros. For a file of Maestro's, the FORMAT and the label have
    no effect.

    The standard deviation of a log-normal lifetime may be up to 10 times its mean. The sum over
    the distribution is accurate to 1e-7 of the peak, so PALSfit3's setting for its fineness has
    no effect.
    """
    from refine.reports.series_table import Row
    from refine.techniques.pals.files.control import read_control
    from refine.techniques.pals.fitting.procedure import analyse

    if state.slave:
        raise RefineError("a slave or plot macro cannot run a control file.")
    if table and table.suffix.lower() != ".csv":
        raise RefineError(f"the table is written as CSV. Name it {table.stem}.csv")
    others = [] if spectra is None else _spectrum_files(state, spectra, file)
    fits = read_control(file, _search(state), others)
    rows: list[Row] = []
    labels: list[str] = []
    macro = _main_macro(state, file, spectra)
    try:
        for number, (analysis, spectrum) in enumerate(fits, start=1):
            name = f"{state.shown(file)}, data set {number}"
            subject = f"{name} ({state.shown(spectrum.path)})" if others else name
            try:
                outcome = _keep(state, analyse(analysis, spectrum), name, spectrum)
                rows.append(Row(state.shown(spectrum.path), outcome.result))
                labels.append(spectrum.label)
                for warning in outcome.result.warnings:
                    state.console.warn(f"{subject}: {warning}")
                if outcome.failure:
                    raise outcome.failure
            except RefineError as error:
                raise RefineError(f"{subject}: {error.message}") from error
    finally:
        if rows:
            macro.keep()
            macro.leave()
        _tabulate(state, rows, labels, table)


def _main_macro(state: State, file: Path, spectra: str | None) -> MainMacro:
    definition = state.store(FitDefinition)
    defined = {} if definition.parameters else definition.derived
    derived = [Derived(state, *each, with_formula=False) for each in defined.items()]
    variables = users_variable_lines(state, but=())

    def write(draft: Draft) -> None:
        others = "" if spectra is None else f", spectra:{quoted(spectra)}"
        draft.add(variables, *(each.lines(draft) for each in derived))
        draft.add(
            comment("The starting values are those of the control file, not the best ones."),
            [f"pals {argument(draft.state, file)}{others}"],
        )

    return MainMacro(state, write)


def _spectrum_files(state: State, pattern: str, control: Path) -> list[Path]:
    if paths := matching_files(pattern, (state.directory, control.parent)):
        return paths
    raise RefineError(f"no file matches '{pattern}', here or beside the control file.")


def _keep(state: State, outcome: Outcome, name: str, spectrum: Spectrum) -> Outcome:
    """Record and report a fit. The outcome returned has the user's derived quantities too."""
    from refine.techniques.pals.fitting.quantities import shape_relations
    from refine.techniques.pals.fitting.report import report

    heading = (
        f"Control file     : {name}",
        f"Spectrum         : {spectrum.label} (in {state.shown(spectrum.path)})",
    )
    definition, result = state.store(FitDefinition), outcome.result
    shape = shape_relations(result, outcome.last.analysis)
    solution = replace(outcome.last.solution, result=result, derived=shape)
    # Once `newparam` has begun another fit, `derive` belongs to that one.
    definition.as_last_fitted = not definition.parameters
    keep_fit(state, record := FitRecord(solution, heading))
    if definition.as_last_fitted:
        keep_derived(state, with_quantities(solution, quantities(state, as_formulas=False)))
        definition.unfitted.clear()  # a spectrum loaded for a look is older than this fit
    result = record.result
    (fitted,) = result.datasets
    assert isinstance(fitted.data, Curve)
    data = replace(fitted.data, axes=AXES)
    curve = replace(data, y=fitted.model, dy=None, name=f"fit to {data.name}")
    sets = [state.store(DataSets).add(each) for each in (data, curve)]
    outcome = replace(outcome, result=result)
    for note in spectrum.notes:
        state.note(note)
    state.console.say(report(outcome, heading))
    state.note(f"\nKUPLOT sets {sets[0]} and {sets[1]} hold the spectrum and the fit.")
    return outcome


def _tabulate(state: State, rows: list[Row], labels: list[str], file: Path | None) -> None:
    from refine.techniques.pals.fitting.table import as_text, write_table

    if len(rows) > 1:
        derived = ["mean_tau", *state.store(FitDefinition).derived]
        state.console.say("\n" + as_text(rows, labels, derived))
    if rows and file:
        write_table(file, rows, labels)
        state.note(f"\n{state.shown(file)} holds the table.")
