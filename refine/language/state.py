"""All that a session remembers. It can be pickled, which is how it reaches a worker."""

from pathlib import Path
from typing import Literal

from refine.language.console import Console
from refine.language.environment import Environment
from refine.language.registry import Registry


class State(Environment):
    """An environment in which commands run."""

    registry: Registry

    def __init__(self, registry: Registry, console: Console, directory: Path) -> None:
        super().__init__(registry, console, directory)
        self.echo = True
        self.on_error: Literal["cont", "exit", "live"] = "cont"
        self.errors_survived = 0
        self.learned: list[str] | None = None
        """The lines typed since `learn`."""
        for warning in registry.warnings:
            console.warn(warning)
