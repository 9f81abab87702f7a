"""What every reader does: finds a file's columns, reads them, and checks what is common to all logs."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from fesgen.errors import FesgenError
from fesgen.logs.body import read_body
from fesgen.logs.clocks import aligned, in_seconds
from fesgen.logs.finding import find_header
from fesgen.logs.formats import tables_of
from fesgen.logs.header import Column, Header, Vocabulary
from fesgen.logs.matrices import Matrices
from fesgen.logs.names import OF_A_PULSE, QUATERNION
from fesgen.logs.table import Signal, Table, listed, quoted


@dataclass(frozen=True)
class Source:
    header: Header
    rows: np.ndarray
    read: dict[Column, np.ndarray]  # in the file's units, with NaN for a gap
    notes: list[str]
    is_sampled: bool = True

    @property
    def place(self) -> str:
        return self.header.table.place

    def filled(self) -> list[Column]:
        return [column for column, values in self.read.items() if not np.isnan(values).all()]

    def take(self, used: list[Column]) -> dict[Column, np.ndarray]:
        """These columns leave `read`, in their roles' units. A note names the others."""
        known = {column.position for column in self.header.columns if column in used or column.role == "side"}
        if others := [cell for at, cell in enumerate(self.header.cells) if at not in known and cell.strip()]:
            self.notes.append(f"Columns not used: {listed(others, 8)}.")
        values = {column: self.read.pop(column) for column in used}
        for column, array in values.items():
            if column.role == "time":
                values[column] = in_seconds(self.header.table, column, array, self.rows, self.notes)
            elif column.role not in ("channel", *QUATERNION):
                array *= column.scale(self.header.table, array, self.notes)
        return values


def read_source(
    path: str | Path,
    vocabulary: Vocabulary,
    matrices: Mapping[str, Sequence[str]] | None,
    sheet: str | None,
    encoding: str | None,
    decimal: str | None,
    side: str | None = None,
) -> Source:
    tables = tables_of(Path(path), named := Matrices(matrices or {}), encoding)
    named.require_all_met(path)
    header = find_header(str(path), _chosen(path, tables, sheet), vocabulary)
    named.require_used(header.table, header.cells)
    notes = [*header.table.notes, *_table_notes(tables, header)]
    if header.parts:
        signals = _signals_of_parts(header, side, decimal, notes)
    elif header.table.signals:
        signals = {each: header.table.signals[each.position - 1] for each in header.columns if each.role != "time"}
    else:
        return Source(header, *read_body(header, side, decimal), notes)
    is_sampled = len({len(signal.time) for signal in header.table.signals or signals.values()}) <= 1
    return Source(header, *aligned(header, signals, notes), notes, is_sampled)


def _signals_of_parts(header: Header, side: str | None, decimal: str | None, notes: list[str]) -> dict[Column, Signal]:
    signals: dict[Column, Signal] = {}
    spans, wanted = {}, {column.position: column for column in header.columns}
    for start, part in header.parts:
        clock, *more = (column for column in part.columns if column.role == "time")
        if more:
            raise both(part.table.place, clock, more[0])
        columns = [column for column in part.columns if start + column.position in wanted]
        rows, read = read_body(part._replace(columns=[clock, *columns]), side, decimal)
        filled = ~np.isnan(list(read.values())).all(axis=0)  # beside a longer clock, its columns end early
        if not (columns and filled.any()):
            continue
        time = in_seconds(part.table, clock, read.pop(clock)[filled], rows[filled], notes)
        check_column(part.table.place, rows[filled], clock, time)
        signals |= {wanted[start + each.position]: Signal(each.header, time, read[each][filled]) for each in read}
        spans[f"{listed([each.header for each in read], 1)} from {time[0]:.12g} to {time[-1]:.12g} s"] = time[[0, -1]]
    if not spans:
        raise FesgenError(f"{header.table.place} has a header but no rows. Add the measurements below it.")
    firsts, lasts = np.transpose(list(spans.values()))
    if firsts.max() > lasts.min():
        raise FesgenError(
            f"{header.table.place}: its clocks do not overlap ({'; '.join(spans)}). Count all times from one moment, "
            "or read one part alone with --sheet."
        )
    notes.append(f"The clocks were taken to count from one moment: {'; '.join(spans)}.")
    return signals


def refuse(place: str, rows: np.ndarray, column: Column, wrong: np.ndarray, cause: str) -> None:
    if wrong.any():
        raise FesgenError(f"{place}, row {rows[wrong.argmax()]}, column {quoted(column.header)}: {cause}.")


def check_column(place: str, rows: np.ndarray, column: Column, array: np.ndarray) -> None:
    faults = {"the number is too large. Correct it": np.isinf(array)}
    if column.role == "time":
        faults["the time is missing. Fill it in, or delete the row"] = np.isnan(array)
        backwards = np.diff(array, prepend=array[0]) < 0
        faults["the time goes back. Sort the rows, or give each recording a file of its own"] = backwards
    elif column.quantity in OF_A_PULSE:
        name, short = column.quantity.replace("_", " "), column.quantity.rpartition("_")[2]
        faults[f"the {name} is negative. Give the {short} of one phase, or 0 for no pulse"] = array < 0
    for cause, wrong in faults.items():
        refuse(place, rows, column, wrong, cause)


def both(place: str, first: Column, second: Column) -> FesgenError:
    return FesgenError(
        f"{place}: columns {quoted(first.header)} and {quoted(second.header)} are both {second.option}. "
        f"Choose one with --column {second.option}=HEADER, or rename the other."
    )


def _chosen(path: str | Path, tables: list[Table], sheet: str | None) -> list[Table]:
    if sheet is None:
        return tables
    if not (names := [table.name for table in tables if table.name]):
        raise FesgenError(f"{path} has no sheets. Leave out --sheet.")
    if not (chosen := [table for table in tables if str(table.name).lower().strip() == sheet.lower().strip()]):
        raise FesgenError(f"{path} has no sheet or variable {sheet!r}. Give --sheet one of {', '.join(names)}.")
    return chosen


def _table_notes(tables: list[Table], header: Header) -> list[str]:
    others, used = [], [header.table.name, *(part.table.name for _, part in header.parts)]
    for table in tables:
        if table.name and table.name not in used and (head := table.head()):
            others += list(head[0][1]) if table.name == "workspace" else [table.name]
    return [f"Sheets or variables not used: {listed(others)}."] if others else []
