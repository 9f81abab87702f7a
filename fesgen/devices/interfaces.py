"""What a live ride needs of its devices. One thread makes all the calls, so none of them may block for long."""

import sys
import time
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from fesgen.errors import FesgenError


class DeviceError(FesgenError):
    """The error for a device that is missing, silent or reports a fault. It ends the ride."""


def now() -> float:
    """The time in seconds, on a high-resolution clock that keeps running while the computer sleeps.

    The `expires` times that devices are given are on this clock.
    """
    if sys.platform == "linux":
        return time.clock_gettime(time.CLOCK_BOOTTIME)
    if sys.platform == "darwin":
        return time.clock_gettime(time.CLOCK_MONOTONIC_RAW)
    return time.perf_counter()  # on Windows, time.time() and time.monotonic() tick only every 15.6 ms


@dataclass(frozen=True)
class Electrodes:
    """One stimulation channel: the stimulator's output that it is wired to, and the settings of its pulses."""

    channel: str
    output: int  # from 1, as printed on the device
    current_ma: float  # fixed, or the ceiling where the current is varied
    max_pulse_width_us: int
    frequency_hz: float


class Stimulator(ABC):
    """The base class of a live ride's stimulator.

    A subclass defines `start`, `send` and `stop`, and may define `check`. To vary the current, it also sets
    `current_step_ma` and defines `send_currents`. No call may block for long.
    """

    current_step_ma: float | None = None  # set it, and define send_currents, if the current can be varied

    def check(self, electrodes: Sequence[Electrodes]) -> Sequence[str]:
        """Raise DeviceError if the device is absent or cannot give these pulses. Returns notes for the user."""
        return ()

    @abstractmethod
    def start(self, electrodes: Sequence[Electrodes]) -> None:
        """Get ready, with no pulse yet."""

    @abstractmethod
    def send(self, widths_us: Mapping[str, int], expires: float) -> None:
        """Set each channel's pulse width; 0 is off. Raise DeviceError for anything wrong.

        A busy device may skip a call, but must never queue or repeat one, nor send it once `now()` passes `expires`.
        """

    def send_currents(self, widths_us: Mapping[str, int], currents_ma: Mapping[str, float], expires: float) -> None:
        """Takes the place of `send` in current modulation. Each current is a multiple of `current_step_ma`."""
        raise DeviceError(f"{type(self).__name__} cannot vary the current: it defines no send_currents.")

    @abstractmethod
    def stop(self) -> None:
        """Stop all pulses and let go of the device. Called once, also after `check` or `start` has failed."""


class CrankSensor(ABC):
    """The base class of a live ride's crank encoder.

    A subclass defines `read`, and may define `start` and `stop`. No call may block for long.
    """

    def start(self) -> None:  # noqa: B027
        """Begin to measure."""

    @abstractmethod
    def read(self) -> float | None:
        """The newest count if one has come since the last call, else None. Called about every millisecond."""

    def stop(self) -> None:  # noqa: B027
        """Let go of the device."""


class TorqueSensor(ABC):
    """The base class of a live ride's sensor of the legs' torque on the crank.

    A subclass defines `read`, and may define `start` and `stop`. No call may block for long.
    """

    def start(self) -> None:  # noqa: B027
        """Begin to measure."""

    @abstractmethod
    def read(self) -> float | None:
        """The newest torque of the legs on the crank, in N m and positive when they drive, or None if none is new."""

    def stop(self) -> None:  # noqa: B027
        """Let go of the device."""


@dataclass(frozen=True)
class MotorLimits:
    """The limits on a motor's torque and speed, measured at the crank.

    The controller keeps to them. Set them in the drive too, since the computer can fail.
    """

    torque_nm: float
    brake_torque_nm: float
    torque_rate_nm_per_s: float
    max_cadence_rpm: float


class Motor(ABC):
    """The base class of a live ride's motor, a drive in torque control.

    A subclass defines `start`, `send`, `read` and `stop`, and may define `read_cadence_rpm`. The drive must have a
    watchdog of its own, which takes the torque off when commands stop coming.
    """

    @abstractmethod
    def start(self, limits: MotorLimits) -> None:
        """Get ready, with no torque yet."""

    @abstractmethod
    def send(self, torque_nm: float, expires: float) -> None:
        """Set the torque at the crank, forward. Never queue or repeat it, nor send it once `now()` passes `expires`."""

    @abstractmethod
    def read(self) -> float | None:
        """The newest torque that the drive reports, or None if none is new. Raise DeviceError for its faults."""

    def read_cadence_rpm(self) -> float | None:
        """The newest speed that the drive itself measures, as the crank's cadence, forward, or None if none is new."""
        raise DeviceError(f"{type(self).__name__} reports no speed: it defines no read_cadence_rpm.")

    @abstractmethod
    def stop(self) -> None:
        """Cut the drive's power. Called once, usually from another thread, also if `start` failed or never ran."""


class Remote:
    """A handle with which another thread steers or stops a live ride.

    Pass it to `ride_live`. Set `target_cadence_rpm`, `target_power_w` or `intensity` to steer, read the newest row of
    the log from `latest`, and call `stop` to end the ride.
    """

    def __init__(self) -> None:
        self.target_cadence_rpm: float | None = None  # a planned change replaces it, unless it is 0
        self.target_power_w: float | None = None  # the same, in the power mode
        self.intensity: float | None = None  # the same, from 0 to 1, with controller.kind = "manual"
        self.latest: Mapping[str, float] = {}  # the newest row of the log
        self._stopping = False

    @property
    def stopped(self) -> bool:
        return self._stopping

    def stop(self) -> None:
        """For good: another ride needs another Remote."""
        self._stopping = True
