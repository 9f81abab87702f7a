"""The rows of a log before they mean anything, and how large a log may be."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field

MOST_BYTES = 150_000_000
MOST_ROWS = 2_000_000
HEAD_ROWS = 200  # the header is looked for among these

Row = tuple[int, Sequence[str]]  # its number in the file, and its cells


@dataclass(frozen=True)
class Table:
    """One way to see a file as rows: a sheet, a MATLAB variable, or text cut at one delimiter."""

    place: str  # for messages
    rows: Callable[[], Iterator[Row]]
    name: str | None = None  # what --sheet calls it
    delimiter: str | None = None
    notes: list[str] = field(default_factory=list)


class Number(str):
    """A cell that was stored as a number, so its point is a decimal point whatever the text cells use."""

    __slots__ = ()


def cell_text(value: object) -> str:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return Number(value)
    return "" if value is None else str(value)


def quoted(cell: str) -> str:
    cell = cell.strip()
    return repr(cell if len(cell) <= 60 else cell[:60] + "…")
