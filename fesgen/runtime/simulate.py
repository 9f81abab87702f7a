"""Simulates one ride, or one pair of plant and controller."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from fesgen.ride.reading import as_ride
from fesgen.ride.ride import Ride, family_of, finely_stepped, has_long_default_step
from fesgen.runtime.engine import Failure, Progress, Session
from fesgen.runtime.free_energy import free_energy_notes
from fesgen.runtime.notes import notes_on, ramp_notes
from fesgen.runtime.pair import Pair, PairedParts
from fesgen.runtime.pairing import Pairing
from fesgen.runtime.remedies import failure_notes
from fesgen.runtime.result import Result
from fesgen.runtime.rig_notes import ridden_notes
from fesgen.runtime.summaries import Figures, summary_and_energy
from fesgen.runtime.system import System
from fesgen.runtime.verdict import blames_the_step, verdict_with_advice


def simulate(ride: Ride | Pair | str | Path, *, record: Sequence[str] = (), progress: Progress | None = None) -> Result:
    """Simulate a ride, or a `Pair` of plant and controller, in generated C.

    `record` names further variables of the model to record, such as "right.knee.angle". `progress` is called now and
    then with the share that is done. A ride that fails raises nothing, so check the result's `failure`.
    """
    system = PairedParts(ride) if isinstance(ride, Pair) else System(as_ride(ride))
    session = open_session(system, [record] if isinstance(record, str) else record)
    result = result_of(system, session, progress)
    if (
        result.failure
        and isinstance(system, System)
        and has_long_default_step(system.lookup)
        and blames_the_step(session)
    ):
        again = simulate(finely_stepped(system.ride), record=record, progress=progress)
        note = f"The default step was too long for this ride, so it ran with {again.ride['simulation.step']:g} s."
        return replace(again, notes=(*again.notes, note))
    return result


def open_session(system: Pairing, record: Sequence[str] = ()) -> Session:
    system.check_numbers()
    simulator = system.simulator(record)
    session = Session(simulator.engine(), system.numbers(simulator.loop.model), system.clock())
    if system.precision == "single":
        from fesgen.runtime.host_controller import Firmware  # brings in the templates

        Firmware(system).drive(session)
    return session


def result_of(system: Pairing, session: Session, progress: Progress | None = None) -> Result:
    samples, loop = session.record(progress), session.engine.loop
    summary, energy = summary_and_energy(loop.summary, session.report()[1][:, 0])
    failure = verdict_with_advice(session, samples, "simulation.step" if isinstance(system, System) else "step")
    ride, notes = None, []
    if isinstance(system, System):
        ride, notes = system.ride, list(notes_on(system))
        if family_of(ride) != "other":
            # The plant records each command as the channel's stimulation.
            samples = {name: values for name, values in samples.items() if not name.endswith("_command")}
            notes += [*free_energy_notes(system, session), *_cycling_notes(ride, samples, summary, failure)]
    return Result(samples, summary, failure, tuple(notes), ride, energy, system.units(loop.model), system.title)


def _cycling_notes(ride: Ride, samples: dict[str, np.ndarray], summary: Figures, failure: Failure | None) -> list[str]:
    notes = ramp_notes(ride) if summary["cadence_error_rms_rpm"] is not None else []
    notes += [*_effort_notes(summary), *ridden_notes(ride, samples)]
    return [*notes, *(failure_notes(failure, ride, samples) if failure else _idle_notes(ride, samples))]


def _effort_notes(summary: dict[str, float | None]) -> Iterator[str]:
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


def _idle_notes(ride: Ride, samples: dict[str, np.ndarray]) -> Iterator[str]:
    """Only a rider at full effort fails, so one who is never asked to pedal would pass without a word."""
    turned = samples["crank_angle_deg"] - samples["crank_angle_deg"][0]
    asked = np.trapezoid(samples["target_cadence_rpm"] * 6, samples["time_s"])
    if (
        ride["simulation.duration"] > ride["safety.start_time"]
        and asked > 720
        and turned.max() < 180
        and "effort" in samples
    ):
        yield (
            f"The crank never made half a turn. The effort u rose to {samples['effort'].max():.2g} at most: check the "
            "law's gains and controller.max_effort."
        )
