"""Make a table ready for the models, and say in plain words what was noticed and done."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from tailrisk._checks import check_choice
from tailrisk.datasets.bundled import log_returns


def prepare_claims(
    table: pd.DataFrame,
    response: str,
    covariates: Sequence[str] | None = None,
    keep: Sequence[str] = (),
) -> tuple[pd.DataFrame, list[str]]:
    """Return the usable rows of `response`, `covariates` and `keep`, and notes on each step.

    By default all other columns are covariates. Dates and labels that are mostly unique are left
    out. A missing or rare category becomes one of its own; a missing number stays, to be filled in
    from the training rows alone. `table` is not changed.

    >>> table = pd.DataFrame({"paid": [5, 0, None, 7], "age": [30, 40, 50, 60]})
    >>> prepare_claims(table, "paid")[1][0]
    '1 of 4 rows have no paid and are left out. If that means "no claim", fill in 0 first.'
    """
    covariates = (
        [c for c in table if c not in (response, *keep)] if covariates is None else list(covariates)
    )
    _require_columns(table, response, [*covariates, *keep])
    if response in covariates:
        raise ValueError(f"covariates holds the response, {response!r}. Take it out.")
    data, notes = table[list(dict.fromkeys([response, *covariates, *keep]))].copy(), []
    for name in [response, *keep]:
        if absent := data[name].isna().sum():
            advice = ' If that means "no claim", fill in 0 first.' * (name == response)
            notes.append(
                f"{absent:,} of {len(data):,} rows have no {name} and are left out.{advice}"
            )
            data = data[data[name].notna()]
    y = data[response]
    if zeros := (y == 0).sum():
        notes.append(
            f"{zeros:,} claims ({zeros / len(y):.0%}) are zero. They are kept, since they are part "
            "of the "
            "risk. Gamma and triplet models need positive claims, so they sit this contest out."
        )
    if negative := (y < 0).sum():
        notes.append(
            f"{negative:,} claims are negative, perhaps refunds. They are kept; check that they "
            "belong. "
            "Gamma and triplet models cannot take them."
        )
    for name in covariates:
        column, absent = data[name], data[name].isna().sum()
        numeric = pd.api.types.is_numeric_dtype(column)
        if reason := _unusable(column, numeric):
            notes.append(f"{name} is not used as a covariate: {reason}.")
            data = data if name in keep else data.drop(columns=name)
        elif numeric:
            data[name] = column.astype(float)
            if absent:
                notes.append(
                    f"{name} is missing in {absent:,} rows, which will get the median of the "
                    "training rows."
                )
            if abs(data[name].corr(y, method="spearman")) > 0.9:
                notes.append(
                    f"{name} follows {response} very closely. Is it known before the claim? If "
                    "not, it leaks."
                )
        else:
            labels = column.astype(object).fillna("(missing)").astype(str)
            rare = labels.map(labels.value_counts()) < min(30, len(labels) / 100)
            data[name] = labels.mask(rare, "(rare)")
            if absent or rare.any():
                notes.append(
                    f"{name}: missing values ({absent:,}) and rare ones ({rare.sum():,}) get "
                    "categories of "
                    "their own."
                )
    return data.reset_index(drop=True), notes


def _unusable(column: pd.Series, numeric: bool) -> str:
    distinct = column.nunique()
    if pd.api.types.is_datetime64_any_dtype(column):
        return "it is a date. Derive a month or a delay from it if you need one"
    if distinct < 2:
        return "it does not vary"
    counter = (
        numeric and distinct == len(column) > 20 and np.ptp(column.to_numpy(float)) == distinct - 1
    )
    return (
        "it looks like an identifier"
        if counter or (not numeric and distinct > max(len(column) / 10, 20))
        else ""
    )


def prepare_returns(
    table: pd.DataFrame, column: str, date: str | None = None, prices: bool | None = None
) -> tuple[pd.Series, list[str]]:
    """Return a series of returns, oldest first, and notes on each step.

    `prices` says whether `column` holds prices, which become percent log returns. By default they
    are recognised by being positive and each close to the one before.

    >>> table = pd.DataFrame({"day": pd.date_range("2020", periods=4)[::-1], "r": [1, -2, 3, -1]})
    >>> prepare_returns(table, "r", "day")[1]
    ['The dates ran from newest to oldest. The rows have been sorted, oldest first.']
    """
    _require_columns(table, column, [] if date is None else [date])
    series, notes = table[column].astype(float), []
    if date is None:
        series = series.reset_index(drop=True)
        notes.append("No date column is named, so the rows are taken to run from oldest to newest.")
    else:
        if not pd.api.types.is_datetime64_any_dtype(table[date]):
            raise ValueError(
                f"The column {date!r} does not hold dates. Convert it with pandas.to_datetime."
            )
        series = series.set_axis(pd.DatetimeIndex(table[date]))
    absent = series.isna().to_numpy() | series.index.isna()
    if absent.any():
        notes.append(
            f"{absent.sum():,} of {len(series):,} rows lack a value or a date and are left out, "
            "not filled in."
        )
        series = series[~absent]
    if series.index.has_duplicates:
        raise ValueError(
            f"The date {series.index[series.index.duplicated()][0]} occurs twice. Keep one series "
            "only."
        )
    if not series.index.is_monotonic_increasing:
        order = (
            "ran from newest to oldest"
            if series.index.is_monotonic_decreasing
            else "were out of order"
        )
        notes.append(f"The dates {order}. The rows have been sorted, oldest first.")
        series = series.sort_index()
    if prices is None:
        logs = np.log(series[series > 0])  # a few zeros may be gaps in a list of prices
        prices = len(logs) > max(2, 0.95 * len(series)) and logs.diff().std() < logs.std() / 2
    if prices:
        notes.append(
            f"{column} is taken to hold prices, and has been turned into percent log returns."
        )
        series = log_returns(series)
    elif (series > 0).all():
        notes.append(
            f"Every value of {column} is positive, which is odd for returns. If they are prices, "
            "say so."
        )
    if (series == 0).mean() > 0.02:
        notes.append(
            f"{(series == 0).mean():.0%} of the returns are exactly zero: perhaps holidays or "
            "stale prices."
        )
    if series.abs().max() > 40 * series.abs().mean():
        notes.append(
            f"The return at {series.abs().idxmax()} is enormous. Check it for a typing error or a "
            "share split."
        )
    return series, notes


def _require_columns(table: pd.DataFrame, numeric: str, others: Sequence[str]) -> None:
    for name in [numeric, *others]:
        check_choice(name, "Each column that you name", list(table))
    if not pd.api.types.is_numeric_dtype(table[numeric]) or table[numeric].isna().all():
        raise ValueError(
            f"The column {numeric!r} must hold numbers, but begins "
            f"{table[numeric].head(3).tolist()}."
        )
