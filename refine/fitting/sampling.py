"""The posterior distribution of the parameters, by emcee (Foreman-Mackey and others 2013).

Priors are flat within the ranges, times those that were given. Where the errors are scaled, the
data's unknown σ is integrated out with Jeffreys' prior. The walkers move in units of the
covariance. Most proposals are drawn from a Student distribution about the minimum, which mixes at
once if the posterior is nearly normal; the others are differential evolution's (ter Braak 2006).
"""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from refine.base.arrays import Array
from refine.base.errors import DomainError, RefineError, import_extra, listed
from refine.base.randomness import Randomness
from refine.fitting.inference.covariance import Covariance
from refine.fitting.job import Executor, Serial
from refine.fitting.problem.evaluation import Problem
from refine.fitting.problem.relations import compute
from refine.fitting.result import FitResult
from refine.fitting.solution import Solution
from refine.fitting.tolerances import CHAIN_LENGTH, ENOUGH_DRAWS, NEGLIGIBLE, WANTED_DRAWS

DEFAULT_STEPS = 20_000
MAX_PARAMETERS = 50
MAX_NUMBERS = 200_000_000

_QUANTILES = 0.158655, 0.5, 0.841345
_BURN_IN = 5
"""In autocorrelation times."""
_TAILS = 8
"""The degrees of freedom of the proposals, whose tails must be wider than the posterior's."""
_FAR = 1e4
"""In σ. A posterior that has not fallen off by then has no limit that a chain could find."""
_RUNNING = 0.01
"""A parameter that has gone this share of the furthest one's distance runs away with it."""
_NUDGE = 1e-13
"""A change of the values by this share draws their rounding anew, and changes nothing else."""
_ADVICE = "Give a range with both ends or a prior, and fit again."


@dataclass(frozen=True)
class Chain:
    """How far the sampling has come."""

    steps: int
    walkers: int
    time: float
    """The longest autocorrelation time, in steps."""

    @property
    def burn_in(self) -> int:
        return min(math.ceil(_BURN_IN * self.time), self.steps // 2)

    @property
    def independent(self) -> int:
        return int(self.walkers * (self.steps - self.burn_in) / self.time)

    def __str__(self) -> str:
        return (
            f"{self.steps} steps of {self.walkers} walkers, with an autocorrelation time of "
            f"{self.time:.1f} steps: about {self.independent} independent draws."
        )

    def has(self, draws: int) -> bool:
        return self.steps >= CHAIN_LENGTH * self.time and self.independent >= draws


def with_posterior(
    solution: Solution,
    most_steps: int | None,
    random: Randomness,
    executor: Executor | None = None,
    observe: Callable[[Chain], None] | None = None,
) -> FitResult:
    covariance, result = solution.require_minimum("posterior"), solution.result
    if result.loss != "linear":
        raise RefineError(
            f"'sample' cannot be used with 'set loss, {result.loss}', which is no likelihood."
        )
    if result.n_free > MAX_PARAMETERS:
        raise RefineError(f"'sample' takes up to {MAX_PARAMETERS} free parameters.")
    walkers = max(32, 4 * result.n_free)
    limit = MAX_NUMBERS // (walkers * result.n_free)
    most_steps = DEFAULT_STEPS if most_steps is None else most_steps
    seed = int(random.copy().generator.integers(2**32))
    if not 10 <= most_steps <= limit:
        raise RefineError(f"the number of steps must be from 10 to {limit:,} for this fit.")
    emcee = import_extra("emcee", "sample")
    with solution.resumed():
        posterior = _Posterior(solution, covariance, executor or Serial())
        chain, draws = _run(emcee, posterior, walkers, most_steps, seed, observe)
        samples = posterior.quantities(draws)
    estimates = result.estimates
    for name, values in samples.items():
        low, middle, high = np.quantile(values, _QUANTILES).tolist()
        estimates[name] = replace(estimates[name], posterior=(low, middle, high))
    kept = [each for each in result.warnings if not each.startswith(("the chain", "sampling"))]
    warnings = (*kept, *_doubts(chain, posterior))
    return replace(result.with_estimates(estimates), samples=samples, warnings=warnings)


class _Posterior:
    """As a function of offsets from the minimum, in standard deviations along the axes."""

    def __init__(self, solution: Solution, covariance: Covariance, executor: Executor) -> None:
        self.solution = solution
        self.problem = problem = Problem(solution.job, executor)
        best = problem.point(problem.space.start)
        problem.expect_of_workers(best)
        self.centre, self.minimum = best.free, best.value
        self.lowest = best.value, best.free
        """The lowest statistic so far, and where."""
        self.variance = covariance.variance
        factors = covariance.factors(solution.tangent[problem.space.free])
        self.root = np.linalg.qr(self._completed(factors).T).R.T
        if not self.root.diagonal().all():
            raise RefineError("the model fits the data exactly, so there is nothing to sample.")
        moves = problem.space.tangent(best.full) @ self.root
        self.in_sigmas = np.nan_to_num(moves / np.linalg.norm(moves, axis=1, keepdims=True))
        """It turns an offset into the move of each parameter, in its own σ."""

    def _completed(self, factors: Array) -> Array:
        """A parameter that the data do not determine has a posterior only within its range."""
        space, unknown = self.problem.space, np.isnan(factors).any(axis=1)
        widths = np.where(unknown, (space.high - space.low)[space.free] / math.sqrt(12), 0.0)
        if endless := [space.names[space.free[j]] for j in np.flatnonzero(np.isinf(widths))]:
            raise RefineError(
                f"the data do not determine {', '.join(endless)}, so the posterior has no limit. "
                + _ADVICE
            )
        return np.hstack([np.nan_to_num(factors), np.diag(widths)])

    def __call__(self, offsets: Array) -> Array:
        frees = self.centre + offsets @ self.root.T
        values = self._statistics(frees)
        if values.min() < self.lowest[0]:
            self.lowest = values.min(), frees[values.argmin()]
        if self.problem.scaled:
            return -len(self.problem.cost.y) / 2 * np.log(values / self.minimum)
        return (self.minimum - values) / 2

    def _statistics(self, frees: Array) -> Array:
        points = self.problem.points(list(frees))
        return np.array([point.value if point else math.inf for point in points])

    def lower_minimum(self) -> float | None:
        """The lowest statistic that was met, if it is below the fit's by more than its rounding."""
        value, free = self.lowest
        gain = self.minimum - value
        if gain <= NEGLIGIBLE * self.variance:
            return None
        nudges = _NUDGE * np.random.default_rng(0).standard_normal((8, len(free)))
        nearby = self._statistics(free * (1 + nudges))
        return value if (abs(nearby[np.isfinite(nearby)] - value) < gain / 10).all() else None

    def check_limited(self, offsets: Array, logs: Array) -> None:
        """Refuse a posterior along which walkers run away, with no range or prior to stop them.

        A density has a finite integral only if it falls faster than 1/distance.
        """
        space, distances = self.problem.space, np.linalg.norm(offsets, axis=1)
        is_lost = (distances > _FAR) & (logs > -np.log(distances))
        for moves in offsets[is_lost] @ self.in_sigmas.T:
            running = np.flatnonzero(abs(moves) > _RUNNING * abs(moves).max()).tolist()
            is_bounded = np.isfinite(np.where(moves > 0, space.high, space.low))
            if not any(is_bounded[i] or space.parameters[i].prior for i in running):
                names = listed(space.names[i] for i in running)
                raise RefineError(
                    f"the posterior has no limit: the model still fits as {names} run(s) away "
                    f"without end. {_ADVICE} 'interval' needs neither."
                )

    def first_offsets(self, walkers: int, random: np.random.RandomState) -> Array:
        """Drawn from the covariance, and drawn in where a range or the model forbids that."""
        offsets = random.standard_normal((walkers, len(self.centre)))
        outside = np.arange(walkers)
        for attempt in range(1, 200):
            if not len(outside := outside[~np.isfinite(self(offsets[outside]))]):
                return offsets
            offsets[outside] = random.standard_normal(offsets[outside].shape) * 0.95**attempt
        raise RefineError("no walker can start near the minimum: the ranges leave no room there.")

    def quantities(self, offsets: Array) -> dict[str, Array]:
        """Each parameter that is not fixed and each derived quantity, at these draws."""
        space, known = self.problem.space, self.solution.result.estimates
        fulls = np.array([space.expand(free) for free in self.centre + offsets @ self.root.T])
        columns = zip(space.parameters, fulls.T, strict=True)
        found = {p.name: values for p, values in columns if not p.fixed}
        for name, relation in self.solution.derived.items():
            with suppress(DomainError):
                found[name] = np.array([float(compute(relation, space.by_name(f))) for f in fulls])
        return {name: found[name] for name in known if name in found}


def _run(
    emcee: Any,
    posterior: _Posterior,
    walkers: int,
    most_steps: int,
    seed: int,
    observe: Callable[[Chain], None] | None,
) -> tuple[Chain, Array]:
    """The chain's state, and its nearly independent draws."""
    moves = [(emcee.moves.MHMove(_from_student), 0.7), (emcee.moves.DEMove(), 0.3)]
    size, random = len(posterior.centre), np.random.RandomState(seed)
    sampler = emcee.EnsembleSampler(walkers, size, posterior, moves=moves, vectorize=True)
    state = emcee.State(posterior.first_offsets(walkers, random), random_state=random.get_state())
    chain = Chain(0, walkers, 1.0)
    while chain.steps < most_steps and not chain.has(WANTED_DRAWS):
        steps = min(max(100, chain.steps // 4), most_steps - chain.steps)
        walk = sampler.sample(state, iterations=steps, skip_initial_state_check=True)
        for state in walk:
            posterior.check_limited(state.coords, state.log_prob)
        times = np.nan_to_num(sampler.get_autocorr_time(tol=0), nan=sampler.iteration)
        chain = Chain(sampler.iteration, walkers, max(float(times.max()), 1.0))
        if observe:
            observe(chain)
    thin = min(max(1, int(chain.time / 1.5)), chain.steps // 4)
    return chain, sampler.get_chain(discard=chain.burn_in, thin=thin, flat=True)


def _from_student(old: Array, random: np.random.RandomState) -> tuple[Array, Array]:
    """Proposals that do not depend on where the walkers are, and Hastings' correction."""
    count, size = old.shape
    new = random.standard_normal(old.shape) / np.sqrt(random.chisquare(_TAILS, (count, 1)) / _TAILS)
    before, after = (np.log1p((each**2).sum(axis=1) / _TAILS) for each in (old, new))
    return new, (_TAILS + size) / 2 * (after - before)


def _doubts(chain: Chain, posterior: _Posterior) -> list[str]:
    doubts = []
    if not chain.has(ENOUGH_DRAWS):
        doubts.append(
            f"the chain is not long enough: {chain.steps} steps are {chain.steps / chain.time:.0f} "
            f"autocorrelation times, of {CHAIN_LENGTH} that are needed. Do not quote the "
            f"posterior; allow more steps, as in: sample {max(5 * chain.steps, DEFAULT_STEPS)}"
        )
    if (lowest := posterior.lower_minimum()) is not None:
        doubts.append(
            f"sampling found a lower statistic ({lowest:.7g} against "
            f"{posterior.minimum:.7g}), so this fit is a local minimum. Fit with search:yes."
        )
    return doubts
