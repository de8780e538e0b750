"""The terms of the sums that `func` computes, for a fit's components."""

import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from refine.base.arrays import Array
from refine.base.dual import peek
from refine.base.errors import RefineError
from refine.language.expressions import Expression
from refine.language.parser import split_sum
from refine.language.pointwise import evaluate_at
from refine.language.state import State

Terms = dict[str, Array]


class TermRecorder:
    """While it records, `func` also computes each term of its formula, with the same variables."""

    def __init__(self) -> None:
        self.is_recording = False
        self._sums: list[tuple[Array, Terms]] = []

    @contextmanager
    def recording(self) -> Iterator[None]:
        self.is_recording = True
        try:
            yield
        finally:
            self.is_recording, self._sums = False, []

    def record(self, state: State, formula: Expression, total: Array, points: list[Array]) -> None:
        terms: Terms = {}
        random, state.random = state.random, state.random.copy()
        with suppress(RefineError):
            for text in split_sum(formula.text):
                values = peek(evaluate_at(state, Expression(text), *points))
                terms[_name(text, "xy"[: len(points)], terms)] = values.reshape(total.shape)
            self._sums.append((total, terms))
        state.random = random

    def terms_of(self, values: Array) -> Terms:
        """Empty unless these are a sum's values, which no command has changed since."""
        return next((terms for total, terms in self._sums if total is values), {})


def _name(text: str, axes: str, taken: Terms) -> str:
    for index, letter in enumerate(axes):
        text = re.sub(rf"\br\s*\[\s*{index}\s*\]", letter, text)
    name, count = text, 1
    while name in taken:
        count += 1
        name = f"{text} ({count})"
    return name
