"""The command line."""

import argparse
import io
import os
import sys
from collections.abc import Sequence
from itertools import pairwise

from refine.base.errors import RefineError
from refine.base.version import __version__

_USAGE = """\
refine [OPTION ...]                              open the prompt
       refine [OPTION ...] DATAFILE ... --fit FORMULA   fit a formula
       refine [OPTION ...] MAIN.mac [ARG ...]           run a file of commands"""

_DESCRIPTION = """\
refine fits models to measured data. To see it at work, or to fit your own file:

  refine --example decay
  refine mydata.csv --fit "a*exp(-x/tau) + c" --plot fit.pdf

At the prompt, 'help' shows how to begin. Commands can also be piped in."""

_EPILOG = """\
The exit status is 0 if all went well, 1 after an error, 2 for wrong usage,
130 after Ctrl-C and 143 after SIGTERM. With --strict, it is 3 if a fit did not
converge."""


def _positive(text: str) -> int:
    if text == "all":
        from refine.workers.cores import usable_cores

        return usable_cores()
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"'{text}' is not a number of workers (1 or more, or all)")
    return int(text)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="refine",
        usage=_USAGE,
        description=_DESCRIPTION,
        epilog=_EPILOG,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    add = parser.add_argument
    add(
        "words",
        nargs="*",
        metavar="FILE",
        help="a macro (a file of commands) and its arguments, or a technique's control file; "
        "with --fit, the data files",
    )
    add("--fit", metavar="FORMULA", help="fit each data file with a formula, as in 'a*x + b'")
    add("-macro", action="store_true", help="accepted before the macro, as in DISCUS SUITE")
    add("--json", metavar="FILE", help="write the results of all fits for other programs")
    add("--plot", metavar="FILE", help="draw the last fit (.png, .pdf or .svg)")
    add("--report", metavar="FILE.html", help="write a web page about all fits")
    add("--quiet", action="store_true", help="print neither the commands nor each cycle of a fit")
    add("--strict", action="store_true", help="exit with 3 if a fit did not converge")
    add(
        "--jobs",
        type=_positive,
        metavar="N",
        help="use N processes (default: several if that pays)",
    )
    add("--mpi", action="store_true", help="use the ranks of mpiexec as workers")
    add("--examples", action="store_true", help="list the examples")
    add("--example", metavar="NAME", help="copy an example into a new folder here, and run it")
    add("--version", action="version", version=f"refine {__version__}")
    return parser


def _parse(words: Sequence[str]) -> argparse.Namespace:
    parser = _parser()
    # argparse would take -1e-3 or -2*PI for an option; a leading blank prevents that.
    words = [f" {w}" if w[:1] == "-" and w[1:2] in tuple("0123456789.(") else w for w in words]
    # Nor is the formula -a*x an option.
    pairs = pairwise(["", *words])
    words = [f" {w}" if last == "--fit" and w[:2] != "--" else w for last, w in pairs]
    options = parser.parse_intermixed_args(words)
    options.words = [word.strip() for word in options.words]
    if options.macro and not options.words:
        parser.error("-macro needs a file")
    if options.fit is not None and (options.macro or options.example or not options.words):
        parser.error("--fit goes with a data file, as in: refine decay.csv --fit 'a*exp(-x/tau)'")
    if options.mpi and options.jobs:
        parser.error("--mpi takes its workers from mpiexec, so --jobs does not apply")
    return options


def main(words: Sequence[str] | None = None) -> int:
    options = _parse(sys.argv[1:] if words is None else words)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")  # σ and χ must not crash an ASCII terminal
    try:
        from refine.terminal.program import run_program

        if options.mpi:
            from refine.workers.mpi import run_on_root

            return run_on_root(lambda: run_program(options))
        return run_program(options)
    except RefineError as error:
        print(f"Error: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return 130
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
