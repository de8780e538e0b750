"""A slave macro that takes 0.2 s, with six numerical derivatives, on one worker and on two."""

import tempfile
from pathlib import Path

import numpy as np

from benchmarks.processes import process

SLAVE = """
sleep 0.2
kuplot
func gauss(r[0], P_1, P_2, P_3) + gauss(r[0], P_4, P_5, P_6), F_DATA
exit
finished
"""
START = (8, 3.2, 1.3, 6, 6.8, 1.2)


def main():
    x = np.linspace(0, 10, 200)
    y = 9 * np.exp(-((x - 3) ** 2) / 0.4) + 3 * np.exp(-((x - 7) ** 2) / 0.8)
    lines = [f"newparam P_{k}, value:{value}" for k, value in enumerate(START, start=1)]
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        np.savetxt(
            folder / "data.xy", np.column_stack([x, np.random.default_rng(0).normal(y, 0.1)])
        )
        (folder / "work.mac").write_text(SLAVE)
        commands = ["data xy, data.xy", *lines, "set derivative, numeric", "run work.mac"]
        (folder / "main.mac").write_text("\n".join(commands))
        one, two, automatic = (
            process(folder, "-m", "refine", "main.mac", *jobs)[0]
            for jobs in (("--jobs", "1"), ("--jobs", "2"), ())
        )
    print(f"serial {one:.1f} s, two workers {two:.1f} s: {one / two:.2f} times as fast")
    print(f"with no --jobs {automatic:.1f} s: {one / automatic:.2f} times as fast")


if __name__ == "__main__":
    main()
