"""Find the separator and the header, from the first rows."""

import csv
import io
from collections import Counter
from itertools import islice

from tailrisk.datasets.tables.dates import date_format
from tailrisk.datasets.tables.numbers import spelling

Rows = list[list[str]]
NO_SEPARATOR = "\x1f"  # for a file with a single column


def split(text: str, sep: str, limit: int | None = 200) -> Rows:
    """The first rows of `text`, as lists of stripped cells."""
    try:
        rows = islice(csv.reader(io.StringIO(text), delimiter=sep, skipinitialspace=True), limit)
        return [[cell.strip() for cell in row] for row in rows]
    except csv.Error as error:
        raise ValueError(
            f"The file is not a table: {error}. Look for an unclosed quotation mark."
        ) from None


def find_separator(text: str, decimal: str | None) -> str:
    """The separator that gives a header and rows of one width, or else the most even rows."""
    ranking, candidates = {}, "\t;|,"
    for sep in candidates:  # in a tie the comma loses, since it may be a decimal mark
        rows = split(text, sep)
        widths = Counter(len(row) for row in rows if any(row))
        if not widths:
            continue
        width, count = max(widths.items(), key=lambda item: item[::-1])
        if sep == "," and _is_one_column(text, decimal):
            candidates = "\t;|"
        elif width > 1:
            header = find_header(rows)
            ranking[sep] = (
                header is not None and len(rows[header]) >= width - 1,
                round(count / widths.total(), 1),
            )
    fallback = next((sep for sep in candidates if _splits_the_header(text, sep)), NO_SEPARATOR)
    return max(ranking, key=ranking.__getitem__, default=fallback)


def _splits_the_header(text: str, sep: str) -> bool:
    rows = [row for row in split(text, sep) if any(row)]
    return (
        sum(len(row) > 1 for row in rows) > len(rows) / 3
        and len(rows[0]) > 1
        and not _has_value(rows[0])
    )


def _is_one_column(text: str, decimal: str | None) -> bool:
    """Whether the commas are decimal or thousands marks in a single column under one name."""
    lines = [row[0] for row in split(text, NO_SEPARATOR) if any(row)]
    first = next((k for k, line in enumerate(lines) if spelling(line)), 0)
    one_name = first > 0 and "," not in lines[first - 1]
    return (one_name or decimal == ",") and sum(map(bool, map(spelling, lines))) > len(lines) / 3


def find_header(rows: Rows) -> int | None:
    """The position of the row of names: the fullest one without values above the first values."""
    filled = {k: sum(map(bool, row)) for k, row in enumerate(rows) if any(row)}
    if not filled:
        return None
    order = list(filled)
    typical = max(filled[k] for k in order[len(order) // 2 :])
    is_data = [_has_value(rows[k]) and 2 * filled[k] > typical for k in order]
    # A title may hold a date or a number too, but then the names come between it and the data.
    start = next((i for i in range(len(order)) if all(is_data[i : i + 3])), None)
    if start is None:
        start = is_data.index(True) if any(is_data) else len(order)
    names = [
        k
        for k in order[:start]
        if not _has_value(rows[k]) and not _is_comment(rows[k], filled[k], typical)
    ]
    names = [
        k
        for k in names
        if 2 * filled[k] >= typical and (filled[k] > 1 or typical == 1 or not rows[k][0])
    ]
    if not names:
        return None
    if not any(is_data):  # all text: only its width tells the header from a title
        return next((k for k in names if filled[k] >= typical - (not rows[k][0])), names[0])
    fullest = [k for k in names if filled[k] >= min(typical, max(filled[n] for n in names))]
    # Of two that are as full, a title is set off by an empty row.
    first = fullest[0]
    titled = (
        len(fullest) > 1
        and first + 1 not in filled
        and not any(is_data[order.index(first) : order.index(fullest[1])])
    )
    return fullest[1] if titled else first


def _is_comment(row: list[str], filled: int, typical: int) -> bool:
    return row[0].startswith("# ") and (filled != typical or filled == 1)


def _has_value(row: list[str]) -> bool:
    return any(spelling(cell) or date_format(cell) for cell in row if 0 < len(cell) < 50)
