"""Machinery: exceedances, when an outcome can equal its forecast.

A right VaR promises only P(Y < q) <= tau <= P(Y <= q). If many outcomes equal it, as zero claims or
claims at a limit do, then neither the share below nor the share at or below need be tau. But some
fraction of those ties makes up the difference exactly. So every test counts as much of the ties
as is best for the forecast, and rejects only if that fails.
"""

from typing import Any

import numpy as np

from tailrisk._core.checks import Floats
from tailrisk._core.findings import DesignWarning, warn
from tailrisk._core.tails import tail_of
from tailrisk._core.ties import Flags, find_hits
from tailrisk.diagnostics.estimates import check_periods

# A VaR this far out that is exceeded on most of so many days belongs to the other tail.
TAIL_LEVEL = 0.1
MOST_DAYS = 0.8
FEWEST_DAYS = 20


def rarer_share(tau: float) -> float:
    """The probability of the rarer side of the `tau`-quantile."""
    return min(tau, 1 - tau)


def hits_of_var(y: Floats, q: Floats, tau: float) -> tuple[Flags, Flags]:
    """`find_hits` for a backtest of VaR. It warns of a level or a series that cannot be meant."""
    hits, ties = find_hits(y, q, tail_of(tau))
    if rarer_share(tau) <= TAIL_LEVEL and hits.mean() > MOST_DAYS and len(y) >= FEWEST_DAYS:
        warn(
            f"{hits.sum()} of {len(y)} values lie beyond their VaR at tau={tau:g}. "
            f"Did you mean tau={1 - tau:g}? The level is always P(Y <= VaR), so the 99% VaR of "
            "returns has tau=0.01. Or the sign of the forecasts is reversed.",
            DesignWarning,
            "wrong tail",
        )
    check_periods(y)
    return hits, ties


def count_hits(hits: Flags, ties: Flags, expected: Any) -> Any:
    """Count the hits along the last axis, with as many ties as come closest to `expected`."""
    fewest = hits.sum(axis=-1)
    most = fewest + ties.sum(axis=-1)
    return np.clip(expected, fewest, most)


def fill_ties(hits: Flags, ties: Flags, share: float) -> Floats:
    """Return 1 for a hit, 0 for a quiet day, and for a tie the fraction that `count_hits` counts."""
    filled = hits.astype(float)
    if ties.any():
        counted_ties = count_hits(hits, ties, len(hits) * share) - hits.sum()
        filled[ties] = counted_ties / ties.sum()
    return filled


def is_on_atom(hits: Flags, ties: Flags) -> bool:
    """Whether so many outcomes equal their VaR that the mean of the exceedances is not the ES.

    Leaving out m ties moves the mean of k exceedances by about m / sqrt(k) standard errors.
    """
    return bool(ties.sum() > max(1, np.sqrt(hits.sum()) / 2))
