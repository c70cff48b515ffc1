"""Machinery: readers for the files that `downloads` fetches.

Each source has a format of its own. French's library stacks several tables in one text file, of
which the first is the monthly one. The other two are R data files. A reader raises an error for
anything else, which is how an error page is told from the data.
"""

import re
import warnings
import zipfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

FRENCH_MISSING = [-99.99, -999]
_FRENCH_MONTH = re.compile(r"\d{6}|\d{4}-\d\d-\d\d")  # 192607, or 1926-07-31

SPECIAL_HOLIDAYS = {
    "1999-12-31",
    "2002-06-03",
    "2002-06-04",
    "2011-04-29",
    "2012-06-04",
    "2012-06-05",
}
# Spans of days, from one (month, day) to another.
_NEW_YEAR_AND_CHRISTMAS = [((1, 1), (1, 3)), ((12, 25), (12, 28))]
_WEEKS_OF_HOLIDAY_MONDAYS = [((5, 1), (5, 8)), ((5, 25), (5, 31)), ((8, 25), (8, 31))]
_GOOD_FRIDAY = -2  # days from Easter Sunday
_EASTER_MONDAY = 1

SEVERITIES = ["not recorded", "minor", "small", "medium", "high", "severe", "fatal"]


def read_french(path: Path) -> pd.DataFrame:
    """The first monthly table of a file from French's library, with commas or with spaces."""
    header: list[str] = []
    rows = {}
    for line in _unzipped(path).decode("latin-1").splitlines():
        fields = line.replace(",", " ").split()
        if fields and _FRENCH_MONTH.fullmatch(fields[0]):
            date, *values = fields
            if len(values) != len(header):
                raise ValueError(f"the row for {date} does not match the header")
            year_and_month = date.replace("-", "")[:6]
            rows[year_and_month] = values
        elif rows:  # the first table has ended
            break
        else:  # the last line before the first row is the header
            header = [field for field in fields if field != "date"]
    if not rows:
        raise ValueError("it has no monthly table")

    month_ends = pd.to_datetime(list(rows), format="%Y%m") + pd.offsets.MonthEnd(0)
    returns = np.array(list(rows.values()), dtype=float)  # (months, columns)
    table = pd.DataFrame(returns, index=month_ends.rename("date"), columns=header)
    return table.replace(FRENCH_MISSING, np.nan)


def _unzipped(path: Path) -> bytes:
    """The first member of a zip archive, or the whole of any other file."""
    if not zipfile.is_zipfile(path):
        return path.read_bytes()
    with zipfile.ZipFile(path) as archive:
        return archive.read(archive.namelist()[0])


def read_ftse(path: Path) -> pd.Series:
    """Closes by date, without the holidays, which repeat the close before them."""
    if path.suffix.lower() == ".csv":
        return pd.read_csv(path, index_col="date", parse_dates=True)["close"]
    closes = _read_r(path, xts=_series_from_xts)
    is_repeated = closes.diff() == 0
    may_be_holiday = closes.index.map(_may_be_holiday).to_numpy(bool)
    is_holiday = is_repeated & may_be_holiday  # the index also stood still on some trading days
    return closes[~is_holiday]


def _series_from_xts(values: Any, attributes: Any) -> pd.Series:
    dates = pd.to_datetime(attributes["index"], unit="s")
    return pd.Series(np.ravel(values), index=dates.rename("date"))


def _may_be_holiday(day: pd.Timestamp) -> bool:
    """Whether an English bank holiday can fall on `day`."""
    easter = pd.Timestamp(day.year, 1, 1) + pd.offsets.Easter()
    if (day - easter).days in (_GOOD_FRIDAY, _EASTER_MONDAY):
        return True
    if _falls_in(day, _NEW_YEAR_AND_CHRISTMAS):
        return True
    if day.day_name() == "Monday" and _falls_in(day, _WEEKS_OF_HOLIDAY_MONDAYS):
        return True
    return f"{day:%Y-%m-%d}" in SPECIAL_HOLIDAYS


def _falls_in(day: pd.Timestamp, spans: list[Any]) -> bool:
    return any(first <= (day.month, day.day) <= last for first, last in spans)


def read_injury_claims(path: Path) -> pd.DataFrame:
    """The claim, and what is known of it before settlement."""
    raw = _read_r(path).reset_index(drop=True)
    injuries = raw.filter(like="InjType").astype(object)  # (claims, injuries of a claim)
    injuries = injuries.replace(" injury", "", regex=True)
    rank_of_severity = {severity: rank for rank, severity in enumerate(SEVERITIES)}
    ranks = injuries.apply(lambda column: column.map(rank_of_severity))
    worst_rank = ranks.max(axis=1).astype(int)  # (claims,)
    columns = {
        "claim": raw["AggClaim"],
        "first_injury": injuries["InjType1"].astype(str),
        "worst_injury": np.array(SEVERITIES)[worst_rank],
        "injuries": raw["InjNb"].astype(int),
        "legal": raw["Legal"].astype(str).str.lower(),
        "quarter": pd.to_datetime(raw["AccDate"], unit="D").dt.quarter,
    }
    return pd.DataFrame(columns)


def _read_r(path: Path, **constructors: Any) -> Any:
    """The first object in an R data file. `constructors` convert R classes, by their name."""
    import rdata

    with warnings.catch_warnings(action="ignore"):  # of R classes that we do not need
        known_classes = dict(rdata.conversion.DEFAULT_CLASS_MAP) | constructors
        objects = rdata.read_rda(path, constructor_dict=known_classes)
    return next(iter(objects.values()))
