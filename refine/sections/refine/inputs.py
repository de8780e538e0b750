"""The files that the present fit rests on."""

from pathlib import Path

from refine.language.state import State
from refine.sections.refine.definition import FitDefinition


def inputs_of_fit(state: State) -> set[Path]:
    """Those of the data, the sigmas, the backgrounds and the covariance matrices."""
    files = set()
    for observed in state.store(FitDefinition).observed.values():
        extras = observed.extras
        origins = (
            observed.origin,
            extras.sigma_origin if extras.sigma else None,
            extras.background_origin,
        )
        files |= {origin.file for origin in origins if origin}
        if extras.covariance:
            files.add(state.output_path(extras.covariance.name))
    return files
