"""Commands that reach the machine: folders, programs, the clock and the random generator."""

import os
import time
from contextlib import nullcontext
from functools import reduce
from pathlib import Path
from typing import Literal

from refine.base.errors import RefineError
from refine.base.files import decode, write_text
from refine.base.randomness import Randomness
from refine.language.declarations import COMMON, command
from refine.language.expressions import Expression
from refine.language.interpreter import MacrosAbandoned
from refine.language.kinds import Line, OutputFile
from refine.language.parser import Span, split_arguments
from refine.language.state import State


@command(COMMON, "cd", example="cd ..\ncd")
def change_directory(state: State, folder: OutputFile | None = None) -> None:
    """Change the working directory, or print it."""
    if folder is None:
        state.console.say(str(state.directory))
    elif os.path.isdir(folder):  # noqa: PTH112 - unlike Path.is_dir, it never raises
        state.directory = folder.resolve()
    else:
        raise RefineError(f"there is no folder {folder}.")


@command(COMMON, "system", aliases=["sys"], example='system "echo run %d", 3')
def system(state: State, shell_command: Line) -> None:
    """Run a command of the operating system's shell. A non-zero exit status is an error.

    In a slave macro, reading a file that the program wrote in an earlier call but not in this
    one is an error too. `%f` passes a number with all its digits.
    """
    import subprocess
    import tempfile

    if state.slave:
        state.slave.outputs.before_program(shell_command)
    console = state.console
    # The program's output would run into the progress bar, so it is collected and then printed.
    # A file, unlike a pipe, does not make us wait for what the command leaves in the background.
    collected = console.silent or (state.slave and console.shows_progress)
    try:
        with tempfile.TemporaryFile() if collected else nullcontext() as output:
            status = subprocess.run(
                shell_command,
                shell=True,
                cwd=state.directory,
                stdin=subprocess.DEVNULL if state.slave else None,
                stdout=output,
                check=False,
            ).returncode
            if output and output.tell():
                output.seek(0)
                console.say(decode(output.read()).removesuffix("\n"))
    except (OSError, ValueError) as error:
        raise RefineError(f"cannot run '{shell_command}': {error}.") from error
    if status:
        how = f"ended with exit status {status}" if status > 0 else f"died of signal {-status}"
        raise RefineError(f"the command '{shell_command}' {how}.")


@command(COMMON, "seed", example="seed 12345")
def seed(state: State, *numbers: int, group: int = 1) -> None:
    """Restart the random numbers from a seed; without one, from the clock.

    Every session starts from seed 0, so a macro gives the same numbers each time. With `group:N`,
    every N of the numbers are joined into one seed, and each gives four of its digits.
    """
    if not 1 <= group <= 4 or len(numbers) % group:
        raise RefineError("group: must be 1 to 4, and divide the count of numbers.")
    seeds = [
        reduce(lambda high, low: 10_000 * high + low, map(abs, numbers[start : start + group]))
        for start in range(0, len(numbers), group)
    ]
    state.random = Randomness(seeds or time.time_ns())


@command(COMMON, "sleep", example="sleep 0.1")
def sleep(state: State, seconds: float) -> None:
    """Do nothing for a while."""
    if not 0 <= seconds < 1e9:
        raise RefineError(f"cannot sleep for {seconds:g} seconds.")
    time.sleep(seconds)


class Waiting:
    active = True


@command(COMMON, "set wait", example="set wait, off\nwait return")
def set_wait(state: State, active: Literal["on", "off"]) -> None:
    """With `off`, every `wait` is passed over."""
    state.store(Waiting).active = active == "on"


@command(COMMON, "wait", example="wait return")
def wait(state: State, what: Literal["return", "input"] = "return", *question: str) -> None:
    """Wait for the Return key, or for numbers, which go to res[1], res[2], ...

    Typing `stop` instead of Return ends all running macros. Without a terminal `wait return` does
    not wait, and `wait input` is an error.
    """
    if not state.store(Waiting).active:
        return
    if what == "return":
        if (state.console.ask("Press Return to go on ") or "").strip() == "stop":
            raise MacrosAbandoned
        return
    answer = state.console.ask(f"{', '.join(question) or 'Input'} ")
    if answer is None:
        raise RefineError("'wait input' needs a terminal. Pass the values as macro arguments.")
    pieces = split_arguments(Span(answer))
    state.variables.set_results(*(Expression(piece).real(state) for piece in pieces))


class Stopwatch:
    def __init__(self) -> None:
        self.restart()

    def restart(self) -> None:
        self.began, self.began_cpu = time.perf_counter(), time.process_time()


@command(COMMON, "timer", example="timer start\ntimer stop")
def timer(state: State, action: Literal["start", "stop", "end", "reset", "show"] = "show") -> None:
    """Start the stopwatch, or print the time since it started (also in res[1]; CPU in res[2])."""
    watch = state.store(Stopwatch)
    if action in ("start", "reset"):
        watch.restart()
        return
    elapsed, cpu = time.perf_counter() - watch.began, time.process_time() - watch.began_cpu
    state.variables.set_results(elapsed, cpu)
    state.console.say(f" Elapsed time: {elapsed:.3f} s, CPU time: {cpu:.3f} s")


class Lesson:
    file: Path


@command(COMMON, "learn", example="learn steps.mac\nevaluate 1+1\nlend")
def learn(state: State, file: OutputFile | None = None) -> None:
    """Record the commands typed from now until `lend` as a macro (default: refine.mac).

    Lines that fail are left out.
    """
    if state.learned is not None:
        raise RefineError("'learn' is already on. End it with 'lend'.")
    file = file or state.output_path("refine.mac")
    state.store(Lesson).file = file if file.suffix else Path(f"{file}.mac")
    state.learned = []


@command(COMMON, "lend", example="learn steps.mac\nevaluate 1+1\nlend")
def end_learning(state: State) -> None:
    """Write the macro that `learn` has recorded."""
    if state.learned is None:
        raise RefineError("nothing is being recorded. Begin with 'learn'.")
    file = state.store(Lesson).file
    write_text(file, "".join(f"{line}\n" for line in state.learned))
    state.learned = None
    state.note(f" Wrote {state.shown(file)}")
