"""Machinery: progress bars, and repeated work spread over processes.

Bootstraps, refits and the members of an ensemble all go through `parallel_map`. It hands the items
to joblib, keeps their order, and gives each of the workers' warnings once, in the caller.
"""

import os
import warnings
from collections.abc import Callable, Iterable, Sequence
from typing import Any, TypeVar

import numpy as np
from joblib import Parallel, delayed
from tqdm.auto import tqdm

from tailrisk._core.findings import collect, one_for_each_check, report

Result = TypeVar("Result")

bar_class = tqdm  # a lesson's notebook puts its own kind of bar here


def progress(items: Iterable[Any] | None, label: str, total: int | None = None) -> tqdm:
    """Wrap `items` in a bar that appears after two seconds and goes away at the end."""
    return bar_class(items, desc=label, total=total, delay=2, leave=False)


def draw_seeds(random_state: Any, count: int) -> list[int]:
    """Return a seed for each repetition, so that no result depends on the process that runs it."""
    return np.random.default_rng(random_state).integers(2**63, size=count).tolist()


def parallel_map(
    work: Callable[[Any], Result], items: Sequence[Any], n_jobs: int | None, label: str
) -> list[Result]:
    """Return `[work(item) for item in items]`, on whichever joblib backend is active."""
    jobs = (delayed(_with_warnings)(work, item, os.getpid()) for item in items)
    try:
        runner = Parallel(n_jobs, return_as="generator")
    except ValueError:  # the "multiprocessing" backend returns all its results at once
        runner = Parallel(n_jobs)
    results = []
    findings = []
    for (result, own_findings), caught in progress(runner(jobs), label, len(items)):
        results.append(result)
        findings += own_findings
        for message in caught:
            warnings.warn(message, stacklevel=3)
    report(one_for_each_check(findings))
    return results


def _with_warnings(work: Callable[[Any], Result], item: Any, caller: int) -> tuple[Any, list[Any]]:
    """In another process the caller would never see a warning, so it travels with the result."""
    if os.getpid() == caller:
        return collect(work, item), []
    with warnings.catch_warnings(record=True) as caught:
        result = collect(work, item)
    return result, [warning.message for warning in caught]
