"""The firmware's own C, compiled for this computer."""

import ctypes
from collections.abc import Mapping
from typing import Any

import numpy as np

from fesgen.codegen.cache import shared_library
from fesgen.codegen.controller import ControllerCode
from fesgen.engine.session import PREFIX, Session, load_library
from fesgen.engine.system import System


class _Tape(ctypes.Structure):
    """The head of the bridge's struct."""

    _fields_ = (("address", ctypes.c_void_p), ("room", ctypes.c_int64))


class Firmware:
    """One controller with its state, freshly initialised with the given numbers."""

    def __init__(self, system: System, precision: Any = "single") -> None:
        self.block = system.controller
        code = ControllerCode(self.block, PREFIX, precision)
        library = load_library(shared_library(code.sources() | {"src/bridge.c": code.render("controller/bridge.c")}))
        size, init, self._step = (library[f"{PREFIX}_bridge_{name}"] for name in ("size", "init", "step"))
        size.restype, init.restype, self._step.restype = ctypes.c_size_t, ctypes.c_char_p, None
        init.argtypes = (ctypes.c_void_p,) * 3
        self._step.argtypes = (ctypes.c_void_p, ctypes.c_double, ctypes.c_void_p, ctypes.c_void_p)
        self._bridge = (ctypes.c_double * (size() // 8 + 1))()
        parameters = np.ascontiguousarray(system.controller_parameters)
        table = np.ascontiguousarray([] if system.table is None else system.table)
        if refused := init(self._bridge, parameters.ctypes.data, table.ctypes.data):
            raise system.refusal(f"In {precision} precision the controller refuses its parameters: {refused.decode()}.")

    def step(self, time: float, inputs: Mapping[str, float]) -> dict[str, float]:
        """`time` is in seconds. An input that is left out is NaN, which is a fault."""
        given = np.array([inputs.get(name, np.nan) for name in self.block.inputs], dtype=float)
        results = np.zeros(len(self.block.outputs))
        self._step(self._bridge, time, given.ctypes.data, results.ctypes.data)
        return dict(zip(self.block.outputs, results.tolist(), strict=True))

    def drive(self, session: Session) -> None:
        """Take the place of the session's double-precision controller."""
        session.use_controller(self._step, self._bridge)

    def recorded(self, session: Session) -> tuple[np.ndarray, np.ndarray]:
        """Drive the session to its end. Gives the input struct's fields and the outputs, with a row per step."""
        rows = int(session.clock.duration / session.clock.period) + 2
        tape = np.empty((rows, len(self.block.inputs) + len(self.block.outputs)))
        head = _Tape.from_buffer(self._bridge)
        head.address, head.room = tape.ctypes.data, rows
        self.drive(session)
        try:
            session.finish()
        finally:
            head.address = None
        inputs, outputs = np.hsplit(tape[: rows - head.room], [len(self.block.inputs)])
        return inputs, outputs
