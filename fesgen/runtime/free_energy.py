"""Checks that the legs of a user's model do no work without stimulation."""

from dataclasses import replace

import numpy as np

from fesgen.engine.session import Session
from fesgen.errors import FesgenError
from fesgen.runtime.compiled_rider import LEGS_TORQUE
from fesgen.runtime.system import RideSystem
from fesgen.units import RPM, TURN

CADENCES_RPM = (3.0, -3.0, 50.0)  # slowly either way, where damping hides least, and as in a ride
SAMPLES = 120  # a turn
NOTICEABLE = 0.01  # J a turn
FLYWHEEL = 1e9  # kg m^2, which holds the cadence whatever the legs do


def free_energy_notes(system: RideSystem, session: Session) -> list[str]:
    """Turns the unstimulated legs at steady cadences, in the simulator that has just run the ride."""
    if not system.ride["model"].endswith(".py") or LEGS_TORQUE not in session.engine.loop.model.variables:
        return []
    works = {rpm: work_of_relaxed_legs(system, session, rpm) for rpm in CADENCES_RPM}
    rpm, work = max(works.items(), key=lambda item: item[1])
    if work < NOTICEABLE:
        return []
    return [
        f"Without stimulation, the legs of this model gain energy: they give the crank {work:.2g} J in each turn at "
        f"{rpm:g} rpm. Passive tissue cannot do that, so the power and dose of this ride flatter it. Check that the "
        "elastic moments come from one potential, and the sign of each damper."
    ]


def work_of_relaxed_legs(system: RideSystem, ridden: Session, cadence_rpm: float) -> float:
    """In J, over the second turn, when what the start set ringing has died away. 0 if the model cannot be so turned."""
    model, step = ridden.engine.loop.model, ridden.clock.step
    between = max(1, round(60 / abs(cadence_rpm) / SAMPLES / step))
    cadence = np.sign(cadence_rpm) * TURN / (SAMPLES * between * step)  # so that the samples span exactly one turn
    steady = {
        "cycle.inertia": 2 * FLYWHEEL,
        "cycle.crankset_inertia": FLYWHEEL,
        "simulation.start_cadence_rpm": cadence / RPM,
        "rider.spasms.per_minute": 0,
    }
    p = np.array([steady.get(name, value) for name, value in zip(model.parameters, system.parameters, strict=True)])
    try:
        start = np.concatenate(model.initial(p))
    except FesgenError:
        return 0.0
    numbers = replace(system.numbers(model), parameters=p[:, None], start=start[:, None])
    session = Session(ridden.engine, numbers, ridden.clock)
    session.without_controller()
    session.advance(SAMPLES * between)
    states = []
    for _ in range(SAMPLES):
        session.advance(between)
        states.append(np.concatenate([[session.steps_done * step], session.state[:, 0], session.inputs[:, 0]]))
    if session.stopped:
        return 0.0
    t, x, d, u = np.split(np.transpose(states), np.cumsum([1, len(model.states), len(model.discretes)]))
    torque = -model.function(LEGS_TORQUE)(t, x, d, u, p).full()
    return float(torque.mean() * TURN * np.sign(cadence))
