"""The sheets of an xlsx workbook."""

import io
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

from fesgen.logs.table import Row, Table, cell_text, reporting_damage, require_rows, require_unpacked

MOST_UNPACKED_BYTES = 60_000_000
PIECE = 256  # rows


@contextmanager
def _reporting_damage(path: Path) -> Iterator[None]:
    """openpyxl also warns of styles, extensions and dates that it does not know."""
    damage = reporting_damage(f"{path} is not a readable xlsx workbook", "Save it as xlsx or CSV.")
    with damage, warnings.catch_warnings(action="ignore"):
        yield


def workbook_tables(path: Path, data: bytes) -> list[Table]:
    import openpyxl

    with _reporting_damage(path):
        size = sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(data)).infolist())
        require_unpacked(path, size, MOST_UNPACKED_BYTES, "Save the sheet as CSV.")
        sheets = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True).worksheets
    return [Table(f"{path}, sheet {sheet.title!r}", partial(_rows, path, sheet), sheet.title) for sheet in sheets]


def _rows(path: Path, sheet: Any) -> Iterator[Row]:
    sheet.reset_dimensions()  # some programs state a wrong size, which would cut rows off
    rows = enumerate(sheet.iter_rows(values_only=True), 1)
    while True:
        with _reporting_damage(path):  # not around the yield, where it would silence the caller's warnings too
            piece = list(islice(rows, PIECE))
        if not piece:
            return
        require_rows(path, piece[-1][0])
        yield from ((row, [cell_text(value) for value in values]) for row, values in piece)
