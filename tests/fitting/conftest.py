import numpy as np
import pytest
from scipy.optimize import least_squares


@pytest.fixture
def decay():
    """x, y and sigma of 10 exp(-0.7 x) + 1."""
    x = np.linspace(0, 8, 120)
    sigma = 0.05 + 0.01 * x
    return x, 10 * np.exp(-0.7 * x) + 1 + np.random.default_rng(1).normal(0, sigma), sigma


class Reference:
    """SciPy's answer to a weighted fit."""

    def __init__(self, model, data, start, bounds=(-np.inf, np.inf)):
        x, y, sigma = data
        tight = {"xtol": 1e-15, "ftol": 1e-15, "gtol": 1e-15, "x_scale": "jac", "jac": "3-point"}
        found = least_squares(lambda p: (model(x, *p) - y) / sigma, start, bounds=bounds, **tight)
        self.values, self.chi2 = found.x, 2 * found.cost
        self.covariance = np.linalg.inv(found.jac.T @ found.jac)
        self.sigmas = np.sqrt(np.diag(self.covariance))

    def check(self, result, *names):
        """Values to 0.01 σ and σ to 0.1 %."""
        assert result.converged
        for name, value, sigma in zip(names, self.values, self.sigmas, strict=True):
            assert result.parameters[name].value == pytest.approx(value, abs=0.01 * sigma)
            assert result.parameters[name].sigma == pytest.approx(sigma, rel=1e-3)


@pytest.fixture
def reference():
    return Reference


@pytest.fixture(
    params=["", "set derivative, numeric\n", "set relax\n"], ids=["exact", "numeric", "relax"]
)
def mode(request):
    """A line that chooses how the minimiser works."""
    return request.param
