"""The variables of a MATLAB .mat file, as tables whose first sample is row 1."""

import io
import struct
import warnings
import zlib
from collections.abc import Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from fesgen.errors import FesgenError
from fesgen.logs.names import role_named, split_header
from fesgen.logs.table import MOST_BYTES, MOST_ROWS, Row, Table, cell_text

HEADER_BYTES, COMPRESSED, PIECE = 128, 15, 16_384
REMEDY = "Save one named vector per column with save(file, '-v7'), or write CSV with writetable."


def matlab_tables(path: Path, data: bytes) -> list[Table]:
    from scipy.io import loadmat

    if data.startswith((b"MATLAB 7.3", b"\x89HDF")):
        raise FesgenError(f"{path} is a MATLAB v7.3 (HDF5) file, which fesgen does not read. {REMEDY}")
    try:
        if data.startswith(b"MATLAB") and _unpacks_past_limit(data):
            raise FesgenError(f"{path} unpacks to more than the limit of {MOST_BYTES / 1e6:g} MB. Save less of it.")
        with warnings.catch_warnings(action="ignore"):
            variables = loadmat(io.BytesIO(data), simplify_cells=True)
    except FesgenError:
        raise
    except Exception as error:  # SciPy reports damage with many kinds of error
        raise FesgenError(f"{path} is not a readable .mat file ({error}). {REMEDY}") from None
    tables = list(_tables(path, "", {name: value for name, value in variables.items() if not name.startswith("__")}))
    if not tables:
        raise FesgenError(f"{path} has no named vectors; a MATLAB table or a bare matrix cannot be read. {REMEDY}")
    return tables


def _unpacks_past_limit(data: bytes) -> bool:
    tag = struct.Struct("<II" if data[126:128] == b"IM" else ">II")
    start, total = HEADER_BYTES, 0
    while start + tag.size <= len(data):
        kind, size = tag.unpack_from(data, start)
        start += tag.size
        end, inflater = min(start + size, len(data)), zlib.decompressobj()
        for at in range(start, end, PIECE):
            piece = data[at : min(at + PIECE, end)]
            total += len(inflater.decompress(piece) if kind == COMPRESSED else piece)
            if total > MOST_BYTES:
                return True
        start = end
    return False


def _tables(path: Path, name: str, variables: Mapping[str, Any]) -> Iterator[Table]:
    vectors = {}
    for key, value in variables.items():
        inner = f"{name}.{key}" if name else key
        if isinstance(value, list) and value and all(isinstance(item, dict) for item in value):  # a struct array
            value = {field: np.fromiter((item.get(field) for item in value), object) for field in value[0]}
        if isinstance(value, dict):
            yield from _tables(path, inner, value)
        elif isinstance(value, np.ndarray) and value.ndim == 2 and value.dtype == object:
            yield Table(f"{path}, variable {inner}", partial(_cell_rows, value), inner)
        elif isinstance(value, np.ndarray) and value.ndim == 1 and value.size and not value.dtype.names:
            vectors[key] = value
    if vectors:
        place = f"{path}, variable {name}" if name else str(path)
        # One value for the whole log, such as the angle of a locked crank, holds in every row.
        constants = {key: value for key, value in variables.items() if isinstance(value, str | int | float)}
        yield Table(place, partial(_vector_rows, place, vectors, constants), name or "workspace")


def _cell(value: object) -> str:
    return "" if isinstance(value, np.ndarray) and not value.size else cell_text(value)


def _cell_rows(cells: np.ndarray) -> Iterator[Row]:
    return enumerate(([_cell(value) for value in row] for row in cells), 1)


def _vector_rows(place: str, vectors: dict[str, np.ndarray], constants: dict[str, Any]) -> Iterator[Row]:
    known = {name: len(vector) for name, vector in vectors.items() if role_named(split_header(name)[0])}
    length = max(known.values() or map(len, vectors.values()))
    if length > MOST_ROWS:
        raise FesgenError(f"{place} has more than the limit of {MOST_ROWS:,} rows. Cut it, or keep every n-th row.")
    columns = {name: vector for name, vector in vectors.items() if len(vector) == length or name in known}
    yield 0, [*columns, *constants]
    if len(set(known.values())) > 1:
        lengths = ", ".join(f"{name} has {count}" for name, count in known.items())
        raise FesgenError(f"{place}: the vectors differ in length ({lengths}). Save one value per sample in each.")
    fixed = [cell_text(value) for value in constants.values()]
    for start in range(0, length, PIECE):
        pieces = [map(_cell, vector[start : start + PIECE].tolist()) for vector in columns.values()]
        yield from enumerate(([*cells, *fixed] for cells in zip(*pieces, strict=True)), start + 1)
