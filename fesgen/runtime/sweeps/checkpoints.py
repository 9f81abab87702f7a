"""Keeps a sweep's finished shares on disk as they come, so that the same sweep can go on after any interruption."""

import hashlib
import io
import shutil
import zipfile
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import numpy as np

from fesgen.files import OutputFolder, write_atomic
from fesgen.runtime.sweeps.batch import Batch, Outcomes
from fesgen.runtime.sweeps.variants import Columns

PREFIX = ".fesgen-sweep-"


class Checkpoint:
    """Its folder is named after all that the results depend on, so no other sweep's can be taken for them."""

    def __init__(self, folder: str | Path, batch: Batch, columns: Columns) -> None:
        OutputFolder(folder, "sweep").check([])
        name = hashlib.sha256(batch.fingerprint().encode())
        for key, values in columns.items():
            name.update(key.encode() + values.tobytes())
        self.path = Path(folder) / f"{PREFIX}{name.hexdigest()[:24]}"

    def add(self, riders: np.ndarray, outcomes: Outcomes) -> None:
        arrays = {name: own.astype(str) if own.dtype == object else own for name, own in outcomes.items()}
        np.savez_compressed(data := io.BytesIO(), np.array(list(arrays)), riders, *arrays.values())
        write_atomic(self.path / f"{riders[0]}.npz", data.getvalue())

    def shares(self) -> Iterator[tuple[np.ndarray, Outcomes]]:
        for path in sorted(self.path.glob("*.npz")):
            # One that a crash has damaged is run again.
            with suppress(OSError, ValueError, EOFError, zipfile.BadZipFile), path.open("rb") as file:
                names, riders, *arrays = np.load(file).values()
                yield riders, dict(zip(names.tolist(), arrays, strict=True))

    def remove(self) -> None:
        shutil.rmtree(self.path, ignore_errors=True)
