"""Hands a ride's C to the user."""

from dataclasses import dataclass
from pathlib import Path

from fesgen.codegen import toolchain
from fesgen.codegen.cache import shared_library
from fesgen.codegen.controller import ControllerCode
from fesgen.codegen.rendering import check_name, render
from fesgen.codegen.simulator import simulator_sources
from fesgen.errors import FesgenError, did_you_mean
from fesgen.files import OutputFolder
from fesgen.ride.reading import as_ride
from fesgen.ride.ride import Ride
from fesgen.runtime.engine import history_length
from fesgen.runtime.system import System

TARGETS = ("host", "source")
IDEALISED = "This controller is idealised: it has no limits and no safety checks. Never connect it to a person."


@dataclass(frozen=True)
class Build:
    files: tuple[Path, ...]
    notes: tuple[str, ...]


def build(ride: Ride | str | Path, folder: str | Path, *, name: str = "fes", target: str = "host") -> Build:
    """Write the controller's C. For the host, add the simulator's C and a shared library of both."""
    check_name(name)
    if target not in TARGETS:
        raise FesgenError(
            f"There is no target {target!r:.80}.{did_you_mean(target, TARGETS)} Use {', '.join(TARGETS)}."
        )
    output, system = OutputFolder(folder, f"build {name}"), System(as_ride(ride))
    code = ControllerCode(system.controller, name, "double")
    sources = code.sources() | code.numbers(system.controller_parameters, system.table, system.ride.name)
    libraries = {}
    if target == "host":
        sources |= _simulator(system, name)
        libraries[f"lib{name}{toolchain.SHARED_SUFFIX}"] = shared_library(sources).read_bytes()
    sources["CMakeLists.txt"] = render(
        "CMakeLists.txt", n=name, files=[path for path in sources if path.endswith(".c")]
    )
    files = output.write({path: text.encode() for path, text in sources.items()} | libraries)
    return Build(tuple(files), (IDEALISED,))


def _simulator(system: System, name: str) -> dict[str, str]:
    loop, clock = system.simulator().loop, system.clock()
    model, riders = loop.model, system.riders(loop.model)
    context = {
        "n": name,
        "N": name.upper(),
        "title": system.ride.name,
        "clock": clock,
        "history": history_length(riders.longest_delay, clock.step),
        "delays": model._delay_times.nnz_out(0),
        "table": [] if system.table is None else system.table.tolist(),
        "arrays": {
            "parameter": list(zip(model.parameters, system.parameters.tolist(), strict=True)),
            "state": list(zip(model.states + model.discretes, riders.start[:, 0].tolist(), strict=True)),
            "memory": [(path, item.start) for path, item in system.controller.memories.items()],
        },
    }
    ride = {f"include/{name}_ride.h": render("ride.h", **context), f"src/{name}_ride.c": render("ride.c", **context)}
    return simulator_sources(loop, name) | ride
