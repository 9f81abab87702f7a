"""FMI 2.0 co-simulation FMUs of a plant and of a controller, each round the C that fesgen itself runs."""

import io
import zipfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import casadi as ca
import numpy as np

from fesgen.codegen import interface, toolchain
from fesgen.codegen.cache import shared_library
from fesgen.codegen.controller import ControllerCode
from fesgen.codegen.exports.fmi_description import FmiVariable, model_description
from fesgen.codegen.operations import indexed
from fesgen.codegen.printer import Printer
from fesgen.codegen.rendering import render
from fesgen.codegen.simulator import simulator_sources
from fesgen.compiler.fingerprint import digest
from fesgen.compiler.model import internals, own_inputs
from fesgen.compiler.sampled import ELAPSED
from fesgen.compiler.stepping import Loop
from fesgen.errors import ToolchainError

NEEDS_EXTRA = 'The target fmu needs the extra `fmi`. Install it with: pip install "fesgen[fmi]"'
HEADERS = ("fmi2Functions.h", "fmi2FunctionTypes.h", "fmi2TypesPlatform.h")


@dataclass(frozen=True)
class Label:
    """What an FMU says of itself."""

    identifier: str
    description: str
    tool: str
    duration: float
    period: float  # between the controller's steps; 0 if it has none


def controller_fmu(code: ControllerCode, sources: Mapping[str, str], parameters: np.ndarray, label: Label) -> bytes:
    block, real = code.block, code.real
    fields = {field.name: field for field in interface.input_fields(block, real)}
    variables = [
        FmiVariable(name, "parameter", "tunable", item, value, f"params.{name}")
        for (name, item), value in zip(block.parameters.items(), parameters.tolist(), strict=True)
    ]
    variables += [
        FmiVariable(name, "input", "discrete", item, _within(item, 0), f"in.{name}")
        for name, item in block.inputs.items()
        if name != ELAPSED
    ]
    variables += [
        FmiVariable(
            name, "output", "discrete", item, item.safe or 0, f"out.{interface.output_place(block, name, code.name)}"
        )
        for name, item in block.outputs.items()
    ]
    context = {"core": "controller", "n": code.name, "block": block, "real": real, "fields": fields}
    return _packed(label, variables, sources, context)


def _within(declaration: Any, value: float) -> float:
    return float(min(max(value, declaration.min), declaration.max))


def plant_fmu(
    loop: Loop, name: str, step: float, p: np.ndarray, u: np.ndarray, exposed: Sequence[str], label: Label
) -> bytes:
    """The loop has no controller. `exposed` are parameters that may change."""
    model, inner = loop.model, internals(loop.model)
    variables = [
        FmiVariable(key, "parameter", "fixed", item, p[index], f"parameter[{index}]")
        for index, (key, item) in enumerate(model.parameters.items())
        if key in exposed
    ]
    variables += [
        FmiVariable(
            key, "input", "continuous", item := model.variables[key], _within(item, u[index]), f"input[{index}]"
        )
        for index, key in enumerate(own_inputs(model))
    ]
    variables += [
        FmiVariable(key, "output", "continuous", model.variables[key], place=f"sample[{index}]")
        for index, key in enumerate(loop.columns, 1)
    ]
    symbols = ca.SX.sym("p", len(p))
    start = ca.SX(np.concatenate(model.initial(p, u))) if inner.start.conditions else inner.start.guess(symbols)
    results = [ca.densify(start), ca.densify(inner.longest_delays(symbols))]
    places = [indexed("p", len(p))], [indexed("z", results[0].numel()), indexed("longest", results[1].numel())]
    context = {
        "core": "plant",
        "n": name,
        "loop": loop,
        "step": step,
        "parameters": p.tolist(),
        "delays": inner.delays,
        "history_row": inner.history_row,
        "beginning": Printer(ca.Function("beginning", [symbols], results), *places, "double").body(),
    }
    return _packed(label, variables, simulator_sources(loop, name), context)


def changeable_parameters(loop: Loop) -> list[str]:
    """Those that the plant depends on, and that no initial value which was found by iteration rests on."""
    inner = internals(loop.model)

    def used_by(*functions: ca.Function) -> set[int]:
        return {
            index
            for part in functions
            for index, used in enumerate(part.which_depends("p", [part.name_out(0)], 1, False))
            if used
        }

    at_start = used_by(inner.start.guess, inner.start.residual)
    used = used_by(loop.functions["constants"], inner.longest_delays) | at_start
    used -= at_start if inner.start.conditions else set()
    return [name for index, name in enumerate(loop.model.parameters) if index in used]


def _packed(label: Label, variables: list[FmiVariable], sources: Mapping[str, str], context: dict[str, Any]) -> bytes:
    try:
        import fmpy
    except ImportError:
        raise ToolchainError(NEEDS_EXTRA) from None
    files = {Path(path).name: text for path, text in sources.items()}
    guid = digest(label, variables, files)
    context |= {"N": context["n"].upper(), "label": label, "variables": variables, "guid": guid}
    files[f"{label.identifier}_fmi2.c"] = render("fmu/fmi2.c", **context)
    headers = {f"include/{name}": (Path(fmpy.__file__).parent / "c-code" / name).read_text("utf-8") for name in HEADERS}
    about = {"guid": guid, "description": label.description, "generationTool": label.tool}
    times = {"stopTime": label.duration, "stepSize": label.period}
    compiled = sorted(name for name in files if name.endswith(".c"))
    flags = ["-fvisibility=hidden", "-DFMI2_OVERRIDE_FUNCTION_PREFIX", *toolchain.baseline_flags()]
    # FMI 2.0 keeps names such as linux64 for x86, and takes FMI 3.0's for all other processors.
    platform = fmpy.platform if fmpy.architecture.startswith("x86") else fmpy.platform_tuple
    binary = f"binaries/{platform}/{label.identifier}{fmpy.sharedLibraryExtension}"
    members = {
        "modelDescription.xml": model_description(label.identifier, about, variables, compiled, times),
        binary: shared_library(files | headers, flags).read_bytes(),
        **{f"sources/{name}": text.encode() for name, text in files.items()},
    }
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w") as packed:
        for name, data in members.items():
            member = zipfile.ZipInfo(name)  # without a date, so that the same model gives the same bytes
            member.external_attr = 0o644 << 16
            packed.writestr(member, data, zipfile.ZIP_DEFLATED)
    return archive.getvalue()
