"""Operators, which take an expression as a function of a variable, and their like."""

from collections.abc import Callable
from functools import partial

import numpy as np
from lark import Tree

from refine.base.dual import linear_map
from refine.base.errors import RefineError
from refine.language.vocabulary import operator
from refine.model.formula.reading import Call
from refine.model.formula.tree import Node, Operation
from refine.model.operators import convolve, integral, root


def _part(take: Callable[..., object]) -> Callable[..., Node]:
    def read(call: Call, z: Tree) -> Node:
        compute = partial(linear_map, take)
        return call.graph.add(Operation(call.name, compute, (call.read(z),), call.column))

    return read


def _column(call: Call, which: Tree) -> Node:
    key = str(which.children[0])
    if not call.words.has_columns:
        raise RefineError("column() is for the formulas of 'fit' and 'data'.", call.column)
    if which.data not in ("string", "template") and not (which.data == "number" and key.isdigit()):
        raise RefineError("write column(3) or column('Drug A').", call.column)
    return call.name_node(f"column({key})")


OPERATORS = [
    operator(
        "column",
        _column,
        help="""A column of the data's table, by its number or by its heading in quotes.

        It is for `fit`, `where:`, `by:` and `coly:` and its like. A column whose name is one word
        can simply be named.""",
        example="data xy, example.xy\nfit column(2) = a*exp(-column(1)/tau) + c",
    ),
    operator(
        "integral",
        integral.read,
        help="""The definite integral of an expression over a variable, from low to high.

        The limits may depend on x and on parameters, or be inf or -inf. The result is good to about
        ten digits, and its derivatives are exact. An integral that diverges has no value.""",
        example="evaluate integral(u^3/(exp(u) - 1), u, 0, inf)",
    ),
    operator(
        "root",
        root.read,
        help="""The value of a variable, between low and high, at which an expression is 0.

        It solves an equation that cannot be written as y = .... The expression must change its
        sign between the limits, which may be inf or -inf. If it does so several times, one of the
        roots is found, so choose limits that hold only the one that you mean.""",
        example="evaluate root(v - cos(v), v, 0, 1)",
    ),
    operator(
        "convolve",
        convolve.read,
        help="""An expression in x, convolved with an instrument's response.

        The response is a column of the data, a file's name in quotes, or a formula in x. It is
        scaled to an area of 1, and moved to higher x by the shift. Write a decay that begins at
        x = 0 as step(x)*exp(-x/tau).""",
        example="kuplot\nfunc convolve(step(x)*exp(-x/2), gauss(x, 1, 3, 0.5)), 0, 10, 0.5",
    ),
    operator(
        "real",
        _part(np.real),
        help="The real part of a complex number, such as 3 + 4j.",
        example="evaluate real(1/(1 + 2j))",
    ),
    operator(
        "imag",
        _part(np.imag),
        help="The imaginary part of a complex number, such as 3 + 4j.",
        example="evaluate imag(1/(1 + 2j))",
    ),
]
