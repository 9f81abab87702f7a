"""Simulates one ride."""

import math
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from fesgen.library.marshal import CANNOT_START
from fesgen.ride.device_keys import DEVICE_KEYS
from fesgen.ride.reading import as_ride
from fesgen.ride.ride import Ride
from fesgen.runtime.engine import Failure, Progress, Session
from fesgen.runtime.firmware import Firmware
from fesgen.runtime.result import Result
from fesgen.runtime.system import SCORECARD, System


def simulate(ride: Ride | str | Path, *, record: Sequence[str] = (), progress: Progress | None = None) -> Result:
    """Run the ride in generated C. `record` names further variables of the plant; `progress` is told the share done."""
    system = System(as_ride(ride))
    return result_of(system, open_session(system, [record] if isinstance(record, str) else record), progress)


def open_session(system: System, record: Sequence[str] = ()) -> Session:
    system.check_numbers()
    simulator = system.simulator(record)
    session = Session(simulator.engine(), system.riders(simulator.loop.model), system.clock())
    if system.lookup["simulation.precision"] == "single":
        Firmware(system).drive(session)
    return session


def result_of(system: System, session: Session, progress: Progress | None = None) -> Result:
    # The plant records each command as the channel's stimulation.
    samples = {name: values for name, values in session.record(progress).items() if not name.endswith("_command")}
    summary = summary_of(session.engine.loop.summary, session.report()[1][:, 0])
    failure = session.failure()
    notes = (*unused_keys_note(system), *_notes(summary), *_start_note(failure, samples))
    return Result(samples, summary, failure, notes, system.ride)


def summary_of(names: Sequence[str], values: np.ndarray) -> dict[str, float | None]:
    pairs = zip(names, values.tolist(), strict=True)
    return {name.removeprefix(SCORECARD): value + 0.0 if math.isfinite(value) else None for name, value in pairs}


def unused_keys_note(system: System) -> list[str]:
    read = system.keys_read() | DEVICE_KEYS
    unused = [key for key in system.ride._given if key not in read]
    return [f"These keys have no effect on this ride: {', '.join(unused)}."] if unused else []


def _notes(summary: dict[str, float | None]) -> Iterator[str]:
    least, negative, saturated = (
        summary[name] or 0 for name in ("effort_min", "negative_fraction", "saturated_fraction")
    )
    if least < 0:
        share = f"; {negative:.0%} of the judged time" if negative else ""
        yield (
            f"The input u went negative (down to {least:.3g}{share}). "
            "No muscle takes negative stimulation, so no real rider could do this."
        )
    if saturated >= 0.01:
        yield f"The input u was at or above full stimulation for {saturated:.0%} of the judged time."


def _start_note(failure: Failure | None, samples: dict[str, np.ndarray]) -> Iterator[str]:
    if failure and failure.reason == CANNOT_START:
        angle, torque = samples["crank_angle_deg"][-1] % 360, samples["muscle_torque_nm"][-1]
        yield (
            f"The crank stopped near {angle:.0f}°, where the muscles gave {torque + 0.0:.2f} N·m: too little against "
            "the load and the legs' own weight and stiffness. Start elsewhere (simulation.start_angle_deg) or with a "
            "push (simulation.start_cadence_rpm), lower cycle.load, or add a motor (cycle.motor.torque)."
        )
