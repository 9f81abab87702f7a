"""A header: the role and the unit of each column."""

import re
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from fesgen.errors import FesgenError
from fesgen.logs.conversion import is_unit
from fesgen.logs.names import (
    BRACKETED,
    OF_A_PULSE,
    QUANTITIES,
    Muscles,
    Variable,
    last_name,
    role_named,
    split_header,
    squashed,
    unit_named,
)
from fesgen.logs.table import Table, quoted

Role = str | Muscles | Variable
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
        if isinstance(self.role, Variable):
            return self.role.name
        return f"{self.role.side or 'SIDE'}_{self.role.group}" + ("_current" if self.quantity == "current" else "")

    @property
    def quantity(self) -> str:
        return self.role if isinstance(self.role, str) else self.role.quantity

    def scale(self, table: Table, values: np.ndarray, notes: list[str]) -> float:
        """The factor from the column's unit to its role's."""
        where, remedy = f"{table.place}, column {quoted(self.header)}", self._remedy(values)
        implied = [table.units[self.quantity]] if self.quantity in table.units else []
        written = (self.given_unit,) if self.given_unit else self.units or tuple(implied)
        if not written:
            if self._may_lack_unit(notes):
                return 1.0
            raise FesgenError(f"{where}: no unit is given, and fesgen never guesses one. {remedy}")
        size = self._size(written[0])
        if size != self._size(written[-1]):
            raise FesgenError(f"{where}: the header says {written[0]}, but the unit row says {written[1]}. {remedy}")
        if size is None:
            raise FesgenError(f"{where}: {quoted(written[0])} is not a known unit of this quantity. {remedy}")
        if overruled := [other for other in self.units if self._size(other) != size]:
            notes.append(
                f"Column {quoted(self.header)} says {overruled[0]}, but was read in {written[0]}, as --column asks."
            )
        return size

    def _size(self, unit: str) -> float | None:
        return QUANTITIES[self.quantity].units.get(unit_named(unit) or unit)

    def _may_lack_unit(self, notes: list[str]) -> bool:
        return self.role in ("encoder_count", "frequency")

    def _remedy(self, values: np.ndarray) -> str:
        sizes = QUANTITIES[self.quantity].units
        example = f"{self.option}=[{next(iter(sizes))}]"
        remedy = f'Give one of {", ".join(sizes)} in the header, or with --column "{example}".'
        if self.role in (*ANGLES, "time") or self.chosen:
            return remedy
        is_negative = self.quantity in OF_A_PULSE and (values < 0).any()
        doubt = "It is negative, so it is something else:" if is_negative else f"{remedy} If it is something else,"
        return f"{doubt} --column {self.option}=none leaves it out."


class Header(NamedTuple):
    table: Table
    cells: Sequence[str]
    last_row: int  # the unit row, if there is one
    columns: list[Column]
    unit_cells: Sequence[str]
    parts: Sequence[tuple[int, "Header"]] = ()  # if there are several clocks, each one's, and where its cells begin

    def shown(self) -> str:
        """A sentence for an error."""
        where = f"Row {self.last_row - bool(self.unit_cells)}" if self.last_row else "It"
        return f"{where} has {', '.join(quoted(cell) for cell in self.cells[:40] if cell.strip())}."

    def lacks(self, what: str, remedy: str) -> FesgenError:
        if all(re.fullmatch(r"[-+\d.,eE ]*", cell) for cell in self.cells):
            remedy = f"It has no header, so name its {len(self.cells)} columns: --matrix time_s,angle_deg,…"
        problem = f"{self.table.place}: no column is known as {what}. {self.shown()} {remedy}"
        return FesgenError(" ".join([problem, *self.table.notes]))


class Vocabulary(ABC):
    """The roles that a reader looks for. `options` maps a role to "HEADER", "HEADER [unit]", "[unit]" or "none"."""

    def __init__(self, options: Mapping[str, str]) -> None:
        self.wishes = {self.role_of(option): text.strip() for option, text in options.items()}

    @abstractmethod
    def role_of(self, option: str) -> Role:
        """The role that --column spells so."""

    @abstractmethod
    def is_log(self, columns: list[Column]) -> bool:
        """Whether these have what no log may lack."""

    @abstractmethod
    def settled(self, header: Header) -> list[Column]:
        """The columns to read. It refuses a header that is not a log's."""

    def columns(self, cells: Sequence[str]) -> list[Column]:
        """Those of a row, were it the header."""
        found = []
        for position, cell in enumerate(cells):
            start = cell.lstrip()[:1]
            if start and (chosen := self._chosen(position, cell)):
                found.append(chosen)
            elif start not in "-−0123456789":  # -Fx is not Fx
                for column in self.named(position, cell):
                    wanted, given = _split_wish(self.wishes.get(column.role, ""))
                    found += [] if wanted else [replace(column, given_unit=given)]
        return found

    def named(self, position: int, cell: str) -> list[Column]:
        """What a header means without any option."""
        for text in (cell, last_name(cell)) if PATH.fullmatch(cell) else (cell,):
            name, unit = split_header(text)
            if role := role_named(name):
                return [Column(position, cell, role, (unit,) if unit else ())]
        return []

    def column(self, position: int, cell: str, role: Role) -> tuple[str, Column]:
        """The header without its unit, and the column in that role."""
        name, unit = split_header(cell)
        return name, Column(position, cell, role, (unit,) if unit else ())

    def _chosen(self, position: int, cell: str) -> Column | None:
        for role, wish in self.wishes.items():
            if _same(wish, cell):
                return replace(self.column(position, cell, role)[1], chosen=True)
        for role, wish in self.wishes.items():
            (wanted, given), (name, column) = _split_wish(wish), self.column(position, cell, role)
            if _same(wanted, cell) or _same(wanted, name):
                return replace(column, given_unit=given, chosen=True)
        return None

    def require_met(self, header: Header) -> None:
        for role, wish in self.wishes.items():
            if wish.lower() != "none" and all(column.role != role for column in header.columns):
                raise FesgenError(
                    f"{header.table.place}: no column matches --column {Column(0, '', role).option}={wish}. "
                    f"{header.shown()} Name one of them, and each for one role only."
                )


def _split_wish(wish: str) -> tuple[str, str | None]:
    found = BRACKETED.fullmatch(wish)
    return (found[1].strip(), found[2].strip()) if found and is_unit(found[2]) else (wish, None)


def _same(wanted: str, header: str) -> bool:
    return bool(squashed(wanted)) and squashed(wanted) == squashed(header)
