"""A program's statements as steps that lead to one another, so that one plain loop can run it.

Steps are linked from the last to the first. Each is compiled when it is first reached, and only
then is a fault in its line an error.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import partial
from math import floor, isfinite
from typing import cast

from refine.base.errors import Place, RefineError
from refine.language.expressions import Expression
from refine.language.parser import Span, split_arguments
from refine.language.program import Assignment, Block, Break, If, Loop, Statement
from refine.language.scope import Scope
from refine.language.state import State
from refine.language.targets import compile_target
from refine.language.values import LARGEST_INTEGER, as_real, nearest_integer


@dataclass(eq=False, slots=True)
class Step:
    place: Place
    run: Action
    """Does its work, and returns the next step."""
    after: Next
    """What follows its whole statement: `set error, live` goes on there."""


Next = Step | None
"""None is the end of the program."""
Action = Callable[[Scope], Next]


@dataclass(frozen=True)
class Linker:
    carry_out: Callable[[State, Statement], None]
    """Runs what is neither an assignment nor steers the flow: a command or the call of a macro."""
    echo: bool
    exits: tuple[Next, ...] = ()
    """The step after each block that is open here, the innermost last."""

    def block(self, statements: Block, after: Next) -> Next:
        """The first step of these statements."""
        for statement in reversed(statements):
            step = self._statement(statement, after)
            after = Step(step.place, partial(_echo, step), after) if self.echo else step
        return after

    def _statement(self, statement: Statement, after: Next) -> Step:
        match statement:
            case Assignment():
                return _step(statement, partial(_assignment, statement, after), after)
            case If():
                return self._branches(statement, after)
            case Loop():
                return self._loop(statement, after)
            case Break():
                return _step(statement, lambda _: partial(_leave, statement, self.exits), after)

        def carry_out(scope: Scope) -> Next:
            scope.settled.clear()  # a command may delete a variable, or declare it anew
            self.carry_out(_state(scope), statement)
            return after

        return Step(statement.place, carry_out, after)

    def _branches(self, statement: If, after: Next) -> Step:
        inner = replace(self, exits=(*self.exits, after))
        otherwise = inner.block(statement.otherwise, after)
        for branch in reversed([statement, *statement.alternatives]):
            choice = partial(_choice, branch.condition, inner.block(branch.body, after), otherwise)
            otherwise = test = _step(branch, choice, after)
        return test

    def _loop(self, loop: Loop, after: Next) -> Step:
        def begin_turn(state: State) -> Action:
            if loop.counter:
                return _next_count(loop.counter[0], turn, body)
            if loop.condition:
                return _choice(loop.condition, body, after, state)
            return lambda scope: body

        turn = end = _step(loop, begin_turn, after)
        if loop.until:
            end = _step(loop.until, partial(_choice, loop.until.condition, after, turn), after)
        body = replace(self, echo=False, exits=(*self.exits, after)).block(loop.body, end)
        if loop.counter:
            return _step(loop, partial(_start_counting, loop.counter[1], turn), after)
        return turn


def _state(scope: Scope) -> State:
    return cast(State, scope.state)


def _step(statement: Statement, compile_: Callable[[State], Action], after: Next) -> Step:
    def first_run(scope: Scope) -> Next:
        statement.check()
        step.run = compile_(_state(scope))
        return step.run(scope)

    step = Step(statement.place, first_run, after)
    return step


def _echo(step: Step, scope: Scope) -> Step:
    if _state(scope).echo:
        scope.state.console.detail(f"{scope.state.section}> {step.place.text.strip()}")
    return step


def _assignment(statement: Assignment, after: Next, state: State) -> Action:
    compute, target = statement.value.compiled(state), compile_target(statement.target)
    register, key = target.register, target.key

    def assign(scope: Scope) -> Next:
        value = compute(scope)
        # A target that was just set needs no more checks than that the number fits.
        kind = scope.settled.get(target)
        if kind is float and type(value) is int:
            value = float(value)
        if type(value) is kind and (
            isfinite(value) if kind is float else abs(value) < LARGEST_INTEGER
        ):
            (scope.registers[register] if register else scope.scalars)[key] = value
        else:
            target.store(scope, statement.value.checked(value))
        return after

    return assign


def _choice(condition: Expression, if_true: Next, if_false: Next, state: State) -> Action:
    compute = condition.compiled(state)

    def choose(scope: Scope) -> Next:
        truth = compute(scope)
        if truth is True:
            return if_true
        if truth is False:
            return if_false
        condition.checked(truth)
        raise RefineError("a comparison is needed here, such as i[1] > 0.", condition.span.column)

    return choose


def _leave(statement: Break, exits: tuple[Next, ...], scope: Scope) -> Next:
    levels = nearest_integer(statement.levels.value(scope.state))
    if not 1 <= levels <= len(exits):
        raise RefineError(f"cannot leave {levels} block(s): {len(exits)} are open here.")
    return exits[-levels]


def _start_counting(text: Span, turn: Step, state: State) -> Action:
    limits = [Expression(piece) for piece in split_arguments(text)]
    if len(limits) not in (2, 3):
        raise RefineError("write: do VARIABLE = FIRST, LAST [, STEP]", text.column)

    def start(scope: Scope) -> Step:
        values = [limit.value(scope.state) for limit in limits]
        numbers = [value if type(value) is int else float(as_real(value)) for value in values]
        scope.counts[turn] = iter(_counts(text, *numbers))
        return turn

    return start


def _counts(text: Span, first: float, last: float, step: float = 1) -> Iterable[float]:
    if step == 0 or not isfinite((last - first) / step):
        raise RefineError(f"a step of {step:g} never reaches the loop's end.", text.column)
    turns = floor((last - first) / step + 1e-9) + 1
    if type(first) is int and type(step) is int:
        return range(first, first + turns * step, step)
    return (first + turn * step for turn in range(turns))


def _next_count(counter: Span, turn: Step, body: Next) -> Action:
    target = compile_target(counter)
    register, key = target.register, target.key

    def count(scope: Scope) -> Next:
        for value in scope.counts[turn]:
            cells = scope.registers[register] if register else scope.scalars
            kind = scope.settled.get(target)
            if type(value) is kind and abs(value) < LARGEST_INTEGER:
                cells[key] = value
            elif kind is float:
                cells[key] = float(value)
            else:
                target.store(scope, value)
            return body
        return turn.after

    return count
