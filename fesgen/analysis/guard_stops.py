"""Where the firmware's own guard would have stopped a logged ride."""

import numpy as np

from fesgen.engine.host_controller import Firmware
from fesgen.engine.session import Failure
from fesgen.ride.ride import Ride
from fesgen.runtime.compiled_rider import QUIET
from fesgen.runtime.system import RideSystem
from fesgen.units import TURN

PAUSE = 1.0  # s without a pulse, after which the ride counts as paused
RESTART = 5.0  # s after a stop
MOST_STOPS = 20
# The log has its own stimulation, so the controller only needs to count as stimulating, and never as exhausted.
WATCHING = {
    "controller": {
        "kind": "open_loop",
        "open_loop.level": 0.3,
        "allocation": "windows",
        "max_effort": 1,
        "excitation": 0,
    },
    "controller.learning.enabled": False,
    "encoder": {"zero_deg": 0, "direction": 1},
}


def guard_stops(ride: Ride, time: np.ndarray, angle: np.ndarray, is_stimulated: np.ndarray) -> list[Failure]:
    """The controller steps at its own period, on the newest reading. After a stop, it starts again."""
    system, counts = RideSystem(ride.with_values(QUIET).with_values(WATCHING)), ride["encoder.counts"]
    ticks = np.arange(time[0], time[-1], ride["controller.period"])
    rows = np.searchsorted(time, ticks + 1e-9, "right") - 1
    readings = np.floor(angle[rows] / TURN * counts + 1e-6) % counts
    is_active = ticks - np.maximum.accumulate(np.where(is_stimulated, time, -np.inf))[rows] < PAUSE
    targets = min(max(ride["target.cadence_rpm"], 10), ride["safety.max_cadence_rpm"]) * is_active
    firmware, stops, resumes = Firmware(system), list[Failure](), -np.inf
    for tick, reading, target in zip(ticks.tolist(), readings.tolist(), targets.tolist(), strict=True):
        if tick < resumes:
            continue
        inputs = {"encoder_count": reading, "target_cadence_rpm": target, "enable": 1}
        if faults := firmware.step(tick - time[0], inputs)["faults"]:
            name = firmware.block.fault_name(faults)
            stops.append(Failure(tick, firmware.block.fault_text(name), name))
            firmware, resumes = Firmware(system), tick + RESTART
            if len(stops) == MOST_STOPS:
                break
    return stops
