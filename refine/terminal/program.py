"""One run of the program: its commands, its output files and its exit status."""

import signal
import sys
from argparse import Namespace
from collections.abc import Callable
from pathlib import Path

from refine.base.errors import RefineError, Terminated
from refine.base.files import decode
from refine.installed import registry
from refine.language.interpreter import ProgramEnd
from refine.language.state import State
from refine.language.templates import quoted
from refine.language.toplevel import execute, execute_file
from refine.sections.refine.history import History
from refine.sections.refine.parallel import Workforce
from refine.sections.refine.series.results import LastSeries
from refine.terminal import examples
from refine.terminal.console import TerminalConsole
from refine.terminal.outputs import Outputs
from refine.workers.executor import Parallelism


def _terminate(signal_number: int, frame: object) -> None:
    signal.signal(signal.SIGTERM, lambda *_: None)  # a second one must not cost the results
    raise Terminated


def run_program(options: Namespace) -> int:
    if options.examples:
        print(examples.listing())
        return 0
    console = TerminalConsole(options.quiet)
    console.state = state = State(registry(), console, Path.cwd())
    state.store(Workforce).parallelism = Parallelism(options.jobs, options.mpi)
    outputs = Outputs(state, options.json, options.plot, options.report)
    signal.signal(signal.SIGTERM, _terminate)
    words = options.words
    if options.example:
        state.directory = examples.copy(options.example, state.directory)
        console.say(f"The example is in {state.directory.name}/")
        words = ["main.mac", *words]
    try:
        status = _status_of(state, lambda: _run(state, console, words, options.fit))
    finally:
        written = [_status_of(state, write) for write in outputs.writers()]
    if status := status or max(written, default=0):
        return status
    unconverged = any(not record.result.converged for record in state.store(History).fits)
    unconverged |= any(row.result is None for row in state.store(LastSeries).rows)
    return 1 if state.errors_survived else 3 if options.strict and unconverged else 0


def _run(state: State, console: TerminalConsole, words: list[str], formula: str | None) -> None:
    if formula is not None:
        for word in words:
            execute(state, f"data {quoted(word)}", "command line")
            execute(state, " ".join(["fit", *formula.split()]), "command line")
    elif words and (program := state.registry.programs.get(Path(words[0]).suffix.lower())):
        for word in words:
            execute(state, f"{program.name} {quoted(word)}", "command line")
    elif words:
        execute_file(state, words[0], words[1:])
    elif not console.converse() and sys.stdin is not None:
        execute(state, decode(sys.stdin.buffer.read()), "standard input")


def _status_of(state: State, work: Callable[[], None]) -> int:
    try:
        work()
    except ProgramEnd:
        pass
    except RefineError as error:
        state.console.error(str(error))
        return 1
    except KeyboardInterrupt as interruption:
        state.console.warn("interrupted.")
        return 128 + (signal.SIGTERM if type(interruption) is Terminated else signal.SIGINT)
    return 0
