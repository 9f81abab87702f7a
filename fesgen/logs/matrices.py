"""Gives names to the columns of matrices, as --matrix asks."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain

import numpy as np

from fesgen.errors import FesgenError, did_you_mean
from fesgen.logs.names import OF_A_PULSE, last_name, muscles_named, role_named, split_header
from fesgen.logs.table import Row, Table, listed

SKIPPED = ("", "-")


class Matrices:
    """`names` has the headers of each matrix's columns. Those under "" are for a file that is one bare matrix."""

    def __init__(self, names: Mapping[str, Sequence[str]]) -> None:
        self._names = {name: [cell.strip() for cell in _cells(cells)] for name, cells in names.items()}
        self._met: list[str] = []
        self._text_header: list[str] | None = None

    def columns(
        self, name: str, matrix: np.ndarray, notes: list[str], samples: int | None = None
    ) -> dict[str, np.ndarray]:
        """By their headers. Without any, there are none, and a note. `samples` is how many, if a clock says so."""
        self._met.append(name)
        size = " × ".join(map(str, matrix.shape))
        if matrix.ndim != 2:
            notes.append(f"The array {name} ({size}) is not used, since it has more than two dimensions.")
            return {}
        if matrix.shape[0] != (max(matrix.shape) if samples is None else samples):
            matrix = matrix.T
        if (headers := self._names.get(name)) is None:
            what, option = (f"matrix {name}", f"{name}=") if name else ("matrix", "")
            notes.append(
                f"The {what} ({size}) is not used. To use it, name its {matrix.shape[1]} columns in their order: "
                f"--matrix {option}{_example(name)},… with - for one to leave out."
            )
            return {}
        if len(headers) != matrix.shape[1]:
            raise FesgenError(
                f"--matrix gives {len(headers)} names, and the matrix {name} has {matrix.shape[1]} columns. Name each "
                "in its order, with - for one to leave out."
            )
        named = {_header(name, cell): matrix[:, at] for at, cell in enumerate(headers) if cell not in SKIPPED}
        if len(named) < sum(cell not in SKIPPED for cell in headers):
            raise FesgenError(f"--matrix gives two columns of {name or 'the matrix'} one name. Name each differently.")
        return named

    def with_header(self, tables: list[Table]) -> list[Table]:
        """For text, which may be numbers alone. Of its ways to be cut, those that give a column for each name."""
        if (headers := self._names.get("")) is None:
            return tables
        self._met.append("")
        self._text_header = ["" if cell in SKIPPED else cell for cell in headers]
        widths = [_width(table) for table in tables]
        width = next((width for width in widths if width > 1), max(widths))
        if width and len(headers) not in [own for own in widths if own > 1 or own == width]:
            raise FesgenError(
                f"--matrix gives {len(headers)} names, and {tables[0].place} has {width} columns. Name each in its "
                "order, with - for one to leave out. If the log has a header, use --column instead."
            )
        fitting = [table for table, width in zip(tables, widths, strict=True) if width == len(headers)]
        return [replace(table, rows=partial(_below, self._text_header, table)) for table in fitting] or tables

    def require_used(self, table: Table, header: Sequence[str]) -> None:
        if self._text_header not in (None, header):
            raise FesgenError(f"{table.place} has a header of its own. Leave out --matrix; --column names a column.")

    def require_all_met(self, path: object) -> None:
        if unmet := [name for name in self._names if name not in self._met]:
            name = unmet[0]
            hint = did_you_mean(name, self._met) or (f" It has {listed(self._met)}." if self._met else " Leave it out.")
            raise FesgenError(f"{path} has no matrix {name!r} for --matrix.{hint}")


def _cells(cells: Sequence[str]) -> Sequence[str]:
    return cells.split(",") if isinstance(cells, str) else cells


def _below(header: Sequence[str], table: Table) -> Iterator[Row]:
    return chain([(0, header)], table.rows())


def _width(table: Table) -> int:
    """That of most rows, since a title has another."""
    widths = [len(cells) for _, cells in table.head() if not cells[0].startswith(("#", "%"))]
    return max(widths, key=widths.count, default=0)


def _is_of_pulses(name: str) -> bool:
    return role_named(split_header(last_name(name))[0]) in OF_A_PULSE


def _example(name: str) -> str:
    return "right_gluteals,right_hamstrings" if _is_of_pulses(name) else "time_s,angle_deg,right_quadriceps_pw_us"


def _header(matrix: str, cell: str) -> str:
    """A channel's name alone takes its quantity and unit from the matrix's."""
    return f"{cell}_{last_name(matrix)}" if muscles_named(cell) and _is_of_pulses(matrix) else cell
