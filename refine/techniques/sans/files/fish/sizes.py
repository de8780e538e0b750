"""FISH's models 6 and 10: a distribution of sizes, and the shells that follow its radius."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from refine.base.errors import RefineError
from refine.techniques.sans.files.fish.algebra import grouped, number
from refine.techniques.sans.files.fish.constraints import following
from refine.techniques.sans.files.fish.models import Model, Record
from refine.techniques.sans.files.fish.terms import LINEAR, SHARP, Particles, unsupported

_SHAPES = {
    11: ("schulz", 3, "{0}"),
    21: ("parabola", 2, "{1} + {0}/2"),
    31: ("triangle", 2, "{1} + {0}/3"),
    41: ("concave", 2, "{1} + {0}/4"),
    51: ("flat", 2, "{1} + {0}/2"),
    81: ("power", 4, "fish_power_mean({0}, {1}, {2}, {3})"),
    91: ("lognormal", 3, "{0}"),
}
"""By type: the name that `fishsizes` knows, how many values it takes, and the mean radius."""


@dataclass(frozen=True)
class Sizes:
    term: Particles
    command: str
    """It defines the distribution that the term reads."""
    mean: str


def radius_step(model: Model) -> float:
    return model.constant(4) if model.constant(4) > 0 else 1.0


def distribution(model: Model, first: Record) -> Sizes:
    """Model 6, in which the scale is the particles' whole volume."""
    if first.type not in _SHAPES:
        raise unsupported(first)
    shape, count, mean = _SHAPES[first.type]
    scale, *values = (each.name for each in model.values(first, 4))
    values = [*values, number(radius_step(model))][:count]
    n = first.position
    term = Particles(
        f"{scale}/fish_volume({n})", f"fish_sizes(r[0], {n})", f"fish_sizes_f(r[0], {n})"
    )
    return Sizes(term, f"fishsizes {n}, {shape}, [{', '.join(values)}]", mean.format(*values))


def analytic_schulz(model: Model, first: Record) -> Sizes:
    """Model 1/21. Its intensity is that of 6/11, but it weights β by the scale alone."""
    scale, mean, spread = (each.name for each in model.values(first, 3))
    n = first.position
    square = f"fish_sizes(r[0], {n})/fish_volume({n})"
    term = Particles(scale, square, f"fish_sizes_f(r[0], {n})/sqrt(fish_volume({n}))")
    return Sizes(term, f"fishsizes {n}, schulz, [{mean}, 0, {spread}]", mean)


@dataclass(frozen=True)
class Shells:
    """Model 10."""

    steps: Sequence[Record]
    radii: Sequence[Record]

    @classmethod
    def among(cls, records: Sequence[Record]) -> "Shells | None":
        if not (own := [each for each in records if each.model == 10]):
            return None
        for k, each in enumerate(own):
            if k % 2 == 0 and each.starts_term and each.type not in (SHARP, LINEAR):
                raise unsupported(each)
            alone = k == len(own) - 1 and k % 2 == 0
            if alone or each.position != own[0].position + k or each.type % 10 != 1 + k % 2:
                raise RefineError(
                    f"{each.place}: the lines of model 10 must follow each other in pairs, "
                    "a step in density (type 1 or 11) and its radius (type 2)."
                )
        return cls(own[::2], own[1::2])

    @property
    def varied(self) -> Record:
        """The radius that the distribution varies: the last with the flag -2, or else the first."""
        return next((each for each in reversed(self.radii) if each.flag <= -1.5), self.radii[0])

    def options(self, model: Model, ties: Mapping[int, str]) -> str:
        """For `fishsizes`, with the constraints applied again to each size."""
        written = following(model, ties, self.varied.position, "radius")
        steps, radii = (
            [written.get(each.position, each.name) for each in records]
            for records in (self.steps, self.radii)
        )
        lists = {"steps": steps, "radii": radii}
        if any(each.type == LINEAR for each in self.steps):
            lists["widths"] = [
                f"{outer} - {grouped(inner)}" if step.type == LINEAR else "0"
                for step, inner, outer in zip(self.steps, ["0", *radii], radii, strict=False)
            ]
        return "".join(f", {name}:[{', '.join(entries)}]" for name, entries in lists.items())
