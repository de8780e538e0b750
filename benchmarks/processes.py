"""Timing a whole Python process."""

import os
import subprocess
import sys
import time


def process(folder, *words):
    """Seconds and peak megabytes."""
    began = time.perf_counter()
    child = subprocess.Popen([sys.executable, *words], cwd=folder, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(child.pid, 0)
    assert status == 0
    megabyte = 2**20 if sys.platform == "darwin" else 2**10
    return time.perf_counter() - began, usage.ru_maxrss / megabyte
