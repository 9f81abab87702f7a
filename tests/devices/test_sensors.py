import io
import math
import queue
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
from support.cli import run
from support.wire import running, until

import fesgen
from fesgen.devices import CrankSensor, DeviceError
from fesgen.devices.drivers import sensors
from fesgen.devices.drivers.sensors import CallableSensor, SerialEncoder, await_reading
from fesgen.devices.emulators.device import Terminal
from fesgen.devices.emulators.rehastim2 import EmulatedRehaStim2
from fesgen.devices.live import calibration


@pytest.fixture
def terminal():
    terminal = Terminal()
    yield terminal
    terminal.unplug()


@pytest.mark.parametrize(
    ("chunks", "counts"),
    [
        ([b"23\n", b"124\n"], [None, 124]),  # the first line may be the end of another
        ([b"\n1", b"2", b"3\r", b"\n"], [None, None, 123, None]),
        ([b"\n1\n2\n3\n4"], [3]),
        ([b"\nready\n1 2\n\xff7\nnan\n1e3\n\n", b"5\n7x\n"], [None, 5]),
        ([b"\n1025\n", b"-1\n", b"4294967301\n", b" 7.5 \n"], [1, 1023, 5, 7.5]),
        ([b"\n" + b" " * 99, b"1\n", b"2\n"], [None, None, 2]),
    ],
)
def test_the_encoder_gives_the_newest_whole_line(chunks, counts, terminal, monkeypatch):
    encoder = SerialEncoder(terminal.port, 115200, 1024)
    monkeypatch.setattr(encoder._port, "read", iter(chunks).__next__)
    assert [encoder.read() for _ in chunks] == counts
    encoder.stop()


@pytest.mark.parametrize("counts", [360, 720, 1000, 1024, 2400])
@pytest.mark.parametrize("rpm", [50, -90])
@pytest.mark.parametrize("counter", ["uint16", "int16", "24 bits", "int32", "one turn", "whole turns"])
def test_a_counter_that_overflows_keeps_its_zero(counts, rpm, counter, terminal, monkeypatch):
    sizes = {"uint16": 2**16, "int16": 2**16, "24 bits": 2**24, "int32": 2**32, "one turn": counts}
    size = sizes.get(counter, 2**16 // counts * counts)
    least = -size // 2 if counter.startswith("int") else 0
    first = least + size - 100 if rpm > 0 else least + 100
    true = [first + math.floor(rpm / 60 * counts * line / 200) for line in range(20_000)]
    lines = [b"%d\n" % ((count - least) % size + least) for count in true]
    encoder = SerialEncoder(terminal.port, 115200, counts)
    chunks = [b"\n", *(b"".join(lines[at : at + 4]) for at in range(0, len(lines), 4))]
    monkeypatch.setattr(encoder._port, "read", iter(chunks).__next__)
    assert [encoder.read() for _ in chunks][1:] == [count % counts for count in true[3::4]]
    encoder.stop()


def test_the_encoder_drops_what_waited_and_names_a_lost_port(terminal):
    encoder = SerialEncoder(terminal.port, 115200, 1024)
    terminal.write(b"\n5\n1")
    until(lambda: encoder._port._serial.in_waiting == 4)
    encoder.start()
    terminal.write(b"7\n")
    until(lambda: encoder._port._serial.in_waiting == 2)
    assert encoder.read() is None
    terminal.write(b"18\n")
    assert await_reading(encoder) == 18
    terminal.unplug()
    with pytest.raises(DeviceError, match=f"{terminal.port} was lost"):
        encoder.read()
    encoder.stop()


def test_a_function_that_hangs_gives_no_reading_and_one_that_raises_is_heard(monkeypatch):
    answers = queue.SimpleQueue()
    sensor = CallableSensor(lambda: 12 / answers.get())
    sensor.start()
    answers.put(2)
    assert await_reading(sensor) == 6
    monkeypatch.setattr(sensors, "FIRST_READING", 0.05)
    with pytest.raises(DeviceError, match="No reading came from the sensor function"):
        await_reading(sensor)
    answers.put(0)
    with pytest.raises(ZeroDivisionError):
        until(sensor.read)
    sensor.stop()


class Hand(CrankSensor):
    """Turns the crank 3° a reading, to each place that it is asked for."""

    def __init__(self, count_at, places=(0, 90, 360)):
        self.count_at, self.places = count_at, iter(places)
        self.angle, self.goal, self.pace, self.rested = 0, 0, 3, threading.Semaphore(0)

    def read(self):
        if self.angle == self.goal:
            self.rested.release()
        self.angle += max(min(self.goal - self.angle, self.pace), -self.pace)
        return self.count_at(self.angle)

    def ask(self, instruction):
        self.pace = 30 if instruction == calibration.MANY_TURNS else 3
        self.goal = next(self.places)
        until(lambda: self.angle == self.goal)
        self.rested = threading.Semaphore(0)
        for _ in range(2):
            self.rested.acquire(timeout=1)


def encoder(counts=1024, zero_deg=100, direction=1, wrapped=True):
    def count_at(angle):
        count = math.floor(direction * (angle - zero_deg) * counts / 360)
        return count % counts if wrapped else count

    return count_at


def calibrated(hand, counts=1024):
    return fesgen.calibrate(fesgen.load("standard").with_values({"encoder.counts": counts}), hand.ask, sensor=hand)


@pytest.mark.parametrize(("zero", "direction", "wrapped"), [(100, 1, True), (100, -1, True), (301, -1, False)])
def test_calibration_finds_zero_and_direction(zero, direction, wrapped):
    ride = calibrated(Hand(encoder(1024, zero, direction, wrapped)))
    assert (ride["encoder.zero_deg"], ride["encoder.direction"]) == (pytest.approx(zero, abs=0.25), direction)


@pytest.mark.parametrize(
    ("true", "written", "wrapped"),
    [(2048, 1024, True), (1000, 1024, True), (1100, 1024, True), (360, 1024, True), (900, 1024, False)],
)
def test_calibration_refuses_wrong_counts(true, written, wrapped):
    with pytest.raises(DeviceError, match=r"Check encoder\.counts"):
        calibrated(Hand(encoder(true, wrapped=wrapped)), written)


@pytest.mark.parametrize(
    ("count_at", "places", "phrase"),
    [(encoder(), (0, 270, 360), "quarter turn"), (lambda _: math.nan, (0, 0, 0), "not a number")],
)
def test_calibration_refuses_a_wrong_turn_or_reading(count_at, places, phrase):
    with pytest.raises(DeviceError, match=phrase):
        calibrated(Hand(count_at, places))


DRIVEN = {"encoder.counts": 1024, "cycle.motor.kind": "commanded"}
DRIVEN_PLACES = (0, 0, 90, 360, 270, 3960)  # the first step switches the motor off


def driven(hand):
    return fesgen.calibrate(fesgen.load("standard").with_values(DRIVEN), hand.ask, sensor=hand)


def one_way(count_at):
    """An encoder with one line, which counts up whichever way it turns."""
    angles = [0, 0]  # the last, and the way so far

    def count(angle):
        angles[:] = angle, angles[1] + abs(angle - angles[0])
        return count_at(angles[1])

    return count


@pytest.mark.parametrize("direction", [1, -1])
def test_a_sound_encoder_passes_the_further_steps_of_a_driven_rig(direction):
    ride = driven(Hand(encoder(direction=direction), (0, 0, 90, 360, 280, 3604)))
    assert (ride["encoder.zero_deg"], ride["encoder.direction"]) == (pytest.approx(100, abs=0.25), direction)


@pytest.mark.parametrize(
    ("count_at", "places", "phrase"),
    [
        pytest.param(one_way(encoder()), DRIVEN_PLACES, "cannot tell the direction", id="one line"),
        pytest.param(encoder(), (0, 0, -90, -360, -450, 3240), "went backward", id="turned backward"),
        pytest.param(encoder(), (0, 180, 270, 540, 270, 3960), "wrong pedal", id="left pedal"),
        pytest.param(encoder(1027, wrapped=False), DRIVEN_PLACES, r"out, and .*encoder\.counts", id="0.3 % of scale"),
        pytest.param(encoder(), (0, 0, 90, 360, 270, 1080), "10 are needed", id="few turns"),
    ],
)
def test_a_driven_rig_refuses_what_one_forward_turn_cannot_show(count_at, places, phrase):
    with pytest.raises(DeviceError, match=phrase):
        driven(Hand(count_at, places))


@pytest.mark.parametrize("board", ["keeps counting", "restarts", "has an index mark"])
def test_a_driven_rig_needs_a_zero_that_lasts_when_the_port_is_opened(board, terminal, monkeypatch):
    opened_at, start, done = [0], SerialEncoder.start, threading.Event()

    def count_at(angle):
        is_found = board == "has an index mark" and (angle - 300) // 360 != (opened_at[-1] - 300) // 360
        return encoder(zero_deg=300 if is_found or board == "keeps counting" else opened_at[-1])(angle)

    def print_lines():
        while not done.wait(0.002):
            terminal.write(b"%d\n" % hand.read())

    def ask(instruction):
        hand.ask(instruction)
        done.wait(0.2)  # for the last line to be read

    def restart(self):
        opened_at.append(hand.angle)
        done.wait(0.2)
        start(self)

    hand = Hand(count_at, (0, 360, 450, 720, 630, 4320))
    monkeypatch.setattr(SerialEncoder, "start", restart)
    ride = fesgen.load("standard").with_values(DRIVEN | {"sensor.kind": "serial", "sensor.port": terminal.port})
    with ThreadPoolExecutor() as pool:
        pool.submit(print_lines)
        try:
            if board == "restarts":
                with pytest.raises(DeviceError, match="jumped by 90° when the port was opened again"):
                    fesgen.calibrate(ride, ask)
            else:
                assert fesgen.calibrate(ride, ask)["encoder.zero_deg"] == pytest.approx(300, abs=0.25)
        finally:
            done.set()


def test_the_command_calibrates_the_motomed_without_a_pulse(tmp_path, monkeypatch):
    crank, goals, trainings, heard = [0], iter([None, 0, 90, 360]), [], []
    monkeypatch.setattr(calibration._Odometer, "__setattr__", lambda self, name, value: (
        object.__setattr__(self, name, value), name == "total" and heard.append(value)
    ))  # fmt: skip

    class Person(io.StringIO):
        def readline(self):
            trainings.append(device.training)
            goal = next(goals)
            while goal is not None and crank[0] < goal:
                crank[0] += 30
                until(lambda: heard[-1] % 360 == (crank[0] + 180) % 360)
            return "\n"

    monkeypatch.setattr("sys.stdin", Person())
    with running(EmulatedRehaStim2(), lambda: crank[0]) as device:
        keys = {"sensor.kind": "motomed", "sensor.start_training": True, "encoder.counts": 360}
        keys |= {"stimulator.port": device.terminal.port, "stimulator.timeout": 1, "sensor.baud": 9600}
        fesgen.load("standard").with_values(keys).save(tmp_path / "lab.toml")
        outcome = run("calibrate", tmp_path / "lab.toml", "-o", tmp_path / "new.toml").succeeded()
    ride = fesgen.load(tmp_path / "new.toml")
    assert (ride["encoder.zero_deg"], ride["encoder.direction"]) == (179.5, 1)
    assert outcome.stderr.startswith(calibration.MOTOR_WARNING)
    assert 'sensor.baud has no effect, since sensor.kind is "motomed"' in outcome.stderr
    assert [*trainings, device.training] == [False, True, True, True, False]
    assert not {30, 32} & {packet.command for _, packet in device.received}
