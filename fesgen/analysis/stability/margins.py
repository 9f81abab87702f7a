"""How much more delay and gain a ride bears, found by simulating it."""

from collections.abc import Callable
from typing import Any

import numpy as np

from fesgen.library.control.patterns import lateness_beliefs
from fesgen.library.settings import channels
from fesgen.ride.ride import Ride
from fesgen.ride.schema import KEYS
from fesgen.runtime.sweeps.batch import Batch

TOLERATED_RPM = 2.5  # RMS cadence error at which a ride counts as lost (assumption)
TOLERATED_SHARE = 0.1  # of the target power, the same in the power mode (assumption)
LONGEST_JUDGED = 30.0  # s
TRIED = 16  # values in each of the two rounds


def margins(ride: Ride) -> dict[str, Any]:
    """Gain is the rider's strength, of which the controller is not told. A margin is None if no loss was found."""
    duration = min(ride["simulation.duration"], ride["simulation.settle"] + LONGEST_JUDGED)
    short = {"simulation.duration": duration, "simulation.settle": ride["simulation.settle"]}
    batch = Batch(ride.with_values(short | lateness_beliefs(ride) | {"simulation.precision": "double"}))

    def holds(columns: dict[str, np.ndarray]) -> np.ndarray:
        figures = batch.run(columns)
        keeps_power = figures.get("power_error_rms_w", 0) <= TOLERATED_SHARE * ride["target.power_w"]
        return (figures.get("band_error_rms_rpm", figures["cadence_error_rms_rpm"]) <= TOLERATED_RPM) & keeps_power

    scales = {key: ride[key] for key in (f"rider.{name}.strength_scale" for name in channels(ride))}
    most_gain = KEYS["rider.strength_scale"].max / max(*scales.values(), 1e-3)

    def with_gain(exponents: np.ndarray) -> np.ndarray:
        return holds({key: np.minimum(scale * np.exp(exponents), KEYS[key].max) for key, scale in scales.items()})

    # Without a delay of its own, a model is delayed by a longer hold, which lags by half its length.
    delays = [key for name in channels(ride) if (key := f"rider.{name}.delay") in batch.system.declarations]
    keys, per_second = (delays, 1) if delays else (["controller.period"], 2)
    most_delay = min(KEYS[key].max - ride[key] for key in keys) / per_second

    def with_delay(seconds: np.ndarray) -> np.ndarray:
        return holds({key: np.minimum(ride[key] + per_second * seconds, KEYS[key].max) for key in keys})

    found: dict[str, Any] = dict.fromkeys(("delay_s", "gain_up", "gain_down"))
    if nominal := bool(with_gain(np.zeros(1))[0]):
        up, down = (_last_holding(with_gain, end) for end in (np.log(most_gain), np.log(0.01)))
        found["delay_s"] = _last_holding(with_delay, most_delay)
        found["gain_up"], found["gain_down"] = (None if edge is None else float(np.exp(edge)) for edge in (up, down))
    searched = {"delay_searched_s": most_delay, "gain_searched": most_gain, "tolerated_rpm": TOLERATED_RPM}
    return {"holds_as_given": nominal, **found, **searched}


def _last_holding(holds: Callable[[np.ndarray], np.ndarray], end: float) -> float | None:
    """Going from 0, where the ride holds, towards `end`: the last value before the first loss."""
    low = 0.0
    for first_round in (True, False):
        values = np.linspace(low, end, TRIED + 1)
        lost = np.flatnonzero(~holds(values[1:]))
        if not lost.size:
            return None if first_round else low
        low, end = float(values[lost[0]]), float(values[lost[0] + 1])
    return low
