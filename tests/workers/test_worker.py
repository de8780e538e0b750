import signal
import time
from concurrent.futures import CancelledError

from refine.workers.messages import Assignment, Task, pack, unpack
from refine.workers.worker import Worker


def test_a_cancel_is_seen_after_a_signal_that_outlasts_the_poll(folder):
    """As on a busy MPI rank, whose main thread waits for the worker when Ctrl-C arrives."""
    signals = []

    def slow_handler(number, _):
        time.sleep(0.2)
        signals.append(number)

    def cancelled():
        if not signals:
            signal.setitimer(signal.ITIMER_REAL, 0.01)
        return bool(signals)

    usual = signal.signal(signal.SIGALRM, slow_handler)
    worker = Worker(())
    try:
        task = Task(pack(lambda _, seconds: time.sleep(seconds)), pack(20))
        reply = worker.perform(Assignment(pack(None), folder, frozenset()), task, cancelled)
    finally:
        worker.stop()
        signal.signal(signal.SIGALRM, usual)
    assert reply.failed
    assert isinstance(unpack(reply.outcome), CancelledError)
