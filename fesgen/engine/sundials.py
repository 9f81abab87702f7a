"""Hands the solver CVODE, which comes with CasADi, to an adaptive simulator."""

import ctypes
import math
import weakref
from collections.abc import Mapping
from dataclasses import replace
from functools import cache
from pathlib import Path

import casadi as ca
import numpy as np

from fesgen.compiler.model import internals
from fesgen.compiler.stepping import Loop
from fesgen.engine.clock import Clock
from fesgen.engine.inputs import Trajectory
from fesgen.errors import FesgenError, ToolchainError

# In the order of the generated struct.
FUNCTIONS = """N_VMake_Serial N_VGetArrayPointer N_VDestroy CVodeCreate CVodeFree CVodeInit CVodeReInit CVode
CVodeRootInit CVodeGetRootInfo CVodeWFtolerances CVodeSetUserData CVodeSetErrFile CVodeSetMaxNumSteps
CVodeSetMaxErrTestFails CVodeSetMaxConvFails CVodeSetMaxStep CVodeSetStopTime CVSpgmr CVSpilsSetPreconditioner
CVSpilsSetJacTimesVecFn"""
FEWEST_FORCED_STEPS = 500  # in a run that the time drives, so that a model at rest does not sleep through its input
QUICK_CYCLE = 1e-5  # of the duration, and no more than this many seconds: a switch that keeps so fast a beat chatters
FEWEST_LOOKS, CLOSE_LOOKS, MOST_LOOKS = 1000, 2**15, 2**19  # at the state, in a run
NEVER = 1e300


class _Curve(ctypes.Structure):
    _fields_ = (
        ("input", ctypes.c_int64),
        ("count", ctypes.c_int64),
        ("edges", ctypes.c_void_p),
        ("cubics", ctypes.c_void_p),
    )


class _Settings(ctypes.Structure):
    _fields_ = (
        ("sundials", ctypes.c_void_p),
        ("tolerance", ctypes.c_double),
        ("longest_step", ctypes.c_double),
        ("shortest_cycle", ctypes.c_double),
        ("curves", ctypes.c_void_p),
        ("curve_count", ctypes.c_int64),
        ("breaks", ctypes.c_void_p),
        ("only_checks", ctypes.c_int64),
    )


@cache
def _addresses() -> np.ndarray:
    folder, names = Path(ca.__file__).parent, ("casadi_sundials_common", "casadi_integrator_cvodes")
    try:
        paths = [min(folder.glob(f"*{name}.*"), key=lambda path: len(path.name)) for name in names]
        libraries = [ctypes.CDLL(str(path)) for path in paths]
        found = [libraries[not name.startswith("N_V")][name] for name in FUNCTIONS.split()]
    except (ValueError, OSError, AttributeError) as error:
        raise ToolchainError(
            f"A tolerance needs the CVODE inside CasADi, which this CasADi does not offer ({error}). Use a fixed step."
        ) from None
    return np.array([ctypes.cast(function, ctypes.c_void_p).value for function in found], dtype=np.uintp)


def watchful(clock: Clock, loop: Loop, p: np.ndarray) -> Clock:
    """An adaptive run checks its assertions and notes the past once a step. So it divides a long step, if it may."""
    inner = internals(loop.model)
    if not loop.adaptive or inner.has_updates:
        return clock
    looks = FEWEST_LOOKS if inner.failures or inner.switch_origins else 1
    if inner.flowing or (loop.timed and loop.timed.has_waves):
        shortest = inner.longest_delays(p).full().min(initial=clock.duration)
        looks = min(max(CLOSE_LOOKS, 4 * clock.duration / (shortest + 1e-300)), MOST_LOOKS)
    parts = math.ceil(looks / clock.steps)
    return replace(
        clock,
        step=clock.step / parts,
        duration=clock.steps * clock.step,
        record_interval=clock.record_every * clock.step,
    )


class Solver:
    """It lives as long as its run, and holds all that the C points to."""

    def __init__(self, clock: Clock, trajectories: Mapping[int, Trajectory], is_forced: bool) -> None:
        self._cubics = cubics = {index: one.cubics(clock) for index, one in trajectories.items()}
        curves = [(i, len(c.coefficients), c.edges.ctypes.data, c.coefficients.ctypes.data) for i, c in cubics.items()]
        self._curves = (_Curve * len(curves))(*(_Curve(*fields) for fields in curves))
        self._breaks = np.unique(np.concatenate([[NEVER], *(one.breaks for one in cubics.values())]))
        self.settings = _Settings(
            _addresses().ctypes.data,
            clock.tolerance,
            clock.duration / FEWEST_FORCED_STEPS if is_forced or cubics else clock.duration,
            QUICK_CYCLE * min(clock.duration, 1),
            ctypes.addressof(self._curves),
            len(curves),
            self._breaks.ctypes.data,
        )

    def open(self, library: ctypes.CDLL, prefix: str, instance: np.ndarray, run: ctypes.Structure) -> None:
        address = instance.ctypes.data_as(ctypes.c_void_p)  # which keeps the array alive
        weakref.finalize(self, _close, library[f"{prefix}_sim_close"], address, self.settings)
        if library[f"{prefix}_sim_open"](address, ctypes.byref(run), ctypes.byref(self.settings)):
            raise FesgenError("There is too little memory for the solver. Shorten the model's delays.")


def _close(close: "ctypes._NamedFuncPointer", address: ctypes.c_void_p, _settings: _Settings) -> None:
    close(address)
