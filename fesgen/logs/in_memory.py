"""Lets a DataFrame, a dictionary of columns or a `Result` stand where a log's file does."""

import csv
import io
import os
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from fesgen.engine.result import Result
from fesgen.errors import FesgenError


@contextmanager
def as_files(logs: Sequence[Any]) -> Iterator[list[Any]]:
    """A table is read as the text of its CSV file would be, so every option means the same for it."""
    if all(log is None or isinstance(log, str | os.PathLike) for log in logs):
        yield list(logs)
        return
    with tempfile.TemporaryDirectory() as folder:
        paths = list(logs)
        for index, log in enumerate(logs):
            if not (log is None or isinstance(log, str | os.PathLike)):
                paths[index] = Path(folder, f"{type(log).__name__} {index + 1}.csv")
                paths[index].write_bytes(_text(log))
        try:
            yield paths
        except FesgenError as error:
            raise FesgenError(str(error).replace(folder + os.sep, "")) from None


def _text(log: Any) -> bytes:
    if isinstance(log, Result):
        return log.csv()
    if hasattr(log, "to_csv") and hasattr(log, "index"):
        return log.to_csv(index=any(log.index.names)).encode()
    if not isinstance(log, Mapping):
        raise FesgenError(
            f"A log is a file's path, a DataFrame, a dictionary of columns or a Result, and not a {type(log).__name__}."
        )
    columns = [np.asarray(values, dtype=object) for values in log.values()]
    if len({column.shape for column in columns}) != 1 or columns[0].ndim != 1:
        raise FesgenError("The columns of a log must be lists or arrays, all of one length.")
    csv.writer(text := io.StringIO()).writerows([list(log), *zip(*columns, strict=True)])
    return text.getvalue().encode()
