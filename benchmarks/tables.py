"""Reading a table of very many rows and ten columns, against numpy.loadtxt.

Usage: python -m benchmarks.tables [ROWS]. Each figure is the CPU time of one `data` command, the
best of three.
"""

import io
import sys
import tempfile
import time
from contextlib import redirect_stdout
from functools import partial
from pathlib import Path

import numpy as np

from refine import Session

HEADER = ",".join(["time", "signal", *"abcfghjk"])
LAST_COLUMNS = {
    "numbers": lambda row: "0.5",
    "numbers with gaps": lambda row: "0.5" if row % 100 else "",
    "text": lambda row: f"well {row % 96}",
    "times": lambda row: f"2024-05-01 {row // 3600 % 24:02}:{row // 60 % 60:02}:{row % 60:02}",
}


def write(path, rows, last):
    values = np.random.default_rng(0).uniform(1, 2, (rows, 8))
    form = "%d," + "%.6g," * 8 + "%s\n"
    with path.open("w") as file:
        file.write(HEADER + "\n")
        file.writelines(form % (i, *row, last(i)) for i, row in enumerate(values))


def cpu_time(action):
    began = time.process_time()
    action()
    return time.process_time() - began


def read(path):
    with redirect_stdout(io.StringIO()):
        Session(path.parent).run(f"data {path.name}, colx:time, coly:signal")


def main(rows):
    print("last column          refine, s   loadtxt of nine columns, s")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "table.csv"
        peer = partial(np.loadtxt, path, delimiter=",", skiprows=1, usecols=range(9))
        for name, last in LAST_COLUMNS.items():
            write(path, rows, last)
            ours, theirs = (min(cpu_time(f) for _ in range(3)) for f in (partial(read, path), peer))
            print(f"{name:<20} {ours:9.2f} {theirs:9.2f}")


if __name__ == "__main__":
    main(int(float(sys.argv[1])) if sys.argv[1:] else 1_000_000)
