"""The last fit's numbers in expressions: par[], sig[] and covar[]."""

from refine.base.errors import RefineError
from refine.fitting.result import Estimate
from refine.language.declarations import BuiltinArray
from refine.language.state import State
from refine.sections.refine.history import LastEstimates


def _estimate(state: State, number: int) -> Estimate:
    estimates = state.store(LastEstimates).free
    if not 1 <= number <= len(estimates):
        have = f"the last fit had {len(estimates)}" if estimates else "no fit has been run yet"
        raise RefineError(f"there is no free parameter {number}: {have}.")
    return estimates[number - 1]


def _sigma(state: State, number: int) -> float:
    sigma = _estimate(state, number).sigma
    return -1.0 if sigma is None else sigma


def _covariance(state: State, first: int, second: int) -> float:
    for number in (first, second):
        if _estimate(state, number).sigma is None:
            raise RefineError(f"the last fit did not determine its free parameter {number}.")
    return float(state.store(LastEstimates).covariance[first - 1, second - 1])


ARRAYS = [
    BuiltinArray(
        "refine",
        "par",
        ("n",),
        "The n-th free parameter of the last fit.",
        lambda state, number: _estimate(state, number).value,
    ),
    BuiltinArray("refine", "sig", ("n",), "The uncertainty of par[n]; -1 if it has none.", _sigma),
    BuiltinArray(
        "refine", "covar", ("i", "j"), "The covariance of par[i] and par[j].", _covariance
    ),
]
