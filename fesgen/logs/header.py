"""Finding the header among a file's first rows, and the role and unit of each column."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from fesgen.anatomy import CHANNELS, group_of, side_of
from fesgen.errors import FesgenError, did_you_mean
from fesgen.logs.names import (
    BRACKETED,
    OF_A_PULSE,
    QUANTITIES,
    Muscles,
    last_name,
    role_named,
    split_header,
    squashed,
    unit_named,
)
from fesgen.logs.table import Row, Table, quoted

Role = str | Muscles
ANGLES = ("crank_angle", "encoder_count")
PATH = re.compile(r"/?\w+(/\w+)+|field(\.\w+)+")  # whose last name may tell its role
LOADS = ("force_x", "force_y", "crank_torque", "motor_torque", "motor_feedback")


@dataclass(frozen=True)
class Column:
    position: int
    header: str
    role: Role
    units: tuple[str, ...] = ()  # as the header and the unit row write them
    given_unit: str | None = None
    chosen: bool = False  # by --column

    @property
    def option(self) -> str:
        """Its role as --column spells it."""
        if isinstance(self.role, str):
            return self.role
        return f"{self.role.side or 'SIDE'}_{self.role.group}" + ("_current" if self.quantity == "current" else "")

    @property
    def quantity(self) -> str:
        return self.role if isinstance(self.role, str) else self.role.quantity

    def scale(self, table: Table, values: np.ndarray, notes: list[str]) -> float:
        """The factor from the column's unit to its role's."""
        sizes = QUANTITIES[self.quantity].units
        where = f"{table.place}, column {quoted(self.header)}"
        example = f"{self.option}=[{next(iter(sizes))}]"
        remedy = f'Give one of {", ".join(sizes)} in the header, or with --column "{example}".'
        if self.role not in (*ANGLES, "time") and not self.chosen:
            is_negative = self.quantity in OF_A_PULSE and (values < 0).any()
            doubt = "It is negative, so it is something else:" if is_negative else f"{remedy} If it is something else,"
            remedy = f"{doubt} --column {self.option}=none leaves it out."
        implied = [table.units[self.quantity]] if self.quantity in table.units else []
        written = (self.given_unit,) if self.given_unit else self.units or tuple(implied)
        units = {unit_named(unit) or unit for unit in written}
        if not units and self.role == "encoder_count":
            return 1.0
        if not units:
            raise FesgenError(f"{where}: no unit is given, and fesgen never guesses one. {remedy}")
        if len(units) > 1:
            raise FesgenError(f"{where}: the header says {written[0]}, but the unit row says {written[1]}. {remedy}")
        if (unit := units.pop()) not in sizes:
            raise FesgenError(f"{where}: {quoted(written[0])} is not a known unit of this quantity. {remedy}")
        if overruled := [other for other in self.units if unit_named(other) != unit]:
            notes.append(f"Column {quoted(self.header)} says {overruled[0]}, but was read in {unit}, as --column asks.")
        return sizes[unit]


class Header(NamedTuple):
    table: Table
    cells: Sequence[str]
    last_row: int  # the unit row, if there is one
    columns: list[Column]
    unit_cells: Sequence[str]


def find_header(path: str, tables: list[Table], options: Mapping[str, str]) -> Header:
    wishes = {_role_of_option(role): text.strip() for role, text in options.items()}
    heads = [(table, table.head()) for table in tables]
    found = [header for table, head in heads if (header := _best_row(table, head, wishes))]
    with_angle = [header for header in found if any(column.role in ANGLES for column in header.columns)]
    if len(names := [header.table.name for header in with_angle if header.table.name]) > 1:
        raise FesgenError(f"{path} holds several logs: {', '.join(names)}. Choose one with --sheet.")
    if not any(head for _, head in heads):
        next((row for row in tables[0].rows() if "".join(row[1]).strip()), None)  # raises what `head` put off
        raise FesgenError(f"{path} is empty. Give a log with a header row and measurements.")
    if found:
        header = max(with_angle or found, key=lambda header: _score(header.columns, header.table))
    else:
        rows = ((table, *row) for table, head in heads for row in head)
        table, row, cells = max(rows, key=lambda item: (item[0].delimiter != " " and len(item[2]) > 1, len(item[2])))
        header = Header(table, cells, row, [], ())
    return header._replace(columns=_settled(header, wishes))


def _role_of_option(role: str) -> Role:
    if (channel := role.removesuffix("_current")) in CHANNELS:
        return Muscles(side_of(channel), group_of(channel), "pulse_width" if channel == role else "current")
    if role not in QUANTITIES:
        raise FesgenError(
            f"--column: there is no role {role!r}.{did_you_mean(role, [*QUANTITIES, *CHANNELS])} "
            f"The roles are {', '.join(QUANTITIES)}, a channel's name for its own pulse width, and "
            "CHANNEL_current for its own current."
        )
    return role


def _score(columns: list[Column], table: Table) -> tuple[bool, int]:
    # Spaces count as delimiters only where nothing else gives columns.
    return table.delimiter != " " and len(columns) > 1, len(columns)


def _best_row(table: Table, head: list[Row], wishes: Mapping[Role, str]) -> Header | None:
    best = None
    for at, (row, cells) in enumerate(head):
        columns = [found for position, cell in enumerate(cells) if (found := _column(position, cell, wishes))]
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


def _is_unit_row(cells: list[str]) -> bool:
    return any(map(unit_named, cells)) and not any(letter.isdigit() for letter in "".join(cells))


def _with_unit(column: Column, cell: str) -> Column:
    return replace(column, units=(*column.units, cell.strip(" ()[]"))) if squashed(cell) else column


def _column(position: int, cell: str, wishes: Mapping[Role, str]) -> Column | None:
    if not cell.strip() or (not wishes and cell.lstrip(" -")[:1].isdigit()):
        return None
    name, unit = split_header(cell)
    units = (unit,) if unit else ()
    for role, wish in wishes.items():
        if _same(wish, cell):
            return Column(position, cell, role, units, chosen=True)
    for role, wish in wishes.items():
        wanted, given = _split_wish(wish)
        if _same(wanted, cell) or _same(wanted, name):
            return Column(position, cell, role, units, given, chosen=True)
    found = role_named(name)
    if found is None and PATH.fullmatch(cell):
        name, unit = split_header(last_name(cell))
        found, units = role_named(name), (unit,) if unit else ()
    if found is None or cell.lstrip().startswith(("-", "−")):  # -Fx is not Fx
        return None
    wanted, given = _split_wish(wishes.get(found, ""))
    return None if wanted else Column(position, cell, found, units, given)


def _split_wish(wish: str) -> tuple[str, str | None]:
    found = BRACKETED.fullmatch(wish)
    return (found[1].strip(), found[2].strip()) if found and unit_named(found[2]) else (wish, None)


def _same(wanted: str, header: str) -> bool:
    return bool(squashed(wanted)) and squashed(wanted) == squashed(header)


def _settled(header: Header, wishes: Mapping[Role, str]) -> list[Column]:
    """The columns, once every wish is met and an angle is among them."""
    columns = [column for column in header.columns if _is_meant(column)]
    headers = ", ".join(quoted(cell) for cell in header.cells[:40] if cell.strip())
    for role, wish in wishes.items():
        if wish.lower() != "none" and all(column.role != role for column in columns):
            raise FesgenError(
                f"{header.table.place}: no column matches --column {Column(0, '', role).option}={wish}. "
                f"The headers are {headers}. Name one of them, and each for one role only."
            )
    if not any(column.role in ANGLES for column in columns):
        remedy = 'Name it with --column "crank_angle=HEADER [deg]" or --column encoder_count=HEADER.'
        if all(re.fullmatch(r"[-+\d.,eE ]*", cell) for cell in header.cells):
            remedy = f"It has no header, so name its {len(header.cells)} columns: --matrix time_s,angle_deg,…"
        where = f"Row {header.last_row}" if header.last_row else "It"
        problem = f"{header.table.place}: no column is known as the crank angle. {where} has {headers}. {remedy}"
        raise FesgenError(" ".join([problem, *header.table.notes]))
    asked = [role for role in ANGLES if wishes.get(role, "none").lower() != "none"]
    if len(asked) > 1:
        raise FesgenError("--column names both crank_angle and encoder_count. Give one of them.")
    columns = [column for column in columns if column.role not in ANGLES or column.role in (asked or ANGLES)]
    return [_by_unit(column) for column in columns]


def _is_meant(column: Column) -> bool:
    """`Current` alone may be a motor's, and `Angle MA` a moving average."""
    in_milliamps = "mA" in map(unit_named, column.units)
    return column.chosen or bool(column.given_unit) or in_milliamps == (column.quantity == "current")


def _by_unit(column: Column) -> Column:
    """`Angle (counts)` is a count, and `Encoder (deg)` an angle."""
    unit = unit_named(column.given_unit or "".join(column.units[:1]))
    if column.role in ANGLES and unit:
        return replace(column, role="encoder_count" if unit == "counts" else "crank_angle")
    return column
