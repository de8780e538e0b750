"""`fishsizes`, and the functions that average over the distributions which it defines."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Annotated, Literal

import numpy as np

from refine.base.dual import Real, peek
from refine.base.errors import RefineError
from refine.language.declarations import command
from refine.language.environment import Environment
from refine.language.expressions import Expression
from refine.language.kinds import Kind
from refine.language.parser import Span, split_arguments
from refine.language.scope import Scope
from refine.language.state import State
from refine.language.values import as_real
from refine.techniques.sans.commands.fish.functions import fish_function, with_amplitude
from refine.techniques.sans.commands.functions import chosen_rule
from refine.techniques.sans.physics.fish import distributions
from refine.techniques.sans.physics.quadrature import Moments


def _formulas(span: Span) -> Callable[[State], tuple[Expression, ...]]:
    if not (span.text.startswith("[") and span.text.endswith("]")):
        raise RefineError("square brackets are needed here: [A,B,...].")
    formulas = tuple(map(Expression, split_arguments(span.part(1, -1))))
    return lambda state: formulas


Formulas = Annotated[tuple[Expression, ...], Kind(_formulas, offers="names", shape="[A,B,...]")]


@dataclass(frozen=True)
class _Spheres:
    """Formulas rather than values, so that they follow the parameters."""

    shape: str
    values: tuple[Expression, ...]
    layers: tuple[tuple[Expression, ...], ...]

    def distribution(self, state: Environment) -> distributions.Distribution:
        values = (each.real(state) for each in self.values)
        # NumPy's scalars give inf and NaN where Python's raise.
        numbers = (np.float64(each) if type(each) is float else each for each in values)
        return distributions.SHAPES[self.shape][0](*numbers)

    def average(self, scope: Scope, q: Real) -> Moments:
        def layers(size: Real) -> list[tuple[Real, ...]]:
            sized = Scope(scope.state, overrides={"radius": size})
            return [tuple(as_real(each.evaluate(sized)) for each in layer) for layer in self.layers]

        return distributions.spheres(q, self.distribution(scope.state), layers, chosen_rule(scope))


@dataclass
class Sizes:
    defined: dict[int, _Spheres] = field(default_factory=dict)


@dataclass
class _LastAverage:
    """A formula with a structure factor asks for <F²> and <F>, which one average gives."""

    stays_home = True
    scope: Scope | None = None
    q: Real = None
    spheres: _Spheres | None = None
    moments: Moments | None = None


_SCHULZ = "fishsizes 1, schulz, [60, 0, 0.15]"
_DEFINED = f"kuplot\n{_SCHULZ}\n"


@command(
    "kuplot",
    "fishsizes",
    since=2,
    added={"widths": 4},
    example=(
        f"{_SCHULZ}, steps:[2.5, -0.7], radii:[radius, radius + 10]\n"
        "func 1e-5*fish_sizes(r[0], 1)/fish_volume(1), 0.01, 0.2, 0.01"
    ),
)
def define_sizes(
    state: State,
    number: int,
    shape: Literal["schulz", "lognormal", "parabola", "triangle", "concave", "flat", "power"],
    values: Formulas,
    *,
    steps: Formulas = (),
    radii: Formulas = (),
    widths: Formulas = (),
) -> None:
    """Define spheres of many sizes for `fish_sizes`, as FISH's models 6 and 10 do.

    NUMBER is the name that the functions know them by. The distributions count particles:

    schulz:     [MEAN, SHIFT, SPREAD]. SPREAD is σ/(MEAN - SHIFT), up to 2.
                No radius is below SHIFT.
    lognormal:  the same values.
    parabola:   [WIDTH, R1]. From R1 to R2 = R1 + WIDTH the number goes as (r - R1)(R2 - r).
    triangle:   the same values, for R2 - r.
    concave:    the same values, for (R2 - r)².
    flat:       the same values, for a constant.
    power:      [WIDTH, R1, N, STEP], for (r - R1 + STEP)**N, or if N < 0 (R2 + STEP - r)**(-N).

    steps:      for each surface of a particle, the density inside it minus that outside.
    radii:      the radius of each surface. In both lists `radius` is the size that varies.
                Without them the spheres are uniform, with a step of 1.
    widths:     for each surface, the distance inside its radius over which the density changes
                linearly. Without them all steps are sharp.
    """
    names = distributions.SHAPES[shape][1]
    if len(values) != len(names):
        raise RefineError(f"the distribution {shape} takes the values [{', '.join(names)}].")
    lists = (steps, radii, widths) if widths else (steps, radii)
    if len(set(map(len, lists))) > 1:
        raise RefineError("steps:, radii: and any widths: need one entry for each surface.")
    layers = tuple(zip(*lists, strict=True)) or ((Expression("1"), Expression("radius")),)
    state.store(Sizes).defined[number] = _Spheres(shape, values, layers)


def _defined(scope: Scope, number: Real) -> _Spheres:
    defined = scope.state.store(Sizes).defined
    if np.ndim(peek(number)) or peek(number) not in defined:
        raise RefineError("no sizes have this number. Define them first, with 'fishsizes'.")
    return defined[peek(number)]


def _sizes(scope: Scope, q: Real, number: Real) -> Moments:
    spheres, last = _defined(scope, number), scope.state.store(_LastAverage)
    if not (last.moments and last.scope is scope and last.q is q and last.spheres is spheres):
        last.moments = spheres.average(scope, q)
        last.scope, last.q, last.spheres = scope, q, spheres
    return last.moments


AVERAGES = with_amplitude(
    "fish_sizes",
    _sizes,
    "0.05, 1",
    "<F²> of the spheres that `fishsizes` defined. At Q = 0, F is the sum of step times volume.",
    setup=_DEFINED,
)


@fish_function("fish_volume", example=f"{_DEFINED}evaluate fish_volume(1)", scoped=True)
def mean_volume(scope: Scope, number: Real) -> Real:
    """The mean volume within the radius that a distribution of `fishsizes` varies."""
    return _defined(scope, number).distribution(scope.state).mean(distributions.volume)


@fish_function("fish_power_mean", example="evaluate fish_power_mean(60, 30, -1.5, 2)")
def power_mean(width: Real, R1: Real, N: Real, step: Real) -> Real:
    """The mean radius of the distribution `power` of `fishsizes` (FISH's 6/81)."""
    if any(np.ndim(peek(each)) for each in (width, R1, N, step)):
        raise RefineError("the arguments of fish_power_mean cannot vary from point to point.")
    return distributions.power(width, R1, N, step).mean(lambda radius: radius)
