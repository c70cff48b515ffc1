"""Repeated fits: over penalties, and over time.

Each fit is independent of the others and has its own seed, so `n_jobs` and the joblib backend do
not change the numbers. A warning that many of the fits share is given once.
"""

from collections.abc import Sequence
from functools import partial
from numbers import Integral
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
from sklearn.base import clone

from tailrisk._core.checks import as_levels, as_vector, check_count
from tailrisk._core.findings import warns_once
from tailrisk._core.progress import draw_seeds, parallel_map
from tailrisk.caviar.model import CAViaR
from tailrisk.caviar.series import as_columns, as_series
from tailrisk.caviar.shortfall import ShortfallCAViaR
from tailrisk.diagnostics.fit import Fit
from tailrisk.diagnostics.forecasts import diagnose_forecasts
from tailrisk.evaluation import crossing_share, rank
from tailrisk.scores import pinball


class ForecastsAndCoefficients(NamedTuple):
    """`forecasts` has a row for each day. `coef` has one for each refit's first day and level."""

    forecasts: Any
    coef: pd.DataFrame


class Refits(ForecastsAndCoefficients):
    """The result of `refit_forecasts`. For a model of ES, `es` is laid out like `forecasts`.

    `es` is an attribute and not a third item, so that `forecasts, coef = ...` works for any model.
    """

    es: Any

    def __new__(cls, forecasts: Any, coef: pd.DataFrame, es: Any = None) -> Self:
        refits = super().__new__(cls, forecasts, coef)
        refits.es = es
        return refits


def penalty_path(
    model: CAViaR, y: Any, penalties: Sequence[float], X: Any = None, n_jobs: int | None = None
) -> dict[float, CAViaR]:
    """Fit a copy of a model at each of several penalties.

    Parameters
    ----------
    model : CAViaR
        The model, whose other arguments are kept. It is not changed.
    y : array-like of shape (days,)
        The series, oldest value first.
    penalties : sequence of float
        The values of λ.
    X : array-like or DataFrame of shape (days, series), default=None
        Exogenous series. Row t must be known before y[t].
    n_jobs : int or None, default=None
        How many fits run at once, as in joblib.

    Returns
    -------
    dict of float to CAViaR
        The fitted model of each penalty.

    References
    ----------
    Szendrei (2025), equation 10, and table 4 for the penalties 0, 1 and 5.

    Examples
    --------
    >>> from tailrisk.datasets import load_sp500
    >>> path = penalty_path(CAViaR([0.4, 0.5, 0.6]), load_sp500()["2008"], [0, 100])
    >>> [crossing_share(fit.quantiles_) > 0 for fit in path.values()]
    [True, False]
    """
    models = [seeded(model, penalty=penalty) for penalty in _as_penalties(penalties)]
    fits = parallel_map(partial(CAViaR.fit, y=y, X=X), models, n_jobs, "penalties")
    return {fit.penalty: fit for fit in fits}


@warns_once
def refit_forecasts(
    model: CAViaR | ShortfallCAViaR,
    y: Any,
    initial: int,
    step: int = 1,
    window: int | None = None,
    X: Any = None,
    n_jobs: int | None = None,
) -> Refits:
    """One-step forecasts of all but the first values of a series, with regular refits.

    Every fit searches afresh: a start from yesterday's optimum can stay in a local minimum that
    is no longer the lowest. The defaults are Szendrei's: a refit every day, on all earlier days.

    Parameters
    ----------
    model : CAViaR or ShortfallCAViaR
        The model to refit. It is not changed.
    y : array-like of shape (days,)
        The series, oldest value first.
    initial : int
        How many first values serve only for fitting.
    step : int, default=1
        The number of days between refits.
    window : int or None, default=None
        Each fit uses only so many latest values. None uses all earlier values.
    X : array-like or DataFrame of shape (days, series), default=None
        Exogenous series. Row t must be known before y[t].
    n_jobs : int or None, default=None
        How many fits run at once, as in joblib.

    Returns
    -------
    Refits
        `forecasts` has a row for each day after the first `initial`. `coef` has one for each
        refit's first day and level. The result unpacks into these two. Its `es` holds the ES
        forecasts of a `ShortfallCAViaR`, and is None for a `CAViaR`.

    References
    ----------
    Szendrei (2025), the forecasts of table 5.

    Examples
    --------
    >>> from tailrisk.datasets import load_sp500
    >>> result = refit_forecasts(CAViaR(0.1), load_sp500()["2008"], initial=200, step=20)
    >>> len(result.forecasts), len(result.coef)
    (53, 3)
    >>> result = refit_forecasts(ShortfallCAViaR(0.025), load_sp500(), initial=4000, step=500)
    >>> bool((result.es < result.forecasts).all())
    True
    """
    values = as_series(y, "y", X)
    check_count(initial, "initial")
    check_count(step, "step")
    if window is not None:
        check_count(window, "window")
    if initial >= len(values):
        raise ValueError(
            f"initial={initial} leaves nothing to forecast: y has {len(values)} values."
        )
    exogenous = None if X is None else pd.DataFrame(as_columns(X))
    if exogenous is not None and len(exogenous) != len(values):
        raise ValueError(f"X has {len(exogenous)} rows, but y has {len(values)}.")

    labelled = isinstance(y, pd.Series | pd.DataFrame)
    series = pd.Series(values, index=y.index if labelled else None)
    refit_days = range(initial, len(values), step)
    if isinstance(model, CAViaR):
        model = seeded(model)
    work = partial(_refit, model, series, exogenous, step, window)
    refits = parallel_map(work, refit_days, n_jobs, "refits")
    var_parts, es_parts, coefs = zip(*refits, strict=True)
    forecasts = pd.concat(var_parts)
    es = None if isinstance(model, CAViaR) else pd.concat(es_parts)
    coef = pd.concat(coefs, keys=series.index[refit_days], names=["day"])

    # One refit's few days can hide what all of them together show.
    q = forecasts.to_numpy().reshape(len(forecasts), -1)
    remedies = {
        "exceedances of the forecast": "Try another spec, another window or a smaller step."
    }
    diagnose_forecasts(
        Fit(values[initial:], np.ones(len(q)), as_levels(model.tau), var=q, remedies=remedies)
    )
    if labelled:
        return Refits(forecasts, coef, es)
    return Refits(forecasts.to_numpy(), coef, None if es is None else es.to_numpy())


@warns_once
def choose_penalty(
    model: CAViaR,
    y: Any,
    penalties: Sequence[float],
    initial: int,
    step: int = 1,
    window: int | None = None,
    X: Any = None,
    n_jobs: int | None = None,
) -> pd.DataFrame:
    """Rank penalties by the pinball loss of their `refit_forecasts`.

    These days have then made a choice, so judge the chosen penalty on later ones.

    Parameters
    ----------
    model : CAViaR
        The model, whose other arguments are kept. It is not changed.
    y : array-like of shape (days,)
        The series, oldest value first.
    penalties : sequence of float
        The values of λ to compare.
    initial : int
        How many first values serve only for fitting.
    step : int, default=1
        The number of days between refits.
    window : int or None, default=None
        Each fit uses only so many latest values. None uses all earlier values.
    X : array-like or DataFrame of shape (days, series), default=None
        Exogenous series. Row t must be known before y[t].
    n_jobs : int or None, default=None
        How many fits run at once, as in joblib.

    Returns
    -------
    DataFrame
        The table of `evaluation.rank`, with the forecasts' `crossing_share`. Its `.index[0]` is the
        best penalty.

    References
    ----------
    Szendrei (2025) leaves the choice of λ open. This is time-series cross-validation.

    Examples
    --------
    >>> from tailrisk.datasets import load_sp500
    >>> table = choose_penalty(CAViaR([0.4, 0.5, 0.6]), load_sp500()["2008"], [0, 5], 150, step=50)
    >>> sorted(table.index), table.columns[-1]
    ([0.0, 5.0], 'crossing_share')
    """
    levels = as_levels(model.tau)
    losses = {}
    crossings = {}
    for penalty in _as_penalties(penalties):
        penalised = seeded(model, penalty=penalty)
        forecasts = refit_forecasts(penalised, y, initial, step, window, X, n_jobs).forecasts
        q = np.asarray(forecasts).reshape(len(forecasts), len(levels))
        outcomes = as_vector(y, "y")[initial:]
        losses[penalty] = pinball(outcomes, q, levels)
        crossings[penalty] = crossing_share(q)
    table = rank(losses)
    table["crossing_share"] = crossings
    return table.rename_axis("penalty")


def seeded(model: CAViaR, **changes: Any) -> CAViaR:
    """An unfitted copy whose seed is a number, so that it means the same in every process."""
    copy = clone(model).set_params(**changes)
    if not isinstance(copy.random_state, Integral):
        copy.random_state = draw_seeds(copy.random_state, 1)[0]
    return copy


def _refit(
    model: CAViaR | ShortfallCAViaR,
    y: pd.Series,
    X: pd.DataFrame | None,
    step: int,
    window: int | None,
    day: int,
) -> tuple[Any, Any, pd.DataFrame]:
    """Fit to the days before `day`. Return VaR and ES for `step` days, and the coefficients."""
    first = 0 if window is None else max(day - window, 0)
    past = slice(first, day)
    future = slice(day, day + step)
    X_past = None if X is None else X.iloc[past]
    X_future = None if X is None else X.iloc[future]
    fit = clone(model).fit(y.iloc[past], X_past)
    q, es = fit._forecasts(y.iloc[future], X_future)  # both at once, to count each warning once
    return q, es, fit.coef_


def _as_penalties(penalties: Sequence[float]) -> list[float]:
    return as_vector(penalties, "penalties").tolist()
