"""The functions and the built-in arrays that expressions can name."""

import inspect
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from refine.base.errors import RefineError


@dataclass(frozen=True, eq=False)
class Function:
    name: str
    compute: Callable[..., Any]
    help: str
    example: str
    group: str
    differentiable: bool = False
    scoped: bool = False
    random: bool = False
    takes_text: bool = False
    words: tuple[str, ...] = ()
    reserved: bool = False
    on_numbers: Callable[..., float] | None = None
    is_operator: bool = False
    """Whether `compute` builds a node of a formula from the arguments as they were written."""
    reminder: Callable[[Any], str] | None = None
    """Given a curve: a warning if that has what this operator applies, or else nothing."""

    @cached_property
    def _declared(self) -> list[inspect.Parameter]:
        return list(inspect.signature(self.compute).parameters.values())[
            self.scoped or self.is_operator :
        ]

    @cached_property
    def _options(self) -> list[inspect.Parameter]:
        kinds = inspect.Parameter.KEYWORD_ONLY, inspect.Parameter.VAR_KEYWORD
        return [p for p in self._declared if self.is_operator and p.kind in kinds]

    @cached_property
    def _parameters(self) -> list[inspect.Parameter]:
        return [p for p in self._declared if p not in self._options]

    @cached_property
    def _counts(self) -> range:
        named = [p for p in self._parameters if p.kind is not p.VAR_POSITIONAL]
        most = len(named) if len(named) == len(self._parameters) else 10_000
        return range(sum(p.default is p.empty for p in named), most + 1)

    @property
    def arguments(self) -> list[str]:
        return [p.name for p in self._parameters]

    @property
    def usage(self) -> str:
        words = [
            "..."
            if p.kind is p.VAR_POSITIONAL
            else p.name
            if p.default is p.empty
            else f"[{p.name}]"
            for p in self._parameters
        ]
        words += (
            f"[{p.name}:VALUE]" if p.kind is p.KEYWORD_ONLY else "[NAME:VALUE, ...]"
            for p in self._options
        )
        return f"{self.name}({', '.join(words)})".replace(", [", " [, ")

    def takes(self, count: int) -> bool:
        return count in self._counts

    def takes_option(self, name: str) -> bool:
        return any(p.name == name or p.kind is p.VAR_KEYWORD for p in self._options)

    def check_count(self, count: int) -> None:
        if count not in self._counts:
            raise RefineError(f"{self.name} does not take {count} argument(s). Write {self.usage}.")


def function(
    name: str,
    *,
    example: str,
    group: str,
    help: str = "",
    differentiable: bool = False,
    scoped: bool = False,
    random: bool = False,
    takes_text: bool = False,
    words: Sequence[str] = (),
    reserved: bool = False,
    on_numbers: Callable[..., float] | None = None,
) -> Callable[[Callable[..., Any]], Function]:
    """Declare a function of expressions. Its arguments are NumPy scalars or arrays.

    `differentiable`: it accepts `Dual`s; otherwise a parameter that enters it gets a stencil.
    `scoped`: its first argument is the `Scope`. `random`: equal calls are not merged.
    `words`: keywords that may stand unquoted as its last argument. `reserved`: no variable may
    have its name; only REFINE's own are, so that adding a function breaks nobody's macro.
    `on_numbers`: a quicker way to the same float from one or two plain numbers, such as `math.sin`.
    If that raises or gives no finite value, the function itself is called.
    """

    def declare(compute: Callable[..., Any]) -> Function:
        text = help or inspect.cleandoc(compute.__doc__ or "")
        details = differentiable, scoped, random, takes_text, tuple(words), reserved, on_numbers
        return Function(name, compute, text, example, group, *details)

    return declare


def operator(
    name: str,
    read: Callable[..., Any],
    *,
    help: str,
    example: str,
    group: str = "Operators",
    reminder: Callable[[Any], str] | None = None,
) -> Function:
    """Declare a function that takes expressions: `read(call, *arguments)` returns its node.

    Its keyword-only arguments are written NAME:EXPRESSION. If it applies the data's instrument,
    `reminder(curve)` gives the warning for a fit whose formula has no such operator.
    """
    text = inspect.cleandoc(help)
    return Function(name, read, text, example, group, is_operator=True, reminder=reminder)


@dataclass(frozen=True)
class FormulaReader:
    """What computes an expression that needs more than the language has, such as an integral."""

    value: Callable[[Any, Any], Any]
    """From the `Scope` and the `Span`."""
    names: Callable[[Any, Any], frozenset[str]]
    """From the `Environment` and the `Span`: the variables that it reads."""


@dataclass(frozen=True, eq=False)
class BuiltinArray:
    """Something read by index, such as np[k]: `get(state, *index)`, `set(state, value, *index)`.

    Where two share a name and a number of indices, the innermost open section decides. The
    value that is set may be a `Dual`.
    """

    section: str
    name: str
    indices: tuple[str, ...]
    help: str
    get: Callable[..., Any]
    set: Callable[..., None] | None = None
    pointwise: bool = False
    """It exists only inside a formula, and `get` takes the `Scope` in place of the state."""
    is_label: Callable[[Any, str], bool] | None = None
    """Given the state: whether a bare name as an index goes to `get` as a `Label`, unevaluated."""

    @property
    def usage(self) -> str:
        return f"{self.name}[{','.join(self.indices)}]"


class Vocabulary:
    formulas: FormulaReader

    def __init__(self) -> None:
        self.functions: dict[str, Function] = {}
        self.arrays: dict[str, list[BuiltinArray]] = {}
