"""Where a minimisation ended. Covariance, warnings and result are read from this alone."""

from dataclasses import dataclass, field

from refine.base.errors import RefineError
from refine.fitting.inference.check import Verdict
from refine.fitting.problem.evaluation import Point, Problem
from refine.fitting.solvers.descent import Stop
from refine.fitting.solvers.linearisation import Linearisation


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
    failure: BaseException | None = None
    """The Ctrl-C or error that cut the fit short."""

    @property
    def claims_minimum(self) -> bool:
        """By the way that it stopped. The diagnostics may yet find an obstacle."""
        by_limit = self.stop is Stop.LAMBDA and self.verdict.is_minimum
        return by_limit or self.stop in (Stop.MINIMUM, Stop.RULES, Stop.CHISQ)

    def cut_short(self, failure: BaseException) -> "Ending":
        stop = Stop.ERROR if isinstance(failure, RefineError) else Stop.INTERRUPTED
        return Ending(self.problem, self.point, stop, self.cycles, self.damping, failure=failure)

    def name(self, coordinate: int) -> str:
        space = self.problem.space
        return space.names[space.free[coordinate]]
