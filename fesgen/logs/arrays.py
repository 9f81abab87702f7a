"""NumPy's .npy and .npz files. Arrays of objects are pickles, and are never loaded."""

import io
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from fesgen.errors import FesgenError
from fesgen.logs.matrices import Matrices
from fesgen.logs.table import MOST_BYTES, Table, require_unpacked
from fesgen.logs.variables import variable_tables


def is_numpy(data: bytes) -> bool:
    """In a zip file, the first member's name stands at byte 30."""
    first_member = data[30 : 30 + int.from_bytes(data[26:28], "little")]
    return data.startswith(b"\x93NUMPY") or (data.startswith(b"PK\3\4") and first_member.endswith(b".npy"))


def numpy_tables(path: Path, data: bytes, matrices: Matrices) -> list[Table]:
    try:
        if data.startswith(b"PK"):
            size = sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(data)).infolist())
            require_unpacked(path, size, MOST_BYTES)
        loaded = np.load(io.BytesIO(data), allow_pickle=False)
        arrays = {"": loaded} if isinstance(loaded, np.ndarray) else dict(loaded)
    except FesgenError:
        raise
    except Exception as error:  # the zip and array layers each have errors of their own
        cause = (
            "holds Python objects, which are pickles, and fesgen never loads one"
            if "pickle" in str(error)
            else f"is damaged ({error})"
        )
        raise FesgenError(f"{path} is a NumPy file that {cause}. Save plain arrays with numpy.savez.") from None
    return variable_tables(path, {name: plain_array(array) for name, array in arrays.items()}, matrices)


def plain_array(array: np.ndarray) -> Any:
    if array.dtype.names:
        return {name: plain_array(array[name]) for name in array.dtype.names}
    return array.item() if array.size == 1 else array.squeeze()
