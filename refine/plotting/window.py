"""A window that shows pictures. It is a process of its own (`viewer.py`), so that it stays
responsive during a fit, needs no event loop here, and leaves this process's matplotlib alone.
"""

import os
import pickle
import subprocess
import sys
import threading
import weakref
from contextlib import suppress

from refine.plotting.pictures import Picture

READY = b"\x06"
"""The viewer's answer once it has a window, and after each picture."""
_START_SECONDS = 30


def has_display() -> bool:
    if sys.platform in ("win32", "darwin"):
        return "SSH_CONNECTION" not in os.environ
    return bool(os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY"))


class _Courier(threading.Thread):
    """Hands the viewer the newest picture whenever it is ready for one; older ones are dropped."""

    def __init__(self, viewer: subprocess.Popen[bytes]) -> None:
        super().__init__(daemon=True)
        self.viewer = viewer
        self.answered = threading.Event()
        self.opened = False
        self._news = threading.Event()
        self._newest: Picture | None = None

    def post(self, picture: Picture | None) -> None:
        self._newest = picture
        self._news.set()

    def run(self) -> None:
        pictures, answers = self.viewer.stdin, self.viewer.stdout
        assert pictures and answers
        with suppress(OSError), pictures, answers:
            while answer := answers.read(1):
                if answer != READY:
                    continue  # a toolkit's chatter
                self.opened = True
                self.answered.set()
                self._news.wait()
                self._news.clear()
                pickle.dump(self._newest, pictures, pickle.HIGHEST_PROTOCOL)
                pictures.flush()
        self.answered.set()

    def dismiss(self) -> None:
        self.viewer.kill()
        self.viewer.wait()
        self.post(None)


class Window:
    """It closes when it is dropped or this process ends, however that happens."""

    def __init__(self, title: str) -> None:
        viewer = subprocess.Popen(
            [sys.executable, "-P", "-m", "refine.plotting.viewer", title],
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
        self._courier.start()
        self._courier.answered.wait(_START_SECONDS)
        if not self._courier.opened:
            self.close()

    @property
    def is_open(self) -> bool:
        return self._courier.viewer.poll() is None

    def show(self, picture: Picture) -> None:
        """Returns at once."""
        self._courier.post(picture)
