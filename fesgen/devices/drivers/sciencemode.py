"""What the two Hasomed drivers share: one command at a time, time-outs, and a stop that is confirmed."""

import math
import time
from abc import abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, ClassVar

from fesgen.devices.drivers.framing import Decoder, Framing, Packet
from fesgen.devices.drivers.port import Port
from fesgen.devices.interfaces import DeviceError, Electrodes, Stimulator, now

STOP = 34  # in both protocols
PROBE_TIME, PROBE_RETRY = 0.9, 0.1  # s; a RehaStim2 announces itself every 0.5 s
STOP_TIME, STOP_RETRY = 0.3, 0.035  # s


def cable_of(output: int) -> str:
    """Both devices have the same cables."""
    side, colour = divmod(output - 1, 4)
    return f"{('yellow', 'green')[side]} side, {('red', 'blue', 'black', 'white')[colour]} cable"


class ScienceModeStimulator(Stimulator):
    current_step_ma: float
    title: ClassVar[str]
    framing: ClassVar[Framing]
    link: ClassVar[dict[str, Any]]
    results: ClassVar[dict[int, str]]
    watchdog: ClassVar[float]  # s
    periods_ms: ClassVar[tuple[float, float]]
    most_ma: ClassVar[int]
    widest_us: ClassVar[int]
    stopped_results: ClassVar[tuple[bytes, ...]]  # the answers to a stop after which no pulse flows
    unused_numbers: ClassVar[tuple[int, ...]] = ()

    def __init__(self, port: str, timeout: float = 0.15) -> None:
        self._name, self._timeout = port, timeout
        self._port: Port | None = None
        self._decoder, self._number = Decoder(self.framing), 0
        self._awaited: tuple[int, int, float] | None = None  # the reply's number and command, and when it is due
        self._electrodes: Sequence[Electrodes] = ()
        self._started = False
        self._ended = False  # for good, by a stop or by anything wrong
        self._last_write = 0.0

    @abstractmethod
    def pulse_notes(self, electrodes: Sequence[Electrodes]) -> list[str]:
        """Raises if the device cannot give these pulses together."""

    @abstractmethod
    def _initialise(self) -> None: ...

    @abstractmethod
    def _update(self, electrodes: Sequence[Electrodes], widths_us: Sequence[int], expires: float) -> None:
        """The device is free for a command. Both are in the order of the outputs, with the present currents."""

    @abstractmethod
    def _notice(self, packet: Packet) -> None:
        """Sees every packet from the device, and raises for an error."""

    @property
    def port(self) -> Port:
        if self._port is None:
            self._require_usable()
            self._port = Port(self.title, self._name, **self.link)
        return self._port

    def _require_usable(self) -> None:
        if self._ended:
            raise DeviceError(f"The {self.title} has been stopped, and stays stopped. Begin a new ride.")

    @contextmanager
    def _ending_on_error(self) -> Iterator[None]:
        self._require_usable()
        try:
            yield
        except BaseException:
            self._ended = True
            raise

    def check(self, electrodes: Sequence[Electrodes]) -> Sequence[str]:
        outputs, (shortest, longest) = [item.output for item in electrodes], self.periods_ms
        if not outputs or len(set(outputs) & set(range(1, 9))) < len(outputs):
            raise DeviceError(f"The {self.title} has outputs 1 to 8, and each channel needs its own. Got {outputs}.")
        for item in electrodes:
            table, step = f"stimulation.{item.channel}", self.current_step_ma
            if not 1000 / longest <= item.frequency_hz <= 1000 / shortest:
                raise DeviceError(
                    f"{table}.frequency_hz is {item.frequency_hz:g}. The {self.title} gives "
                    f"{1000 / longest:.2g} to {1000 / shortest:g} Hz."
                )
            if not 0 < item.current_ma <= self.most_ma or item.current_ma % step:
                raise DeviceError(
                    f"{table}.current_ma is {item.current_ma:g}. The {self.title} gives {step:g} to {self.most_ma} mA, "
                    f"in steps of {step:g}."
                )
            if item.max_pulse_width_us > self.widest_us:
                raise DeviceError(
                    f"{table}.max_pulse_width_us is above the {self.title}'s {self.widest_us} µs. Lower it."
                )
        notes = self.pulse_notes(electrodes)
        self.connect()
        return [*notes, *self.port.notes()]

    def connect(self) -> None:
        """A stop is the harmless way to ask whether the device is there."""
        self._require_usable()
        self.port.read()
        if not self._confirm(STOP, PROBE_TIME, PROBE_RETRY):
            raise DeviceError(f"There is no answer from {self.port.title}. Check that it is on, and the port's name.")

    def start(self, electrodes: Sequence[Electrodes]) -> None:
        with self._ending_on_error():
            self.check(electrodes)
            self._electrodes, self._started = sorted(electrodes, key=lambda item: item.output), True
            self._initialise()

    def send(self, widths_us: Mapping[str, int], expires: float) -> None:
        self.send_currents(widths_us, {item.channel: item.current_ma for item in self._electrodes}, expires)

    def send_currents(self, widths_us: Mapping[str, int], currents_ma: Mapping[str, float], expires: float) -> None:
        with self._ending_on_error():
            if not self._started:
                raise DeviceError(f"The {self.title} is not started.")
            for item in self._electrodes:
                width, current = widths_us[item.channel], currents_ma[item.channel]
                if not 0 <= width <= item.max_pulse_width_us:
                    raise DeviceError(f"A pulse of {width} µs is outside the limit of {item.channel}.")
                if not 0 <= current <= item.current_ma or current % self.current_step_ma:
                    raise DeviceError(
                        f"A current of {current:g} mA is outside the limit or the steps of {item.channel}."
                    )
            self.receive()
            if now() - self._last_write > self.watchdog:  # an update would restart a P24
                raise DeviceError(f"The {self.title} has stopped itself: it had no command for {self.watchdog:g} s.")
            if self._awaited is None:
                present = [replace(item, current_ma=currents_ma[item.channel]) for item in self._electrodes]
                widths = [int(widths_us[item.channel]) if item.current_ma else 0 for item in present]
                self._update(present, widths, expires)

    def stop(self) -> None:
        self._ended = True
        if self._port is None:
            return
        try:
            self._port.discard_unsent()
            confirmed = not self._started or self._insist(STOP)
            complaint = self._release()
        finally:
            self._port.close()
            self._port = None
        if not confirmed:
            raise DeviceError(
                f"The {self.title} did not confirm the stop. Its own watchdog should end the pulses within "
                f"{self.watchdog:g} s. Switch it off."
            )
        if complaint:
            raise DeviceError(complaint)

    def _release(self) -> str | None:
        """After the pulses have been stopped. Returns what went wrong."""
        return None

    def _insist(self, stop: int, data: bytes = b"") -> bool:
        """An error of the port may pass, so it does not end the attempts."""
        until = now() + max(STOP_TIME, self._timeout)
        while (left := until - now()) > 0:
            try:
                return self._confirm(stop, left, STOP_RETRY, data)
            except DeviceError:
                time.sleep(0.005)
        return False

    def _confirm(self, stop: int, patience: float, retry: float, data: bytes = b"") -> bool:
        """Unlike any other command, a stop is safe to repeat, and does not wait its turn."""
        pending, self._awaited = self._awaited and self._awaited[:2], None
        numbers, again, until = set(), 0.0, now() + patience
        while True:
            if (moment := now()) >= again:
                numbers.add(self._write(stop, data))
                again = moment + retry
            time.sleep(0.001)
            for packet in self._decoder.feed(self.port.read()):
                self._greet(packet)
                if packet.command == stop + 1 and packet.number in numbers and packet.data[:1] in self.stopped_results:
                    return True
                if packet[:2] == pending:
                    again = 0.0  # a device that was too busy for the stop is now free
            if moment > until:
                return False

    def _greet(self, packet: Packet) -> None:
        """Sees the packets that come while no ride runs."""

    def _next_number(self) -> int:
        self._number = (self._number + 1) % self.framing.numbers
        if self._number in self.unused_numbers:
            return self._next_number()
        return self._number

    def _write(self, command: int, data: bytes = b"", expires: float = math.inf) -> int:
        packet = Packet(self._next_number(), command, data)
        frame, port = self.framing.encode(packet), self.port  # first, so that only the write follows the check
        self._last_write = now()
        if not self._last_write <= expires:
            raise DeviceError("A command was too old to send: the computer was held up.")
        port.write(frame, expires)
        return packet.number

    def _request(self, command: int, data: bytes, expires: float = math.inf) -> None:
        """Send a command, whose reply `receive` then looks for."""
        number = self._write(command, data, expires)
        self._awaited = (number, command + 1, now() + self._timeout)

    def _ask(self, command: int, data: bytes) -> None:
        """Send a command and wait for its reply. Not for use during the ride."""
        self._request(command, data)
        while self._awaited:
            time.sleep(0.001)
            self.receive()

    def receive(self) -> None:
        """Take in what the device has sent, and raise if that is an error or is overdue."""
        with self._ending_on_error():
            moment = now()
            for packet in self._decoder.feed(self.port.read()):
                self._notice(packet)
                if self._awaited and packet[:2] == self._awaited[:2]:
                    self._awaited = None
                    if (result := int.from_bytes(packet.data[:1] or b"\x7f", signed=True)) != 0:
                        meaning = self.results.get(result, f"error {result}")
                        raise DeviceError(f"The {self.title} answered command {packet.command - 1} with: {meaning}.")
            if self._awaited and moment > self._awaited[2]:
                raise DeviceError(f"There was no answer from {self.port.title} within {self._timeout:g} s.")
