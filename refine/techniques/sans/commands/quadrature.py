"""Choosing and checking the order of the form factors' quadrature."""

from dataclasses import dataclass

import numpy as np

from refine.base.arrays import Array
from refine.base.datasets import Curve
from refine.base.dual import plain
from refine.base.errors import RefineError
from refine.language.declarations import COMMON, command
from refine.language.kinds import Formula, Numbers, Raw, read_as
from refine.language.pointwise import evaluate_at
from refine.language.state import State
from refine.sections.kuplot.sets import DataSets
from refine.techniques.sans.physics.quadrature import AUTOMATIC, MAX_ORDER, Rule


@dataclass
class Quadrature:
    rule: Rule = AUTOMATIC

    def macro_lines(self) -> list[str]:
        """For a saved macro."""
        return [f"set quadrature, {self.rule.order}"] if self.rule.order else []


def scattering_curve(state: State, number: int) -> Curve:
    """A set whose Q and dQ are wanted. A fit then knows that its dx is no error."""
    if state.slave:
        state.slave.smears = True
    data = state.store(DataSets).layout(number)
    if not isinstance(data, Curve):
        raise RefineError(f"data set {number} is a grid, but a curve I(Q) is needed here.")
    return data


def _fixed(order: float) -> Rule:
    if not 2 <= order <= MAX_ORDER or order % 1:
        raise RefineError(f"an order is a whole number from 2 to {MAX_ORDER}, not {order:g}.")
    return Rule(int(order))


@command(
    COMMON,
    "set quadrature",
    syntax="set quadrature, auto|ORDER",
    example="set quadrature, 64\nset quadrature, auto",
)
def set_quadrature(state: State, order: Raw) -> None:
    """Fix the number of Gauss-Legendre nodes with which form factors are averaged (`help sans`).

    With `auto`, the default, it follows Q·R at each point. A fixed order that is too low gives
    wrong values at high Q: check it with `quadrature`.

    At large Q·R the Schulz averages have a closed form. An average that would need more than a
    million nodes, as for a rod with Q·length above 1.6e6, is refused.
    """
    setting = state.store(Quadrature)
    if order.text.isalpha() and order.text not in state.variables.scalars:
        if not "automatic".startswith(order.text):
            raise RefineError(f"give a number of nodes or auto, not '{order.text}'.")
        setting.rule = AUTOMATIC
    else:
        setting.rule = _fixed(read_as(int, order, state))


@command(
    ("kuplot", "refine"),
    "quadrature",
    example="load rkh, spheres.rkh\nquadrature rod(r[0], 20, 400), 1, orders:[10,32]",
)
def compare_orders(
    state: State, expression: Formula, set_: int, *, orders: Numbers = (4, 10, 16, 32, 64, 128)
) -> None:
    """Compare orders of quadrature for a formula, at the Q values of a data set.

    For the automatic order and each of `orders:` it prints the largest relative difference from
    the result with twice the automatic order. res[1], res[2], ... hold them in that sequence.
    """
    q = scattering_curve(state, set_).x
    rules = [AUTOMATIC, *map(_fixed, orders)]
    reference = _computed_with(state, Rule(surplus=2), expression, q)
    lines, largest = [" Order   Largest relative difference"], []
    for rule in rules:
        values = _computed_with(state, rule, expression, q)
        differences = abs(values - reference) / np.where(reference == 0, 1, abs(reference))
        worst = int(np.argmax(differences))
        largest.append(float(differences[worst]))
        lines.append(f" {rule.order or 'auto':>5}   {largest[-1]:.1e} at Q = {q[worst]:.5g}")
    if not any(largest):
        lines.append(" The order makes no difference to this formula.")
    state.variables.set_results(*largest)
    state.note("\n".join(lines))


def _computed_with(state: State, rule: Rule, expression: Formula, q: Array) -> Array:
    setting = state.store(Quadrature)
    chosen, setting.rule = setting.rule, rule
    try:
        return plain(evaluate_at(state, expression, q))
    finally:
        setting.rule = chosen
