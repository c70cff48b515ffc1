"""`read_table`: find a file's cells, and then what they mean."""

import os
import re
from collections.abc import Collection
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from tailrisk._checks import check_choice, check_count, warn
from tailrisk.reading.cells import text_cells
from tailrisk.reading.columns import Column
from tailrisk.reading.dates import dates_from_numbers
from tailrisk.reading.files import check_size, decode
from tailrisk.reading.grid import column_names, tidy
from tailrisk.reading.layout import LAYOUT_ROWS, find_separator, split
from tailrisk.reading.workbooks import ZIP_SIGNATURE, workbook_rows

# How much of a text file is searched for its separator, and how much is the sample of its rows.
SEPARATOR_CHARACTERS = 500_000
HEAD_CHARACTERS = 2_000_000
HEAD_ROWS = 1000
MAX_EXACT_INTEGER = 2**53  # beyond it, a float skips whole numbers

_SEPARATOR_LINE = re.compile(r'"?sep=(?P<sep>.)"?[;,\t]*(?=\n)', re.IGNORECASE)  # Excel's "sep=;"
_DATE_IN_NAME = re.compile(r"(?<![a-z])(date|datum|fecha)(?![a-z])")


class _Grid(NamedTuple):
    """A file's cells under their column names, indexed by their row in the file."""

    cells: pd.DataFrame  # text, but for the columns of a large file that are floats already
    sep: str | None  # None for a workbook
    proven_marks: set[str]  # the decimal marks that those floats have proven


def read_table(
    path: str | os.PathLike[str],
    *,
    sheet: str | None = None,
    encoding: str | None = None,
    sep: str | None = None,
    header: int | None = None,
    decimal: str | None = None,
    dayfirst: bool | None = None,
    text: Collection[str] = (),
    missing: Collection[str] = (),
) -> pd.DataFrame:
    """Read a CSV, TSV or xlsx file, however it was saved, into numbers, dates and text.

    Titles above the header, empty rows and stray spaces are left out. Currency and percent signs
    are dropped, so 5% is 5. Codes such as 007 stay text, and times with a zone become UTC.

    Parameters
    ----------
    path : str or path-like
        The file. The limit is 500 MB, for a workbook once unpacked.
    sheet : str, default=None
        The name of a workbook's sheet. By default, the only one that holds a table.
    encoding : str, default=None
        The encoding of a text file, such as "cp1250". By default Unicode is recognised, and a
        legacy code page is guessed with a warning.
    sep : str, default=None
        The character between cells. By default, whichever of tab, ";", "|" and "," fits.
    header : int, default=None
        The row that holds the names, counted from 1, or 0 if there is none. By default, the
        fullest row of words above the first numbers or dates.
    decimal : {".", ","}, default=None
        The decimal mark. It is needed only if no cell settles how to read numbers like 1,234.
    dayfirst : bool, default=None
        Whether 03/04/2020 is 3 April. It is needed only if no cell settles the order.
    text : collection of str, default=()
        The names of columns to keep as text.
    missing : collection of str, default=()
        More spellings of a missing value, such as "-999", beside the usual ones like "n/a".

    Returns
    -------
    pandas.DataFrame
        The rows in the file's order, numbered from 0. A column of whole numbers without gaps
        holds integers, and a column of "true" and "false" holds booleans.

    Raises
    ------
    ValueError
        If the file cannot be read in just one way. The message names the row, and the argument
        that settles the doubt.

    References
    ----------
    The rules are this library's own. The manual's page on data, docs/data.md, lists them.

    Examples
    --------
    >>> import tempfile
    >>> content = "Claims\\n\\nday;paid\\n31.01.2020;1.234,50 €\\n01.02.2020;n/a"
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     file = Path(folder, "claims.csv")
    ...     _ = file.write_text(content, encoding="utf-8")
    ...     read_table(file)
             day    paid
    0 2020-01-31  1234.5
    1 2020-02-01     NaN
    """
    check_choice(decimal, "decimal", (None, ".", ","))
    check_choice(dayfirst, "dayfirst", (None, True, False))
    check_count(header or 0, "header", 0)
    if sep is not None and len(sep.encode()) != 1:
        raise ValueError(f"sep must be a single plain character, not {sep!r}.")
    text = _as_strings(text)
    missing = _as_strings(missing)

    content = _read_bytes(path)
    if content.startswith(ZIP_SIGNATURE):
        grid = _workbook_grid(content, sheet, header)
    else:
        grid = _text_grid(decode(content, encoding), sep, header, decimal, text, missing)
    for name in text:
        check_choice(name, "Each column in text", list(grid.cells))

    converted = _convert_columns(grid, decimal, dayfirst, text, missing)
    retyped = {name: _retype_floats(name, values) for name, values in converted.items()}
    table = pd.DataFrame(retyped, copy=False)
    if table.shape[1] > 1 and table.iloc[0].isna().all():
        warn(
            f"Row {table.index[0]} has no values, and is kept. "
            "If it holds units, drop it with .iloc[1:]."
        )
    return table.reset_index(drop=True)


def _as_strings(values: Collection[str]) -> list[str]:
    if isinstance(values, str):
        return [values]
    return [str(value) for value in values]


def _read_bytes(path: str | os.PathLike[str]) -> bytes:
    file = Path(path).expanduser()
    if not file.is_file():
        raise FileNotFoundError(
            f"There is no file {file.resolve()}. Check its name and its folder."
        )
    check_size(file.stat().st_size, "The file")
    return file.read_bytes()


def _workbook_grid(content: bytes, sheet: str | None, header: int | None) -> _Grid:
    rows = workbook_rows(content, sheet)
    head_rows = LAYOUT_ROWS + (header or 0)
    names, skip = column_names(rows[:head_rows], header)
    width = max((len(row) for row in rows[skip:]), default=0)
    padded_rows = [row + [""] * (width - len(row)) for row in rows[skip:]]
    row_numbers = range(skip + 1, len(rows) + 1)
    cells = pd.DataFrame(padded_rows, index=row_numbers, dtype=object)
    cells = tidy(cells, names, overflow_is_error=False)
    return _Grid(cells, sep=None, proven_marks=set())


def _text_grid(
    body: str,
    sep: str | None,
    header: int | None,
    decimal: str | None,
    text: Collection[str],
    missing: Collection[str],
) -> _Grid:
    declared = _SEPARATOR_LINE.match(body)
    if declared:
        sep = sep or declared["sep"]
        body = body[declared.end() :]  # its row stays, empty, so that the others keep their numbers
    if sep is None:
        sep = find_separator(body[:SEPARATOR_CHARACTERS], decimal)

    head_rows = HEAD_ROWS + (header or 0)
    head = split(body[:HEAD_CHARACTERS], sep, head_rows)
    names, skip = column_names(head, header)
    # pandas must not convert a column that is to stay text, or that may hold a listed -999.
    careful = [position for position, name in enumerate(names) if missing or name in text]
    cells, proven_marks = text_cells(body, sep, head, skip, careful, decimal)
    cells = tidy(cells, names, overflow_is_error=header != 0)
    return _Grid(cells, sep, proven_marks)


def _convert_columns(
    grid: _Grid,
    decimal: str | None,
    dayfirst: bool | None,
    text: Collection[str],
    missing: Collection[str],
) -> dict[str, pd.Series]:
    """Turn each column of text into what it holds."""
    columns = []
    for name, raw in grid.cells.items():
        if raw.dtype == object:
            columns.append(Column(name, raw, missing, as_text=name in text))

    # What one column proves about the file's habits settles the doubts of the others.
    proven_marks = set(grid.proven_marks)
    possible_orders = {True, False}
    for column in columns:
        if column.kind == "number":
            proven_marks |= column.numbers.proven_marks
        elif column.kind == "date":
            possible_orders &= column.dates.orders()

    converted = dict(grid.cells.items())
    for column in columns:
        if column.kind == "number":
            converted[column.name] = column.to_numbers(decimal, proven_marks, grid.sep)
        elif column.kind == "date":
            converted[column.name] = column.to_dates(dayfirst, possible_orders)
        else:
            converted[column.name] = column.to_text()

    for column in columns:
        if grid.sep is not None and column.kind == "text":
            column.warn_of_swallowed_rows(grid.sep, width=len(converted))
    return converted


def _retype_floats(name: str, values: pd.Series) -> pd.Series:
    """Find dates among numbers, and make whole numbers integers: a workbook has 3 for 3.0."""
    if values.dtype != float:
        return values
    if _DATE_IN_NAME.search(name.lower()):
        dates = dates_from_numbers(values)
        if dates is not None:
            warn(
                f"Column {name!r} holds numbers that were read as dates. "
                f"To keep them, pass text=[{name!r}]."
            )
            return dates
    is_whole = (values == values.round()).all()
    if is_whole and values.abs().max() < MAX_EXACT_INTEGER:
        return values.astype("int64")
    return values
