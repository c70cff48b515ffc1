"""Backtests of VaR and ES forecasts in time order. A small p-value speaks against the forecasts.

The p-values of the chi-squared tests are large-sample ones. docs/benchmarks.md shows how far they
hold when the tail has few points.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats
from scipy.special import xlogy

from tailrisk._checks import (
    Floats,
    Tail,
    as_level,
    check_choice,
    check_count,
    tail_sign,
    warn_if_thin,
)
from tailrisk.evaluation._inputs import (
    as_instruments,
    as_pair,
    as_scale,
    as_shortfall,
    exceeds,
    rarer_share,
)
from tailrisk.evaluation._regression import explained_squares, with_constant
from tailrisk.scores import shortfall_target

YELLOW_FROM = 0.95  # the probability of at most so many exceedances at which each zone begins
RED_FROM = 0.9999
ROUNDING = 1e-9  # a chi-squared statistic below this is zero
LEAST_SPREAD = 1e-12  # of a bootstrap sample, relative to the residuals: all its draws can be equal


@dataclass(frozen=True)
class Result:
    """The outcome of a test.

    Parameters
    ----------
    statistic : float
        The test statistic.
    pvalue : float
        The chance of a statistic at least as extreme, if the hypothesis is true.

    References
    ----------
    The names are those of the results in `scipy.stats`.

    Examples
    --------
    >>> kupiec([0, 0, 0, 1], 0.5, 0.75)
    Result(statistic=0.0, pvalue=1.0)
    """

    statistic: float
    pvalue: float


@dataclass(frozen=True)
class Light(Result):
    """The outcome of the traffic light.

    Parameters
    ----------
    statistic : float
        The number of exceedances.
    pvalue : float
        The chance of at least that many, if the VaR is right.
    zone : {"green", "yellow", "red"}
        The supervisor's verdict.

    References
    ----------
    See `traffic_light`.

    Examples
    --------
    >>> traffic_light(np.zeros(250), -2, 0.01)
    Light(statistic=0, pvalue=1.0, zone='green')
    """

    zone: str


def kupiec(y: ArrayLike, q: ArrayLike, tau: float) -> Result:
    """Kupiec's test that a share `tau` of y lies at or below `q`.

        LR = 2 [k log(k / (n tau)) + (n - k) log((n - k) / (n (1 - tau)))],  chi-squared(1)

    for k such days in n.

    Parameters
    ----------
    y : array-like of shape (n,)
        The observations.
    q : float or array-like of shape (n,)
        The VaR forecasts.
    tau : float
        The level of the VaR.

    Returns
    -------
    Result
        The likelihood ratio LR as `statistic`, and its `pvalue`.

    References
    ----------
    Kupiec (1995), through the manual of the R package ufRisk.

    Examples
    --------
    >>> round(kupiec(np.zeros(250), -1, 0.01).statistic, 3)
    5.025
    """
    y, q = as_pair(y, q)
    tau = as_level(tau)
    n = len(y)
    k = np.sum(y <= q)
    statistic = _likelihood_ratio(observed=[n - k, k], expected=[n * (1 - tau), n * tau])
    return _chi_squared(statistic, degrees=1)


def christoffersen(y: ArrayLike, q: ArrayLike, tau: float, test: str = "coverage") -> Result:
    """Christoffersen's test that an exceedance is as likely after another as after a quiet day.

        LR = 2 sum of observed log(observed / expected)

    over the 2 by 2 table of yesterday against today, where `expected` is for independent days.

    Parameters
    ----------
    y : array-like of shape (n,)
        The observations, in time order.
    q : float or array-like of shape (n,)
        The VaR forecasts.
    tau : float
        The level of the VaR.
    test : {"coverage", "independence"}, default="coverage"
        "independence" is LR alone, chi-squared(1). Conditional "coverage" adds Kupiec's statistic
        to it, and is chi-squared(2).

    Returns
    -------
    Result
        The likelihood ratio as `statistic`, and its `pvalue`.

    References
    ----------
    Christoffersen (1998), through the manual of the R package ufRisk.

    Examples
    --------
    >>> y = np.repeat([0, 1], [95, 5])  # the right number, but all in a row
    >>> kupiec(y, 0.5, 0.95).pvalue > 0.99, christoffersen(y, 0.5, 0.95).pvalue < 0.01
    (True, True)
    """
    check_choice(test, "test", ("coverage", "independence"))
    y, q = as_pair(y, q)
    tau = as_level(tau)
    hits = y <= q
    yesterday = hits[:-1]
    today = hits[1:]
    observed = np.array(
        [
            [np.sum(~yesterday & ~today), np.sum(~yesterday & today)],
            [np.sum(yesterday & ~today), np.sum(yesterday & today)],
        ]
    )
    pairs = max(len(today), 1)
    expected = np.outer(observed.sum(axis=1), observed.sum(axis=0)) / pairs
    independence = _likelihood_ratio(observed, expected)
    if test == "independence":
        return _chi_squared(independence, degrees=1)
    return _chi_squared(kupiec(y, q, tau).statistic + independence, degrees=2)


def dynamic_quantile(y: ArrayLike, q: ArrayLike, tau: float, lags: int = 4) -> Result:
    """The dynamic quantile test: nothing known beforehand should predict an exceedance.

    Regress 1{y <= q} - tau on a constant, `q` and its own last `lags` values. Then

        DQ = sum of squared fitted values / (tau (1 - tau))

    is chi-squared, with a degree for each independent regressor.

    Parameters
    ----------
    y : array-like of shape (n,)
        The observations, in time order.
    q : float or array-like of shape (n,)
        The VaR forecasts.
    tau : float
        The level of the VaR.
    lags : int, default=4
        The number of past days among the regressors.

    Returns
    -------
    Result
        DQ as `statistic`, and its `pvalue`.

    References
    ----------
    Engle and Manganelli (2004). The tests reproduce the p-values of their Table 1.

    Examples
    --------
    >>> y = np.random.default_rng(0).normal(size=1000)
    >>> dynamic_quantile(y, -1.645, 0.05).pvalue > 0.05
    True
    """
    y, q = as_pair(y, q)
    tau = as_level(tau)
    _check_lags(lags, len(y))
    residuals = np.where(y <= q, 1 - tau, -tau)
    past = [residuals[lags - lag : -lag] for lag in range(1, lags + 1)]  # each (n - lags,)
    X = with_constant(np.column_stack([q[lags:], *past]))  # (n - lags, regressors)
    explained, rank = explained_squares(X, residuals[lags:])
    return _chi_squared(explained / (tau * (1 - tau)), degrees=rank)


def traffic_light(y: ArrayLike, q: ArrayLike, tau: float) -> Light:
    """The Basel traffic light. Exceedances are counted on the rarer side of `q`.

    The zone is "green" while a right VaR would give at most that many with probability below 95%,
    "yellow" while below 99.99%, and then "red": 0-4, 5-9 and 10 or more in 250 days at 1%.

    Parameters
    ----------
    y : array-like of shape (n,)
        The observations.
    q : float or array-like of shape (n,)
        The VaR forecasts.
    tau : float
        The level of the VaR.

    Returns
    -------
    Light
        The number of exceedances as `statistic`, the chance of at least that many as `pvalue`, and
        the `zone`.

    References
    ----------
    Basel Committee on Banking Supervision (1996), through the manual of the R package segMGarch.

    Examples
    --------
    >>> traffic_light(np.repeat([-3, 0], [5, 245]), -2, 0.01).zone
    'yellow'
    """
    y, q = as_pair(y, q)
    tau = as_level(tau)
    count = int(np.sum(exceeds(y, q, tau)))
    law = stats.binom(len(y), rarer_share(tau))
    at_most = law.cdf(count)
    # In a very short series even no exceedance at all has a probability above 95%.
    if count == 0 or at_most < YELLOW_FROM:
        zone = "green"
    elif at_most < RED_FROM:
        zone = "yellow"
    else:
        zone = "red"
    return Light(count, float(law.sf(count - 1)), zone)


def exceedance_residual(
    y: ArrayLike,
    q: ArrayLike,
    es: ArrayLike,
    tau: float,
    tail: Tail = "upper",
    *,
    scale: ArrayLike = 1.0,
    n_boot: int = 2000,
    random_state: Any = 0,
) -> Result:
    """Test that (y - es) / scale has mean zero on the days when `q` is exceeded.

    The statistic is a t-ratio, positive if the tail is worse than forecast. Its two-sided p-value
    comes from a bootstrap. The test takes VaR on trust.

    Parameters
    ----------
    y : array-like of shape (n,)
        The observations.
    q : float or array-like of shape (n,)
        The VaR forecasts.
    es : float or array-like of shape (n,)
        The ES forecasts.
    tau : float
        The level of the VaR.
    tail : {"upper", "lower"}, default="upper"
        The side of `q` that `es` averages.
    scale : float or array-like of shape (n,), default=1.0
        A positive forecast of each day's spread, such as its volatility. It gives all days an equal
        say.
    n_boot : int, default=2000
        The number of bootstrap samples.
    random_state : int, numpy.random.Generator or None, default=0
        The seed of the bootstrap.

    Returns
    -------
    Result
        The t-ratio as `statistic`, and its `pvalue`.

    References
    ----------
    McNeil and Frey (2000), through the R package esback.

    Examples
    --------
    >>> y = np.random.default_rng(0).standard_t(3, 5000) / np.sqrt(3)
    >>> exceedance_residual(y, 1.96, 2.34, 0.975).pvalue < 0.01  # a normal model's VaR and ES
    True
    """
    y, q = as_pair(y, q)
    tau = as_level(tau)
    sign = tail_sign(tail)
    check_count(n_boot, "n_boot")
    es = as_shortfall(es, q, tail)
    scale = as_scale(scale, len(y))

    exceeded = sign * (y - q) > 0
    residuals = (sign * (y - es) / scale)[exceeded]  # (k,)
    k = len(residuals)
    warn_if_thin(k, tau)
    if k < 2:
        return Result(0.0, 1.0)
    least_spread = max(LEAST_SPREAD * np.abs(residuals).max(), np.finfo(float).tiny)

    def t_ratio(values: Floats) -> float:
        error = max(values.std(ddof=1), least_spread) / np.sqrt(k)
        return float(values.mean() / error)

    # Centred residuals have a mean of zero, so their resamples show the t-ratio of a right ES.
    rng = np.random.default_rng(random_state)
    centred = residuals - residuals.mean()
    null = np.array([t_ratio(centred[rng.integers(k, size=k)]) for _ in range(n_boot)])
    statistic = t_ratio(residuals)
    as_extreme = np.sum(np.abs(null) >= abs(statistic))
    return Result(statistic, float((1 + as_extreme) / (1 + n_boot)))


def conditional_calibration(
    y: ArrayLike,
    q: ArrayLike,
    es: ArrayLike,
    tau: float,
    tail: Tail = "upper",
    *,
    scale: ArrayLike = 1.0,
    instruments: ArrayLike | None = None,
) -> Result:
    """Test VaR and ES together: both identification residuals should have mean zero.

        V = (1{y <= q} - tau, (es - z) / scale),  T = n mean(V)' mean(V V')^-1 mean(V)

    is chi-squared(2). With few exceedances it rejects right forecasts too often.

    Parameters
    ----------
    y : array-like of shape (n,)
        The observations.
    q : float or array-like of shape (n,)
        The VaR forecasts.
    es : float or array-like of shape (n,)
        The ES forecasts.
    tau : float
        The level of the VaR.
    tail : {"upper", "lower"}, default="upper"
        The side of `q` that `es` averages.
    scale : float or array-like of shape (n,), default=1.0
        A positive forecast of each day's spread, such as its volatility. It gives all days an equal
        say.
    instruments : array-like of shape (n,) or (n, columns), default=None
        Columns known before y. Their products with V join the test.

    Returns
    -------
    Result
        T as `statistic`, and its `pvalue`.

    References
    ----------
    Nolde and Ziegel (2017), through the R package esback.

    Examples
    --------
    >>> y = np.random.default_rng(0).normal(size=5000)
    >>> conditional_calibration(y, 1.96, 2.8, 0.975).pvalue < 0.01  # the true ES is 2.34
    True
    """
    y, q = as_pair(y, q)
    tau = as_level(tau)
    es = as_shortfall(es, q, tail)
    warn_if_thin(int(np.sum(tail_sign(tail) * (y - q) > 0)), tau)
    X = with_constant(as_instruments(instruments, len(y)))  # (n, columns)

    var_residuals = np.where(y <= q, 1 - tau, -tau)
    es_residuals = (es - shortfall_target(y, q, tau, tail)) / as_scale(scale, len(y))
    V = np.hstack([X * var_residuals[:, None], X * es_residuals[:, None]])  # (n, 2 columns)
    # T is what V explains of a column of ones: 1'V (V'V)^-1 V'1.
    statistic, rank = explained_squares(V, np.ones(len(y)))
    return _chi_squared(statistic, degrees=rank)


def _likelihood_ratio(observed: Any, expected: Any) -> float:
    """2 sum of observed log(observed / expected), where 0 log 0 is 0."""
    return 2 * float(np.sum(xlogy(observed, observed) - xlogy(observed, expected)))


def _chi_squared(statistic: float, degrees: int) -> Result:
    if statistic <= ROUNDING:
        statistic = 0.0
    return Result(float(statistic), float(stats.chi2.sf(statistic, degrees)))


def _check_lags(lags: int, n: int) -> None:
    """Refuse a regression with no more rows than regressors."""
    check_count(lags, "lags", 0)
    if n - lags <= lags + 2:
        raise ValueError(f"y has {n} values, too few for lags={lags}. Use fewer lags.")
