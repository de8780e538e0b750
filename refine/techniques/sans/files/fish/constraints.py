"""FISH's constraints as formulas in the parameters P_1, P_2, ..."""

import re
from collections.abc import Mapping
from graphlib import CycleError, TopologicalSorter

from refine.base.errors import RefineError
from refine.techniques.sans.files.fish.algebra import grouped, linear, power
from refine.techniques.sans.files.fish.models import Constraint, Model
from refine.techniques.sans.files.fish.terms import LINEAR

_PARAMETER = re.compile(r"\bP_(-?\d+)\b")
_LONGEST_FORMULA = 10_000
"""Characters. Writing one constraint into the next can double the length each time."""

_UNSUPPORTED = {
    14: "the length of sheared rods",
    20: "the steps of a hedgehog profile",
    21: "an ellipsoid's contrast for a given shell",
    23: "oil and drug shared between core and shell",
}
_TWO_SHELLS = 24
"""The one constraint that has two targets."""
_WETTEST = 0.999
"""FISH's limit on the solvent in a shell, which would otherwise have no end."""


def ties(model: Model) -> dict[int, str]:
    """By position, for the constraints that act: the last one for each target that is tied."""
    count, formulas = len(model.records), {}
    acting = {
        target: each
        for each in model.constraints
        if not 1 <= each.target <= count or model.records[each.target - 1].tied
        for target in (each.target, *each.positions[: each.type == _TWO_SHELLS])
    }
    for target, constraint in acting.items():
        if constraint.type == _TWO_SHELLS:
            formulas[target] = _relative_radii(model, constraint)[target != constraint.target]
        else:
            formulas[target] = _formula(constraint)
        for position in (target, *positions_in(formulas[target])):
            if not 1 <= position <= count:
                raise RefineError(
                    f"{constraint.place}: this constraint needs parameter {position}, but the "
                    f"model has parameters 1 to {count}."
                )
    return formulas


def positions_in(formula: str) -> list[int]:
    return [int(digits) for digits in _PARAMETER.findall(formula)]


def in_order(model: Model, formulas: Mapping[int, str]) -> dict[int, str]:
    """Each after those that it reads."""
    sorter = TopologicalSorter({target: positions_in(each) for target, each in formulas.items()})
    try:
        return {each: formulas[each] for each in sorter.static_order() if each in formulas}
    except CycleError as error:
        circle = [model.records[position - 1] for position in error.args[1]]
        raise RefineError(
            f"{circle[0].place}: the constraints go round in a circle, "
            f"{' -> '.join(each.name for each in circle)}. Fix or free one of these parameters."
        ) from None


def following(model: Model, formulas: Mapping[int, str], varied: int, name: str) -> dict[int, str]:
    """All that follows the parameter at `varied`, written out with `name` in its place."""
    written = {varied: name}
    for target, formula in formulas.items():
        if target != varied and written.keys() & positions_in(formula):
            written[target] = _PARAMETER.sub(
                lambda match: grouped(written.get(int(match[1]), match[0])), formula
            )
            if len(written[target]) > _LONGEST_FORMULA:
                raise RefineError(
                    f"{model.records[target - 1].place}: this parameter follows the varied radius "
                    "through too long a chain of constraints. Shorten the chain."
                )
    return written


def _relative_radii(model: Model, constraint: Constraint) -> tuple[str, str]:
    """R1/R3 and R2/R3 of a core with two shells, which hold given amounts of dry material."""
    _, *values, first = constraint.positions[:6]
    surfaces = model.records[max(first, 0) :][:4]
    if first < 1 or len(surfaces) < 4 or any(each.model not in (8, 10) for each in surfaces):
        raise RefineError(
            f"{constraint.place}: the last position of constraint 24 must be that of the core's "
            "radius in model 8 or 10, and two shells must follow it."
        )
    amount, *solvent, share = (f"P_{position}" for position in values)
    inner, outer = (f"1 - min(max({each}, 0), {_WETTEST})" for each in solvent)
    share = f"min(max({share}, 0), 1)"
    first_end = outer if surfaces[0].type == LINEAR else inner
    second_end = "0" if surfaces[2].type == LINEAR else outer
    middle = f"fish_radius_ratio({inner}, {first_end}, {amount}*{share})"
    whole = f"fish_radius_ratio({outer}, {second_end}, {amount}*(1 - {share})/{middle}**3)"
    return f"1/({middle}*{whole})", f"1/{whole}"


def _formula(constraint: Constraint) -> str:
    """The letters are those of FISH's manual."""
    names = [f"P_{position}" for position in constraint.positions]
    K, L, M, N, O, P, Q, R, S = names  # noqa: E741
    A, B, C, D, E = constraint.reals[:5]
    match constraint.type:
        case 1:
            return linear((A, K), (B, L), constant=C)
        case 2:
            return f"{K}*{L}"
        case 3:
            return f"2*{K}*{L}"
        case 4:
            return f"(1 - {K})*{L}"
        case 5:
            return linear((A, f"{K}*{power(L, B)}"), (C, M), constant=D)
        case 6:
            return power(linear((B, f"{K}*{power(L, C)}"), constant=A), D)
        case 7:
            return power(linear((A, L), (B, f"{K}*{L}"), (C, M)), D)
        case 8:
            return linear((A, f"{K}*{L}"), (B, K), (C, M), constant=D)
        case 9:
            return linear((A, power(linear((B, K), constant=C), D)))
        case 10:
            return power(linear((A, f"{power(linear((1, K), (B, L)), C)}*{M}")), D)
        case 11 if constraint.positions[3] <= 0:  # its older form
            return linear((A, K), (B, L), (C, M), constant=D)
        case 11:
            return linear((A, K), (B, L), (C, M), (D, N), constant=E)
        case 12:
            return f"(1 - {K})*({L} - {M})"
        case 13:
            return f"{K} - {L} + {M}*({N} - {K}) + {O}*({L} - {P})"
        case 15:
            radius, ratio = (f"P_{constraint.target - back}" for back in (2, 1))
            volume = f"4*PI/3*{ratio}*{radius}**3*(1 + {K}/(1 - {L}))"
            return f"ellipsoid_shell({radius}, {ratio}, {volume})"
        case 16:
            wet = f"((1 - {L})*{N} + {L}*{O})"
            return f"({M} - {wet})/({wet} - {O})/(1 + {K}/(1 - {L}))"
        case 17:
            return f"{K}*(({O} - {P})/({M} - {N}))**2"
        case 18:
            wet = f"((1 - {K})*{M} + {K}*{N})"
            return f"({L} - {wet})/({wet} - {N})"
        case 19:
            return linear(*zip(constraint.reals[:7], names[:7], strict=True))
        case 22:
            return linear((A, f"{K}/{grouped(linear((C, L), constant=B))}"))
        case 25:
            return f"({K} - {L})*{M} + ({N} - {O})*{P} + ({Q} - {R})*{S}"
    about = f" ({_UNSUPPORTED[constraint.type]})" if constraint.type in _UNSUPPORTED else ""
    raise RefineError(f"{constraint.place}: constraint {constraint.type}{about} is unsupported.")
