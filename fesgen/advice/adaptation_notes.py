"""Where the adaptation would help, and where a freewheel makes a ride rough."""

from collections.abc import Iterator, Mapping

from fesgen.advice.key_notes import ramp_notes
from fesgen.engine.session import Failure
from fesgen.library import Allocation
from fesgen.library.control.adaptation import ADAPTS, can_adapt
from fesgen.library.control.modes import law_of
from fesgen.library.control.patterns import allocation_of
from fesgen.ride.ride import Ride, family_of, given_values

ROUGH = 2.0  # rpm RMS (assumption)
LIGHTEST, HEAVIEST = 1.0, 10.0  # kg m^2 that the default gains suit (assumptions)
INERTIAS = "cycle.inertia", "controller.inertia", "road.enabled"
OFTEN = 0.02  # of the time (assumption)
DECIDED = (
    ADAPTS,
    Allocation.chosen_by,
    "controller.learning.enabled",
    "controller.scale_gains",
    "controller.max_effort",
)


def suits_adaptation(ride: Ride) -> bool:
    """Whether it could act, and the ride has made none of the choices that it would make or undo."""
    if ride["model"] != "standard" or not can_adapt(ride) or ride["cycle.motor.torque"] > 0:
        return False
    return given_values(ride).keys().isdisjoint([*DECIDED, *(key.name for key in law_of(ride).tuned_keys())])


def untried_gains_notes(ride: Ride) -> Iterator[str]:
    """For a firmware, which may never have been simulated."""
    if not family_of(ride).has_pulses or not can_adapt(ride) or ADAPTS in given_values(ride):
        return
    if suits_adaptation(ride) and not LIGHTEST <= ride["cycle.inertia"] <= HEAVIEST:
        yield (
            f"The default gains do not suit a cycle of {ride['cycle.inertia']:g} kg.m2. With {ADAPTS} = true, the "
            "controller finds its own. Set it to false to keep to these."
        )
    if allocation_of(ride).plans_the_turn and given_values(ride).keys().isdisjoint(INERTIAS):
        yield (
            "The dynamic pattern is designed for an assumed inertia, and on a lighter cycle it can double the "
            f"stimulation. State cycle.inertia, or set {ADAPTS} = true."
        )


def adaptation_notes(ride: Ride, summary: Mapping[str, float | None], failure: Failure | None) -> Iterator[str]:
    if not family_of(ride).has_pulses:
        return
    error = summary.get("cadence_error_rms_rpm") or 0
    is_rough = not failure and error > ROUGH and not ramp_notes(ride)
    if is_rough and (free := summary.get("freewheeling_fraction") or 0) > OFTEN:
        yield (
            f"The freewheel makes this ride rough, at {error:.2g} rpm RMS: for {free:.0%} of the time the crank falls "
            "behind the flywheel, which cannot carry it. More load, more channels or a fixed gear would help."
        )
    if (is_rough or (failure and failure.code == "cannot_start")) and suits_adaptation(ride):
        gain = "may start this rider" if failure else "would probably hold the cadence better, for less charge"
        yield f"With {ADAPTS} = true, the controller {gain}. Set it to false to keep to these settings."
