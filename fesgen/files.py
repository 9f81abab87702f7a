"""Reading and writing users' files: within limits, atomically, and never over their own work."""

import codecs
import hashlib
import json
import os
import tempfile
import uuid
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from fesgen.errors import FesgenError

LEDGER = ".fesgen-outputs.json"


@contextmanager
def reporting(action: str, path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise FesgenError(f"Cannot {action} {path}: {error.strerror}. Check the path and its permissions.") from None


def as_path(given: object, what: str) -> Path:
    if not isinstance(given, str | os.PathLike):
        raise FesgenError(f"{what} must be a path, and not a {type(given).__name__}.")
    return Path(given)


def read_limited(path: Path, most_bytes: int) -> bytes:
    with reporting("read", path), path.open("rb") as file:
        data = b"" if path.stat().st_size > most_bytes else file.read(most_bytes + 1)
        if max(len(data), path.stat().st_size) > most_bytes:
            raise FesgenError(f"{path} is larger than the limit of {most_bytes / 1e6:g} MB. Is it the right file?")
    return data


def decode_unicode(data: bytes) -> str:
    """UTF-8, UTF-16 or UTF-32 text, with or without a byte-order mark."""
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return data.decode("utf-32")
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return data.decode("utf-16")
    if data[1:4] == bytes(3) or data[:3] == bytes(3):
        return data.decode("utf-32-le" if data[0] else "utf-32-be")
    even, odd = data[0:400:2].count(0), data[1:400:2].count(0)
    if max(even, odd) > len(data[:400]) / 4:
        return data.decode("utf-16-be" if even > odd else "utf-16-le")
    return data.decode("utf-8").lstrip("\ufeff")


@contextmanager
def _staged(path: Path, data: bytes) -> Iterator[Path]:
    temporary = path.parent / f".{uuid.uuid4().hex}.tmp"
    with reporting("write", path):
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            temporary.write_bytes(data)
            yield temporary
        finally:
            temporary.unlink(missing_ok=True)


def write_atomic(path: Path, data: bytes) -> None:
    with _staged(path, data) as temporary:
        temporary.replace(path)


def require_new(path: Path) -> None:
    if os.path.lexists(path):
        raise FesgenError(f"{path} already exists, and fesgen never overwrites it. Choose another name.")
    _require_writable(path.parent)


def _require_writable(folder: Path) -> None:
    with reporting("write to", folder):
        nearest = next(place for place in (folder, *folder.absolute().parents) if place.exists())
        tempfile.TemporaryFile(dir=nearest).close()


def write_new(path: Path, data: bytes) -> None:
    require_new(path)
    with _staged(path, data) as temporary:
        try:
            os.link(temporary, path)  # unlike a rename, this fails if someone else got there first
        except OSError:
            require_new(path)
            temporary.replace(path)  # a file system without links


class OutputFolder:
    """A folder of results. A ledger of hashes tells fesgen's own untouched files, which it may replace, from others."""

    def __init__(self, path: str | Path, job: str) -> None:
        self.path, self._job = as_path(path, "The output folder"), job
        if any(os.path.lexists(parent) and not os.path.isdir(parent) for parent in (self.path, *self.path.parents)):
            raise FesgenError(f"{self.path} is not a folder. Choose another place for the output.")

    def check(self, names: Iterable[str]) -> None:
        """Refuse before the work what `write` would refuse after it."""
        _require_writable(self.path)
        ledger = self._ledger()
        for name in names:
            if os.path.lexists(self.path / name) and not self._is_ours(name, ledger):
                raise FesgenError(
                    f"{self.path / name} was not written by fesgen, or was changed since. "
                    "Move it away, or choose another folder."
                )

    def write(self, files: Mapping[str, bytes], keep: Iterable[str] = ()) -> list[Path]:
        """Also removes what the same job wrote last time and does not write now, which is stale, except for `keep`."""
        hashes = {name: hashlib.sha256(data).hexdigest() for name, data in files.items()}
        self.check(name for name in files if self._hash(name) != hashes[name])
        ledger = self._ledger()
        unfinished = self._job + " (unfinished)"
        interrupted = {name: value for name, value in ledger.pop(unfinished, {}).items() if self._hash(name) == value}
        ledger[self._job] = ledger.get(self._job, {}) | interrupted
        kept = {name: ledger[self._job][name] for name in keep if name in ledger[self._job]}
        stale = [name for name in ledger[self._job] if name not in {*files, *kept} and self._is_ours(name, ledger)]
        # First claim the new content beside the old, so that an interrupted run can be repeated.
        self._save(ledger | {unfinished: hashes})
        for name, data in files.items():
            write_atomic(self.path / name, data)
        for name in stale:
            with reporting("remove", self.path / name):
                (self.path / name).unlink(missing_ok=True)
        others = {job: {name: value for name, value in own.items() if name not in files} for job, own in ledger.items()}
        self._save(others | {self._job: kept | hashes})
        return [self.path / name for name in files]

    def _save(self, ledger: dict[str, dict[str, str]]) -> None:
        write_atomic(self.path / LEDGER, (json.dumps(ledger, indent=1, sort_keys=True) + "\n").encode())

    def _ledger(self) -> dict[str, dict[str, str]]:
        try:
            return {job: {**own} for job, own in json.loads((self.path / LEDGER).read_bytes()).items()}
        except (OSError, ValueError, TypeError, AttributeError):
            return {}

    def _hash(self, name: str) -> str | None:
        path = self.path / name
        if path.is_symlink() or not path.is_file() or not path.resolve().is_relative_to(self.path.resolve()):
            return None
        with reporting("read", path), path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()

    def _is_ours(self, name: str, ledger: dict[str, dict[str, str]]) -> bool:
        found = self._hash(name)
        return found is not None and any(own.get(name) == found for own in ledger.values())
