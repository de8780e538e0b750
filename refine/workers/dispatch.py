"""Running tasks on a pool so that it looks as if they had run one after another."""

import sys
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from typing import Any

from refine.base.errors import RefineError
from refine.workers.messages import Assignment, Reply, Task, unpack
from refine.workers.pool import Pool

# After an error, waiting this long for the other tasks is cheaper than restarting their workers.
_GRACE_SECONDS = 1.0
# An endless wait would miss a Ctrl-C that the system hands to another thread.
_WAKE_SECONDS = 0.2


class WorkerTracebackError(Exception):
    """Shows where in the worker an unexpected exception was raised."""


def dispatch(
    pool: Pool, assignment: Assignment, tasks: Sequence[Task], on_done: Callable[[Reply], None]
) -> list[Any]:
    """The results in order, or the exception of the earliest task that fails."""
    running: dict[Future[Reply], int] = {}
    replies: dict[int, Reply] = {}
    results: list[Any] = []
    started, wanted = 0, len(tasks)
    try:
        while len(results) < len(tasks):
            while started < wanted and len(running) < pool.size:
                running[pool.submit(assignment, tasks[started])] = started
                started += 1
            for future in wait(running, _WAKE_SECONDS, FIRST_COMPLETED).done:
                index = running.pop(future)
                replies[index] = reply = future.result()
                if reply.failed:
                    wanted = min(wanted, index)
                else:
                    on_done(reply)
            while len(results) in replies:
                results.append(_deliver(replies.pop(len(results))))
    except BaseException as error:
        if isinstance(error, KeyboardInterrupt) or wait(running, _GRACE_SECONDS).not_done:
            pool.cancel()
        raise
    return results


def _deliver(reply: Reply) -> Any:
    for text, stream in ((reply.stdout, sys.stdout), (reply.stderr, sys.stderr)):
        if text:
            print(text, end="", file=stream, flush=True)
    outcome = unpack(reply.outcome)
    if not reply.failed:
        return outcome
    if isinstance(outcome, RefineError):
        raise outcome
    raise outcome from WorkerTracebackError(reply.traceback)
