"""Delimited text: its encoding and its rows."""

import codecs
import csv
import io
import re
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from fesgen.errors import FesgenError
from fesgen.files import decode_unicode
from fesgen.logs.table import Row, Table, require_rows

# The comma comes late, so that a single column of decimal commas stays whole.
DELIMITERS = (";", "\t", ",", "|", " ")
UNIT_SYMBOLS = re.compile(r"[µμ]s|[(\[,;\t ]°|N[·・]m")
CONTROL_BYTES = re.compile(rb"[\x01-\x08\x0e-\x19\x1c-\x1f]")
BYTE_ORDER_MARKS = (codecs.BOM_UTF8, codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE, codecs.BOM_UTF32_BE)
ROSTOPIC_TIME = "%time"  # in nanoseconds


def text_tables(path: Path, data: bytes, encoding: str | None) -> dict[str, Table]:
    """By their delimiters."""
    notes: list[str] = []
    if encoding or not data.isascii() or b"\0" in data[:400]:  # plain ASCII needs no copy
        data = _decoded(path, data, encoding, notes).lstrip("\ufeff").encode(errors="replace")
    data = data.rstrip(b"\x1a\0")
    if b"\0" in data or _looks_binary(data):
        raise _binary(path)
    require_rows(path, max(data.count(b"\n"), data.count(b"\r")))
    units = {"time": "ns"} if data.startswith(ROSTOPIC_TIME.encode()) and b"field" in data[:20] else {}
    rows = {mark: partial(_rows, path, data, mark) for mark in DELIMITERS}
    return {mark: Table(str(path), own, delimiter=mark, notes=notes, units=units) for mark, own in rows.items()}


def _looks_binary(data: bytes) -> bool:
    return len(CONTROL_BYTES.findall(data[:4096])) > 0.02 * len(data[:4096]) + 1


def _binary(path: Path) -> FesgenError:
    return FesgenError(
        f"{path} is a binary file, of no kind that fesgen reads. Export it as CSV from the program that wrote it. "
        "docs/logs.md lists the kinds."
    )


def _decoded(path: Path, data: bytes, encoding: str | None, notes: list[str]) -> str:
    try:
        return data.decode(encoding) if encoding else decode_unicode(data)
    except LookupError:
        raise FesgenError(f"There is no encoding {encoding!r}. Give --encoding one such as utf-8 or cp1252.") from None
    except UnicodeError as error:
        if encoding or data.startswith(BYTE_ORDER_MARKS):
            row = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
            raise FesgenError(
                f"{path}, row {row}: this is not {encoding or 'Unicode'} text. "
                "Save the log as UTF-8, or name its encoding with --encoding."
            ) from None
        if b"\0" in data[:400] or _looks_binary(data):
            raise _binary(path) from None
    page = _code_page(data[:20_000])
    notes.append(f"The text is not Unicode, and was read as {page}; --encoding names another code page.")
    return data.decode(page, errors="replace")


def _code_page(head: bytes) -> str:
    """The one that shows the most unit symbols. A wrong one can only make a name or unit unknown, never another."""
    from charset_normalizer import from_bytes

    pages = ["cp1252", "cp850", "mac_roman", "cp932", *(match.encoding for match in from_bytes(head))]
    return max(pages, key=lambda page: len(UNIT_SYMBOLS.findall(head.decode(page, errors="replace"))))


def _rows(path: Path, data: bytes, delimiter: str) -> Iterator[Row]:
    lines = io.TextIOWrapper(io.BytesIO(data), encoding="utf-8", newline="")
    reader = csv.reader(
        map(str.strip, lines) if delimiter == " " else lines, delimiter=delimiter, skipinitialspace=True
    )
    row = 1
    try:
        for cells in reader:
            # A cell may hold line breaks, but one that holds whole rows has swallowed them.
            if reader.line_num > row and _holds_rows(cells, delimiter):
                raise csv.Error
            yield row, cells
            row = reader.line_num + 1
    except csv.Error:
        cause = "a quotation mark is not closed, or a cell is too long"
        raise FesgenError(f"{path}, row {row}: {cause}. Correct the row.") from None


def _holds_rows(cells: list[str], delimiter: str) -> bool:
    later_lines = (line for cell in cells for line in cell.splitlines()[1:])
    return any(line.count(delimiter) >= max(1, len(cells) - 1) and re.search(r"\d", line) for line in later_lines)
