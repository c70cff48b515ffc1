"""Numbers as people write them."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from tailrisk._checks import Floats

TYPED = "\x01"  # marks a workbook cell that held a true number, whose point is never in doubt

_CODES = "EUR|USD|GBP|CHF|JPY|CNY|INR|AUD|NZD|CAD|DKK|SEK|NOK|PLN|CZK|HUF|BRL|MXN|ZAR"
_CURRENCY = rf"(?:[A-Z]{{0,2}}\$|[€£¥₹₽₩₪₺¢]|{_CODES}|[kK]r\.?|Fr\.|zł|Kč)"
_SPACE = " \xa0\u202f\u2009'’"
_NUMBER = re.compile(
    rf"(?P<open>\()?(?P<sign>[-+−–])?\s*(?P<before>{_CURRENCY})?\s*(?P<inner>[-+−–(])?{TYPED}?"
    rf"(?P<core>(?:\d[\d.,{_SPACE}]*\d|\d|(?=[.,]\d))(?:[.,]\d*)?(?:[eE][-+]?\d+)?)"
    rf"(?P<minus>-)?\s*(?P<after>{_CURRENCY}|%)?(?P<close>\))?"
)


def _grammar(decimal: str, thousands: str) -> re.Pattern[str]:
    # Groups of three, or of two and then three as in India.
    grouped = rf"[1-9]\d{{0,2}}(?P<mark>[{thousands}{_SPACE}])(?:\d{{2,3}}(?P=mark))*\d{{3}}"
    fraction = rf"(?:\d{{1,3}}(?:[{_SPACE}]\d{{1,3}})*|\d*)"
    return re.compile(rf"(?:{grouped}|\d*)(?:[{decimal}]{fraction})?(?:[eE][-+]?\d+)?")


_GRAMMARS = {".": _grammar(".", ","), ",": _grammar(",", ".")}
_SHAPE = str.maketrans("23456789", "11111111")


class Spelling(NamedTuple):
    """How a number is written. `marks` are the decimal marks under which it makes sense."""

    start: int
    end: int
    sign: int
    unit: str
    marks: str
    is_code: bool


def spelling(cell: str) -> Spelling | None:
    """Return how `cell` is written, or None if it is no number.

    >>> spelling("(€1.234,50)")
    Spelling(start=2, end=10, sign=-1, unit='€', marks=',', is_code=False)
    """
    match = _NUMBER.fullmatch(cell)
    if not match or not match["core"].isascii() and re.search(rf"[^ -~{_SPACE}]", match["core"]):
        return None
    core, signs = match["core"], [s for s in match.group("open", "sign", "inner", "minus") if s]
    if match["minus"] and core[-1] in ".,":
        signs.pop()  # 100,- is a round amount, not a negative one
    marks = "".join(mark for mark, grammar in _GRAMMARS.items() if grammar.fullmatch(core))
    if not marks or len(signs) > 1 or ("(" in signs) != bool(match["close"]):
        return None
    # 007, or more digits than a float can hold, is a label.
    is_code = (
        TYPED not in cell
        and cell.isdigit()
        and (len(cell) > 15 or (cell[0] == "0" and len(cell) > 1))
    )
    sign, unit = -1 if signs and signs != ["+"] else 1, match["before"] or match["after"] or ""
    return Spelling(*match.span("core"), sign, unit, TYPED if TYPED in cell else marks, is_code)


class Numbers:
    """The distinct cells of a column, read as numbers where they are.

    A million cells have few shapes once all digits but 0 look alike, so only those are parsed.
    """

    def __init__(self, cells: list[str]) -> None:
        self.cells = cells
        shapes = "\0".join(cells).translate(_SHAPE).split("\0") if cells else []
        self.codes, self.shapes = pd.factorize(np.array(shapes, dtype=object))
        self.spellings = [spelling(shape) for shape in self.shapes]
        self.found = [s for s in self.spellings if s]
        self.valid = np.array([s is not None for s in self.spellings], dtype=bool)[self.codes]
        self.proven = {s.marks for s in self.found} & {".", ","}

    def example(self, marks: str, containing: str = "") -> int | None:
        """The position of the first cell that makes sense under just these decimal marks."""
        for code, (shape, s) in enumerate(zip(self.shapes, self.spellings, strict=True)):
            if s and s.marks == marks and containing in shape[s.start : s.end]:
                return int(np.argmax(self.codes == code))
        return None

    def values(self, decimal: str) -> Floats:
        """Convert every cell. All must be numbers."""
        spans = [slice(s.start, s.end) for s in self.found]
        cores = [
            cell[spans[code]] for cell, code in zip(self.cells, self.codes.tolist(), strict=True)
        ]
        plain = {ord(c): None for c in ".," + _SPACE} | {ord(decimal): "."}
        cleaned = np.array("\0".join(cores).translate(plain).split("\0"), dtype=object)
        typed = np.array([s.marks == TYPED for s in self.found])[self.codes]
        cleaned[typed] = [cores[k] for k in np.flatnonzero(typed)]
        return cleaned.astype(float) * np.array([s.sign for s in self.found])[self.codes]
