"""Real data that come with the package. data/README.md gives the credits and terms."""

from typing import Any

import numpy as np
import pandas as pd

from tailrisk._paths import ROOT


def load_danish() -> pd.Series:
    """Danish fire losses of one million kroner or more, 1980 to 1990, in millions of kroner.

    Source: Mette Rytgaard of Copenhagen Re, through the R package evir.

    >>> len(load_danish())
    2167
    """
    return _read("danish")["loss"]


def load_engel() -> pd.DataFrame:
    """Yearly `income` and spending on `food` of Belgian working households, in francs.

    Source: Engel (1857) and Koenker and Bassett (1982), through statsmodels.

    >>> load_engel().shape
    (235, 2)
    """
    return _read("engel")


def load_melbourne() -> pd.Series:
    """Daily maximum temperatures in Melbourne, 1981 to 1990 without leap days, in °C.

    Source: Hyndman, Bashtannyk and Grunwald (1996), through the R package quantreg.

    >>> len(load_melbourne())
    3650
    """
    return _read("melbourne", index_col="date", parse_dates=True)["temperature"]


def load_medical() -> pd.DataFrame:
    """Positive yearly medical `expense` in dollars, from the RAND Health Insurance Experiment.

    A `person` appears in up to five years, so split by person. The other columns do not depend on
    the year's spending: `age`, `gender`, self-rated `health`, an index of chronic `diseases`,
    physical `limitation` (0 to 1), a `mental_health` index, the plan's `coinsurance` in percent,
    family `income`, the years of `education` of the head of the household, `family_size`, `site`.
    Source: RAND Corporation, through the R package sampleSelection.

    >>> load_medical().shape
    (15733, 13)
    """
    return _read("medical")


def load_speeds() -> pd.DataFrame:
    """Car `speed` in miles per hour at 14 pairs of sites, one of each `pair` with a warning `sign`.

    The `period` is "before" the sign went up, shortly "after", or "later".
    Source: Graham Amis, Cambridgeshire County Council, through the R package boot.

    >>> load_speeds().shape
    (8437, 4)
    """
    return _read("speeds")


def load_flights() -> pd.DataFrame:
    """Arrival `delay` in minutes of a random sample of flights that left New York in 2013.

    With `month`, `weekday` (0 is Monday), scheduled `hour`, `distance` in miles, `carrier`,
    `origin` and `destination`. Flights that never arrived are left out.
    Source: US Bureau of Transportation Statistics, through the R package nycflights13.

    >>> load_flights().shape
    (20000, 8)
    """
    return _read("flights")


def load_hachemeister() -> pd.DataFrame:
    """Average bodily injury claim (`severity`) and number of `claims`, by `state` and `quarter`.

    Five US states, July 1970 to June 1973.
    Source: Hachemeister (1975), through the R package actuar.

    >>> load_hachemeister().shape
    (60, 4)
    """
    return _read("hachemeister")


def load_industries() -> pd.DataFrame:
    """Monthly percent returns, 1949 to 2017: the factors `MktRF`, `SMB` and `HML`, the risk-free
    rate `RF`, and twelve US industry portfolios.

    Source: Kenneth French's data library, through the package linearmodels.

    >>> load_industries().shape
    (819, 16)
    """
    return _read("industries", index_col="date", parse_dates=True)


def load_sp500() -> pd.Series:
    """Daily returns of the S&P 500, 1999 to 2018, as 100 times the change in the log close.

    Source: S&P Dow Jones Indices, through the package arch.

    >>> round(float(load_sp500()["2008-10-15"]), 1)
    -9.5
    """
    return log_returns(_read("sp500", index_col="date", parse_dates=True)["close"])


def load_ftse() -> pd.Series:
    """Daily returns of the FTSE 100, 1991 to 1998, as 100 times the change in the log close.

    The source has no dates, and some days repeat the close before them, which gives a return of 0.
    Source: Erste Bank AG, through R's EuStockMarkets.

    >>> len(load_ftse())
    1859
    """
    return log_returns(_read("ftse")["close"])


def log_returns(prices: pd.Series) -> pd.Series:
    """Percent log returns, 100 log(p[t] / p[t - 1]), of prices in time order.

    >>> log_returns(pd.Series([100, 110, 99])).round(1).tolist()
    [9.5, -10.5]
    """
    if not (prices > 0).all():
        raise ValueError("prices has missing, zero or negative values. Drop or correct them first.")
    return (100 * np.log(prices)).diff().iloc[1:].rename("return")


def _read(name: str, **options: Any) -> pd.DataFrame:
    return pd.read_csv(ROOT / "data" / f"{name}.csv", **options)
