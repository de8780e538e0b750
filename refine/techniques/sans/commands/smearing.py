"""`smear`, as a command and an operator: a formula as an instrument with a Q resolution sees it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from lark import Tree

from refine.base.arrays import Array
from refine.base.datasets import Curve
from refine.base.dual import Real
from refine.base.errors import DomainError, RefineError
from refine.language.declarations import command
from refine.language.kinds import Formula
from refine.language.pointwise import evaluate_at
from refine.language.state import State
from refine.language.vocabulary import operator
from refine.model.formula.reading import Call
from refine.model.formula.tree import Body, Context, Node, Usual, Variable
from refine.model.operators.instruments import at_own_points, on_axis, one_value
from refine.sections.kuplot.sets import DataSets
from refine.techniques.sans import AXES
from refine.techniques.sans.commands.quadrature import scattering_curve
from refine.techniques.sans.physics import smearing
from refine.techniques.sans.physics.panels import Model
from refine.techniques.sans.physics.resolution import Cut

_SUSPECT_SHARE = 0.01
OPTIONS = {
    "relative": Usual(0.05, 0.0, 1.0),
    "slit": Usual(0.1, 0.0, np.inf),
    "width": Usual(3.0, 1.0, smearing.MAX_WIDTH),
}


@dataclass(frozen=True)
class Resolution:
    """What the options say of the resolution."""

    relative: float | None = None
    slit: float | None = None
    width: float | None = None

    def __post_init__(self) -> None:
        if self.width is not None and not 1 <= self.width <= smearing.MAX_WIDTH:
            raise RefineError(f"width: is a number of σ from 1 to {smearing.MAX_WIDTH:g}.")
        if self.relative is not None and not 0 <= self.relative <= 1:
            raise DomainError(
                f"relative: is σ/Q from 0 to 1, not {self.relative:g}. For 5 % give 0.05."
            )
        if self.slit is not None and self.slit < 0:
            raise DomainError(f"slit: is a length in the unit of Q, not {self.slit:g}.")
        if self.slit is not None and (self.relative, self.width) != (None, None):
            raise RefineError("relative: and width: describe a pinhole. Give them or slit:.")

    def dq(self, data: Curve) -> Array | None:
        """Each point's σ, or minus its slit length. None if neither set nor options give one."""
        if self.relative is not None:
            return self.relative * abs(data.x)
        if self.slit is not None:
            return np.full(len(data.x), -self.slit)
        if data.dx is None or not data.dx.any():
            return None
        if (wrong := ~np.isfinite(data.dx)).any():
            raise RefineError(
                f"{data.name} has dx = {data.dx[wrong][0]:g} at Q = {data.x[wrong][0]:g}, which "
                "is no resolution."
            )
        return data.dx

    def cut(self, usual: Cut) -> Cut:
        return usual if self.width is None else Cut(self.width, self.width)

    def required_dq(self, data: Curve, name: str, unsmeared: str) -> Array:
        if (dq := self.dq(data)) is None:
            raise RefineError(
                f"{name} has no dQ in its dx column. Give σ/Q, as in relative:0.05, or a slit's "
                f"length, as in slit:0.117, or {unsmeared} for no smearing."
            )
        return dq

    def smeared(self, model: Model, q: Array, dq: Array) -> tuple[Real, str]:
        """With a warning, if the result depends on where the Gaussian is cut."""
        values, outermost = smearing.smear(model, q, dq, self.cut(smearing.FULL_CUT))
        if self.width is not None or not (suspect := outermost > _SUSPECT_SHARE).any():
            return values, ""
        return values, (
            f"at Q = {q[suspect][0]:g} the smeared value depends on the far tail of the "
            "Gaussian, where no real instrument's resolution is Gaussian. Say where to cut it, "
            "as in width:3."
        )


def add_smeared(state: State, data: Curve, name: str, values: Real) -> None:
    """The new set is marked as a scattering curve, whatever file the data came from."""
    if state.slave:
        state.slave.is_approximate = True
    axes = data.axes if data.technique == AXES.technique else AXES
    state.store(DataSets).add(Curve(data.x, data.y, name=f"smeared {name}", axes=axes), values)


@command(
    "kuplot",
    "smear",
    added={"slit": 2},
    example=(
        "load rkh, spheres.rkh\nsmear 50*sphere(r[0], 60) + 0.1, 1\n"
        "smear 1e-6/r[0]**4, 1, relative:0.05, width:3\nsmear sphere(r[0], 60), 1, slit:0.117"
    ),
)
def smear(
    state: State,
    expression: Formula,
    set_: int,
    *,
    relative: float | None = None,
    width: float | None = None,
    slit: float | None = None,
) -> None:
    """Add a data set like `func`, with the formula averaged over the Q resolution of each point.

    r[0] is Q. The resolution is a Gaussian whose standard deviation is the set's dx; a point with
    dx = 0 is not smeared, and a negative dx is minus the length of a slit. The formula is computed
    at |Q|, on a grid that adapts to its fringes.

    A lone Gaussian peak narrower than a twentieth of dQ may be missed. A warning says if the
    outermost σ of the Gaussian contributes over 1 % of a value; then give a smaller `width:`. A
    very long rod is slow to smear, since both the grid and the order of its average grow with
    its length. The components of a plot include the terms of a sum within `smear`.

    relative:  use σ = relative*Q instead of dx. Divide a FWHM by 2.355.
    width:     where the Gaussian is cut, in σ to each side; the default is 6. A formula that
               diverges at Q = 0 needs a width that does not reach there.
    slit:      use a slit of this length L instead of dx. The result is the mean of the formula
               at sqrt(Q**2 + u**2), for u from 0 to L.
    """
    data = scattering_curve(state, set_)
    resolution = Resolution(relative, slit, width)
    if "y[]" in expression.names(state):
        raise RefineError(
            "y[] cannot be smeared, since the formula is computed between the points. "
            "Add a measured curve afterwards: func y[n[1]] + y[SET], SET"
        )
    dq = resolution.required_dq(data, f"data set {set_}", "use 'func'")
    values, warning = resolution.smeared(partial(evaluate_at, state, expression), data.x, dq)
    if warning and state.slave:
        state.warn_once(warning, key="far tail")
    elif warning:
        state.warn(warning)
    add_smeared(state, data, expression.text, values)


def read_options(call: Call, options: Mapping[str, Tree | None]) -> dict[str, Node]:
    """Those of an operator's options that describe the resolution."""
    nodes = {name: call.read(tree) for name in OPTIONS if (tree := options.get(name))}
    for name, node in nodes.items():
        call.expect(node, OPTIONS[name])
    return nodes


def resolution_of(names: Sequence[str], values: Sequence[Real]) -> Resolution:
    return Resolution(**{name: one_value(each) for name, each in zip(names, values, strict=False)})


@dataclass(frozen=True, eq=False)
class _Smearing:
    body: Body
    options: Sequence[str]

    def __call__(self, context: Context, x: Real, *operands: Real) -> Real:
        data = at_own_points("smear", context, x, operands)
        resolution = resolution_of(self.options, operands)
        dq = resolution.required_dq(data, data.name, "leave smear() out")[context.index]
        model = partial(on_axis, self.body, context, operands[len(self.options) :])
        if context.is_rough:
            nodes, weights = smearing.rough_rule(x, dq)
            return model(nodes) @ weights
        values, warning = resolution.smeared(model, x, dq)
        if warning:
            context.warnings["far tail"] = warning
        return values


def _read(
    call: Call,
    expression: Tree,
    *,
    relative: Tree | None = None,
    width: Tree | None = None,
    slit: Tree | None = None,
) -> Node:
    q = Variable("x")
    curve = call.read(expression, q)
    options = read_options(call, {"relative": relative, "width": width, "slit": slit})

    def smeared(node: Node) -> Node:
        body = Body([node], [q])
        compute, operands = _Smearing(body, [*options]), (call.x, *options.values(), *body.inputs)
        return call.operation(compute, *operands, applies_instrument=True, is_approximate=True)

    return call.linear(smeared, curve)


def _reminder(data: Curve) -> str:
    return bool(data.axes.resolution and data.dx is not None and data.dx.any()) * (
        f"the resolution of {data.name} is not applied. To apply it, write: fit smear(FORMULA). "
        "To do without it and without this warning: fit smear(FORMULA, relative:0)"
    )


SMEAR = operator(
    "smear",
    _read,
    help="""An expression in x, which is Q, averaged over the resolution of each point of the data.

    It does what the command `smear` does, and has the same options.""",
    example="data rkh, spheres.rkh\nfit smear(a*schulz(x, R, 0.12)) + b, R:60",
    group="Small-angle scattering",
    reminder=_reminder,
)
