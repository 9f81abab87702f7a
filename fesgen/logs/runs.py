"""The table of a sweep: a column for each key, a row for each run, and any others as text."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from fesgen.errors import FesgenError
from fesgen.files import read_limited
from fesgen.logs.body import batches
from fesgen.logs.header import Header, head_of
from fesgen.logs.numbers import NumberReader
from fesgen.logs.table import quoted
from fesgen.logs.text import text_tables

MOST_BYTES = 100_000_000


def read_runs(path: Path, is_key: Callable[[str], bool]) -> dict[str, np.ndarray]:
    header = _header(path, is_key)
    names, reader = [cell.strip() for cell in header.cells], NumberReader(header.table, None)
    if len(set(filter(None, names))) < sum(map(bool, names)):
        raise FesgenError(f"{path}, row {header.last_row}: a column's name stands there twice. Rename or remove one.")
    parts: dict[str, list[np.ndarray]] = {name: [] for name in names if name}
    for rows, batch in batches(header, comments=False):
        cells = list(zip(names, zip(*batch, strict=True), strict=True))
        reader.learn_mark([(name, column) for name, column in cells if is_key(name)], rows)
        for name, column in cells:
            if is_key(name):
                values = reader.read(name, column, rows)
                for at in np.flatnonzero(np.isnan(values))[:1]:
                    raise FesgenError(f"{path}, row {rows[at]}, {name}: {quoted(column[at])} is no finite number.")
                parts[name].append(values)
            elif name:
                parts[name].append(np.array([cell.strip() for cell in column], dtype=object))
            elif filled := [at for at, cell in enumerate(column) if cell.strip()]:
                raise FesgenError(
                    f"{path}, row {rows[filled[0]]}: {quoted(column[filled[0]])} has no name above it. Name the column."
                )
    if not any(parts.values()):
        raise FesgenError(f"{path} needs a header that names each key once, and then a row per run.")
    return {name: np.concatenate(arrays) for name, arrays in parts.items()}


def _header(path: Path, is_key: Callable[[str], bool]) -> Header:
    """The first of the rows with the most keys, at the delimiter that gives them."""
    tables = text_tables(path, read_limited(path, MOST_BYTES), None)
    found = [Header(table, cells, row, [], ()) for table in tables for row, cells in head_of(table)]
    best = max(found, key=lambda header: sum(is_key(cell.strip()) for cell in header.cells), default=None)
    if best is None or not any(is_key(cell.strip()) for cell in best.cells):
        raise FesgenError(
            f"{path} needs a header that names each key once, such as rider.mass, and then a row per run."
        )
    return best
