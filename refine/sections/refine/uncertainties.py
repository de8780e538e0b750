"""Uncertainties beyond σ: profile intervals and the posterior."""

import math

from refine.base.errors import RefineError
from refine.fitting.levels import check_level
from refine.fitting.solution import Solution
from refine.language.declarations import command
from refine.language.kinds import Name
from refine.language.state import State
from refine.reports import plain_text, text
from refine.sections.refine.definition import FIT_EXAMPLE, FitDefinition
from refine.sections.refine.history import FitRecord, check_data, for_last_fits, renew
from refine.sections.refine.layout import is_plain
from refine.sections.refine.parallel import Progress, executor_for


def _unchanged_solution(state: State, record: FitRecord) -> Solution:
    """Its derived quantities must still be those of its result."""
    check_data(state)
    solution = record.solution
    for name in solution.derived.keys() & state.store(FitDefinition).derived.keys():
        quantity = solution.derived[name]
        if not math.isclose(solution.estimate(quantity).value, solution.result.derived[name].value):
            raise RefineError(
                f"{name} reads a variable that has changed since it was derived. Type again: "
                f"derive {name}, {quantity.text}"
            )
    return solution


@command(
    "refine",
    "interval",
    example=f"{FIT_EXAMPLE}interval P_b, level:95\ninterval P_a, sigma:2",
    added={"level": 4},
)
def interval(
    state: State, *names: Name, sigma: float | None = None, level: float | None = None
) -> None:
    """Find confidence intervals that hold even where σ does not, as at a bound.

    These are the profile intervals of the last fit. Name parameters, which may be tied, or derived
    quantities. Without names, all free parameters are taken. A bare name covers all groups. Each
    end is where the statistic has risen far enough, with all other parameters fitted again.

    The command says when a bound cuts an interval off, or when it finds a better minimum. The
    intervals join the fit's results, and res[1], res[2], ... hold their ends.

    level:  the confidence level in percent, such as 95. If the uncertainties are scaled, it allows
            for few points by Student's t.
    sigma:  a number of σ instead; the default is 1. The rise is its square, times χ²/(N-P) if the
            uncertainties are scaled. With few points, such an interval covers less than it would
            with known errors: for N-P = 3, `sigma:1.96` covers 86 % and not 95 %.
    """
    from refine.fitting.intervals import with_intervals

    if sigma is not None and level is not None:
        raise RefineError(
            "give level: or sigma:, not both; each says how far the interval reaches."
        )
    check_level(level)
    sigmas = 1.0 if sigma is None else sigma

    def profile(record: FitRecord) -> list[float]:
        solution, covered = _unchanged_solution(state, record), record.result.covered_by(names)
        with executor_for(state) as executor:
            result = with_intervals(solution, covered, sigmas, executor, level)
        covered = covered or [*result.correlated]
        lines = plain_text.estimate_lines if is_plain(state, record.launch) else text.interval_lines
        renew(state, record, result, lines(result, covered))
        ends = [end for name in covered for end in result.estimates[name].interval or ()]
        return [(-1) ** (k + 1) * 1e308 if end is None else end for k, end in enumerate(ends)]

    for_last_fits(state, profile)


@command("refine", "sample", since=3, example=f"{FIT_EXAMPLE}sample 100")
def sample(state: State, steps: int | None = None) -> None:
    """Sample the posterior of the last fit by Markov chain Monte Carlo, with the package emcee.

    Each parameter and derived quantity gets the 16 %, 50 % and 84 % points of its posterior, and
    `plot sample` draws it. Priors are flat within the ranges, times any `prior:`. The chain starts
    from the covariance and follows `seed`. It stops once it is long enough, which takes at least
    40,000 calls of the model, and warns if STEPS (default 20,000) did not suffice. It stops with an
    error if the posterior has no limit, which a range or a prior mends.
    """
    from refine.fitting.sampling import Chain, with_posterior

    progress, chains = Progress(state), list[Chain]()

    def observe(chain: Chain) -> None:
        chains.append(chain)
        progress(f"So far {chain}")

    def draw(record: FitRecord) -> list[float]:
        solution = _unchanged_solution(state, record)
        with executor_for(state) as executor:
            result = with_posterior(solution, steps, state.random, executor, observe)
        renew(state, record, result, [*text.posterior_lines(result), f" {chains[-1]}"])
        return []

    for_last_fits(state, draw)
