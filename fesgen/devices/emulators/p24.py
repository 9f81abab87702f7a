"""A P24 at the mid level, written from its documents. No real one was compared with it."""

import io

from fesgen.devices.drivers.framing import Packet, ScienceMode4
from fesgen.devices.emulators.device import EmulatedStimulator, Pulse, Refusal
from fesgen.devices.interfaces import now

LATENCY = 0.004  # s (assumption)
OVERHEAD_US = 60  # for each pulse, as the maker's C library counts
LEAST_CHECKED_MA = 15
PARAMETER, NOT_INITIALISED = 2, 7


class EmulatedP24(EmulatedStimulator):
    framing, watchdog = ScienceMode4(), 2.0

    def __init__(self) -> None:
        super().__init__()
        self._ready, self._stop_all = False, False
        self._loose: set[int] = set()
        self._errors: set[int] = set()

    def lose_electrode(self, output: int) -> None:
        """It is noticed when that output next pulses with enough current."""
        self._loose = self._loose | {output}

    def tick(self, crank_angle_deg: float, cadence_rpm: float) -> None:
        super().tick(crank_angle_deg, cadence_rpm)
        if failed := self._loose & {k for k, v in self.pulses.items() if v.current_ma >= LEAST_CHECKED_MA}:
            self._errors |= failed
            self._set({} if self._stop_all else {k: v for k, v in self.pulses.items() if k not in failed}, "electrode")

    def _time_out(self) -> None:
        self._set({}, "watchdog")  # the next update starts the pulses again

    def _take(self, packet: Packet) -> None:
        commands = {30: self._init, 32: self._update, 34: self._stop, 36: self._report}
        if packet.command not in commands:
            self._say(Packet(packet.number, 67, b"\x0b"))
            return
        if packet.command in (32, 36):
            self._fed = now()
        self._answer(packet, LATENCY, commands[packet.command])

    def _init(self, data: bytes) -> None:
        if data not in (b"\0", b"\1"):
            raise Refusal(PARAMETER, "init takes 0 or 1")
        self._ready, self._stop_all, self._errors = True, data == b"\1", set()

    def _stop(self, _: bytes) -> None:
        self._ready, self._fed = False, None
        self._set({}, "stop")

    def _report(self, data: bytes) -> bytes:
        if data != b"\4":
            raise Refusal(PARAMETER, "a report takes 4")
        running = sum(1 << output - 1 for output in self.pulses)
        return bytes([4, running]) + sum(1 << 4 * (output - 1) for output in self._errors).to_bytes(4, "little")

    def _update(self, data: bytes) -> None:
        if not self._ready:
            raise Refusal(NOT_INITIALISED, "an update came before init")
        stream = io.BytesIO(data)

        def take(size: int) -> int:
            if len(field := stream.read(size)) < size:
                raise Refusal(PARAMETER, "an update is too short")
            return int.from_bytes(field)

        mask, pulses, duty = take(1), {}, 0.0
        for output in (bit + 1 for bit in range(8) if mask >> bit & 1):
            count, period = (take(1) >> 4) + 1, take(2)
            points = [(word >> 20, ((word >> 10 & 1023) - 300) / 2) for word in [take(4) for _ in range(count)]]
            pulses[output] = _pulse(points, (period >> 1) / (4 if period & 1 else 2))
            duty += (sum(width for width, _ in points) + OVERHEAD_US) / 1000 / pulses[output].period_ms
        if duty > 1:
            raise Refusal(PARAMETER, "the pulses do not fit into their periods")
        if stream.read():
            raise Refusal(PARAMETER, "an update is too long")
        self._errors = set()
        self._set(pulses, "update")


def _pulse(points: list[tuple[int, float]], period_ms: float) -> Pulse:
    """A real P24 would give an unbalanced pulse. This one refuses it, so that a rehearsal shows it."""
    length, strongest = sum(width for width, _ in points), max(abs(current) for _, current in points)
    for broken, why in (
        (strongest > 130, "the current is above 130 mA"),
        (not 10 <= length <= 65_520, "the pulse is not 10 to 65,520 µs long"),
        (not 0.5 <= period_ms <= 16_383 or length > 1000 * period_ms, "the period is out of range"),
        (sum(width * current for width, current in points) != 0, "the charge is not balanced"),
    ):
        if broken:
            raise Refusal(PARAMETER, why)
    return Pulse(sum(width for width, current in points if current > 0), strongest, period_ms)
