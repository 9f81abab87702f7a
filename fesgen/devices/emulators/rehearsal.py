"""Wires a ride to emulated devices in place of its own."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from fesgen.anatomy import CHANNELS
from fesgen.devices.drivers.rehastim2 import MOTOMED_ENCODER
from fesgen.devices.emulators.bench import Bench
from fesgen.devices.emulators.p24 import EmulatedP24
from fesgen.devices.emulators.rehastim2 import EmulatedRehaStim2
from fesgen.library import Modulation, MotorKind
from fesgen.library.settings import channels
from fesgen.ride.keys.devices import ENCODER_KEYS, rig_keys
from fesgen.ride.ride import Ride, given_values

STAND_IN_MA = 40.0  # without a reference current, the simulated rider's response does not depend on it


@contextmanager
def rehearsal(ride: Ride, device: str, recording: bool = False) -> Iterator[tuple[Ride, Bench]]:
    """A running bench, and the ride with the bench's ports. Whatever else the ride file says is kept."""
    stand_ins = _stand_ins(ride, device)
    ride = ride.with_values(stand_ins)
    on_motomed = ride["sensor.kind"] == "motomed"
    stimulator = EmulatedP24() if device == "p24" else EmulatedRehaStim2()
    stimulator.recording = recording
    notes = ["This was a rehearsal: the stimulator was emulated, and the rider simulated.", *_missing_notes(stand_ins)]
    if MotorKind.chosen(ride).is_commanded:
        notes.append("The motor was emulated. It stands for no real drive, whose sign and delay are still unchecked.")
    if not on_motomed:
        notes.append("The simulated encoder had the ride's own zero and direction, so those are still unchecked.")
    elif isinstance(stimulator, EmulatedRehaStim2) and not ride["sensor.start_training"]:
        stimulator.training = True
        notes.append("The MOTOmed's training was already running. Start the real one yourself.")
    # A MOTOmed has its own zero, whatever the ride believes.
    with Bench(ride.with_values(MOTOMED_ENCODER) if on_motomed else ride, stimulator, notes) as bench:
        yield ride.with_values({"stimulator.port": stimulator.terminal.port, "sensor.port": bench.encoder.port}), bench


def _stand_ins(ride: Ride, device: str) -> dict[str, Any]:
    """For the keys that real hardware needs, and that the ride file leaves out."""
    written, prefixes = given_values(ride), [f"stimulation.{name}" for name in channels(ride)]
    spare = iter(sorted(set(range(1, 9)) - {ride[f"{prefix}.output"] for prefix in prefixes}))
    values: dict[str, Any] = {}
    for prefix in prefixes:
        values[f"{prefix}.output"] = ride[f"{prefix}.output"] or next(spare)
        values[f"{prefix}.max_pulse_width_us"] = ride[f"{prefix}.max_pulse_width_us"]
        if not Modulation.chosen(ride).varies_current:
            reference = ride[prefix.replace("stimulation", "rider", 1) + ".reference_current_ma"]
            values[f"{prefix}.current_ma"] = STAND_IN_MA if reference is None else 2 * max(reference // 2, 1)
    values |= {key: ride[key] for key in rig_keys(ride)}
    may_be_motomed = device == "rehastim2" and written.get("encoder.counts", 360) == 360
    may_be_motomed &= not MotorKind.chosen(ride).is_commanded
    values["sensor.kind"] = ride["sensor.kind"] or ("motomed" if may_be_motomed else "serial")
    values |= MOTOMED_ENCODER if values["sensor.kind"] == "motomed" else {key: ride[key] for key in ENCODER_KEYS}
    return {key: value for key, value in values.items() if key not in written}


def _missing_notes(stand_ins: dict[str, Any]) -> list[str]:
    of_channels = {key.rpartition(".")[2]: None for key in stand_ins if key.split(".")[1] in CHANNELS}
    missing = [f"stimulation.CHANNEL.{name}" for name in of_channels]
    missing += [f"{key} (here {value})" for key, value in stand_ins.items() if key.split(".")[1] not in CHANNELS]
    note = f"A real ride would be refused, since these keys are not written and had stand-ins: {', '.join(missing)}."
    return [note] if missing else []
