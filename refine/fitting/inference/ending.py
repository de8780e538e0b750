"""Where a minimisation ended. Covariance, warnings and result are read from this alone."""

import math
from dataclasses import dataclass, field

from refine.base.errors import RefineError
from refine.fitting.inference.check import Verdict
from refine.fitting.problem.evaluation import Point, Problem
from refine.fitting.solvers.descent import Stop
from refine.fitting.solvers.linearisation import Linearisation
from refine.fitting.tolerances import PERFECT_FIT, SAME_CURVE


@dataclass(frozen=True, eq=False)
class Ending:
    problem: Problem
    point: Point
    stop: Stop
    cycles: int
    damping: float
    local: Linearisation | None = None
    """At the point, or immaterially far from it. None if the fit was cut short."""
    verdict: Verdict = field(default_factory=lambda: Verdict(False))
    widened: tuple[int, ...] = ()
    """The coordinates whose typed shift was too small to change the curve."""
    unsuitable: tuple[int, ...] = ()
    """Those whose typed stencil gave another minimum or σ than the accurate Jacobian."""
    runaways: tuple[int, ...] = ()
    """Those that were still growing without limit."""
    is_second_descent: bool = False
    """Whether a first one from the same start ran away."""
    failure: BaseException | None = None
    """The Ctrl-C or error that cut the fit short."""

    @property
    def claims_minimum(self) -> bool:
        """By the way that it stopped. The diagnostics may yet find an obstacle."""
        by_limit = self.stop is Stop.LAMBDA and self.verdict.is_minimum
        return by_limit or self.stop in (Stop.MINIMUM, Stop.RULES, Stop.CHISQ)

    @property
    def is_perfect(self) -> bool:
        """Whether the residuals are no more than the arithmetic leaves."""
        problem, point = self.problem, self.point
        limit = PERFECT_FIT * point.norm(point.model)
        if self.local and not problem.sample.y.any():
            # The model returns residuals, and its size shows only in what the parameters add to it.
            effects = (self.local.r @ values for values in (point.free, problem.space.start))
            limit = SAME_CURVE * max(math.hypot(*each) for each in effects)
        return point.value <= limit**2

    def cut_short(self, failure: BaseException) -> "Ending":
        stop = Stop.ERROR if isinstance(failure, RefineError) else Stop.INTERRUPTED
        return Ending(self.problem, self.point, stop, self.cycles, self.damping, failure=failure)

    def name(self, coordinate: int) -> str:
        space = self.problem.space
        return space.names[space.free[coordinate]]
