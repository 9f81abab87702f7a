"""Runs a built static library on an emulated processor, and compares it with the host."""

import shutil
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from fesgen.codegen import cortex
from fesgen.codegen.controller import ControllerCode
from fesgen.codegen.toolchain import run_tool, write_sources
from fesgen.compiler.sampled import ELAPSED, MICROSECONDS, Sampled
from fesgen.engine.host_controller import Firmware
from fesgen.engine.system import System
from fesgen.errors import RideError, ToolchainError
from fesgen.runtime.simulate import open_session

NOPS = 256  # timed on the emulator, to turn its clock ticks into instructions
TOLERANCE_US = 1
TOLERANCE_SHARE = 1e-3  # of the furthest that any other output went from its safe value
REPORT_SHARE = 1e-2  # the same for an output that only reports, which may follow from a rounded one
MOST_STEPS = 1_000_000
INSTALL = "On Debian or Ubuntu: apt install qemu-system-arm. Elsewhere, put QEMU on the PATH."


def emulator() -> str:
    if found := shutil.which("qemu-system-arm"):
        return str(Path(found).absolute())
    raise ToolchainError(f"qemu-system-arm was not found, and the check needs it. {INSTALL}")


def require_checkable(system: System) -> None:
    emulator()
    clock = system.clock
    if clock.duration / clock.period > MOST_STEPS:
        raise RideError(f"The check replays at most {MOST_STEPS:,} controller steps. Shorten simulation.duration.")


def prepare(code: ControllerCode, archive: bytes, target: str, folder: Path) -> list[str]:
    """Link the library into the harness, and give the command that runs it in that folder."""
    processor = cortex.PROCESSORS[target]
    memory = code.render("check/harness.ld", flash_kib=processor.flash_kib, ram_kib=processor.ram_kib)
    harness = {"harness.c": code.render("check/harness.c", nops=NOPS), "harness.ld": memory}
    write_sources(code.sources() | harness, folder)
    (folder / "library.a").write_bytes(archive)
    cortex.link(target, "harness.c", "library.a", "-Tharness.ld", "-Wl,-e,reset", "-o", "image.elf", folder=folder)
    board = ("-M", processor.board, "-display", "none", "-monitor", "none", "-serial", "null")
    # Each instruction takes 256 ns of emulated time, which is several ticks of the clock.
    return [emulator(), *board, "-semihosting", "-icount", "shift=8,sleep=off", "-kernel", "image.elf"]


def words(block: Sampled, inputs: np.ndarray) -> bytes:
    """Rows of the input struct's fields, as the harness reads them."""
    packed = inputs.astype("<f4")
    if ELAPSED in block.inputs:
        clock = list(block.inputs).index(ELAPSED)
        packed.view("<u4")[:, clock] = inputs[:, clock]
    return packed.tobytes()


def check(system: System, code: ControllerCode, archive: bytes, target: str) -> dict[str, Any]:
    """Record the ride with the host's single-precision build, and replay its inputs to the library."""
    session = open_session(system)
    inputs, expected = Firmware(system).recorded(session)
    with tempfile.TemporaryDirectory(prefix="fesgen-") as scratch:
        folder = Path(scratch)
        command = prepare(code, archive, target, folder)
        (folder / "in").write_bytes(words(code.block, inputs))
        run_tool(command, folder, remedy=f"Either the controller crashed, or QEMU lacks the board. {INSTALL}")
        rows = np.fromfile(folder / "out", dtype="<f4").reshape(-1, expected.shape[1] + 3).astype(float)
    if len(rows) != len(expected):
        raise ToolchainError(f"The emulator ran {len(rows)} of {len(expected)} steps. Check that QEMU works.")
    ticks, stack, nop_ticks = rows[:, -3:].T
    outputs, failure = code.block.outputs, session.failure()
    units = np.array([item.unit for item in outputs.values()])
    safe = np.array([np.nan if item.safe is None else item.safe for item in outputs.values()])
    found = rows[:, :-3]
    is_same = (found == expected) | (np.isnan(found) & np.isnan(expected))  # a report may be NaN or infinite
    with np.errstate(invalid="ignore"):
        acts, difference = ~np.isnan(safe), np.where(is_same, 0, np.abs(found - expected)).max(axis=0)
    worst, used = difference[units == MICROSECONDS].max(initial=0), np.abs(expected - np.nan_to_num(safe)).max(axis=0)
    is_near = difference <= np.where(acts, TOLERANCE_SHARE, REPORT_SHARE) * np.nan_to_num(used)
    differing = np.array(list(outputs))[(units != MICROSECONDS) & (units != "bits") & ~is_near]
    problems = {
        f"the pulse widths differ from the host's by up to {worst:g} µs": worst > TOLERANCE_US,
        "the faults differ from the host's": difference[units == "bits"].any(),
        f"these outputs differ from the host's: {', '.join(differing)}": differing.size > 0,
        "the run gave no stimulation or other output, so nothing was compared": not used[acts].any(),
        f"the recorded ride ended early. {failure}".removesuffix("."): failure is not None,
    }
    problem = next((text for text, found in problems.items() if found), None)
    return {
        "passed": problem is None,
        "problem": problem,
        "board": cortex.PROCESSORS[target].board,
        "steps": len(rows),
        "pulse_width_difference_us": int(worst),
        # The timed stretch of no-operations ends with one more instruction, which reads the clock.
        "worst_step_instructions": round(ticks.max() * (NOPS + 1) / nop_ticks[0]),
        "stack_bytes": int(stack.max()),
    }
