"""Steps sessions of a relay from one controller step to the next, all in one call of C."""

import ctypes
import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from fesgen.engine.session import PREFIX, Session

TIME, FAILURE, WATCHED = 0, 1, 2  # columns of the readings


class _Relayed(ctypes.Structure):
    """NAME_sim_relayed of the generated header."""

    _fields_ = (
        ("groups", ctypes.c_int64),
        ("riders", ctypes.c_void_p),
        ("runs", ctypes.c_void_p),
        ("commands", ctypes.c_void_p),
        ("readings", ctypes.c_void_p),
        ("steps", ctypes.c_int64),
        ("last", ctypes.c_int64),
        ("samples", ctypes.c_void_p),
        ("recorded", ctypes.c_int64),
    )


class Stepper:
    """`commands` and `readings` have a row for each lane of each session. Only a single one can record `samples`."""

    def __init__(self, sessions: Sequence[Session], samples: np.ndarray | None = None) -> None:
        self.sessions, self.samples, engine, clock = sessions, samples, sessions[0].engine, sessions[0].clock
        self.end = (clock.steps - 0.5) * clock.step  # s; a lane whose time is later has reached the duration
        rows = len(sessions) * engine.lanes
        self.commands = np.zeros((rows, len(engine.outputs)))
        self.readings = np.zeros((rows, WATCHED + len(engine.loop.watched or ())))
        self._addresses = np.array([session.addresses() for session in sessions], dtype=np.uintp).T.copy()
        arrays = (array.ctypes.data for array in (*self._addresses, self.commands, self.readings))
        self.relayed = _Relayed(len(sessions), *arrays, math.ceil(clock.period / clock.step) + 1, 2**62)
        if samples is not None:
            self.relayed.last, self.relayed.samples = clock.steps, samples.ctypes.data
        relay = engine.library[f"{PREFIX}_sim_relay"]
        relay.restype = None
        self._relay = partial(relay, ctypes.byref(self.relayed))
        self._fed = [session for session in sessions if session.numbers.trajectories]

    def step(self) -> None:
        for session in self._fed:
            session.feed(self.relayed.steps)
        self._relay()

    def read(self) -> None:
        steps, self.relayed.steps = self.relayed.steps, 0
        self.step()
        self.relayed.steps = steps
