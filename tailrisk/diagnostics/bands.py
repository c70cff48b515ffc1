"""Machinery: count the exceedances of a VaR in bands of rows.

A total can be right while one kind of row is badly wrong. So we count within each tenth of the
fitted values, each tenth or category of a covariate, and each pair of categories. A count treats
all rows alike, where an error in money would show only the large risks.
"""

from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import bdtrc

from tailrisk._core.checks import Floats
from tailrisk._core.ties import find_hits
from tailrisk.diagnostics import thresholds

BANDS = 10
TINY = 1e-300
MOST_PAIRED_COLUMNS = 12  # the pairs grow with the square of these two numbers
MOST_PAIRED_CATEGORIES = 30
SAMPLED_ROWS = 2000  # are enough to place a median, or the edges of bands
# Where they lie in the table. Steps of the golden ratio fall in line with no period of the rows.
SAMPLED_SHARES = np.arange(SAMPLED_ROWS) * (np.sqrt(5) - 1) / 2 % 1


class Bands(NamedTuple):
    """A division of the rows. `columns` has the values that describe a band, by name."""

    codes: NDArray[np.intp]  # (rows,), each row's band
    number: int  # of bands
    columns: dict[str, Any]

    def describe(self, band: int) -> str:
        """Such as "age from 18 to 24", or "age=young and car=sports"."""
        rows = self.codes == band
        return " and ".join(_describe(name, values[rows]) for name, values in self.columns.items())


class Band(NamedTuple):
    """The exceedances of one band. Only one that `is_too_low` is described."""

    pvalue: float
    rate: float
    is_too_low: bool = False
    rows: int = 0
    description: str = ""


def sorted_sample(values: Floats) -> Floats:
    """Return at most `SAMPLED_ROWS` of the values, from all over the table, in order."""
    if len(values) > SAMPLED_ROWS:
        values = values[(SAMPLED_SHARES * len(values)).astype(np.intp)]
    return np.sort(values)


def rough_median(values: Floats) -> float:
    """Return one of the values that is near their median."""
    sample = sorted_sample(values)
    return sample[(len(sample) - 1) // 2]


def tenths(values: Floats, columns: dict[str, Any]) -> Bands:
    """Divide the rows by their values. Rows that tie stay together."""
    sample = sorted_sample(values)
    edges = np.unique(sample[np.arange(1, BANDS) * len(sample) // BANDS])
    # With so few edges, counting those below each value is much faster than a search.
    codes = (values > edges[:, None]).sum(axis=0, dtype=np.int8)
    return Bands(codes.astype(np.intp), len(edges) + 1, columns)


def by_covariates(X: Any) -> Iterator[Bands]:
    """The bands of each covariate, and of each pair that are categories or have only two values."""
    categorical = []
    for name, values in X.items():
        if isinstance(values, pd.Categorical):
            bands = Bands(values.codes.astype(np.intp), len(values.categories), {name: values})
            is_categorical = bands.number <= MOST_PAIRED_CATEGORIES
        else:
            bands = tenths(values, {name: values})
            is_categorical = bands.number <= 3  # two edges, and nothing above the second
        if is_categorical:
            categorical.append(bands)
        yield bands
    for first, second in combinations(categorical[:MOST_PAIRED_COLUMNS], 2):
        codes = first.codes * second.number + second.codes
        yield Bands(codes, first.number * second.number, first.columns | second.columns)


def binomial_tail(rate: Any, size: Any, share: float) -> Any:
    """The probability that at least this `rate` of `size` rows exceed, if each does with `share`."""
    trials = np.rint(size).astype(np.intp)
    return bdtrc(np.rint(rate * trials) - 1, trials, share)


def worst_band(
    y: Floats, var: Floats, weights: Floats, share: float, divisions: Sequence[Bands]
) -> Band:
    """Return the band with the most surprising count, if y should exceed `var` with `share`.

    Its VaR is too low if the count is significant, and if the error is large enough to matter.
    """
    weights = weights / weights.max()
    is_hit, _ = find_hits(y, var, "upper")
    hits = np.flatnonzero(is_hit)
    far_hits = hits[y[hits] > var[hits] + thresholds.WIDENING * np.abs(var[hits])]

    def totals(values: Floats, rows: Any) -> Floats:
        """Sum over some rows, for each band of each division."""
        return np.concatenate(
            [np.bincount(d.codes[rows], values[rows], d.number) for d in divisions]
        )

    weight = totals(weights, slice(None)).clip(min=TINY)  # (bands,), of which some may be empty
    size = weight**2 / totals(weights**2, slice(None)).clip(min=TINY)
    rate = totals(weights, hits) / weight
    pvalues = binomial_tail(rate, size, share)

    level = min(thresholds.BAND_PVALUE, thresholds.PVALUE_OF_ALL_BANDS / np.sum(weight > TINY))
    far_rate = totals(weights, far_hits) / weight
    is_large = (far_rate > share) & (rate > (1 + thresholds.WIDENING) * share)
    too_low = (pvalues < level) & is_large
    worst = int(np.argmin(np.where(too_low, pvalues - 1, pvalues)))  # those that fail come first
    if not too_low[worst]:
        return Band(pvalues[worst], rate[worst])

    band = worst
    for bands in divisions:
        if band < bands.number:
            break
        band -= bands.number
    rows = int(np.count_nonzero(bands.codes == band))
    return Band(pvalues[worst], rate[worst], True, rows, bands.describe(band))


def _describe(name: str, values: Any) -> str:
    if isinstance(values, pd.Categorical):
        return f"{name}={values[0]}"
    if values.min() == values.max():
        return f"{name}={values[0]:g}"
    return f"{name} from {values.min():,.5g} to {values.max():,.5g}"
