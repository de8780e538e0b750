"""The random numbers of a session or a fit."""

from __future__ import annotations

import numpy as np


class Randomness:
    """A generator that is made only if needed, since importing and seeding one takes time."""

    def __init__(self, seed: int | list[int] = 0) -> None:
        self._seed = seed
        self._generator: np.random.Generator | None = None

    @property
    def generator(self) -> np.random.Generator:
        if self._generator is None:
            self._generator = np.random.default_rng(self._seed)
        return self._generator

    @property
    def has_generator(self) -> bool:
        return self._generator is not None

    def copy(self) -> Randomness:
        twin = Randomness(self._seed)
        if self._generator is not None:
            twin.generator.bit_generator.state = self._generator.bit_generator.state
        return twin
