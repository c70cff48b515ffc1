"""Calibration: are the forecasts right on average, overall and where it matters?"""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import stats
from scipy.optimize import isotonic_regression

from tailrisk._checks import Floats, as_level, check_count, warn_if_thin
from tailrisk.evaluation._inputs import as_forecast, as_pair, mean_test
from tailrisk.scores import pinball, shortfall_target


def coverage(y: ArrayLike, q: ArrayLike) -> Any:
    """The share of `y` at or below its forecast `q`; one share for each column of `q`.

    For a continuous y it should be near tau. Source: Fissler, Merz and Wüthrich (2023), eq. 4.1.

    >>> coverage([1, 2, 3, 4], 3)
    0.75
    """
    if np.ndim(q) == 2:
        return np.array([coverage(y, column) for column in np.asarray(q).T])
    return float(np.mean(np.less_equal(*as_pair(y, q))))


def identification(
    y: ArrayLike,
    q: ArrayLike,
    tau: float,
    *,
    lower_es: ArrayLike | None = None,
    upper_es: ArrayLike | None = None,
) -> pd.DataFrame:
    """Residuals whose means are zero for right forecasts, and positive for ones that are too high.

        quantile: 1{y <= q} - tau        each ES: es - z

    with z from `scores.shortfall_target`. Give one ES for the pair (VaR, ES), both for the triplet.
    Source: Fissler, Merz and Wüthrich (2023), section 4.4.

    >>> identification([0, 10], 2, 0.75, upper_es=8)
       quantile  upper_es
    0      0.25       6.0
    1     -0.75     -26.0
    """
    (y, q), tau = as_pair(y, q), as_level(tau)
    parts = {}
    if lower_es is not None:
        target = shortfall_target(y, q, tau, "lower")
        parts["lower_es"] = as_forecast(lower_es, "lower_es", len(y)) - target
    parts["quantile"] = (y <= q) - tau
    if upper_es is not None:
        parts["upper_es"] = as_forecast(upper_es, "upper_es", len(y)) - shortfall_target(y, q, tau)
    return pd.DataFrame(parts)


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

    `by` is a covariate to split on: by value, or into `bins` equally full ranges if it is numeric
    and has more values than that. Give `lags` (None for automatic) if neighbouring rows depend on
    each other, or `clusters` if rows with the same label do. For independent rows the quantile's
    test is the exact binomial one, which holds even where nothing exceeds the forecast.

    >>> calibration_table(range(1, 101), 80, 0.9).round(3)
                n  bias  std_error  pvalue
    quantile  100  -0.1       0.03   0.002
    """
    residuals = identification(y, q, tau, lower_es=lower_es, upper_es=upper_es)
    groups = np.zeros(len(residuals)) if by is None else _groups(by, bins, len(residuals))
    if clusters is not None and len(clusters) != len(residuals):
        raise ValueError(
            f"clusters must give a label for each of the {len(residuals)} observations."
        )
    rows, thinnest = {}, np.inf
    for group, members in residuals.groupby(groups, observed=True, dropna=False):
        n, labels = len(members), None if clusters is None else np.asarray(clusters)[members.index]
        for part, values in members.items():
            bias, error, pvalue = mean_test(values.to_numpy(), lags, labels)
            if part != "quantile":
                thinnest = min(thinnest, n * (tau if part == "lower_es" else 1 - tau))
            elif (lags == 0 and clusters is None) or values.nunique() == 1:
                error = np.sqrt(tau * (1 - tau) / n)
                pvalue = stats.binomtest(int((values > 0).sum()), n, tau).pvalue
            rows[group, part] = {"n": n, "bias": bias, "std_error": error, "pvalue": pvalue}
    warn_if_thin(thinnest, tau)
    table = pd.DataFrame.from_dict(rows, orient="index")
    return (
        table.droplevel(0) if by is None else table.rename_axis([getattr(by, "name", None), None])
    )


def reliability(y: ArrayLike, forecast: ArrayLike, tau: float | None = None) -> pd.Series:
    """The reliability curve: the `tau`-quantile of y given the forecast, or its mean for None.

    It is the best non-decreasing function of the forecast, indexed by the forecast's distinct
    values. A calibrated forecast lies on the diagonal. For the mean this is the auto-calibration
    of Fissler, Merz and Wüthrich (2023), section 4.4, with an isotonic fit for their spline.

    >>> reliability([1, 5, 3, 9], [1, 2, 3, 4]).tolist()
    [1.0, 4.0, 4.0, 9.0]
    """
    y, forecast = as_pair(y, forecast, "forecast")
    values, group, counts = np.unique(forecast, return_inverse=True, return_counts=True)
    if tau is None:
        fit = isotonic_regression(np.bincount(group, y) / counts, weights=counts).x
    else:
        fit = _isotonic_quantile(y[np.argsort(group)], np.r_[0, counts.cumsum()], as_level(tau))
    return pd.Series(fit, pd.Index(values, name="forecast"), name="observed")


def decompose(y: ArrayLike, q: ArrayLike, tau: float) -> pd.Series:
    """Split the mean pinball loss: score = miscalibration - discrimination + uncertainty.

    Uncertainty is the loss of the best constant. Miscalibration is what replacing each forecast by
    its `reliability` value would save, and discrimination is how far that beats the constant.

    >>> decompose([1, 2, 3, 4], [2, 3, 4, 5], 0.5).tolist()
    [0.5, 0.5, 0.5, 0.5]
    """
    y, q = as_pair(y, q)
    curve, best_constant = reliability(y, q, tau), np.quantile(y, tau, method="inverted_cdf")
    own, repaired, constant = (
        pinball(y, x, tau).mean() for x in (q, curve.loc[q].to_numpy(), best_constant)
    )
    parts = {"miscalibration": own - repaired, "discrimination": constant - repaired}
    return pd.Series({"score": own, **parts, "uncertainty": constant})


def _isotonic_quantile(y: Floats, edges: Any, tau: float) -> Floats:
    """The non-decreasing fit with the least pinball loss; group g is y[edges[g]:edges[g + 1]].

    Which groups lie above a threshold can be decided on its own, so we bisect the values of y.
    """
    values, fit = np.unique(y), np.empty(len(edges) - 1)
    pending = [(0, len(fit), 0, len(values) - 1)]
    while pending:
        first, last, low, high = pending.pop()
        if low == high or first == last:
            fit[first:last] = values[low]
            continue
        middle, bounds = (low + high) // 2, edges[first : last + 1] - edges[first]
        below = np.r_[0, np.cumsum(y[edges[first] : edges[last]] <= values[middle])]
        split = first + int(np.argmax(below[bounds] - tau * bounds))
        pending += [(first, split, low, middle), (split, last, middle + 1, high)]
    return fit


def _groups(by: Any, bins: int, length: int) -> Any:
    check_count(bins, "bins")
    column = pd.Series(by).reset_index(drop=True)
    if len(column) != length:
        raise ValueError(f"by has {len(column)} values, but there are {length} observations.")
    if pd.api.types.is_numeric_dtype(column) and column.nunique() > max(bins, 2):
        return pd.qcut(column, bins, duplicates="drop")
    return column
