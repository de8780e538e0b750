import numpy as np
import pytest


@pytest.fixture
def line(lab):
    """line.xy, a noisy 2 + 3x with sigmas, and work.mac, which computes P_a + P_b*x."""
    x = np.linspace(0, 10, 41)
    y = 2 + 3 * x + np.random.default_rng(0).normal(0, 0.2, 41)
    lab.table("line.xy", x, y, np.full(41, 0.2))
    lab.slave("P_a + P_b*r[0]")
    lab.write("start.mac", "newparam P_a, value:1\nnewparam P_b, value:1\n")
    return x, y


@pytest.fixture
def best_line(line):
    """P_a and P_b of the best fit."""
    return pytest.approx(np.polyfit(*line, 1)[::-1], rel=1e-7)
