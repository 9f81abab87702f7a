"""Finds the crank sensor's zero and direction, with someone turning the crank by hand. Nothing is stimulated."""

import math
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path

from fesgen.devices.drivers.sensors import SerialEncoder, await_reading, name_of
from fesgen.devices.interfaces import CrankSensor, DeviceError, now
from fesgen.devices.live import setup
from fesgen.ride.reading import as_cycling_ride
from fesgen.ride.ride import Ride

STEPS = (
    "Put the RIGHT pedal at the very top",
    "Turn FORWARD a quarter turn, until the right pedal is at the front",
    "Go on FORWARD, until the right pedal is at the very top again",
)
MOTOR_WARNING = "The MOTOmed's motor will start. Make sure that nobody is on it or touching it"
QUARTER_TOLERANCE, TURN_TOLERANCE = 30, 8  # degrees that a hand may miss by (assumptions)
FRESH = 0.5  # s


class _Odometer:
    """Follows the count through its wraps while the person is being asked."""

    def __init__(self, sensor: CrankSensor, counts: int) -> None:
        self._read = sensor.read_unwrapped if isinstance(sensor, SerialEncoder) else sensor.read
        self._counts, self._last = counts, math.nan
        self._widest_step = self._widest_wrap = 0.0
        self.total, self.heard, self.done = await_reading(sensor), now(), threading.Event()

    def follow(self) -> None:
        half = self._counts / 2
        while not self.done.wait(0.001):
            if (count := self._read()) is not None:
                step = (count - self.total + half) % self._counts - half
                if abs(count - self._last) > half:
                    self._widest_wrap = max(self._widest_wrap, abs(step))
                else:
                    self._widest_step = max(self._widest_step, abs(step))
                self.total, self._last, self.heard = self.total + step, count, now()

    def wraps_smoothly(self) -> bool:
        """A count that wraps adds up to a whole turn for almost any `counts`. A wrong one shows as a jump."""
        return self._widest_wrap <= 2 * self._widest_step + 1


def calibrate(ride: Ride | str | Path, ask: Callable[[str], object], *, sensor: setup.GivenSensor = None) -> Ride:
    """Measure the crank encoder's zero and direction, and return the ride with both set.

    A person turns the crank by hand. `ask` must show an instruction, and return once it has been carried out. The ride
    must set `encoder.counts`. Implausible readings raise `DeviceError`.
    """
    ride, stimulator = as_cycling_ride(ride, "The calibration"), None
    setup.require_written(ride, ["encoder.counts"])
    counts, readings = ride["encoder.counts"], []
    with ExitStack() as afterwards:
        if sensor is None and ride["sensor.kind"] == "motomed":
            setup.require_written(ride, ["stimulator.port"])
            stimulator = setup.stimulator_of(ride, "rehastim2")
            afterwards.callback(stimulator.stop)
            if ride["sensor.start_training"]:
                ask(MOTOR_WARNING)
        crank = setup.sensor_of(ride, stimulator, sensor)
        afterwards.callback(crank.stop)
        crank.start()
        odometer = _Odometer(crank, counts)
        following = afterwards.enter_context(ThreadPoolExecutor(1)).submit(odometer.follow)
        afterwards.callback(odometer.done.set)
        for step in STEPS:
            ask(step)
            if following.done():
                following.result()  # raises the sensor's own error
            if now() - odometer.heard > FRESH:
                raise DeviceError(f"The readings stopped coming from {name_of(crank)}. Check it, and start again.")
            readings.append(odometer.total * 360 / counts)
    quarter, turn = readings[1] - readings[0], readings[2] - readings[0]
    if not math.isfinite(turn):
        raise DeviceError(f"A reading from {name_of(crank)} was not a number. Check it, and start again.")
    direction = 1 if turn > 0 else -1
    if abs(direction * quarter - 90) > QUARTER_TOLERANCE or abs(abs(turn) - 360) > TURN_TOLERANCE:
        raise DeviceError(
            f"The sensor moved {quarter:.0f}° in the quarter turn and {turn:.0f}° in the whole. Check encoder.counts "
            f"({counts} per turn of the crank) and that the sensor does not slip, and start again."
        )
    if not odometer.wraps_smoothly():
        raise DeviceError(
            f"The count jumped where it wraps. Check encoder.counts ({counts} per turn of the crank), and start again."
        )
    top = (readings[0] + readings[2] - direction * 360) / 2 + 180 / counts  # the middle of a count
    return ride.with_values({"encoder.zero_deg": round(-direction * top % 360, 1), "encoder.direction": direction})
