"""Bias and coverage on 500 simulated spectra with about 2 counts a bin, by C and by χ²."""

import tempfile
from pathlib import Path

import numpy as np

from refine import Session

SPECTRA = 500
TRUTH = {"P_height": 4.6, "P_tau": 5.0}
X = np.linspace(0, 10, 200)
SETTINGS = {
    "C": "set statistic, cstat",
    "χ², weights 1/max(y,1)": "set weights, poisson",
    "χ², weights from the model": "set weights, model",
}


def fit(folder, counts, setting):
    """Per parameter: the value, and whether the truth is within ±σ and within the interval."""
    session = Session(folder, silent=True)
    session.add_set(X, counts)
    result = session.run(
        "data kuplot, 1\nnewparam P_height, value:3\nnewparam P_tau, value:3, range:[0.1,]\n"
        f"{setting}\nrun work.mac\ninterval"
    )
    assert result.converged
    return [
        (p.value, abs(p.value - truth) < p.sigma, p.interval[0] < truth < p.interval[1])
        for p, truth in zip(result.parameters.values(), TRUTH.values(), strict=True)
    ]


def main():
    mean = TRUTH["P_height"] * np.exp(-X / TRUTH["P_tau"])
    spectra = np.random.default_rng(0).poisson(mean, (SPECTRA, len(X)))
    error = 100 * np.sqrt(0.683 * 0.317 / SPECTRA)
    print(f"{spectra.mean():.2f} counts a bin; ideal coverage is 68.3 ± {error:.1f} %")
    print(f"{'':<38} bias, %      within ±σ  within interval")
    with tempfile.TemporaryDirectory() as name:
        slave = "kuplot\nfunc P_height*exp(-r[0]/P_tau), F_DATA\nexit\nfinished\n"
        Path(name, "work.mac").write_text(slave)
        for label, setting in SETTINGS.items():
            table = np.array([fit(name, counts, setting) for counts in spectra])
            for (parameter, truth), rows in zip(TRUTH.items(), table.swapaxes(0, 1), strict=True):
                bias = 100 * (rows[:, 0] / truth - 1)
                doubt = bias.std() / np.sqrt(SPECTRA)
                print(
                    f"{label:<27} {parameter:<9} {bias.mean():6.1f} ± {doubt:.1f}"
                    f" {100 * rows[:, 1].mean():9.1f} % {100 * rows[:, 2].mean():12.1f} %"
                )


if __name__ == "__main__":
    main()
