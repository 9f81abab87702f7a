"""Finds and runs the C compiler for this machine."""

import importlib.util
import os
import shlex
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path

from fesgen.errors import ToolchainError

SHARED_SUFFIX = {"win32": ".dll", "darwin": ".dylib"}.get(sys.platform, ".so")
# Without fused multiply-adds, every compiler, processor and lane count rounds alike.
EXACT = ("-std=c99", "-O2", "-ffp-contract=off", "-fno-math-errno")
GCC_TUNING = ("-fno-trapping-math", "-fno-tree-sink", "-fno-tree-vectorize")  # for speed; they change no result
EXTRA = 'pip install "fesgen[compiler]"'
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
        if (found := shutil.which(name)) and not (sys.platform == "win32" and _is_for_msvc(_version([found]))):
            return [os.path.abspath(found)]
    if importlib.util.find_spec("ziglang"):
        return [sys.executable, "-m", "ziglang", "cc"]
    raise ToolchainError(
        f"No C compiler was found that fesgen can use. Install one with: {EXTRA}. Or install gcc or clang (on Windows, "
        "MinGW's), or set CC."
    )


def baseline_flags() -> list[str]:
    """For a library that may run on another computer. Only Zig builds for its own processor unless told otherwise."""
    return ["-mcpu=baseline"] if any(Path(word).name.lower().startswith("zig") for word in host_compiler()) else []


def _version(compiler: Sequence[str]) -> str:
    return run_tool([*compiler, "--version"], Path(tempfile.gettempdir()))


def _is_for_msvc(version: str) -> bool:
    """Such a clang has no -lm, and exports nothing from a library unless each function is marked."""
    return "windows-msvc" in version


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
    version = _version(compiler)
    if _is_for_msvc(version):
        raise ToolchainError(f"{compiler[0]} builds for MSVC, which fesgen cannot load. Unset CC, and run: {EXTRA}")
    tuning = GCC_TUNING if "Free Software Foundation" in version else ()
    options = [*EXACT, *tuning, *flags, "-shared", *position_independent, "-Iinclude"]
    run_tool([*compiler, *options, *files, "-o", output, "-lm"], folder)
    if not (folder / output).is_file():
        raise ToolchainError(f"{compiler[0]} wrote no library. Set CC to a C compiler that takes gcc's options.")
    return (folder / output).read_bytes()
