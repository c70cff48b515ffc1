"""Machinery: a t-test for a mean of zero, when the rows may depend on each other.

The variance of a sum is the sum of all the covariances between its terms. Independent rows leave
only the squares. In a time series we add the products of rows up to `lags` apart, with weights that
fall in a straight line (the HAC, or Newey-West, estimate). With clusters we add the products of all
rows in the same cluster, which is to square each cluster's total.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import stats

from tailrisk._checks import Floats, check_count
from tailrisk.evaluation._inputs import as_clusters


@dataclass(frozen=True)
class MeanTest:
    """A mean, its standard error, and the degrees of freedom of their ratio."""

    mean: float
    error: float
    degrees: int

    @property
    def statistic(self) -> float:
        """mean / error, with 0 / 0 read as no evidence."""
        if self.error > 0:
            return self.mean / self.error
        if self.mean == 0:
            return 0.0
        return float(np.copysign(np.inf, self.mean))

    @property
    def pvalue(self) -> float:
        """The two-sided p-value for a mean of zero."""
        return float(2 * stats.t.sf(abs(self.statistic), self.degrees))

    def interval(self, confidence: float) -> tuple[float, float]:
        """The ends of the confidence interval for the mean."""
        margin = stats.t.ppf((1 + confidence) / 2, self.degrees) * self.error
        return self.mean - margin, self.mean + margin


def mean_test(values: Floats, lags: int | None, clusters: Any = None) -> MeanTest:
    """Test the mean of `values`, with dependence within `clusters` or else up to `lags` rows apart.

    None picks 4 (n / 100)^(2/9) lags.
    """
    n = len(values)
    mean = float(values.mean())
    deviations = values - mean
    codes = as_clusters(clusters, n)
    if codes is None:
        units = n
        variance_of_sum = _newey_west(deviations, lags)
    else:
        totals = np.bincount(codes, weights=deviations)  # (clusters,)
        units = len(totals)
        variance_of_sum = float(totals @ totals)
    if units < 2:
        return MeanTest(mean, error=np.inf, degrees=1)
    error = np.sqrt(variance_of_sum * units / (units - 1)) / n
    return MeanTest(mean, float(error), degrees=units - 1)


def _newey_west(deviations: Floats, lags: int | None) -> float:
    """The HAC estimate of the variance of a series' sum."""
    from statsmodels.stats.sandwich_covariance import S_hac_simple  # slow to import

    n = len(deviations)
    if lags is None:
        lags = int(4 * (n / 100) ** (2 / 9))
    check_count(lags, "lags", 0)
    variance = S_hac_simple(deviations, nlags=min(lags, n - 1)).item()
    return max(variance, 0)  # rounding can take it below
