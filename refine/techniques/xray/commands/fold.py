"""`fold`: from a formula for the photon spectrum to expected counts."""

from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import numpy as np

from refine.base.arrays import Array
from refine.base.datasets import Curve
from refine.base.dual import Real, linear_map, peek
from refine.base.errors import RefineError
from refine.language.declarations import command
from refine.language.expressions import Expression
from refine.language.kinds import Formula
from refine.language.pointwise import evaluate_at
from refine.language.state import State
from refine.sections.kuplot.sets import DataSets
from refine.sections.refine.definition import FitDefinition
from refine.techniques.xray import AXES
from refine.techniques.xray.commands.lines import distances_to_lines
from refine.techniques.xray.physics.flux import (
    ERG_PER_KEV,
    bin_fluxes,
    cuts_around_lines,
    panel_cuts,
)
from refine.techniques.xray.physics.response import Response


class Folded(NamedTuple):
    response: Response
    channels: Array
    counts: Array
    energy_flux: Real


@dataclass
class FoldRecord:
    """While `flux` names a band, each `fold` adds itself to the list."""

    band: tuple[float, float] | None = None
    folds: list[Folded] = field(default_factory=list)


@command("kuplot", "fold", example="load ogip, source.pha\nfold 2e-3*r[0]**(-1.8), n[1]")
def fold(state: State, expression: Formula, set_: int, *, step: float = 0.005) -> None:
    """Add the counts that a photon spectrum gives in the channels of an X-ray spectrum.

    The formula is in photons/(cm² s keV), with r[0] in keV. It is integrated over each energy bin
    of the response that `data ogip` or `load ogip` read with SET, then folded through it. The
    result holds no background. See `help xray`.

    Lines made with gauss, lorentz, voigt, psvgt or pears are found however narrow they are. One
    that is written out needs a full width above a tenth of `step:`, the widest piece of the
    integration as a share of its energy (default 0.005).
    """
    sets = state.store(DataSets)
    like = sets.layout(set_)
    if not isinstance(like, Curve) or not isinstance(like.instrument, Response):
        raise RefineError(
            f"data set {set_} has no response to fold with. Read a spectrum with: "
            "data ogip, FILE   and add response:FILE if its header names none."
        )
    if step <= 0:
        raise RefineError("step: must be positive.")
    if state.slave and like.instrument.subtracted:
        _check_statistic(state, like.instrument)
    response = like.instrument.at(like.x)
    if not len(response.low):
        raise RefineError(f"the response is 0 in all channels of data set {set_}. Choose others.")
    cuts = _cuts(state, expression, response.low, response.high, step)
    photons = bin_fluxes(partial(evaluate_at, state, expression), response.low, response.high, cuts)
    counts = linear_map(response.matrix.dot, photons)
    sets.add(Curve(like.x, like.y, name=expression.text, axes=AXES), counts)
    record = state.store(FoldRecord)
    if record.band:
        flux = _energy_flux(state, expression, record.band, step)
        record.folds.append(Folded(like.instrument, like.x, peek(counts), flux))


def _check_statistic(state: State, response: Response) -> None:
    definition = state.store(FitDefinition)
    fitted = (getattr(each.data, "instrument", None) for each in definition.observed.values())
    if definition.settings.statistic != "chi2" and response in fitted:
        raise RefineError(
            f"{definition.settings.statistic} needs raw counts, but the background is subtracted. "
            "Use 'set statistic, chi2', or read the spectrum without subtract: and use wstat."
        )


def _cuts(state: State, spectrum: Expression, low: Array, high: Array, step: float) -> Array:
    cuts = panel_cuts(low, high, step)
    return cuts_around_lines(cuts, distances_to_lines(state, spectrum, cuts))


def _energy_flux(
    state: State, spectrum: Expression, band: tuple[float, float], step: float
) -> Real:
    low, high = np.array(band)[:, None]
    cuts = _cuts(state, spectrum, low, high, step)
    flux = bin_fluxes(lambda e: evaluate_at(state, spectrum, e) * e, low, high, cuts)
    return ERG_PER_KEV * linear_map(np.sum, flux)
