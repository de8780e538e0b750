"""The time that a search for starts takes, and the best that it has found if it is cut short."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np

from refine.base.arrays import Array

SECONDS = 4.4
"""Of the processor's time, for a search's first stage, so that a whole fit takes under 10 s."""


class _OutOfTime(Exception):
    pass


class Watch:
    def __init__(self, progress: Callable[[str], None] = lambda text: None) -> None:
        self._progress = progress
        self._deadline = np.inf
        self._count, self._lowest = 0, np.inf
        self.best: Array | None = None
        """The lowest trial of the present stage."""
        self.was_cut_short = False
        self.interruption: KeyboardInterrupt | None = None

    @property
    def seconds_left(self) -> float:
        return self._deadline - time.process_time()

    @contextmanager
    def stage(self, share: float = 1.0) -> Iterator[None]:
        """It ends early when its time is used up, or at Ctrl-C."""
        self._deadline = time.process_time() + share * SECONDS * (not self.interruption)
        self.best, self._lowest = None, np.inf
        try:
            yield
        except _OutOfTime:
            self.was_cut_short = True
        except KeyboardInterrupt as interruption:
            self.interruption = interruption
        finally:
            self._deadline = np.inf

    def note(self, trials: Array, misfits: Array) -> None:
        self._count += len(trials)
        if len(trials) and misfits[k := misfits.argmin()] < self._lowest:
            self.best, self._lowest = trials[k].copy(), misfits[k]
        if self._deadline < np.inf:
            self._progress(f"Searching for starting values: trial {self._count:,}")
            if self.seconds_left < 0:
                raise _OutOfTime
