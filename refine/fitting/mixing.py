"""Anderson's mixing of undamped steps.

Where residuals are large, Gauss-Newton steps shrink only by a constant factor. How the last few
changed from point to point shows where they would end, at no cost in calls.
"""

import numpy as np

from refine.base.arrays import Array
from refine.fitting.linearisation import Linearisation
from refine.fitting.quadratic import Step

MEMORY = 8


class Mixing:
    def __init__(self) -> None:
        self._history: list[tuple[Array, Array]] = []
        self._last_gain = 0.0

    def forget(self) -> None:
        self._history = []

    def step_from(self, local: Linearisation) -> Step:
        """The extrapolated step; the undamped one itself while those shrink fast enough."""
        free, step = local.point.free, local.undamped
        self._history = [*self._history[-min(len(free), MEMORY) :], (free, step.delta)]
        fast, self._last_gain = local.gain < 1e-4 * self._last_gain, local.gain
        if fast or len(self._history) == 1:
            return step
        history = np.array(self._history)
        moves, changes = (history[1:] - history[:-1]).swapaxes(0, 1)
        system = local.triangle @ changes.T, local.triangle @ step.delta
        shares = np.linalg.lstsq(*system, rcond=1e-6)[0]
        return Step(step.delta - shares @ (moves + changes), 0.0, step.onto)
