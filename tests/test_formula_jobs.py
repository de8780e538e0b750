"""Jobs with named columns, groups and operators give SciPy's numbers, and the published ones."""

import re

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import quad
from scipy.optimize import least_squares
from scipy.special import lambertw, xlogy
from scipy.stats import cauchy, norm
from scipy.stats import t as student

from refine import Session
from refine.terminal import examples

FOLDERS = examples.folders()
JOBS = ["plate", "inhibition", "subjects", "ageing"]
JOBS += ["kinetics", "debye", "diode", "photons", "impedance", "doublet"]
NIST = """
    Bennett5 BoxBOD Chwirut1 Chwirut2 DanWood ENSO Eckerle4 Gauss1 Gauss2 Gauss3 Hahn1 Kirby2
    Lanczos1 Lanczos2 Lanczos3 MGH09 MGH10 MGH17 Misra1a Misra1b Misra1c Misra1d Nelson Rat42 Rat43
    Roszman1 Thurber
"""
ORAL_DOSE = "conc = Dose*ka/(V*(ka-ke))*(exp(-ke*Time) - exp(-ka*Time))"
AGREEMENT = 2e-3  # of a σ: far below what matters, and above where either minimiser stops


@pytest.fixture
def run(tmp_path):
    """The session after an example. Its figure takes most of the time, and has another test."""

    def run(name):
        main = examples.copy(name, tmp_path) / "main.mac"
        main.write_text(re.sub(r"(?m)^plot .*", "", main.read_text("utf-8")), "utf-8")
        session = Session(main.parent, silent=True, jobs=1)
        session.run_macro("main.mac")
        return session

    return run


def columns(example, file):
    return np.loadtxt(FOLDERS[example] / file, delimiter=",", skiprows=1, encoding="utf-8").T


def minimum(residuals, starts):
    """The values that minimise the sum of squares, that sum, and the Jacobian there."""
    scale = np.array(list(starts.values()), dtype=float)
    tight = {"xtol": 1e-14, "ftol": 1e-14, "gtol": 1e-14}
    found = least_squares(lambda p: residuals(*p * scale), np.ones(len(scale)), "3-point", **tight)
    return found.x * scale, 2 * found.cost, found.jac / scale


def by_scipy(residuals, *, scaled, **starts):
    """Each parameter's value and σ. With `scaled`, the scatter stands in for the data's errors."""
    values, squares, jacobian = minimum(residuals, starts)
    variances = np.diag(np.linalg.inv(jacobian.T @ jacobian))
    if scaled:
        variances = variances * squares / (len(jacobian) - len(values))
    return dict(zip(starts, zip(values, np.sqrt(variances), strict=True), strict=True))


def assert_same(result, expected):
    assert result.converged
    assert set(result.parameters) == set(expected)
    for name, (value, sigma) in expected.items():
        found = result.parameters[name]
        assert found.value == pytest.approx(value, rel=0, abs=AGREEMENT * sigma), name
        assert found.sigma == pytest.approx(sigma, rel=AGREEMENT, abs=0), name


def assert_rounds_to(result, **expected):
    """Compare with values written as 1.777(307), to their last digit."""
    assert result.converged
    for name, text in expected.items():
        value, sigma = text.rstrip(")").split("(")
        digit = 10.0 ** -len(value.partition(".")[2])
        found = result.parameters[name]
        assert found.value == pytest.approx(float(value), abs=0.6 * digit), name
        assert found.sigma == pytest.approx(int(sigma) * digit, abs=0.6 * digit), name


@pytest.mark.parametrize("name", JOBS)
def test_a_job_is_short_and_has_no_starts(name):
    title, *lines = (FOLDERS[name] / "main.mac").read_text("utf-8").splitlines()
    assert "simulated" in title and len(lines) < 8
    commands = {line.split()[0] for line in lines}
    assert {"plot", "export"} <= commands and "newparam" not in commands
    assert not any(re.search(r"(?<!shape):-?\d", line) for line in lines if line.startswith("fit"))


def test_plate(run):
    dose, *wells = columns("plate", "plate.csv")
    wells = np.reshape(wells, (3, 3, -1))

    def residuals(bottom, top, *own):
        ec50, h = np.reshape(own, (2, 3, 1, 1))
        return (wells - bottom - (top - bottom) / (1 + (ec50 / dose) ** h)).ravel()

    starts = {"bottom": 5, "top": 100, "ec50_1": 3, "ec50_2": 20, "ec50_3": 100}
    starts |= {"h_1": 1, "h_2": 1.5, "h_3": 0.8}
    session = run("plate")
    assert_same(session.results[-1], by_scipy(residuals, scaled=True, **starts))

    freedom = wells.size - len(starts)
    limit = minimum(residuals, starts)[1] * (1 + student.ppf(0.975, freedom) ** 2 / freedom)
    del starts["ec50_1"]
    for end in session["res[1]"], session["res[2]"]:
        _, squares, _ = minimum(lambda *p, end=end: residuals(*p[:2], end, *p[2:]), starts)
        assert squares == pytest.approx(limit, rel=1e-3)


def test_inhibition(run):
    substrate, inhibitor, rate = columns("inhibition", "inhibition.csv")

    def residuals(vm, km, ki):
        return rate - vm * substrate / (km * (1 + inhibitor / ki) + substrate)

    (result,) = run("inhibition").results
    assert_same(result, by_scipy(residuals, scaled=True, Vm=10, Km=2, Ki=1.5))


def test_subjects(run, tmp_path):
    table = columns("subjects", "subjects.csv")
    results = run("subjects").results
    exported = pd.read_csv(tmp_path / "subjects" / "table.csv").set_index("group")
    assert len(results) == 12
    for subject, result in enumerate(results, 1):
        _, dose, t, conc = table[:, table[0] == subject]

        def residuals(ka, ke, volume, dose=dose, t=t, conc=conc):
            return conc - dose * ka / (volume * (ka - ke)) * (np.exp(-ke * t) - np.exp(-ka * t))

        expected = by_scipy(residuals, scaled=True, ka=1.5, ke=0.085, V=0.45)
        assert_same(result, expected)
        row = exported.loc[subject]
        assert (row["ke"], row["ke_error"]) == pytest.approx(expected["ke"], rel=AGREEMENT)


def test_ageing(run):
    strength, time, temperature = columns("ageing", "ageing.csv")

    def residuals(b1, b2, b3):
        return np.log(strength) - b1 + b2 * time * np.exp(-b3 * temperature)

    (result,) = run("ageing").results
    assert_same(result, by_scipy(residuals, scaled=True, b1=2.6, b2=6e-7, b3=-0.04))


def test_kinetics(run):
    t, a, b = columns("kinetics", "kinetics.csv")

    def residuals(k1, k2, a0):
        first, second = a0 * np.exp(-k1 * t), a0 * np.exp(-k2 * t)
        return np.concatenate([a - first, b - k1 / (k1 - k2) * (second - first)])

    (result,) = run("kinetics").results
    assert_same(result, by_scipy(residuals, scaled=True, k1=0.5, k2=0.2, A0=2))


def test_debye(run):
    temperature, heat, sigma = columns("debye", "heat.csv")

    def residuals(a, theta):
        limits = theta / temperature
        areas = [quad(lambda u: (u * u / 2 / np.sinh(u / 2)) ** 2, 0, top)[0] for top in limits]
        return (heat - 9 * a * np.array(areas) / limits**3) / sigma

    (result,) = run("debye").results
    assert_same(result, by_scipy(residuals, scaled=False, a=8.3, theta=315))


def diode(voltage, saturation, resistance, thermal):
    """The closed form of the diode's implicit equation."""
    ratio = saturation * resistance / thermal
    return thermal / resistance * (lambertw(ratio * np.exp(voltage / thermal + ratio)).real - ratio)


def test_diode(run):
    voltage, current, sigma = columns("diode", "diode.csv")

    def residuals(*values):
        return (current - diode(voltage, *values)) / sigma

    (result,) = run("diode").results
    assert_same(result, by_scipy(residuals, scaled=False, Is=2e-9, Rs=5, Ut=0.045))


def curvature(function, point, steps):
    """The matrix of second derivatives, by central differences."""

    def mixed(u, v):
        corners = [function(point + i * u + j * v) * i * j for i in (1, -1) for j in (1, -1)]
        return sum(corners) / (4 * u.sum() * v.sum())

    return np.array([[mixed(u, v) for u in np.diag(steps)] for v in np.diag(steps)])


def test_photons(run):
    t, counts = np.loadtxt(FOLDERS["photons"] / "decay.txt").T
    response = np.loadtxt(FOLDERS["photons"] / "irf.txt")[:, 1]

    def deviances(a1, tau1, a2, tau2, shift, back):
        moved = np.interp(t - shift, t, response / response.sum(), left=0, right=0)
        decay = a1 * np.exp((t[0] - t) / tau1) + a2 * np.exp((t[0] - t) / tau2)
        model = np.convolve(moved, decay)[: len(t)] + back
        return np.sign(counts - model) * np.sqrt(
            2 * (model - counts + xlogy(counts, counts / model))
        )

    starts = {"P_amplitude1": 6000, "P_tau1": 0.8, "P_amplitude2": 3000, "P_tau2": 3.5}
    starts |= {"P_shift": 0.06, "P_back0": 5}
    values, statistic, _ = minimum(deviances, starts)
    observed = curvature(lambda p: np.sum(deviances(*p) ** 2) / 2, values, 1e-4 * values)
    sigmas = np.sqrt(np.diag(np.linalg.inv(observed)))
    (result,) = run("photons").results
    assert_same(result, dict(zip(starts, zip(values, sigmas, strict=True), strict=True)))
    assert result.value == pytest.approx(statistic)


def test_impedance(run):
    frequency, real, imaginary = columns("impedance", "eis.csv")

    def residuals(r0, r1, c1):
        model = r0 + r1 / (1 + 2j * np.pi * frequency * r1 * c1)
        return np.concatenate([real - model.real, imaginary - model.imag])

    (result,) = run("impedance").results
    assert_same(result, by_scipy(residuals, scaled=True, R0=20, R1=250, C1=4e-6))


def test_doublet(run):
    energy, intensity, sigma = columns("doublet", "au4f.csv")

    def residuals(back, shirley, *peaks):
        model = back
        for eta, area, position, fwhm in np.reshape(peaks, (2, 4)):
            shapes = (eta, cauchy, fwhm / 2), (1 - eta, norm, fwhm / np.sqrt(8 * np.log(2)))
            for share, shape, width in shapes:
                peak, step = shape.pdf(energy, position, width), shape.cdf(energy, position, width)
                model = model + share * area * (peak + shirley * step)
        return (intensity - model) / sigma

    starts = {"P_back0": 500, "P_shirley": 0.03}
    starts |= {"P_eta1": 0.3, "P_area1": 8000, "P_position1": 84, "P_fwhm1": 0.8}
    starts |= {"P_eta2": 0.3, "P_area2": 6000, "P_position2": 87.67, "P_fwhm2": 0.8}
    (result,) = run("doublet").results
    assert_same(result, by_scipy(residuals, scaled=False, **starts))


@pytest.fixture
def everyday(reference_data):
    return reference_data / "everyday"


def test_theophylline(lab, everyday):
    lab.run(f"data '{everyday}/theoph.csv'\nfit {ORAL_DOSE}, by:Subject")
    results = lab.session.results
    assert len(results) == 12 and all(result.converged for result in results)
    first, fourth = results[0], results[3]
    assert_rounds_to(first, ka="1.777(307)", ke="0.05395(922)", V="0.3693(222)")
    assert_rounds_to(fourth, ka="1.171(269)", ke="0.0875(197)", V="0.4276(449)")
    assert (first.value, fourth.value) == pytest.approx((4.286009, 5.731951))


@pytest.mark.parametrize(
    ("options", "fast", "slow"),
    [
        ("", ("2.029(110)", "1.785(222)"), ("0.192(111)", "0.167(132)")),
        (", coldy:conc", ("2.048(161)", "1.817(126)"), ("0.1928(209)", "0.1688(189)")),
    ],
)
def test_indomethacin(lab, everyday, options, fast, slow):
    result = lab.run(f"""
        data '{everyday}/indometh.csv', where:Subject==1{options}
        set errors, scaled
        fit conc = a1*exp(-k1*time) + a2*exp(-k2*time)
        """)
    first, second = (fast, slow) if lab["k1"] > lab["k2"] else (slow, fast)
    assert_rounds_to(result, a1=first[0], k1=first[1], a2=second[0], k2=second[1])


def test_two_muon_detectors_share_a_frequency(lab, everyday):
    result = lab.run(f"""
        data '{everyday}/MUSR62260_bkwd.txt', range:[0.1,15]
        data '{everyday}/MUSR62260_fwd.txt', range:[0.1,15], dataset:2
        newparam A, range:[0,]
        fit c + A*cos(2*pi*f*x + phi), shared:f
        """)
    assert_rounds_to(result, f="1.36626(8)", A_1="0.22570(36)", A_2="0.25320(38)")
    assert result.value == pytest.approx(2376.713)


def test_photon_decay_under_its_measured_response(lab, everyday):
    result = lab.run(f"""
        data '{everyday}/Atto550_DNA.txt', range:[900,3800]
        set statistic, cstat
        fit decays, 2, response:'{everyday}/irf.txt'
        """)
    assert result.converged and result.value == pytest.approx(4088.3, abs=0.06)
    values = lab["P_tau1"], lab["P_tau2"], lab["P_shift"]
    assert values == pytest.approx((60.25, 155.68, 4.03), abs=0.006)
    # These are of the observed curvature. The expected one gives 0.93 and 0.50.
    sigmas = [result.parameters[name].sigma for name in ("P_tau1", "P_tau2")]
    assert sigmas == pytest.approx([1.245, 0.637], abs=1e-3)


def test_battery_impedance(lab, everyday):
    circuit = f"""
        data '{everyday}/exampleData.csv', where:column(3)<0
        define s = 1j*2*pi*column(1)
        define across(Z, C) = Z/(1 + s*Z*C)
        define warburg = W/(sqrt(s*T)*tanh(sqrt(s*T)))
        fit column(2) + 1j*column(3) = R0 + across(R1, C1) + across(R2 + warburg, C2)"""
    result = lab.run(f"{circuit}, R1:0.01, C1:100, R2:0.01, W:0.05, T:100, C2:1")
    assert_rounds_to(result, R0="0.01652(15)", R1="0.00868(19)", C1="3.32(19)")
    assert_rounds_to(result, R2="0.00539(21)", W="0.0637(20)", T="238(17)", C2="0.220(18)")
    assert result.value == pytest.approx(1.942751e-5, rel=1e-5)
    # That minimum is a local one. The two arcs in the other order fit better.
    searched = lab.run(f"\n        reset{circuit}")
    assert searched.converged and searched.value < 0.75 * result.value


def published(path):
    """A NIST file's formula, certified values with their σ, and sum of squares."""
    text = path.read_text()
    formula = re.search(r"^ +((?:y|log\[y\]) += .*?)\+ +e *$", text, re.M | re.S)[1]
    for theirs, ours in ("\n", ""), ("[", "("), ("]", ")"), ("arctan", "atan"):
        formula = formula.replace(theirs, ours)
    rows = re.findall(r"^ +(b\d) = +\S+ +\S+ +(\S+) +(\S+)", text, re.M)
    squares = float(re.search(r"Residual Sum of Squares: +(\S+)", text)[1])
    return formula, {name: (float(value), float(sigma)) for name, value, sigma in rows}, squares


def test_nelson(lab, reference_data):
    path = reference_data / "nist" / "Nelson.dat"
    result = lab.run(f"data '{path}'\nfit ln(y) = b1 - b2*x1*exp(-b3*x2)")
    assert_same(result, published(path)[1])


@pytest.mark.slow
@pytest.mark.parametrize("name", NIST.split())
def test_nist_as_published_without_starts(lab, reference_data, name):
    path = reference_data / "nist" / f"{name}.dat"
    formula, certified, squares = published(path)
    result = lab.run(f"data '{path}'\nfit {formula}")
    assert result.converged
    assert result.value == pytest.approx(squares, rel=1e-6, abs=1e-24)
    # Like terms may change places, and a width its sign.
    found = sorted((abs(each.value), each.sigma) for each in result.parameters.values())
    expected = sorted((abs(value), sigma) for value, sigma in certified.values())
    assert np.array(found)[:, 0] == pytest.approx(np.array(expected)[:, 0], rel=1e-5, abs=0)
    assert np.array(found)[:, 1] == pytest.approx(np.array(expected)[:, 1], rel=AGREEMENT)
