"""Writing the macros for a structure's fit, finding its starts, and running it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from refine.base.datasets import Curve
from refine.base.errors import RefineError
from refine.base.files import write_text
from refine.fitting.job import Job, Observations, Parameter
from refine.language.expressions import Expression
from refine.language.interpreter import load_macro
from refine.language.spelling import argument, as_file, comment
from refine.language.state import State
from refine.model.parameters import at
from refine.sections.refine.data_copies import gather_observations
from refine.sections.refine.definition import FitDefinition
from refine.sections.refine.history import last_fit, renew
from refine.sections.refine.parallel import Progress, executor_for
from refine.sections.refine.relations import Derivation
from refine.sections.refine.resume.commands import MOST_NUMBERS
from refine.sections.refine.resume.main_macro import Draft, MainMacro, is_unedited, signed
from refine.sections.refine.resume.recipe import Recipe
from refine.sections.refine.running import refuse_within_fit, run_fit
from refine.sections.refine.slave.macro import SlaveMacro, kept_session
from refine.sections.refine.sources import Launch, SlaveFile
from refine.techniques.crystal.fitting.doubts import about_misfit, about_sites
from refine.techniques.crystal.fitting.measurements import Measurement
from refine.techniques.crystal.fitting.parameters import Parameters, new_unknowns
from refine.techniques.crystal.fitting.phase_lines import PhaseFile
from refine.techniques.crystal.fitting.scales import faint_phases, with_scales
from refine.techniques.crystal.fitting.slave import slave_lines, weight_fractions
from refine.techniques.crystal.fitting.stages import Stages
from refine.techniques.crystal.fitting.unknowns import Unknowns
from refine.techniques.crystal.physics.structure import Structure, unit_cell


class _Model(NamedTuple):
    unknowns: Unknowns
    parameters: Parameters
    notes: list[str]


class StructureFit:
    def __init__(self, state: State) -> None:
        refuse_within_fit(state)
        self.state, observations = state, gather_observations(state)
        if len(observations) > 1 or not isinstance(observations[0].data, Curve):
            raise RefineError(
                "this command fits one curve. For several, fit one with write:NAME, and add the "
                "others to its macros."
            )
        self.observed: Observations = observations[0]
        data = self.observed.data
        used = self.observed.pick(np.arange(float(data.x.size))).astype(int)
        self.order = used[np.argsort(data.x[used], kind="stable")]
        self.x, self.y = data.x[self.order], data.values[self.order]
        if not (self.x.size and np.ptp(self.x) and np.ptp(self.y)):
            raise RefineError("these data have no peaks.")

    def run(
        self,
        measurement: Measurement,
        structures: Sequence[tuple[Path, Structure]],
        starts: Mapping[str, float],
        name: Path | None,
        computed: Callable[[], Sequence[Structure]],
    ) -> None:
        """With a name, the macros are kept. `computed` gives the cells of the model's last call."""
        state, phases = self.state, self._phases(structures)
        main, slave = self._paths(name, measurement.kind)
        model, scales = self._model(measurement, phases, starts, slave), {p.scale for p in phases}
        with kept_session(state), executor_for(state) as executor, np.errstate(all="ignore"):
            job = with_scales(self._job(slave, model.parameters), scales - model.parameters.given)
            stages = Stages(job, model.unknowns.by_name, scales, executor, Progress(state))
            job = job.starting_at(stages.run(measurement, self.order))
            faint = faint_phases(job, scales)
        if faint == scales:
            raise RefineError(f"the model's peaks were not found in the data. {measurement.advice}")
        if faint:
            phases = [replace(each, is_faint=each.scale in faint) for each in phases]
            model = self._model(measurement, phases, starts, slave)
        found = {p.name: p.value for p in job.parameters}
        model.parameters.define([at(p, found[p.name]) for p in model.parameters.all])
        if main:
            self._write_main(main, slave)
        run_fit(state, Launch(SlaveFile(slave), is_by_fit=True))
        record = last_fit(state)
        doubts = [
            *about_misfit(record.result.datasets[0], self.order, measurement.advice),
            *about_sites(phases, computed()),
        ]
        result = record.result.with_remarks(doubts, model.notes)
        renew(state, record, result, (f" {note}" for note in model.notes))

    def _model(
        self,
        measurement: Measurement,
        phases: Sequence[PhaseFile],
        starts: Mapping[str, float],
        slave: Path,
    ) -> _Model:
        """Write the slave macro, and define its parameters and derived quantities."""
        state, unknowns = self.state, new_unknowns(self.state, starts)
        lines = slave_lines(measurement, phases, self.observed.data.x, unknowns)
        parameters = Parameters(state, unknowns, starts)
        self._check_count(parameters.all)
        notes = [f"{each.prefix}... belong to {each.name}." for each in phases if len(phases) > 1]
        notes += unknowns.notes
        text = as_file([*(line for note in notes for line in comment(note)), *lines])
        write_text(slave, signed(f"# A slave macro that 'fit {measurement.kind}' wrote.", text))
        notes += (f"{each} is a variable, and so is not refined." for each in parameters.constants)
        parameters.define(parameters.all)
        for fraction, formula in weight_fractions(phases).items():
            state.store(FitDefinition).derived[fraction] = Derivation(Expression(formula))
        return _Model(unknowns, parameters, notes)

    def _phases(self, structures: Sequence[tuple[Path, Structure]]) -> list[PhaseFile]:
        phases = []
        for k, (path, structure) in enumerate(structures, 1):
            name, spelt = self.state.shown(path), argument(self.state, path)
            try:
                unit_cell(structure)
            except RefineError as error:
                error.message = f"{name}: {error.message}"
                raise
            # A name that starts with this word would mean a structure in memory.
            spelt = spelt.replace("internal", "./internal", name.startswith("internal"))
            prefix = f"P{k}_" if len(structures) > 1 else "P_"
            phases.append(PhaseFile(name, spelt, structure.with_a_type_per_atom(), prefix))
        return phases

    def _check_count(self, parameters: Sequence[Parameter]) -> None:
        if not 0 < (free := sum(p.status == "free" for p in parameters)) < len(self.x):
            raise RefineError(f"this model has {free} free parameters for {len(self.x)} points.")

    def _paths(self, name: Path | None, kind: str) -> tuple[Path | None, Path]:
        """Of the main macro, and of the slave macro, which refine_new.mac needs in any case."""
        main, slave = Path(f"{name}.mac"), Path(f"{name}_model.mac")
        paths = (main, slave) if name else (None, self.state.output_path(f"refine_{kind}.mac"))
        for path in paths:
            if path and path.is_file() and not is_unedited(path):
                raise RefineError(
                    f"this would overwrite {self.state.shown(path)}, which you wrote or edited. "
                    "Remove it, or choose another name with write:NAME."
                )
        return paths

    def _job(self, slave: Path, parameters: Parameters) -> Job:
        state, names = self.state, [p.name for p in parameters.all]
        model = SlaveMacro(state, load_macro(state, slave), names, [self.observed])
        settings = state.store(FitDefinition).settings
        return Job(model, [self.observed], parameters.all, parameters.constraints, settings)

    def _write_main(self, main: Path, slave: Path) -> None:
        """It starts where the stages ended."""
        state = self.state
        recipe = Recipe(state, state.store(FitDefinition).current(state))

        def write(draft: Draft) -> None:
            recipe.write(draft)
            draft.add([SlaveFile(slave).command(draft.state)])

        for caution in MainMacro(state, write).save(main, MOST_NUMBERS):
            state.warn(f"{state.shown(main)}: {caution}")
        state.note(f" Written: {state.shown(main)} and {state.shown(slave)}")
