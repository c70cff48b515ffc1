"""Dates as people write them."""

import re

import numpy as np
import pandas as pd

_MONTH = r"(?i:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[A-Za-z]{0,6}"
_DAYS = {
    r"9999([-/.])99?\1(?:99?)": "%Y{0}%m{0}%d",
    r"9999([-/])99": "%Y{0}%m",
    r"99?(\.)99?\.9999": "{order}.%Y",
    r"99?([-/])99?\1(?:9999|99)": "{order}{0}{year}",
    r"99(\.)99\.99": "{order}.%y",
    rf"99?(\.? |[-/]|){_MONTH}(,? |[-/]|)(?:9999|99)": "%d{0}%b{1}{year}",
    rf"{_MONTH}([- /])99?(,? |[-/])9999": "%b{0}%d{1}%Y",
    rf"{_MONTH}([- /])9999": "%b{0}%Y",
    rf"{_MONTH}(-)99": "%b-%y",
}
_TIME = re.compile(
    r"(.*?)(?:(T|,? +)99?:99(:99)?(\.9+)?( ?[AaPp][Mm])?( ?)(Z|UTC|[-+]99:?99|[-+]99)?)?"
)
_SHAPE = str.maketrans("012345678", "999999999")


def date_format(cell: str) -> str | None:
    """Return the strptime format of `cell`, with "?" for a day and month in unknown order.

    >>> date_format("3 Apr 2020 14:30"), date_format("03/04/2020"), date_format("word")
    ('%d %b %Y %H:%M', '?/?/%Y', None)
    """
    parts = _TIME.fullmatch(cell.translate(_SHAPE))
    if not parts:
        return None
    day, gap, seconds, fraction, half, space, zone = parts.groups()
    for pattern, template in _DAYS.items():
        if match := re.fullmatch(pattern, day):
            year = "%Y" if "9999" in day else "%y"
            found = template.format(*match.groups(), order=f"?{match[1]}?", year=year)
            if gap:
                found += (
                    gap
                    + ("%I:%M" if half else "%H:%M")
                    + ":%S" * bool(seconds)
                    + ".%f" * bool(fraction)
                )
                found += (half[:-2] + "%p" if half else "") + (
                    space + ("%Z" if zone == "UTC" else "%z") if zone else ""
                )
            return found
    return None


def are_seasons(cells: list[str]) -> bool:
    """Whether all are spans of two years, like the underwriting year 2008/09."""
    return all(
        re.fullmatch(r"\d{4}[-/]\d\d", cell) and (int(cell[:4]) + 1) % 100 == int(cell[5:])
        for cell in cells
    )


def dates_from_numbers(values: pd.Series) -> pd.Series | None:
    """Read numbers such as 20200131, or a spreadsheet's day counts, as dates if all can be.

    >>> str(dates_from_numbers(pd.Series([43861.0]))[0].date())
    '2020-01-31'
    """
    if values.min() > 10_000 and values.max() < 75_000:  # 1927 to 2105
        return pd.to_datetime(values, unit="D", origin="1899-12-30").dt.round("s").dt.as_unit("us")
    if values.min() > 1e7 and values.max() < 3e7 and not (values % 1).any():
        dates = pd.to_datetime(values.astype("Int64").astype(str), format="%Y%m%d", errors="coerce")
        return dates.dt.as_unit("us") if dates.count() == values.count() else None
    return None


class Dates:
    """The distinct cells of a column, read as dates where they are."""

    def __init__(self, cells: list[str]) -> None:
        self.cells = np.array(cells, dtype=object)
        shapes = "\0".join(cells).translate(_SHAPE).split("\0") if cells else []
        codes, distinct = pd.factorize(np.array(shapes, dtype=object))
        formats = [
            date_format(shape) or "" if len(shape) < 50 and "99" in shape else ""
            for shape in distinct
        ]
        by_shape, self.formats = pd.factorize(np.array(formats, dtype=object))
        self.codes = by_shape[codes]
        self.valid = np.array([bool(f) for f in self.formats], dtype=bool)[self.codes]

    def values(self, dayfirst: bool) -> pd.Series:
        """Convert the cells, with NaT for those that are no date. Times with a zone become UTC."""
        result = np.full(len(self.cells), np.datetime64("NaT", "us"))
        first, second = ("%d", "%m") if dayfirst else ("%m", "%d")
        for code, found in enumerate(self.formats):
            if found:
                rows = self.codes == code
                cells = self.cells[rows]
                if "%b" in found:  # Sept and Januar are known by their first three letters
                    cells = np.array([re.sub(_MONTH, lambda m: m[0][:3], c) for c in cells])
                pattern = found.replace("?", first, 1).replace("?", second)
                parsed = pd.to_datetime(cells, format=pattern, errors="coerce", utc=True)
                result[rows] = parsed.tz_localize(None).as_unit("us")
        return pd.Series(result)

    def orders(self) -> set[bool]:
        """The values of `dayfirst` under which the fewest cells are impossible dates."""
        if not any("?" in found for found in self.formats):
            return {True, False}
        failures = {dayfirst: self.values(dayfirst).isna().sum() for dayfirst in (True, False)}
        return {dayfirst for dayfirst, count in failures.items() if count == min(failures.values())}
