"""Make a series of prices or returns ready for the models, and say what was noticed and done."""

from typing import Any

import numpy as np
import pandas as pd

from tailrisk.reading.checks import as_table, find_codes, require_columns
from tailrisk.reading.dates import DAY_OFFSETS, EPOCH, EXCEL_EPOCH, dates_from_numbers

POSITIVE_SHARE_OF_PRICES = 0.95  # not all: a few zeros may be gaps in a list of prices
STALE_SHARE = 0.02  # more returns of exactly zero than this are worth a note
EXTREME = 50  # times the median size of a return, which outliers cannot inflate
HUNDREDFOLD = 100 * np.log(100)  # the log return from a price in pounds to the same in pence
LONGEST_HOLIDAY = pd.Timedelta(days=14)  # a step that is longer by more than this is a gap
MAX_LISTED = 10  # dates in a message
FIRST_YEAR = 1800
LAST_YEAR = 2200


def log_returns(prices: pd.Series) -> pd.Series:
    r"""Percent log returns of prices in time order.

    .. math:: \text{return}_t = 100 \log(\text{price}_t / \text{price}_{t-1})

    Parameters
    ----------
    prices : pandas.Series
        Positive prices without gaps. They are sorted by their index if it holds dates, and must
        otherwise run from oldest to newest.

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
    is_positive = prices > 0
    if not is_positive.all():
        raise ValueError(
            "prices has missing, zero or negative values. Drop or correct them first. "
            f"They are at {_listed(prices.index[~is_positive])}."
        )
    if prices.index.inferred_type in ("date", "datetime", "datetime64", "period"):
        prices = prices.sort_index(kind="stable")
    log_prices = 100 * np.log(prices)
    returns = log_prices.diff().iloc[1:]
    return returns.rename("return")


def prepare_returns(
    table: Any,
    column: str,
    date: str | None = None,
    prices: bool | None = None,
    *,
    changes: bool = False,
) -> tuple[pd.Series, list[str]]:
    r"""Return a series of returns, oldest first, and notes on each step.

    Rows without a value or a date are left out, not filled in. So are those with a repeated code
    for a missing value, such as -99.99. Extreme returns are named, and stay.

    Parameters
    ----------
    table : data frame
        One row for each day or other period, in pandas, polars or the like. It is not changed.
    column : str
        The column of returns or prices.
    date : str, default=None
        The column of dates, each of which may occur once. Numbers like 20240304, 202403 and 2024
        will do. Without it, the rows are taken to run from oldest to newest.
    prices : bool, default=None
        Whether `column` holds prices, which become percent log returns. By default, prices are
        recognised by being positive and each close to the one before.
    changes : bool, default=False
        Whether `column` holds prices that are to become
        :math:`\text{price}_t - \text{price}_{t-1}`, in their own unit. Unlike log returns, these
        exist where a price is zero or negative.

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
    table = as_table(table)
    require_columns(table, column, [] if date is None else [date])
    if changes and prices is False:
        raise ValueError("changes=True is for prices, but prices=False. Leave one of them out.")
    notes: list[str] = []
    series = table[column].astype(float)
    if date is None:
        series = series.reset_index(drop=True)
        notes.append("No date column is named, so the rows are taken to run from oldest to newest.")
    else:
        series = series.set_axis(_dates(table, date, notes))
    series = _drop_incomplete_rows(series, notes)
    series = _drop_codes(series, notes)
    series = _sort_by_date(series, notes)
    if date is not None:
        _note_uneven_steps(series.index, notes)

    is_guessed = prices is None
    if is_guessed:
        prices = _looks_like_prices(series)
    if changes:
        notes.append(f"{column} has been turned into changes of price, in its own unit.")
        series = series.diff().iloc[1:].rename("change")
    elif prices:
        _require_positive_prices(series)
        notes.append(
            f"{column} is taken to hold prices, and has been turned into percent log returns."
        )
        series = log_returns(series)
    elif (series > 0).all():
        notes.append(
            f"Every value of {column} is positive, which is unusual for returns. "
            "If they are prices, say so."
        )
    elif is_guessed and _is_persistent(series):
        notes.append(
            f"Each value of {column} is close to the one before, which is unusual for returns. "
            "If they are prices that can be zero or negative, pass changes=True."
        )
    _note_stale_returns(series, notes)
    _note_extreme_returns(series, notes)
    return series, notes


def _dates(table: pd.DataFrame, date: str, notes: list[str]) -> pd.DatetimeIndex:
    if pd.api.types.is_numeric_dtype(table[date]):
        epoch = pd.Timestamp(table.attrs.get(EPOCH, EXCEL_EPOCH))
        dates = _dates_from_numbers(table[date].astype(float), epoch)
        notes.append(
            f"The numbers in {date} are read as dates, "
            f"from {dates.min().date()} to {dates.max().date()}."
        )
        return dates.rename(date)
    if not pd.api.types.is_datetime64_any_dtype(table[date]):
        raise ValueError(
            f"The column {date!r} does not hold dates, but begins {table[date].head(2).tolist()}. "
            "Convert it with pandas.to_datetime, if that knows the format. "
            "Otherwise sort the rows, oldest first, and pass date=None."
        )
    dates = pd.DatetimeIndex(table[date])
    hours = table.attrs.get(DAY_OFFSETS, {}).get(date)
    if hours is None or dates.tz is not None or dates.dropna().is_normalized:
        return dates
    # read_table gave local midnights in UTC. The margin covers summer time and half-hour zones.
    margin = 2
    return (dates + pd.Timedelta(hours=hours + margin)).normalize()


def _dates_from_numbers(numbers: pd.Series, epoch: pd.Timestamp) -> pd.DatetimeIndex:
    if FIRST_YEAR < numbers.min() <= numbers.max() < LAST_YEAR and not (numbers % 1).any():
        numbers = numbers * 100_00 + 101  # 1 January
    dates = dates_from_numbers(numbers, epoch=epoch)
    if dates is not None:
        return pd.DatetimeIndex(dates)
    raise ValueError(
        f"The column {numbers.name!r} does not hold dates, but other numbers. "
        "Convert it with pandas.to_datetime and its `format` or `unit`, "
        "or sort the rows and pass date=None."
    )


def _drop_incomplete_rows(series: pd.Series, notes: list[str]) -> pd.Series:
    is_incomplete = series.isna().to_numpy() | series.index.isna()
    if not is_incomplete.any():
        return series
    notes.append(
        f"{is_incomplete.sum():,} of {len(series):,} rows lack a value or a date "
        "and are left out, not filled in."
    )
    return series[~is_incomplete]


def _drop_codes(series: pd.Series, notes: list[str]) -> pd.Series:
    for code, count in find_codes(series).items():
        is_code = series == code
        if count > 1:
            notes.append(
                f"{count:,} of {len(series):,} values are {code:.10g}, a code for a missing value, "
                "and are left out."
            )
            series = series[~is_code]
        else:  # once, it may be a true total loss
            notes.append(
                f"The value at {_listed(series.index[is_code])} is {code:.10g}, and is kept. "
                f"If it means no value, pass missing=['{code:.10g}'] to read_table."
            )
    return series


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


def _note_uneven_steps(dates: pd.DatetimeIndex, notes: list[str]) -> None:
    """A return over a month is larger than one over a day, and would pass for its tail."""
    steps = dates.to_series().diff().iloc[1:]
    short = steps.quantile(0.1, interpolation="lower")
    long = steps[steps > short + LONGEST_HOLIDAY]
    if long.empty:
        return
    day = pd.Timedelta(days=1)
    notes.append(
        f"The dates are unevenly spaced: {len(long):,} of {len(steps):,} steps last up to "
        f"{long.max() / day:,.0f} days, where others last {short / day:.3g}. "
        f"They end at {_listed(long.index)}, and are kept. "
        "A return over a longer step tends to be larger: use a period with one frequency and no gap."
    )


def _looks_like_prices(series: pd.Series) -> bool:
    """Prices are positive, and each is close to the one before."""
    logs = np.log(series[series > 0])
    if len(logs) <= 2 or len(logs) <= POSITIVE_SHARE_OF_PRICES * len(series):
        return False
    return _is_persistent(logs) or logs.diff().std() < logs.std() / 2


def _is_persistent(series: pd.Series) -> bool:
    """Whether the steps are small beside the whole spread, whatever a few wrong values do."""
    step = series.diff().abs().quantile(0.75)
    spread = (series - series.median()).abs().quantile(0.75)
    return step < spread / 2


def _require_positive_prices(prices: pd.Series) -> None:
    wrong = prices[prices <= 0]
    if not wrong.empty:
        raise ValueError(
            f"{prices.name} is taken to hold prices, "
            f"but is zero or negative at {_listed(wrong.index)}, first {wrong.iloc[0]:g}. "
            "Such a price has no log return. "
            "If it is true, pass changes=True to model changes of price. "
            "If it marks a gap, drop its row. If these are returns, pass prices=False."
        )


def _note_stale_returns(returns: pd.Series, notes: list[str]) -> None:
    zero_share = (returns == 0).mean()
    if zero_share > STALE_SHARE:
        notes.append(
            f"{zero_share:.0%} of the returns are exactly zero: perhaps holidays or stale prices."
        )


def _note_extreme_returns(returns: pd.Series, notes: list[str]) -> None:
    sizes = returns[returns != 0].abs()
    extreme = sizes[sizes > EXTREME * sizes.median()]
    if extreme.empty:
        return
    note = f"The return at {_listed(extreme.index)} is enormous, and is kept. "
    if np.isclose(extreme, HUNDREDFOLD, rtol=0.05).any():
        note += "The price jumps a hundredfold, as between pounds and pence. Put all in one unit."
    else:
        note += "Check it for a typing error, a code for a missing value or a share split."
    notes.append(note)


def _listed(labels: pd.Index) -> str:
    """The first few dates or row numbers, for a message."""
    listed = ", ".join(str(label).removesuffix(" 00:00:00") for label in labels[:MAX_LISTED])
    if len(labels) > MAX_LISTED:
        return f"{listed} and {len(labels) - MAX_LISTED:,} more"
    return listed
