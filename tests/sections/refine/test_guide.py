"""The guide's first example, typed as it is printed, and the ENGIN-X peak."""

import json
import re

import numpy as np
import pytest

MAIN = """
refine
data xy, DATA/triple.noise
newparam, P_const, value:-8.01
newparam, P_lin , value:1.01
newparam, P_quad , value:1.49
newparam, P_trip , value:0.31
set cycle, 5
set conv, dchi:0.50, pshift:0.005, conf:0.10, chisq:0.5
set relax, start:0.02, success:0.5, fail:16.0
run triple.mac, plot:k_inter.mac
exit ! back to SUITE
"""
SLAVE = """
branch kuplot
#
if(F_DATA==0) then
   reset
   func (P_const)+(P_lin)*r[0]+(P_quad)*r[0]**2+(P_trip)*r[0]**3, F_XMIN, F_XMAX, F_XSTP
else
   func (P_const)+(P_lin)*r[0]+(P_quad)*r[0]**2+(P_trip)*r[0]**3, F_DATA
endif
exit
finished
"""
PLOT = """
load xy, DATA/triple.noise
kccal sub, 2,1
r[0] = min(ymin[1],ymin[2]) - ymax[3]
ccal add, wy, 3, r[0]
skal
mark
rval 2,1, dat
reset
exit
"""


@pytest.mark.parametrize("before_run", ["", "F_DATA = 0\n", "set derivative, numeric\n"])
def test_section_3_1(lab, before_run):
    x = np.linspace(-4, 4, 801)
    truth = -4 + 2.2 * x + 1.2 * x**2 - 0.3 * x**3
    sigma = np.maximum(0.25 * abs(truth), 0.001)
    y = truth + np.random.default_rng(0).normal(0, sigma)
    lab.write("triple.mac", SLAVE)
    lab.write("k_inter.mac", PLOT)
    lab.write("fit.mac", MAIN.replace("run ", f"{before_run}run "))
    (lab.folder / "DATA").mkdir()
    lab.table("DATA/triple.noise", x, y, 0 * x, sigma)
    done = lab.program("fit.mac", "--json", "fit.json", "--strict")
    assert (done.returncode, done.stderr) == (0, "")

    inverse = np.linalg.pinv(np.vander(x, 4, increasing=True) / sigma[:, None])
    values, sigmas = inverse @ (y / sigma), np.linalg.norm(inverse, axis=1)
    (fit,) = json.loads((lab.folder / "fit.json").read_text())["fits"]
    found = fit["parameters"].values()
    assert abs(([p["value"] for p in found] - values) / sigmas).max() < 1e-6
    assert [p["sigma"] for p in found] == pytest.approx(sigmas, rel=1e-6)

    header = "Cyc Chi^2/(N-P)   MAX(dP/sig) Par   Conf          Lambda       wRvalue      Rexp\n"
    assert done.stdout.split(header)[1].split()[:6:5] == ["0", "0.10000E-01"]
    printed = re.search(
        r"\n   P_const          :   (-\d\.\d{5})      \+-    (0\.\d{6}E-\d\d)\n", done.stdout
    )
    assert [float(word) for word in printed.groups()] == pytest.approx(
        [values[0], sigmas[0]], rel=1e-5
    )


@pytest.mark.parametrize("setting", ["", "set derivative, numeric"])
def test_engin_x_peak(lab, reference_data, setting):
    lab.slave("P_back + P_height*exp(-0.5*((r[0]-P_centre)/P_width)**2)")
    file = reference_data / "neutron" / "ENGINX193749_calibration_spec651.txt"
    result = lab.run(f"""
        data xy, '{file}', range:[23919.58,24189.32]
        newparam P_height, value:300
        newparam P_centre, value:24040
        newparam P_width, value:30
        newparam P_back, value:0
        {setting}
        run work.mac
    """)
    centre, width = result.parameters["P_centre"], result.parameters["P_width"]
    assert (result.converged, result.n_data) == (True, 56)
    assert result.value == pytest.approx(60.7713, abs=1e-4)
    assert (centre.value, centre.sigma) == pytest.approx((24027.89, 2.45), abs=0.006)
    assert (width.value, width.sigma) == pytest.approx((22.893, 2.237), abs=0.001)
