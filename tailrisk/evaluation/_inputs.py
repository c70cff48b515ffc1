"""Checks and standard errors that the evaluation functions share."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import stats

from tailrisk._checks import Floats, as_vector, check_count, tail_sign


def as_forecast(values: ArrayLike, name: str, length: int) -> Floats:
    """Return one forecast for each observation. A single number stands for all of them."""
    return as_vector(np.full(length, values) if np.ndim(values) == 0 else values, name, length)


def as_pair(y: ArrayLike, q: ArrayLike, name: str = "q") -> tuple[Floats, Floats]:
    """Return the observations and their forecasts, matched by position."""
    outcomes = as_vector(y, "y")
    return outcomes, as_forecast(q, name, len(outcomes))


def as_shortfall(es: ArrayLike, q: Floats, tail: str) -> Floats:
    """Return ES forecasts, unless they plainly belong to the other tail."""
    shortfall = as_forecast(es, "es", len(q))
    if (tail_sign(tail) * (shortfall - q) < 0).all():
        raise ValueError(f"Every es is on the wrong side of q for tail={tail!r}. Check `tail`.")
    return shortfall


def mean_test(values: Floats, lags: int | None, clusters: Any = None) -> tuple[float, float, float]:
    """Return the mean of `values`, its standard error, and the p-value for a mean of zero.

    The error allows for dependence within `clusters` or, without them, up to `lags` rows apart
    (Newey and West). None picks 4 (n / 100)^(2/9) lags.
    """
    from statsmodels.stats.sandwich_covariance import S_hac_simple

    n, mean = len(values), float(values.mean())
    if clusters is None:
        lags = int(4 * (n / 100) ** (2 / 9)) if lags is None else lags
        check_count(lags, "lags", 0)
        units, squares = n, S_hac_simple(values - mean, nlags=min(lags, n - 1)).item()
    else:
        codes = pd.factorize(np.asarray(clusters))[0]
        if len(codes) != n or codes.min() < 0:
            raise ValueError(f"clusters must give a label for each of the {n} observations.")
        totals = np.bincount(codes, values - mean)
        units, squares = len(totals), totals @ totals
    if units < 2:
        return mean, np.inf, 1.0
    error = float(np.sqrt(max(squares, 0) * units / (units - 1)) / n)
    return mean, error, float(2 * stats.t.sf(abs(ratio(mean, error)), units - 1))


def ratio(mean: float, error: float) -> float:
    """mean / error, with 0 / 0 read as no evidence."""
    return mean / error if error else float(np.copysign(np.inf, mean)) if mean else 0.0
