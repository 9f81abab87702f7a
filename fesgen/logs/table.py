"""The rows of a log before they mean anything, and how large a log may be."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from itertools import islice
from typing import NamedTuple

import numpy as np

from fesgen.errors import FesgenError

MOST_BYTES = 500_000_000
MOST_ROWS = 4_000_000
HEAD_ROWS = 200  # the header is looked for among these

Row = tuple[int, Sequence[str]]  # its number in the file, and its cells


class Signal(NamedTuple):
    """Numbers with a clock of their own, in seconds."""

    name: str
    time: np.ndarray
    values: np.ndarray


@dataclass(frozen=True)
class Table:
    """One way to see a file as rows: a sheet, a MATLAB variable, or text cut at one delimiter."""

    place: str  # for messages
    rows: Callable[[], Iterator[Row]]
    name: str | None = None  # what --sheet calls it
    delimiter: str | None = None
    notes: list[str] = field(default_factory=list)
    units: Mapping[str, str] = field(default_factory=dict)  # that the format itself gives, by role
    signals: Sequence[Signal] = ()  # if there are any, `rows` has only the header: the time, and then their names

    @classmethod
    def of_signals(cls, place: str, signals: Sequence[Signal], notes: list[str], name: str | None = None) -> "Table":
        header = ["time", *(signal.name for signal in signals)]
        return cls(place, lambda: iter([(0, header)]), name, notes=notes, units={"time": "s"}, signals=signals)

    def head(self) -> list[Row]:
        """The first rows, without the blank ones."""
        rows = []
        # This may be the wrong delimiter or sheet; the right one fails again when it is read in full.
        with suppress(FesgenError):
            for row, cells in islice(self.rows(), HEAD_ROWS):
                if "".join(cells).strip():
                    rows.append((row, cells))
        return rows


class Number(str):
    """A cell that was stored as a number, so its point is a decimal point whatever the text cells use."""

    __slots__ = ()


def cell_text(value: object) -> str:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return Number(value)
    is_empty = value is None or (isinstance(value, np.ndarray) and not value.size)
    return "" if is_empty else str(value)


def quoted(cell: str) -> str:
    cell = cell.strip()
    return repr(cell if len(cell) <= 60 else cell[:60] + "…")


def listed(names: Sequence[str], most: int = 12) -> str:
    return ", ".join(map(quoted, names[:most])) + (f" and {len(names) - most} more" if len(names) > most else "")


def require_rows(place: object, count: int) -> None:
    if count > MOST_ROWS:
        raise FesgenError(f"{place} has more than the limit of {MOST_ROWS:,} rows. Cut it, or keep every n-th row.")


def needs_extra(path: object, kind: str) -> FesgenError:
    return FesgenError(f'{path} is {kind}, which needs the extra `logs`. Install it with: pip install "fesgen[logs]"')


def require_unpacked(path: object, size: int, most: int, remedy: str = "Save less of it.") -> None:
    if size > most:
        raise FesgenError(f"{path} unpacks to more than the limit of {most / 1e6:g} MB. {remedy}")


@contextmanager
def reporting_damage(what: str, remedy: str) -> Iterator[None]:
    """The libraries behind each format report damage with many kinds of error."""
    try:
        yield
    except FesgenError:
        raise
    except Exception as error:
        raise FesgenError(f"{what} ({error}). {remedy}") from None
