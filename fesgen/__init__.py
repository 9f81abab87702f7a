"""FES-cycling riders and controllers, from acausal components to C."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from fesgen.analysis.comparison import Comparison, compare
    from fesgen.analysis.identification.findings import Estimate
    from fesgen.analysis.identification.identify import Identification, identify
    from fesgen.analysis.identification.protocol import identification_plan
    from fesgen.analysis.inspection import inspect
    from fesgen.analysis.replaying import Replay, replay
    from fesgen.analysis.stability.theorem import stability
    from fesgen.analysis.tuning import Tuning, tune
    from fesgen.compiler.model import Model
    from fesgen.devices.live.calibration import calibrate
    from fesgen.devices.live.session import ride_live
    from fesgen.engine.integrate import integrate
    from fesgen.engine.pair import Pair
    from fesgen.engine.result import Result
    from fesgen.engine.session import Failure
    from fesgen.errors import FesgenError
    from fesgen.figures.animation import animate
    from fesgen.figures.forces import plot_forces
    from fesgen.figures.pattern import plot_pattern
    from fesgen.figures.trade import plot_comparison
    from fesgen.library.allocation.motion import MotionModel
    from fesgen.model_files import load_model
    from fesgen.ride.reading import load
    from fesgen.ride.ride import Ride
    from fesgen.runtime.firmware.building import Build, build
    from fesgen.runtime.motion import motion_model
    from fesgen.runtime.notes import ride_notes
    from fesgen.runtime.simulate import simulate
    from fesgen.runtime.sweeps.sweeping import Sweep, SweepInterrupted, sweep
    from fesgen.runtime.system import compile_model

__version__ = "0.1.0"

__all__ = [
    "Build",
    "Comparison",
    "Estimate",
    "Failure",
    "FesgenError",
    "Identification",
    "Model",
    "MotionModel",
    "Pair",
    "Replay",
    "Result",
    "Ride",
    "Sweep",
    "SweepInterrupted",
    "Tuning",
    "animate",
    "build",
    "calibrate",
    "compare",
    "compile_model",
    "identification_plan",
    "identify",
    "inspect",
    "integrate",
    "load",
    "load_model",
    "motion_model",
    "plot_comparison",
    "plot_forces",
    "plot_pattern",
    "replay",
    "ride_live",
    "ride_notes",
    "simulate",
    "stability",
    "sweep",
    "tune",
]

# Loaded on first use, so that a command pays only for what it needs.
_HOMES = {
    "Build": "runtime.firmware.building",
    "Comparison": "analysis.comparison",
    "Estimate": "analysis.identification.findings",
    "Failure": "engine.session",
    "FesgenError": "errors",
    "Identification": "analysis.identification.identify",
    "Model": "compiler.model",
    "MotionModel": "library.allocation.motion",
    "Pair": "engine.pair",
    "Replay": "analysis.replaying",
    "Result": "engine.result",
    "Ride": "ride.ride",
    "Sweep": "runtime.sweeps.sweeping",
    "SweepInterrupted": "runtime.sweeps.sweeping",
    "Tuning": "analysis.tuning",
    "animate": "figures.animation",
    "build": "runtime.firmware.building",
    "calibrate": "devices.live.calibration",
    "compare": "analysis.comparison",
    "compile_model": "runtime.system",
    "identification_plan": "analysis.identification.protocol",
    "identify": "analysis.identification.identify",
    "inspect": "analysis.inspection",
    "integrate": "engine.integrate",
    "load": "ride.reading",
    "load_model": "model_files",
    "motion_model": "runtime.motion",
    "plot_comparison": "figures.trade",
    "plot_forces": "figures.forces",
    "plot_pattern": "figures.pattern",
    "replay": "analysis.replaying",
    "ride_live": "devices.live.session",
    "ride_notes": "runtime.notes",
    "simulate": "runtime.simulate",
    "stability": "analysis.stability.theorem",
    "sweep": "runtime.sweeps.sweeping",
    "tune": "analysis.tuning",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'fesgen' has no attribute {name!r}")
    return getattr(import_module(f"fesgen.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
