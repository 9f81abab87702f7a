"""Hands a controller's C to the user."""

import hashlib
import json
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import casadi as ca

import fesgen
from fesgen.advice.adaptation_notes import untried_gains_notes
from fesgen.advice.key_notes import firmware_notes
from fesgen.codegen import cortex, toolchain
from fesgen.codegen.cache import shared_library
from fesgen.codegen.controller import ControllerCode
from fesgen.codegen.params_block import check_label, read_params
from fesgen.codegen.rendering import check_name, render
from fesgen.codegen.simulator import simulator_sources
from fesgen.codegen.single import complaint_in_single
from fesgen.compiler.model import internals
from fesgen.compiler.sampled import Sampled
from fesgen.compiler.wires import wires_between
from fesgen.engine.pair import Pair, block_system, pair_system, plant_system
from fesgen.engine.session import history_length
from fesgen.engine.system import System
from fesgen.errors import FesgenError, did_you_mean
from fesgen.files import OutputFolder
from fesgen.modeling import Block, Component
from fesgen.ride.reading import as_ride
from fesgen.ride.ride import Ride, finely_stepped
from fesgen.runtime import exporting
from fesgen.runtime.firmware import emulation
from fesgen.runtime.firmware.ride_facts import design_of, limits_of
from fesgen.runtime.notes import notes_on
from fesgen.runtime.summaries import PARTS
from fesgen.runtime.system import RideSystem

EXPORTS = ("fmu", "modelica")
TARGETS = ("host", "source", *cortex.PROCESSORS, "params", *EXPORTS)
CMAKE_RESERVED = ("all", "clean", "edit_cache", "help", "install", "preinstall", "rebuild_cache", "test")
IDEALISED = "This controller is idealised: it has no limits and no safety checks. Never connect it to a person."
EXAMPLE_NEEDS = {"elapsed", "encoder_count", "target_cadence_rpm", "enable", "encoder.counts", "encoder.direction"}
EXAMPLE_SETTINGS = {"target_power_w": "target.power_w", "intensity": "target.intensity"}


@dataclass(frozen=True)
class Build:
    """What `build` wrote: its `files`, and `notes` to read before you use them.

    `sizes` are those on a Cortex-M target. `check` is what the emulator found, if it was asked. A failed check raises
    nothing, so read `check["passed"]`. `limits` are those of a ride that went into the controller, by key: each has its
    `value`, its `unit`, and `is_default` if the ride does not state it.
    """

    files: tuple[Path, ...]
    notes: tuple[str, ...]
    sizes: dict[str, Any] | None = None
    check: dict[str, Any] | None = None
    limits: dict[str, dict[str, Any]] = field(default_factory=dict)


def build(
    ride: Ride | Pair | Block | Component | str | Path,
    folder: str | Path,
    *,
    name: str = "fes",
    target: str = "host",
    check: bool = False,
    label: str | None = None,
) -> Build:
    """Write the C of the controller of a ride or a Pair, or of a Block alone, and compile it for the target.

    For the host, the simulator comes with it if there is a plant. The targets fmu and modelica export the plant too,
    and also take a Component alone. The target params writes only a block of parameters, for a firmware to load. It
    needs the participant's `label`, which should be a code and not a name.
    """
    check_name(name)
    if name in CMAKE_RESERVED:
        raise FesgenError(f"The name {name!r} is one of CMake's own targets. Choose another.")
    output, system = OutputFolder(folder, f"build {name}"), _system_of(ride, target)
    _check_target(system, target, check)
    output.check([])
    if label is not None and target != "params":
        raise FesgenError("Only a parameter block has a label. Use the target params, or leave the label out.")
    if target in (*EXPORTS, "params"):
        output = OutputFolder(folder, f"{target} {name}")
        files = _exported(system, name, target) if target in EXPORTS else _block(system, name, label, output)
        limits = {} if target == "modelica" else limits_of(system)
        return Build(tuple(output.write(files)), tuple(_notes(system, target)), limits=limits)
    code, sources = _controller(system, name, target, check)
    libraries, sizes, found = {}, None, None
    facts: dict[str, Any] = {"target": target, "versions": {"fesgen": fesgen.__version__, "casadi": ca.__version__}}
    if target == "host":
        sources |= _simulator(system, name) if system.has_plant else {}
        shared = shared_library(sources, toolchain.baseline_flags())
        libraries[f"lib{name}{toolchain.SHARED_SUFFIX}"] = shared.read_bytes()
    elif target in cortex.PROCESSORS:
        library = cortex.static_library(sources, name, target)
        libraries[f"lib{name}.a"], sizes = library.archive, library.sizes
        found = emulation.check(system, code, library.archive, target) if check else None
        facts["versions"]["compiler"] = library.compiler
        facts |= {"flags": cortex.compiler_flags(target), "sizes": sizes, "check": found}
    files = {path: text.encode() for path, text in (sources | _project(system, code, sources, target)).items()}
    files |= libraries
    files["manifest.json"] = _manifest(system, code, files, facts)
    notes = _notes(system, target)
    if sizes and sizes["double_routines"]:
        notes.append("The C library brings in double precision for a function that this controller calls.")
    if target == "host" and system.has_plant and system.numbers(system.model).trajectories:
        notes.append(
            f"In C, the inputs that follow time keep their first values, unless you set feed in {name}_sim_run."
        )
    return Build(tuple(output.write(files)), tuple(notes), sizes, found, limits_of(system))


def _controller(system: System, name: str, target: str, check: bool = False) -> tuple[ControllerCode, dict[str, str]]:
    _check_controller(system, target, check)
    code = ControllerCode(
        system.controller, name, "single" if system.controller.faults else "double", design_of(system)
    )
    return code, code.sources() | code.numbers(system.controller_parameters, system.table, system.title)


def _block(system: System, name: str, label: str | None, output: OutputFolder) -> dict[str, bytes]:
    label, path = check_label(label), output.path / f"{name}_params.bin"
    code, _ = _controller(system, name, "params")
    output.check([path.name])
    if path.is_file() and (other := read_params(path).label) != label:
        raise FesgenError(f"{path} is the block of {other!r}. Give each participant a folder of their own.")
    return {path.name: code.packed(system.controller_parameters, system.table, label)}


def _exported(system: System, name: str, target: str) -> dict[str, bytes]:
    if target == "modelica":
        return exporting.modelica_file(system, name)
    files = exporting.controller_fmu(system, *_controller(system, name, target)) if system.has_controller else {}
    return exporting.plant_fmu(system, name) | files if system.has_plant else files


def _notes(system: System, target: str) -> list[str]:
    notes = _warnings(system.controller) if system.has_controller and target != "modelica" else []
    if not isinstance(system, RideSystem):
        return [*notes, *system.controller.misspelt]
    of_firmware = [*firmware_notes(system.lookup), *untried_gains_notes(system.ride)] if target != "modelica" else []
    return [*notes, *notes_on(system), *of_firmware]


def _system_of(source: Ride | Pair | Block | Component | str | Path, target: str) -> System:
    if isinstance(source, Block):
        return block_system(source)
    if isinstance(source, Component):
        return plant_system(source)
    if isinstance(source, Pair):
        return pair_system(source, PARTS)
    return RideSystem(finely_stepped(as_ride(source)) if target in EXPORTS else as_ride(source))


def _warnings(block: Sampled) -> list[str]:
    if not block.faults:
        return [IDEALISED]
    if block.unlimited:
        return [f"These outputs go to their safe values on a fault, but have no limits: {', '.join(block.unlimited)}."]
    return []


def _check_target(system: System, target: str, check: bool) -> None:
    if target not in TARGETS:
        raise FesgenError(
            f"There is no target {target!r:.80}.{did_you_mean(target, TARGETS)} Use {', '.join(TARGETS)}."
        )
    if check and target not in cortex.PROCESSORS:
        raise FesgenError(f"The check runs on an emulated processor. Choose a target: {', '.join(cortex.PROCESSORS)}.")
    if not system.has_controller and target not in EXPORTS:
        raise FesgenError(f"A Component has no controller to build. Give a fesgen.Pair, or use {' or '.join(EXPORTS)}.")
    if not system.has_plant and target == "modelica":
        raise FesgenError("The target modelica exports a plant, and a Block has none. Use the target fmu.")


def _check_controller(system: System, target: str, check: bool) -> None:
    block, is_firmware = system.controller, target in (*cortex.PROCESSORS, "params")
    if not block.outputs:
        raise FesgenError("The controller has no Output, so there is nothing to build.")
    if is_firmware and (not block.faults or (block.unlimited and not block.declares_faults)):
        raise FesgenError(
            f"This controller has no safety checks, so it is not built as firmware: {', '.join(block.unlimited[:3])} "
            'would be unlimited. Give each Output that acts a min and a max, or use a ride with model = "standard".'
        )
    if check and not system.has_plant:
        raise FesgenError("The check replays a simulated run, so it needs a plant. Build a fesgen.Pair.")
    if block.faults and (complaint := complaint_in_single(block, system.controller_parameters, system.table)):
        raise FesgenError(f"In single precision the controller would refuse its own parameters: {complaint}.")
    if system.has_plant:
        wires_between(system.model, block)  # which refuses a report that acts, since no limit would hold it
    if check:
        emulation.require_checkable(system)


def _project(system: System, code: ControllerCode, sources: dict[str, str], target: str) -> dict[str, str]:
    """What helps the sources into someone's project."""
    block, compiled = code.block, [path for path in sources if path.endswith(".c")]
    files = {"CMakeLists.txt": code.render("project/CMakeLists.txt", files=compiled)}
    if isinstance(system, RideSystem) and {*block.inputs, *block.parameters} >= EXAMPLE_NEEDS:
        period_us, target_rpm = code.design.period_us, system.ride["target.cadence_rpm"]
        rig = {
            "currents": any(f"{channel}_current_ma" in block.outputs for channel in block.channels),
            "motor": {"motor_torque_nm"} <= block.outputs.keys() and "motor_feedback_nm" in block.inputs,
            "settings": {name: system.ride[key] for name, key in EXAMPLE_SETTINGS.items() if name in block.inputs},
        }
        files["example/main.c"] = code.render("cycling/example.c", period_us=period_us, target=target_rpm, **rig)
    if target == "source" and block.faults:
        files[f"src/{code.name}.h"] = code.render("project/arduino.h")
        files["library.properties"] = code.render("project/library.properties", version=fesgen.__version__)
    return files


def _manifest(system: System, code: ControllerCode, files: dict[str, bytes], facts: dict[str, Any]) -> bytes:
    manifest = {
        "name": code.name,
        "ride": system.title,
        "model_hash": code.hash,
        "precision": code.precision,
        "period_s": system.clock.period or None,
        **facts,
        "parameters": dict(zip(code.block.parameters, system.controller_parameters.tolist(), strict=True)),
        "sha256": {path: hashlib.sha256(data).hexdigest() for path, data in sorted(files.items())},
    }
    return (json.dumps(manifest, indent=1) + "\n").encode()


def _simulator(system: System, name: str) -> dict[str, str]:
    loop, clock, block = system.simulator(may_adapt=False).loop, system.clock, system.controller
    model, numbers = loop.model, system.numbers(loop.model)
    memories = [*block.memories, *(path for path, table in block.stored_tables.items() for _ in table.start)]
    arrays = {
        "parameter": (model.parameters, system.parameters.tolist()),
        "state": (model.states + model.discretes, numbers.start[:, 0].tolist()),
        "input": (model.inputs, numbers.inputs[:, 0].tolist()),
        "memory": (memories, block.start),
    }
    context = {
        "n": name,
        "N": name.upper(),
        "title": system.title,
        "clock": clock,
        "history": history_length(numbers.longest_delay, clock.step),
        "history_row": internals(model).history_row,
        "table": [] if system.table is None else system.table.tolist(),
        "arrays": {
            array: [
                (index, label, value)
                for index, (label, value) in enumerate(zip(*pair, strict=True))
                if value or array != "memory"  # a table may be long
            ]
            for array, pair in arrays.items()
        },
    }
    start = {
        f"include/{name}_ride.h": render("simulator/ride.h", **context),
        f"src/{name}_ride.c": render("simulator/ride.c", **context),
    }
    return simulator_sources(loop, name) | start
