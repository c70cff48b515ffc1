"""Machinery: turn the evaluation functions' arguments into checked vectors.

Every function here judges n observations against forecasts for the same n rows. Rows are matched by
position, never by a pandas index, and a single number stands for the same forecast on every row.
"""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from tailrisk._core.checks import Floats, as_floats, as_vector, check_count
from tailrisk._core.tails import tail_sign
from tailrisk.diagnostics.estimates import check_variance
from tailrisk.diagnostics.shape import tail_shape


def from_any_frame(data: Any) -> Any:
    """Return a polars or other data frame or column as pandas, and anything else as it is."""
    if data is None or isinstance(data, dict | list | np.ndarray | pd.DataFrame | pd.Series):
        return data
    from tailrisk._core.covariates import as_pandas  # it imports scikit-learn, which is slow

    return as_pandas(data)


def as_forecast(values: ArrayLike, name: str, length: int) -> Floats:
    """Return one forecast for each observation. A single number stands for all of them."""
    if np.ndim(values) == 0:
        values = np.full(length, values)
    return as_vector(values, name, length)


def as_pair(y: ArrayLike, q: ArrayLike, name: str = "q") -> tuple[Floats, Floats]:
    """Return the observations and their forecasts, matched by position."""
    outcomes = as_vector(y, "y")
    return outcomes, as_forecast(q, name, len(outcomes))


def as_shortfall(es: ArrayLike, q: Floats, tail: str) -> Floats:
    """Return ES forecasts, unless they plainly belong to the other tail."""
    shortfall = as_forecast(es, "es", len(q))
    wrong_side = tail_sign(tail) * (shortfall - q) < 0
    if wrong_side.all():
        raise ValueError(f"Every es is on the wrong side of q for tail={tail!r}. Check `tail`.")
    return shortfall


def check_tail_variance(y: Floats, es: Floats, tail: str, consequence: str) -> None:
    """Warn if the `tail` of y, in units of each row's ES, may have no variance."""
    sign = tail_sign(tail)
    check_variance(tail_shape(sign * y, sign * es), consequence)


def as_scale(scale: ArrayLike, length: int) -> Floats:
    """Return a positive scale for each observation."""
    values = as_forecast(scale, "scale", length)
    if (values <= 0).any():
        raise ValueError("scale must be positive, such as a forecast of the standard deviation.")
    return values


def as_instruments(instruments: ArrayLike | None, length: int) -> Floats:
    """Return the instruments with shape (length, columns). None has no columns."""
    if instruments is None:
        return np.empty((length, 0))
    values = as_floats(instruments, "instruments")
    if values.ndim == 0 or len(values) != length:
        raise ValueError(f"instruments must have a row for each of the {length} observations.")
    return values.reshape(length, values.size // length)


def as_clusters(clusters: Any, length: int) -> NDArray[np.intp] | None:
    """Return each observation's cluster as a number from 0 up, or None without clusters."""
    if clusters is None:
        return None
    codes, _ = pd.factorize(np.asarray(clusters))  # -1 for a missing label
    if len(codes) != length or codes.min() < 0:
        raise ValueError(f"clusters must give a label for each of the {length} observations.")
    return codes


def as_groups(by: Any, bins: int, length: int) -> pd.Series:
    """Return each observation's group: its value, or its range if `by` has many numbers."""
    check_count(bins, "bins")
    column = pd.Series(from_any_frame(by)).reset_index(drop=True)
    if len(column) != length:
        raise ValueError(f"by has {len(column)} values, but there are {length} observations.")
    has_many_values = column.nunique() > max(bins, 2)
    if has_many_values and pd.api.types.is_numeric_dtype(column):
        ranges = pd.qcut(column, bins, duplicates="drop")
        if bins > 1 and ranges.nunique() == 1:
            return _around_point_mass(column)
        return ranges
    return column


def _around_point_mass(column: pd.Series) -> pd.Series:
    """Group the rows as below, at or above the value that most of them share, such as zero."""
    common = column.median()
    names = {-1: f"below {common:g}", 0: f"{common:g}", 1: f"above {common:g}"}
    return np.sign(column - common).map(names).astype(pd.CategoricalDtype(list(names.values())))


def as_fan(values: ArrayLike, name: str, levels: int | None = None) -> Floats:
    """Return forecasts with shape (n, levels). With `levels` None, any number of columns will do."""
    fan = as_floats(values, name)
    if fan.ndim == 1 and levels == 1:
        fan = fan[:, None]  # (n,) -> (n, 1)
    is_table = fan.ndim == 2 and fan.size > 0
    if not is_table or (levels is not None and fan.shape[1] != levels):
        raise ValueError(
            f"{name} must have a row for each observation and a column for each level, "
            f"but has shape {fan.shape}."
        )
    return fan
