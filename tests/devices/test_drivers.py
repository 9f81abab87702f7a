import math
import struct
import sys
import time
from contextlib import contextmanager, suppress
from pathlib import Path
from types import SimpleNamespace

import pytest
from support.wire import electrodes, running, until

from fesgen.devices import DeviceError, now
from fesgen.devices.drivers import port as ports
from fesgen.devices.drivers import sciencemode
from fesgen.devices.drivers.framing import Decoder, Packet
from fesgen.devices.drivers.p24 import P24, update_data
from fesgen.devices.drivers.rehastim2 import Motomed, RehaStim2, pulse_data
from fesgen.devices.emulators.device import Pulse, Terminal
from fesgen.devices.emulators.p24 import EmulatedP24
from fesgen.devices.emulators.rehastim2 import EmulatedRehaStim2

both = pytest.mark.parametrize("kind", [P24, RehaStim2])
WIDTHS = {"muscle2": 300, "muscle7": 240}
WIRING = [electrodes(7, 20), electrodes(2, 40)]


class ScriptedPort:
    """Accepts every command at once, until `answer` is replaced."""

    title = "the scripted port"

    def __init__(self, framing):
        self.framing, self.written, self.incoming = framing, [], []

    def answer(self, packet):
        self.incoming.append(Packet(packet.number, packet.command + 1, bytes(7)))

    def write(self, frame, expires=None):
        (packet,) = Decoder(self.framing).feed(frame)
        self.written.append(packet)
        self.answer(packet)

    def read(self):
        return self.framing.encode(self.incoming.pop(0)) if self.incoming else b""

    def commands(self):
        return [packet.command for packet in self.written]

    def close(self):
        self.incoming.clear()

    discard_unsent = close

    def notes(self):
        return []


@pytest.fixture
def scripted(monkeypatch):
    def start(kind):
        port, driver = ScriptedPort(kind.framing), kind("scripted")
        monkeypatch.setattr(sciencemode, "Port", lambda *_, **__: port)
        driver.start(WIRING)
        port.written.clear()
        return driver, port

    return start


@contextmanager
def pulsing(kind):
    with running(EmulatedP24() if kind is P24 else EmulatedRehaStim2()) as device:
        driver = kind(device.terminal.port, timeout=1)
        try:
            driver.start(WIRING)
            assert not device.pulses
            until(lambda: send(driver) or device.pulses)
            yield driver, device
        finally:
            with suppress(DeviceError):
                driver.stop()


def send(driver, widths=WIDTHS):
    driver.send(widths, now() + 10)


@both
def test_each_channel_reaches_its_own_output_and_stops(kind):
    with pulsing(kind) as (driver, device):
        assert device.pulses == {2: Pulse(300, 40, 25), 7: Pulse(240, 20, 25)}
        driver.stop()
        assert (device.pulses, device.changes[-1][1], device.refusals) == ({}, "stop", [])


@both
def test_an_electrode_error_is_raised_and_no_pulse_follows(kind):
    with pulsing(kind) as (driver, device):
        device.lose_electrode(7)
        with pytest.raises(
            DeviceError, match=r"electrode error on output 7 \(muscle7\)" if kind is P24 else "electrode"
        ):
            until(lambda: send(driver))
        with pytest.raises(DeviceError, match="stays stopped"):
            send(driver)
        assert not device.pulses


def test_a_p24_names_the_channels_whose_electrodes_it_cannot_check():
    [note] = P24("unopened").pulse_notes([electrodes(1, 14.5), electrodes(2, 15)])
    assert "only from 15 mA" in note and "muscle1" in note and "muscle2" not in note


def test_every_p24_pulse_is_balanced_and_as_asked():
    for half_ma in range(1, 261):
        for width in (1, 15, 240, 500, 4095):
            words = struct.unpack(">3I", update_data([electrodes(1, half_ma / 2)], [width])[4:])
            points = [(word >> 20, (word >> 10 & 1023) - 300) for word in words]
            assert points == [(width, half_ma), (100, 0), (width, -half_ma)]


def test_the_rehastim2_is_sent_no_width_that_it_would_widen():
    sent = [struct.unpack(">xHB", pulse_data([electrodes()], [width])) for width in range(501)]
    assert sent == [(0, 0)] * 20 + [(width, 40) for width in range(20, 501)]


@both
def test_an_idle_channel_gives_no_pulse(kind):
    with pulsing(kind) as (driver, device):
        until(lambda: send(driver, {"muscle2": 0, "muscle7": 200}) or device.pulses[7].width_us == 200)
        assert list(device.pulses) == [7]


@pytest.mark.parametrize(
    ("kind", "wiring", "phrase"),
    [
        *[(P24, [electrodes(1, ma)], "steps of 0.5") for ma in (20.25, 130.5, 0, -20, math.nan)],
        *[(RehaStim2, [electrodes(1, ma)], "steps of 2") for ma in (21, 20.5, 128, 0, -20, math.nan)],
        *[(P24, [electrodes(n) for n in outputs], "outputs 1 to 8") for outputs in ([0], [9], [1, 1], [])],
        *[(kind, [electrodes(frequency_hz=hz)], "frequency_hz") for kind in (P24, RehaStim2) for hz in (0.05, 5000)],
        (P24, [electrodes(widest_us=4096)], "4095"),
        (P24, [electrodes(n, 40, 2000, 200) for n in (1, 2)], "do not fit"),
        (P24, [electrodes(n, frequency_hz=111) for n in range(1, 9)], "do not fit"),
        (RehaStim2, [electrodes(widest_us=501)], "500"),
        (RehaStim2, [electrodes(1), electrodes(2, frequency_hz=30)], "one frequency"),
        (RehaStim2, [electrodes(n, frequency_hz=45) for n in range(1, 9)], "up to 40 Hz"),
    ],
)
def test_pulses_beyond_the_rating_are_refused_before_the_port_is_opened(kind, wiring, phrase, tmp_path):
    with pytest.raises(DeviceError, match=phrase):
        kind(str(tmp_path / "absent")).start(wiring)


@both
def test_a_missing_or_silent_port_is_named_and_sent_only_stops(kind, tmp_path):
    with pytest.raises(DeviceError, match=r"Cannot open .*absent"):
        kind(str(tmp_path / "absent")).start(WIRING)
    terminal = Terminal()
    driver = kind(terminal.port)
    with pytest.raises(DeviceError, match=f"no answer .*{terminal.port}"):
        driver.start(WIRING)
    driver.stop()
    assert {packet.command for packet in Decoder(kind.framing).feed(terminal.read())} == {34}
    terminal.unplug()


@both
@pytest.mark.parametrize(("width", "lifetime"), [(300, -0.001), (300, math.nan), (501, 9), (-1, 9), (math.nan, 9)])
def test_an_expired_or_too_wide_command_is_never_written(kind, width, lifetime, scripted):
    driver, port = scripted(kind)
    with pytest.raises(DeviceError, match=r"too old|outside the limit"):
        driver.send(WIDTHS | {"muscle2": width}, now() + lifetime)
    with pytest.raises(DeviceError, match="stays stopped"):
        send(driver)
    assert port.written == []


@both
def test_nothing_restarts_a_device_whose_watchdog_has_run_out(kind, scripted, monkeypatch):
    driver, port = scripted(kind)
    monkeypatch.setattr(sciencemode, "now", lambda: now() + kind.watchdog + 0.01)
    with pytest.raises(DeviceError, match="stopped itself"):
        send(driver)
    assert port.written == []


@both
def test_after_a_port_error_only_the_stop_is_sent_and_repeated(kind, scripted):
    driver, port = scripted(kind)

    def fail_twice(packet):
        if len(port.written) <= 2:
            raise DeviceError("lost")
        ScriptedPort.answer(port, packet)

    port.answer = fail_twice
    for phrase in ("lost", "stays stopped"):
        with pytest.raises(DeviceError, match=phrase):
            send(driver)
    driver.stop()
    assert port.commands() == [32, 34, 34]


@both
def test_an_unanswered_command_is_not_repeated_and_an_unanswered_stop_is_reported(kind, scripted):
    driver, port = scripted(kind)
    port.answer = lambda _: None
    with pytest.raises(DeviceError, match="no answer"):
        until(lambda: send(driver))
    assert port.commands() == [32]
    with pytest.raises(DeviceError, match="Switch it off"):
        driver.stop()


@both
def test_a_stopped_driver_stays_stopped(kind, scripted):
    driver, port = scripted(kind)
    driver.stop()
    for attempt in (lambda: send(driver), lambda: driver.start(WIRING), driver.connect, driver.receive):
        with pytest.raises(DeviceError, match="stays stopped"):
            attempt()
    driver.stop()
    assert port.commands() == [34]


def test_a_busy_stop_is_repeated_as_soon_as_the_pending_reply_is_in(scripted, monkeypatch):
    monkeypatch.setattr(sciencemode, "STOP_RETRY", 1000)
    driver, port = scripted(RehaStim2)

    def busy(packet):
        if packet.command == 34:
            port.incoming += [Packet(packet.number, 35, b"\xf8"), Packet(port.written[0].number, 33, b"\0")]
            del port.answer

    port.answer = busy
    send(driver)
    driver.stop()
    assert port.commands() == [32, 34, 34]


def test_no_packet_number_is_used_that_a_rehastim2_might_xor(scripted):
    driver, port = scripted(RehaStim2)
    for _ in range(300):
        send(driver)
    assert set(range(256)) - {packet.number for packet in port.written} == {10, 15, 85, 129, 240}


def test_the_motomed_gives_every_angle_once_and_its_alarm_ends_the_pulses(scripted):
    driver, port = scripted(RehaStim2)
    sensor = Motomed(driver, False)
    for angle in range(360):
        port.incoming.append(Packet(angle % 256, 60, struct.pack(">3h", angle, 50, 150)))
        assert (sensor.read(), sensor.read()) == (angle, None)
    port.incoming.append(Packet(0, 38, b"\xff"))
    with pytest.raises(DeviceError, match="emergency switch"):
        sensor.read()
    with pytest.raises(DeviceError, match="stays stopped"):
        send(driver)
    assert port.written == []


def test_a_training_that_does_not_end_is_reported(scripted):
    driver, port = scripted(RehaStim2)
    driver.start_training()
    port.answer = lambda packet: packet.command == 34 and ScriptedPort.answer(port, packet)
    with pytest.raises(DeviceError, match="motor may still run"):
        driver.stop()


def test_the_motomeds_keyboard_is_locked_for_a_training_that_fesgen_starts():
    with running(EmulatedRehaStim2()) as device:
        driver = RehaStim2(device.terminal.port, timeout=1)
        Motomed(driver, True).start()
        assert device.training and device.keyboard_locked
        driver.stop()
        assert not device.training and not device.keyboard_locked and device.refusals == []


@pytest.mark.parametrize(
    ("packet", "phrase"),
    [
        (lambda sent: Packet(sent.number, 33, b"\xfc"), "link to the MOTOmed is broken"),
        (lambda sent: Packet(sent.number, 33, b"\xf9"), "MOTOmed is busy"),
        (lambda _: Packet(0, 90, b"\xfc"), "link to the MOTOmed is broken"),
        (lambda _: Packet(0, 90, b"\xfa"), "not a trainer"),
    ],
)
def test_the_motomeds_errors_are_named(packet, phrase, scripted):
    driver, port = scripted(RehaStim2)
    port.answer = lambda sent: port.incoming.append(packet(sent))
    with pytest.raises(DeviceError, match=phrase):
        until(lambda: send(driver))


def test_a_long_latency_timer_is_shortened_or_else_named(tmp_path, monkeypatch):
    monkeypatch.setattr(ports, "USB_SERIAL", tmp_path)
    with running(EmulatedP24()) as device:
        timer = tmp_path / Path(device.terminal.port).name / "latency_timer"
        timer.parent.mkdir()
        timer.write_text("16\n")
        driver = P24(device.terminal.port)
        [note] = driver.check(WIRING)
        driver.stop()
        assert "16 ms" in note and str(timer) in note
        monkeypatch.setattr("serial.Serial.set_low_latency_mode", lambda _, on: timer.write_text("1" if on else "16"))
        driver = P24(device.terminal.port)
        assert driver.check(WIRING) == []
        driver.stop()


@pytest.mark.parametrize(("vendor", "notes"), [(0x0403, 1), (0x2341, 0)])
def test_elsewhere_an_ftdi_adapter_gets_a_note(vendor, notes, monkeypatch):
    with running(EmulatedP24()) as device:
        port = ports.Port("encoder", device.terminal.port)
        found = [SimpleNamespace(device=device.terminal.port, vid=vendor)]
        monkeypatch.setattr("serial.tools.list_ports.comports", lambda: found)
        monkeypatch.setattr(ports, "sys", SimpleNamespace(platform="win32"))
        assert sum("Device Manager" in note for note in port.notes()) == notes
        port.close()


@pytest.mark.parametrize("platform", ["linux", "darwin", "win32"])
def test_the_clock_is_never_one_that_windows_ticks_coarsely(platform, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(sys, "platform", platform)
        for coarse in ("time", "monotonic"):
            patch.setattr(time, coarse, lambda: 0.0)
        first = now()
        time.sleep(0.001)
        assert now() > first
