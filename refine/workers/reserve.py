"""Idle workers, kept for a moment so that a series of fits starts its processes only once."""

import threading
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from refine.workers.worker import Worker

_KEEP_SECONDS = 2.0


class Reserve:
    def __init__(self) -> None:
        self._workers: list[Worker] = []
        self._lock = threading.Lock()
        self._timer: threading.Timer | None = None

    def __reduce__(self) -> tuple[type["Reserve"], tuple[()]]:
        """A copy is empty: processes stay with their owner."""
        return Reserve, ()

    def take(self, at_most: int | None = None) -> list["Worker"]:
        with self._lock:
            workers = self._workers[:at_most]
            del self._workers[:at_most]
        return workers

    def keep(self, workers: list["Worker"]) -> None:
        with self._lock:
            self._workers += workers
            if self._timer:
                self._timer.cancel()
            self._timer = threading.Timer(_KEEP_SECONDS, self._dismiss)
            self._timer.daemon = True
            self._timer.start()

    def _dismiss(self) -> None:
        for worker in self.take():
            worker.stop()
