"""An X-ray detector's response: from photons per energy bin to expected counts per channel."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from refine.base.arrays import Array
from refine.base.errors import RefineError

_ROUGH_ENERGIES = 400
"""From 0.2 to 12 keV they are 1 % apart, which is less than the resolution of a CCD."""


@dataclass(frozen=True, eq=False)
class Response:
    channels: Array
    """The number of each row's first channel, ascending."""
    low: Array
    high: Array
    """The edges of each column's energy bin in keV. Bins ascend and do not overlap."""
    matrix: Any
    """Sparse (CSR), in cm² s: redistribution times effective area times exposure."""
    subtracted: bool = False
    """Whether the spectrum that it was read with has had its background subtracted."""
    _parts: dict[bytes, "Response"] = field(default_factory=dict, init=False, repr=False)

    @cached_property
    def rough(self) -> tuple[Array, Array]:
        """A few hundred energies, and the counts[energy, row] for a spectrum of 1 about each."""
        from scipy.sparse import csr_array

        lowest = self.low[0] or self.high[0] / 2
        edges = np.geomspace(lowest, self.high[-1], _ROUGH_ENERGIES + 1)
        cuts = np.unique(np.concatenate([edges, self.low, self.high]))
        starts, widths = cuts[:-1], np.diff(cuts)
        bins, panels = (np.searchsorted(each, starts, "right") - 1 for each in (self.low, edges))
        inside = (panels >= 0) & (starts < self.high[bins])
        overlaps = csr_array(
            (widths[inside], (bins[inside], panels[inside])), (len(self.low), _ROUGH_ENERGIES)
        )
        return np.sqrt(edges[:-1] * edges[1:]), (self.matrix @ overlaps).toarray().T

    def at(self, channels: Array) -> "Response":
        """These rows, and only the energies that reach them. A fit asks at every call."""
        key = channels.tobytes()
        if key not in self._parts:
            rows = np.searchsorted(self.channels, channels).clip(max=len(self.channels) - 1)
            if (unknown := self.channels[rows] != channels).any():
                raise RefineError(
                    f"x = {channels[unknown][0]:g} is no channel or group of this response. "
                    "Leave the x values of a spectrum as they were read."
                )
            matrix = self.matrix[rows]
            reach = np.unique(matrix.indices[matrix.data != 0])
            self._parts[key] = Response(
                channels, self.low[reach], self.high[reach], matrix[:, reach]
            )
        return self._parts[key]
