"""Simulates one ride, or one pair of plant and controller."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from fesgen.advice.result_notes import result_notes
from fesgen.engine.pair import Pair, pair_system
from fesgen.engine.result import Result
from fesgen.engine.session import Progress, Session
from fesgen.engine.sundials import watchful
from fesgen.engine.system import System
from fesgen.engine.verdict import blames_the_step, verdict_with_advice
from fesgen.ride.reading import as_ride
from fesgen.ride.ride import Ride, family_of, finely_stepped, has_long_default_step
from fesgen.runtime.free_energy import free_energy_notes
from fesgen.runtime.notes import notes_on
from fesgen.runtime.summaries import PARTS, summary_and_energy
from fesgen.runtime.system import RideSystem


def simulate(ride: Ride | Pair | str | Path, *, record: Sequence[str] = (), progress: Progress | None = None) -> Result:
    """Simulate a ride, or a `Pair` of plant and controller, in generated C.

    `record` names further variables of the model to record, such as "right.knee.angle". `progress` is called now and
    then with the share that is done. A ride that fails raises nothing, so check the result's `failure`.
    """
    columns = [record] if isinstance(record, str) else record
    system = pair_system(ride, PARTS) if isinstance(ride, Pair) else RideSystem(as_ride(ride))
    session = open_session(system, columns)
    samples, loop = session.record(progress), session.engine.loop
    summary, energy = summary_and_energy(loop.summary, session.report()[1][:, 0])
    units = system.units(loop.model)
    if not isinstance(system, RideSystem):
        return Result(samples, summary, verdict_with_advice(session, samples), (), None, energy, units, system.title)

    failure = verdict_with_advice(session, samples, "simulation.step")
    if failure and has_long_default_step(system.lookup) and blames_the_step(session):
        again = simulate(finely_stepped(system.ride), record=record, progress=progress)
        note = f"The default step was too long for this ride, so it ran with {again.ride['simulation.step']:g} s."
        return replace(again, notes=(*again.notes, note))
    notes = notes_on(system)
    if family_of(system.ride).has_cycle:
        # The plant records each command as the channel's stimulation.
        samples = {name: values for name, values in samples.items() if not name.endswith("_command")}
        notes += (*free_energy_notes(system, session), *result_notes(system.ride, samples, summary, failure))
    return Result(samples, summary, failure, notes, system.ride, energy, units, system.title)


def open_session(system: System, record: Sequence[str] = ()) -> Session:
    system.check_numbers()
    simulator = system.simulator(record)
    numbers = system.numbers(simulator.loop.model)
    session = Session(simulator.engine(), numbers, watchful(system.clock, simulator.loop, numbers.parameters))
    if system.precision == "single":
        from fesgen.engine.host_controller import Firmware  # brings in the templates

        Firmware(system).drive(session)
    return session
