"""A slave macro that takes 0.2 s, with six numerical derivatives, on one worker and on two.

Then the cost of many small batches, as a search makes them, against the bare executor's own `map`.
"""

import importlib.util
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.processes import process
from refine.workers.executor import Parallelism, WorkerExecutor

SLAVE = """
sleep 0.2
kuplot
func gauss(r[0], P_1, P_2, P_3) + gauss(r[0], P_4, P_5, P_6), F_DATA
exit
finished
"""
START = (8, 3.2, 1.3, 6, 6.8, 1.2)

BATCHES, BATCH = 50, 16


def slow_macro():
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


def small_batches(name, executor):
    data = np.arange(125_000.0)  # 1 MB

    def milliseconds(one_batch):
        one_batch()
        began = time.perf_counter()
        for _ in range(BATCHES):
            one_batch()
        return 1000 * (time.perf_counter() - began) / BATCHES

    halves = [range(BATCH // 2), range(BATCH // 2, BATCH)]
    bare = milliseconds(lambda: list(executor.map(partial(np.take, data), halves)))
    with tempfile.TemporaryDirectory() as folder:
        parallelism = Parallelism(executor=executor)
        with WorkerExecutor(parallelism, Path(folder), print, lambda *_: None) as workers:
            ours = milliseconds(lambda: workers.map(np.take, data, range(BATCH), 1e-5))
    print(f"{name}: {ours:.1f} ms a batch, {ours / bare:.2f} times the bare executor's {bare:.1f}")


def main():
    slow_macro()
    for kind in (ProcessPoolExecutor, ThreadPoolExecutor):
        with kind(2) as executor:
            small_batches(kind.__name__, executor)
    if importlib.util.find_spec("distributed"):
        from distributed import Client

        local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
        scheduler = {"dashboard": False}
        with Client(n_workers=2, threads_per_worker=1, scheduler_kwargs=scheduler, **local) as dask:
            small_batches("dask", dask.get_executor(pure=False))


if __name__ == "__main__":
    main()
