"""The sheets of an xlsx workbook."""

import io
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

from fesgen.errors import FesgenError
from fesgen.logs.table import Row, Table, cell_text, require_rows

MOST_UNPACKED_BYTES = 60_000_000


@contextmanager
def _reporting_damage(path: Path) -> Iterator[None]:
    try:
        yield
    except FesgenError:
        raise
    except Exception as error:  # the zip and XML layers each have errors of their own
        raise FesgenError(f"{path} is not a readable xlsx workbook ({error}). Save it as xlsx or CSV.") from None


def workbook_tables(path: Path, data: bytes) -> list[Table]:
    import openpyxl

    with _reporting_damage(path), warnings.catch_warnings(action="ignore"):  # it warns of styles it does not know
        if sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(data)).infolist()) > MOST_UNPACKED_BYTES:
            raise FesgenError(
                f"{path} unpacks to more than the limit of {MOST_UNPACKED_BYTES / 1e6:g} MB. Save the sheet as CSV."
            )
        sheets = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True).worksheets
    return [Table(f"{path}, sheet {sheet.title!r}", partial(_rows, path, sheet), sheet.title) for sheet in sheets]


def _rows(path: Path, sheet: Any) -> Iterator[Row]:
    with _reporting_damage(path):
        sheet.reset_dimensions()  # some programs state a wrong size, which would cut rows off
        for row, values in enumerate(sheet.iter_rows(values_only=True), 1):
            require_rows(path, row)
            yield row, [cell_text(value) for value in values]
