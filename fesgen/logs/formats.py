"""Tells a log's format from its first bytes, and gives its tables."""

import re
from pathlib import Path

from fesgen.errors import FesgenError
from fesgen.files import read_limited, reporting
from fesgen.logs.arrays import is_numpy, numpy_tables
from fesgen.logs.matlab import hdf5_tables, matlab_tables
from fesgen.logs.matrices import Matrices
from fesgen.logs.opensim import opensim_tables
from fesgen.logs.ros import bag_tables, is_bag, topic_folder_tables
from fesgen.logs.table import MOST_BYTES, Table
from fesgen.logs.text import text_tables
from fesgen.logs.workbook import workbook_tables

PICKLE = re.compile(rb"\x80[\x02-\x05]")
PACKED = {b"\x1f\x8b": "gzip", b"BZh9": "bzip2", b"\xfd7zXZ": "xz", b"7z\xbc\xaf": "7-Zip", b"\x28\xb5\x2f\xfd": "zstd"}


def tables_of(path: Path, matrices: Matrices, encoding: str | None) -> list[Table]:
    with reporting("read", path):
        if is_bag(path):
            return bag_tables(path, matrices)
        if path.is_dir():
            return topic_folder_tables(path, encoding)
    data = read_limited(path, MOST_BYTES)
    _refuse_unreadable(path, data)
    if is_numpy(data):
        return numpy_tables(path, data, matrices)
    if data.startswith(b"PK\3\4"):
        return workbook_tables(path, data)
    if data.startswith((b"MATLAB 7.3", b"\x89HDF")):
        del data  # it is read from the file, a part at a time
        return hdf5_tables(path, matrices)
    if data.startswith(b"MATLAB 5.0 MAT") or path.suffix.lower() == ".mat":
        return matlab_tables(path, data, matrices)
    tables = text_tables(path, data, encoding)
    return opensim_tables(tables["\t"]) or matrices.with_header(list(tables.values()))


def _refuse_unreadable(path: Path, data: bytes) -> None:
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise FesgenError(f"{path} is an old or encrypted Excel file. Save it as xlsx without a password, or as CSV.")
    if PICKLE.match(data) or path.suffix.lower() in (".pkl", ".pickle"):
        raise FesgenError(
            f"{path} is a Python pickle, which fesgen never loads, since one can run any code. If you trust it, load "
            "it yourself, and save its arrays with numpy.savez or as CSV."
        )
    for start, kind in PACKED.items():
        if data.startswith(start):
            raise FesgenError(f"{path} is a binary file, packed with {kind}. Unpack it, and give the log inside.")
