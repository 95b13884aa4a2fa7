"""Each measurement has a process of its own, so that its peak memory is its own."""

import multiprocessing
import resource
import sys
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from typing import Any


@dataclass
class Measured:
    seconds: float
    peak_mb: float
    result: Any


def _peak_mb():
    if sys.platform == "darwin":
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    # Linux's ru_maxrss would start from the parent's peak.
    with open("/proc/self/status") as status:  # noqa: PTH123
        return next(int(line.split()[1]) for line in status if line.startswith("VmHWM")) / 1e3


def _timed(function, arguments):
    warnings.simplefilter("ignore")
    started = time.perf_counter()
    result = function(*arguments)
    return Measured(time.perf_counter() - started, _peak_mb(), result)


def measure(function, *arguments, repeats=1):
    """The fastest of some repeats. What the function's module imports is not timed."""
    found = []
    for _ in range(repeats):
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            found.append(pool.submit(_timed, function, arguments).result())
    return min(found, key=lambda measured: measured.seconds)


def show(what, value, target=""):
    print(f"  {what:<62} {value}{f'   (target: {target})' if target else ''}", flush=True)
