"""Textbook models that need an operator, each with an independent way to compute its curve."""

import numpy as np
from scipy import special
from scipy.integrate import odeint

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(96)


def quadrature(f, low, high):
    low, high = (np.asarray(each, float)[..., None] for each in (low, high))
    return (f(low + (high - low) * (_NODES + 1) / 2) * (high - low) / 2) @ _WEIGHTS


def bisection(f, low, high):
    """f is positive at `low`."""
    for _ in range(60):
        is_low = f(middle := (low + high) / 2) > 0
        low, high = np.where(is_low, middle, low), np.where(is_low, high, middle)
    return middle


def solved(rates, starts, x, which=0):
    return odeint(lambda y, t: rates(*y), starts, np.r_[0, x], rtol=1e-10, atol=1e-12)[1:, which]


def tailed(x, tau, position, sigma):
    z = (x - position) / sigma
    return np.exp(sigma**2 / tau**2 / 2 - z * sigma / tau) * special.ndtr(z - sigma / tau)


def rc(x, r, c):
    return r / (1 + 2j * np.pi * x * r * c)


# The text; the curve; the range of x, in even steps or in decades; and the parameters' ranges.
MODELS = [
    (
        "ode A, -k*A^2, start:A0\nA",
        lambda x, k, A0: A0 / (1 + k * A0 * x),
        "0 1",
        "k 3 15",
    ),
    (
        "ode A, -k1*A, start:A0\node B, k1*A - k2*B\nB",
        lambda x, k1, k2, A0: A0 * k1 / (k2 - k1) * (np.exp(-k1 * x) - np.exp(-k2 * x)),
        "0 1",
        "k1 10 30 k2 2 5",
    ),
    (
        "ode N, r*N*(1 - N/K), start:N0\nN",
        lambda x, r, K, N0: K / (1 + (K / N0 - 1) * np.exp(-r * x)),
        "0 1",
        "r 6 15 N0 .01 .1",
    ),
    (
        "ode S, -V*S/(K + S), start:S0\nS",
        lambda x, V, K, S0: K * special.lambertw(S0 / K * np.exp((S0 - V * x) / K)).real,
        "0 1",
        "V 2 4 K .2 .6 S0 1 1.5",
    ),
    (
        "ode C, R*(x < T) - k*C\nC",
        lambda x, R, T, k: R / k * (np.exp(-k * np.maximum(x - T, 0)) - np.exp(-k * x)),
        "0 1",
        "T .2 .5 k 3 9",
    ),
    (
        "ode u, v, start:u0\node v, -g*v - w^2*u\nu",
        lambda x, u0, g, w: solved(lambda u, v: (v, -g * v - w * w * u), (u0, 0), x),
        "0 1",
        "g 2 6 w 10 30",
    ),
    (
        "ode S, -b*S*I/S0, start:S0\node I, b*S*I/S0 - g*I, start:I0\nI",
        lambda x, b, g, S0, I0: solved(
            lambda s, i: (-b * s * i / S0, b * s * i / S0 - g * i), (S0, I0), x, 1
        ),
        "0 1",
        "b 18 30 g 4 8 I0 .005 .03",
    ),
    (
        "ode c, -(k10 + k12)*c + k21*p, start:c0\node p, k12*c - k21*p\nc",
        lambda x, k10, k12, k21, c0: solved(
            lambda c, p: (k21 * p - (k10 + k12) * c, k12 * c - k21 * p), (c0, 0), x
        ),
        "0 1",
        "k10 3 6 k12 10 20 k21 5 10",
    ),
    (
        "a*(x/theta)^3*integral(u^4*exp(-u)/(1 - exp(-u))^2, u, 0, theta/x)",
        lambda x, a, theta: (
            a
            * (x / theta) ** 3
            * quadrature(lambda u: u**4 / np.sinh(u / 2) ** 2 / 4, 0, theta / x)
        ),
        "0.03 1",
        "theta .5 1.5",
    ),
    (
        "r0 + a*(x/theta)^5*integral(u^5/((exp(u) - 1)*(1 - exp(-u))), u, 0, theta/x)",
        lambda x, r0, a, theta: (
            r0
            + a
            * (x / theta) ** 5
            * quadrature(lambda u: u**5 / np.sinh(u / 2) ** 2 / 4, 0, theta / x)
        ),
        "0.03 1",
        "r0 .01 .1 theta .6 1.5",
    ),
    (
        "a*integral(exp(-((u - m)/s)^2), u, 0, x) + c",
        lambda x, a, m, s, c: c + a * quadrature(lambda u: np.exp(-(((u - m) / s) ** 2)), 0, x),
        "0 1",
        "m .3 .7 s .05 .2",
    ),
    (
        "a*integral(exp(-x*k*exp(s*u) - u^2/2), u, -inf, inf)",
        lambda x, a, k, s: (
            a * quadrature(lambda u: np.exp(-x[:, None] * k * np.exp(s * u) - u * u / 2), -8, 8)
        ),
        "0 1",
        "k 5 15 s .6 1.2",
    ),
    (
        "root(Is*(exp((x - v*Rs)/Ut) - 1) - v, v, 0, inf)",
        lambda x, Is, Rs, Ut: bisection(
            lambda v: Is * np.expm1((x - v * Rs) / Ut) - v, 0 * x, x / Rs
        ),
        "0.2 1",
        "Is 1e-5 1e-4 Ut .04 .06",
    ),
    (
        "M*root(tanh(m*Tc/x) - m, m, 1e-6, 1)",
        lambda x, M, Tc: M * bisection(lambda m: np.tanh(m * Tc / x) - m, 1e-6 + 0 * x, 1 + 0 * x),
        "0.2 1",
        "Tc 1.02 1.3",
    ),
    (
        "a*root((P - b)*(x - b) - K*b, b, 0, min(P, x)) + c",
        lambda x, a, P, K, c: c + a * (P + x + K - np.sqrt((P + x + K) ** 2 - 4 * P * x)) / 2,
        "0.01 1",
        "P .2 .4 K .01 .05",
    ),
    (
        "K*lambertw(S0/K*exp((S0 - V*x)/K))",
        lambda x, V, K, S0: K * special.lambertw(S0 / K * np.exp((S0 - V * x) / K)).real,
        "0 1",
        "V 2 4 K .2 .6 S0 1 1.5",
    ),
    (
        "a*convolve(step(x)*exp(-x/tau), gauss(x, 1, t0, w)) + c",
        lambda x, a, tau, t0, w, c: a * tailed(x, tau, t0, w / np.sqrt(8 * np.log(2))) + c,
        "0 1",
        "tau .1 .3 t0 .1 .3 w .03 .1",
    ),
    (
        "R0 + R1/(1 + 2j*pi*x*R1*C1)",
        lambda x, R0, R1, C1: R0 + rc(x, R1, C1),
        "1e-3 1e3 decades",
        "R1 5 50 C1 .001 .1",
    ),
    (
        "R0 + R1/(1 + 2j*pi*x*R1*C1) + R2/(1 + 2j*pi*x*R2*C2)",
        lambda x, R0, R1, C1, R2, C2: R0 + rc(x, R1, C1) + rc(x, R2, C2),
        "1e-4 1e4 decades",
        "R1 3 10 C1 1e-4 1e-3 R2 10 30 C2 .1 2",
    ),
    (
        "define s = 2j*pi*x\nR0 + 1/(Q*s^n + 1/(R1 + W/sqrt(s)))",
        lambda x, R0, Q, n, R1, W: (
            R0 + 1 / (Q * (2j * np.pi * x) ** n + 1 / (R1 + W / np.sqrt(2j * np.pi * x)))
        ),
        "1e-3 1e4 decades",
        "Q .001 .01 n .7 .95 R1 5 20",
    ),
]
