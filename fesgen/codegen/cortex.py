"""Compiles a controller for Arm Cortex-M processors, and measures what it links."""

import re
import shutil
import tempfile
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from fesgen.codegen.toolchain import EXACT, run_tool, write_sources
from fesgen.errors import ToolchainError

INSTALL = (
    "On Debian or Ubuntu: apt install gcc-arm-none-eabi libnewlib-arm-none-eabi. Elsewhere, put the Arm GNU Toolchain "
    "on the PATH. The target `source` needs no compiler."
)
# They change no result. Against -O2 they save a tenth of the code, for 4 % more instructions.
SMALL = ("-Os", "-fno-trapping-math", "-fno-code-hoisting", "-ffunction-sections", "-fdata-sections")
_DOUBLE_ROUTINE = re.compile(r"__aeabi_(c?d\w+|\w+2d)|__\w*df\w*")


class Processor(NamedTuple):
    flags: tuple[str, ...]
    board: str  # as QEMU names it
    flash_kib: int = 4096
    ram_kib: int = 4096


def _hard_float(core: str, unit: str, board: str) -> Processor:
    return Processor((f"-mcpu={core}", "-mthumb", f"-mfpu={unit}", "-mfloat-abi=hard"), board)


PROCESSORS = {
    "cortex-m4f": _hard_float("cortex-m4", "fpv4-sp-d16", "mps2-an386"),
    "cortex-m7": _hard_float("cortex-m7", "fpv5-sp-d16", "mps2-an500"),
    # QEMU has no Cortex-M0+. The micro:bit's Cortex-M0 has the same instructions.
    "cortex-m0plus": Processor(("-mcpu=cortex-m0plus", "-mthumb", "-mfloat-abi=soft"), "microbit", 256, 16),
}


def arm_tool(name: str) -> str:
    if found := shutil.which(f"arm-none-eabi-{name}"):
        return str(Path(found).absolute())
    raise ToolchainError(f"arm-none-eabi-{name} was not found. {INSTALL}")


def run_arm(name: str, *arguments: str, folder: Path) -> str:
    return run_tool([arm_tool(name), *arguments], folder, remedy=f"Is its C library installed? {INSTALL}")


def compiler_flags(target: str) -> list[str]:
    return [*PROCESSORS[target].flags, *EXACT, *SMALL]


def link(target: str, *arguments: str, folder: Path) -> None:
    bare = ("-nostartfiles", "--specs=nano.specs", "-Wl,--gc-sections", "-Iinclude")
    run_arm("gcc", *compiler_flags(target), *bare, *arguments, "-lm", folder=folder)


@dataclass(frozen=True)
class StaticLibrary:
    archive: bytes
    compiler: str
    sizes: dict[str, Any]


def static_library(sources: Mapping[str, str], name: str, target: str) -> StaticLibrary:
    with tempfile.TemporaryDirectory(prefix="fesgen-") as scratch:
        folder, archive = Path(scratch), f"lib{name}.a"
        files = write_sources(sources, folder)
        run_arm("gcc", *compiler_flags(target), "-Iinclude", "-c", *files, folder=folder)
        run_arm("ar", "rcsD", archive, *(Path(file).stem + ".o" for file in files), folder=folder)
        compiler = "arm-none-eabi-gcc " + run_arm("gcc", "-dumpversion", folder=folder).strip()
        return StaticLibrary((folder / archive).read_bytes(), compiler, _sizes(name, target, folder))


def _sizes(name: str, target: str, folder: Path) -> dict[str, Any]:
    """Of an image that holds one state, and what init and step need of this library and of C's. It loads no block."""
    (folder / "probe.c").write_text(f'#include "{name}.h"\n{name}_state {name}_probe;\n')
    exported = run_arm("nm", "-g", "--defined-only", f"lib{name}.a", folder=folder).split()
    init, step = (next(word for word in exported if word.startswith(f"{name}_{end}_")) for end in ("init", "step"))
    kept = [f"-Wl,-u,{symbol}" for symbol in (init, f"{name}_default_params", f"{name}_probe")]
    link(target, "probe.c", f"-Wl,-e,{step}", *kept, f"lib{name}.a", "-o", "probe.elf", folder=folder)
    text, data = map(int, run_arm("size", "probe.elf", folder=folder).splitlines()[1].split()[:2])
    lines = map(str.split, run_arm("nm", "-S", "probe.elf", folder=folder).splitlines())
    symbols = {words[-1]: int(words[1], 16) if len(words) == 4 else 0 for words in lines}
    return {
        "flash_bytes": text + data,
        "state_bytes": symbols[f"{name}_probe"],
        "params_bytes": symbols[f"{name}_default_params"],
        "double_routines": sorted(filter(_DOUBLE_ROUTINE.fullmatch, symbols)),
    }
