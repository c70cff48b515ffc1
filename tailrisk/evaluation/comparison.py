"""Comparison: is one forecast better than another, and by more than luck?"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import stats

from tailrisk._checks import Tail, as_confidence, as_level, as_vector, check_choice, tail_sign
from tailrisk.evaluation._inputs import as_pair, as_shortfall, mean_test, ratio
from tailrisk.evaluation.backtests import Result
from tailrisk.scores import shortfall_target


def diebold_mariano(
    first: ArrayLike, second: ArrayLike, lags: int | None = None, clusters: Any = None
) -> Result:
    """Test that two forecasts have the same expected score, given each one's score on each row.

        statistic = mean(first - second) / its standard error

    It is negative if `first` is better; the p-value is two-sided. The error is Newey and West's,
    over `lags` rows (by default 4 (n / 100)^(2/9)), or allows for dependence within `clusters`.

    >>> result = diebold_mariano([1, 2, 3, 4], [2, 4, 4, 6], lags=0)
    >>> round(result.statistic, 2), round(result.pvalue, 3)
    (-5.2, 0.014)
    """
    first = as_vector(first, "first")
    mean, error, pvalue = mean_test(first - as_vector(second, "second", len(first)), lags, clusters)
    return Result(ratio(mean, error), pvalue)


def rank(
    scores: Mapping[Any, ArrayLike],
    baseline: Any = None,
    confidence: float = 0.95,
    lags: int | None = None,
    clusters: Any = None,
) -> pd.DataFrame:
    """Rank forecasts by their mean score, best first, given each one's score on each row.

    `difference` is the mean score minus that of `baseline`, by default the best; `low`, `high` and
    `pvalue` are its `diebold_mariano` interval and test. They make no allowance for the number of
    forecasts compared. Scores with a column for each level are averaged over the levels.

    >>> rank({"old": [2, 4, 4, 6], "new": [1, 2, 3, 4]}, baseline="old", lags=0).round(2)
         score  difference   low  high  pvalue
    new    2.5        -1.5 -2.42 -0.58    0.01
    old    4.0         0.0  0.00  0.00    1.00
    """
    rows: dict[Any, Any] = {}
    for name, values in scores.items():
        flat = np.asarray(values).mean(axis=1) if np.ndim(values) == 2 else values
        length = next((len(other) for other in rows.values()), None)
        rows[name] = as_vector(flat, f"scores[{name!r}]", length)
    if not rows:
        raise ValueError("scores is empty. Pass a dict from each forecast's name to its scores.")
    order = sorted(rows, key=lambda name: rows[name].mean())
    baseline = order[0] if baseline is None else baseline
    check_choice(baseline, "baseline", rows)
    units = len(rows[baseline]) if clusters is None else len(pd.unique(np.asarray(clusters)))
    reach = stats.t.ppf((1 + as_confidence(confidence)) / 2, max(units - 1, 1))
    table = {}
    for name in order:
        gap, error, pvalue = mean_test(rows[name] - rows[baseline], lags, clusters)
        table[name] = rows[name].mean(), gap, gap - reach * error, gap + reach * error, pvalue
    return pd.DataFrame.from_dict(
        table, orient="index", columns=["score", "difference", "low", "high", "pvalue"]
    )


def murphy(
    y: ArrayLike,
    q: Mapping[Any, ArrayLike],
    tau: float,
    es: Mapping[Any, ArrayLike] | None = None,
    tail: Tail = "upper",
    thresholds: ArrayLike | None = None,
) -> pd.DataFrame:
    """A Murphy diagram: mean elementary scores, a row per threshold t and a column per forecast.

        quantile:        (1{y <= q} - tau) (1{t < q} - 1{t < y})
        VaR and upper ES:  1{es < t} (z - t) + max(t - y, 0)

    Every consistent quantile score is a weighted sum of the first over t; every Fissler-Ziegel
    score adds one of the second, which `es` selects and the lower tail mirrors. So a forecast whose
    curves lie lowest everywhere wins under all of them. `q` and `es` map names to forecasts.

    >>> murphy([0, 10], {"low": 2, "high": 8}, 0.75, thresholds=[5])
                 low   high
    threshold
    5.0        0.375  0.125
    """
    y, tau, sign = as_vector(y, "y"), as_level(tau), tail_sign(tail)
    if not hasattr(q, "keys") or (es is not None and set(es.keys()) != set(q.keys())):
        raise ValueError("q, and es if given, must be dicts from the same names to forecasts.")
    quantiles = {name: as_pair(y, values)[1] for name, values in q.items()}
    judged = (
        quantiles if es is None else {k: as_shortfall(es[k], v, tail) for k, v in quantiles.items()}
    )
    if thresholds is None:
        ends = [end for values in judged.values() for end in (values.min(), values.max())]
        thresholds = np.linspace(min(ends), max(ends), 200)
    grid, curves = as_vector(thresholds, "thresholds"), {}
    for name, x in judged.items():
        if es is None:
            curves[name] = [np.mean(((y <= x) - tau) * (1.0 * (t < x) - (t < y))) for t in grid]
        else:
            z, e = sign * shortfall_target(y, quantiles[name], tau, tail), sign * x
            curves[name] = [
                np.mean((e < t) * (z - t) + np.maximum(t - sign * y, 0)) for t in sign * grid
            ]
    return pd.DataFrame(curves, pd.Index(grid, name="threshold"))
