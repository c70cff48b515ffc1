"""Machinery: p-values by simulation, for tails too thin for the chi-squared distribution.

The hits of a right VaR are tosses of a bent coin. So we toss that coin for as many days, compute the
test's statistic on the tosses, and repeat. The p-value is the share of these series that look at
least as bad as the real one. For ES the distribution of the residuals is unknown, and the bootstrap stands in
for the coin: it draws from the residuals themselves, moved to a mean of zero.
"""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from scipy import stats

from tailrisk._core.checks import Floats, check_choice, check_count
from tailrisk._core.ties import Flags

MANY_HITS = 100  # with so many expected, the chi-squared distribution is close enough
BATCH_VALUES = 100_000  # simulated at a time, to bound the memory
DECIMALS = 7  # statistics that agree to so many are equal
LEAST_SPREAD = 1e-12  # of a bootstrap sample, relative to the residuals: all its draws can be equal


def should_simulate(method: str, expected_hits: float, n_boot: int) -> bool:
    """Check a backtest's `method` and `n_boot`, and tell whether they call for simulation."""
    check_choice(method, "method", ("auto", "simulated", "chi-squared"))
    check_count(n_boot, "n_boot")
    if method == "auto":
        return expected_hits < MANY_HITS
    return method == "simulated"


def toss_coins(
    statistic: Callable[[Flags], Floats], n: int, rate: float, n_boot: int, random_state: Any
) -> Floats:
    """Return the `statistic` of `n_boot` series of `n` independent days that are hits at `rate`."""
    rng = np.random.default_rng(random_state)
    return np.concatenate([statistic(rng.random((size, n)) < rate) for size in _batches(n_boot, n)])


def simulated_pvalue(observed: Any, null: Floats) -> float:
    """The share of all series, the real one among them, whose statistic is at least the `observed`.

    With several statistics, `null` has a column for each. A series is then as bad as the product of
    its p-values is small, which is Fisher's way to join tests.
    """
    table = np.vstack([observed, null.reshape(len(null), -1)])  # (1 + n_boot, statistics)
    at_least_as_large = stats.rankdata(-table.round(DECIMALS), method="max", axis=0)
    products = at_least_as_large.prod(axis=1)  # (1 + n_boot,)
    # A statistic that beats all the others may do so by any margin, so nothing can make up for it.
    products[(at_least_as_large == 1).any(axis=1)] = 0
    return float(np.mean(products <= products[0]))


def bootstrap_t_ratios(values: Floats, n_boot: int, random_state: Any) -> tuple[Floats, Floats]:
    """Return the t-ratio of each column's mean, and `n_boot` rows of them for a true mean of zero."""
    k = len(values)
    least_spread = np.maximum(LEAST_SPREAD * np.abs(values).max(axis=0), np.finfo(float).tiny)

    def t_ratios(samples: Floats) -> Floats:  # (..., k, columns) -> (..., columns)
        spread = np.maximum(samples.std(axis=-2, ddof=1), least_spread)
        return samples.mean(axis=-2) / (spread / np.sqrt(k))

    rng = np.random.default_rng(random_state)
    centred = values - values.mean(axis=0)
    null = [t_ratios(centred[rng.integers(k, size=(size, k))]) for size in _batches(n_boot, k)]
    return t_ratios(values), np.concatenate(null)


def _batches(samples: int, length: int) -> Iterator[int]:
    """Yield how many of the `samples`, each of this `length`, to draw at a time."""
    size = max(BATCH_VALUES // length, 1)
    for start in range(0, samples, size):
        yield min(size, samples - start)
