"""Repeated fits: over penalties, and over time.

Each fit is independent of the others and has its own seed, so `n_jobs` and the joblib backend do
not change the numbers.
"""

from collections.abc import Sequence
from functools import partial
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from sklearn.base import clone

from tailrisk._checks import as_levels, as_vector, check_count
from tailrisk._progress import parallel_map
from tailrisk.caviar.model import CAViaR
from tailrisk.caviar.series import as_series
from tailrisk.evaluation import crossing_share, rank
from tailrisk.scores import pinball


class Refits(NamedTuple):
    """`forecasts` has a row for each day. `coef` has one for each refit's first day and level."""

    forecasts: Any
    coef: pd.DataFrame


def penalty_path(
    model: CAViaR, y: Any, penalties: Sequence[float], X: Any = None, n_jobs: int | None = None
) -> dict[float, CAViaR]:
    """Return a fitted copy of `model` for each penalty.

    >>> from tailrisk.datasets import load_sp500
    >>> path = penalty_path(CAViaR([0.4, 0.5, 0.6]), load_sp500()["2008"], [0, 100])
    >>> [crossing_share(fit.quantiles_) > 0 for fit in path.values()]
    [True, False]
    """
    models = [seeded(model, penalty=penalty) for penalty in _as_penalties(penalties)]
    fits = parallel_map(partial(CAViaR.fit, y=y, X=X), models, n_jobs, "penalties")
    return {fit.penalty: fit for fit in fits}


def refit_forecasts(
    model: CAViaR,
    y: Any,
    initial: int,
    step: int = 1,
    window: int | None = None,
    X: Any = None,
    n_jobs: int | None = None,
) -> Refits:
    """One-step forecasts of all but the first `initial` values, with a refit every `step` days.

    Each fit uses all earlier values, or only the last `window` of them. Every fit searches afresh:
    a start from yesterday's optimum can stay stuck in a dip that is no longer the lowest.

    >>> from tailrisk.datasets import load_sp500
    >>> result = refit_forecasts(CAViaR(0.05), load_sp500()["2008"], initial=200, step=20)
    >>> len(result.forecasts), len(result.coef)
    (53, 3)
    """
    values = as_series(y, "y", X)
    for name, count in [
        ("initial", initial),
        ("step", step),
        ("window", initial if window is None else window),
    ]:
        check_count(count, name)
    if initial >= len(values):
        raise ValueError(
            f"initial={initial} leaves nothing to forecast: y has {len(values)} values."
        )
    if X is not None and len(X) != len(values):
        raise ValueError(f"X has {len(X)} rows, but y has {len(values)}.")
    labelled = isinstance(y, pd.Series | pd.DataFrame)
    series, days = (
        pd.Series(values, y.index if labelled else None),
        range(initial, len(values), step),
    )
    work = partial(
        _refit, seeded(model), series, None if X is None else pd.DataFrame(X), step, window
    )
    forecasts, coefs = zip(*parallel_map(work, days, n_jobs, "refits"), strict=True)
    table, coef = pd.concat(forecasts), pd.concat(coefs, keys=series.index[days], names=["day"])
    return Refits(table if labelled else table.to_numpy(), coef)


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
    """Rank penalties by the pinball loss of their `refit_forecasts`; `.index[0]` is the best.

    The table is that of `evaluation.rank`, with the forecasts' crossing share. These days have now
    made a choice, so judge the chosen penalty on later ones. Szendrei (2025) leaves the choice open.

    >>> from tailrisk.datasets import load_sp500
    >>> table = choose_penalty(CAViaR([0.4, 0.5, 0.6]), load_sp500()["2008"], [0, 5], 150, step=50)
    >>> sorted(table.index), table.columns[-1]
    ([0.0, 5.0], 'crossing_share')
    """
    forecasts = {}
    for penalty in _as_penalties(penalties):
        q = refit_forecasts(
            seeded(model, penalty=penalty), y, initial, step, window, X, n_jobs
        ).forecasts
        forecasts[penalty] = np.asarray(q).reshape(len(q), -1)
    outcomes, levels = as_vector(y, "y")[initial:], as_levels(model.tau)
    table = rank({penalty: pinball(outcomes, q, levels) for penalty, q in forecasts.items()})
    table["crossing_share"] = {penalty: crossing_share(q) for penalty, q in forecasts.items()}
    return table.rename_axis("penalty")


def seeded(model: CAViaR, **changes: Any) -> CAViaR:
    """An unfitted copy whose seed is a number, so that it means the same in every process."""
    copy = clone(model).set_params(**changes)
    if not isinstance(copy.random_state, Integral):
        copy.random_state = int(np.random.default_rng(copy.random_state).integers(2**63))
    return copy


def _refit(
    model: CAViaR, y: pd.Series, X: Any, step: int, window: int | None, day: int
) -> tuple[Any, pd.DataFrame]:
    past, future = slice(max(day - (window or day), 0), day), slice(day, day + step)
    fit = clone(model).fit(y.iloc[past], None if X is None else X.iloc[past])
    return fit.forecast(y.iloc[future], None if X is None else X.iloc[future]), fit.coef_


def _as_penalties(penalties: Sequence[float]) -> list[float]:
    return as_vector(penalties, "penalties").tolist()
