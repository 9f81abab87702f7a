"""A serial port that never waits, never reopens, and sends nothing twice or late."""

import errno
import math
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from fesgen.devices.interfaces import DeviceError, now

NEEDS_EXTRA = 'Live rides need the extra `devices`. Install it with: pip install "fesgen[devices]"'
FTDI = 0x0403  # the USB vendor
USB_SERIAL = Path("/sys/bus/usb-serial/devices")


class Port:
    def __init__(self, owner: str, name: str, **settings: Any) -> None:
        try:
            import serial
        except ImportError:
            raise DeviceError(NEEDS_EXTRA) from None
        self.title = f"the {owner} on {name}"
        try:
            self._serial = serial.Serial(name, timeout=0, write_timeout=0, exclusive=True, **settings)
        except Exception as error:  # pyserial also lets termios.error and ValueError through
            code = getattr(error, "errno", None)
            cause = "another program has it" if code == errno.EAGAIN else os.strerror(code) if code else error
            raise DeviceError(f"Cannot open {self.title}: {cause}. Check the cable and the port's name.") from None
        self._name, self._expires = name, math.inf
        with suppress(AttributeError, NotImplementedError, ValueError):  # only Linux can, and not for every port
            self._serial.set_low_latency_mode(True)

    def notes(self) -> list[str]:
        """An FTDI adapter holds short messages back for 16 ms, unless its latency timer is shortened."""
        effect = "That delays its messages, and makes the cadence and the pulse widths uneven."
        if sys.platform == "linux":
            timer = USB_SERIAL / Path(self._name).resolve().name / "latency_timer"
            with suppress(OSError, ValueError):
                if (ms := int(timer.read_text())) > 1:
                    return [f"The latency timer of {self.title} is {ms} ms. {effect} As root, write 1 into {timer}."]
            return []
        from serial.tools.list_ports import comports

        if any(port.device == self._name and port.vid == FTDI for port in comports()):
            return [
                f"fesgen cannot set the FTDI latency timer of {self.title}, which is 16 ms unless you have changed it. "
                f"{effect} Set it to 1 ms in the driver (on Windows: Device Manager, Port Settings, Advanced)."
            ]
        return []

    @contextmanager
    def _working(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise DeviceError(f"The link to {self.title} was lost ({error}).") from None

    def read(self) -> bytes:
        """It also raises if the last write has expired in the system's queue, and takes that write back."""
        with self._working():
            if now() > self._expires and self._serial.out_waiting:
                self.discard_unsent()
                raise OSError("a command expired before it had left the computer")
            return self._serial.read(65536)

    def write(self, data: bytes, expires: float = math.inf) -> None:
        """Hand all of the data to the system at once, or raise."""
        with self._working():
            self._expires = expires
            if self._write_once(data) != len(data):
                self.discard_unsent()
                raise OSError("it takes no more data")

    def _write_once(self, data: bytes) -> int | None:
        """With write_timeout=0, pyserial 3.5 returns at once on Windows. Elsewhere it retries a full port for ever."""
        if sys.platform == "win32":
            return self._serial.write(data)
        try:
            return os.write(self._serial.fileno(), data)  # pyserial opens it as non-blocking
        except BlockingIOError:
            return 0

    def discard_unsent(self) -> None:
        """So that a queued command cannot reach the device later. Not every port admits to having one."""
        with suppress(Exception):  # a lost port raises OSError or termios.error
            self._serial.reset_output_buffer()

    def close(self) -> None:
        self.discard_unsent()  # or the system would wait for the queue to drain
        with suppress(OSError):
            self._serial.close()
