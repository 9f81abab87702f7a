"""A live ride's log and summary, kept as it goes."""

import math
import os
import queue
import threading
from array import array
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np

from fesgen.devices.interfaces import DeviceError
from fesgen.devices.live.tally import Tally
from fesgen.engine.log_text import NUMBER_FORMAT
from fesgen.files import reporting
from fesgen.ride.keys.simulation import DEFAULT_SAMPLES
from fesgen.ride.ride import Ride


def add_notes(path: Path, notes: Iterable[str]) -> None:
    with reporting("write", path), path.open("a", encoding="utf-8", errors="replace") as file:
        file.writelines(f"{note}\n" for note in notes)


class Journal:
    """A thread writes whole rows straight to the file, so a slow disk holds nothing up, and a kill cuts no row."""

    def __init__(self, path: Path, columns: Sequence[str], ride: Ride, tally: Tally) -> None:
        self._path, self._columns, self.tally = path, columns, tally
        self._keep_every = math.ceil(ride["simulation.duration"] / ride["controller.period"] / DEFAULT_SAMPLES)
        self._kept, self._rows = array("d"), 0
        self._lines: queue.SimpleQueue[tuple[str, Mapping[str, float]] | None] = queue.SimpleQueue()
        self.error: str | None = None
        with reporting("write", path):
            path.parent.mkdir(parents=True, exist_ok=True)
            self._file = path.open("xb", buffering=0)
            self._file.write((",".join(columns) + "\n").encode())
        self._writer = threading.Thread(target=self._write, daemon=True)
        self._writer.start()

    def add(self, row: Mapping[str, float]) -> None:
        """A column that the row lacks was not measured, and is NaN."""
        if self.error:
            raise DeviceError(self.error)
        values = [row.get(name, math.nan) + 0.0 for name in self._columns]
        self._lines.put((",".join([NUMBER_FORMAT % value for value in values]) + "\n", row))
        if self._rows % self._keep_every == 0:
            self._kept.extend(values)
        self._rows += 1

    def _write(self) -> None:
        try:
            with self._file:
                while (entry := self._lines.get()) is not None:
                    line, row = entry
                    self._write_row(line.encode())
                    self.tally.add(row)
                os.fsync(self._file.fileno())
        except OSError as error:
            self.error = f"Cannot write {self._path}: {error.strerror}."

    def _write_row(self, data: bytes) -> None:
        whole = self._file.tell()
        try:
            while data:
                data = data[self._file.write(data) :]
        except OSError:
            with suppress(OSError):
                self._file.truncate(whole)
            raise

    def close(self) -> None:
        """Afterwards, `error` says whether rows were lost, and `tally` has seen those that were not."""
        self._lines.put(None)
        self._writer.join()

    def samples(self) -> dict[str, np.ndarray]:
        return dict(zip(self._columns, np.reshape(self._kept, (-1, len(self._columns))).T, strict=True))
