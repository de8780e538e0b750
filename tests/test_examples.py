"""Every shipped example runs and converges, and its data are what its macro makes."""

import numpy as np
import pytest

from refine import Session
from refine.terminal import examples

FOLDERS = examples.folders()
TRUE_VALUES = {
    "polynomial": [-4, 2, 1.2, -0.3],
    "gaussian2d": [100, 0.4, -0.7, 0.8, 1.3, 5],
    "series": [10, 6, 0.65, 2],
    "outside": [90, 0.05],
    "python": [3, 15, 7.3],
    "mixture": [0.5, 0.3, 0.2, 0.4, 2, 10],
    "global": [0.3, 2, 3],
    "counts": [6, 5],
    "statistics": [1, 2],
    "peaks": [4000, 520, 16, 2000, 536, 14, 2500, 555, 20, 30, -0.1],
    "temperatures": [8, 0.2 * np.exp(600 / 390), 1],
    "calibration": [0.02, 0.05],
    "comparison": [6, 1.5, 3, 6, 0.5],
    "plate": [5, 100, 3, 20, 100, 1, 1.5, 0.8],
    "inhibition": [10, 2, 1.5],
    "subjects": [],  # each subject has values of its own
    "ageing": [2.6, 6e-7, -0.04],
    "kinetics": [0.5, 0.2, 2],
    "debye": [8.314, 315],
    "diode": [2e-9, 5, 0.045],
    "photons": [],  # a sum over channels moves the shift by half of one, and the amplitudes with it
    "impedance": [20, 250, 4e-6],
    "doublet": [0.3, 8000, 84, 0.8, 0.3, 6000, 87.67, 0.8, 500, 0.03],
}
# The scatter of a sample of particles is no part of σ, so these have their own tolerances.
WITHIN = {"stacking": {"P_fault": (0.2, 0.03), "P_lata": (2.507, 1e-3)}}


# The nanoparticle takes long, and is run with its technique's tests.
@pytest.mark.parametrize(
    "name",
    [
        pytest.param(name, marks=[pytest.mark.slow] * (name == "stacking"))
        for name in FOLDERS
        if name != "nanoparticle"
    ],
)
def test_example(tmp_path, name):
    session = Session(examples.copy(name, tmp_path), silent=True)
    last = session.run_macro("main.mac")
    assert all(result.converged for result in session.results)
    assert last is not None
    for found, truth in zip(last.parameters.values(), TRUE_VALUES.get(name, ()), strict=False):
        assert found.value == pytest.approx(truth, abs=3 * found.sigma)
    for parameter, (truth, tolerance) in WITHIN.get(name, {}).items():
        assert last.parameters[parameter].value == pytest.approx(truth, abs=tolerance)


@pytest.mark.parametrize("name", TRUE_VALUES)
def test_data_come_from_their_macro(tmp_path, name):
    folder = examples.copy(name, tmp_path)
    files = [path for path in folder.iterdir() if path.suffix in (".xy", ".ni", ".txt", ".csv")]
    for path in files:
        path.unlink()
    Session(folder, silent=True).run_macro("simulate.mac")
    assert files
    for path in files:
        layout = {"skiprows": 1, "delimiter": ","} if path.suffix == ".csv" else {"skiprows": 2}
        made, shipped = (np.loadtxt(p, **layout) for p in (path, FOLDERS[name] / path.name))
        assert made == pytest.approx(shipped, abs=1e-3)
