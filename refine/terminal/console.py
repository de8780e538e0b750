"""The console of the command-line program."""

from refine.language.console import Console
from refine.language.state import State


class TerminalConsole(Console):
    state: State
