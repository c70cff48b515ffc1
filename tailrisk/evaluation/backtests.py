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
    as_floats,
    as_level,
    check_choice,
    check_count,
    tail_sign,
    warn_if_thin,
)
from tailrisk.evaluation._inputs import as_forecast, as_pair, as_shortfall
from tailrisk.scores import shortfall_target


@dataclass(frozen=True)
class Result:
    """The outcome of a test."""

    statistic: float
    pvalue: float


@dataclass(frozen=True)
class Light(Result):
    """The outcome of the traffic light: `statistic` counts the exceedances."""

    zone: str


def kupiec(y: ArrayLike, q: ArrayLike, tau: float) -> Result:
    """Kupiec's test that a share `tau` of y lies at or below `q`.

        LR = 2 [k log(k / (n tau)) + (n - k) log((n - k) / (n (1 - tau)))],  chi-squared(1)

    for k such days in n.

    >>> round(kupiec(np.zeros(250), -1, 0.01).statistic, 3)
    5.025
    """
    hits, tau = np.less_equal(*as_pair(y, q)), as_level(tau)
    counts = np.bincount(hits, minlength=2)
    return _chi_squared(_likelihood_ratio(counts, len(hits) * np.array([1 - tau, tau])), 1)


def christoffersen(y: ArrayLike, q: ArrayLike, tau: float, test: str = "coverage") -> Result:
    """Christoffersen's test that an exceedance is as likely after another as after a quiet day.

    `test="independence"` is the likelihood ratio for the 2 by 2 table of yesterday against today,
    chi-squared(1). The default, conditional "coverage", adds Kupiec's statistic: chi-squared(2).

    >>> y = np.r_[np.zeros(95), np.ones(5)]  # the right number, but all in a row
    >>> kupiec(y, 0.5, 0.95).pvalue > 0.99, christoffersen(y, 0.5, 0.95).pvalue < 0.01
    (True, True)
    """
    check_choice(test, "test", ("coverage", "independence"))
    count = kupiec(y, q, tau).statistic
    hits = np.less_equal(*as_pair(y, q))
    table = np.bincount(2 * hits[:-1] + hits[1:], minlength=4).reshape(2, 2)
    clustering = _likelihood_ratio(
        table, np.outer(table.sum(1), table.sum(0)) / max(table.sum(), 1)
    )
    return (
        _chi_squared(count + clustering, 2) if test == "coverage" else _chi_squared(clustering, 1)
    )


def dynamic_quantile(y: ArrayLike, q: ArrayLike, tau: float, lags: int = 4) -> Result:
    """The dynamic quantile test: nothing known beforehand should predict an exceedance.

    Regress 1{y <= q} - tau on a constant, `q` and its own last `lags` values. The sum of squared
    fitted values over tau (1 - tau) is chi-squared, with a degree for each independent regressor.
    Source: Engle and Manganelli (2004); the tests reproduce the p-values of their Table 1.

    >>> y = np.random.default_rng(0).normal(size=1000)
    >>> dynamic_quantile(y, -1.645, 0.05).pvalue > 0.05
    True
    """
    (y, q), tau = as_pair(y, q), as_level(tau)
    check_count(lags, "lags", 0)
    if len(y) <= 2 * lags + 2:
        raise ValueError(f"y has {len(y)} values, too few for lags={lags}. Use fewer lags.")
    hits = (y <= q) - tau
    past = [hits[lags - k : -k] for k in range(1, lags + 1)]
    X = _with_constant(np.column_stack([q[lags:], *past]))
    explained, rank = _projection(X, hits[lags:])
    return _chi_squared(explained / (tau * (1 - tau)), rank)


def traffic_light(y: ArrayLike, q: ArrayLike, tau: float) -> Light:
    """The Basel traffic light. Exceedances are counted on the rarer side of `q`.

    The zone is "green" while a right VaR would give at most that many with probability below 95%,
    "yellow" while below 99.99%, and then "red": 0-4, 5-9 and 10 or more in 250 days at 1%.
    The p-value is the chance of at least that many.

    >>> traffic_light(np.r_[np.full(5, -3), np.zeros(245)], -2, 0.01).zone
    'yellow'
    """
    (y, q), tau = as_pair(y, q), as_level(tau)
    count, law = int(np.sum(y < q if tau < 0.5 else y > q)), stats.binom(len(y), min(tau, 1 - tau))
    # In a very short series even no exceedance at all has a probability above 95%.
    probability = law.cdf(count) if count else 0
    zone = "green" if probability < 0.95 else "yellow" if probability < 0.9999 else "red"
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
    comes from a bootstrap. A volatility forecast as `scale` gives all days an equal say. The test
    takes VaR on trust. Source: McNeil and Frey (2000), through the R package esback.

    >>> y = np.random.default_rng(0).standard_t(3, 5000) / np.sqrt(3)
    >>> exceedance_residual(y, 1.96, 2.34, 0.975).pvalue < 0.01  # a normal model's VaR and ES
    True
    """
    (y, q), tau, sign = as_pair(y, q), as_level(tau), tail_sign(tail)
    check_count(n_boot, "n_boot")
    residuals = (sign * (y - as_shortfall(es, q, tail)) / _as_scale(scale, len(y)))[
        sign * (y - q) > 0
    ]
    n = len(residuals)
    warn_if_thin(n, tau)
    if n < 2:
        return Result(0.0, 1.0)

    def t_ratio(values: Floats) -> float:
        error = max(values.std(ddof=1), 1e-12 * np.abs(residuals).max(), 1e-300) / np.sqrt(n)
        return float(values.mean() / error)

    rng, centred = np.random.default_rng(random_state), residuals - residuals.mean()
    null = np.array([t_ratio(centred[rng.integers(n, size=n)]) for _ in range(n_boot)])
    statistic = t_ratio(residuals)
    return Result(statistic, float((1 + np.sum(np.abs(null) >= abs(statistic))) / (1 + n_boot)))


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

    is chi-squared(2). `instruments`, columns known before y, add their products with V to the
    test. With few exceedances it rejects right forecasts too often.
    Source: Nolde and Ziegel (2017), through the R package esback.

    >>> y = np.random.default_rng(0).normal(size=5000)
    >>> conditional_calibration(y, 1.96, 2.8, 0.975).pvalue < 0.01  # the true ES is 2.34
    True
    """
    (y, q), tau = as_pair(y, q), as_level(tau)
    error = as_shortfall(es, q, tail) - shortfall_target(y, q, tau, tail)
    warn_if_thin(int(np.sum(tail_sign(tail) * (y - q) > 0)), tau)
    known = np.empty((len(y), 0)) if instruments is None else as_floats(instruments, "instruments")
    if known.shape[:1] != y.shape:
        raise ValueError(f"instruments must have a row for each of the {len(y)} observations.")
    X = _with_constant(known.reshape(len(y), known.size // len(y)))
    V = np.hstack([X * ((y <= q) - tau)[:, None], X * (error / _as_scale(scale, len(y)))[:, None]])
    return _chi_squared(*_projection(V, np.ones(len(y))))


def _likelihood_ratio(observed: Any, expected: Any) -> float:
    return 2 * float(np.sum(xlogy(observed, observed) - xlogy(observed, expected)))


def _chi_squared(statistic: float, degrees: int) -> Result:
    statistic = float(statistic) if statistic > 1e-9 else 0.0  # rounding, of either sign
    return Result(statistic, float(stats.chi2.sf(statistic, degrees)))


def _with_constant(X: Floats) -> Floats:
    varying = X[:, np.ptp(X, axis=0) > 1e-12 * np.abs(X).max(axis=0)]
    return np.column_stack([np.ones(len(X)), varying - varying.mean(axis=0)])


def _projection(X: Floats, y: Floats) -> tuple[float, int]:
    """Return the sum of squared fitted values of y on X, and the rank of X, in any units."""
    X = X / np.maximum(np.abs(X).max(axis=0), 1e-300)
    coef, _, rank, _ = np.linalg.lstsq(X, y, rcond=1e-10)
    return float(np.sum((X @ coef) ** 2)), int(rank)


def _as_scale(scale: ArrayLike, length: int) -> Floats:
    values = as_forecast(scale, "scale", length)
    if (values <= 0).any():
        raise ValueError("scale must be positive, such as a forecast of the standard deviation.")
    return values
