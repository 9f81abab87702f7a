"""Arrays in a block. An expression cannot index one, so each access leaves symbols that the generated C fills in."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import count
from numbers import Real
from typing import Any, NamedTuple

import casadi as ca
import numpy as np

from fesgen.errors import ModelError
from fesgen.modeling.declarations import Expr, scalar
from fesgen.modeling.node import Node

MOST_ENTRIES = 65_536
_moments = count()


class Cell(NamedTuple):
    symbol: Expr
    column: int = 0
    following: bool = False  # of the row after the one that was asked for


@dataclass(eq=False)
class Access:
    position: Expr  # in rows
    cells: list[Cell] = field(default_factory=list)  # what is read
    written: Expr = None
    row: Expr = field(default_factory=lambda: ca.SX.sym("row"))  # the position, whole and within the table
    moment: int = field(default_factory=lambda: next(_moments))  # a position may depend on an earlier access


class Table(Node):
    """Memory of `length` numbers that a step reads and writes by index, at a cost that does not depend on the length.

    An index is rounded down and kept within the table. `start` is one number for all entries, or one for each.
    """

    def __init__(self, length: int, *, unit: str, doc: str, start: float | Sequence[float] = 0.0) -> None:
        if not isinstance(length, int | np.integer) or not 1 <= length <= MOST_ENTRIES:
            raise ModelError(f"A Table's length is {length!r}. It must be a whole number from 1 to {MOST_ENTRIES:,}.")
        self.length, self.unit, self.doc = int(length), unit, doc
        self.start = tuple(
            _numbers([start] * length if isinstance(start, Real) else start, (length,), "start").tolist()
        )
        self.accesses: list[Access] = []

    def read(self, index: Expr) -> Expr:
        """It sees what this step has written before."""
        value = ca.SX.sym("entry")
        access = Access(scalar(index, "A Table's index"), [Cell(value)])
        for earlier in self.accesses:
            if earlier.written is not None:
                value = ca.if_else(earlier.row == access.row, earlier.written, value)
        self.accesses = [*self.accesses, access]
        return value

    def write(self, index: Expr, value: Expr) -> None:
        access = Access(scalar(index, "A Table's index"), written=scalar(value, "A Table's entry"))
        self.accesses = [*self.accesses, access]


class PeriodicTable(Node):
    """A controller's table of run-time values at evenly spaced points of one period, interpolated linearly.

    `values` has a row for each point and a column for each name. A ride's model may give them by `ride.table` instead.
    """

    def __init__(
        self,
        rows: int,
        columns: tuple[str, ...],
        *,
        doc: str,
        values: Any = None,
        min: float = -math.inf,
        max: float = math.inf,
    ) -> None:
        self.rows, self.columns, self.doc, self.min, self.max = rows, columns, doc, min, max
        self.values = None if values is None else _numbers(values, (rows, len(columns)), "values")
        self.accesses: list[Access] = []

    def at(self, turns: Expr) -> dict[str, Expr]:
        """`turns` counts periods, and may be any number."""
        turns = scalar(turns, "A PeriodicTable's position")
        below, above = (
            [Cell(ca.SX.sym("entry"), column, following) for column in range(len(self.columns))]
            for following in (False, True)
        )
        access = Access((turns - ca.floor(turns)) * self.rows, below + above)
        self.accesses = [*self.accesses, access]
        weight = access.position - access.row
        return {
            name: low.symbol + weight * (high.symbol - low.symbol)
            for name, low, high in zip(self.columns, below, above, strict=True)
        }


def _numbers(values: Any, shape: tuple[int, ...], name: str) -> np.ndarray:
    try:
        numbers = np.array(values, dtype=float)
    except (TypeError, ValueError):
        numbers = np.array(math.nan)
    if numbers.shape != shape or not np.isfinite(numbers).all():
        raise ModelError(f"A table's {name} must be {' × '.join(map(str, shape))} finite numbers.")
    return numbers
