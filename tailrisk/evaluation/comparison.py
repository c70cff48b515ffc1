"""Comparison: is one forecast better than another, and by more than luck?"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from tailrisk._core.checks import Floats, as_confidence, as_level, as_vector, check_choice
from tailrisk._core.findings import ThinTailWarning, warn
from tailrisk._core.tails import Tail, tail_sign
from tailrisk.diagnostics.estimates import check_tail
from tailrisk.evaluation._inputs import as_forecast, as_shortfall, from_any_frame
from tailrisk.evaluation._mean_test import MeanTest, mean_test
from tailrisk.evaluation.backtests import Result
from tailrisk.scores import shortfall_target

N_THRESHOLDS = 200  # of a Murphy diagram, unless they are given
SINGLE_PRECISION = 1e-6  # relative to the scores; networks compute them in single precision


def diebold_mariano(
    first: ArrayLike, second: ArrayLike, lags: int | None = None, clusters: Any = None
) -> Result:
    r"""Test that two forecasts have the same expected score, given each one's score on each row.

    .. math::

        \text{statistic} = \text{mean}(\text{first} - \text{second}) / \text{its standard error}

    A difference that is the same on every row has no noise to be measured against. That happens
    when constant forecasts are never exceeded, and it gives a p-value of 1 and a warning.

    Parameters
    ----------
    first : array-like of shape (n,)
        The first forecast's scores.
    second : array-like of shape (n,)
        The second forecast's scores, on the same rows.
    lags : int, default=None
        How many rows apart the differences may depend on each other, for Newey and West's standard
        error. None takes twice the lag at which their autocorrelation dies out.
    clusters : array-like of shape (n,), default=None
        A label for each row, if rows with the same label depend on each other. It replaces `lags`.

    Returns
    -------
    Result
        The `statistic`, negative if `first` is better, and its two-sided `pvalue`.

    References
    ----------
    Diebold and Mariano (1995), through the manual of the R package multDM.

    Examples
    --------
    >>> result = diebold_mariano([1, 2, 3, 4], [2, 4, 4, 6], lags=0)
    >>> round(result.statistic, 2), round(result.pvalue, 3)
    (-5.2, 0.014)
    """
    first = as_vector(first, "first")
    second = as_vector(second, "second", len(first))
    test = _compare(first, second, lags, clusters, "first and second")
    return Result(test.statistic, test.pvalue)


def _compare(
    first: Floats, second: Floats, lags: int | None, clusters: Any, names: str
) -> MeanTest:
    """Test the mean difference of two scores, unless it has no noise."""
    test = mean_test(first - second, lags, clusters)
    rounding = SINGLE_PRECISION * max(np.abs(first).mean(), np.abs(second).mean())
    noise_of_a_row = test.error * np.sqrt(len(first))
    if noise_of_a_row > rounding:
        return test
    if abs(test.mean) <= rounding:  # the same forecast twice
        return MeanTest(0.0, error=0.0, degrees=test.degrees)
    warn(
        f"The scores of {names} differ by a constant, as when neither forecast is ever exceeded. "
        "These data cannot tell which is better. Use more data or a less extreme level.",
        ThinTailWarning,
        "thin tail",
    )
    return MeanTest(test.mean, error=np.inf, degrees=test.degrees)


def rank(
    scores: Mapping[Any, ArrayLike],
    baseline: Any = None,
    confidence: float = 0.95,
    lags: int | None = None,
    clusters: Any = None,
) -> pd.DataFrame:
    """Rank forecasts by their mean score, best first, given each one's score on each row.

    Each is compared with the baseline by `diebold_mariano`. The intervals and p-values make no
    allowance for the number of forecasts compared.

    Parameters
    ----------
    scores : dict of array-like of shape (n,) or (n, levels), or data frame
        Each forecast's name and its scores. Columns for several levels are averaged.
    baseline : key of `scores`, default=None
        The forecast to compare with. None takes the best.
    confidence : float, default=0.95
        The confidence level of the intervals.
    lags : int, default=None
        How many rows apart the differences may depend on each other, as in `diebold_mariano`.
    clusters : array-like of shape (n,), default=None
        A label for each row, if rows with the same label depend on each other. It replaces `lags`.

    Returns
    -------
    pandas.DataFrame
        A row for each forecast: its mean "score", the "difference" from the baseline's, that
        difference's interval from "low" to "high", and its "pvalue". A difference without noise
        has an infinite interval.

    References
    ----------
    Diebold and Mariano (1995), through the manual of the R package multDM.

    Examples
    --------
    >>> rank({"old": [2, 4, 4, 6], "new": [1, 2, 3, 4]}, baseline="old", lags=0).round(2)
         score  difference   low  high  pvalue
    new    2.5        -1.5 -2.42 -0.58    0.01
    old    4.0         0.0  0.00  0.00    1.00
    """
    row_scores = _as_row_scores(scores)
    best_first = sorted(row_scores, key=lambda name: row_scores[name].mean())
    if baseline is None:
        baseline = best_first[0]
    check_choice(baseline, "baseline", row_scores)
    confidence = as_confidence(confidence)

    table = {}
    for name in best_first:
        names = f"{name!r} and {baseline!r}"
        test = _compare(row_scores[name], row_scores[baseline], lags, clusters, names)
        low, high = test.interval(confidence)
        table[name] = [row_scores[name].mean(), test.mean, low, high, test.pvalue]
    columns = ["score", "difference", "low", "high", "pvalue"]
    return pd.DataFrame.from_dict(table, orient="index", columns=columns)


def _as_row_scores(scores: Mapping[Any, ArrayLike]) -> dict[Any, Floats]:
    """Return one score a row for each forecast, all of the same length."""
    row_scores = {}
    length = None
    for name, values in from_any_frame(scores).items():
        if np.ndim(values) == 2:
            values = np.asarray(values).mean(axis=1)  # (n, levels) -> (n,)
        row_scores[name] = as_vector(values, f"scores[{name!r}]", length)
        length = len(row_scores[name])
    if not row_scores:
        raise ValueError("scores is empty. Pass a dict from each forecast's name to its scores.")
    return row_scores


def murphy(
    y: ArrayLike,
    q: Mapping[Any, ArrayLike],
    tau: float,
    es: Mapping[Any, ArrayLike] | None = None,
    tail: Tail = "upper",
    thresholds: ArrayLike | None = None,
) -> pd.DataFrame:
    r"""A Murphy diagram: the mean elementary score of each forecast at each threshold t.

    .. math::

        \text{quantile: } & (1\{y \le q\} - \tau) (1\{t < q\} - 1\{t < y\}) \\
        \text{VaR and upper ES: } & 1\{\text{es} < t\} (z - t) + \max(t - y, 0)

    z is from `scores.shortfall_target`. Every consistent quantile score is a weighted sum of the
    first over t; every Fissler-Ziegel score adds one of the second, which the lower tail mirrors.
    So a forecast whose curves lie lowest everywhere wins under all of them.

    Parameters
    ----------
    y : array-like of shape (n,)
        The observations.
    q : dict of float or array-like of shape (n,)
        Each forecast's name and its VaR.
    tau : float
        The level of the VaR.
    es : dict of float or array-like of shape (n,), default=None
        The same names and their ES, to get the second score. None gives the first.
    tail : {"upper", "lower"}, default="upper"
        The side of `q` that `es` averages.
    thresholds : array-like, default=None
        The values of t. None takes 200, evenly from the lowest forecast to the highest.

    Returns
    -------
    pandas.DataFrame
        A row for each threshold and a column for each forecast.

    References
    ----------
    Ehm, Gneiting, Jordan and Krüger (2016), through the manual of the R package MetricsWeighted.
    The second score is `scores.fissler_ziegel` with :math:`h(x) = \min(x, t)`, up to a term in y
    alone.

    Examples
    --------
    >>> murphy([0, 10], {"low": 2, "high": 8}, 0.75, thresholds=[5])
                 low   high
    threshold
    5.0        0.375  0.125
    """
    y = as_vector(y, "y")
    tau = as_level(tau)
    sign = tail_sign(tail)
    q = from_any_frame(q)
    es = from_any_frame(es)
    _check_same_names(q, es)
    quantiles = {name: as_forecast(values, "q", len(y)) for name, values in q.items()}

    curves = {}
    if es is None:
        grid = _as_thresholds(thresholds, quantiles)
        for name, quantile in quantiles.items():
            curves[name] = _quantile_curve(y, quantile, tau, grid)
    else:
        shortfalls = {name: as_shortfall(es[name], quantiles[name], tail) for name in quantiles}
        check_tail(tau, tail)
        grid = _as_thresholds(thresholds, shortfalls)
        for name, shortfall in shortfalls.items():
            z = shortfall_target(y, quantiles[name], tau, tail)
            # The sign mirrors a lower tail into an upper one.
            curves[name] = _shortfall_curve(sign * y, sign * z, sign * shortfall, sign * grid)
    return pd.DataFrame(curves, pd.Index(grid, name="threshold"))


def _quantile_curve(y: Floats, q: Floats, tau: float, thresholds: Floats) -> Floats:
    """The first score: its cost is paid when t lies between the forecast and the outcome."""
    cost = np.where(y <= q, 1 - tau, tau)
    low = np.minimum(y, q)
    high = np.maximum(y, q)
    return np.array([np.where((low <= t) & (t < high), cost, 0).mean() for t in thresholds])


def _shortfall_curve(y: Floats, z: Floats, es: Floats, thresholds: Floats) -> Floats:
    """The second score, for an upper tail."""
    curve = [np.mean(np.where(es < t, z - t, 0) + np.maximum(t - y, 0)) for t in thresholds]
    return np.array(curve)


def _check_same_names(q: Any, es: Any) -> None:
    is_dict = hasattr(q, "keys")
    if not is_dict or (es is not None and set(es.keys()) != set(q.keys())):
        raise ValueError("q, and es if given, must be dicts from the same names to forecasts.")


def _as_thresholds(thresholds: ArrayLike | None, forecasts: dict[Any, Floats]) -> Floats:
    if thresholds is None:
        lowest = min(values.min() for values in forecasts.values())
        highest = max(values.max() for values in forecasts.values())
        thresholds = np.linspace(lowest, highest, N_THRESHOLDS)
    return as_vector(thresholds, "thresholds")
