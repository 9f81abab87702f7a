"""A peer that stops reading. No call may wait for it, and no command may reach it late."""

import os
import termios
import threading
import time
from concurrent.futures import Future
from contextlib import suppress

import pytest
from support.live import STOP, UPDATE
from support.wire import electrodes, running, until

from fesgen.devices import DeviceError, now
from fesgen.devices.drivers.framing import Decoder
from fesgen.devices.drivers.p24 import P24
from fesgen.devices.drivers.rehastim2 import RehaStim2
from fesgen.devices.emulators.p24 import EmulatedP24
from fesgen.devices.emulators.rehastim2 import EmulatedRehaStim2

WIDTHS = {"muscle1": 300}


def without_hanging(call, *arguments):
    outcome = Future()

    def work():
        try:
            outcome.set_result(call(*arguments))
        except DeviceError as error:
            outcome.set_exception(error)

    threading.Thread(target=work, daemon=True).start()
    return outcome.result(timeout=10)


class Line:
    """A started driver, whose device has stopped reading."""

    def __init__(self, driver, terminal, end):
        self.driver, self.terminal, self.end = driver, terminal, end

    def fill(self, most=10**6):
        """With bytes that are no frame. The kernel makes more room for a moment, as it passes them on."""
        for _ in range(5):
            with suppress(BlockingIOError):
                while most > 0:
                    most -= os.write(self.end, bytes(1))
            time.sleep(0.01)

    def commands_on_waking(self):
        termios.tcflow(self.end, termios.TCOON)
        data = b"".join(time.sleep(0.01) or self.terminal.read() for _ in range(20))
        return [packet.command for packet in Decoder(self.driver.framing).feed(data)]


@pytest.fixture(params=[(P24, EmulatedP24), (RehaStim2, EmulatedRehaStim2)], ids=["p24", "rehastim2"])
def line(request):
    kind, emulator = request.param
    with running(emulator()) as device:
        driver = kind(device.terminal.port, timeout=0.5)
        driver.start([electrodes()])
        asleep = threading.Event()
        device.tick = lambda *_: asleep.set()
        until(asleep.is_set)
        end = os.open(device.terminal.port, os.O_RDWR | os.O_NOCTTY | os.O_NONBLOCK)
        driver.watchdog = 1000  # however slow the test's computer is
        yield Line(driver, device.terminal, end)
        os.close(end)


@pytest.mark.parametrize(
    "stall", [Line.fill, lambda line: termios.tcflow(line.end, termios.TCOOFF)], ids=["full", "flow control"]
)
def test_a_port_that_takes_nothing_holds_up_neither_a_command_nor_the_stop(line, stall):
    stall(line)
    with pytest.raises(DeviceError, match="takes no more data"):
        without_hanging(line.driver.send, WIDTHS, now() + 10)
    with pytest.raises(DeviceError, match="Switch it off"):
        without_hanging(line.driver.stop)
    assert UPDATE not in line.commands_on_waking()


def test_the_stop_takes_back_a_command_that_is_still_queued(line):
    line.fill(8000)  # more than the peer's own buffer, so the command stays on this side
    line.driver.send(WIDTHS, now() + 10)
    with pytest.raises(DeviceError, match="Switch it off"):
        without_hanging(line.driver.stop)
    assert UPDATE not in line.commands_on_waking()


def test_a_queued_command_is_taken_back_when_it_expires(line, monkeypatch):
    """A pseudo-terminal always says that nothing is queued, unlike a real port."""
    monkeypatch.setattr("serial.Serial.out_waiting", 20)
    monkeypatch.setattr(line.driver, "_timeout", 1000)
    line.fill(8000)
    line.driver.send(WIDTHS, expires := now() + 0.5)
    until(lambda: now() > expires)
    with pytest.raises(DeviceError, match="expired before it had left"):
        line.driver.send(WIDTHS, now() + 10)
    assert line.commands_on_waking() == []
    monkeypatch.undo()
    with pytest.raises(DeviceError, match="Switch it off"):
        line.driver.stop()


def test_a_stop_follows_a_command_that_the_peer_already_holds(line):
    line.driver.send(WIDTHS, now() + 10)
    time.sleep(0.1)
    with pytest.raises(DeviceError, match="Switch it off"):
        without_hanging(line.driver.stop)
    first, *others = line.commands_on_waking()
    assert first == UPDATE and set(others) == {STOP}
