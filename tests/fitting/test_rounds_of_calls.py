"""Fits on simulated workers: how many calls they last, and that they give the serial result."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.rounds import KINDS, MODELS, SimulatedWorkers, case, difference
from refine.base.errors import RefineError

TEN = [case("ten parameters", "near", seed) for seed in range(4)]


def rounds(cases, width):
    workers = SimulatedWorkers(width)
    assert all(each.with_refine(workers).converged for each in cases)
    return workers.rounds


def numbers(result):
    estimates = [(p.value, p.sigma) for p in result.parameters.values()]
    return estimates, result.evaluations, result.cycles, result.warnings, result.notes


@pytest.mark.parametrize("width", [4, 10, 16, 32])
def test_ten_parameters_take_no_longer_than_with_scipy(width):
    assert rounds(TEN, width) <= sum(each.scipy_rounds(width) for each in TEN)


@pytest.mark.parametrize("kind", KINDS)
def test_two_workers_are_nearly_twice_as_fast(kind):
    cases = [case(name, kind, 0) for name in ("ten parameters", "two Lorentzians")]
    assert rounds(cases, 1) > 1.7 * rounds(cases, 2)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("name", ["ten parameters", "two decays", "logistic step"])
def test_the_result_is_the_serial_one(name, kind):
    problem = case(name, kind, 1)
    serial = problem.with_refine(SimulatedWorkers(1))
    for width in (2, len(MODELS[name][1]), 32):
        result = problem.with_refine(SimulatedWorkers(width))
        assert difference(result, serial) < 0.01
        assert (result.converged, len(result.warnings)) == (True, len(serial.warnings))


@pytest.mark.parametrize("kind", KINDS)
def test_speculation_saves_time_and_changes_no_number(kind):
    problem = case("ringing", kind, 2)
    slow, quick = SimulatedWorkers(5), SimulatedWorkers(5, is_slow=False)
    assert numbers(problem.with_refine(slow)) == numbers(problem.with_refine(quick))
    assert slow.rounds < quick.rounds


def test_an_error_at_a_point_that_is_never_needed_leaves_no_trace():
    problem, needed, spared = case("four Lorentzians", "far", 0), set(), []

    def noting(p):
        needed.add(p.tobytes())
        return problem.curve(p)

    def failing(p):
        if p.tobytes() in needed:
            return problem.curve(p)
        spared.append(p)
        raise RefineError("not needed")

    expected = replace(problem, curve=noting).with_refine(SimulatedWorkers(32, is_slow=False))
    result = replace(problem, curve=failing).with_refine(SimulatedWorkers(32))
    assert spared
    assert numbers(result) == numbers(expected)


def test_no_call_leaves_the_ranges():
    problem, seen = case("ten parameters", "bounds", 0), []
    curve = problem.curve
    replace(problem, curve=lambda p: seen.append(p) or curve(p)).with_refine(SimulatedWorkers(32))
    low, high = np.transpose([(p.low, p.high) for p in problem.parameters])
    assert ((low <= seen) & (seen <= high)).all()
