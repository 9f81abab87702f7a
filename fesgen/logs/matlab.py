"""MATLAB's .mat files, and other HDF5 files."""

import io
import struct
import warnings
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from fesgen.errors import FesgenError
from fesgen.logs.arrays import plain_array
from fesgen.logs.matrices import Matrices
from fesgen.logs.table import MOST_BYTES, Table, needs_extra, reporting_damage, require_unpacked
from fesgen.logs.variables import variable_tables

HEADER_BYTES, COMPRESSED, PIECE = 128, 15, 16_384
REMEDY = "Save one named vector per column with save(file, '-v7'), or write CSV with writetable."


def matlab_tables(path: Path, data: bytes, matrices: Matrices) -> list[Table]:
    from scipy.io import loadmat

    with _reporting_damage(path):
        if data.startswith(b"MATLAB"):
            _require_small(path, data)
        variables = loadmat(io.BytesIO(data), simplify_cells=True)
    return variable_tables(
        path, {name: value for name, value in variables.items() if not name.startswith("__")}, matrices
    )


def hdf5_tables(path: Path, matrices: Matrices) -> list[Table]:
    try:
        import h5py
        from pymatreader import read_mat
    except ImportError:
        raise needs_extra(path, "a MATLAB v7.3 or other HDF5 file") from None
    with _reporting_damage(path), h5py.File(path) as file:
        require_unpacked(path, _stored_bytes(path, file, h5py), MOST_BYTES)
        variables = read_mat(path, ignore_fields=["#subsystem#"]) if file.userblock_size else _contents(file, h5py)
    return variable_tables(path, variables, matrices)


@contextmanager
def _reporting_damage(path: Path) -> Iterator[None]:
    with reporting_damage(f"{path} is not a readable .mat file", REMEDY), warnings.catch_warnings(action="ignore"):
        yield


def _contents(part: Any, h5py: Any) -> Any:
    if isinstance(part, h5py.Group):
        return {name: _contents(inner, h5py) for name, inner in part.items()}
    return plain_array(np.asarray(part))


def _stored_bytes(path: Path, file: Any, h5py: Any) -> int:
    links: dict[str, Any] = {}
    file.visititems_links(links.__setitem__)
    size = 0
    for name, link in links.items():
        part = file[name] if isinstance(link, h5py.HardLink) else None
        if part is None or (isinstance(part, h5py.Dataset) and (part.external or part.is_virtual)):
            raise FesgenError(f"{path}: {name} is a link, which may lead to another file. Save the numbers themselves.")
        size += part.nbytes if isinstance(part, h5py.Dataset) else 0
    return size


def _require_small(path: Path, data: bytes) -> None:
    tag = struct.Struct("<II" if data[126:128] == b"IM" else ">II")
    start, total = HEADER_BYTES, 0
    while start + tag.size <= len(data):
        kind, size = tag.unpack_from(data, start)
        start += tag.size
        end, inflater = min(start + size, len(data)), zlib.decompressobj()
        for at in range(start, end, PIECE):
            piece = data[at : min(at + PIECE, end)]
            total += len(inflater.decompress(piece) if kind == COMPRESSED else piece)
            require_unpacked(path, total, MOST_BYTES)
        start = end
