"""Simulates one ride, or one pair of plant and controller."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from fesgen.advice.result_notes import result_notes
from fesgen.engine.pair import Pair
from fesgen.engine.result import Result
from fesgen.engine.session import Progress, Session
from fesgen.engine.sundials import watchful
from fesgen.engine.system import System
from fesgen.engine.verdict import blames_the_step, verdict_with_advice
from fesgen.ride.ride import Ride, family_of, finely_stepped, has_long_default_step
from fesgen.runtime.free_energy import free_energy_notes
from fesgen.runtime.headline import in_words
from fesgen.runtime.notes import notes_on
from fesgen.runtime.segments import segments_of
from fesgen.runtime.summaries import exhaustion, key_of, summary_and_energy
from fesgen.runtime.system import RideSystem, system_of


def simulate(ride: Ride | Pair | str | Path, *, record: Sequence[str] = (), progress: Progress | None = None) -> Result:
    """Simulate a ride, or a `Pair` of plant and controller, in generated C.

    `record` names further variables of the model to record, such as "right.knee.angle". `progress` is called now and
    then with the share that is done. A ride that fails raises nothing, so check the result's `failure`.
    """
    columns = [record] if isinstance(record, str) else record
    system = system_of(ride)
    session = open_session(system, columns)
    result = result_of(system, session, session.record(progress))
    is_long = isinstance(system, RideSystem) and result.failure and has_long_default_step(system.lookup)
    if is_long and blames_the_step(session):
        again = simulate(finely_stepped(result.ride), record=record, progress=progress)
        note = f"The default step was too long for this ride, so it ran with {again.ride['simulation.step']:g} s."
        return replace(again, notes=(*again.notes, note))
    return with_notes(result, system, session)


def result_of(system: System, session: Session, samples: dict[str, np.ndarray]) -> Result:
    loop, ride = session.engine.loop, system.ride if isinstance(system, RideSystem) else None
    summary, energy = summary_and_energy(loop.summary, session.report()[1][:, 0])
    failure = verdict_with_advice(session, samples, "simulation.step" if ride else "step")
    summary |= exhaustion(failure)
    units = system.units(loop.model)
    units |= {key_of(name): units[name] for name in loop.summary if key_of(name) not in units}
    result = Result(samples, summary, failure, (), ride, energy, units, system.title)
    if not (ride and family_of(ride).has_cycle):
        return result
    # The plant records each command as the channel's stimulation.
    samples = {name: values for name, values in samples.items() if not name.endswith("_command")}
    return replace(result, _samples=samples, segments=segments_of(ride, samples), _headline=in_words(summary))


def with_notes(result: Result, system: System, session: Session) -> Result:
    if not isinstance(system, RideSystem):
        return result
    notes, samples = notes_on(system), {name: result[name] for name in result.columns}
    if family_of(system.ride).has_cycle:
        notes += (
            *free_energy_notes(system, session),
            *result_notes(system.ride, samples, result.summary, result.failure),
        )
    return replace(result, notes=notes)


def open_session(system: System, record: Sequence[str] = ()) -> Session:
    system.check_numbers()
    simulator = system.simulator(record)
    numbers = system.numbers(simulator.loop.model)
    session = Session(simulator.engine(), numbers, watchful(system.clock, simulator.loop, numbers.parameters))
    if system.precision == "single":
        from fesgen.engine.host_controller import Firmware  # brings in the templates

        Firmware(system).drive(session)
    return session
