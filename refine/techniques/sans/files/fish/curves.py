"""One data set's curve: the terms of a FISH model, put together in FISH's order."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from refine.base.errors import RefineError
from refine.techniques.sans.files.fish import sizes
from refine.techniques.sans.files.fish.algebra import grouped, total
from refine.techniques.sans.files.fish.micelle import micelle
from refine.techniques.sans.files.fish.models import Model, Record
from refine.techniques.sans.files.fish.terms import (
    LINEAR,
    SHARP,
    TERMS,
    Background,
    Intensity,
    Particles,
    Structure,
    Term,
    unsupported,
)

_RESOLUTIONS = {1: "oldloq", 11: "oldloq", 21: "relative", 31: "relative", 51: "loq"}
_NO_SMEARING_BELOW = 1e-6
"""FISH's own limit on the scale of model 15."""
_FEWEST_POINTS = 5
_NOT_TERMS = (2, 5, 10)
"""Values for constraints, priors, and the shells that model 6 reads."""


def data_sets_named(model: Model) -> int:
    return max([1, *(each.type for each in model.records if each.model == 88)])


def records_of(model: Model, dataset: int) -> list[Record]:
    """Model 88 gives the records after it to one data set, or with type 0 to all."""
    records, owner = [], 0
    for record in model.records:
        if record.model == 88:
            owner = record.type
        elif owner <= 0 or owner == dataset:
            records.append(record)
    return records


@dataclass
class Curve:
    """scale*(the sum of `intensity`, smeared, plus the sum of `background`)."""

    model: Model
    measured: int | None
    """The KUPLOT set that holds a measured background."""
    intensity: list[str] = field(default_factory=list)
    background: list[str] = field(default_factory=list)
    scale: str = ""
    smearing: str = ""
    """The last arguments of `fishsmear`; empty for none."""
    distributions: list[sizes.Sizes] = field(default_factory=list)
    layered: sizes.Sizes | None = None
    """The distribution to which `shells` belong."""
    shells: sizes.Shells | None = None
    ties: dict[str, str] = field(default_factory=dict)
    """Further quantities that the terms read."""
    _scatterers: list[Particles | Intensity] = field(default_factory=list)
    _spheres: list[str] = field(default_factory=list)
    """The amplitudes of model 8, until model 9 squares them."""

    def read(self, records: Sequence[Record], dataset: int) -> None:
        self.shells = sizes.Shells.among(records)
        for record in records:
            if record.starts_term and record.model not in _NOT_TERMS:
                self._start(record)
        last = (records or self.model.records)[-1].place
        if not self.scale:
            raise RefineError(
                f"{last}: the model for data set {dataset} must end with its scale, model 99/1."
            )
        if not self.intensity and not self.background:
            raise RefineError(f"{last}: the model has no term for data set {dataset}.")
        if self.shells and not self.layered:
            raise RefineError(
                f"{self.shells.steps[0].place}: the shells of model 10 need a distribution of "
                "sizes, model 6. For one size use models 8 and 9."
            )

    def _start(self, record: Record) -> None:
        if record.model == 15:
            self._smear(record)
        elif self.scale:
            raise RefineError(
                f"{record.place}: model {record.kind} stands after model 99, which ends the model. "
                "Move it up."
            )
        elif self._spheres and record.model not in (3, 4, 8, 9):
            raise RefineError(f"{record.place}: model 9 must first square the spheres of model 8.")
        elif record.kind == "99/1":
            self.scale = record.name
        elif record.model == 8 and record.type in (SHARP, LINEAR):
            self._add_sphere(record)
        else:
            self._add(self._term(record))

    def _term(self, record: Record) -> Term:
        if record.kind in ("22/1", "22/11") and _is_held_at_zero(self.model.values(record, 2)[1]):
            return Structure("1.0")  # in FISH, a radius of 0 turns the factor off
        if record.kind in TERMS:
            count, term = TERMS[record.kind]
            return term(*(each.name for each in self.model.values(record, count)))
        if record.kind == "1/21" or record.model == 6:
            return self._distribution(record)
        if record.kind in ("24/21", "24/31"):
            particles, ties = micelle(self.model, record)
            self.ties |= ties
            return particles
        if record.kind == "9/1":
            return self._squared_spheres(record)
        if record.kind != "4/1":
            raise unsupported(record)
        if self.measured is None:
            raise RefineError(
                f"{record.place}: model 4/1 adds a measured background. Load that in KUPLOT, and "
                "give its number as background:SET."
            )
        return Background(f"{record.name}*y[{self.measured}]")

    def _add(self, term: Term) -> None:
        if isinstance(term, Background):
            self.background.append(term.formula)
        elif isinstance(term, Structure):
            beta = self._beta()
            factor = f"1 + {beta}*({term.formula} - 1)" if beta else term.formula
            self.intensity = [f"{grouped(total(self.intensity))}*{grouped(factor)}"]
        else:
            self._scatterers.append(term)
            self.intensity.append(_intensity(term))

    def _beta(self) -> str:
        """For the terms so far; empty if it is 1."""
        particles = [each for each in self._scatterers if isinstance(each, Particles)]
        if not particles:
            return ""
        if len(self._scatterers) == 1:
            only = particles[0]
            return "" if only.alike else f"fish_beta({only.amplitude}, 1, {only.square})"
        amplitude = total(f"{each.scale}*{each.amplitude}" for each in particles)
        count = total(each.scale for each in particles)
        return f"fish_beta({amplitude}, {count}, {total(map(_intensity, self._scatterers))})"

    def _distribution(self, record: Record) -> Particles:
        if record.model == 1:
            found = sizes.analytic_schulz(self.model, record)
        elif self.layered:
            raise RefineError(
                f"{record.place}: FISH allows one model 6 for each data set. For further Schulz "
                "spheres use model 1/21."
            )
        else:
            found = self.layered = sizes.distribution(self.model, record)
        self.distributions.append(found)
        return found.term

    def _add_sphere(self, record: Record) -> None:
        if self.intensity:
            raise RefineError(f"{record.place}: model 8 must come before the other terms.")
        step, R = (each.name for each in self.model.values(record, 2))
        place = R
        if record.type == LINEAR:
            before = self.model.records[: record.position - 1][-2:]
            follows_sphere = len(before) == 2 and before[0].model == 8
            place += f", {R} - {before[1].name}" if follows_sphere else f", {R}"
        self._spheres.append(f"{step}*fish_surface_f(r[0], {place})")

    def _squared_spheres(self, record: Record) -> Particles:
        if not self._spheres:
            raise RefineError(f"{record.place}: model 9 must follow the spheres of model 8.")
        amplitude, self._spheres = f"({total(self._spheres)})", []
        return Particles(record.name, f"{amplitude}**2", amplitude, alike=True)

    def _smear(self, record: Record) -> None:
        """The last one counts, as in FISH."""
        scale, points = self.model.values(record, 2)
        self.smearing = ""
        if abs(scale.value) < _NO_SMEARING_BELOW and not scale.tied:
            return
        if record.type not in _RESOLUTIONS:
            raise unsupported(record)
        odd = max(round(points.value), _FEWEST_POINTS) | 1
        self.smearing = f"{_RESOLUTIONS[record.type]}, {scale.name}, points:{odd}"


def _is_held_at_zero(record: Record) -> bool:
    return not (record.value or record.free or record.tied)


def _intensity(term: Particles | Intensity) -> str:
    return term.formula if isinstance(term, Intensity) else f"{term.scale}*{term.square}"
