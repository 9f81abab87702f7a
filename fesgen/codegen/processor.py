"""Which vector instructions this processor has."""

import os
from importlib import import_module
from typing import NamedTuple

from fesgen.errors import FesgenError


class InstructionSet(NamedTuple):
    name: str
    lanes: int
    flags: tuple[str, ...]
    needs: tuple[str, ...]  # as NumPy names them


INSTRUCTION_SETS = (
    InstructionSet("avx512", 8, ("-mavx512f", "-mavx512dq", "-mavx512vl"), ("AVX512F", "AVX512DQ", "AVX512VL")),
    InstructionSet("avx2", 4, ("-mavx2",), ("AVX2",)),
    InstructionSet("portable", 2, (), ()),  # NEON on 64-bit Arm, SSE2 on x86-64
)


def features() -> list[str]:
    """NumPy has already asked both the processor and the operating system."""
    found = getattr(import_module("numpy._core._multiarray_umath"), "__cpu_features__", {})
    return sorted(name for name, present in found.items() if present)


def instruction_set() -> InstructionSet:
    """The widest that runs here, unless FESGEN_SIMD names a narrower one."""
    usable = {item.name: item for item in INSTRUCTION_SETS if set(item.needs) <= set(features())}
    wanted = os.environ.get("FESGEN_SIMD") or next(iter(usable))
    if wanted not in usable:
        raise FesgenError(f"FESGEN_SIMD is {wanted!r}. On this processor it can be {', '.join(usable)}, or unset.")
    return usable[wanted]
