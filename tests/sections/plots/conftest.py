import numpy as np
import pytest

from refine.plotting.pictures import Picture


@pytest.fixture(autouse=True)
def no_display(monkeypatch):
    monkeypatch.setattr("refine.plotting.window.has_display", lambda: False)


@pytest.fixture
def saved(monkeypatch):
    """The name and picture of every file that would have been written, in order."""
    files = []
    monkeypatch.setattr(Picture, "save", lambda self, path, form: files.append((path.name, self)))
    return files


@pytest.fixture
def decay(lab):
    """The lines that define a fit, up to `run work.mac`."""
    x = np.linspace(0, 10, 41)
    y = 20 * np.exp(-0.3 * x) + np.random.default_rng(0).normal(0, 0.1, 41)
    lab.table("data.xy", x, y, np.full(41, 0.1))
    lab.slave("P_a*exp(-P_b*r[0])")
    return "data xy, data.xy\nnewparam P_a, value:1\nnewparam P_b, value:1\n"
