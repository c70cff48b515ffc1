"""Decide what a column of text cells holds, and convert it or say which row stands in the way."""

from collections.abc import Collection
from typing import Any, NoReturn

import numpy as np
import pandas as pd

from tailrisk._checks import warn
from tailrisk.datasets.tables.dates import Dates, are_seasons
from tailrisk.datasets.tables.numbers import TYPED, Numbers

MISSING = {
    "",
    "na",
    "n/a",
    "n.a.",
    "nan",
    "null",
    "nat",
    "<na>",
    "#n/a",
    "#nv",
    "\\n",
    "-",
    "--",
    "–",
    "—",
    "?",
    ".",
}
# Among words, these may well be categories.
MISSING_AMONG_NUMBERS = MISSING | {"none", "nil", "missing", "unknown"}


class Column:
    """A column of raw cells, indexed by their row in the file. `kind` is what most of them are."""

    def __init__(self, name: str, raw: pd.Series, missing: Collection[str], as_text: bool) -> None:
        self.name, self.rows, self.as_text = name, raw.index, as_text
        self.codes, distinct = pd.factorize(raw.to_numpy(dtype=object))
        self.distinct = np.array(list(map(str.strip, distinct)), dtype=object)
        self.listed = np.zeros(len(distinct), dtype=bool)
        if missing:
            self.listed[:] = [cell.replace(TYPED, "") in missing for cell in self.distinct]
        self.present = ~self._among(MISSING_AMONG_NUMBERS)
        self.kind = "text"
        cells = self.distinct[self.present].tolist()
        if as_text or not cells:
            return
        counts = np.bincount(self.codes)[self.present]
        # A glance spares a column of a million names or dates the test for numbers.
        glance = self.distinct[self.codes[:: 1 + len(self.codes) // 2000]].tolist()
        if len(cells) < 2000 or Numbers(glance).valid.any():
            self.numbers = Numbers(cells)
            if 2 * counts[self.numbers.valid].sum() >= counts.sum():
                self.kind = "text" if any(s.is_code for s in self.numbers.found) else "number"
                if self.kind == "text" and self.numbers.proven:
                    code = [bool(s and s.is_code) for s in self.numbers.spellings].index(True)
                    cell = self._cell(int(np.argmax(self.numbers.codes == code)))
                    warn(f"Column {name!r} stays text, because {cell} looks like a code.")
                return
        if len(cells) < 2000 or Dates(glance).valid.any():
            self.dates = Dates(cells)
            if 2 * counts[self.dates.valid].sum() >= counts.sum() and not are_seasons(cells):
                self.kind = "date"

    def text(self) -> pd.Series:
        cells = np.array([cell.replace(TYPED, "") for cell in self.distinct], dtype=object)
        absent = self._among({""} if self.as_text else MISSING)
        if all(len(cell) == 2 and cell.isupper() for cell in cells[~absent]) and not absent.all():
            absent &= cells != "NA"  # Namibia or North America, among other codes
        if not self.as_text and absent.all():
            return pd.Series(np.nan, self.rows)
        if (
            not self.as_text
            and len(cells) < 9
            and {cell.lower() for cell in cells} <= {"true", "false"}
        ):
            return pd.Series(
                np.array([cell.lower() == "true" for cell in cells])[self.codes], self.rows
            )
        cells[absent] = np.nan
        return pd.Series(cells[self.codes], self.rows)

    def number(self, decimal: str | None, elsewhere: set[str], sep: str | None) -> pd.Series:
        """`elsewhere` are the decimal marks that other columns have proven."""
        numbers = self.numbers
        self._require(numbers.valid, "a number")
        units = {s.unit for s in numbers.found}
        if len(units - {""}) > 1:
            self._stop(
                f"mixes the units {sorted(units - {''})}. Convert them to one, or pass "
                f"text=[{self.name!r}]"
            )
        if units == {"", "%"}:
            warn(
                f"Only some cells of column {self.name!r} have a percent sign. 5% is read as 5, "
                "like 5."
            )
        if decimal is None and len(numbers.proven) == 2:
            self._stop(
                f"mixes decimal marks: {self._cell(numbers.example('.'))} and "
                f"{self._cell(numbers.example(','))}. Correct one"
            )
        known = {decimal} if decimal else numbers.proven or elsewhere
        if len(known) != 1:
            # In a comma-separated file a point is the decimal mark, unless something says otherwise.
            doubtful = [numbers.example(".,", mark) for mark in ("," if sep == "," else ",.")]
            for position in (p for p in doubtful if p is not None):
                self._stop(
                    f"is ambiguous: {self._cell(position)} may have a decimal or a thousands mark. "
                    "Pass decimal='.' or decimal=','"
                )
        mark = next(iter(known)) if len(known) == 1 else "."
        wrong = numbers.example("," if mark == "." else ".")
        if wrong is not None:
            self._stop(
                f"does not fit decimal={mark!r}: {self._cell(wrong)}. Correct it, or change "
                "`decimal`"
            )
        absent = {self.distinct[k].lower() for k in np.flatnonzero(~self.present & ~self.listed)}
        if maybe_zero := sorted(absent & {"-", "–", "—", "nil"}):
            warn(
                f"Column {self.name!r} has cells with {maybe_zero[0]!r}, which are read as "
                "missing. "
                "If they mean zero, as in accounts, use .fillna(0)."
            )
        values = numbers.values(mark)
        self._require(np.isfinite(values), "a number of ordinary size")
        return self._spread(values, np.nan)

    def date(self, dayfirst: bool | None, elsewhere: set[bool]) -> pd.Series:
        """`elsewhere` are the values of `dayfirst` that all date columns allow."""
        self._require(self.dates.valid, "a date")
        own = self.dates.orders()
        orders = {dayfirst} if dayfirst is not None else own if len(own) == 1 else elsewhere or own
        if dayfirst is None and True in own and any("?.?" in f for f in self.dates.formats):
            orders = {True}  # whoever writes points puts the day first
        readings = [self.dates.values(order) for order in orders]
        self._require(readings[0].notna().to_numpy(), "a possible date, read like the others")
        if not readings[0].equals(readings[-1]):
            position = int(np.argmax(readings[0] != readings[-1]))
            self._stop(
                f"is ambiguous: {self._cell(position)} may have the day or the month first. Pass "
                "dayfirst=True or dayfirst=False"
            )
        if any("%y" in found for found in self.dates.formats):
            warn(
                f"Column {self.name!r} has two-digit years. They are read as 1969 to 2068, and as "
                "coming last."
            )
        return self._spread(readings[0].to_numpy(), np.datetime64("NaT", "us"))

    def warn_of_swallowed_rows(self, sep: str, width: int) -> None:
        """Two stray quotation marks make one cell of all the rows between them."""
        for code, cell in enumerate(self.distinct):
            if "\n" in cell and cell.count(sep) >= max(width - 1, 1):
                warn(
                    f"Column {self.name!r} has a cell in row {self._first_row(code)} that looks "
                    "like several rows. Check it for a stray quotation mark."
                )
                return

    def _among(self, spellings: Collection[str]) -> Any:
        return (
            np.array([len(c) < 9 and c.lower() in spellings for c in self.distinct], dtype=bool)
            | self.listed
        )

    def _spread(self, values: Any, absent: Any) -> pd.Series:
        full = np.full(len(self.distinct), absent)
        full[self.present] = values
        return pd.Series(full[self.codes], self.rows)

    def _cell(self, position: int | None) -> str:
        code = np.flatnonzero(self.present)[position]
        cell = str(self.distinct[code]).replace(TYPED, "")[:60]
        return f"{cell!r} in row {self._first_row(code)}"

    def _first_row(self, code: Any) -> int:
        return self.rows[np.argmax(self.codes == code)]

    def _require(self, valid: Any, what: str) -> None:
        if not valid.all():
            self._stop(
                f"has {self._cell(int(np.argmin(valid)))}, which is not {what}. Correct it, list "
                "it in "
                f"missing=[...] if it means that there is no value, or pass text=[{self.name!r}]"
            )

    def _stop(self, problem: str) -> NoReturn:
        raise ValueError(f"Column {self.name!r} {problem}.")
