"""The build cache. An entry is named by all that went into it, so it is written once and never goes stale."""

import hashlib
import os
import pickle
import platform
import sys
import tempfile
from collections.abc import Callable, Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import casadi as ca
from platformdirs import user_cache_path

from fesgen.codegen import processor, toolchain
from fesgen.compiler.fingerprint import digest
from fesgen.errors import FesgenError
from fesgen.files import write_atomic
from fesgen.resources import PACKAGE, shipped

T = TypeVar("T")
_in_memory: dict[Path, Any] = {}


def folder() -> Path:
    return Path(os.environ.get("FESGEN_CACHE") or user_cache_path("fesgen", appauthor=False)).resolve()


def entry(name: str, make: Callable[[], bytes]) -> Path:
    """The file of that name. It is made if it is missing or damaged, by one process while the others wait."""
    path = folder() / name
    checksum = path.with_name(name + ".sha256")

    def is_whole() -> bool:
        try:
            return checksum.read_bytes() == hashlib.sha256(path.read_bytes()).hexdigest().encode()
        except OSError:
            return False

    if not is_whole():
        from filelock import FileLock  # slow to import, and a cached run does without

        try:
            path.parent.mkdir(parents=True, exist_ok=True, mode=0o700)
            with FileLock(path.with_name(name + ".lock")):
                if not is_whole():
                    data = make()
                    write_atomic(path, data)
                    write_atomic(checksum, hashlib.sha256(data).hexdigest().encode())
        except OSError as error:
            raise FesgenError(
                f"Cannot use the build cache {path.parent}: {error.strerror}. Set FESGEN_CACHE to another folder."
            ) from None
    return path


def remembered(key: Any, make: Callable[[], T]) -> T:
    """What fesgen's compiler makes of `key`."""
    name = digest(key, _own_source(), ca.__version__, sys.version_info[:2]) + ".pickle"
    if folder() / name not in _in_memory:
        _in_memory[folder() / name] = pickle.loads(entry(name, lambda: pickle.dumps(make())).read_bytes())
    return _in_memory[folder() / name]


def shared_library(sources: Mapping[str, str], flags: Sequence[str] = ()) -> Path:
    """The processor is part of the name, since machines may share a cache and a compiler may tune for its host."""
    compiler = toolchain.host_compiler()
    machine = (sys.platform, platform.machine(), processor.features())

    def make() -> bytes:
        with tempfile.TemporaryDirectory(prefix="fesgen-") as scratch:
            return toolchain.link_shared(compiler, sources, flags, Path(scratch))

    options = (toolchain.EXACT, toolchain.GCC_TUNING, list(flags))
    key = digest(sorted(sources.items()), toolchain.identity(compiler), options, machine)
    return entry(key + toolchain.SHARED_SUFFIX, make)


@cache
def _own_source() -> str:
    return hashlib.sha256(b"".join(path.read_bytes() for path in own_source_files())).hexdigest()


def own_source_files() -> list[Path]:
    """All that a cached model or simulator depends on, beside the equations that are its key."""
    rooms = [PACKAGE / room for room in ("modeling", "compiler", "codegen", "engine")]
    return sorted([*(path for room in rooms for path in room.rglob("*.py")), *shipped("templates").rglob("*.j2")])
