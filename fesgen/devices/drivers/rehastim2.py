"""The Hasomed RehaStim2, in the channel list mode of ScienceMode2, and the MOTOmed's angle and torque."""

import struct
from collections.abc import Sequence
from typing import Any, ClassVar

from fesgen.devices.drivers.framing import Packet, ScienceMode2
from fesgen.devices.drivers.sciencemode import ScienceModeStimulator
from fesgen.devices.interfaces import CrankSensor, DeviceError, Electrodes, TorqueSensor, now

HELLO, HELLO_ACK, WATCHDOG, INIT_LIST, START_LIST, STIMULATION_ERROR = 1, 2, 4, 30, 32, 38
ACTUAL_VALUES, KEYBOARD, START_TRAINING, STOP_TRAINING, MOTOMED_ERROR = 60, 76, 80, 86, 90
LEGS, LOCK, UNLOCK = b"\x00", b"\x01", b"\x00"
NARROWEST_US = 20
DOUBLET_GAP = 13  # 8 ms, the least; only single pulses are sent
ERRORS = {-1: "the emergency switch", -2: "an electrode error", -3: "an error of its stimulation module"}
MOTOMED_ERRORS = {-4: "the link to the MOTOmed is broken", -6: "the MOTOmed is not a trainer that it can drive"}
MOTOMED_ENCODER = {"encoder.counts": 360, "encoder.zero_deg": 179.5, "encoder.direction": 1}  # 0 is left at the top


def period_ms(item: Electrodes) -> float:
    return round(2000 / item.frequency_hz) / 2


def list_data(electrodes: Sequence[Electrodes]) -> bytes:
    mask = sum(1 << item.output - 1 for item in electrodes)
    return struct.pack(">4BHB", 0, mask, 0, DOUBLET_GAP, round(2 * (period_ms(electrodes[0]) - 1)), 0)


def pulse_data(electrodes: Sequence[Electrodes], widths_us: Sequence[int]) -> bytes:
    """The device would widen a narrow pulse, past a ceiling or a rise rate, so that becomes none.

    By its protocol it widens a width of 0 too, so a channel that is off also gets 0 mA.
    """
    return b"".join(
        struct.pack(">BHB", 0, width, int(item.current_ma)) if width >= NARROWEST_US else bytes(4)
        for item, width in zip(electrodes, widths_us, strict=True)
    )


class RehaStim2(ScienceModeStimulator):
    title, framing, watchdog = "RehaStim2", ScienceMode2(), 1.2
    current_step_ma, most_ma, widest_us = 2.0, 126, 500
    periods_ms = (10, 1025)
    # pysciencemode sends these XORed and unescaped. The device may do so too, and its echo would then not match.
    unused_numbers = (10, 15, 85, 129, 240)
    stopped_results = (b"\x00", b"\xfd")  # done, or no list was running
    link: ClassVar[dict[str, Any]] = {"baudrate": 460_800, "parity": "E"}
    results: ClassVar[dict[int, str]] = {
        -1: "a transfer error",
        -2: "a parameter error",
        -3: "wrong mode",
        -4: MOTOMED_ERRORS[-4],
        -7: "the MOTOmed is busy",
        -8: "busy",
    }
    _angle_deg: int | None = None
    _torque_nm: float | None = None
    _training = _locked = False

    def pulse_notes(self, electrodes: Sequence[Electrodes]) -> list[str]:
        if len({item.frequency_hz for item in electrodes}) > 1:
            raise DeviceError("The RehaStim2 has one frequency for all channels. Set stimulation.frequency_hz alone.")
        asked, period = electrodes[0].frequency_hz, period_ms(electrodes[0])
        # Its manual gives 40 Hz for eight channels. Fewer are taken to need less time in proportion (assumption).
        shortest = max(10, 25 * len(electrodes) / 8)
        if period < shortest:
            raise DeviceError(
                f"With these channels the RehaStim2 gives up to {1000 / shortest:.3g} Hz. Lower the frequency."
            )
        return [f"The RehaStim2 gives {1000 / period:.4g} Hz for {asked:g} Hz."] if 1000 / period != asked else []

    def _greet(self, packet: Packet) -> None:
        if packet.command == HELLO and not self._started:
            self.port.write(self.framing.encode(Packet(packet.number, HELLO_ACK, b"\0")))

    def _initialise(self) -> None:
        self._ask(INIT_LIST, list_data(self._electrodes))

    def _update(self, electrodes: Sequence[Electrodes], widths_us: Sequence[int], expires: float) -> None:
        self._request(START_LIST, pulse_data(electrodes, widths_us), expires)

    def _notice(self, packet: Packet) -> None:
        code = int.from_bytes(packet.data[:1], signed=True)
        if packet.command == STIMULATION_ERROR:
            raise DeviceError(f"The RehaStim2 reported {ERRORS.get(code, f'error {code}')}.")
        if packet.command == MOTOMED_ERROR:
            raise DeviceError(f"The RehaStim2 reported a fault of the MOTOmed: {MOTOMED_ERRORS.get(code, code)}.")
        if packet.command == HELLO:
            raise DeviceError("The RehaStim2 has reset itself.")
        if packet.command == ACTUAL_VALUES and len(packet.data) >= 6:
            self._angle_deg = int.from_bytes(packet.data[:2], signed=True)
            self._torque_nm = int.from_bytes(packet.data[4:6], signed=True) / 10

    def start_training(self) -> None:
        """The protocol asks for the lock, since it does not define what the MOTOmed's keys would do."""
        self._training = True
        self._ask(START_TRAINING, LEGS)
        self._locked = True
        self._ask(KEYBOARD, LOCK)

    def _release(self) -> str | None:
        ended = not self._training or self._insist(STOP_TRAINING)
        unlocked = not self._locked or self._insist(KEYBOARD, UNLOCK)
        if not ended:
            return "The MOTOmed did not confirm the end of its training, so its motor may still run. Stop it yourself."
        return None if unlocked else "The MOTOmed did not confirm that its keyboard is free again. Restart it."

    def new_angle_deg(self) -> int | None:
        self.receive()
        # During a ride only fresh pulse widths keep the device awake.
        if not self._started and now() - self._last_write > self.watchdog / 3:
            self._write(WATCHDOG)
        angle, self._angle_deg = self._angle_deg, None
        return angle

    def new_torque_nm(self) -> float | None:
        """It comes with the angle."""
        torque, self._torque_nm = self._torque_nm, None
        return torque


class Motomed(CrankSensor):
    """Whole degrees every 20 ms, over the RehaStim2's link. A training also starts the MOTOmed's motor."""

    def __init__(self, stimulator: RehaStim2, start_training: bool) -> None:
        self._stimulator, self._start_training = stimulator, start_training

    def __str__(self) -> str:
        return "the MOTOmed, which needs a running training (see sensor.start_training)"

    def start(self) -> None:
        self._stimulator.connect()
        if self._start_training:
            self._stimulator.start_training()

    def read(self) -> float | None:
        angle = self._stimulator.new_angle_deg()
        return None if angle is None else angle % 360


class MotomedTorque(TorqueSensor):
    """In steps of 0.1 N m. It is taken in whenever the MOTOmed's angle is read."""

    def __init__(self, stimulator: RehaStim2) -> None:
        self._stimulator = stimulator

    def read(self) -> float | None:
        return self._stimulator.new_torque_nm()
