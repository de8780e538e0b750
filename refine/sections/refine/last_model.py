"""The model that was named last, by `fit`, `run` or `preview`, as it was typed."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from refine.fitting.job import Observations
from refine.language.parser import Span
from refine.model.sums import Sum

SumMaker = Callable[[Sequence[Observations]], Sum]


@dataclass
class LastModel:
    stays_home = True
    model: Sequence[Span] | SumMaker | Path | None = None
    """Equations, a sum that we write, or a slave file."""
    grouping: Mapping[str, Span] = field(default_factory=dict)
    """Those of where:, by: and shared: that came with it."""
