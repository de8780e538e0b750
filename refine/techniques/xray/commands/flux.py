"""`flux`: the energy flux of the fitted photon spectrum, as a derived quantity."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from refine.base.arrays import Array
from refine.base.dual import Dual, Real, chain, peek, plain
from refine.base.errors import NotParallelError, RefineError
from refine.fitting.job import Job, Partials
from refine.language.declarations import command
from refine.language.environment import Environment
from refine.language.expressions import Expression
from refine.language.kinds import Name
from refine.language.state import State
from refine.language.values import Value
from refine.sections.refine.definition import FitDefinition
from refine.sections.refine.deriving import derive
from refine.sections.refine.history import History
from refine.sections.refine.slave.macro import kept_session
from refine.techniques.xray.commands.fold import Folded, FoldRecord

# A sum of folded sets differs from the model's own only by rounding.
_SAME_CURVE = 1e-9


@command(
    "refine",
    "flux",
    since=2,
    example="data ogip, source.pha, channels:[6,120]\nflux 0.5, 7\nflux 2, 10, name:hard",
)
def flux(
    state: State,
    low: float,
    high: float,
    *,
    name: Name = "flux",
    dataset: int | None = None,
    fold: int | None = None,
) -> None:
    """Derive the energy flux from LOW to HIGH keV, in erg/(cm² s), with its σ.

    It is the integral of the energy times the photon spectrum that the model gives to `fold`,
    absorption included. As with `derive`, it joins the last fit's results and those of later fits.

    name:     the derived quantity's name; give each band its own. The default is `flux`.
    dataset:  whose model it is, if the fit has several spectra. The default is the first.
    fold:     take only the formula of the model's N-th `fold`. This gives the flux of one
              component, and is needed if the model does more to the folded counts than add them.
    """
    if not 0 < low < high:
        raise RefineError("the band needs 0 < LOW < HIGH, in keV.")
    if dataset is not None and fold is not None:
        raise RefineError("give dataset: or fold:, but not both.")
    if any(number is not None and number < 1 for number in (dataset, fold)):
        raise RefineError("data sets and folds count from 1.")
    derive.run(state, name, EnergyFlux((low, high), dataset or 1, fold))


class EnergyFlux(Expression):
    """Stands where a derived quantity's formula would, and computes the model to get its value.

    So the flux follows the parameters through whatever the model computes before it folds.
    """

    def __init__(self, band: tuple[float, float], dataset: int, fold: int | None) -> None:
        super().__init__(f"the energy flux from {band[0]:g} to {band[1]:g} keV")
        self.band, self.dataset, self.fold = band, dataset, fold

    def __reduce__(self) -> tuple[Any, ...]:
        return EnergyFlux, (self.band, self.dataset, self.fold)

    def command(self, name: str) -> str:
        """For a saved macro."""
        part = f"fold:{self.fold}" if self.fold else f"dataset:{self.dataset}"
        return f"flux {self.band[0]!r}, {self.band[1]!r}, name:{name}, {part}"

    def names(self, state: Environment) -> frozenset[str]:
        """With groups it reads the copies, so that it stays the flux of one data set."""
        definition = state.store(FitDefinition)
        parameters = definition.parameters
        bare = {name for name in definition.copies.own if f"{name}_1" in parameters}
        return frozenset(name for name, p in parameters.items() if not p.fixed) - bare

    def real(self, state: Environment, overrides: Mapping[str, Value] | None = None) -> Value:
        if not (fits := state.store(History).fits):
            raise NotParallelError("a flux is computed by the main process alone")
        solution = fits[-1].solution
        assert overrides, "only a finished fit derives quantities"
        job = solution.job
        given: list[Real] = [overrides[p.name] for p in job.parameters]
        curve, exact, folds = self._run_model(state, job, given)
        total = sum(each.energy_flux for each in self._chosen(job, curve, folds))
        slopes = total.partials if type(total) is Dual else {}
        for i, value in enumerate(given):
            if i not in exact:
                plain(value)
        return chain(float(peek(total)), *((given[i], slope) for i, slope in slopes.items()))

    def _run_model(
        self, state: Environment, job: Job, given: list[Real]
    ) -> tuple[Array, Partials, list[Folded]]:
        """The model curve, its exact derivatives and the folds. The session stays as it was."""
        p = np.array([peek(value) for value in given], dtype=float)
        wanted = [i for i, value in enumerate(given) if type(value) is Dual]
        record = state.store(FoldRecord)
        record.band, record.folds = self.band, []
        try:
            with kept_session(state):
                curve, exact = job.model.jacobian(p, wanted) or (job.model.values(p), {})
            return curve, exact, record.folds
        finally:
            record.band, record.folds = None, []

    def _chosen(self, job: Job, curve: Array, folds: list[Folded]) -> list[Folded]:
        if not folds:
            raise RefineError("the model gives no photon spectrum to 'fold'.")
        if self.fold:
            if self.fold > len(folds):
                raise RefineError(f"there is no fold:{self.fold}; the model makes {len(folds)}.")
            return [folds[self.fold - 1]]
        if self.dataset > len(job.observations):
            count = len(job.observations)
            raise RefineError(f"there is no dataset:{self.dataset}; the fit has {count}.")
        data = job.observations[self.dataset - 1].data
        start = sum(each.data.values.size for each in job.observations[: self.dataset - 1])
        # Simulated data have no response of their own, and are folded with another set's.
        own = [f for f in folds if f.response is getattr(data, "instrument", None)] or folds
        counts = sum(np.interp(data.x, f.channels, f.counts) for f in own)
        if not np.allclose(curve[start : start + len(data.x)], counts, _SAME_CURVE, 0):
            raise RefineError(
                "the model is not just the sum of what it folds, so its photon "
                "spectrum is not known. Move any factor into the formula of 'fold', or give "
                "fold:N for the flux of the N-th formula alone."
            )
        return own
