"""The table of a sweep: a column for each key, a row for each run, and any others as text."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from fesgen.errors import FesgenError
from fesgen.files import read_limited
from fesgen.logs.body import batches
from fesgen.logs.header import Header
from fesgen.logs.numbers import NumberReader
from fesgen.logs.table import quoted
from fesgen.logs.text import text_tables

MOST_BYTES = 100_000_000
TOTALS = {"total", "totals", "grand total", "sum"}


def read_runs(path: Path, is_key: Callable[[str], bool]) -> dict[str, np.ndarray]:
    header = _header(path, is_key)
    names, marks = [cell.strip() for cell in header.cells], set[str]()
    if len(set(filter(None, names))) < sum(map(bool, names)):
        raise FesgenError(f"{path}, row {header.last_row}: the header must name each key once, and each other column.")
    parts: dict[str, list[np.ndarray]] = {name: [] for name in names if name}
    for rows, batch in batches(header, comments=False):
        cells = list(zip(names, zip(*batch, strict=True), strict=True))
        marks |= {mark for name, column in cells for mark in ".," if is_key(name) and mark in "".join(column)}
        reader = NumberReader(header.table, _decimal_mark(header, marks))
        for name, column in cells:
            if is_key(name):
                values = reader.read(name, column, rows)
                if np.isnan(values).any():
                    at = np.isnan(values).argmax()
                    raise FesgenError(f"{path}, row {rows[at]}, {name}: {quoted(column[at])} is no finite number.")
                parts[name].append(values)
            elif name:
                if totals := [at for at, cell in enumerate(column) if cell.strip(" :").casefold() in TOTALS]:
                    raise FesgenError(
                        f"{path}, row {rows[totals[0]]}: {quoted(column[totals[0]])} looks like a sum of "
                        "rows, and no run. Delete the row, or name it otherwise."
                    )
                parts[name].append(np.array([cell.strip() for cell in column], dtype=object))
            elif filled := [at for at, cell in enumerate(column) if cell.strip()]:
                raise FesgenError(
                    f"{path}, row {rows[filled[0]]}: {quoted(column[filled[0]])} has no key above it. Name the column."
                )
    if not any(parts.values()):
        raise FesgenError(f"{path} needs a header that names each key once, and then a row per run.")
    return {name: np.concatenate(arrays) for name, arrays in parts.items()}


def _decimal_mark(header: Header, marks: set[str]) -> str:
    if len(marks) > 1 or ("," in marks and (header.table.delimiter == "," or len(header.cells) == 1)):
        raise FesgenError(
            f"{header.table.place}: a comma in its numbers may mark thousands. Write decimal points, and no commas."
        )
    return marks.copy().pop() if marks else "."


def _header(path: Path, is_key: Callable[[str], bool]) -> Header:
    """The first of the rows with the most keys, at the delimiter that gives them."""
    tables = text_tables(path, read_limited(path, MOST_BYTES), None).values()
    found = [Header(table, cells, row, [], ()) for table in tables for row, cells in table.head()]

    def rank(header: Header) -> tuple[int, int]:
        keys = [cell.strip() for cell in header.cells if is_key(cell.strip())]
        return sum(key.replace(".", "_").isidentifier() for key in keys), len(keys)

    best = max(found, key=rank, default=None)
    if best is None or not any(is_key(cell.strip()) for cell in best.cells):
        raise FesgenError(
            f"{path} needs a header that names each key once, such as rider.mass, and then a row per run."
        )
    return best
