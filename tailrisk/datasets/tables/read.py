"""`read_table`."""

import os
import re
from collections.abc import Collection
from pathlib import Path

import numpy as np
import pandas as pd

from tailrisk._checks import check_choice, check_count, warn
from tailrisk.datasets.tables.cells import text_cells
from tailrisk.datasets.tables.columns import Column
from tailrisk.datasets.tables.dates import dates_from_numbers
from tailrisk.datasets.tables.files import check_size, decode, workbook_rows
from tailrisk.datasets.tables.layout import Rows, find_header, find_separator, split
from tailrisk.datasets.tables.numbers import TYPED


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
    are dropped, so 5% is 5. Codes such as 007 stay text, and times with a zone become UTC. What
    cannot be read in just one way raises a ValueError that names the row and the argument to pass:

    - `sheet`, `encoding`, `sep`: where and how to find the cells.
    - `header`: the row that holds the names, counted from 1, or 0 if there is none.
    - `decimal`: "." or ",", for a file of numbers like 1,234.
    - `dayfirst`: for a file of dates like 03/04/2020.
    - `text`: columns to keep as they are. `missing`: more spellings of a missing value.

    The limit is 500 MB, for a workbook once unpacked.

    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     file = Path(folder, "claims.csv")
    ...     _ = file.write_bytes("Claims\\n\\nday;paid\\n31.01.2020;1.234,50 €\\n01.02.2020;n/a".encode())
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
    text, missing = ([x] if isinstance(x, str) else list(map(str, x)) for x in (text, missing))
    file = Path(path).expanduser()
    if not file.is_file():
        raise FileNotFoundError(
            f"There is no file {file.resolve()}. Check its name and its folder."
        )
    check_size(file.stat().st_size, "The file")
    content = file.read_bytes()

    marks: set[str] = set()
    if content.startswith(b"PK\x03\x04"):
        rows = workbook_rows(content, sheet)
        names, skip = _names(rows[: 200 + (header or 0)], header)
        cells = pd.DataFrame(rows[skip:], range(skip + 1, len(rows) + 1), dtype=object).fillna("")
        sep = None
    else:
        body = decode(content, encoding)
        if declared := re.match(r'"?sep=(.)"?[;,\t]*(?=\n)', body, re.IGNORECASE):
            sep, body = sep or declared[1], body[declared.end() :]  # its row stays, empty
        sep = sep or find_separator(body[:500_000], decimal)
        head = split(body[:2_000_000], sep, 1000 + (header or 0))
        names, skip = _names(head, header)
        careful = [j for j, name in enumerate(names) if name in text or missing]
        cells, marks = text_cells(body, sep, head, skip, careful, decimal)

    cells = _tidy(cells, names, overflow_is_error=sep is not None and header != 0)
    for name in text:
        check_choice(name, "Each column in text", list(cells))
    columns = {
        name: Column(name, raw, missing, name in text)
        for name, raw in cells.items()
        if raw.dtype == object
    }
    marks = marks.union(*(c.numbers.proven for c in columns.values() if c.kind == "number"))
    orders = {True, False}.intersection(
        *(c.dates.orders() for c in columns.values() if c.kind == "date")
    )
    table = dict(cells.items())
    for name, c in columns.items():
        table[name] = (
            c.number(decimal, marks, sep)
            if c.kind == "number"
            else c.date(dayfirst, orders)
            if c.kind == "date"
            else c.text()
        )
    for c in columns.values():
        if sep and c.kind == "text":
            c.warn_of_swallowed_rows(sep, len(table))
    result = pd.DataFrame(
        {name: _retyped(name, values) for name, values in table.items()}, copy=False
    )
    if result.shape[1] > 1 and result.iloc[0].isna().all():
        warn(
            f"Row {result.index[0]} has no values, and is kept. If it holds units, drop it with "
            ".iloc[1:]."
        )
    return result.reset_index(drop=True)


def _names(head: Rows, header: int | None) -> tuple[list[str], int]:
    """Return the names, and the number of rows before the data."""
    if not any(map(any, head)):
        raise ValueError("The file is empty.")
    if header == 0:
        return [], 0
    position = find_header(head[:200]) if header is None else header - 1
    if position is None:
        first = next(k for k, row in enumerate(head, 1) if any(row))
        raise ValueError(
            "No row looks like column names, because numbers or dates come first. Pass the row of "
            f"the names, as in header={first}, or header=0 if there is none."
        )
    if position >= len(head):
        raise ValueError(f"header={header}, but the file has only {len(head)} rows.")
    return [" ".join(name.replace(TYPED, "").split()) for name in head[position]], position + 1


def _tidy(cells: pd.DataFrame, names: list[str], overflow_is_error: bool) -> pd.DataFrame:
    """Name the columns, and drop the empty rows and the empty columns without a name."""
    cells = cells.reindex(columns=range(max(len(names), cells.shape[1])), fill_value="")
    labels: dict[int, str] = {}
    empty = np.arange(len(cells))
    for j in sorted(cells, key=lambda j: cells[j].dtype == object):  # numbers are quickest to test
        empty = empty[_blank(cells[j].iloc[empty])]
    for j, column in cells.items():
        name = names[j] if j < len(names) else ""
        if not name:
            filled = column.index[~_blank(column)]
            if filled.empty:
                continue
            if j >= len(names) and overflow_is_error:
                raise ValueError(
                    f"Row {filled[0]} has more cells than the header. Look for a separator that "
                    "should be in quotes."
                )
        label = name or f"column {len(labels) + 1}"
        if label in labels.values():
            label = f"{label} (column {j + 1})"
            warn(f"Two columns are named {name!r}. The later one is now {label!r}.")
        labels[j] = label
    cells = cells[list(labels)].rename(columns=labels)
    cells = cells.drop(cells.index[empty]) if len(empty) else cells
    if cells.empty:
        raise ValueError("The file has column names but no rows.")
    if re.match(
        r"(grand )?total\b|sum(me)?\b",
        next(str(c) for c in cells.iloc[-1] if c != "").strip().lower(),
    ):
        warn(
            f"Row {cells.index[-1]} looks like a total, and is kept. If it is one, drop it with "
            ".iloc[:-1]."
        )
    return cells


def _blank(column: pd.Series) -> np.ndarray:
    if column.dtype != object:
        return column.isna().to_numpy() if column.dtype == float else (column == "").to_numpy()
    return ~np.array(list(map(str.strip, column.to_numpy())), dtype=object).astype(bool)


def _retyped(name: str, values: pd.Series) -> pd.Series:
    """Find dates among numbers, and make whole numbers integers: a workbook has 3 for 3.0."""
    dated = re.search(r"(?<![a-z])(date|datum|fecha)(?![a-z])", name.lower())
    if dated and values.dtype == float and (dates := dates_from_numbers(values)) is not None:
        warn(
            f"Column {name!r} holds numbers that were read as dates. To keep them, pass "
            f"text=[{name!r}]."
        )
        return dates
    if values.dtype == float and (values == values.round()).all() and values.abs().max() < 2**53:
        return values.astype("int64")
    return values
