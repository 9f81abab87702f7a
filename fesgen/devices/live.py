"""A live ride, from checking the set-up to the stop."""

import gc
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path

from fesgen.codegen.controller import fault_meanings
from fesgen.devices import setup
from fesgen.devices.interfaces import DeviceError, Electrodes, Remote, Stimulator
from fesgen.devices.journal import Journal
from fesgen.devices.loop import Loop
from fesgen.devices.sensors import await_reading
from fesgen.devices.signals import one_interruption
from fesgen.errors import FesgenError, RideError, did_you_mean
from fesgen.files import OutputFolder
from fesgen.ride.reading import as_ride
from fesgen.ride.ride import Ride
from fesgen.runtime.engine import Failure
from fesgen.runtime.firmware import Firmware
from fesgen.runtime.result import Result
from fesgen.runtime.system import System

LOG, RIDE, FIGURE, SUMMARY = "ride.csv", "ride.toml", "ride.png", "summary.json"
EMULATED = {"emulator": "p24", "emulator-p24": "p24", "emulator-rehastim2": "rehastim2"}
DEVICES = (*EMULATED, *setup.DRIVERS)
INPUTS = {"elapsed", "encoder_count", "target_cadence_rpm", "enable"}
SHORTEST_PERIOD = 0.004  # s; Python cannot keep a shorter one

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
) -> Result:
    """Ride for `simulation.duration`, writing the log into the folder. Anything but an emulator needs `arm=True`.

    `confirm` is shown the electrodes and the notes once the stimulator has answered, and may still say no.
    """
    ride, folder = as_ride(ride), Path(folder)
    if not isinstance(device, Stimulator) and device not in DEVICES:
        raise FesgenError(
            f"There is no device {device!r:.60}.{did_you_mean(str(device), DEVICES)} Use {', '.join(DEVICES)}."
        )
    if ride._defaults != "standard":
        raise RideError('The paper\'s controller has no safety checks, so it never rides live. Use model = "standard".')
    if ride["controller.period"] < SHORTEST_PERIOD:
        raise RideError(f"A live ride cannot keep a controller.period under {SHORTEST_PERIOD:g} s. Lengthen it.")
    if any((folder / name).exists() for name in (LOG, RIDE, FIGURE, SUMMARY)):
        raise FesgenError(
            f"{folder} already holds a ride, and a live ride never overwrites one. Choose another folder."
        )
    OutputFolder(folder, "ride").check([LOG])
    if isinstance(device, str) and device in EMULATED:
        from fesgen.devices.emulators.rehearsal import rehearsal

        with rehearsal(ride, EMULATED[device]) as (wired, bench):
            result = _ride(wired, ride, folder, EMULATED[device], sensor, remote or Remote(), confirm, bench.watch)
        return replace(result, summary=result.summary | bench.summary(), notes=(*result.notes, bench.NOTE))
    setup.require_written(ride, ["stimulator.port"] * isinstance(device, str) + setup.hardware_keys(ride))
    if arm is not True:
        raise FesgenError(f"This would stimulate, so it needs --arm (in Python, arm=True).\n{setup.UNTESTED}")
    return _ride(ride, ride, folder, device, sensor, remote or Remote(), confirm, lambda _: None)


def _ride(
    ride: Ride,
    saved: Ride,
    folder: Path,
    device: str | Stimulator,
    given: setup.GivenSensor,
    remote: Remote,
    confirm: Confirm | None,
    watch: Callable[[dict[str, float]], None],
) -> Result:
    electrodes = setup.electrodes_of(ride)
    stimulator = setup.stimulator_of(ride, device) if isinstance(device, str) else device
    failure, complaint = None, None
    with one_interruption() as hold_signals, ExitStack() as afterwards:
        try:
            try:
                notes = list(stimulator.check(electrodes))
                sensor = setup.sensor_of(ride, stimulator, given)
                afterwards.callback(sensor.stop)
                firmware, columns = _controller(ride)
                if confirm and not confirm(electrodes, notes):
                    raise FesgenError("The ride was not armed. Nothing was stimulated.")
                afterwards.enter_context(_without_long_collections())
                sensor.start()
                await_reading(sensor)
                journal = Journal(folder / LOG, columns, ride)
                afterwards.callback(journal.close)
                saved.save(folder / RIDE)

                def record(row: dict[str, float]) -> None:
                    journal.add(row)
                    watch(row)

                loop = Loop(ride, firmware, remote, record)
                stimulator.start(electrodes)
                failure = loop.run(sensor, stimulator)
            finally:
                hold_signals()  # nested, since a signal may still strike on this line
        finally:
            complaint = _stop(stimulator)
    samples = journal.samples()
    if complaint:
        notes.append(complaint)
        failure = failure or Failure(remote.latest.get("time_s", 0.0), "the stimulator did not confirm the stop")
    return Result(samples, journal.summary(), failure, tuple(notes), ride)


def _stop(stimulator: Stimulator) -> str | None:
    """What went wrong with the stop, if anything. It must not hide why the ride ended, nor be hidden by that."""
    ending = sys.exception()
    try:
        stimulator.stop()
    except DeviceError as error:
        if ending is not None:
            print(f"fesgen: {error}", file=sys.stderr)
        return str(error)
    return None


def _controller(ride: Ride) -> tuple[Firmware, list[str]]:
    """The controller, and the columns that a simulation of this ride has."""
    system = System(ride)
    block = system.controller
    if not fault_meanings(block) or set(block.inputs) != INPUTS:
        raise RideError("A live ride needs a controller with the standard one's inputs and safety checks.")
    columns = ["time_s", *system.model._recorded, *block.outputs]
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
