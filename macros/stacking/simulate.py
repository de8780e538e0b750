"""Makes cobalt_simulated.fq: F(Q) of a powder of 24 Å cobalt spheres with twin faults, plus noise.

It uses NumPy alone and builds no random particle. Close-packed layers lie at one of the three
positions A, B and C. For any two layers, the chance of each pair of positions follows from a
Markov chain, so the Debye sum is averaged exactly over all sequences. Run: python simulate.py
"""

from itertools import combinations_with_replacement, product

import numpy as np

FAULT, A, SPACING, B, RADIUS = 0.2, 2.507, 2.035, 0.4, 12.0
LAYERS, NOISE = 13, 0.3


def atoms(layer, position):
    """Those within the sphere, whose centre is on the middle layer and above the first's origin."""
    u, v = np.mgrid[-9:10, -9:10].reshape(2, -1) + np.array([[1], [-1]]) * position / 3
    z = np.full(len(u), SPACING * (layer - LAYERS // 2))
    xyz = np.column_stack([A * (u - v / 2), A * v * np.sqrt(3) / 2, z])
    return xyz[np.linalg.norm(xyz, axis=1) <= RADIUS]


def reduced_function(q, fault):
    # A state is a position, and the direction (ABC or CBA) in which the last step went.
    states = list(product(range(3), (1, -1)))
    step = np.zeros((6, 6))
    for k, (position, direction) in enumerate(states):
        step[k, states.index(((position + direction) % 3, direction))] = 1 - fault
        step[k, states.index(((position - direction) % 3, -direction))] = fault
    start = np.array([0.5, 0.5, 0, 0, 0, 0])

    total, count = np.zeros(len(q)), 0.0
    for low, high in combinations_with_replacement(range(LAYERS), 2):
        at_low = start @ np.linalg.matrix_power(step, low)
        joint = at_low[:, None] * np.linalg.matrix_power(step, high - low)
        for (one, other), chance in np.ndenumerate(joint.reshape(3, 2, 3, 2).sum(axis=(1, 3))):
            apart = np.linalg.norm(atoms(low, one)[:, None] - atoms(high, other), axis=2)
            r, pairs = np.unique(apart[apart > 0].round(9), return_counts=True)
            total += chance * (1 if low == high else 2) * np.sin(np.outer(q, r)) @ (pairs / r)
            count += chance * len(apart) * (low == high)
    return total / count * np.exp(-B * q**2 / (8 * np.pi**2))


if __name__ == "__main__":
    q = np.linspace(2, 10, 401)
    noisy = reduced_function(q, FAULT) + np.random.default_rng(0).normal(0, NOISE, len(q))
    table = np.column_stack([q, noisy, np.full(len(q), NOISE)])
    header = "Simulated by simulate.py\nQ(1/Å) F(Q) sigma"
    np.savetxt("cobalt_simulated.fq", table, fmt="%5.2f %8.4f %g", header=header, encoding="utf-8")
