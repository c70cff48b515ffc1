"""Progress bars, and repeated work spread over processes."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, TypeVar

from joblib import Parallel, delayed
from tqdm.auto import tqdm

Result = TypeVar("Result")


def progress(items: Iterable[Any] | None, label: str, total: int | None = None) -> tqdm:
    """Wrap `items` in a bar that appears after two seconds and goes away at the end."""
    return tqdm(items, desc=label, total=total, delay=2, leave=False)


def parallel_map(
    work: Callable[[Any], Result], items: Sequence[Any], n_jobs: int | None, label: str
) -> list[Result]:
    """Return `[work(item) for item in items]`, on whichever joblib backend is active."""
    results = Parallel(n_jobs, return_as="generator")(delayed(work)(item) for item in items)
    return list(progress(results, label, len(items)))
