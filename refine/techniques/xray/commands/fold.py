"""`fold`, as a command and an operator: from a photon spectrum to expected counts."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import partial
from operator import itemgetter
from typing import NamedTuple

import numpy as np
from lark import Tree

from refine.base.arrays import Array
from refine.base.datasets import Curve
from refine.base.dual import Real, linear_map, peek
from refine.base.errors import RefineError
from refine.language.declarations import command
from refine.language.kinds import Formula
from refine.language.pointwise import evaluate_at
from refine.language.state import State
from refine.language.vocabulary import operator
from refine.model.formula.reading import Call
from refine.model.formula.tree import Body, Context, Node, Variable
from refine.model.operators.instruments import at_own_points, on_axis, one_value
from refine.sections.kuplot.sets import DataSets
from refine.sections.refine.definition import FitDefinition
from refine.techniques.xray import AXES
from refine.techniques.xray.commands.lines import distance_nodes, distances_to_lines
from refine.techniques.xray.physics.flux import (
    ERG_PER_KEV,
    bin_fluxes,
    cuts_around_lines,
    panel_cuts,
)
from refine.techniques.xray.physics.response import Response

_STEP = 0.005
"""The widest piece of the integration, as a share of its energy."""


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


class Spectrum(NamedTuple):
    """Photons against energy, and how they are integrated."""

    photons: Callable[[Array], Real]
    distances: Callable[[Array], Iterable[Array]]
    """From each of its lines, in widths."""
    step: float

    def counts(self, state: State, like: Curve) -> Real:
        """In the channels of these data."""
        if self.step <= 0:
            raise RefineError("step: must be positive.")
        response, record = _response(like), state.store(FoldRecord)
        photons = self._integrals(self.photons, response.low, response.high)
        counts = linear_map(response.matrix.dot, photons)
        if record.band:
            assert isinstance(like.instrument, Response)
            energy = self._integrals(lambda e: self.photons(e) * e, *np.array(record.band)[:, None])
            flux = ERG_PER_KEV * linear_map(np.sum, energy)
            record.folds.append(Folded(like.instrument, like.x, peek(counts), flux))
        return counts

    def _integrals(self, integrand: Callable[[Array], Real], low: Array, high: Array) -> Real:
        cuts = panel_cuts(low, high, self.step)
        return bin_fluxes(integrand, low, high, cuts_around_lines(cuts, self.distances(cuts)))


def _no_response(name: str) -> RefineError:
    return RefineError(
        f"{name} has no response to fold with. Read a spectrum with: "
        "data ogip, FILE   and add response:FILE if its header names none."
    )


def _response(like: Curve) -> Response:
    """The part for its channels."""
    if not isinstance(like.instrument, Response):
        raise _no_response(like.name)
    response = like.instrument.at(like.x)
    if not len(response.low):
        raise RefineError(f"the response is 0 in all channels of {like.name}. Choose others.")
    return response


def _check_statistic(state: State, response: object) -> None:
    if not (isinstance(response, Response) and response.subtracted):
        return
    definition = state.store(FitDefinition)
    fitted = (getattr(each.data, "instrument", None) for each in definition.observed.values())
    if definition.settings.statistic != "chi2" and response in fitted:
        raise RefineError(
            f"{definition.settings.statistic} needs raw counts, but the background is subtracted. "
            "Use 'set statistic, chi2', or read the spectrum without subtract: and use wstat."
        )


@command("kuplot", "fold", example="load ogip, source.pha\nfold 2e-3*r[0]**(-1.8), n[1]")
def fold(state: State, expression: Formula, set_: int, *, step: float = _STEP) -> None:
    """Add the counts that a photon spectrum gives in the channels of an X-ray spectrum.

    The formula is in photons/(cm² s keV), with r[0] in keV. It is integrated over each energy bin
    of the response that `data ogip` or `load ogip` read with SET, then folded through it. The
    result holds no background. See `help xray`.

    Lines made with gauss, lorentz, voigt, psvgt or pears are found however narrow they are. One
    that is written out needs a full width above a tenth of `step:`, the widest piece of the
    integration as a share of its energy (default 0.005).

    Each bin is integrated to about 1e-8, edges made with the function `step` included, and the
    derivatives are exact. An integral that does not exist, as of a power law in a bin that
    starts at 0 keV, is an error.
    """
    sets = state.store(DataSets)
    like = sets.layout(set_)
    if not isinstance(like, Curve) or not isinstance(like.instrument, Response):
        raise _no_response(f"data set {set_}")
    if state.slave:
        _check_statistic(state, like.instrument)
    photons = partial(evaluate_at, state, expression)
    spectrum = Spectrum(photons, partial(distances_to_lines, state, expression), step)
    counts = spectrum.counts(state, like)
    sets.add(Curve(like.x, like.y, name=expression.text, axes=AXES), counts)


@dataclass(frozen=True, eq=False)
class _Folding:
    state: State
    photons: Body
    distances: Body

    def __call__(self, context: Context, x: Real, step: Real, *inputs: Real) -> Real:
        like = at_own_points("fold", context, x, inputs)
        own, of_lines = inputs[: len(self.photons.inputs)], inputs[len(self.photons.inputs) :]
        photons = partial(on_axis, self.photons, context, own)
        if self.state.slave or not context.scope:
            _check_statistic(self.state, like.instrument)
        if context.is_rough:
            energies, counts = _response(like).rough
            return photons(energies) @ counts[:, context.index]
        distances = partial(self._distances, context, of_lines)
        counts = Spectrum(photons, distances, one_value(step)).counts(self.state, like)
        return linear_map(itemgetter(context.index), counts)

    def _distances(self, context: Context, inputs: Sequence[Real], cuts: Array) -> list[Array]:
        found = self.distances(context, [cuts], [*map(peek, inputs)])
        return [each for each in found if np.ndim(each)]


def _read(call: Call, spectrum: Tree, *, step: Tree | None = None) -> Node:
    energy = Variable("x")
    widest = call.graph.number(_STEP) if step is None else call.read(step)

    def folded(node: Node) -> Node:
        photons, lines = Body([node], [energy]), Body([*distance_nodes(call, node)], [energy])
        compute = _Folding(call.words.session, photons, lines)
        operands = call.x, widest, *photons.inputs, *lines.inputs
        return call.operation(compute, *operands, applies_instrument=True, is_approximate=True)

    return call.linear(folded, call.read(spectrum, energy))


def _reminder(data: Curve) -> str:
    return isinstance(data.instrument, Response) * (
        f"the response of {data.name} is not applied, so the formula describes counts against "
        "the channel. For photons against keV, write: fit fold(FORMULA)"
    )


FOLD = operator(
    "fold",
    _read,
    help="""The counts that a photon spectrum gives in the channels of an X-ray spectrum.

    Within it, x is the energy in keV, and the spectrum is in photons/(cm² s keV). It does what the
    command `fold` does, with the response of the fitted data. `flux` can follow the fit.""",
    example="data ogip, source.pha, group:25, subtract:yes\nfit fold(K*x^(-G)), G:2",
    group="X-ray spectra",
    reminder=_reminder,
)
