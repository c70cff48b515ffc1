"""Make a series of prices or returns ready for the models, and say what was noticed and done."""

import numpy as np
import pandas as pd

from tailrisk.reading.checks import require_columns

POSITIVE_SHARE_OF_PRICES = 0.95  # not all: a few zeros may be gaps in a list of prices
STALE_SHARE = 0.02  # more returns of exactly zero than this are worth a note
ENORMOUS = 40  # times the mean absolute return


def log_returns(prices: pd.Series) -> pd.Series:
    """Percent log returns of prices in time order.

    return[t] = 100 log(price[t] / price[t - 1])

    Parameters
    ----------
    prices : pandas.Series
        Positive prices without gaps, oldest first.

    Returns
    -------
    pandas.Series
        One return fewer than there are prices, each under the label of the later price.

    References
    ----------
    The usual definition. Lesson 9 of the course works with these returns.

    Examples
    --------
    >>> log_returns(pd.Series([100, 110, 99])).round(1).tolist()
    [9.5, -10.5]
    """
    if not (prices > 0).all():
        raise ValueError("prices has missing, zero or negative values. Drop or correct them first.")
    log_prices = 100 * np.log(prices)
    returns = log_prices.diff().iloc[1:]
    return returns.rename("return")


def prepare_returns(
    table: pd.DataFrame, column: str, date: str | None = None, prices: bool | None = None
) -> tuple[pd.Series, list[str]]:
    """Return a series of returns, oldest first, and notes on each step.

    Rows without a value or a date are left out, not filled in.

    Parameters
    ----------
    table : pandas.DataFrame
        One row for each day or other period. It is not changed.
    column : str
        The column of returns or prices.
    date : str, default=None
        The column of dates, each of which may occur once. Without it, the rows are taken to run
        from oldest to newest.
    prices : bool, default=None
        Whether `column` holds prices, which become percent log returns. By default, prices are
        recognised by being positive and each close to the one before.

    Returns
    -------
    returns : pandas.Series
        The returns, by date if there is one.
    notes : list of str
        What was noticed and done, in plain words.

    References
    ----------
    These are this library's rules of thumb. Lesson 13 of the course applies them.

    Examples
    --------
    >>> days = pd.to_datetime(["2020-01-08", "2020-01-07", "2020-01-06"])
    >>> returns, notes = prepare_returns(pd.DataFrame({"day": days, "r": [1, -2, 3]}), "r", "day")
    >>> returns.tolist()
    [3.0, -2.0, 1.0]
    >>> notes
    ['The dates ran from newest to oldest. The rows have been sorted, oldest first.']
    """
    require_columns(table, column, [] if date is None else [date])
    notes: list[str] = []
    series = table[column].astype(float)
    if date is None:
        series = series.reset_index(drop=True)
        notes.append("No date column is named, so the rows are taken to run from oldest to newest.")
    else:
        series = series.set_axis(_dates(table, date))
    series = _drop_incomplete_rows(series, notes)
    series = _sort_by_date(series, notes)

    if prices is None:
        prices = _looks_like_prices(series)
    if prices:
        notes.append(
            f"{column} is taken to hold prices, and has been turned into percent log returns."
        )
        series = log_returns(series)
    elif (series > 0).all():
        notes.append(
            f"Every value of {column} is positive, which is odd for returns. "
            "If they are prices, say so."
        )
    _note_odd_returns(series, notes)
    return series, notes


def _dates(table: pd.DataFrame, date: str) -> pd.DatetimeIndex:
    if not pd.api.types.is_datetime64_any_dtype(table[date]):
        raise ValueError(
            f"The column {date!r} does not hold dates. Convert it with pandas.to_datetime."
        )
    return pd.DatetimeIndex(table[date])


def _drop_incomplete_rows(series: pd.Series, notes: list[str]) -> pd.Series:
    is_incomplete = series.isna().to_numpy() | series.index.isna()
    if not is_incomplete.any():
        return series
    notes.append(
        f"{is_incomplete.sum():,} of {len(series):,} rows lack a value or a date "
        "and are left out, not filled in."
    )
    return series[~is_incomplete]


def _sort_by_date(series: pd.Series, notes: list[str]) -> pd.Series:
    dates = series.index
    if dates.has_duplicates:
        repeated = dates[dates.duplicated()]
        raise ValueError(f"The date {repeated[0]} occurs twice. Keep one series only.")
    if dates.is_monotonic_increasing:
        return series
    order = "ran from newest to oldest" if dates.is_monotonic_decreasing else "were out of order"
    notes.append(f"The dates {order}. The rows have been sorted, oldest first.")
    return series.sort_index()


def _looks_like_prices(series: pd.Series) -> bool:
    """Prices are positive and wander: their steps are small beside their whole spread."""
    logs = np.log(series[series > 0])
    if len(logs) <= 2 or len(logs) <= POSITIVE_SHARE_OF_PRICES * len(series):
        return False
    return logs.diff().std() < logs.std() / 2


def _note_odd_returns(returns: pd.Series, notes: list[str]) -> None:
    zero_share = (returns == 0).mean()
    if zero_share > STALE_SHARE:
        notes.append(
            f"{zero_share:.0%} of the returns are exactly zero: perhaps holidays or stale prices."
        )
    sizes = returns.abs()
    if sizes.max() > ENORMOUS * sizes.mean():
        notes.append(
            f"The return at {sizes.idxmax()} is enormous. "
            "Check it for a typing error or a share split."
        )
