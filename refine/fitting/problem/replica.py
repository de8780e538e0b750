"""A model on its way to a worker, where it must first prove to be the same model."""

import os
import sys
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from refine.base.arrays import Array
from refine.base.datasets import DataSet
from refine.base.errors import DomainError, NotParallelError, RefineError
from refine.fitting.job import Model, Partials
from refine.fitting.tolerances import SAME_CURVE


class Replica(Model):
    """A worker imports modules afresh, so it misses whatever was changed in them since."""

    def __init__(self, model: Model, p: Array, curve: Array) -> None:
        self.model = model
        self._p, self._curve = p, curve
        self._proven = True

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_proven": False}

    @property
    def elaborate(self) -> bool:  # type: ignore[override]
        return self.model.elaborate

    @property
    def smears(self) -> bool:  # type: ignore[override]
        return self.model.smears

    def at(self, data: Sequence[DataSet]) -> Iterator[Model]:
        return self.model.at(data)

    def reads(self) -> Sequence[Collection[int]] | None:
        return self.model.reads()

    def values(self, p: Array) -> Array:
        self._prove()
        return self.model.values(p)

    def jacobian(self, p: Array, wanted: Sequence[int]) -> tuple[Array, Partials] | None:
        self._prove()
        return self.model.jacobian(p, wanted)

    def fault(self) -> DomainError | None:
        return self.model.fault()

    def _prove(self) -> None:
        if self._proven:
            return
        try:
            with _silence():  # the main process has printed this call already
                curve = self.model.values(self._p)
        except DomainError:
            curve = np.zeros(0)
        except RefineError as error:
            raise NotParallelError(
                f"the model fails only on a worker ({error.message.removesuffix('.')})"
            ) from error
        if not is_same_curve(curve, self._curve):
            raise NotParallelError(
                "a worker computes another curve than the main process. The model may depend on "
                "something that was changed after its import, or on unseeded random numbers"
            )
        self._proven = True


def is_same_curve(curve: object, expected: Array) -> bool:
    if not (isinstance(curve, np.ndarray) and curve.shape == expected.shape):
        return False
    size = abs(expected[np.isfinite(expected)]).max(initial=0.0)
    return np.allclose(curve, expected, rtol=0, atol=SAME_CURVE * size, equal_nan=True)


@contextmanager
def _silence() -> Iterator[None]:
    """By the file descriptor, so that it holds for the model's outside programs too."""
    sys.stdout.flush()
    kept = os.dup(1)
    with Path(os.devnull).open("w") as nowhere:
        os.dup2(nowhere.fileno(), 1)
    try:
        yield
    finally:
        sys.stdout.flush()
        os.dup2(kept, 1)
        os.close(kept)
