"""Whether workers would pay, for a fit that was given no number of jobs.

Nobody knows how many cycles are still to come. So the fit runs serially until the time that workers
would have saved by now covers their cost; starting them then loses at most that cost.
"""

import math

_START_SECONDS = 1.0
_DISPATCH_SECONDS = 0.005
_BYTES_PER_SECOND = 250e6


class Payoff:
    def __init__(self) -> None:
        self.reply_bytes = 0
        """The size of one result, once it is known."""
        self._saving = 0.0

    def gain(self, items: int, seconds_each: float, workers: int) -> float:
        """The seconds that running workers would save on one map."""
        overhead = _DISPATCH_SECONDS + self.reply_bytes / _BYTES_PER_SECOND
        return (items - math.ceil(items / workers)) * seconds_each - items * overhead

    def add(self, gain: float) -> None:
        self._saving += gain

    def covers(self, setup_bytes: int = 0) -> bool:
        """Whether the gains so far cover starting the workers and copying so much to them."""
        return self._saving > _START_SECONDS + setup_bytes / _BYTES_PER_SECOND
