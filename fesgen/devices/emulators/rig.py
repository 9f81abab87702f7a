"""A motor's drive and a torque sensor on the bench. They stand for no real device, and speak no protocol."""

from collections import deque

from fesgen.devices.interfaces import DeviceError, Motor, MotorLimits, TorqueSensor, now

WATCHDOG = 0.5  # s (assumption)


class EmulatedTorqueSensor(TorqueSensor):
    def __init__(self) -> None:
        self.newest: deque[float] = deque(maxlen=1)  # the bench's thread appends

    def read(self) -> float | None:
        return self.newest.pop() if self.newest else None


class EmulatedMotor(Motor):
    def __init__(self) -> None:
        self.feedback = EmulatedTorqueSensor()
        self.cadence_rpm: deque[float] = deque(maxlen=1)  # the bench's thread appends
        self.stopped = False
        self._limits: MotorLimits | None = None
        self._command = (0.0, 0.0)  # the torque, and when it came

    def start(self, limits: MotorLimits) -> None:
        self._limits = limits

    def send(self, torque_nm: float, expires: float) -> None:
        if self._limits is None or self.stopped:
            raise DeviceError("The emulated motor is not running.")
        if now() > expires:
            raise DeviceError("A command was too old to send: the computer was held up.")
        if not -self._limits.brake_torque_nm <= torque_nm <= self._limits.torque_nm:
            raise DeviceError(f"The emulated motor was asked for {torque_nm:g} N·m, which is outside its limits.")
        self._command = (torque_nm, now())

    def read(self) -> float | None:
        return self.feedback.read()

    def read_cadence_rpm(self) -> float | None:
        return self.cadence_rpm.pop() if self.cadence_rpm else None

    def stop(self) -> None:
        self.stopped = True

    def torque_nm(self) -> float:
        """What the drive is told now."""
        torque, came = self._command
        return 0.0 if self.stopped or now() - came > WATCHDOG else torque
