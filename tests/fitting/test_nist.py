"""NIST's certified values, through macros and at default settings."""

import pytest

from benchmarks.nist_problems import FORMULAS, digits, read_problem


@pytest.mark.parametrize("setting", ["", "set derivative, numeric"])
@pytest.mark.parametrize("start", [0, 1])
@pytest.mark.parametrize("name", FORMULAS)
def test_certified_values(reference_data, tmp_path, name, start, setting):
    problem = read_problem(name)
    result = problem.prepare(tmp_path, problem.starts[start], setting).run("run work.mac")
    found = result.parameters.values()
    assert result.converged
    assert {p.derivative for p in found} == {"numeric" if setting else "exact"}
    assert digits([p.value for p in found], problem.certified) >= 6
    if name != "Lanczos1":  # its residuals are rounding noise
        assert digits([p.sigma for p in found], problem.sigmas) >= 4
