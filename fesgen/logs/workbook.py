"""The sheets of an xlsx workbook."""

import io
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import AbstractContextManager
from functools import partial
from pathlib import Path
from typing import Any

from fesgen.logs.table import Row, Table, cell_text, reporting_damage, require_rows, require_unpacked

MOST_UNPACKED_BYTES = 60_000_000


def _reporting_damage(path: Path) -> AbstractContextManager[None]:
    return reporting_damage(f"{path} is not a readable xlsx workbook", "Save it as xlsx or CSV.")


def workbook_tables(path: Path, data: bytes) -> list[Table]:
    import openpyxl

    with _reporting_damage(path), warnings.catch_warnings(action="ignore"):  # it warns of styles it does not know
        size = sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(data)).infolist())
        require_unpacked(path, size, MOST_UNPACKED_BYTES, "Save the sheet as CSV.")
        sheets = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True).worksheets
    return [Table(f"{path}, sheet {sheet.title!r}", partial(_rows, path, sheet), sheet.title) for sheet in sheets]


def _rows(path: Path, sheet: Any) -> Iterator[Row]:
    with _reporting_damage(path):
        sheet.reset_dimensions()  # some programs state a wrong size, which would cut rows off
        for row, values in enumerate(sheet.iter_rows(values_only=True), 1):
            require_rows(path, row)
            yield row, [cell_text(value) for value in values]
