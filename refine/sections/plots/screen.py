"""Where a picture goes: into a window if there can be one, or else into a file."""

from __future__ import annotations

import math
import sys
import time
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

from refine.base.dual import peek
from refine.language.interpreter import PROMPT
from refine.language.state import State
from refine.plotting.pictures import Picture, format_of
from refine.sections.refine.history import History

if TYPE_CHECKING:
    from refine.plotting.window import Window

REWRITE_EVERY_SECONDS = 2.0


@dataclass
class Screen:
    """Each window is known by the name of the file that takes its place without a display."""

    stays_home = True
    windows: dict[str, Window] = field(default_factory=dict)
    has_failed: bool = False
    unkept: dict[str, tuple[Path, Picture]] = field(default_factory=dict)
    """What a batch run's windows show. They close with the run, so files must keep it."""
    announced: set[Path] = field(default_factory=set)
    written_at: float = -math.inf


def save(state: State, picture: Picture, path: Path, form: str) -> None:
    picture.save(path, form)
    screen = state.store(Screen)
    if state.slave is None or path not in screen.announced:
        state.console.say(f" Plot written to {state.shown(path)}")
    screen.announced.add(path)


def deliver(state: State, picture: Picture, file: Path | None, name: str) -> None:
    """Into the user's file, or else into the window or the file of this name."""
    screen, path = state.store(Screen), state.output_path(name)
    for remark in picture.remarks:
        state.warn(remark)
    if state.slave:
        state.slave.outputs.before_writing(file or path)
    if file:
        save(state, picture, file, format_of(file))
    elif window := _window(state, name):
        window.show(picture)
        if not _at_prompt(state):
            screen.unkept[name] = path, picture
    elif not _in_mid_fit(state) or time.monotonic() - screen.written_at > REWRITE_EVERY_SECONDS:
        save(state, picture, path, "png")
        screen.written_at = time.monotonic()


def update(state: State, picture: Picture, name: str) -> None:
    """Change what a window shows, without opening it again if the user has closed it."""
    screen = state.store(Screen)
    screen.windows[name].show(picture)
    if name in screen.unkept:
        screen.unkept[name] = screen.unkept[name][0], picture


def keep_windows(state: State) -> None:
    for path, picture in state.store(Screen).unkept.values():
        save(state, picture, path, "png")


def new_window(state: State, name: str, program: str = "viewer") -> Window | None:
    """None where there can be none."""
    from refine.plotting.window import Window, has_display

    screen = state.store(Screen)
    if state.console.silent or screen.has_failed or not has_display():
        return None
    if (window := Window(Path(name).stem.replace("_", " "), program)).is_open:
        return window
    screen.has_failed = True
    state.console.say(
        " No window can be opened, so plots go to files. A window needs a display that "
        "answers, and tkinter or PySide6."
    )
    return None


def _window(state: State, name: str) -> Window | None:
    windows = state.store(Screen).windows
    if state.console.silent:
        return None
    if name not in windows or not windows[name].is_open:
        windows.pop(name, None)
        if window := new_window(state, name):
            windows[name] = window
    return windows.get(name)


def may_wait(state: State) -> bool:
    """Whether someone has typed the running command, or the call of its macro, at our prompt."""
    return any(frame.place.file == PROMPT for frame in state.frames)


def _at_prompt(state: State) -> bool:
    return state.frames[0].folder is None and sys.stdin is not None and sys.stdin.isatty()


def _in_mid_fit(state: State) -> bool:
    """Whether a later call will draw this picture again: a fit ends with one at its best values."""
    if state.slave is None:
        return False
    fits, values = state.store(History).fits, state.variables.scalars
    return not fits or any(
        peek(values.get(name)) != p.value for name, p in fits[-1].result.parameters.items()
    )
