"""What the two Hasomed drivers share: one command at a time, time-outs, and a stop that is confirmed."""

import time
from abc import abstractmethod
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any, ClassVar

from fesgen.devices.framing import Decoder, Framing, Packet
from fesgen.devices.interfaces import DeviceError, Electrodes, Stimulator, now
from fesgen.devices.port import Port

STOP = 34  # in both protocols
PROBE_TIME = 0.9  # s; a RehaStim2 announces itself every 0.5 s
STOP_TRIES, STOP_RETRY = 8, 0.035  # s


class ScienceModeStimulator(Stimulator):
    title: ClassVar[str]
    framing: ClassVar[Framing]
    link: ClassVar[dict[str, Any]]
    results: ClassVar[dict[int, str]]
    watchdog: ClassVar[float]  # s

    def __init__(self, port: str, timeout: float = 0.15) -> None:
        self._name, self._timeout = port, timeout
        self._port: Port | None = None
        self._decoder, self._number = Decoder(self.framing), 0
        self._awaited: tuple[int, int, float] | None = None  # the reply's number and command, and when it is due
        self._electrodes: Sequence[Electrodes] = ()
        self._live = False  # from the start until anything goes wrong
        self._started = False
        self._last_write = 0.0

    @abstractmethod
    def pulse_notes(self, electrodes: Sequence[Electrodes]) -> list[str]:
        """Raises if the device cannot give these pulses."""

    @abstractmethod
    def _initialise(self) -> None: ...

    @abstractmethod
    def _update(self, widths_us: Sequence[int], expires: float) -> None:
        """The device is free for a command. The widths are in the order of the outputs."""

    @abstractmethod
    def _notice(self, packet: Packet) -> None:
        """Sees every packet from the device, and raises for an error."""

    @property
    def port(self) -> Port:
        if self._port is None:
            self._port = Port(self.title, self._name, **self.link)
        return self._port

    def check(self, electrodes: Sequence[Electrodes]) -> Sequence[str]:
        notes = self.pulse_notes(electrodes)
        self.connect()
        return notes

    def connect(self) -> None:
        """A stop is the harmless way to ask whether the device is there."""
        self.port.read()
        if not self._confirm_stop(round(PROBE_TIME / 0.1), 0.1):
            raise DeviceError(f"There is no answer from {self.port.title}. Check that it is on, and the port's name.")

    def start(self, electrodes: Sequence[Electrodes]) -> None:
        self.check(electrodes)
        self._electrodes, self._started = sorted(electrodes, key=lambda item: item.output), True
        self._live = True
        self._initialise()

    def send(self, widths_us: Mapping[str, int], expires: float) -> None:
        if not self._live:
            raise DeviceError(f"The {self.title} is not started, or has been stopped.")
        try:
            for item in self._electrodes:
                if not 0 <= widths_us[item.channel] <= item.max_pulse_width_us:
                    raise DeviceError(
                        f"A pulse of {widths_us[item.channel]} µs is outside the limit of {item.channel}."
                    )
            self.receive()
            if self._awaited is None:
                self._update([int(widths_us[item.channel]) for item in self._electrodes], expires)
        except BaseException:
            self._live = False
            raise

    def stop(self) -> None:
        self._live = False
        if self._port is None:
            return
        try:
            self._port.discard_unsent()
            confirmed = not self._started
            with suppress(DeviceError):
                confirmed = confirmed or self._confirm_stop(STOP_TRIES, STOP_RETRY)
            with suppress(DeviceError):
                self._release()
        finally:
            self._port.close()
            self._port, self._started = None, False
        if not confirmed:
            raise DeviceError(
                f"The {self.title} did not confirm the stop. Its own watchdog should end the pulses within "
                f"{self.watchdog:g} s. Switch it off."
            )

    def _release(self) -> None:
        """After the pulses have been stopped."""

    def _confirm_stop(self, tries: int, patience: float) -> bool:
        """Unlike any other command, a stop is safe to repeat, and does not wait its turn."""
        self._awaited, numbers = None, set()
        for _ in range(tries):
            numbers.add(self._write(STOP))
            until = now() + patience
            while now() < until:
                time.sleep(0.001)
                for packet in self._decoder.feed(self.port.read()):
                    self._greet(packet)
                    if packet.command == STOP + 1 and packet.number in numbers and self._stopped(packet.data):
                        return True
        return False

    def _greet(self, packet: Packet) -> None:
        """Sees the packets that come while no ride runs."""

    @abstractmethod
    def _stopped(self, reply: bytes) -> bool: ...

    def _next_number(self) -> int:
        self._number = (self._number + 1) % self.framing.numbers
        return self._number

    def _write(self, command: int, data: bytes = b"", expires: float | None = None) -> int:
        packet = Packet(self._next_number(), command, data)
        self._write_frame(self.framing.encode(packet), expires)
        return packet.number

    def _write_frame(self, frame: bytes, expires: float | None) -> None:
        port = self.port
        self._last_write = now()
        if expires is not None and self._last_write > expires:
            raise DeviceError("A command was too old to send: the computer was held up.")
        port.write(frame)

    def _expect_reply(self, command: int) -> None:
        self._awaited = (self._number, command + 1, now() + self._timeout)

    def _ask(self, command: int, data: bytes = b"") -> None:
        """Send a command and wait for its reply. Not for use during the ride."""
        self._write(command, data)
        self._expect_reply(command)
        while self._awaited:
            time.sleep(0.001)
            self.receive()

    def receive(self) -> None:
        """Take in what the device has sent, and raise if that is an error or is overdue."""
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
