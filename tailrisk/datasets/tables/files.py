"""From a file's bytes to text, or to the cells of a workbook."""

import codecs
import datetime
import io
import re
import warnings
import zipfile
from itertools import islice
from typing import Any

from tailrisk._checks import check_choice, warn
from tailrisk.datasets.tables.layout import Rows
from tailrisk.datasets.tables.numbers import TYPED

MAX_BYTES = 500_000_000  # of a file, and of a workbook once unpacked
MAX_CELLS = 50_000_000
CODE_PAGES = ["cp1251", "cp1253", "cp1255", "cp1256", "cp1250", "cp932", "gb18030", "cp949", "big5"]
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def check_size(size: int, what: str) -> None:
    if size > MAX_BYTES:
        raise ValueError(
            f"{what} has {size / 1e6:,.0f} MB, and the limit is {MAX_BYTES / 1e6:,.0f} MB. "
            "Keep only the rows and columns that you need, or use pandas directly."
        )


def decode(content: bytes, encoding: str | None) -> str:
    """Return the text, with Unix line ends."""
    if content.startswith((b"\xd0\xcf\x11\xe0", b"%PDF", b"\x1f\x8b", b"PAR1")):
        raise ValueError("This is an old, locked, packed or binary file. Save it as CSV or xlsx.")
    encoding = encoding or next(
        (name for mark, name in _MARKS.items() if content.startswith(mark)), None
    )
    if encoding is None and content[:200].count(0) > len(content[:200]) / 4:
        encoding = (
            "utf-16-le" if content[1:200:2].count(0) > content[:200:2].count(0) else "utf-16-be"
        )
    try:
        text = content.decode(encoding or "utf-8")
    except LookupError:
        raise ValueError(f"encoding={encoding!r} is unknown. Try 'utf-8' or 'cp1252'.") from None
    except UnicodeDecodeError as error:
        if encoding:
            raise ValueError(
                f"The file is not in {encoding} ({error.reason}). Pass another `encoding`."
            ) from None
        text = _decode_legacy(content, error.start)
    text = text.lstrip("\ufeff").rstrip("\x1a\0")
    if (position := max(text.find("\0"), text.find(TYPED))) >= 0:
        line = text.count("\n", 0, position) + 1
        raise ValueError(
            f"Line {line} has a control character, so this is not plain text. Save it as CSV or "
            "xlsx, or pass its `encoding`."
        )
    return re.sub("\r+\n?", "\n", text.replace("\r\n", "\n")) if "\r" in text else text


def _decode_legacy(content: bytes, first: int) -> str:
    from charset_normalizer import from_bytes

    attempt = content.decode("utf-8", "replace")
    if len(attempt) - len(attempt.encode("ascii", "ignore")) > 3 * attempt.count("\ufffd"):
        line = content.count(b"\n", 0, first) + 1
        raise ValueError(f"The file is UTF-8, but line {line} has a broken character. Retype it.")
    sample = b" ".join(
        re.findall(
            rb"[^\x00-\x3f]*[\x80-\xff][^\x00-\x3f]*", content[max(first - 20, 0) : first + 100_000]
        )
    )
    # Western text has an accent here and there; other scripts have whole words of such bytes.
    guess = (
        from_bytes(sample, cp_isolation=CODE_PAGES).best()
        if re.search(rb"[\x80-\xff]{4}", sample)
        else None
    )
    encoding = guess.encoding if guess else "cp1252"
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError:
        raise ValueError(
            "The file's encoding is unknown. Pass it, as in encoding='cp1250', or save as UTF-8."
        ) from None
    example = re.findall(r"\w{0,12}[^\x00-\x7f]\w{0,12}", sample.decode(encoding, "replace"))[:3]
    warn(
        f"The file does not say its encoding. It was read as {encoding}, which gives {example}. If "
        "that is wrong, pass `encoding`."
    )
    return text


def workbook_rows(content: bytes, sheet: str | None) -> Rows:
    """Return the cells of one sheet as text."""
    import openpyxl

    try:
        archive = zipfile.ZipFile(io.BytesIO(content))
        check_size(sum(member.file_size for member in archive.infolist()), "Unpacked, the workbook")
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
    except (zipfile.BadZipFile, KeyError, OSError, SyntaxError) as error:
        raise ValueError(
            f"This is not a readable xlsx workbook ({error}). Save it again as xlsx or CSV."
        ) from None
    sheets = {page.title: page for page in book.worksheets}
    for page in sheets.values():
        page.reset_dimensions()  # some programs state too small a size, which would cut rows off
    if sheet is None:
        used = [
            name
            for name, page in sheets.items()
            if page.sheet_state == "visible" and any(map(any, page.values))
        ]
        # A sheet of notes has one column and no numbers.
        tables = [
            name for name in used if any(map(_is_tabular, islice(sheets[name].values, 200)))
        ] or used
        if len(tables) > 1:
            raise ValueError(
                f"The workbook has several sheets, {used}. Choose one, as in sheet={tables[0]!r}."
            )
        sheet = (tables or list(sheets))[0]
        if len(used) > 1:
            warn(
                f"Of the sheets {used}, only {sheet!r} looks like a table, and was read. Pass "
                "`sheet` for another."
            )
    check_choice(sheet, "sheet", sheets)
    if re.search(
        rb"(</f>|<f [^>]*/>)(<v ?/>|<v></v>)?</c>", archive.read(sheets[sheet]._worksheet_path)
    ):
        warn(
            f"Sheet {sheet!r} has formulas without a stored result, which count as missing. Open "
            "and save it."
        )
    rows, cells = [], 0
    for row in sheets[sheet].iter_rows():
        cells += len(row) + 1
        if cells > MAX_CELLS:
            raise ValueError(
                f"The sheet has more than {MAX_CELLS:,} cells. Delete the unused rows and columns."
            )
        rows.append([_cell_text(cell) for cell in row])
        while rows[-1] and not rows[-1][-1]:
            rows[-1].pop()
    return rows


def _is_tabular(row: tuple[Any, ...]) -> bool:
    cells = [cell for cell in row if cell is not None]
    return len(cells) > 1 or any(not isinstance(cell, str) for cell in cells)


def _cell_text(cell: Any) -> str:
    value = cell.value
    if isinstance(value, int | float) and not isinstance(value, bool):
        if re.fullmatch("00+", cell.number_format) and value == int(value):  # a code, shown as 007
            return str(int(value)).zfill(len(cell.number_format))
        # A cell that shows 5% holds 0.05, and the same sheet saved as CSV says 5%.
        percent = "%" in re.sub(r'"[^"]*"|\\.', "", cell.number_format)
        return (
            "-" * (value < 0)
            + TYPED
            + (f"{100 * abs(value):.15g}%" if percent else repr(abs(value)))
        )
    if isinstance(value, datetime.datetime):
        return value.isoformat(" ")
    return "" if value is None else str(value).strip()
