"""How often `search=True` finds the right minimum, beside `starts=10`.

Each problem is simulated eight times, with true values drawn from the ranges and the start in
their middle. A fit is right if its χ² is within 0.1 of that of a fit from the true values.
"""

import sys

import numpy as np

import refine

LINEAR = {"linear": True}


def sine(x, rate, phase, height, offset):
    return height * np.sin(rate * x + phase) + offset


def reflectivity(q, layers, roughness):
    """By Parratt's recursion, for each (thickness, density) from the top, on silicon."""
    waves = [
        np.sqrt(q**2 / 4 - 4e-6 * np.pi * rho + 0j) for rho in (0, *(r for _, r in layers), 2.07)
    ]
    amplitude = 0
    for k in reversed(range(len(layers) + 1)):
        above, below = waves[k], waves[k + 1]
        edge = (above - below) / (above + below) * np.exp(-2 * above * below * roughness**2)
        deeper = amplitude * np.exp(2j * below * layers[k][0]) if k < len(layers) else 0
        amplitude = (edge + deeper) / (1 + edge * deeper)
    return abs(amplitude) ** 2


def one_film(q, d, rho, roughness):
    return reflectivity(q, [(d, rho)], roughness)


def two_films(q, d1, rho1, d2, rho2, roughness):
    return reflectivity(q, [(d1, rho1), (d2, rho2)], roughness)


def peaks(x, c1, w1, c2, w2, c3, w3, a1, a2, a3, offset):
    shapes = ((a1, c1, w1), (a2, c2, w2), (a3, c3, w3))
    return offset + sum(a * np.exp(-(((x - c) / w) ** 2) / 2) for a, c, w in shapes)


def sine_problem(random):
    truth = [random.uniform(2, 48), random.uniform(0, 6.28), 1, 0.3]
    ranges = {"rate": (0.1, 50), "phase": (-1, 7.3)}
    x = np.sort(random.uniform(0, 20, 200))
    return sine, x, truth, ranges, lambda y: np.full(len(y), 0.5)


def one_film_problem(random):
    truth = random.uniform([60, 3, 2], [900, 7, 6])
    ranges = {"d": (20, 1000), "rho": (0.5, 8), "roughness": (0, 10)}
    return one_film, np.linspace(0.008, 0.25, 250), truth, ranges, lambda y: 0.03 * y


def two_film_problem(random):
    truth = random.uniform([40, 0.7, 40, 4.5, 2], [450, 3.5, 450, 7.5, 6])
    film = (20, 500), (0.5, 8)
    ranges = dict(
        zip(("d1", "rho1", "d2", "rho2", "roughness"), (*film, *film, (0, 10)), strict=True)
    )
    return two_films, np.linspace(0.008, 0.25, 250), truth, ranges, lambda y: 0.03 * y


def peak_problem(random):
    centres = random.uniform(2, 5) + np.cumsum(random.uniform(0.7, 1.3, 3))
    shapes = np.column_stack([centres, random.uniform(0.3, 0.6, 3)]).ravel()
    ranges = {
        f"{n}{k}": limits for k in (1, 2, 3) for n, limits in (("c", (0, 10)), ("w", (0.1, 3)))
    }
    truth = [*shapes, *random.uniform(2, 10, 3), 1]
    return peaks, np.linspace(0, 10, 200), truth, ranges, lambda y: np.full(len(y), 0.05)


PROBLEMS = {
    "sine": sine_problem,
    "one film": one_film_problem,
    "two films": two_film_problem,
    "three overlapping peaks": peak_problem,
}


def trial(make, seed):
    random = np.random.default_rng(seed)
    model, x, truth, ranges, errors = make(random)
    sigma = errors(model(x, *truth))
    data = x, random.normal(model(x, *truth), sigma), sigma
    names = model.__code__.co_varnames[1 : model.__code__.co_argcount]
    best = refine.fit(model, *data, dict(zip(names, truth, strict=True))).value
    params = {
        name: {"value": sum(ranges[name]) / 2, "range": ranges[name]} if name in ranges else LINEAR
        for name in names
    }
    fits = [
        refine.fit(model, *data, params, seed=seed, **how)
        for how in ({"search": True}, {"starts": 10})
    ]
    return [(each.value < best + 0.1, each.evaluations) for each in fits]


def main(chosen):
    for name, make in PROBLEMS.items():
        if chosen and name not in chosen:
            continue
        found = np.array([trial(make, seed) for seed in range(8)])
        (searched, started), (calls, start_calls) = (
            found[..., 0].sum(0),
            np.median(found[..., 1], 0),
        )
        print(
            f"{name}: search {searched} of 8, in {calls:.0f} calls; "
            f"starts:10 {started} of 8, in {start_calls:.0f}",
            flush=True,
        )


if __name__ == "__main__":
    main(sys.argv[1:])
