"""Running tasks on a pool so that it looks as if they had run one after another."""

import sys
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from typing import Any

from refine.base.errors import NotParallelError, RefineError
from refine.base.files import write_out
from refine.workers.host import Answer
from refine.workers.messages import Assignment, Reply, Task, unpack
from refine.workers.pool import Pool

# After an error, waiting this long for the other tasks is cheaper than restarting their workers.
_GRACE_SECONDS = 1.0
# An endless wait would miss a Ctrl-C that the system hands to another thread.
WAKE_SECONDS = 0.2


class WorkerTracebackError(Exception):
    """Shows where in the worker an unexpected exception was raised."""


class SuspectViewError(NotParallelError):
    """A task has failed on a worker that may lack some of the main process's files."""

    def __init__(self, message: str, position: int) -> None:
        super().__init__(message)
        self.position = position


def dispatch(
    pool: Pool,
    assignment: Assignment,
    tasks: Sequence[Task],
    on_done: Callable[[int, Reply], None],
    known: Mapping[int, Reply],
) -> list[Any]:
    """The results in order, or the exception of the earliest task that fails.

    The tasks whose replies are `known`, by their positions, are not run again.
    """
    running: dict[Future[Answer], int] = {}
    replies: dict[int, Reply] = dict(known)
    results: list[Any] = []
    started, wanted = 0, len(tasks)

    def start(position: int) -> None:
        place = position - sum(each < position for each in known)
        running[pool.submit(assignment, tasks[position], place)] = position

    try:
        for position, answered in known.items():
            on_done(position, answered)
        while len(results) < len(tasks):
            while started < wanted and len(running) < pool.size:
                if started not in known:
                    start(started)
                started += 1
            wait(running, WAKE_SECONDS, FIRST_COMPLETED)
            # `wait` overlooks a future that the executor's owner has cancelled.
            for future in [each for each in running if each.done()]:
                position = running.pop(future)
                if (reply := pool.collect(future)) is None:
                    start(position)
                    continue
                replies[position] = reply
                if reply.failed:
                    wanted = min(wanted, position)
                else:
                    on_done(position, reply)
            while len(results) in replies:
                results.append(_deliver(replies.pop(len(results)), len(results)))
    except BaseException as error:
        pool.cancel(grace=0.0 if isinstance(error, KeyboardInterrupt) else _GRACE_SECONDS)
        raise
    return results


def _deliver(reply: Reply, position: int) -> Any:
    outcome = unpack(reply.outcome)
    # In these two cases the main process repeats the task, and prints its output then.
    if reply.failed and isinstance(outcome, NotParallelError):
        raise NotParallelError(f"{outcome}; {reply.gap}" if reply.gap else outcome)
    if reply.failed and reply.gap:
        cause = outcome.message if isinstance(outcome, RefineError) else repr(outcome)
        message = f"the model fails only on a worker ({cause.removesuffix('.')}); {reply.gap}"
        raise SuspectViewError(message, position)
    write_out(reply.stdout, sys.stdout)
    write_out(reply.stderr, sys.stderr)
    if not reply.failed:
        return outcome
    if isinstance(outcome, RefineError):
        raise outcome
    raise outcome from WorkerTracebackError(reply.traceback)
