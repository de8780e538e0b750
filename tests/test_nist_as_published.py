"""NIST's files are fitted as they are, with the models that they print, and with no starts."""

import re

import numpy as np
import pytest

from benchmarks.nist_problems import FORMULAS, read_problem

EXCHANGEABLE = ("Lanczos", "Gauss", "MGH17", "ENSO")
"""Their like terms may come in another order."""


@pytest.mark.slow
@pytest.mark.parametrize("name", FORMULAS)
def test_certified_values(lab, reference_data, name):
    path, problem = reference_data / "nist" / f"{name}.dat", read_problem(name)
    text = path.read_text()
    model = re.search(r"^ +((?:y|log\[y\]) *=.*?)\+ +e\s", text, re.MULTILINE | re.DOTALL)[1]
    result = lab.run(f"data '{path}'\nfit {' '.join(model.split())}")
    certified = float(re.search(r"Residual Sum of Squares: +(\S+)", text)[1])
    assert result.converged and result.value == pytest.approx(certified, rel=1e-6, abs=1e-22)
    order = (lambda values: np.sort(np.abs(values))) if name.startswith(EXCHANGEABLE) else list
    found = [result.values[each] for each in problem.names]
    assert order(found) == pytest.approx(order(problem.certified), rel=1e-5)
