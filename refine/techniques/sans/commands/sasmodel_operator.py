"""`sasmodel` as an operator of formulas."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache, partial

import numpy as np
from lark import Tree

from refine.base.arrays import Array
from refine.base.datasets import Curve
from refine.base.dual import Real, plain
from refine.base.errors import RefineError
from refine.language.kinds import choose, read_as
from refine.language.parser import Span
from refine.language.vocabulary import operator
from refine.model.formula.reading import Call
from refine.model.formula.tree import Context, Node, Usual
from refine.model.operators.instruments import one_value
from refine.techniques.sans.commands.sasmodel import (
    idle_warnings,
    refuse_contradiction,
    smeared_shape,
    unit_warnings,
)
from refine.techniques.sans.commands.smearing import OPTIONS, read_options, resolution_of
from refine.techniques.sans.physics import smearing

_LINEAR = "scale", "background"
"""They are applied outside the library, so that their derivatives are exact."""
_TRIALS_REMEMBERED = 512
"""A search comes back to about a third of its trials, and soon."""
_ENDLESS = 10.0
"""A length of so many times 1/Q at the first point is as good as endless to a search."""


@dataclass(frozen=True, eq=False)
class _Shape:
    """The model with a scale of 1 and no background."""

    name: str
    kinds: Mapping[str, str]
    """Of the distributions."""
    parameters: Sequence[str]
    options: Sequence[str]
    smears: bool

    def __call__(self, context: Context, x: Real, *operands: Real) -> Array:
        from refine.techniques.sans.physics.sasmodel import find_model

        model, data = find_model(self.name), context.curve_for(x)
        numbers, options = operands[: len(self.parameters)], operands[len(self.parameters) :]
        if options and data is None:
            raise RefineError(f"{self.options[0]}: has no place within another operator.")
        resolution = resolution_of(self.options, options)
        dq = resolution.dq(data) if data and self.smears else None
        dq = None if dq is None else dq[context.index]
        q: Array = np.asarray(abs(plain(x)), np.float64)
        if context.is_rough and q.ndim == 1 and all(np.shape(n)[-1:] <= (1,) for n in numbers):
            nodes, weights = (q, None) if dq is None else smearing.rough_rule(q, dq)
            trials = np.broadcast(np.zeros(1), *numbers)
            longest = _ENDLESS / q.min(initial=np.inf, where=q > 0)
            curves = [_rough_curve(self, row[1:], nodes.tobytes(), longest) for row in trials]
            found = np.reshape(curves, (*trials.shape[:-1], len(nodes)))
            return found if weights is None else found @ weights
        values = self.named([*map(one_value, numbers)])
        intensity = partial(model.intensity, model.completed(values))
        context.warnings |= idle_warnings(model, values)
        if isinstance(context.data, Curve):
            context.warnings |= unit_warnings(context.data)
        if dq is None:
            return intensity(q.ravel()).reshape(q.shape)
        return smeared_shape(intensity, q, dq, resolution)

    def named(self, numbers: Sequence[float]) -> dict[str, float | str]:
        return {**self.kinds, **dict(zip(self.parameters, numbers, strict=True))}


@lru_cache(_TRIALS_REMEMBERED)
def _rough_curve(shape: _Shape, numbers: tuple[float, ...], q: bytes, longest: float) -> Array:
    from refine.techniques.sans.physics.sasmodel import find_model

    return find_model(shape.name).rough_intensity(shape.named(numbers), np.frombuffer(q), longest)


def _word(name: str, value: Tree) -> str:
    if value.data not in ("name", "string", "template"):
        raise RefineError(f"{name}: takes a word.")
    return str(value.children[0]).strip("'\"")


def _read(call: Call, name: Tree, /, **given: Tree) -> Node:
    from refine.techniques.sans.physics.sasmodel import DISTRIBUTIONS, find_model

    model, graph = find_model(call.texts[0].strip("'\"")), call.graph
    options, smears = read_options(call, given), True
    kinds, nodes = dict[str, str](), dict[str, Node]()
    for word, value in given.items():
        if word == "smear":
            smears = read_as(bool, Span(_word(word, value), call.column), call.words.session)
        elif word not in OPTIONS:
            model.check_name(word)
            if word.endswith("_pd_type"):
                kinds[word] = choose(_word(word, value), DISTRIBUTIONS)
            else:
                nodes[word] = call.read(value)
    if not smears:
        refuse_contradiction(options)
    scale, background = (
        nodes.pop(each, graph.number(model.parameters[each].default)) for each in _LINEAR
    )
    for word, node in nodes.items():
        if usual := model.usual(word):
            call.expect(node, Usual(*usual))
    shape = call.operation(
        _Shape(model.name, kinds, [*nodes], [*options], smears),
        call.x,
        *nodes.values(),
        *options.values(),
        applies_instrument=True,
        is_approximate=True,
    )
    return graph.binary("+", graph.binary("*", shape, scale), background)


SASMODEL = operator(
    "sasmodel",
    _read,
    help="""A model of SasView's library at x, which is Q in 1/Å; it needs the extra `sans`.

    It does what the command `sasmodel` does, and has its parameters and options. Each takes an
    expression, and those that are left out keep the library's defaults. The model is smeared with
    the data's resolution, unless it stands within another operator that varies x.""",
    example="data rkh, spheres.rkh\nfit sasmodel(sphere, scale:a, radius:R, radius_pd:0.12), R:60",
    group="Small-angle scattering",
)
