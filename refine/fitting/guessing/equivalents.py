"""Choosing among values that give the same curve at the data's points."""

import math
from dataclasses import replace
from itertools import combinations

import numpy as np

from refine.base.arrays import Array, Mask
from refine.fitting.guessing.separable import Separable

SAME_RESIDUALS, SAME_DIGITS = 1e-5, 1e-12
"""Two curves are one if they differ by these shares of the residuals and of the data."""
BETWEEN = (0.0, 0.17, 0.38, 0.62, 0.79, 1.0)
"""Where a curve is looked at between two points. Uneven, so that no alias hides here too."""
CLEARLY = 0.05
"""The sign of a term counts if it reaches this share of the data's height."""
MOST_PERMUTED = 8
"""With more non-linear parameters, only one sign or pair is changed at a time."""


def oscillation(problem: Separable, trials: Array) -> Array:
    """How much longer each curve's way is between neighbouring points than the straight one.

    It is 1 for a smooth curve, π/2 for a sine at Nyquist's frequency, and more for an alias.
    """
    values, points = problem.project(trials).values, problem.points
    ratios = []
    for along in np.eye(len(points.gaps))[:, :, None] * points.gaps:
        places = (replace(points, coordinates=points.coordinates + t * along) for t in BETWEEN)
        curves = np.array([problem.model(values, each) for each in places]) * points.weights
        way = abs(np.diff(curves, axis=0)).sum(axis=(0, 2))
        ratios.append(way / abs(curves[-1] - curves[0]).sum(axis=1))
    return np.nan_to_num(ratios, nan=1.0).max(axis=0)


def rounding(problem: Separable, trials: Array) -> Array:
    """How much the values' last digits change each curve, as a share of the data."""
    before, after = (problem.project(t).residuals for t in (trials, np.nextafter(trials, np.inf)))
    data = np.linalg.norm(problem.points.y * problem.points.weights) or 1.0
    return np.nan_to_num(np.linalg.norm(after - before, axis=1) / data)


def conventional(problem: Separable, trial: Array, reorder: bool) -> Array:
    """The same curve with positive widths, then positive amplitudes, and a phase within ±π.

    With `reorder`, terms that can change places, such as two decays, come in rising order.
    """
    for _ in trial:
        periods = _periods(problem, trial)
        forms = _forms(trial, periods, reorder)
        allowed = (problem.clipped(forms) == forms).all(axis=1)
        forms = np.vstack([trial, forms[allowed & _same_curve(problem, trial, forms)]])
        merits = [
            (np.sum(form[periods == 0] < 0), negative, np.sum(abs(form[periods > 0])), *form)
            for form, negative in zip(forms, _negative_terms(problem, forms), strict=True)
        ]
        best = merits.index(min(merits))
        if best == 0:
            break
        trial = forms[best]
    return trial


def _negative_terms(problem: Separable, trials: Array) -> Array:
    """How many linear parameters are clearly negative in each trial."""
    values = problem.project(trials).values
    terms = values[:, problem.linear].T * abs(problem.columns(values)[1]).max(axis=2)
    return np.sum(terms < -CLEARLY * np.ptp(problem.points.y), axis=0)


def _same_curve(problem: Separable, trial: Array, others: Array) -> Mask:
    residuals = problem.project(np.vstack([trial, others])).residuals
    data = np.linalg.norm(problem.points.y * problem.points.weights)
    allowed = SAME_RESIDUALS * np.linalg.norm(residuals[0]) + SAME_DIGITS * data
    allowed += 10 * rounding(problem, trial[None])[0] * data
    return np.linalg.norm(residuals[1:] - residuals[0], axis=1) <= allowed


def _periods(problem: Separable, trial: Array) -> Array:
    """Of each parameter that is a phase, else 0. In sin(w*(x - x0)) it depends on another one."""
    turns = np.array([1.0, 2 * math.pi, 360.0])
    periods = np.zeros(len(trial))
    for j, unit in enumerate(np.eye(len(trial))):
        others = abs(np.delete(trial, j))
        tried = np.concatenate([turns, *(turns / each for each in others), others])
        whole, part = (
            _same_curve(problem, trial, trial + share * tried[:, None] * unit)
            for share in (1.0, BETWEEN[2])
        )
        periods[j] = next(iter(tried[whole & ~part]), 0.0)
    return periods


def _forms(trial: Array, periods: Array, reorder: bool) -> Array:
    """With signs changed, quarter periods added to a phase, or pairs of values exchanged."""
    count, most = len(trial), 3 if len(trial) <= MOST_PERMUTED else 1
    flipped = [which for size in range(most + 1) for which in combinations(range(count), size)]
    signs = np.array([[-1 if j in which else 1 for j in range(count)] for which in flipped])
    shifts = [k / 4 * period for period in np.diag(periods)[periods > 0] for k in (1, 2, 3)]
    forms = np.vstack([signs * trial + shift for shift in (0.0, *shifts)])
    phases = periods > 0
    forms[:, phases] -= periods[phases] * np.rint(forms[:, phases] / periods[phases])
    pairs = list(combinations(range(count), 2)) if reorder else []
    exchanged = []
    for chosen in (each for size in range(1, most + 1) for each in combinations(pairs, size)):
        left, right = np.array(chosen).T
        if len({*left, *right}) == 2 * len(chosen):
            exchanged.append(form := trial.copy())
            form[left], form[right] = trial[right], trial[left]
    return np.vstack([forms, *exchanged])
