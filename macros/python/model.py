import numpy as np


def model(x, P_amplitude, P_tau, P_omega):
    return P_amplitude * np.exp(-x / P_tau) * np.cos(P_omega * x)
