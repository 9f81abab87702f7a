"""ROS 1 and ROS 2 bags, and folders of the CSV files that `rostopic echo -p` writes. Each field is a signal."""

from array import array
from collections.abc import Iterator
from dataclasses import dataclass, field, is_dataclass
from pathlib import Path
from typing import Any

import numpy as np

from fesgen.errors import FesgenError
from fesgen.files import read_limited
from fesgen.logs.bags import messages
from fesgen.logs.matrices import Matrices
from fesgen.logs.numbers import NumberReader
from fesgen.logs.table import MOST_BYTES, Signal, Table, listed
from fesgen.logs.text import ROSTOPIC_TIME, text_tables

STARTS = (b"#ROSBAG V", b"\x89MCAP")
MOST_STAMP_AGE = 1.0  # s; a stamp that is further from the time of recording is of another clock


def is_bag(path: Path) -> bool:
    if path.is_dir():
        return (path / "metadata.yaml").is_file()
    if not path.is_file():  # a pipe can be read only once
        return False
    with path.open("rb") as file:
        start = file.read(16)
    return start.startswith(STARTS) or (start == b"SQLite format 3\0" and path.suffix == ".db3")


@dataclass
class _Topic:
    received: array = field(default_factory=lambda: array("d"))
    stamped: array = field(default_factory=lambda: array("d"))
    fields: dict[str, array] = field(default_factory=dict)
    widths: dict[str, int] = field(default_factory=dict)  # of each field; 0 once it has changed

    def add(self, seconds: float, message: Any) -> None:
        stamp = getattr(getattr(message, "header", None), "stamp", None)
        self.received.append(seconds)
        self.stamped.append(stamp.sec + 1e-9 * stamp.nanosec if stamp else 0)
        for name, numbers in _numbers("", message):
            self.fields.setdefault(name, array("d")).extend(numbers)
            self.widths[name] = len(numbers) if self.widths.get(name) in (None, len(numbers)) else 0

    def time(self) -> np.ndarray:
        """A sender's stamp has less jitter than the time of recording."""
        stamped, received = np.array(self.stamped), np.array(self.received)
        return stamped if (abs(stamped - received) < MOST_STAMP_AGE).all() else received


def bag_tables(path: Path, matrices: Matrices) -> list[Table]:
    notes: list[str] = []
    signals = []
    for name, topic in _topics(path, notes).items():
        time = topic.time()
        for part, numbers in topic.fields.items():
            own = name + part.removesuffix("/data")
            if not topic.widths[part]:
                notes += [f"{own} is not used, since its length changes."] if numbers else []
                continue
            values = np.reshape(numbers, (len(time), -1))
            columns = {own: values[:, 0]} if values.shape[1] == 1 else matrices.columns(own, values, notes, len(time))
            signals += [Signal(key, time, column) for key, column in columns.items()]
    if not signals:
        raise FesgenError(f"{path} is a ROS bag without named numbers. {' '.join(notes) or 'Record the crank angle.'}")
    return [Table.of_signals(str(path), signals, notes)]


def _topics(path: Path, notes: list[str]) -> dict[str, _Topic]:
    topics: dict[str, _Topic] = {}
    unread: dict[str, None] = {}
    for topic, nanoseconds, message in messages(path):
        if message is None:
            unread[topic] = None
        elif topic != "/rosout":
            topics.setdefault(topic, _Topic()).add(1e-9 * nanoseconds, message)
    if unread:
        notes.append(f"Topics not read, as they are large, of a service or of an unknown type: {listed(list(unread))}.")
    return {name: topic for name, topic in topics.items() if name not in unread}


def _numbers(name: str, value: Any) -> Iterator[tuple[str, list[float]]]:
    if is_dataclass(value):
        for key, inner in vars(value).items():
            if key not in ("header", "layout") and not key.isupper():  # those in capitals are constants
                yield from _numbers(f"{name}/{key}", inner)
    elif isinstance(value, np.ndarray):
        yield name, value.astype(float).tolist()
    elif isinstance(value, int | float):
        yield name, [float(value)]


def topic_folder_tables(folder: Path, encoding: str | None) -> list[Table]:
    paths = sorted(folder.glob("*.csv"))
    if sum(path.stat().st_size for path in paths) > MOST_BYTES:
        raise FesgenError(f"The files in {folder} are larger than the limit of {MOST_BYTES / 1e6:g} MB together.")
    notes: list[str] = []
    signals = [signal for path in paths for signal in _topic_file(path, encoding, notes)]
    if not signals:
        raise FesgenError(f"{folder} is a folder with neither a ROS 2 bag nor CSV files from rostopic. Give a file.")
    return [Table.of_signals(str(folder), signals, notes)]


def _topic_file(path: Path, encoding: str | None, notes: list[str]) -> Iterator[Signal]:
    table = text_tables(path, read_limited(path, MOST_BYTES), encoding)[","]
    lines = ((row, cells) for row, cells in table.rows() if cells)
    header = next(lines, (0, [""]))[1]
    if header[0] != ROSTOPIC_TIME:
        notes.append(f"{path.name} is not used, since it is not from rostopic.")
        return
    body = list(lines)
    for row, cells in body:
        if len(cells) != len(header):
            raise FesgenError(f"{path}, row {row}: there are {len(cells)} cells under {len(header)} headers. Mend it.")
    rows, reader = [row for row, _ in body], NumberReader(table, "point")
    time = 1e-9 * reader.read(header[0], [cells[0] for _, cells in body], rows)
    for position, name in enumerate(header):
        part = name.removeprefix("field").removesuffix(".data").replace(".", "/")
        if position and body and not part.startswith(("/header", "/layout")) and _is_number(body[0][1][position]):
            yield Signal(f"/{path.stem}{part}", time, reader.read(name, [cells[position] for _, cells in body], rows))


def _is_number(cell: str) -> bool:
    try:
        float(cell)
    except ValueError:
        return False
    return True
