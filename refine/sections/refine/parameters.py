"""The commands that define parameters and the relations between them."""

import re
from dataclasses import replace
from typing import Annotated, Any, Literal

from refine.base.errors import DomainError, RefineError, suggestion
from refine.fitting.job import Constraint, Parameter
from refine.fitting.problem.relations import eliminate
from refine.language.declarations import command
from refine.language.kinds import Formula, Kind, Name, Numbers, Range, Reader, accept, kind_of
from refine.language.parser import Span, split_arguments
from refine.language.state import State
from refine.language.values import as_real
from refine.model.parameters import default_start, parameter_from_options
from refine.sections.refine.definition import FitDefinition
from refine.sections.refine.relations import relation


def _start(span: Span) -> Reader:
    """A number, or None for the word `current`, unless a variable has that name."""
    number = kind_of(float).prepare(span)
    if span.text != "current":
        return number
    return lambda state: number(state) if "current" in state.variables else None


Start = Annotated[float, replace(kind_of(float), prepare=_start)]


def _prior(span: Span) -> Reader:
    if not (span.text.startswith("[") and len(split_arguments(span.part(1, -1))) == 2):
        raise RefineError("write prior:[MEAN,SIGMA].")
    return kind_of(Numbers).prepare(span)


def _pair(state: State, value: Any) -> tuple[float, ...]:
    if not isinstance(value, list | tuple) or len(value) != 2:
        raise RefineError("a prior is a pair, (MEAN, SIGMA).")
    return tuple(accept(kind_of(float), each, state) for each in value)


Prior = Annotated[
    tuple[float, float], Kind(_prior, offers="names", shape="[MEAN,SIGMA]", convert=_pair)
]


@command(
    "refine",
    "newparam",
    aliases=["newpara", "newparameter"],
    added={"move": 2, "init": 2, "type": 2, "prior": 3},
    example=(
        "newparam P_width, value:0.5, range:[0,]\n"
        "newparam P_area, linear:yes\n"
        "newparam P_width2, tie:2*P_width\n"
        "newparam P_zero, prior:[0.02,0.01]"
    ),
)
def newparam(
    state: State,
    name: Name,
    *,
    value: Start | None = None,
    status: Literal["refine", "free", "fix", "fixed"] = "refine",
    range_: Range | None = None,
    shift: float | None = None,
    move: float | None = None,
    points: int | None = None,
    tie: Formula | None = None,
    linear: bool = False,
    damp: float = 1.0,
    prior: Prior | None = None,
    init: str | None = None,
    type_: Literal["real", "integer"] = "real",
) -> None:
    """Define a parameter, with its starting value, its range and other settings.

    A parameter is a variable, so a formula or a slave macro uses it by its name.

    value:   the starting value. Without it, or with `current`, the variable keeps its present
             value. A new one starts at 0, or inside its range if that does not hold 0.
             A fitted value is moved into a new range that excludes it.
    status:  `refine` or `free` lets the fit vary it, as by default. `fix` or `fixed` holds it.
    range:   its bounds. Leave an open end empty, as in [0,]. The model never gets a value outside.
             `[,]` also lifts the range that some names imply, such as P_lat.
    shift:   the step for a numerical derivative, as a fraction of the value. A negative number
             gives the size of the step itself. You rarely need this: without it the derivative is
             exact where the model allows, and otherwise the step is chosen to suit the curve.
    move:    the same step as an absolute amount, for a value near 0.
    points:  the points of a numerical derivative: 2 (first order), 3 (second order, the default
             with shift:) or 5 (fourth order). What you type here and in shift: is used in every
             cycle, and is checked at the end.
    tie:     an expression of other parameters that this one follows. Its uncertainty follows from
             theirs, and the fit keeps it within its own range.
    linear:  `yes` declares that the curve is linear in it. It is then solved for at each step and
             needs no starting value. A false claim is an error.
    damp:    the share of each step to apply, from above 0 to 1 (the default).
    prior:   what is known of it from elsewhere, as a mean and a σ. That counts as one more data
             point. Without a value, the mean is the start.
    init:, type:  change nothing. They are accepted so that lines written for DISCUS SUITE's program
                  DIFFEV can be used.

    If you define a parameter again, it keeps its value, but any other option that you leave out
    returns to its default. `variable delete` removes a parameter.
    """
    if init:
        state.note(
            " init: is for DIFFEV, another program of DISCUS SUITE. Here a fit starts from the "
            "parameter's value."
        )
    known, origin = state.variables.scalars.get(name), state.variables.origins.get(name, "typed")
    if is_kept := value is None and isinstance(known, int | float):
        value = known
        # A result is no claim of the user's, so a range that excludes it is no contradiction.
        is_movable = origin != "typed" and status in ("refine", "free") and not tie
        if is_movable and range_ and (inside := default_start(value, *range_)) != value:
            state.note(f" {name} was {value:.6g}, outside this range, and is now {inside:.6g}.")
            value, origin = inside, "none"
    follows = relation(state, tie) if tie else None
    if follows and name not in follows.names and follows.names <= {*state.variables.scalars, "pi"}:
        try:
            value = follows.compute({})
        except DomainError:
            value = 0.0  # what it follows may not have its start yet
    parameter, warnings = parameter_from_options(
        name, value, status, range_, shift, move, points, follows, linear, damp, prior, type_
    )
    for warning in warnings:
        state.warn(warning)
    definition = state.store(FitDefinition)
    definition.define(state, replace(parameter, origin=origin) if is_kept else parameter)
    (definition.ranged.add if range_ else definition.ranged.discard)(name)


@command("refine", "fix", example="newparam P_width, value:0.5\nfix P_width, value:0.4")
def fix(state: State, name: Name, *, value: float | None = None) -> None:
    """Hold a parameter at its present value, or at `value:`. `newparam` frees it again.

    The names of a technique's own model, such as P_zero, can be held before its first fit.
    """
    parameters = state.store(FitDefinition).parameters
    if name not in parameters and name not in state.variables.scalars:
        _fix_in_advance(state, name, value)
        return
    origin = state.variables.origins.get(name, "typed") if value is None else "typed"
    value = float(as_real(state.variables.get(name))) if value is None else value
    old = parameters.get(name) or Parameter(name, value)
    fixed = replace(old, value=value, fixed=True, tie=None, origin=origin)
    state.store(FitDefinition).define(state, fixed)


def _fix_in_advance(state: State, name: str, value: float | None) -> None:
    definition = state.store(FitDefinition)
    is_known = any(re.fullmatch(each.pattern, name) for each in state.registry.model_names)
    free = [each for each, p in definition.parameters.items() if not p.fixed]
    if not is_known or (value is None and suggestion(name, free)):
        raise RefineError(
            f"there is no parameter '{name}'.{suggestion(name, definition.parameters)} "
            f"To define it, type: newparam {name}, status:fixed"
        )
    definition.define(state, parameter_from_options(name, value, "fixed")[0])
    held = "the start that a technique's model gives it, or else at 0" if value is None else value
    state.note(f" {name} is a new parameter, held at {held}.")


@command(
    "refine",
    "constrain",
    example="newparam P_f1, value:0.3\nnewparam P_f2, value:0.7\nconstrain P_f1+P_f2, 1",
)
def constrain(state: State, expression: Formula, value: float) -> None:
    """Hold a linear combination of parameters at a value.

    All its members are refined and get an uncertainty, their ranges hold, and the fit gains a
    degree of freedom. Starting values that miss the constraint are moved onto it.
    """
    definition = state.store(FitDefinition)
    constraint = Constraint(relation(state, expression), value)
    expression.real(state)
    if not constraint.relation.names & definition.parameters.keys():
        raise RefineError("this constraint names no parameter. Define them first, with 'newparam'.")
    eliminate([*definition.constraints, constraint], definition.current(state))
    definition.constraints.append(constraint)
    definition.as_last_fitted = False


@command("refine", "constrain reset", example="constrain reset")
def constrain_nothing(state: State) -> None:
    """Remove all constraints."""
    definition = state.store(FitDefinition)
    definition.constraints.clear()
    definition.as_last_fitted = False
