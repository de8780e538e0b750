"""The program behind a `Window`: it draws the pictures that arrive pickled on standard input."""

import os
import pickle
import queue
import sys
import threading
import time
from typing import Any

from matplotlib import pyplot

from refine.plotting.lettering import plain, wrapped
from refine.plotting.window import READY

_POLL_MILLISECONDS = 50
_LARGEST_INCHES = (15.0, 9.0)


class Viewer:
    def __init__(self, title: str) -> None:
        self.figure = pyplot.figure(title)
        self.arrived: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self.size: tuple[float, float] | None = None
        self.rested_at = 0.0

    def run(self) -> None:
        if not self.figure.canvas.required_interactive_framework:
            return
        threading.Thread(target=self._listen, daemon=True).start()
        timer = self.figure.canvas.new_timer(_POLL_MILLISECONDS)
        timer.add_callback(self._poll)
        timer.start()
        os.write(sys.stdout.fileno(), READY)
        pyplot.show(block=True)

    def _listen(self) -> None:
        try:
            while True:
                self.arrived.put(pickle.load(sys.stdin.buffer))
        finally:
            os._exit(0)  # the pipe has closed, so the program is gone, even if it was killed

    def _poll(self) -> None:
        began = time.monotonic()
        if self.arrived.empty() or began < self.rested_at:
            return
        self.draw(self.arrived.get())
        # Rest as long as it took, which leaves the fit most of the processor.
        self.rested_at = 2 * time.monotonic() - began
        os.write(sys.stdout.fileno(), READY)

    def draw(self, picture: Any) -> None:
        figure = self.figure
        if picture.size != self.size:  # otherwise the size that the user chose stays
            self.size = width, height = picture.size
            figure.set_size_inches(min(width, _LARGEST_INCHES[0]), min(height, _LARGEST_INCHES[1]))
        try:
            with pyplot.rc_context(picture.style):
                figure.clear()
                picture.draw(figure)
                figure.canvas.draw()
        except Exception as error:  # the window is the only place where this can be said
            figure.clear()
            figure.text(0.05, 0.5, "").update(plain(wrapped(f"Cannot be drawn: {error}", 70)))
            figure.canvas.draw()


def main(viewer: type[Viewer]) -> None:
    try:
        viewer(sys.argv[1]).run()
    finally:
        os._exit(0)  # an ordinary exit would wait for the thread that holds standard input


if __name__ == "__main__":
    main(Viewer)
