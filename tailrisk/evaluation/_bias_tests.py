"""Machinery: the test in each row of the calibration table.

A plain t-test fails in a thin tail. A sample that happens to have few exceedances shows both a bias
and little noise, so a right forecast is rejected several times too often. For the quantile we
therefore take the noise that a right forecast would have. For ES we allow for the skew of a sum of
few excesses, with a gamma distribution in place of the normal.
"""

from typing import Any

import numpy as np
from scipy import stats

from tailrisk._core.checks import Floats
from tailrisk._core.tails import tail_share, tail_sign
from tailrisk._core.ties import find_hits
from tailrisk.evaluation._hits import fill_ties, is_on_atom
from tailrisk.evaluation._mean_test import MeanTest, mean_test

Row = dict[str, float]


def quantile_row(y: Floats, q: Floats, tau: float, lags: int | None, clusters: Any) -> Row:
    """Test that a share `tau` of y lies below q."""
    n = len(y)
    below = fill_ties(*find_hits(y, q, "lower"), tau)
    test = mean_test(below - tau, lags, clusters)
    error = np.sqrt(tau * (1 - tau) / n)
    independent = lags == 0 and clusters is None
    if independent or np.ptp(below) == 0:  # equal residuals show nothing of their dependence
        pvalue = stats.binomtest(round(below.sum()), n, tau).pvalue
    else:
        # Dependence widens the binomial error by the factor that it widens the sample's own.
        error *= max(test.error / mean_test(below, lags=0).error, 1)
        pvalue = MeanTest(test.mean, error, test.degrees).pvalue
    return {"n": n, "bias": test.mean, "std_error": error, "pvalue": pvalue}


def shortfall_row(
    y: Floats, q: Floats, es: Floats, tau: float, tail: str, lags: int | None, clusters: Any
) -> Row:
    """Test that the excesses over q add up to what the ES promised."""
    n = len(y)
    sign = tail_sign(tail)
    share = tail_share(tau, tail)
    hits, ties = find_hits(y, q, tail)
    excesses = np.where(hits, sign * (y - q), 0)
    gaps = sign * (es - q)  # the mean excess that each row promises
    test = mean_test(sign * (gaps - excesses / share), lags, clusters)  # of es - z

    error = test.error
    if not hits.any():  # the sample shows no noise, so take the least that a right forecast has
        error = np.sqrt(np.mean(gaps**2) * (1 - share) / (n * share))

    promised = share * gaps.sum()
    one_more = np.sqrt(np.mean(gaps**2))  # the size of one more excess
    if is_on_atom(hits, ties):  # exceedances are rarer than `share`, and so larger than the gaps
        one_more = promised / max(hits.sum(), 1)
    one_more = max(one_more, excesses.max())
    pvalue = _gamma_pvalue(excesses.sum(), n * share * test.error, promised, one_more)
    # The error is itself an estimate, from few clusters perhaps, which the t distribution allows for.
    pvalue = 2 * stats.t.sf(stats.norm.isf(pvalue / 2), test.degrees)
    return {"n": n, "bias": test.mean, "std_error": error, "pvalue": float(pvalue)}


def _gamma_pvalue(total: float, error: float, promised: float, one_more: float) -> float:
    """The two-sided p-value that a `total` of excesses, with this `error`, has the mean `promised`.

    The exact interval for a Poisson mean has ends from two gamma distributions: one for the observed count,
    and one for that count plus one. This is the same for a sum, with `one_more` as the added term.
    """
    if one_more <= 0 or not np.isfinite(error):
        return 1.0
    too_high = stats.gamma.sf(promised, **_gamma(total + one_more, error**2 + one_more**2))
    too_low = 1.0
    if total > 0 and error > 0:
        too_low = stats.gamma.cdf(promised, **_gamma(total, error**2))
    return min(2 * too_high, 2 * too_low, 1.0)


def _gamma(mean: float, variance: float) -> dict[str, float]:
    """SciPy's parameters for the gamma distribution with this mean and variance."""
    return {"a": mean**2 / variance, "scale": variance / mean}
