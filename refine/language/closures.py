"""The parts of a compiled expression. Each is a function of the scope that calls its operands.

What an operation means, and every message, is up to its `Rule`. Most parts first try a shortcut
for plain numbers, which is what makes scalar loops fast. A shortcut gives what the rule would
give, or else leaves the case to the rule.
"""

from collections.abc import Callable, Sequence
from math import isfinite

from refine.language.scope import Label, Scope
from refine.language.values import LARGEST_INTEGER, Value

Compute = Callable[[Scope], Value]
Rule = Callable[..., Value]
"""It takes the scope and the operands' values."""
Shortcut = Callable[..., Value]
"""It takes plain numbers."""

_PLAIN = frozenset({int, float})


def constant(value: Value) -> Compute:
    return lambda scope: value


def general(rule: Rule, *operands: Compute) -> Compute:
    return lambda scope: rule(scope, *[operand(scope) for operand in operands])


def variable(name: str, rule: Rule) -> Compute:
    def compute(scope: Scope) -> Value:
        try:
            return scope.scalars[name]
        except KeyError:
            pass
        return rule(scope)

    return compute


def label_or_variable(array: str, name: str, variable: Compute) -> Compute:
    """A bare name as the index of an array that takes labels."""
    return lambda scope: Label(name) if scope.is_label(array, name) else variable(scope)


def element(name: str, rule: Rule, index: Compute) -> Compute:
    """An array with one index. A cell that was set needs no check of its bounds."""

    def compute(scope: Scope) -> Value:
        at = index(scope)
        if type(at) is int and scope.points is None:
            try:
                return scope.tables[name].stored[at]
            except KeyError:
                pass
        return rule(scope, at)

    return compute


def register(name: str, number: int, rule: Rule) -> Compute:
    """As `element`, for the likes of r[1], in which many macros keep all their numbers."""

    def compute(scope: Scope) -> Value:
        try:
            return scope.registers[name][number]
        except KeyError:
            pass
        return rule(scope, number)

    return compute


def unary(shortcut: Shortcut, rule: Rule, operand: Compute) -> Compute:
    """A sign, or a function of one argument."""

    def compute(scope: Scope) -> Value:
        a = operand(scope)
        if type(a) is float or type(a) is int:
            try:
                if isfinite(result := shortcut(a)):
                    return result
            except (ArithmeticError, ValueError):
                pass
        return rule(scope, a)

    return compute


def additive(operation: Shortcut, rule: Rule, left: Compute, right: Compute) -> Compute:
    """+ or -, which are Python's own for every kind of value."""

    def compute(scope: Scope) -> Value:
        a = left(scope)
        b = right(scope)
        try:
            return operation(a, b)
        except (ArithmeticError, TypeError, ValueError):
            return rule(scope, a, b)

    return compute


def offset(operation: Shortcut, number: float, rule: Rule, left: Compute) -> Compute:
    """As `additive`, with a number written out on its right."""

    def compute(scope: Scope) -> Value:
        a = left(scope)
        try:
            return operation(a, number)
        except (ArithmeticError, TypeError):
            return rule(scope, a, number)

    return compute


def product(rule: Rule, left: Compute, right: Compute) -> Compute:
    def compute(scope: Scope) -> Value:
        a = left(scope)
        b = right(scope)
        try:
            result = a * b
            if type(result) is not int or abs(result) < LARGEST_INTEGER:
                return result
        except (ArithmeticError, TypeError, ValueError):
            pass
        return rule(scope, a, b)

    return compute


def binary(
    shortcut: Shortcut, rule: Rule, left: Compute, right: Compute, needs_real: bool = False
) -> Compute:
    """A comparison or a function of two arguments; or / or **, whose shortcut `needs_real`."""

    def compute(scope: Scope) -> Value:
        a = left(scope)
        b = right(scope)
        if type(a) in _PLAIN and type(b) in _PLAIN:
            try:
                if not needs_real or type(a) is float or type(b) is float:
                    return shortcut(a, b)
            except (ArithmeticError, ValueError):
                pass
        return rule(scope, a, b)

    return compute


def comparison(compare: Shortcut, limit: float, rule: Rule, left: Compute) -> Compute:
    """As `binary`, for a comparison with a number written out on its right."""

    def compute(scope: Scope) -> Value:
        a = left(scope)
        return compare(a, limit) if type(a) in _PLAIN else rule(scope, a, limit)

    return compute


def logical(shortcut: Shortcut, rule: Rule, left: Compute, right: Compute) -> Compute:
    def compute(scope: Scope) -> Value:
        a = left(scope)
        b = right(scope)
        return shortcut(a, b) if type(a) is bool and type(b) is bool else rule(scope, a, b)

    return compute


def negation(rule: Rule, operand: Compute) -> Compute:
    def compute(scope: Scope) -> Value:
        a = operand(scope)
        return not a if type(a) is bool else rule(scope, a)

    return compute


def once(part: Compute, uses: int) -> Compute:
    """A part whose value is needed several times. The scope keeps it until its last use."""

    def compute(scope: Scope) -> Value:
        if not (copies := scope.kept.get(part)):
            copies = scope.kept[part] = [part(scope)] * uses
        return copies.pop()

    return compute


def in_own_scope(ahead: Sequence[Compute], result: Compute) -> Compute:
    """The result in a scope that has kept nothing yet, once the parts `ahead` are computed."""

    def compute(scope: Scope) -> Value:
        scope = Scope(scope.state, scope.points, scope.overrides)
        for part in ahead:
            part(scope)
        return result(scope)

    return compute
