"""Makes decay.xlsx: a simulated decay, 8 exp(-t/2.5) + 1, with noise of 0.25.

It is a script because a macro cannot write a workbook. It needs the package openpyxl.
Run: python simulate.py
"""

import numpy as np
from openpyxl import Workbook

AMPLITUDE, LIFETIME, OFFSET, NOISE = 8.0, 2.5, 1.0, 0.25

time = np.linspace(0, 12, 31)
signal = AMPLITUDE * np.exp(-time / LIFETIME) + OFFSET
signal += np.random.default_rng(0).normal(0, NOISE, len(time))

book = Workbook()
book.active.title = "simulated"
book.active.append(["time (ms)", "signal (V)", "sigma (V)"])
for row in zip(time.round(1), signal.round(3), strict=True):
    book.active.append([*row, NOISE])
book.save("decay.xlsx")
