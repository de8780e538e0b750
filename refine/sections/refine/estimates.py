"""The last fit's numbers in expressions: par[], sig[] and covar[], by number or by name."""

import math
from functools import partial

from refine.base.dual import peek
from refine.base.errors import RefineError, suggestion
from refine.fitting.result import Estimate, ParameterResult
from refine.language.declarations import BuiltinArray
from refine.language.scope import Label
from refine.language.state import State
from refine.sections.refine.definition import FitDefinition
from refine.sections.refine.last_estimates import LastEstimates

_WHOLE = 1e-9
"""A real this near to a whole number is an index: a loop's steps of 0.1 miss it by rounding."""


def _is_fitted(state: State, name: str) -> bool:
    """Whether it names a parameter or a derived quantity, now or in any fit so far."""
    definition, last = state.store(FitDefinition), state.store(LastEstimates)
    return name in definition.parameters or name in definition.derived or name in last.all_names


def _is_label(state: State, name: str) -> bool:
    """Only a variable that can be meant as a count is an index."""
    if state.variables.kinds.get(name) == "integer":
        return False
    if _is_fitted(state, name):
        return True
    try:
        value = peek(state.variables.get(name))
    except RefineError:
        return name not in state.variables
    return isinstance(value, float) and abs(math.remainder(value, 1)) > _WHOLE


def _name(state: State, index: int | Label) -> str:
    last = state.store(LastEstimates)
    last.were_read = True
    if isinstance(index, Label):
        if index.name not in last.by_name:
            raise RefineError(_why_missing(state, index.name))
        return index.name
    if not 1 <= index <= len(last.free):
        have = f"the last fit had {len(last.free)}" if last.free else "no fit has been run yet"
        raise RefineError(f"there is no free parameter {index}: {have}.")
    return last.free[index - 1]


def _why_missing(state: State, name: str) -> str:
    known = state.store(LastEstimates).by_name
    if not known:
        return f"there is no result for '{name}': no fit has been run yet."
    if _is_fitted(state, name):
        return f"{name} was not part of the last fit. Run a fit with it first."
    advice = suggestion(name, known)
    if name not in state.variables:
        return f"'{name}' is neither a parameter of the last fit nor a variable.{advice}"
    return (
        f"{name} is not a parameter of the last fit, and its value, "
        f"{peek(state.variables.get(name)):.12g}, is not a whole number to count them by.{advice}"
    )


def _estimate(state: State, index: int | Label) -> Estimate:
    return state.store(LastEstimates).by_name[_name(state, index)]


def _sigma(state: State, index: int | Label) -> float:
    sigma = _estimate(state, index).sigma
    return -1.0 if sigma is None else sigma


def _covariance(state: State, *indices: int | Label) -> float:
    last, names = state.store(LastEstimates), [_name(state, index) for index in indices]
    estimates = [last.by_name[name] for name in names]
    if any(isinstance(each, ParameterResult) and each.status == "fixed" for each in estimates):
        return 0.0
    for index, name, estimate in zip(indices, names, estimates, strict=True):
        if estimate.sigma is None:
            what = (
                f"the uncertainty of {name}"
                if type(index) is Label
                else f"its free parameter {index}"
            )
            raise RefineError(f"the last fit did not determine {what}.")
        if name not in last.free:
            if names[0] == names[1]:
                return estimate.sigma**2
            raise RefineError(
                f"{name} is tied or derived, and covar[] holds only the free parameters. For the "
                "uncertainty of an expression of several, type: derive NAME, EXPRESSION"
            )
    return float(last.covariance[last.free.index(names[0]), last.free.index(names[1])])


_array = partial(BuiltinArray, "refine", is_label=_is_label)

ARRAYS = [
    _array(
        "par",
        ("n",),
        "The n-th free parameter of the last fit; par[NAME] is the parameter or derived quantity "
        "of that name. Any expression or integer variable counts as n, and so does a real variable "
        "that holds a whole number and has never been a parameter.",
        lambda state, index: _estimate(state, index).value,
    ),
    _array("sig", ("n",), "The uncertainty of par[n] or par[NAME]; -1 if it has none.", _sigma),
    _array(
        "covar",
        ("i", "j"),
        "The covariance of par[i] and par[j], which may be given by name; 0 if one is fixed.",
        _covariance,
    ),
]
