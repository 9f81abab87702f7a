"""The rows under the header, as one array per column. They are read in batches to bound the memory."""

from collections.abc import Iterator, Sequence
from itertools import dropwhile

import numpy as np

from fesgen.anatomy import CHANNELS, GROUPS
from fesgen.errors import FesgenError
from fesgen.logs.header import Column, Header
from fesgen.logs.names import SIDE_SPELLINGS, muscles_named, squashed
from fesgen.logs.numbers import NumberReader
from fesgen.logs.table import quoted

BATCH_CELLS = 200_000
REST = -1
EXCEL_ERRORS = ("#N/A", "#DIV/", "#VALUE!", "#REF!")


def read_body(header: Header, side: str | None, decimal: str | None) -> tuple[np.ndarray, dict[Column, np.ndarray]]:
    """Row numbers, and values in the file's units with NaN for a gap. A channel's value is its index."""
    numbers = NumberReader(header.table, decimal)
    numeric = [column for column in header.columns if column.role not in ("channel", "side")]
    channels = [column for column in header.columns if column.role == "channel"]
    sides = [column for column in header.columns if column.role == "side"]
    parts: dict[Column, list[np.ndarray]] = {column: [] for column in numeric + channels}
    all_rows = []
    for rows, batch in batches(header):
        cells = {column: [row[column.position] for row in batch] for column in header.columns}
        numbers.learn_mark([(column.header, cells[column]) for column in numeric], rows)
        for column in numeric:
            parts[column].append(numbers.read(column.header, cells[column], rows))
        for column in channels:
            pairs = list(zip(cells[column], cells[sides[0]] if sides else [""] * len(rows), strict=True))
            parts[column].append(_channels(header.table.place, column, pairs, rows, side))
        all_rows.append(np.array(rows))
    if not all_rows:
        raise FesgenError(f"{header.table.place} has a header but no rows. Add the measurements below it.")
    return np.concatenate(all_rows), {column: np.concatenate(parts.pop(column)) for column in list(parts)}


def batches(header: Header, comments: bool = True) -> Iterator[tuple[list[int], list[Sequence[str]]]]:
    width, delimiter = len(header.cells), header.table.delimiter
    rows: list[int] = []
    batch: list[Sequence[str]] = []
    for row, cells in dropwhile(lambda row: row[0] <= header.last_row, header.table.rows()):
        text = "".join(cells).lstrip()
        if not text or cells == header.cells or cells == header.unit_cells:
            continue
        if comments and cells[0].startswith(("#", "%")) and not cells[0].startswith(EXCEL_ERRORS):
            continue
        if len(cells) != width:
            if delimiter and ("".join(cells[width:]).strip() or delimiter == " "):
                raise FesgenError(
                    f"{header.table.place}, row {row}: there are {len(cells)} cells under {width} headers. "
                    "Give every column a header; with decimal commas, separate the cells by semicolons."
                )
            cells = [*cells[:width], *[""] * (width - len(cells))]
        rows.append(row)
        batch.append(cells)
        if len(rows) * width >= BATCH_CELLS:
            yield rows, batch
            rows, batch = [], []
    if rows:
        yield rows, batch


def _channels(
    place: str, column: Column, pairs: list[tuple[str, str]], rows: list[int], side: str | None
) -> np.ndarray:
    indices = {}
    for pair in dict.fromkeys(pairs):
        try:
            indices[pair] = _channel(*pair, side)
        except FesgenError as error:
            where = f"{place}, row {rows[pairs.index(pair)]}, column {quoted(column.header)}"
            raise FesgenError(f"{where}: {quoted(pair[0])} {error}") from None
    return np.array([indices[pair] for pair in pairs], float)


def _channel(cell: str, side_cell: str, side: str | None) -> float:
    if squashed(cell) in ("", "nan", "na"):
        return np.nan
    if squashed(cell) in ("rest", "none", "off", "baseline"):
        return REST
    muscles = muscles_named(cell)
    if muscles is None:
        raise FesgenError(f"is not a channel. Write a side and one of {', '.join(GROUPS)}, such as {CHANNELS[3]}.")
    if side_cell.strip():
        side = SIDE_SPELLINGS.get(squashed(side_cell))
        if side is None or muscles.side not in (None, side):
            raise FesgenError(f"does not go with the side {quoted(side_cell)}. Write right or left, the same in both.")
    if not (muscles.side or side):
        raise FesgenError("names no side. Give --side right or --side left.")
    return muscles.channel(side)
