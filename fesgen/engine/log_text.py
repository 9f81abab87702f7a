"""A run's samples as CSV. Python's own formatting would take several times as long as the run."""

import ctypes
import io
from collections.abc import Mapping

import numpy as np

from fesgen.codegen.cache import shared_library
from fesgen.engine.session import load_library
from fesgen.resources import shipped

NUMBER_FORMAT = "%.10g"  # what the C gives too
ROOM = 19  # characters for each number
BLOCK = 2048  # rows


def csv_of(samples: Mapping[str, np.ndarray]) -> bytes:
    source = (shipped("templates") / "log" / "rows.c").read_text("utf-8")
    write_rows = load_library(shared_library({"rows.c": source}))["fesgen_rows"]
    write_rows.argtypes = (ctypes.c_void_p, ctypes.c_int64, ctypes.c_int64, ctypes.c_void_p)
    write_rows.restype = ctypes.c_int64
    text, room = io.BytesIO(), np.empty(BLOCK * len(samples) * ROOM, dtype=np.uint8)
    text.write((",".join(samples) + "\n").encode())
    for first in range(0, len(samples["time_s"]), BLOCK):
        block = np.column_stack([values[first : first + BLOCK] for values in samples.values()])
        block = np.ascontiguousarray(block, dtype=float)
        text.write(room[: write_rows(block.ctypes.data, *block.shape, room.ctypes.data)].data)
    return text.getvalue()
