"""Readers for the files that `downloads` fetches."""

import re
import warnings
import zipfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

SPECIAL_HOLIDAYS = {
    "1999-12-31",
    "2002-06-03",
    "2002-06-04",
    "2011-04-29",
    "2012-06-04",
    "2012-06-05",
}
SEVERITIES = ["not recorded", "minor", "small", "medium", "high", "severe", "fatal"]


def read_french(path: Path) -> pd.DataFrame:
    """The first monthly table of a file from French's library: zipped or not, with commas or spaces."""
    if zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as archive:
            content = archive.read(archive.namelist()[0])
    else:
        content = path.read_bytes()
    header: list[str] = []
    rows = {}
    for line in content.decode("latin-1").splitlines():
        fields = line.replace(",", " ").split()
        if fields and re.fullmatch(r"\d{6}|\d{4}-\d\d-\d\d", fields[0]):
            if len(fields) != len(header) + 1:
                raise ValueError(f"the row for {fields[0]} does not match the header")
            rows[fields[0].replace("-", "")[:6]] = fields[1:]
        elif rows:
            break
        else:
            header = [field for field in fields if field != "date"]
    if not rows:
        raise ValueError("it has no monthly table")
    dates = (pd.to_datetime(list(rows), format="%Y%m") + pd.offsets.MonthEnd(0)).rename("date")
    return pd.DataFrame(np.array(list(rows.values()), float), dates, header).replace(
        [-99.99, -999], np.nan
    )


def read_ftse(path: Path) -> pd.Series:
    """Closes by date, without the holidays, which repeat the close before them."""
    if path.suffix.lower() == ".csv":
        return pd.read_csv(path, index_col="date", parse_dates=True)["close"]

    def as_series(values: Any, attributes: Any) -> pd.Series:
        return pd.Series(
            np.ravel(values), pd.to_datetime(attributes["index"], unit="s").rename("date")
        )

    closes = _read_r(path, xts=as_series)
    return closes[(closes.diff() != 0) | ~closes.index.map(_may_be_holiday).to_numpy(bool)]


def _may_be_holiday(day: pd.Timestamp) -> bool:
    """Whether an English bank holiday can fall on `day`. The index also stood still on other days."""
    from_easter = (day - (pd.Timestamp(day.year, 1, 1) + pd.offsets.Easter())).days
    date = day.month, day.day
    monday = day.day_of_week == 0 and (
        (5, 1) <= date <= (5, 8) or (5, 25) <= date <= (5, 31) or (8, 25) <= date <= (8, 31)
    )
    new_year = date <= (1, 3) or (12, 25) <= date <= (12, 28)
    return from_easter in (-2, 1) or monday or new_year or f"{day:%Y-%m-%d}" in SPECIAL_HOLIDAYS


def read_injury_claims(path: Path) -> pd.DataFrame:
    """The claim, and what is known of it before settlement."""
    raw = _read_r(path).reset_index(drop=True)
    injuries = raw.filter(like="InjType").astype(object).replace(" injury", "", regex=True)
    ranks = injuries.apply(
        lambda column: column.map({name: k for k, name in enumerate(SEVERITIES)})
    )
    columns = {
        "claim": raw["AggClaim"],
        "first_injury": injuries["InjType1"].astype(str),
        "worst_injury": np.array(SEVERITIES)[ranks.max(axis=1).astype(int)],
        "injuries": raw["InjNb"].astype(int),
        "legal": raw["Legal"].astype(str).str.lower(),
        "quarter": pd.to_datetime(raw["AccDate"], unit="D").dt.quarter,
    }
    return pd.DataFrame(columns)


def _read_r(path: Path, **constructors: Any) -> Any:
    import rdata

    with warnings.catch_warnings(action="ignore"):  # of R classes that we do not need
        known = dict(rdata.conversion.DEFAULT_CLASS_MAP) | constructors
        return next(iter(rdata.read_rda(path, constructor_dict=known).values()))
