"""Cells as numbers, with a decimal point or a decimal comma."""

import math
import re
import unicodedata
from collections.abc import Sequence

import numpy as np

from fesgen.errors import FesgenError
from fesgen.logs.table import Number, Table, quoted

GAPS = frozenset({"", "nan", "na", "n/a", "#n/a", "null", "none", "-", "--", "–", "—"})
MAYBE_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
PLAIN = re.compile(r"[+-]?[\d.,' ]*\d[.,]?\d*([eE][+-]?\d+)?")
LOOKALIKES = str.maketrans({"−": "-", "’": "'"})
MARKS = {".": ".", "point": ".", "dot": ".", ",": ",", "comma": ","}


def _plain(cell: str) -> str:
    """Without typographic spaces and signs, or full-width digits. A superscript stays, since 10² is not 102."""
    if not cell.isascii():
        cell = re.sub(r"[\s\uff01-\uff5e]", lambda found: unicodedata.normalize("NFKC", found[0]), cell)
    return cell.translate(LOOKALIKES).strip()


class NumberReader:
    """Reads all the columns of one table with one decimal mark."""

    def __init__(self, table: Table, decimal: str | None) -> None:
        if decimal is not None and decimal.lower() not in MARKS:
            raise FesgenError(f"--decimal is {decimal!r}. Give point or comma.")
        self._table, self._given = table, decimal is not None
        self._mark = MARKS[decimal.lower()] if decimal else None

    def learn_mark(self, columns: Sequence[tuple[str, Sequence[str]]], rows: Sequence[int]) -> None:
        """Takes it from the first number that can be read in one way only."""
        if self._mark:
            return
        doubtful = None
        for header, cells in columns:
            for row, cell in zip(rows, cells, strict=True):
                if ("." not in cell and "," not in cell) or isinstance(cell, Number):
                    continue
                cell = _plain(cell)
                mark = cell[max(cell.rfind("."), cell.rfind(","))]
                if not PLAIN.fullmatch(cell) or cell.count(mark) > 1:
                    continue
                if not MAYBE_THOUSANDS.fullmatch(cell) or (mark, self._table.delimiter) == (".", ","):
                    self._mark = mark
                    return
                doubtful = doubtful or (row, header, cell)
        if doubtful:
            row, header, cell = doubtful
            raise self._error(
                row, header, cell, "may have decimals or thousands. Give --decimal point or --decimal comma"
            )

    def read(self, header: str, cells: Sequence[str], rows: Sequence[int]) -> np.ndarray:
        """NaN stands for a gap."""
        values = self._read_plain(cells)
        if values is None:
            values = np.array([self._read_cell(row, header, cell) for row, cell in zip(rows, cells, strict=True)])
        if np.isinf(values).any():
            at = np.isinf(values).argmax()
            raise self._error(rows[at], header, cells[at], "is not finite. Correct it, or clear the cell")
        return values

    def _read_plain(self, cells: Sequence[str]) -> np.ndarray | None:
        joined = "\0".join(cells)
        if "_" in joined or (self._mark == "," and "." in joined):
            return None
        if self._mark == ",":
            cells = joined.replace(",", ".").split("\0")
        try:
            return np.array([float(cell or "nan") for cell in cells])
        except ValueError:
            return None

    def _read_cell(self, row: int, header: str, cell: str) -> float:
        if isinstance(cell, Number):
            return float(cell)
        text = _plain(cell)
        if text.lower() in GAPS:
            return math.nan
        mark = self._mark or "."
        other = "," if mark == "." else "."
        whole, point, fraction = text.partition(mark)
        # Alone, the other mark could as well be a decimal mark typed by someone else.
        separators = " '" + (other if point or self._given or whole.count(other) > 1 else "")
        if re.fullmatch(rf"[+-]?[1-9]\d{{0,2}}([{separators}]\d{{3}})+", whole):
            whole = re.sub(f"[{separators}]", "", whole)
        if other in whole + fraction and PLAIN.fullmatch(text):
            cause = f"does not fit the log's decimal mark, {mark!r}. Use one mark throughout, or give --decimal"
            raise self._error(row, header, cell, cause)
        try:
            return float((whole + ("." if point else "") + fraction).replace("_", "?"))
        except ValueError:
            cause = "is not a number. Correct it, clear the cell or delete the row; units belong in the header"
            raise self._error(row, header, cell, cause) from None

    def _error(self, row: int, header: str, cell: str, cause: str) -> FesgenError:
        return FesgenError(f"{self._table.place}, row {row}, column {quoted(header)}: {quoted(cell)} {cause}.")
