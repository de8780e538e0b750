"""Stands for any outside program: reads its arguments, computes, writes a file.

Integrates dT/dt = -k (T - 20)**1.25 by the midpoint rule. Usage: cool.py START K END OUTPUT
"""

import sys
from pathlib import Path

temperature, k, end = map(float, sys.argv[1:4])
steps = 600
dt = end / steps
lines = []
for step in range(steps + 1):
    lines.append(f"{step * dt!r} {temperature!r}\n")
    half = temperature - dt / 2 * k * (temperature - 20) ** 1.25
    temperature -= dt * k * (half - 20) ** 1.25
Path(sys.argv[4]).write_text("".join(lines))
