"""Finds the crank sensor's zero and direction, with someone turning the crank by hand. Nothing is stimulated."""

import math
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from pathlib import Path

from fesgen.devices.drivers.sensors import SerialEncoder, await_reading, name_of
from fesgen.devices.interfaces import CrankSensor, DeviceError, now
from fesgen.devices.live import setup
from fesgen.library import MotorKind
from fesgen.ride.reading import as_cycling_ride
from fesgen.ride.ride import Ride

STEPS = (
    "Put the rider's RIGHT pedal at the very top",
    "Turn FORWARD a quarter turn, until the right pedal is at the front, away from the seat",
    "Go on FORWARD, until the right pedal is at the very top again",
)
TURNS = 10  # by which a scale that is 0.25 % out shows (assumption)
MOTOR_OFF = "Switch the motor's power off, with nobody on the cycle"
BACKWARD = "Turn BACKWARD a quarter turn, until the rider's LEFT pedal is at the front"
MANY_TURNS = f"Turn FORWARD at riding speed for {TURNS} turns or more, and stop with the RIGHT pedal at the very top"
MOTOR_WARNING = "The MOTOmed's motor will start. Make sure that nobody is on it or touching it"
QUARTER_TOLERANCE, TURN_TOLERANCE = 30, 8  # degrees that a hand may miss by (assumptions)
FRESH = 0.5  # s


class _Odometer:
    """Follows the count through its wraps while the person is being asked."""

    following: Future[None]

    def __init__(self, sensor: CrankSensor, counts: int) -> None:
        self._read = sensor.read_unwrapped if isinstance(sensor, SerialEncoder) else sensor.read
        self._name, self._counts, self._last = name_of(sensor), counts, math.nan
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

    def degrees(self) -> float:
        if self.following.done():
            self.following.result()  # raises the sensor's own error
        if now() - self.heard > FRESH:
            raise DeviceError(f"The readings stopped coming from {self._name}. Check it, and start again.")
        if not math.isfinite(total := self.total):
            raise DeviceError(f"A reading from {self._name} was not a number. Check it, and start again.")
        return total * 360 / self._counts

    def after(self, ask: Callable[[str], object], instruction: str) -> float:
        ask(instruction)
        return self.degrees()

    def forget_jumps(self) -> None:
        self._widest_step = self._widest_wrap = 0.0

    def wraps_smoothly(self) -> bool:
        """A count that wraps adds up to a whole turn for almost any `counts`. A wrong one shows as a jump."""
        return self._widest_wrap <= 2 * self._widest_step + 1


@contextmanager
def _following(crank: CrankSensor, counts: int) -> Iterator[_Odometer]:
    with ExitStack() as afterwards:
        afterwards.callback(crank.stop)
        crank.start()
        odometer = _Odometer(crank, counts)
        odometer.following = afterwards.enter_context(ThreadPoolExecutor(1)).submit(odometer.follow)
        afterwards.callback(odometer.done.set)
        yield odometer


def calibrate(ride: Ride | str | Path, ask: Callable[[str], object], *, sensor: setup.GivenSensor = None) -> Ride:
    """Measure the crank encoder's zero and direction, and return the ride with both set.

    A person turns the crank by hand. `ask` must show an instruction, and return once it has been carried out. The ride
    must set `encoder.counts`. Implausible readings raise `DeviceError`. A commanded motor would hide a wrong encoder,
    so its ride has further steps, which check the result.
    """
    ride, stimulator = as_cycling_ride(ride, "The calibration"), None
    setup.require_written(ride, ["encoder.counts"])
    counts, is_driven = ride["encoder.counts"], MotorKind.chosen(ride).is_commanded
    if is_driven:
        ask(MOTOR_OFF)
    with ExitStack() as afterwards:
        if sensor is None and ride["sensor.kind"] == "motomed":
            setup.require_written(ride, ["stimulator.port"])
            stimulator = setup.stimulator_of(ride, "rehastim2")
            afterwards.callback(stimulator.stop)
            if ride["sensor.start_training"]:
                ask(MOTOR_WARNING)
        while_open = afterwards.enter_context(ExitStack())
        odometer = while_open.enter_context(_following(setup.sensor_of(ride, stimulator, sensor), counts))
        top, direction = _top_and_direction(odometer, ask, counts)
        if is_driven:
            at_top, turned_back = odometer.degrees(), odometer.after(ask, BACKWARD)
            _check_backward(direction * (turned_back - at_top))
            if sensor is None and ride["sensor.kind"] == "serial":
                while_open.close()  # a ride opens the port anew, at which many boards restart
                odometer = while_open.enter_context(_following(setup.sensor_of(ride, None, None), counts))
            first, last = odometer.degrees(), odometer.after(ask, MANY_TURNS)
            jump, moved, miss = (direction * change for change in (first - turned_back, last - first, last - top))
            _check_turns(math.remainder(jump, 360), moved, math.remainder(miss, 360), counts)
    top += 180 / counts  # the middle of a count
    return ride.with_values({"encoder.zero_deg": round(-direction * top % 360, 1), "encoder.direction": direction})


def _top_and_direction(odometer: _Odometer, ask: Callable[[str], object], counts: int) -> tuple[float, int]:
    """The reading with the right pedal at the top, in degrees, and 1 if it rises when pedalling forward."""
    readings = [odometer.after(ask, STEPS[0])]
    odometer.forget_jumps()  # an index mark makes one when it is first passed
    readings += [odometer.after(ask, step) for step in STEPS[1:]]
    quarter, turn = readings[1] - readings[0], readings[2] - readings[0]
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
    return (readings[0] + readings[2] - direction * 360) / 2, direction


def _check_backward(moved: float) -> None:
    if abs(moved + 90) > QUARTER_TOLERANCE:
        raise DeviceError(
            f"The sensor moved {moved:+.0f}° where -90° was due. Either it cannot tell the direction, as with a broken "
            "A or B line, or an earlier step took the wrong pedal or went backward. Check it, and start again."
        )


def _check_turns(jump: float, moved: float, miss: float, counts: int) -> None:
    """In degrees, forward. A jump at reopening is no fault if an index mark has mended it since."""
    if moved < 360 * (TURNS - 1.5):  # a part of a turn may have been counted as one, and an index mark jumps
        raise DeviceError(
            f"The sensor counted {moved / 360:.1f} turns forward, and {TURNS} are needed. If you made as many, it "
            "loses counts at speed. Start again."
        )
    if abs(miss) > TURN_TOLERANCE and abs(jump) > TURN_TOLERANCE:
        raise DeviceError(
            f"The reading jumped by {jump:.0f}° when the port was opened again, so no zero would last until the ride. "
            "Use an absolute encoder or an index mark, or keep the board from restarting."
        )
    if abs(miss) > TURN_TOLERANCE:
        raise DeviceError(
            f"After {moved / 360:.0f} turns the sensor was {miss:+.0f}° out, and that grows through a ride. Check "
            f"encoder.counts ({counts} per turn of the crank) and that the sensor does not slip, and start again."
        )
