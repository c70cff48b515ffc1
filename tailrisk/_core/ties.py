"""Machinery: ties and point masses, which are values that many rows share.

If 95% of the policies have no claim, the 90% VaR is 0. A fit that says -1e-13 is as close as
arithmetic gets, yet every policy exceeds it. So a prediction within rounding of a tie is that tie.
"""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from tailrisk._core.checks import Floats
from tailrisk._core.tails import tail_sign

Flags: TypeAlias = NDArray[np.bool_]

ROUNDING = 1e-10  # a difference below this share of the size of the data is a rounding error
POINT_MASS_SHARE = 0.05  # of the rows: a value that more of them share is a point mass
FEWEST_DISTINCT_VALUES = 10  # fewer are classes or counts, and cannot show a limit
FEWEST_AT_A_LIMIT = 5
TIMES_ITS_NEIGHBOURS = 3  # rounded data have ties everywhere, so a limit must stand out
# Fees or exchange rates spread a point mass over a narrow band of values.
BAND_WIDTH = 0.02  # as a share of the value
FEWEST_IN_A_BAND = 10
TIMES_EARLIER_BANDS = 4  # than the mean of the three before it
SHARE_OF_THOSE_REACHING = 0.25


class Ties:
    """The `values` that y takes more than once, and the size of a `rounding` error in its fit."""

    def __init__(self, y: Floats) -> None:
        values, counts = np.unique(y, return_counts=True)
        self.values = values[counts > 1]
        spread = np.abs(y - y.mean()).mean() if len(values) > 1 else abs(values[0])
        self.rounding = ROUNDING * spread

    def snap(self, q: Floats) -> Floats:
        """Return `q`, with each entry that is within rounding of a tie set to that tie."""
        if len(self.values) == 0:
            return q
        midpoints = (self.values[:-1] + self.values[1:]) / 2
        nearest = self.values[np.searchsorted(midpoints, q)]
        return np.where(np.abs(q - nearest) <= self.rounding, nearest, q)


def is_tied(y: Floats, q: Floats) -> Flags:
    """Mark each y that equals its forecast `q`, but for rounding."""
    return np.abs(y - q) <= ROUNDING * np.nanmean(np.abs(y))


def find_hits(y: Floats, q: Floats, tail: str) -> tuple[Flags, Flags]:
    """Return whether each y lies beyond its q in the `tail`, and whether it equals it."""
    ties = is_tied(y, q)
    is_beyond = y > q if tail_sign(tail) > 0 else y < q
    return is_beyond & ~ties, ties


def in_point_mass(y: Floats) -> Flags:
    """Mark the rows that have the most common value, if it is a point mass, as zero claims are."""
    values, counts = np.unique(y, return_counts=True)
    if counts.max() <= max(POINT_MASS_SHARE * len(y), 1):
        return np.full(len(y), False)
    return y == values[np.argmax(counts)]


def count_at_limit(y: Floats) -> int:
    """Return how many rows share the maximum of y if it looks like a limit, and otherwise 0."""
    limit = y.max()
    at_limit = np.count_nonzero(y == limit)
    if at_limit < FEWEST_AT_A_LIMIT or limit == 0:  # a point mass at zero is the absence of a loss
        return 0
    _, counts = np.unique(y, return_counts=True)
    if len(counts) < FEWEST_DISTINCT_VALUES:
        return 0
    neighbours = np.median(counts[-6:-1])
    return int(at_limit) if at_limit > TIMES_ITS_NEIGHBOURS * neighbours else 0


def grid_step(y: Floats) -> float:
    """Return the least distance between two different values. For rounded data it is their step."""
    return float(np.diff(np.unique(y)).min())


def crowded_bands(y: Floats, counted: Flags, start: float) -> tuple[Floats, Floats]:
    """Return where the near point masses above `start` begin, in order, and their counts.

    Such a band of the `counted` values is far fuller than those before it, and holds much of all
    that reach it. `start` is not negative.
    """
    values = np.sort(y[counted])
    places = np.unique(values[values > start])
    widths = np.maximum(BAND_WIDTH * places, grid_step(places))
    first = np.searchsorted(values, places)
    # The hundredths keep a band's ends off the steps of rounded data.
    counts = np.searchsorted(values, places + 0.99 * widths) - first
    earlier = (first - np.searchsorted(values, places - 3.01 * widths)) / 3
    reaching = len(y) - np.searchsorted(np.sort(y), places)
    is_crowded = (counts >= FEWEST_IN_A_BAND) & (counts > TIMES_EARLIER_BANDS * earlier)
    is_crowded &= (counts > SHARE_OF_THOSE_REACHING * reaching) & (first > 0)
    return places[is_crowded], counts[is_crowded]
