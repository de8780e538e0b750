"""A window that shows pictures. It is a process of its own (`viewer.py`), so that it stays
responsive during a fit, needs no event loop here, and leaves this process's matplotlib alone.
"""

import json
import os
import pickle
import queue
import subprocess
import sys
import threading
import weakref
from contextlib import suppress
from typing import Any

READY = b"\x06"
"""The viewer's answer once it has a window, and after each picture."""
REQUEST = b"\x05"
"""It begins a line of JSON in which the viewer tells what its user wants."""
_START_SECONDS = 30
_WAKE_SECONDS = 0.2
"""On Windows, Ctrl-C does not end a wait."""


def has_display() -> bool:
    if sys.platform in ("win32", "darwin"):
        return "SSH_CONNECTION" not in os.environ
    return bool(os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY"))


class _Courier:
    """Hands the viewer the newest message whenever it is ready for one; older ones are dropped."""

    def __init__(self, viewer: subprocess.Popen[bytes]) -> None:
        self.viewer = viewer
        self.answered = threading.Event()
        self.opened = False
        self.requests: queue.SimpleQueue[Any] = queue.SimpleQueue()
        """None follows the last."""
        self._ready = threading.Semaphore(0)
        self._news = threading.Event()
        self._newest: object = None
        for work in (self._listen, self._send):
            threading.Thread(target=work, daemon=True).start()

    def post(self, message: object) -> None:
        self._newest = message
        self._news.set()

    def _listen(self) -> None:
        answers = self.viewer.stdout
        assert answers
        with suppress(OSError), answers:
            while answer := answers.read(1):  # all else is a toolkit's chatter
                if answer == READY:
                    self.opened = True
                    self.answered.set()
                    self._ready.release()
                elif answer == REQUEST:
                    with suppress(ValueError):
                        self.requests.put(json.loads(answers.readline()))
        self.requests.put(None)
        self.answered.set()

    def _send(self) -> None:
        messages = self.viewer.stdin
        assert messages
        with suppress(OSError), messages:
            while self._ready.acquire() and self._news.wait() and self.viewer.returncode is None:
                self._news.clear()
                pickle.dump(self._newest, messages, pickle.HIGHEST_PROTOCOL)
                messages.flush()

    def dismiss(self) -> None:
        self.viewer.kill()
        self.viewer.wait()
        self.post(None)
        self._ready.release()


class Window:
    """It closes when it is dropped or this process ends, however that happens."""

    def __init__(self, title: str, program: str = "viewer") -> None:
        viewer = subprocess.Popen(
            [sys.executable, "-P", "-m", f"refine.plotting.{program}", title],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))},
            # Ctrl-C is meant for the fit.
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
        self._courier = _Courier(viewer)
        self.close = weakref.finalize(self, self._courier.dismiss)
        self._courier.answered.wait(_START_SECONDS)
        if not self._courier.opened:
            self.close()

    @property
    def is_open(self) -> bool:
        return self._courier.viewer.poll() is None

    def show(self, message: object) -> None:
        """A picture, or what else its program draws. Returns at once."""
        self._courier.post(message)

    def requests(self) -> list[Any]:
        """Wait for one, and return all that have come. None stands for the window's closing."""
        waiting, found = self._courier.requests, list[Any]()
        while not (found and waiting.empty()):
            with suppress(queue.Empty):
                found.append(waiting.get(timeout=_WAKE_SECONDS))
        return found
