"""Checks for time series, which must be in order and aligned."""

from typing import Any

import numpy as np
import pandas as pd

from tailrisk._checks import Floats, as_vector


def dates_of(values: Any) -> pd.Index | None:
    """The index of a pandas object, if it holds dates."""
    index = getattr(values, "index", None)
    return index if isinstance(index, pd.DatetimeIndex | pd.PeriodIndex) else None


def as_series(y: Any, name: str, X: Any) -> Floats:
    """Return a copy of the values of `y`, after checking its dates and those of `X`."""
    dates, others = dates_of(y), dates_of(X)
    if dates is not None and not dates.is_monotonic_increasing:
        raise ValueError(
            f"The dates of {name} are not in order, oldest first. Use {name}.sort_index()."
        )
    if dates is not None and others is not None and not dates.equals(others):
        raise ValueError(f"The exogenous series have other dates than {name}. Align them first.")
    return as_vector(y, name).copy()


def as_columns(X: Any) -> Any:
    """Let a single exogenous series count as a table of one column."""
    if isinstance(X, pd.Series):
        return X.to_frame()
    return np.reshape(X, (-1, 1)) if np.ndim(X) == 1 else X
