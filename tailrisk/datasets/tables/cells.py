"""Cut text into a grid of cells with pandas, labelled by their row in the file."""

import io
import re
from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd

from tailrisk._checks import warn
from tailrisk._compiled import compiled
from tailrisk.datasets.tables.layout import Rows, split
from tailrisk.datasets.tables.numbers import Numbers

LARGE = 2_000_000  # characters, from which pandas converts the plainly numeric columns itself


def text_cells(
    text: str, sep: str, head: Rows, skip: int, careful: Collection[int], decimal: str | None
) -> tuple[pd.DataFrame, set[str]]:
    """Return the rows after the first `skip`, and the decimal marks proven by converted columns.

    `head` are the first rows. The columns in `careful` stay text in any case.
    """
    content, width = text.encode(), max(len(row) for row in head[max(skip - 1, 0) :])
    plain, mark = (
        _plain_columns(content, sep, head[skip:], careful, decimal)
        if len(text) > LARGE
        else ({}, ".")
    )

    def parse(converted: Collection[int]) -> pd.DataFrame:
        return pd.read_csv(
            io.BytesIO(content),
            sep=sep,
            names=range(width),
            skiprows=skip,
            dtype={j: float if j in converted else object for j in range(width)},
            decimal=mark,
            na_values={j: ["", "NA"] for j in converted},
            keep_default_na=False,
            skip_blank_lines=False,
            skipinitialspace=True,
        )

    try:
        try:
            cells = parse(plain)
            if any(np.nanmax(np.abs(cells[j].to_numpy()), initial=0) >= 1e15 for j in plain):
                raise OverflowError  # infinite, or a long code
        except (ValueError, OverflowError):
            cells, plain = parse(()), {}
    except pd.errors.EmptyDataError:
        cells = pd.DataFrame(columns=range(width), dtype=object)
    except pd.errors.ParserError as error:
        problem = str(error).split("C error: ")[-1].strip()
        raise ValueError(
            f"The rows do not fit the header: {problem}. Check its quotation marks, and `sep`."
        ) from None
    cells.index = pd.RangeIndex(skip + 1, skip + 1 + len(cells))
    _warn_of_short_rows(text, sep, head, skip, cells)
    return cells, {mark} if any(plain.values()) else set()


def _plain_columns(
    content: bytes, sep: str, rows: Rows, careful: Collection[int], decimal: str | None
) -> tuple[dict[int, bool], str]:
    """Columns of bare numbers, each with whether it proves the decimal mark, and that mark."""
    samples = {
        j: [row[j] for row in rows if j < len(row) and row[j] not in ("", "NA")]
        for j in range(max(map(len, rows), default=0))
    }
    proven = {j: Numbers(cells).proven for j, cells in samples.items()}
    marks = (
        {decimal} if decimal else set().union(*proven.values()) or ({"."} if sep == "," else set())
    )
    if len(marks) != 1 or sep in marks:
        return {}, "."
    mark = marks.pop()
    padded = _has_padded_cell(content, ord(sep))
    bare = re.compile(rf"-?\d+([{mark}]\d+)?([eE][-+]?\d+)?")
    plain = {}
    for j, cells in samples.items():
        if (
            cells
            and j not in careful
            and all(map(bare.fullmatch, cells))
            and (not padded or mark in "".join(cells))
        ):
            plain[j] = bool(proven[j])
    return plain, mark


@compiled
def _has_padded_cell(content: bytes, sep: int) -> bool:
    """Whether any cell in the file is like 007, which would make its column one of codes."""
    digits, possible = 0, True
    for byte in content:
        if byte == sep or byte == 10:  # the cell ends
            if possible and digits > 1:
                return True
            digits, possible = 0, True
        elif possible and byte != 32 and byte != 34:  # spaces and quotation marks do not count
            possible = byte == 48 or (digits > 0 and 48 < byte <= 57)
            digits += 1
    return possible and digits > 1


def _warn_of_short_rows(text: str, sep: str, head: Rows, skip: int, cells: pd.DataFrame) -> None:
    """pandas pads a short row without a word, but it may be cut off or shifted."""
    names: Any = head[max(skip - 1, 0)]
    width = max((j + 1 for j, name in enumerate(names) if name), default=0)
    if width < 2:
        return
    last = cells[width - 1].to_numpy()
    if last.all() if last.dtype == object else not np.isnan(last).any():
        return
    above = sum(max(len(row) - 1, 0) for row in head[:skip])
    if '"' not in text and text.count(sep) == above + len(cells) * (cells.shape[1] - 1):
        return
    short = [
        k
        for k, row in enumerate(split(text, sep, None), 1)
        if k > skip and any(row) and len(row) < width
    ]
    if short:
        warn(
            f"{len(short)} row(s) have fewer cells than the header, first row {short[0]}. Their "
            "last cells count as missing."
        )
