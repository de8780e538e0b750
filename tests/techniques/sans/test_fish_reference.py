"""`fish` against the curves and fits of FISH itself, which computes in single precision."""

import numpy as np
import pytest
from scipy import integrate, special, stats

from tests.techniques.sans.fish_files import curves, write_model

Q = np.array([0.01, 0.02, 0.05, 0.1, 0.2])
CASES = {
    1: "9.30182 7.45134 1.19493 0.0703836 0.00342688",
    2: "10.6515 7.97859 0.85416 0.0374272 0.00188955",
    3: "3.9007 3.62496 0.96869 0.0375853 0.00188832",
    4: "3.90069 3.62496 0.968689 0.0375853 0.00188832",
    5: "10.7304 8.00511 0.853551 0.0374929 0.00188328",
    6: "12.9048 9.20237 0.654062 0.0265498 0.00179324",
    7: "10.2952 7.5677 0.811398 0.0311655 0.00205496",
    8: "7.37331 5.73785 0.988217 0.0363561 0.00234941",
    9: "15.5556 10.5281 0.476629 0.0251357 0.00156581",
    10: "9.12462 6.83736 0.88458 0.0333473 0.00216737",
    11: "18.9178 12.3784 0.260601 0.0216976 0.0012583",
    12: "633.572 537.16 32.5039 2.78049 1.38957",
    13: "633.302 533.836 33.0175 2.79628 1.39115",
    14: "10.6286 7.96218 0.901763 0.0374916 0.00190436",
    15: "10.65 7.97702 0.873913 0.0374996 0.00192295",
    16: "1.19684 0.864224 0.297442 0.0565836 0.0019609",
    17: "0.103393 0.120369 0.101232 0.0107059 0.0048924",
    18: "0.457724 0.639674 1.07596 0.113107 0.0045951",
    19: "1.89775 1.7231 0.888602 0.102545 0.00375976",
    20: "8.91665 6.66294 2.26683 0.653404 0.169041",
    21: "71.1702 15.6832 0.943014 0.0379348 0.00188994",
    22: "0.0591978 0.0733689 0.288483 1.12769 1.00831",
}
SHIPPED = {
    1: "30.2202 20.3594 5.54782 1.69942 0.655321",
    2: "0.920535 0.868844 0.579977 0.14503 0.0303631",
    3: "0.46443 0.467704 0.26474 0.0198414 0.0154283",
    4: "41.7021 25.883 1.39228 0.212277 0.154216",
    5: "2.23961 1.63801 0.585247 0.132655 0.000624111",
    6: "7.22174 7.30175 7.25986 4.0597 0.32823",
    7: "0.00977232 0.00912074 0.00565401 0.00113119 3.03221e-05",
    8: "0.00977231 0.00912074 0.00565401 0.00113119 3.03221e-05",
    9: "0.0106358 0.0119044 0.00722606 0.0012071 4.57291e-05",
    10: "0.235091 0.298864 1.01587 0.580083 0.0305301",
    11: "0.759743 0.863875 1.12001 0.606752 0.0304882",
    12: "476.954 603.53 422.607 21.6309 5.86747",
    13: "1.33632 1.23513 0.729005 0.178875 0.028626",
    14: "1.33632 1.23513 0.729005 0.178875 0.028626",
    15: "2.23961 1.63801 0.585247 0.132655 0.000624111",
    16: "0.481468 0.473565 0.42308 0.297308 0.158714"
    " 4.48044 4.21063 2.68728 0.413975 0.0892917"
    " 6.9453 6.57749 4.45913 0.982572 0.100502",
    17: "184.545 23.4271 0.146736 0.0118112 0.000719387",
    18: "20573.8 2399.51 140.123 16.3424 1.906",
    19: "0.803534 0.589251 0.220189 0.0873364 0.0458113",
    20: "15.732 13.0905 5.44935 1.02475 0.00286676",
    21: "0.0106635 0.00964696 0.00475723 0.000358656 1.93894e-05",
    22: "0.00290858 0.0026583 0.00157869 0.000603943 0.000205202",
    23: "0.911474 0.826813 0.465757 0.146964 0.0214421",
    24: "2.16109 1.75015 0.410592 0.0383154 0.0273713",
    25: "35.0721 29.2845 7.3388 0.0691401 0.0159429",
    26: "11.1715 10.1085 4.14884 0.135934 0.00526568",
}


def numbers(text):
    return np.array(text.split(), float)


@pytest.mark.parametrize("number", CASES)
def test_cases(lab, reference_data, number):
    found = curves(lab, Q, reference_data / "fish" / "cases.dat", number)
    assert found == pytest.approx(numbers(CASES[number]), rel=1e-3)


@pytest.mark.parametrize("number", sorted(SHIPPED.keys() - {2}))
def test_shipped_models(lab, reference_data, number):
    expected = numbers(SHIPPED[number])
    found = curves(lab, Q, reference_data / "fish" / "lsinp.dat", number, len(expected) // len(Q))
    assert found == pytest.approx(expected, rel=1e-3)


def test_model_2_is_integrated_exactly(lab, reference_data):
    """FISH starts at 20 Å, where the mean radius is 25 Å, and comes out up to 5.4 % too high."""
    r = np.linspace(0, 90, 2001)
    number = stats.gamma.pdf(r, 25, scale=24.98908 / 25)
    amplitude = 4 * np.pi * r**2 * special.spherical_jn(1, np.outer(Q, r)) / Q[:, None]
    volume = integrate.simpson(number * 4 * np.pi / 3 * r**3, x=r)
    exact = 8.476896e-6 * integrate.simpson(number * amplitude**2, x=r) / volume + 0.02653535
    assert curves(lab, Q, reference_data / "fish" / "lsinp.dat", 2) == pytest.approx(exact, 1e-8)
    assert max(numbers(SHIPPED[2]) / exact) == pytest.approx(1.054, abs=1e-3)


def test_a_worm_fits_the_measured_coil(lab, reference_data):
    """Its radius of gyration, by Benoit and Doty, is near the Gaussian coil's 63.5 Å."""
    write_model(lab, "14/71 0.03 1", "14/2 80 1", "14/3 18", *["14/4 0"] * 4, "3/11 0 1", "99/1 1")
    fit = lab.run(f"data '{reference_data}/fish/67600.q'\nfish m.dat, model:1")
    n = fit.parameters["P_2"].value
    assert fit.converged and fit.value < 40
    assert 18 * np.sqrt(n / 6 - 1 / 4 + 1 / (4 * n)) == pytest.approx(63.5, rel=0.03)


def test_fit_of_a_coil(lab, reference_data, capsys):
    folder = reference_data / "fish"
    fit = lab.run(f"data '{folder}/67600.q'\nfish '{folder}/lsinp.dat', model:1")
    assert (fit.converged, fit.n_data, round(fit.value, 2)) == (True, 121, 30.83)
    rows = {line.split()[0]: line.split() for line in capsys.readouterr().out.splitlines() if line}
    expected = {"P_1": (51.66402, 0.41254), "P_2": (63.52808, 0.33094), "P_3": (-0.242693, 0.00864)}
    for name, (value, sigma) in expected.items():
        assert fit.parameters[name].value == pytest.approx(value, rel=2e-6)
        assert fit.parameters[name].sigma == pytest.approx(sigma, rel=1e-4)
        assert float(rows[name][-1]) == pytest.approx(sigma, rel=1e-4)


def test_fit_of_three_contrasts(lab, reference_data):
    lines = [
        f"data '{reference_data}/sans/AOT_Microemulsion-{name}_Contrast.xml', dataset:{k}"
        for k, name in enumerate(("Core", "Shell", "Drop"), start=1)
    ]
    fit = lab.run("\n".join([*lines, f"fish '{reference_data}/fish/lsinp.dat', model:16"]))
    assert (fit.converged, fit.n_data, round(fit.value, -2)) == (True, 410, 1.688e5)
    expected = {"P_36": 1.21287e-6, "P_37": 22.129, "P_8": 1.0119, "P_16": -0.1396, "P_24": 0.4215}
    for name, value in expected.items():
        assert abs(fit.parameters[name].value - value) < 0.02 * fit.parameters[name].sigma
    assert fit.parameters["P_37"].sigma == pytest.approx(0.327, rel=5e-3)
