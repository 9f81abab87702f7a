"""Finds the header among a file's first rows, and the columns that run on other clocks."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

from fesgen.errors import FesgenError
from fesgen.logs.header import Column, Header, Role, Vocabulary
from fesgen.logs.names import PLAIN_TIME, Variable, last_name, split_header, squashed, unit_named
from fesgen.logs.numbers import PLAIN
from fesgen.logs.table import Row, Table


def find_header(path: str, tables: list[Table], vocabulary: Vocabulary) -> Header:
    heads = [(table, _below_settings(table.head())) for table in tables]
    if not any(head for _, head in heads):
        next((row for row in tables[0].rows() if "".join(row[1]).strip()), None)  # raises what `head` put off
        raise FesgenError(f"{path} is empty. Give a log with a header row and measurements.")
    found = [_meant(header) for table, head in heads if (header := _best_row(table, head, vocabulary))]
    logs = [header for header in found if vocabulary.is_log(header.columns)]
    header = max(logs or found, key=_score) if found else _widest_row(heads)
    others = _on_other_clocks(header, found)
    if any(log.table.name and log is not header and log not in others for log in logs):
        names = ", ".join(str(log.table.name) for log in logs)
        raise FesgenError(f"{path} holds several logs: {names}. Choose one with --sheet.")
    header = _joined(path, [header, *others])
    vocabulary.require_met(header)
    return header._replace(columns=vocabulary.settled(header))


def _score(header: Header) -> tuple[bool, int, bool]:
    # Spaces count as delimiters only where nothing else gives columns.
    ends_in_delimiter = not header.cells[-1].strip()  # which tells it even for a single column
    return header.table.delimiter != " " and len(header.columns) > 1, len(header.columns), ends_in_delimiter


def _width(cells: Sequence[str]) -> int:
    return sum(bool(cell.strip()) for cell in cells)


def _are_numbers(cells: Sequence[str]) -> list[bool]:
    return [bool(PLAIN.fullmatch(cell.strip())) for cell in cells if cell.strip()]


def _below_settings(head: list[Row]) -> list[Row]:
    """Without the lines such as `current_ma,60` above the row of names, whose keys would pass for headers."""
    widest_text = 0
    for at, ((_, cells), (_, below)) in enumerate(pairwise(head)):
        numbers = _are_numbers(cells)
        if numbers[0] or sum(numbers) > 1:  # a sample; a setting has one number, after its name
            break
        if any(numbers):
            continue
        is_widest = len(numbers) > max(widest_text, _width(head[-1][1]) - 1, 1)
        tops_columns = len(cells) == len(below) and (any(_are_numbers(below)) or _is_unit_row(below))
        if is_widest and tops_columns and not _is_unit_row(cells):
            return head[at:]
        widest_text = max(widest_text, len(numbers))
    return head


def _widest_row(heads: list[tuple[Table, list[Row]]]) -> Header:
    """It is shown when no name is known."""
    headers = (Header(table, cells, row, [], ()) for table, head in heads for row, cells in head)
    return max(headers, key=lambda each: (each.table.delimiter != " " and len(each.cells) > 1, _width(each.cells)))


def _best_row(table: Table, head: list[Row], vocabulary: Vocabulary) -> Header | None:
    best = None
    for at, (row, cells) in enumerate(head):
        columns = vocabulary.columns(cells)
        if len(columns) < (len(best.columns) + 1 if best else 1):
            continue
        below_row, below = head[at + 1] if at + 1 < len(head) else (row, ())
        if table.delimiter == " " and row and (len(cells) != len(below) or len(cells) != len(head[-1][1])):
            continue  # a title, or a header with another delimiter, also falls into words at its spaces
        units = [below[column.position] if column.position < len(below) else "" for column in columns]
        if _is_unit_row(units):
            columns = [_with_unit(column, unit) for column, unit in zip(columns, units, strict=True)]
            best = Header(table, cells, below_row, columns, below)
        else:
            best = Header(table, cells, row, columns, ())
    return best


def _is_unit_row(cells: Sequence[str]) -> bool:
    return any(map(unit_named, cells)) and not any(letter.isdigit() for letter in "".join(cells))


def _with_unit(column: Column, cell: str) -> Column:
    return replace(column, units=(*column.units, cell.strip(" ()[]"))) if squashed(cell) else column


def _meant(header: Header) -> Header:
    columns = list(filter(_is_meant, header.columns))
    if any(map(_is_plain_time, columns)):  # then `sim_time` or `unix_time` is only a second stamp
        columns = [column for column in columns if column.role != "time" or _is_plain_time(column)]
    if header.table.signals:  # each has its own time, and none holds text
        columns = [each for each in columns if each.position == 0 or each.role not in ("time", "channel", "side")]
    return header._replace(columns=columns)


def _is_plain_time(column: Column) -> bool:
    name = squashed(split_header(last_name(column.header))[0])
    return column.role == "time" and (column.chosen or bool(re.fullmatch(PLAIN_TIME, name)))


def _is_meant(column: Column) -> bool:
    """`Current` alone may be a motor's, `Angle MA` a moving average, and `Frequency` anything."""
    if column.chosen or column.given_unit or isinstance(column.role, Variable):
        return True
    units = set(map(unit_named, column.units))
    if column.role == "time" and not _is_plain_time(column):
        return None not in units
    if column.role == "frequency":
        return "Hz" in units or not (units or re.fullmatch("freq(uency)?", squashed(column.header)))
    return ("mA" in units) == (column.quantity == "current")


def _times(header: Header) -> list[Column]:
    return [column for column in header.columns if column.role == "time"]


def _roles(header: Header) -> set[Role]:
    return {column.role for column in header.columns} - {"time", "frequency"}


def _on_other_clocks(header: Header, found: list[Header]) -> list[Header]:
    """The sheets, structs or matrices that have a time of their own, and roles that no other has."""
    timed = [other for other in found if other.table.name and _times(other) and not other.table.signals]
    if not any(other is header for other in timed):
        return []
    counts = Counter(role for other in timed for role in _roles(other))
    return [other for other in timed if other is not header and {counts[role] for role in _roles(other)} == {1}]


def _by_clock(header: Header) -> list[Header]:
    """Where a row repeats its time's header, each such column times those up to the next."""
    times = _times(header)
    if len(times) < 2 or len({squashed(time.header) for time in times}) > 1 or header.columns[0] is not times[0]:
        return [header]
    edges = [*(time.position for time in times), len(header.cells)]
    groups = [[each for each in header.columns if start <= each.position < end] for start, end in pairwise(edges)]
    return [header._replace(columns=group) for group in groups if len(group) > 1] or [header]


def _joined(path: str, headers: list[Header]) -> Header:
    """As one header, whose one time is in seconds."""
    parts: list[tuple[int, Header]] = []
    cells: list[str] = []
    for header in headers:
        parts += [(len(cells), part) for part in _by_clock(header)]
        stamps = {time.position for time in _times(header)}
        cells += ["" if at in stamps else cell for at, cell in enumerate(header.cells)]
    if len(parts) == 1:
        return parts[0][1]
    columns = [
        replace(column, position=start + column.position)
        for start, part in parts
        for column in part.columns
        if column.role != "time"
    ]
    time = Column(-1, "time", "time", ("s",))
    return Header(replace(headers[0].table, place=path), cells, 0, [time, *columns], (), parts)
