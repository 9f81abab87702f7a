"""Finds and runs the C compiler for this machine."""

import importlib.util
import os
import shlex
import shutil
import subprocess
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path

from fesgen.errors import ToolchainError

SHARED_SUFFIX = {"win32": ".dll", "darwin": ".dylib"}.get(sys.platform, ".so")
# Without fused multiply-adds, every compiler, processor and lane count rounds alike.
EXACT = ("-std=c99", "-O2", "-ffp-contract=off", "-fno-math-errno")
# A step is a long chain of dependent operations. These let gcc interleave its stages, and change no result.
GCC_TUNING = ("-fno-trapping-math", "-fschedule-insns", "-fno-tree-vectorize")
HOST_REMEDY = "Check that it works; CC chooses another C compiler, which must take gcc's options."


def host_compiler() -> list[str]:
    """CC, else the system's compiler, else the one that the `compiler` extra installs."""
    if setting := os.environ.get("CC", "").strip():
        try:
            words = [setting] if shutil.which(setting) else shlex.split(setting, posix=os.name != "nt")
        except ValueError:
            words = [setting]
        if found := shutil.which(words[0].strip('"')):
            return [os.path.abspath(found), *words[1:]]
        raise ToolchainError(f"CC is {setting!r}, and there is no such C compiler. Correct CC, or unset it.")
    for name in ("cc", "gcc", "clang"):
        if found := shutil.which(name):
            return [os.path.abspath(found)]
    if importlib.util.find_spec("ziglang"):
        return [sys.executable, "-m", "ziglang", "cc"]
    raise ToolchainError(
        'No C compiler was found. Install one with: pip install "fesgen[compiler]". Or install gcc or clang, or set CC.'
    )


def identity(compiler: Sequence[str]) -> list[object]:
    """Changes when the compiler is replaced, and costs no process."""
    spec = importlib.util.find_spec("ziglang") if "ziglang" in compiler else None
    status = Path(spec.origin if spec and spec.origin else compiler[0]).stat()
    return [*compiler, status.st_size, status.st_mtime_ns]


def run_tool(command: Sequence[str], folder: Path, timeout: float = 600, remedy: str = HOST_REMEDY) -> str:
    try:
        done = subprocess.run(
            command,
            cwd=folder,
            capture_output=True,
            text=True,
            errors="replace",
            timeout=timeout,
            stdin=subprocess.DEVNULL,
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        raise ToolchainError(f"{command[0]} did not run to its end: {error}. Check that it works.") from None
    if done.returncode:
        lines = (done.stderr or done.stdout).strip().splitlines()
        said = "\n".join(line[:200] for line in ([line for line in lines if "error" in line] or lines)[:4])
        raise ToolchainError(f"{command[0]} failed with status {done.returncode}. {remedy}\n{said}".strip())
    return done.stdout


def write_sources(sources: Mapping[str, str], folder: Path) -> list[str]:
    """Returns the names of the C files."""
    for name, text in sources.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(text.encode())
    return sorted(name for name in sources if name.endswith(".c"))


def link_shared(compiler: Sequence[str], sources: Mapping[str, str], flags: Sequence[str], folder: Path) -> bytes:
    output = "library" + SHARED_SUFFIX
    position_independent = [] if sys.platform == "win32" else ["-fPIC"]
    files = write_sources(sources, folder)
    is_gcc = "Free Software Foundation" in run_tool([*compiler, "--version"], folder)
    run_tool(
        [
            *compiler,
            *EXACT,
            *GCC_TUNING * is_gcc,
            *flags,
            "-shared",
            *position_independent,
            "-Iinclude",
            *files,
            "-o",
            output,
            "-lm",
        ],
        folder,
    )
    if not (folder / output).is_file():
        raise ToolchainError(f"{compiler[0]} wrote no library. Set CC to a C compiler that takes gcc's options.")
    return (folder / output).read_bytes()
