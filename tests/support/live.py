"""Live rides against the emulators, with something going wrong while pulses flow."""

import csv
import math
import os
import resource
import signal
import subprocess
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager

import fesgen
from fesgen.devices import Remote, now
from fesgen.devices.emulators.device import Terminal
from fesgen.devices.emulators.rehearsal import rehearsal
from support.cli import MODULE

DEVICES = ("p24", "rehastim2")
EMULATORS = {"p24": "emulator-p24", "rehastim2": "emulator-rehastim2"}
INIT, UPDATE, STOP = 30, 32, 34  # in both protocols
# So that a busy machine trips nothing. The guard wants less than half a turn in the longest interval.
PATIENT = {"safety.max_interval": 0.4, "safety.max_cadence_rpm": 74, "stimulator.timeout": 1}
MOTOMED = {"sensor.kind": "motomed", "encoder.counts": 360}
PATIENCE = 120  # s; a cold cache has to compile
_WIRING = threading.Lock()  # CasADi's symbols are not thread-safe


def standard(values=PATIENT, duration=30):
    return fesgen.load("standard").with_values({"simulation.duration": duration} | values)


def rig_of(device):
    """The RehaStim2 rides with a MOTOmed."""
    return MOTOMED | {"sensor.start_training": True} if device == "rehastim2" else {}


def wait_for(condition):
    until = now() + PATIENCE
    while not condition():
        assert now() < until, "waited in vain"
        time.sleep(0.005)


def for_both(work):
    """At once, since a ride mostly waits."""
    with ThreadPoolExecutor() as pool:
        return list(pool.map(work, DEVICES))


def read_log(folder):
    text = (folder / "ride.csv").read_text()
    assert text.endswith("\n")
    names, *rows = csv.reader(text.splitlines())
    rows = [dict(zip(names, map(float, row), strict=True)) for row in rows]
    return {name: [row[name] for row in rows] for name in names}


@contextmanager
def command(*arguments, stdin=subprocess.DEVNULL):
    line = [*MODULE, "ride", *map(str, arguments)]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "encoding": "utf-8"}
    with subprocess.Popen(line, stdin=stdin, env=os.environ | {"PYTHONIOENCODING": "utf-8"}, **pipes) as process:
        try:
            yield process
        finally:
            process.kill()


@contextmanager
def keyboard():
    """A terminal to type into, and its other end for a command's input."""
    terminal = Terminal()
    with ExitStack() as stack:
        stack.callback(terminal.unplug)
        end = os.open(terminal.port, os.O_RDWR | os.O_NOCTTY)
        stack.callback(os.close, end)
        yield terminal, end


def read_prompt(process):
    text = ""
    while not text.endswith("stimulating: "):
        text += (character := process.stderr.read(1))
        assert character, text
    return text


class TrappedRemote(Remote):
    """Runs `trap` inside the control loop, after a step."""

    trap = None

    def __setattr__(self, name, value):
        super().__setattr__(name, value)
        if name == "latest" and self.trap:
            self.trap()


class Trial:
    """One ride. The cause strikes in the emulator's own thread, so its place among the packets is exact."""

    def __init__(self, device, cause, folder, values=PATIENT):
        self.device, self.folder, self.remote = device, folder / device, TrappedRemote()
        self.failure = None  # of a ride in this process
        self.struck, self.code, self.said, self._cause = None, None, "", cause
        self._ticked = threading.Event()
        with ExitStack() as stack:
            with _WIRING:
                wired, self.bench = stack.enter_context(
                    rehearsal(standard(values | rig_of(device)), device, recording=True)
                )
            self.emulator = self.bench.stimulator
            self._tick, self.emulator.tick = self.emulator.tick, self._tick_and_strike
            (self._run_command if cause in FROM_OUTSIDE else self._run_here)(wired)
            assert self.struck, f"the ride ended before the cause: {self.said}"
            if cause in LEFT_TO_THE_WATCHDOG:
                wait_for(self.timed_out)
            for _ in range(3):  # for anything still on the line
                self._ticked.clear()
                assert self._ticked.wait(PATIENCE)

    def _tick_and_strike(self, *crank):
        self._tick(*crank)
        if not self.struck and self.emulator.pulses:
            self.struck = now()
            CAUSES[self._cause](self)
        self._ticked.set()

    def _run_here(self, wired):
        try:
            result = fesgen.ride_live(wired, self.folder, device=self.device, arm=True, remote=self.remote)
            self.failure = result.failure
            self.said = "\n".join([str(result.failure), *result.notes])
        except ZeroDivisionError as error:
            self.said = repr(error)

    def _run_command(self, wired):
        wired.save(file := self.folder.with_suffix(".toml"))
        arguments = (file, "--device", self.device, "--arm", "-o", self.folder)
        with keyboard() as (self.keys, end), command(*arguments, stdin=end) as self.process:
            read_prompt(self.process)
            self.keys.write(b"ARM\n")
            if self._cause == "SIGSTOP":
                wait_for(self.timed_out)
                self.process.send_signal(signal.SIGCONT)
            self.said = self.process.communicate(timeout=PATIENCE)[1]
            self.code = self.process.returncode

    def changes(self):
        """When, why, and the pulses from then on, since the cause."""
        return [change for change in list(self.emulator.changes) if self.struck and change[0] >= self.struck]

    def timed_out(self):
        return next((moment for moment, why, _ in self.changes() if why == "watchdog"), None)

    def commands(self, since=None):
        return [packet.command for moment, packet in self.emulator.received if moment >= (since or self.struck)]


def _silence_sensor(trial):
    trial.bench.encoder_on = trial.emulator.training = False


def _fill_disk(trial):
    """A limit on the size of files cuts a write short and then fails it, as a full disk does."""
    size = (trial.folder / "ride.csv").stat().st_size + 10
    resource.prlimit(trial.process.pid, resource.RLIMIT_FSIZE, (size, size))


def _send(name):
    return lambda trial: trial.process.send_signal(getattr(signal, name))


FROM_OUTSIDE = {
    **{name: _send(name) for name in ("SIGINT", "SIGTERM", "SIGKILL", "SIGSTOP")},
    "stop key": lambda trial: trial.keys.write(b" "),
    "full disk": _fill_disk,
}
CAUSES = FROM_OUTSIDE | {
    "exception": lambda trial: setattr(trial.remote, "trap", lambda: 1 / 0),
    "stale sensor": _silence_sensor,
    "electrode": lambda trial: [trial.emulator.lose_electrode(output) for output in range(1, 9)],
    "emergency switch": lambda trial: trial.emulator.press_emergency_switch(),
    "controller fault": lambda trial: setattr(trial.remote, "target_cadence_rpm", math.nan),
    "lost port": lambda trial: trial.emulator.terminal.unplug(),
    "hung loop": lambda trial: setattr(trial.remote, "trap", lambda: wait_for(trial.timed_out)),
}
LEFT_TO_THE_WATCHDOG = ("SIGKILL", "SIGSTOP", "lost port", "hung loop")
