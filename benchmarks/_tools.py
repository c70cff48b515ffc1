"""What the benchmarks share."""

import argparse
import multiprocessing
import sys
import time
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import pandas as pd

LEVELS = [0.5, 0.6, 0.7, 0.8, 0.9, 0.925, 0.95, 0.975, 0.99]


def run(accuracy: Callable[[], None], speed: Callable[[], None]) -> None:
    """Run the part that the command line names, or both. Only `speed` needs an idle machine."""
    from tailrisk import TailRiskWarning

    parser = argparse.ArgumentParser(description=sys.modules["__main__"].__doc__)
    parser.add_argument("part", nargs="?", choices=["accuracy", "speed"], help="default: both")
    part = parser.parse_args().part
    warnings.simplefilter("ignore", TailRiskWarning)
    if part != "speed":
        accuracy()
    if part != "accuracy":
        speed()


def timed(work: Callable[..., Any], *args: Any, repeats: int = 1) -> tuple[float, Any]:
    """The least time of `repeats` calls in seconds, and the result."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = work(*args)
        times.append(time.perf_counter() - start)
    return min(times), result


def in_new_process(work: Callable[..., Any], *args: Any) -> tuple[Any, float]:
    """The result of a call in a process of its own, and that process's peak memory in MB."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("forkserver")) as pool:
        return pool.submit(_with_peak, work, *args).result()


def _with_peak(work: Callable[..., Any], *args: Any) -> tuple[Any, float]:
    import resource  # Windows has none, and the tests import this file

    result = work(*args)
    unit = 1e6 if sys.platform == "darwin" else 1e3
    return result, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / unit


def show(title: str, rows: Any, digits: int = 3) -> None:
    table = pd.DataFrame(rows).to_string(index=False, float_format=lambda x: f"{x:.{digits}g}")
    print(f"\n{title}\n{table}", flush=True)
