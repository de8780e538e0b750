"""What may be wrong with a structure's fit although it has converged."""

from collections.abc import Iterator, Sequence

import numpy as np

from refine.base.arrays import Array
from refine.fitting.result import DataSetResult
from refine.techniques.crystal.fitting.phase_lines import PhaseFile
from refine.techniques.crystal.physics.structure import Structure, unit_cell
from refine.techniques.crystal.physics.symmetry import SAME_SITE

_MOST_MISSED = 0.2
"""Of the weighted squares of the peaks. A fair fit misses a few hundredths, a wrong cell most."""
_SMOOTH = 5
"""The degree of a polynomial that has no peaks."""


def about_misfit(fitted: DataSetResult, order: np.ndarray, advice: str) -> Iterator[str]:
    """`order` picks the fitted points in rising order."""
    x, y, model = fitted.data.x[order], fitted.data.values[order], fitted.model[order]
    sigma = np.ones(len(x)) if fitted.sigma is None else fitted.sigma[order]
    basis = np.polynomial.chebyshev.chebvander((2 * x - x[0] - x[-1]) / np.ptp(x), _SMOOTH)
    smooth = basis @ np.linalg.lstsq(basis / sigma[:, None], y / sigma, rcond=None)[0]
    missed, peaks = (_beyond_noise((y - each) / sigma) for each in (model, smooth))
    if missed > _MOST_MISSED * peaks:
        yield f"the model misses much of the peaks, so its values are not to be trusted. {advice}"


def _beyond_noise(residuals: Array) -> float:
    """The part of their sum of squares that neighbours share."""
    return float(residuals[1:] @ residuals[:-1])


def about_sites(phases: Sequence[PhaseFile], cells: Sequence[Structure]) -> Iterator[str]:
    """`cells` are the phases as they were refined."""
    for phase, cell in zip(phases, cells, strict=True):
        before, after = (np.bincount(c.type_numbers)[1:] for c in (unit_cell(phase.sites), cell))
        for label, was, now in zip(phase.sites.site_labels(), before, after, strict=True):
            if was != now:
                yield (
                    f"{label} of {phase.name} has come within {SAME_SITE} Å of its own image, so "
                    f"the cell has {now} such atoms instead of {was}. Put it on the special "
                    "position in the file, with the sum of the occupancies."
                )
