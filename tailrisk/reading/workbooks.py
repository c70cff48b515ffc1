"""Machinery: from an xlsx workbook to rows of text.

Each cell is written out as a CSV file would have it, so that one set of rules serves both kinds of
file, also for the numbers and dates that someone typed into a sheet as text. A true number keeps
all its digits, and carries the mark TYPED: its decimal point is never in doubt.
"""

import datetime
import io
import re
import warnings
import zipfile
from itertools import islice
from typing import Any

from tailrisk._checks import check_choice, warn
from tailrisk.reading.files import check_size
from tailrisk.reading.layout import LAYOUT_ROWS, Rows
from tailrisk.reading.numbers import TYPED

ZIP_SIGNATURE = b"PK\x03\x04"  # an xlsx file is a zip archive
MAX_CELLS = 50_000_000

# In a sheet's XML: a formula, then an empty value or none, then the end of the cell.
_FORMULA_WITHOUT_RESULT = re.compile(rb"(</f>|<f [^>]*/>)(<v ?/>|<v></v>)?</c>")
_CODE_FORMAT = re.compile("00+")  # shows 7 as 007
_LITERAL_TEXT = re.compile(r'"[^"]*"|\\.')  # in a number format


def workbook_rows(content: bytes, sheet: str | None) -> Rows:
    """Return the cells of one sheet as text."""
    archive, pages = _open(content)
    if sheet is None:
        sheet = _choose_sheet(pages)
    check_choice(sheet, "sheet", pages)
    page = pages[sheet]
    if _FORMULA_WITHOUT_RESULT.search(archive.read(page._worksheet_path)):
        warn(
            f"Sheet {sheet!r} has formulas without a stored result, which count as missing. "
            "Open and save it."
        )
    return _text_rows(page)


def _open(content: bytes) -> tuple[zipfile.ZipFile, dict[str, Any]]:
    """Return the archive, and openpyxl's worksheets by name."""
    import openpyxl

    try:
        archive = zipfile.ZipFile(io.BytesIO(content))
        unpacked_size = sum(member.file_size for member in archive.infolist())
        check_size(unpacked_size, "Unpacked, the workbook")
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
    except (zipfile.BadZipFile, KeyError, OSError, SyntaxError) as error:
        raise ValueError(
            f"This is not a readable xlsx workbook ({error}). Save it again as xlsx or CSV."
        ) from None
    for page in book.worksheets:
        page.reset_dimensions()  # some programs state too small a size, which would cut rows off
    return archive, {page.title: page for page in book.worksheets}


def _choose_sheet(pages: dict[str, Any]) -> str:
    """The name of the one sheet that holds a table."""
    used = [name for name, page in pages.items() if _is_used(page)]
    if not used:
        return list(pages)[0]
    tables = [name for name in used if _is_table(pages[name])]
    if not tables:
        tables = used
    if len(tables) > 1:
        raise ValueError(
            f"The workbook has several sheets, {used}. Choose one, as in sheet={tables[0]!r}."
        )
    if len(used) > 1:
        warn(
            f"Of the sheets {used}, only {tables[0]!r} looks like a table, and was read. "
            "Pass `sheet` for another."
        )
    return tables[0]


def _is_used(page: Any) -> bool:
    return page.sheet_state == "visible" and any(any(row) for row in page.values)


def _is_table(page: Any) -> bool:
    """A sheet of notes has one column and no numbers."""
    for row in islice(page.values, LAYOUT_ROWS):
        values = [value for value in row if value is not None]
        if len(values) > 1 or any(not isinstance(value, str) for value in values):
            return True
    return False


def _text_rows(page: Any) -> Rows:
    rows = []
    cell_count = 0
    for cells in page.iter_rows():
        cell_count += len(cells) + 1  # an empty row takes room too
        if cell_count > MAX_CELLS:
            raise ValueError(
                f"The sheet has more than {MAX_CELLS:,} cells. Delete the unused rows and columns."
            )
        row = [_cell_text(cell) for cell in cells]
        while row and row[-1] == "":
            row.pop()
        rows.append(row)
    return rows


def _cell_text(cell: Any) -> str:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, int | float) and not isinstance(value, bool):
        return _number_text(value, cell.number_format)
    if isinstance(value, datetime.datetime):
        return value.isoformat(" ")
    return str(value).strip()


def _number_text(value: float, number_format: str) -> str:
    if _CODE_FORMAT.fullmatch(number_format) and value == int(value):
        return str(int(value)).zfill(len(number_format))
    sign = "-" if value < 0 else ""
    # A cell that shows 5% holds 0.05, and the same sheet saved as CSV says 5%.
    if "%" in _LITERAL_TEXT.sub("", number_format):
        return f"{sign}{TYPED}{100 * abs(value):.15g}%"
    return f"{sign}{TYPED}{abs(value)!r}"
