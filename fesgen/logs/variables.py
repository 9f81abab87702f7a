"""Named arrays, perhaps nested in structs, as tables whose first sample is row 1."""

import re
from collections.abc import Iterable, Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from fesgen.errors import FesgenError
from fesgen.logs.matrices import Matrices
from fesgen.logs.names import PLAIN_TIME, QUATERNION, role_named, split_header, squashed
from fesgen.logs.table import Row, Signal, Table, cell_text, listed, require_rows

PIECE = 16_384  # rows
OBJECT_REFERENCE = 0xDD000000  # begins the numbers that stand for an object in a v7.3 file


def variable_tables(path: Path, variables: Mapping[str, Any], matrices: Matrices) -> list[Table]:
    reader = _Reader(path, matrices)
    tables = list(reader.tables("", variables))
    if reader.objects:
        reader.notes.append(
            f"Objects, such as a table or a timeseries, are not read: {listed(sorted(reader.objects))}. Save their "
            "arrays, such as Time and Data, or write CSV with writetable."
        )
    if reader.signals:
        tables.append(Table.of_signals(str(path), reader.signals, reader.notes, "signals"))
    if not tables:
        remedy = " ".join(reader.notes) or "Save one named vector per column, or write CSV."
        raise FesgenError(f"{path} has no named vectors. {remedy}")
    return tables


class _Reader:
    def __init__(self, path: Path, matrices: Matrices) -> None:
        self._path, self._matrices = path, matrices
        self.signals: list[Signal] = []
        self.objects: list[str] = []
        self.notes: list[str] = []  # of the whole file

    def tables(self, name: str, variables: Mapping[str, Any]) -> Iterator[Table]:
        vectors: dict[str, np.ndarray] = {}
        matrices = {}
        for key, value in variables.items():
            inner = f"{name}.{key}" if name else key
            if _is_simulink(value):
                self._add_signals(inner, value, variables.get("tout"))
            elif isinstance(value := _plain(value), dict):
                yield from self.tables(inner, value)
            elif not isinstance(value, np.ndarray) or _is_object(value):
                if not isinstance(value, str | int | float | None):
                    self.objects.append(inner)
            elif value.ndim == 2 and value.dtype == object:
                yield Table(f"{self._path}, variable {inner}", partial(_cell_rows, value), inner, notes=self.notes)
            elif value.ndim == 1 and value.size:
                vectors[key] = value
            elif value.size:
                matrices[inner] = self._matrices.columns(inner, value, self.notes)
        for inner, columns in matrices.items():
            place = f"{self._path}, variable {inner}"
            if _has_time(columns) and _has_time(vectors):  # it has a clock of its own
                yield Table(place, partial(_vector_rows, place, columns, {}), inner, notes=self.notes)
            elif twice := sorted(columns.keys() & vectors.keys()):
                raise FesgenError(f"{place}: --matrix names a column {twice[0]}, as another is. Name each differently.")
            else:
                vectors |= columns
        if vectors:
            place = f"{self._path}, variable {name}" if name else str(self._path)
            # One value for the whole log, such as the angle of a locked crank, holds in every row.
            constants = {key: value for key, value in variables.items() if isinstance(value, str | int | float)}
            yield Table(place, partial(_vector_rows, place, vectors, constants), name or "workspace", notes=self.notes)

    def _add_signals(self, name: str, struct: dict[str, Any], tout: Any) -> None:
        """Simulink's "Structure With Time", or its "Structure" beside the solver's `tout`."""
        time, parts = np.ravel(struct["time"]), _signal_structs(struct["signals"])
        time = time if time.size or tout is None else np.ravel(tout)
        for number, part in enumerate(parts, 1):
            label = part.get("label") if isinstance(part.get("label"), str) and part["label"] else None
            is_named_by_struct = len(parts) == 1 and (role_named(split_header(name)[0]) or not label)
            own = name if is_named_by_struct else f"{name}/{label or number}"
            values = np.atleast_1d(np.squeeze(part.get("values", [])))
            if len(time) not in values.shape or not len(time) or values.dtype.kind not in "fiub":
                self.notes.append(
                    f"The signal {own} is not used, since it has no time for each value. Log it with time."
                )
                continue
            require_rows(self._path, len(time))
            columns = {own: values} if values.ndim == 1 else self._matrices.columns(own, values, self.notes, len(time))
            self.signals += [Signal(key, time.astype(float), column.astype(float)) for key, column in columns.items()]


def _is_object(value: np.ndarray) -> bool:
    is_reference = value.dtype == np.uint32 and value.size > 4 and value.flat[0] == OBJECT_REFERENCE
    return is_reference or bool(value.dtype.names) or value.dtype.kind in "cV"


def _has_time(names: Iterable[str]) -> bool:
    return any(re.fullmatch(PLAIN_TIME, squashed(split_header(name)[0])) for name in names)


def _is_simulink(value: Any) -> bool:
    return isinstance(value, dict) and "time" in value and isinstance(value.get("signals"), dict | list)


def _signal_structs(signals: Any) -> list[dict[str, Any]]:
    if isinstance(signals, list):
        return signals
    if isinstance(signals.get("values"), list):  # from a v7.3 file, several signals are a list in each field
        return [dict(zip(signals, own, strict=False)) for own in zip(*signals.values(), strict=False)]
    return [signals]


def _plain(value: Any) -> Any:
    if not isinstance(value, list):
        return value
    if value and all(isinstance(item, dict) for item in value):  # a struct array
        return {field: np.fromiter((item.get(field) for item in value), object) for field in value[0]}
    return np.fromiter(value, object)


def _cell_rows(cells: np.ndarray) -> Iterator[Row]:
    return enumerate(([cell_text(value) for value in row] for row in cells), 1)


def _vector_rows(place: str, vectors: dict[str, np.ndarray], constants: dict[str, Any]) -> Iterator[Row]:
    roles = {name: role_named(split_header(name)[0]) for name in vectors}
    # A list of frequencies, a sensor's mounting or a second stamp need not have a value for each sample.
    known = {
        name: len(vectors[name])
        for name, role in roles.items()
        if role not in (None, "frequency", *QUATERNION) and (role != "time" or _has_time([name]))
    }
    length = max(known.values() or map(len, vectors.values()))
    require_rows(place, length)
    # A vector of another length gets a header, so that it is named as unused, and no cells.
    columns = {name: vector for name, vector in vectors.items() if len(vector) == length or name in known}
    unused = [f"{name} ({len(vectors[name])} values)" for name in vectors if name not in columns]
    yield 0, [*columns, *constants, *unused]
    if len(set(known.values())) > 1:
        lengths = ", ".join(f"{name} has {count}" for name, count in known.items())
        raise FesgenError(
            f"{place}: the vectors differ in length ({lengths}). Save one value per sample in each, or each clock's "
            "vectors with their time in a struct or a matrix of their own."
        )
    fixed = [cell_text(value) for value in constants.values()]
    for start in range(0, length, PIECE):
        pieces = [map(cell_text, vector[start : start + PIECE].tolist()) for vector in columns.values()]
        yield from enumerate(([*cells, *fixed] for cells in zip(*pieces, strict=True)), start + 1)
