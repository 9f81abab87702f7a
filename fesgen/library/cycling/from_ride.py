"""The cycle, the legs and the muscles that a ride's keys describe."""

import casadi as ca

from fesgen.anatomy import MUSCLES, SIDES
from fesgen.library.control.modulations import Modulation
from fesgen.library.cycling.cycle import FLYWHEEL, Cycle
from fesgen.library.mechanics.road import Road
from fesgen.library.mechanics.rotational import Damper
from fesgen.library.rider.activation import Stimulated
from fesgen.library.rider.ankle import Ankle
from fesgen.library.rider.leg import Leg
from fesgen.library.rider.muscles import muscle
from fesgen.library.rider.passive import JointTissue, PassiveMoments, RienerEdrich
from fesgen.library.rider.strength_duration import StrengthDuration
from fesgen.library.rider.torque_curves import Curves
from fesgen.library.rider.voluntary import VoluntaryEffort
from fesgen.library.settings import Settings, Values, channels, from_keys, knows_current, section, sides
from fesgen.modeling import constant
from fesgen.units import RPM, TURN

SEGMENT_FIELDS = ("length", "mass", "com", "inertia")
FLAT = Curves(constant(0), constant(0), constant(0), constant(0))


def cycle_of(ride: Values, road: Road | None = None) -> Cycle:
    freewheel = road is not None or ride["cycle.freewheel"]
    keys = ["crank_length", "crank_x", "crank_y", *FLYWHEEL * (road is None), *["crankset_inertia"] * freewheel]
    start = section(ride, "simulation", "start_angle_deg", "start_cadence_rpm")
    return Cycle(freewheel=freewheel, road=road, **section(ride, "cycle", *keys), **start)


def road_of(ride: Values) -> Road:
    mass, start = ride["rider.mass"] + ride["road.vehicle_mass"], ca.fmax(ride["simulation.start_cadence_rpm"] * RPM, 0)
    return from_keys(Road, ride, "road", mass=mass, gravity=ride["simulation.gravity"], start_cadence=start)


def voluntary_effort(ride: Settings) -> VoluntaryEffort | None:
    """None unless a leg's share is set."""
    shares = {
        side: ride[key] if side in sides(ride) and ride.numbers[key := f"rider.voluntary.{side}"] is not None else None
        for side in SIDES
    }
    if all(share is None for share in shares.values()):
        return None
    given = {side: constant(0) if share is None else share for side, share in shares.items()}
    straightest = ca.atan2(ride["cycle.crank_x"], ride["cycle.crank_y"])
    return from_keys(
        VoluntaryEffort, ride, "rider.voluntary", straightest=straightest, seed=ride["simulation.seed"], **given
    )


def leg_of(ride: Values, side: str, curved: bool) -> Leg:
    """Unless `curved`, and in a channel without electrodes, a muscle has the same strength in every pose.

    Only a `curved` leg may have tendons that stretch, or an ankle that moves.
    """
    muscles = {}
    for name, anatomy in MUSCLES.items():
        channel = f"{side}_{anatomy.group}"
        if anatomy.group:
            strength = ride[f"rider.{channel}.{name}"] * ride[f"rider.{channel}.strength_scale"]
        else:
            strength = ride[f"rider.strength.{name}"]
        if curved and channel in channels(ride):
            curves = vars(Curves.of(ride, channel))
            muscles[name] = Stimulated.chosen(ride, channel).leg_muscle(
                ride, channel, name, strength=strength, **curves
            )
        else:
            muscles[name] = muscle(name, strength=strength, **vars(FLAT))
    segments = {
        f"{segment}_{field}": ride[f"rider.{segment}.{field}"]
        for segment in ("thigh", "shank")
        for field in SEGMENT_FIELDS
    }
    passive, ankle = _passive_moments(ride), Ankle.chosen(ride).from_ride(ride) if curved else None
    return Leg(muscles=muscles, passive=passive, ankle=ankle, gravity=ride["simulation.gravity"], **segments)


def _passive_moments(ride: Values) -> PassiveMoments:
    kind = ride["rider.passive.kind"]
    if kind == "none":
        return PassiveMoments()
    if kind == "paper":
        hip = from_keys(JointTissue, ride, "rider.passive.hip", offset=constant(0))
        knee = from_keys(JointTissue, ride, "rider.passive.knee", offset=constant(TURN))
        return PassiveMoments(None, {"hip": hip, "knee": knee})
    dampers = {joint: from_keys(Damper, ride, f"rider.passive.{joint}") for joint in ("hip", "knee")}
    return PassiveMoments(from_keys(RienerEdrich, ride, "rider") if kind == "riener" else None, dampers)


def stimulated_muscle(ride: Settings, channel: str) -> Stimulated:
    """Build the ride's muscle model for a channel, which turns the channel's pulse width into its drive."""
    prefix = f"rider.{channel}"
    grows = ride.numbers[f"{prefix}.delay_growth"] is not None
    train = {
        "frequency_hz": ride[f"stimulation.{channel}.frequency_hz"],
        "latency": ride[f"{prefix}.delay"],
        "delay_growth": ride[f"{prefix}.delay_growth"] if grows else constant(0),
        "fatigue_scale": ride[f"{prefix}.fatigue_scale"],
    }
    return Stimulated.chosen(ride, channel).from_ride(ride, channel, **train)


def strength_duration(ride: Settings, channel: str) -> StrengthDuration | None:
    """Build a channel's `StrengthDuration`, or return None if the ride does not give its currents.

    Without them, the channel's current is taken to be the one at which its threshold and saturation apply.
    """
    if Modulation.chosen(ride).varies_current or knows_current(ride, "rider", channel):
        return from_keys(StrengthDuration, ride, f"rider.{channel}")
    return None
