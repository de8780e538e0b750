"""The files that the present fit rests on."""

from pathlib import Path

from refine.language.state import State
from refine.sections.refine.definition import FitDefinition


def inputs_of_fit(state: State) -> set[Path]:
    """Those of the data, the sigmas, the backgrounds and the covariance matrices."""
    files = set()
    for observed in state.store(FitDefinition).observed.values():
        extras = observed.extras
        origins = extras.sigma_origin, extras.background_origin, extras.covariance_origin
        files |= {each.file for each in (observed.origin, *origins) if each and each.file}
    return files
