"""Calibration: are the forecasts right on average, overall and where it matters?"""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.optimize import isotonic_regression

from tailrisk._core.checks import as_level
from tailrisk._core.tails import tail_share, tail_sign
from tailrisk.diagnostics.estimates import check_points
from tailrisk.evaluation._bias_tests import quantile_row, shortfall_row
from tailrisk.evaluation._inputs import (
    as_clusters,
    as_forecast,
    as_groups,
    as_pair,
    check_tail_variance,
)
from tailrisk.evaluation._isotonic import isotonic_quantile
from tailrisk.evaluation._sizes import check_sizes
from tailrisk.scores import pinball, shortfall_target

SIGNIFICANT = 0.05


def coverage(y: ArrayLike, q: ArrayLike) -> Any:
    r"""The share of `y` at or below its forecast `q`. For a continuous y it should be near `tau`.

    .. math:: \text{coverage} = \frac{1}{n} \sum_i 1\{y_i \le q_i\}

    Parameters
    ----------
    y : array-like of shape (n,)
        The observations.
    q : float or array-like of shape (n,) or (n, levels)
        The quantile forecasts.

    Returns
    -------
    float or ndarray of shape (levels,)
        The share, or one for each column of `q`.

    References
    ----------
    Fissler, Merz and Wüthrich (2023), equation 4.1.

    Examples
    --------
    >>> coverage([1, 2, 3, 4], 3)
    0.75
    """
    if np.ndim(q) == 2:
        return np.array([coverage(y, column) for column in np.asarray(q).T])
    y, q = as_pair(y, q)
    return float(np.mean(y <= q))


def identification(
    y: ArrayLike,
    q: ArrayLike,
    tau: float,
    *,
    lower_es: ArrayLike | None = None,
    upper_es: ArrayLike | None = None,
) -> pd.DataFrame:
    r"""Residuals whose means are zero for right forecasts, and positive for ones that are too high.

    .. math:: \text{quantile: } 1\{y \le q\} - \tau, \qquad \text{each ES: } \text{es} - z

    with z from `scores.shortfall_target`. Give one ES for the pair (VaR, ES), both for the triplet.

    Parameters
    ----------
    y : array-like of shape (n,)
        The observations.
    q : float or array-like of shape (n,)
        The VaR forecasts.
    tau : float
        The level of the VaR.
    lower_es : float or array-like of shape (n,), default=None
        The forecasts of the mean below the quantile.
    upper_es : float or array-like of shape (n,), default=None
        The forecasts of the mean above the quantile.

    Returns
    -------
    pandas.DataFrame
        A row for each observation, with the column "quantile" and one for each ES given.

    References
    ----------
    Fissler, Merz and Wüthrich (2023), section 4.4.

    Examples
    --------
    >>> identification([0, 10], 2, 0.75, upper_es=8)
       quantile  upper_es
    0      0.25       6.0
    1     -0.75     -26.0
    """
    y, q = as_pair(y, q)
    tau = as_level(tau)
    residuals = {}
    if lower_es is not None:
        z = shortfall_target(y, q, tau, "lower")
        residuals["lower_es"] = as_forecast(lower_es, "lower_es", len(y)) - z
    residuals["quantile"] = np.where(y <= q, 1 - tau, -tau)
    if upper_es is not None:
        z = shortfall_target(y, q, tau, "upper")
        residuals["upper_es"] = as_forecast(upper_es, "upper_es", len(y)) - z
    return pd.DataFrame(residuals)


def calibration_table(
    y: ArrayLike,
    q: ArrayLike,
    tau: float,
    *,
    lower_es: ArrayLike | None = None,
    upper_es: ArrayLike | None = None,
    by: Any = None,
    bins: int = 5,
    lags: int | None = 0,
    clusters: Any = None,
) -> pd.DataFrame:
    """The mean of each `identification` residual (its bias), with a standard error and p-value.

    For independent rows the quantile's test is the exact binomial one. Outcomes that equal `q` count
    on whichever side brings its bias closer to zero, so a right VaR on an atom has none. The p-value
    of an ES allows for the skew of its residuals: with few exceedances, trust it before the ratio
    of bias to standard error. It calls an ES too severe only if one more excess, as large as the
    largest, would not close the gap. So it can be exactly 1 for a small bias on that side.

    The bias of an ES is in the unit of y, so large rows count most. If they pass an ES that is too
    low for the small rows, it warns. `by=q` then shows where.

    Parameters
    ----------
    y : array-like of shape (n,)
        The observations.
    q : float or array-like of shape (n,)
        The VaR forecasts.
    tau : float
        The level of the VaR.
    lower_es : float or array-like of shape (n,), default=None
        The forecasts of the mean below the quantile.
    upper_es : float or array-like of shape (n,), default=None
        The forecasts of the mean above the quantile.
    by : array-like of shape (n,), default=None
        A covariate to split on: by value, or into ranges if it is numeric and has more than `bins`
        values. If nearly all rows share one value, they are set against the others.
    bins : int, default=5
        The number of equally full ranges.
    lags : int or None, default=0
        How many rows apart the residuals may depend on each other. None lets the data choose.
    clusters : array-like of shape (n,), default=None
        A label for each row, if rows with the same label depend on each other. It replaces `lags`.

    Returns
    -------
    pandas.DataFrame
        The columns "n", "bias", "std_error" and "pvalue", in a row for each residual of each group.

    References
    ----------
    The residuals are those of Fissler, Merz and Wüthrich (2023), section 4.4.

    Examples
    --------
    >>> calibration_table(range(1, 101), 80, 0.9).round(3)
                n  bias  std_error  pvalue
    quantile  100  -0.1       0.03   0.002
    """
    y, q = as_pair(y, q)
    tau = as_level(tau)
    n = len(y)
    shortfalls = {}
    for tail, es in [("lower", lower_es), ("upper", upper_es)]:
        if es is not None:
            shortfalls[tail] = as_forecast(es, f"{tail}_es", n)
    groups = np.zeros(n) if by is None else as_groups(by, bins, n)
    clusters = as_clusters(clusters, n)

    rows: dict[tuple[Any, str], dict[str, float]] = {}
    for group, members in pd.Series(np.arange(n)).groupby(groups, observed=True, dropna=False):
        i = members.to_numpy()
        labels = None if clusters is None else clusters[i]
        for part in ("lower", "quantile", "upper"):
            if part == "quantile":
                rows[group, part] = quantile_row(y[i], q[i], tau, lags, labels)
            elif part in shortfalls:
                es = shortfalls[part][i]
                rows[group, f"{part}_es"] = shortfall_row(y[i], q[i], es, tau, part, lags, labels)
    table = pd.DataFrame.from_dict(rows, orient="index")

    if shortfalls:
        check_points(table["n"].min() * min(tail_share(tau, tail) for tail in shortfalls), tau)
    for tail, es in shortfalls.items():
        found = _found_too_low(table.xs(f"{tail}_es", level=1), tail)
        if not found.any():
            check_sizes(y, q, es, tau, tail, lags, clusters)
        if (
            not found.all()
        ):  # a heavy tail can hide an ES that is too low, but not cause a rejection
            consequence = (
                f"The standard error of {tail}_es is too small: an ES that is too low can pass."
            )
            check_tail_variance(y, es, tail, consequence)
    if by is None:
        return table.droplevel(0)
    return table.rename_axis([getattr(by, "name", None), None])


def _found_too_low(rows: pd.DataFrame, tail: str) -> pd.Series:
    """Whether each row of the table rejects the ES as too low."""
    too_low = tail_sign(tail) * rows["bias"] < 0
    return too_low & (rows["pvalue"] < SIGNIFICANT)


def reliability(y: ArrayLike, forecast: ArrayLike, tau: float | None = None) -> pd.Series:
    """The reliability curve: the `tau`-quantile of y given the forecast, or its mean for None.

    It is the best non-decreasing function of the forecast (an isotonic regression). A calibrated
    forecast lies on the diagonal.

    Parameters
    ----------
    y : array-like of shape (n,)
        The observations.
    forecast : float or array-like of shape (n,)
        The forecasts of the quantile or of the mean.
    tau : float, default=None
        The level of the quantile, or None for the mean.

    Returns
    -------
    pandas.Series
        The curve, indexed by the forecast's distinct values.

    References
    ----------
    For the mean this is the auto-calibration of Fissler, Merz and Wüthrich (2023), section 4.4, with
    an isotonic fit for their spline.

    Examples
    --------
    >>> reliability([1, 5, 3, 9], [1, 2, 3, 4]).tolist()
    [1.0, 4.0, 4.0, 9.0]
    """
    y, forecast = as_pair(y, forecast, "forecast")
    # Rows that share a forecast form a group, and get one fitted value.
    values, group, sizes = np.unique(forecast, return_inverse=True, return_counts=True)
    if tau is None:
        means = np.bincount(group, weights=y) / sizes  # (groups,)
        fit = isotonic_regression(means, weights=sizes).x
    else:
        fit = isotonic_quantile(y, group, as_level(tau))
    return pd.Series(fit, pd.Index(values, name="forecast"), name="observed")


def decompose(y: ArrayLike, q: ArrayLike, tau: float) -> pd.Series:
    r"""Split the mean pinball loss into three parts.

    .. math:: \text{score} = \text{miscalibration} - \text{discrimination} + \text{uncertainty}

    Uncertainty is the loss of the best constant. Miscalibration is what replacing each forecast by
    its `reliability` value would save, and discrimination is how far that beats the constant.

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
    pandas.Series
        "score", "miscalibration", "discrimination" and "uncertainty".

    References
    ----------
    The split is defined as in the manual of the R package reliabilitydiag, with the pinball loss
    for its Brier score.

    Examples
    --------
    >>> decompose([1, 2, 3, 4], [2, 3, 4, 5], 0.5).tolist()
    [0.5, 0.5, 0.5, 0.5]
    """
    y, q = as_pair(y, q)
    recalibrated = reliability(y, q, tau).loc[q].to_numpy()  # (n,)
    best_constant = np.quantile(y, tau, method="inverted_cdf")

    score = pinball(y, q, tau).mean()
    recalibrated_score = pinball(y, recalibrated, tau).mean()
    constant_score = pinball(y, best_constant, tau).mean()
    return pd.Series(
        {
            "score": score,
            "miscalibration": score - recalibrated_score,
            "discrimination": constant_score - recalibrated_score,
            "uncertainty": constant_score,
        }
    )
