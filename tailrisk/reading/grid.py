"""Machinery: give a grid of cells its names, and drop what is empty.

The grid's index is the row in the file, counted from 1, so that a message can point at it. Rows
without any cell go, and so do columns with neither a cell nor a name. What only looks out of place,
such as a row of totals, is kept with a warning.
"""

import re

import numpy as np
import pandas as pd

from tailrisk._checks import warn
from tailrisk.reading.layout import LAYOUT_ROWS, Rows, find_header, has_content
from tailrisk.reading.numbers import TYPED
from tailrisk.reading.shapes import Flags

_TOTAL = re.compile(r"(grand )?total\b|sum(me)?\b")


def column_names(head: Rows, header: int | None) -> tuple[list[str], int]:
    """Return the names among the first rows, and the number of rows before the data."""
    if not has_content(head):
        raise ValueError("The file is empty.")
    if header == 0:
        return [], 0
    if header is None:
        header = _find_header_row(head)
    if header > len(head):
        raise ValueError(f"header={header}, but the file has only {len(head)} rows.")
    names = [_clean_name(cell) for cell in head[header - 1]]
    return names, header


def _find_header_row(head: Rows) -> int:
    position = find_header(head[:LAYOUT_ROWS])
    if position is None:
        first_row = next(number for number, row in enumerate(head, start=1) if any(row))
        raise ValueError(
            "No row looks like column names, because numbers or dates come first. "
            f"Pass the row of the names, as in header={first_row}, or header=0 if there is none."
        )
    return position + 1


def _clean_name(cell: str) -> str:
    words = cell.replace(TYPED, "").split()
    return " ".join(words)


def tidy(cells: pd.DataFrame, names: list[str], overflow_is_error: bool) -> pd.DataFrame:
    """Name the columns, and drop the empty rows and the empty columns without a name."""
    width = max(len(names), cells.shape[1])
    cells = cells.reindex(columns=range(width), fill_value="")
    empty_rows = _empty_rows(cells)
    labels = _labels(cells, names, overflow_is_error)
    cells = cells[list(labels)].rename(columns=labels)
    if len(empty_rows) > 0:
        cells = cells.drop(empty_rows)
    if cells.empty:
        raise ValueError("The file has column names but no rows.")
    _warn_of_total(cells)
    return cells


def _empty_rows(cells: pd.DataFrame) -> pd.Index:
    # Each column tests only the rows that are empty so far. Numbers are quickest, and go first.
    numbers_first = sorted(cells, key=lambda column: cells[column].dtype == object)
    positions = np.arange(len(cells))
    for column in numbers_first:
        is_blank = _is_blank(cells[column].iloc[positions])
        positions = positions[is_blank]
    return cells.index[positions]


def _labels(cells: pd.DataFrame, names: list[str], overflow_is_error: bool) -> dict[int, str]:
    """A distinct label for each column that is kept, by its position."""
    labels: dict[int, str] = {}
    for position, column in cells.items():
        is_beyond_header = position >= len(names)
        name = "" if is_beyond_header else names[position]
        if not name:
            filled_rows = column.index[~_is_blank(column)]
            if filled_rows.empty:
                continue
            if is_beyond_header and overflow_is_error:
                raise ValueError(
                    f"Row {filled_rows[0]} has more cells than the header. "
                    "Look for a separator that should be in quotes."
                )
        label = name or f"column {len(labels) + 1}"
        if label in labels.values():
            label = f"{label} (column {position + 1})"
            warn(f"Two columns are named {name!r}. The later one is now {label!r}.")
        labels[position] = label
    return labels


def _is_blank(column: pd.Series) -> Flags:
    if column.dtype == float:
        return column.isna().to_numpy()
    if column.dtype == object:
        stripped = np.array(list(map(str.strip, column.to_numpy())), dtype=object)
        is_filled = stripped.astype(bool)
        return ~is_filled
    return (column == "").to_numpy()


def _warn_of_total(cells: pd.DataFrame) -> None:
    first_cell = next(str(cell) for cell in cells.iloc[-1] if cell != "")
    if _TOTAL.match(first_cell.strip().lower()):
        warn(
            f"Row {cells.index[-1]} looks like a total, and is kept. "
            "If it is one, drop it with .iloc[:-1]."
        )
