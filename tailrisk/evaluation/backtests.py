"""Backtests of VaR and ES forecasts in time order. A small p-value speaks against the forecasts.

A hit is a day on which y lies beyond its VaR, on the rarer side. A right VaR is hit with probability
p = min(tau, 1 - tau), whatever was known before. An outcome that equals its VaR counts as a hit or
not, as suits the forecast, so that a right VaR on an atom passes.

The published tests take their p-values from the chi-squared distribution, which needs many hits. With few,
they are simulated. docs/benchmarks.md shows how often each test rejects right and wrong forecasts.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats
from scipy.special import xlogy

from tailrisk._core.checks import Floats, as_level, check_choice, check_count
from tailrisk._core.findings import CensoringWarning, warn
from tailrisk._core.tails import Tail, tail_of, tail_sign
from tailrisk._core.ties import find_hits
from tailrisk.diagnostics.estimates import check_points, check_tail
from tailrisk.evaluation._hits import Flags, count_hits, hits_of_var, is_on_atom, rarer_share
from tailrisk.evaluation._inputs import (
    as_instruments,
    as_pair,
    as_scale,
    as_shortfall,
    check_tail_variance,
)
from tailrisk.evaluation._regression import (
    basis_of,
    explained_in_each,
    least_predictable,
    past_days,
    with_constant,
)
from tailrisk.evaluation._simulation import (
    bootstrap_t_ratios,
    should_simulate,
    simulated_pvalue,
    toss_coins,
)
from tailrisk.evaluation._sizes import check_sizes
from tailrisk.scores import shortfall_target

YELLOW_FROM = 0.95  # the probability of at most so many exceedances at which each zone begins
RED_FROM = 0.9999
NEGLIGIBLE = (
    1e-9  # a chi-squared statistic below this is zero, and so is such a relative difference
)
SUSPECT = 0.1  # a p-value that a reader might act on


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
    r"""Kupiec's test that the VaR is hit as often as it promises.

    .. math::

        \text{LR} = 2 k \log \frac{k}{n p} + 2 (n - k) \log \frac{n - k}{n (1 - p)} \sim \chi^2_1

    for k hits in n days, with :math:`p = \min(\tau, 1 - \tau)`. The chi-squared distribution serves
    from about five expected hits on. For fewer, `calibration_table` has the exact binomial test.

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
    hits, ties = hits_of_var(y, q, tau)
    return _chi_squared(_kupiec(hits, ties, rarer_share(tau)), degrees=1)


def _kupiec(hits: Flags, ties: Flags, p: float) -> Any:
    """Kupiec's LR of a series, or of each row of simulated series."""
    n = hits.shape[-1]
    k = count_hits(hits, ties, expected=n * p)
    return _likelihood_ratio(k, n, p)


def _likelihood_ratio(k: Any, n: Any, p: Any) -> Any:
    """Twice the log-likelihood by which the rate k / n beats the rate p. `xlogy(0, 0)` is 0."""
    hit_days = xlogy(k, k) - xlogy(k, n * p)
    quiet_days = xlogy(n - k, n - k) - xlogy(n - k, n * (1 - p))
    return 2 * (hit_days + quiet_days)


def christoffersen(
    y: ArrayLike,
    q: ArrayLike,
    tau: float,
    test: str = "coverage",
    *,
    method: str = "auto",
    n_boot: int = 2000,
    random_state: Any = 0,
) -> Result:
    r"""Christoffersen's test that an exceedance is as likely after another as after a quiet day.

    .. math::

        \text{LR} = \text{LR}(\text{days after a hit}) + \text{LR}(\text{days after a quiet day})

    where each term is Kupiec's, with the hit rate of all these days in place of p.

    Parameters
    ----------
    y : array-like of shape (n,)
        The observations, in time order.
    q : float or array-like of shape (n,)
        The VaR forecasts.
    tau : float
        The level of the VaR.
    test : {"coverage", "independence"}, default="coverage"
        "independence" is LR alone, which is :math:`\chi^2_1`. Conditional "coverage" adds Kupiec's
        statistic to it, and is :math:`\chi^2_2`.
    method : {"auto", "simulated", "chi-squared"}, default="auto"
        Where the p-value comes from. "chi-squared" is the published test. "auto" simulates if fewer
        than 100 exceedances are expected.
    n_boot : int, default=2000
        The number of simulated series. No simulated p-value is below `1 / (n_boot + 1)`.
    random_state : int, numpy.random.Generator or None, default=0
        The seed of the simulation.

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
    n = len(y)
    p = rarer_share(tau)
    hits, ties = hits_of_var(y, q, tau)

    def statistic(hits: Flags, ties: Flags) -> Any:
        if test == "independence":
            return _independence(hits, ties, p)
        return _independence(hits, ties, p) + _kupiec(hits, ties, p)

    result = _chi_squared(statistic(hits, ties), degrees=2 if test == "coverage" else 1)
    if not should_simulate(method, n * p, n_boot):
        return result
    # Independence alone makes no claim about the rate, so its coin has the observed one.
    rate = p if test == "coverage" else count_hits(hits, ties, n * p) / n
    no_ties = np.zeros(n, dtype=bool)
    null = toss_coins(lambda series: statistic(series, no_ties), n, rate, n_boot, random_state)
    return Result(result.statistic, simulated_pvalue(result.statistic, null))


def _independence(hits: Flags, ties: Flags, p: float) -> Any:
    """Christoffersen's LR of a series, or of each row of simulated series."""
    after_hit = hits[..., :-1]
    hit_today = hits[..., 1:]
    tie_today = ties[..., 1:]
    n_0 = np.sum(~after_hit, axis=-1)
    n_1 = np.sum(after_hit, axis=-1)
    k_0 = count_hits(hit_today & ~after_hit, tie_today & ~after_hit, expected=n_0 * p)
    k_1 = count_hits(hit_today & after_hit, tie_today & after_hit, expected=n_1 * p)
    rate = (k_0 + k_1) / np.maximum(n_0 + n_1, 1)
    return _likelihood_ratio(k_0, n_0, rate) + _likelihood_ratio(k_1, n_1, rate)


def dynamic_quantile(
    y: ArrayLike,
    q: ArrayLike,
    tau: float,
    lags: int = 4,
    *,
    method: str = "auto",
    n_boot: int = 2000,
    random_state: Any = 0,
) -> Result:
    r"""The dynamic quantile test: nothing known beforehand should predict an exceedance.

    Regress :math:`\text{hit} - p` on a constant, `q` and the last `lags` hits, with
    :math:`p = \min(\tau, 1 - \tau)`. Then

    .. math:: \text{DQ} = \frac{\sum_t (\text{fitted value}_t)^2}{p (1 - p)}

    is chi-squared, with a degree for each independent regressor, if there are many hits. With few,
    two that fall close together by chance make DQ large, and that drowns out a wrong count. So the
    simulated p-value judges DQ and Kupiec's statistic together.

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
    method : {"auto", "simulated", "chi-squared"}, default="auto"
        Where the p-value comes from. "chi-squared" is the published test. "auto" simulates if fewer
        than 100 exceedances are expected.
    n_boot : int, default=2000
        The number of simulated series. No simulated p-value is below `1 / (n_boot + 1)`.
    random_state : int, numpy.random.Generator or None, default=0
        The seed of the simulation.

    Returns
    -------
    Result
        DQ as `statistic`, and its `pvalue`.

    References
    ----------
    Engle and Manganelli (2004). With `method="chi-squared"` it gives the p-values of their Table 1.

    Examples
    --------
    >>> y = np.random.default_rng(0).normal(size=1000)
    >>> dynamic_quantile(y, -1.645, 0.05).pvalue > 0.05
    True
    """
    y, q = as_pair(y, q)
    tau = as_level(tau)
    _check_lags(lags, len(y))
    p = rarer_share(tau)
    hits, ties = hits_of_var(y, q, tau)
    known = q[:, None]  # (n, 1)
    if should_simulate(method, len(y) * p, n_boot):
        return _simulated_dynamic_quantile(hits, ties, p, known, lags, n_boot, random_state)
    return _dynamic_quantile(hits, ties, p, known, lags)


def _dynamic_quantile(hits: Flags, ties: Flags, p: float, known: Floats, lags: int) -> Result:
    """The published test, with the columns of `known` and the past hits as regressors."""
    X = with_constant(np.column_stack([known[lags:], *past_days(hits, lags)]))
    basis = basis_of(X)  # (n - lags, rank)
    residuals = least_predictable(hits[lags:], ties[lags:], p, basis) - p
    explained = np.sum((residuals @ basis) ** 2)
    return _chi_squared(explained / (p * (1 - p)), degrees=basis.shape[1])


def _simulated_dynamic_quantile(
    hits: Flags, ties: Flags, p: float, known: Floats, lags: int, n_boot: int, random_state: Any
) -> Result:
    """The same statistic, with a p-value from coin tosses beside the same `known` columns."""
    dq = _dynamic_quantile(hits, ties, p, known, lags).statistic
    basis = basis_of(with_constant(known[lags:]))
    no_ties = np.zeros_like(ties)

    def both_statistics(series: Flags) -> Floats:  # (m, n) -> (m, 2)
        null_dq = explained_in_each(series, p, basis, lags) / (p * (1 - p))
        return np.column_stack([null_dq, _kupiec(series, no_ties, p)])

    null = toss_coins(both_statistics, len(hits), p, n_boot, random_state)
    return Result(dq, simulated_pvalue([dq, _kupiec(hits, ties, p)], null))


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
    hits, _ = hits_of_var(y, q, tau)
    count = int(hits.sum())
    counts = stats.binom(len(y), rarer_share(tau))
    at_most = counts.cdf(count)
    # In a very short series even no exceedance at all has a probability above 95%.
    if count == 0 or at_most < YELLOW_FROM:
        zone = "green"
    elif at_most < RED_FROM:
        zone = "yellow"
    else:
        zone = "red"
    return Light(count, float(counts.sf(count - 1)), zone)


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
    alternative: str = "two-sided",
) -> Result:
    """Test that `(y - es) / scale` has mean zero on the days when `q` is exceeded.

    The statistic is a t-ratio, positive if the tail is worse than forecast. Its p-value comes from
    a bootstrap. The test takes VaR on trust. If many outcomes equal their VaR, the ES is not the
    mean of the exceedances, and the test is of `(z - es) / scale` on all days, with z from
    `scores.shortfall_target`.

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
        say. Without it large rows count most, and the test warns if they may hide an ES that is too low.
    n_boot : int, default=2000
        The number of bootstrap samples.
    random_state : int, numpy.random.Generator or None, default=0
        The seed of the bootstrap.
    alternative : {"two-sided", "greater"}, default="two-sided"
        "greater" asks only whether the tail is worse than forecast, in either tail. That is McNeil
        and Frey's own test, and it finds an ES that is too low far more often.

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
    check_choice(alternative, "alternative", ("two-sided", "greater"))
    check_count(n_boot, "n_boot")
    es = as_shortfall(es, q, tail)
    scale = as_scale(scale, len(y))
    check_tail(tau, tail)
    _check_exceedances(y, q, es, tau, tail)
    check_sizes(y / scale, q / scale, es / scale, tau, tail)
    no_instruments = as_instruments(None, len(y))
    return _exceedance_residual(
        y, q, es, tau, tail, scale, no_instruments, alternative, n_boot, random_state
    )


def _exceedance_residual(
    y: Floats,
    q: Floats,
    es: Floats,
    tau: float,
    tail: Tail,
    scale: Floats,
    instruments: Floats,
    alternative: str,
    n_boot: int,
    random_state: Any,
) -> Result:
    """The bootstrap test. With instruments it tests their products with the residuals too."""
    hits, ties = find_hits(y, q, tail)
    if hits.sum() < 2:
        return Result(0.0, 1.0)
    if is_on_atom(hits, ties):
        days = np.ones(len(y), dtype=bool)
        outcomes = shortfall_target(y, q, tau, tail)
    else:
        days = hits
        outcomes = y
    residuals = (tail_sign(tail) * (outcomes - es) / scale)[days]  # (k,)
    if _has_no_noise(residuals):
        return Result(0.0, 1.0)

    products = with_constant(instruments[days]) * residuals[:, None]  # (k, columns)
    t, null = bootstrap_t_ratios(products, n_boot, random_state)  # (columns,), (n_boot, columns)
    statistic = float(t[0])
    p_greater = (1 + np.sum(null >= t, axis=0)) / (1 + n_boot)  # (columns,)
    p_less = (1 + np.sum(null <= t, axis=0)) / (1 + n_boot)
    if alternative == "greater":
        return Result(statistic, float(p_greater[0]))
    # The t-ratio of skewed residuals is skewed too, so each side of each column gets its own equal
    # part of the test's level (Bonferroni).
    one_sided = np.concatenate([p_greater, p_less])
    pvalue = min(len(one_sided) * float(one_sided.min()), 1.0)
    if statistic < 0 and pvalue < SUSPECT:
        check_tail_variance(y, es, tail, "A right ES then often looks too severe. Do not ease it.")
    return Result(statistic, pvalue)


def conditional_calibration(
    y: ArrayLike,
    q: ArrayLike,
    es: ArrayLike,
    tau: float,
    tail: Tail = "upper",
    *,
    scale: ArrayLike = 1.0,
    instruments: ArrayLike | None = None,
    method: str = "auto",
    n_boot: int = 2000,
    random_state: Any = 0,
) -> Result:
    r"""Test VaR and ES together: both identification residuals should have mean zero.

    .. math::

        V = (1\{y \le q\} - \tau, (\text{es} - z) / \text{scale}), \qquad
        T = n \, \text{mean}(V)^\top \text{mean}(V V^\top)^{-1} \text{mean}(V)

    z is from `scores.shortfall_target`. T is :math:`\chi^2_2` in the limit, but it takes hundreds
    of exceedances to get there. So the p-value comes from the two halves of V instead: a binomial
    test of the hits, and `exceedance_residual`. If the forecasts are right these are about
    independent, and so

    .. math:: -2 (\log p_{\text{VaR}} + \log p_{\text{ES}}) \sim \chi^2_4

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
        say. Without it large rows count most, and the test warns if they may hide an ES that is too low.
    instruments : array-like of shape (n,) or (n, columns), default=None
        Columns known before y. Their products with V join the test. The hits are then regressed on
        them, as in `dynamic_quantile`.
    method : {"auto", "simulated", "chi-squared"}, default="auto"
        "chi-squared" is the published test, with the p-value of T. The others join the two halves,
        and differ only as they do in `dynamic_quantile`.
    n_boot : int, default=2000
        The number of simulated series. No simulated p-value is below `1 / (n_boot + 1)`.
    random_state : int, numpy.random.Generator or None, default=0
        The seed of the simulation.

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
    n = len(y)
    p = rarer_share(tau)
    scale = as_scale(scale, n)
    known = as_instruments(instruments, n)  # (n, columns)
    simulate = should_simulate(method, n * p, n_boot)
    check_tail(tau, tail)
    _check_exceedances(y, q, es, tau, tail)
    check_sizes(y / scale, q / scale, es / scale, tau, tail)
    hits, ties = find_hits(y, q, tail_of(tau))

    X = with_constant(known)
    var_residuals = least_predictable(hits, ties, p, basis_of(X)) - p
    es_residuals = (es - shortfall_target(y, q, tau, tail)) / scale
    published = _wald(np.hstack([X * var_residuals[:, None], X * es_residuals[:, None]]))
    if method == "chi-squared":
        return published

    if instruments is None:
        p_var = stats.binomtest(round(count_hits(hits, ties, n * p)), n, p).pvalue
    elif simulate:
        p_var = _simulated_dynamic_quantile(hits, ties, p, known, 0, n_boot, random_state).pvalue
    else:
        p_var = _dynamic_quantile(hits, ties, p, known, lags=0).pvalue
    p_es = _exceedance_residual(
        y, q, es, tau, tail, scale, known, "two-sided", n_boot, random_state
    ).pvalue
    with np.errstate(divide="ignore"):  # a p-value can underflow to 0
        joined = stats.combine_pvalues([p_var, p_es], method="fisher")
    return Result(published.statistic, float(joined.pvalue))


def _wald(V: Floats) -> Result:
    """n mean(V)' mean(V V')^-1 mean(V), which is what V explains of a column of ones."""
    basis = basis_of(V)  # (n, rank)
    explained = np.sum(basis.sum(axis=0) ** 2)
    return _chi_squared(explained, degrees=max(basis.shape[1], 1))


def _chi_squared(statistic: float, degrees: int) -> Result:
    if statistic <= NEGLIGIBLE:
        statistic = 0.0
    return Result(float(statistic), float(stats.chi2.sf(statistic, degrees)))


def _check_exceedances(y: Floats, q: Floats, es: Floats, tau: float, tail: str) -> None:
    hits, _ = find_hits(y, q, tail)
    promises_none = np.array_equal(es, q)  # as at a limit
    if hits.any() or not promises_none:
        check_points(int(hits.sum()), tau)


def _has_no_noise(residuals: Floats) -> bool:
    """Whether all residuals are equal. It warns unless they are zero, as the ES then may be wrong."""
    size = np.abs(residuals).max()
    if np.ptp(residuals) > NEGLIGIBLE * size:
        return False
    if size > 0:
        side = "beyond" if residuals[0] > 0 else "short of"
        warn(
            f"All {len(residuals)} exceedances lie equally far {side} their ES, as under a limit. "
            "There is no noise to test that against, so the p-value of ES says nothing. "
            "Use calibration_table, which counts the exceedances too.",
            CensoringWarning,
            "censoring",
        )
    return True


def _check_lags(lags: int, n: int) -> None:
    """Refuse a regression with no more rows than regressors."""
    check_count(lags, "lags", 0)
    if n - lags <= lags + 2:
        raise ValueError(f"y has {n} values, too few for lags={lags}. Use fewer lags.")
