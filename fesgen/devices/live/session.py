"""A live ride, from checking the set-up to the stop."""

import gc
import os
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from pathlib import Path

from fesgen.advice.key_notes import ramp_notes
from fesgen.advice.result_notes import ridden_notes
from fesgen.compiler.model import internals
from fesgen.devices.drivers.sensors import SerialEncoder, await_reading
from fesgen.devices.interfaces import CrankSensor, DeviceError, Electrodes, Motor, Remote, Stimulator, TorqueSensor
from fesgen.devices.live import setup
from fesgen.devices.live.journal import Journal, add_notes
from fesgen.devices.live.loop import Loop
from fesgen.devices.live.signals import one_interruption
from fesgen.devices.live.tally import Tally
from fesgen.display import printable
from fesgen.engine.host_controller import Firmware
from fesgen.engine.result import Result
from fesgen.engine.session import Failure
from fesgen.errors import FesgenError, RideError, did_you_mean
from fesgen.files import OutputFolder, as_path
from fesgen.library import Modulation, MotorKind
from fesgen.library.control.faults import FAULTS
from fesgen.library.control.modes import law_of
from fesgen.library.settings import channels
from fesgen.ride.reading import as_cycling_ride
from fesgen.ride.ride import Ride, family_of
from fesgen.runtime.headline import in_words
from fesgen.runtime.notes import ride_notes
from fesgen.runtime.system import RideSystem

LOG, RIDE, FIGURE, SUMMARY = "ride.csv", "ride.toml", "ride.png", "summary.json"
LEARNED, NOTES = "learned.toml", "notes.txt"
EMULATED = {"emulator": "p24", "emulator-p24": "p24", "emulator-rehastim2": "rehastim2"}
DEVICES = (*EMULATED, *setup.DRIVERS)
INPUTS = {"elapsed", "encoder_count", "target_cadence_rpm", "enable"}
OPTIONAL_INPUTS = {"motor_cadence_rpm", "electrode_errors"}
CHECKS = FAULTS.keys() - {"exhausted"}  # a controller that was written before that one still rides
MOTOR_CHECKS = {"motor_blocked", "motor_mismatch", "motor_speed", "spasms"}
SHORTEST_PERIOD = 0.004  # s; Python cannot keep a shorter one
MOTOR_STOP_TIME = 5.0  # s, after the stimulator's stop, in which a motor must confirm its own (assumption)

Confirm = Callable[[Sequence[Electrodes], Sequence[str]], bool]


def ride_live(
    ride: Ride | str | Path,
    folder: str | Path,
    *,
    device: str | Stimulator,
    sensor: setup.GivenSensor = None,
    arm: bool = False,
    remote: Remote | None = None,
    confirm: Confirm | None = None,
    motor: Motor | None = None,
    torque_sensor: TorqueSensor | None = None,
) -> Result:
    """Run a ride in real time on a stimulator or an emulator, and return its `Result`.

    It lasts for `simulation.duration` and writes its log into `folder`. Anything but an emulator needs `arm=True`.

    `confirm` is shown the electrodes and the notes once the stimulator has answered, and may still say no. With a real
    motor the notes end with a checklist, which is printed if there is no `confirm`. A rehearsal emulates the motor and
    the torque sensor too, and takes no real motor.
    """
    ride, folder, remote = as_cycling_ride(ride, "A live ride"), as_path(folder, "The folder"), remote or Remote()
    _check_request(ride, folder, device)
    if isinstance(device, str) and device in EMULATED:
        from fesgen.devices.emulators.rehearsal import rehearsal

        if motor is not None:
            raise FesgenError("A rehearsal never drives a real motor, whose rider it could not see. Leave out motor=.")
        # Only the user's own ride is kept, so that no stand-in current can find its way to real hardware.
        with rehearsal(ride, EMULATED[device]) as (wired, bench):
            torque_sensor = torque_sensor or (None if wired["sensor.kind"] == "motomed" else bench.torque_sensor)
            live = _LiveRide(wired, EMULATED[device], sensor, bench.motor, torque_sensor, remote, bench.watch)
            result = live.run(folder, ride, confirm, bench.notes)
        return replace(result, summary=result.summary | bench.summary())
    port = ["stimulator.port"] if isinstance(device, str) else []
    setup.require_written(ride, port + setup.hardware_keys(ride))
    if arm is not True:
        raise FesgenError(f"This would stimulate, so it needs --arm (in Python, arm=True).\n{setup.UNTESTED}")
    if threading.current_thread() is not threading.main_thread():
        raise FesgenError(
            "Ctrl-C reaches the main thread alone, so ride there. Steer from other threads with a Remote."
        )
    live = _LiveRide(ride, device, sensor, motor, torque_sensor, remote)
    return live.run(folder, ride, _with_checklist(confirm) if motor else confirm)


def _with_checklist(confirm: Confirm | None) -> Confirm:
    def ask(electrodes: Sequence[Electrodes], notes: Sequence[str]) -> bool:
        shown = [*notes, *setup.MOTOR_CHECKLIST]
        if confirm:
            return confirm(electrodes, shown)
        print(*map(printable, shown), sep="\n", file=sys.stderr, flush=True)
        return True

    return ask


def _check_request(ride: Ride, folder: Path, device: str | Stimulator) -> None:
    if not isinstance(device, Stimulator) and device not in DEVICES:
        raise FesgenError(
            f"There is no device {device!r:.60}.{did_you_mean(str(device), DEVICES)} Use {', '.join(DEVICES)}."
        )
    if not family_of(ride).has_pulses:
        raise RideError('The paper\'s controller has no safety checks, so it never rides live. Use model = "standard".')
    if ride["controller.period"] < SHORTEST_PERIOD:
        raise RideError(f"A live ride cannot keep a controller.period under {SHORTEST_PERIOD:g} s. Lengthen it.")
    if any(os.path.lexists(folder / name) for name in (LOG, RIDE, FIGURE, SUMMARY, LEARNED, NOTES)):
        raise FesgenError(
            f"{folder} already holds a ride, and a live ride never overwrites one. Choose another folder."
        )
    OutputFolder(folder, "ride").check([LOG])


class _LiveRide:
    def __init__(
        self,
        ride: Ride,
        device: str | Stimulator,
        sensor: setup.GivenSensor,
        motor: Motor | None,
        torque_sensor: TorqueSensor | None,
        remote: Remote,
        watch: Callable[[dict[str, float]], None] = lambda _: None,
    ) -> None:
        self._given_sensor, self._motor, self._remote, self._watch = sensor, motor, remote, watch
        self._electrodes = setup.electrodes_of(ride)
        self._stimulator = setup.stimulator_of(ride, device) if isinstance(device, str) else device
        self._ride = setup.in_the_devices_steps(ride, self._stimulator)
        setup.check_motor(ride, motor)
        self._torque_sensor = setup.torque_sensor_of(ride, self._stimulator, torque_sensor)
        self._afterwards = ExitStack()  # whatever must wait until the pulses have stopped
        self._notes: list[str] = []
        self._loop: Loop | None = None
        self._stop_error: str | None = None
        self._motor_error: str | None = None

    def run(self, folder: Path, saved: Ride, confirm: Confirm | None, of_rehearsal: Sequence[str] = ()) -> Result:
        """What the ride was is on record before the first pulse, since a ride that is killed gets no summary."""
        try:
            with one_interruption(self._remote.stop) as hold_signals, self._afterwards:
                try:
                    try:
                        self._loop, sensor = self._prepare(folder, saved, confirm, of_rehearsal)
                        failure = self._stimulate(self._loop, sensor)
                    finally:
                        hold_signals()  # nested, since a signal may still strike on this line
                finally:
                    self._stop()
        except BaseException as cause:
            by = "a signal" if isinstance(cause, KeyboardInterrupt | SystemExit) else type(cause).__name__
            self._record_end(folder, f"It was ended by {by}.")
            for error in filter(None, (self._motor_error, self._stop_error)):  # no result will carry it
                with suppress(OSError):
                    print(f"fesgen: {error}", file=sys.stderr)
            raise
        self._notes += self._record_end(folder, str(failure or "It was stopped by hand."))
        summary = self._journal.tally.summary()
        summary["ended_early_at_s"] = None if self._loop.is_complete else self._ridden_s()
        if summary["cadence_error_rms_rpm"] is not None:
            self._notes += ramp_notes(saved)
        self._notes += ridden_notes(saved, self._journal.samples())
        for note, reason, code in (
            (self._motor_error, "the motor did not confirm the stop", "stop_unconfirmed"),
            (self._stop_error, "the stimulator did not confirm the stop", "stop_unconfirmed"),
            (self._journal.error, "the log was cut short", "log_incomplete"),
        ):
            if note:
                self._notes.append(note)
                failure = failure or Failure(self._ridden_s(), reason, code)
        notes = (*self._notes, *of_rehearsal)
        return Result(self._journal.samples(), summary, failure, notes, saved, _headline=in_words(summary))

    def _ridden_s(self) -> float:
        return self._remote.latest.get("time_s", 0.0)

    def _record_end(self, folder: Path, cause: str) -> list[str]:
        """Returns the note of an early end."""
        if self._loop is None:
            return []
        planned = f"{self._ride['simulation.duration']:g} s"
        early = (
            [] if self._loop.is_complete else [f"The ride ended early, after {self._ridden_s():.1f} s of {planned}."]
        )
        ending = [*early, cause] if early else [f"The ride lasted its {planned}."]
        with suppress(FesgenError):  # a full disk must not hide why the ride ended
            add_notes(folder / NOTES, [*ending, *filter(None, (self._motor_error, self._stop_error))])
        return early

    def _prepare(
        self, folder: Path, saved: Ride, confirm: Confirm | None, of_rehearsal: Sequence[str]
    ) -> tuple[Loop, CrankSensor]:
        """All that is slow or may be refused comes before the first pulse."""
        sensor = setup.sensor_of(self._ride, self._stimulator, self._given_sensor)
        self._afterwards.callback(sensor.stop)
        if self._torque_sensor:
            self._afterwards.callback(self._torque_sensor.stop)
        with ThreadPoolExecutor(1) as meanwhile, ExitStack() as until_armed:
            heard = None
            # An encoder's board restarts as its port opens. Other sensors wait for arming: one may start a motor.
            if isinstance(sensor, SerialEncoder):
                heard, armed = meanwhile.submit(await_reading, sensor), threading.Event()
                until_armed.callback(armed.set)
                meanwhile.submit(sensor.follow, armed)
                self._notes += sensor.notes()
            self._notes += self._stimulator.check(self._electrodes)
            firmware, columns = _controller(self._ride)
            setup.check_motor_speed(firmware.block.inputs, self._motor)
            tally = Tally(self._ride)
            self._notes += ride_notes(saved)  # before arming, while there is time to mend the file
            self._notes += setup.zero_notes(self._ride, sensor, heard.result() if heard else None)
            self._notes += setup.motor_notes(self._ride)
            if (confirm and not confirm(self._electrodes, self._notes)) or self._remote.stopped:
                raise FesgenError("The ride was not armed. Nothing was stimulated.")
        self._afterwards.enter_context(_without_long_collections())
        sensor.start()
        if self._torque_sensor:
            self._torque_sensor.start()
        await_reading(sensor)
        self._journal = Journal(folder / LOG, columns, self._ride, tally)
        self._afterwards.callback(self._journal.close)
        add_notes(folder / NOTES, [*of_rehearsal, *self._notes])
        saved.save(folder / RIDE)
        return Loop(self._ride, firmware, self._remote, self._record, self._motor, self._torque_sensor), sensor

    def _stimulate(self, loop: Loop, sensor: CrankSensor) -> Failure | None:
        if self._remote.stopped:
            return None
        if self._motor:
            self._motor.start(setup.motor_limits_of(self._ride))
        self._stimulator.start(self._electrodes)
        return loop.run(sensor, self._stimulator)

    def _record(self, row: dict[str, float]) -> None:
        self._journal.add(row)
        self._watch(row)

    def _stop(self) -> None:
        """A stop that fails must not hide why the ride ended, nor be hidden by that.

        Both stop at once, since either may be slow to confirm, or hang.
        """
        with ExitStack() as afterwards:
            try:
                if self._motor:
                    self._begin_stopping(self._motor, afterwards)
            finally:
                self._stop_error = _error_of_stopping(self._stimulator, "stimulator")

    def _begin_stopping(self, motor: Motor, afterwards: ExitStack) -> None:
        def stop() -> None:
            self._motor_error = _error_of_stopping(motor, "motor")

        self._motor_error = "The motor did not confirm the stop. Switch it off."  # until it does
        try:
            thread = threading.Thread(target=stop, daemon=True)
            thread.start()
        except (RuntimeError, MemoryError):  # the system has no room for another thread
            afterwards.callback(stop)
        else:
            afterwards.callback(thread.join, MOTOR_STOP_TIME)


def _error_of_stopping(device: Stimulator | Motor, title: str) -> str | None:
    try:
        device.stop()
    except DeviceError as error:
        return str(error) or f"The {title}'s stop failed. Switch it off."
    except Exception as error:
        return f"The {title}'s stop failed with {error!r}. Switch it off."
    return None


def _controller(ride: Ride) -> tuple[Firmware, list[str]]:
    """The controller, and the columns that a simulation of this ride has."""
    system = RideSystem(ride)
    block = system.controller
    quantities = ["pulse_width_us", "current_ma"] if Modulation.chosen(ride).varies_current else ["pulse_width_us"]
    outputs = {f"{name}_{quantity}" for name in channels(ride) for quantity in quantities}
    inputs, checks = INPUTS | {law_of(ride).steered_by}, set(CHECKS)
    if ride["torque_sensor.enabled"]:
        inputs.add("crank_torque_nm")
    if MotorKind.chosen(ride).is_commanded:
        inputs.add("motor_feedback_nm")
        outputs.add("motor_torque_nm")
        checks |= MOTOR_CHECKS
    inputs |= OPTIONAL_INPUTS & set(block.inputs)
    if not block.faults.keys() >= checks or set(block.inputs) != inputs or not outputs <= block.outputs.keys():
        raise RideError("A live ride needs a controller with the standard one's inputs, outputs and safety checks.")
    columns = ["time_s", *internals(system.model).recorded, *block.outputs]
    return Firmware(system), [name for name in columns if not name.endswith("_command")]


@contextmanager
def _without_long_collections() -> Iterator[None]:
    """A full garbage collection over all that is loaded can take longer than the deadline."""
    gc.collect()
    gc.freeze()
    try:
        yield
    finally:
        gc.unfreeze()
