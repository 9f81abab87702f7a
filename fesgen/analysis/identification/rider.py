"""What may be unknown of a rider and a cycle. Every spread, and every limit of what is useful, is an assumption."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from fesgen.analysis.identification.unknowns import ASSUMED, Move, Numbers, Quantity, Unknown, moves
from fesgen.anatomy import SIDES, group_of, muscles_of, side_of
from fesgen.library import FirstOrderMuscle
from fesgen.library.rider.kinematics import LEAST_KNEE_BEND
from fesgen.ride.ride import Ride
from fesgen.ride.schema import KEYS

EXCITED = "a ride of three minutes with controller.excitation = 0.6"
SPEEDS = "a log that covers a wide range of cadences"
WIDER = "wider pulses, up to where the force stops rising; the strength assumes this value"
WIDTHS = "several pulse widths above where the force begins; the strength assumes this value"
USUAL_DRIFT = 0.03  # of the threshold, per minute; one public recording of a knee had 146 to 258 µs in half an hour
DRIFT_US = USUAL_DRIFT * FirstOrderMuscle.threshold_us.default
# The forms among which the held-out error chooses.
RECRUITMENT, RISE = "a threshold and a saturation for each channel", "another activation time"
RELAXATION, DRIFT = "a relaxation time apart from the rise", "a threshold that drifts"
FATIGUE, LEGS = "another course of fatigue", "other masses, reach and damping of the legs"
CURVES, ROUNDING = "other shares and torque curves of the muscles", "an S-shaped recruitment"


def keyed(ride: Ride, name: str, keys: Sequence[str], spread: float, remedy: str, **options: Any) -> Unknown:
    """Unless `useful` says otherwise, a log must halve the doubt that there was before."""
    useful, least = options.pop("useful", None), options.pop("least", 0)
    unknown = Unknown(name, moves(ride, keys, spread), **options)
    return unknown.reporting(
        KEYS[keys[0]].unit, useful or ((0, spread) if unknown.is_factor else (spread, 0)), remedy, least
    )


def own_key(ride: Ride, key: str, spread: float, remedy: str, **options: Any) -> Unknown:
    return keyed(ride, key, [key], spread, remedy, **options)


def cycle_unknowns(ride: Ride, cadence: float) -> Iterator[Unknown]:
    """`cadence` is the log's mean."""
    resistance = Quantity("cycle.resistance", "N.m", lambda n: n["cycle.load"] + cadence * n["cycle.damping"])
    yield own_key(ride, "cycle.damping", 1.0, SPEEDS, useful=(0.1, 0.5), instead=(resistance,))
    inertia = own_key(
        ride, "cycle.inertia", 30.0, "a coast-down, or a motor-driven log with its torque", useful=(0, 0.5)
    )
    yield replace(inertia, moves=(inertia.moves[0]._replace(low=0.01),))
    yield own_key(ride, "cycle.load", 20.0, SPEEDS, useful=(0.5, 0.5))


def leg_unknowns(ride: Ride) -> Iterator[Unknown]:
    """Paralysed legs waste. And a knee is no hinge: a centimetre of reach changes how a nearly straight leg swings."""
    remedy, spreads = "a motor-driven log with its torque", {"thigh.mass": 0.2, "shank.mass": 0.2, "shank.com": 0.15}
    for name, spread in (spreads | {"passive.hip.damping": 0.7, "passive.knee.damping": 0.7}).items():
        if ride[key := f"rider.{name}"] > 0:
            yield own_key(ride, key, spread, remedy, is_factor=True, form=LEGS)
    thigh, shank = ride["rider.thigh.length"], ride["rider.shank.length"]
    farthest = np.hypot(ride["cycle.crank_x"], ride["cycle.crank_y"]) + ride["cycle.crank_length"]
    slack = (thigh + shank) * np.cos(LEAST_KNEE_BEND / 2) - farthest
    reach = Move("rider.thigh.length", thigh, 0.02, thigh - 0.9 * max(slack, 0), thigh + 0.06)
    yield Unknown(reach.key, (reach,), form=LEGS).reporting("m", (0.02, 0), remedy)


def strength_of(channel: str, numbers: Numbers, muscles: Sequence[str] = ()) -> Any:
    total = sum(numbers[f"rider.{channel}.{name}"] for name in muscles or muscles_of(group_of(channel)))
    return total * numbers[f"rider.{channel}.strength_scale"]


def _of_each_muscle(channel: str) -> Iterator[Quantity]:
    for name in muscles_of(group_of(channel)):
        yield Quantity(f"rider.{channel}.{name}", "N.m", partial(strength_of, channel, muscles=[name]))


def strength(ride: Ride, channel: str, remedy: str) -> Unknown:
    whole, usual = f"rider.{channel}", ride[key := f"rider.{channel}.strength_scale"]
    reports = (Quantity(f"{whole}.strength", "N.m", partial(strength_of, channel)), *_of_each_muscle(channel))
    # A weak channel needs no narrower interval than one of 15 % of the ride's strength.
    useful = (0.5 * 0.15 * strength_of(channel, ride), 0.5)
    return Unknown(whole, (Move(key, usual, 5 * usual, 0),), reports=reports, useful=useful, remedy=remedy)


def common_strength(ride: Ride, channels: Sequence[str]) -> Unknown:
    own = tuple(strength(ride, channel, "").moves[0] for channel in channels)
    factor = Quantity("strength_factor", "1", lambda n: n[own[0].key] / own[0].usual)
    return Unknown(factor.name, own, reports=(factor,), useful=(0, 0.5), remedy=EXCITED)


def mono_share(ride: Ride, name: str, channels: Sequence[str], spread: float, remedy: str, form: str = "") -> Unknown:
    """Of the channel's strength, in the muscle that crosses one joint."""
    shifts = []
    for channel in channels:
        keys = [f"rider.{channel}.{muscle}" for muscle in muscles_of(group_of(channel))]
        total = sum(ride[key] for key in keys)
        shifts += [Move(key, ride[key], sign * spread * total, 0) for key, sign in zip(keys, (1, -1), strict=True)]
    share = Quantity(name, "1", lambda n: n[shifts[0].key] / (n[shifts[0].key] + n[shifts[1].key]), high=1)
    return Unknown(name, tuple(shifts), form=form, reports=(share,), useful=(0.6 * spread, 0), remedy=remedy)


def recruitment(ride: Ride, channel: str, widest: float, spread: float, form: str = "") -> Iterator[Unknown]:
    threshold, saturation = (f"rider.{channel}.{name}_us" for name in ("threshold", "saturation"))
    slope = Quantity(
        f"rider.{channel}.slope", "N.m/us", lambda n: strength_of(channel, n) / (n[saturation] - n[threshold])
    )
    yield own_key(ride, saturation, 2 * spread, WIDER, form=form, useful=(80, 0), instead=(slope,), blind_from=widest)
    yield own_key(ride, threshold, spread, WIDTHS, form=form, useful=(50, 0))


def timing(ride: Ride, table: str, channels: Sequence[str], spacing: float, remedy: str, rise: str) -> list[Unknown]:
    """`rise` is the form of the activation time. Within a row of the log, nothing says when a width was set."""

    def of(name: str, spread: float, **options: Any) -> Unknown:
        keys = [f"rider.{channel}.{name}" for channel in channels]
        return keyed(ride, f"{table}.{name}", keys, spread, remedy, **options)

    def lateness(numbers: Numbers) -> Any:
        wait, lag, factor = (unknown.reports[0].of(numbers) for unknown in (delay, activation, relaxation))
        return wait + lag * (1 + factor) / 2

    late = Quantity(f"{table}.lateness", "s", lateness, least=spacing / 2)
    delay = of("delay", 0.15, useful=(0.03, 0), least=spacing / 2, reports=(late,))
    activation = of("activation_time", 0.7, is_factor=True, form=rise, least=spacing / 4, instead=(late,))
    relaxation = of("relaxation_factor", 0.7, is_factor=True, form=RELAXATION)
    return [
        replace(relaxation, moves=tuple(move._replace(low=0.25) for move in relaxation.moves)),
        replace(activation, moves=tuple(move._replace(low=min(0.02, move.usual)) for move in activation.moves)),
        delay,
    ]


def pedalling_unknowns(ride: Ride, widest: dict[str, float], varied: list[str], spacing: float) -> Iterator[Unknown]:
    """`widest` has each stimulated channel's widest pulse. The few harmonics of a steady ride settle no form."""

    def shared(name: str, spread: float, remedy: str, **options: Any) -> Unknown:
        return keyed(ride, f"rider.muscle.{name}", [f"rider.{own}.{name}" for own in widest], spread, remedy, **options)

    longer, isometric = "a longer or harder ride, from rested muscles, with a rest in it", "an isometric test"
    fatigue = shared("fatigue_time", 1.0, longer, is_factor=True, useful=(0, 0.5))
    unknowns = [
        shared("threshold_drift_us_per_min", DRIFT_US, longer, form=DRIFT),
        shared("recruitment_rounding", 1.0, isometric, form=ROUNDING, start=0.5),
        shared("fatigue_floor", 0.15, longer, form=FATIGUE),
        shared("recovery_time", 1.0, longer, is_factor=True, form=FATIGUE),
        # A fatigue of a second or two would stand in for a recruitment that is not straight.
        replace(fatigue, moves=tuple(move._replace(low=move.usual / 5) for move in fatigue.moves)),
        *leg_unknowns(ride),
    ]
    for group in dict.fromkeys(map(group_of, widest)):
        own = [name for name in widest if group_of(name) == group]
        for name, spread in (("speed_dependence", 0.4), ("angle_dependence", 0.4), ("best_angle_shift_deg", 20.0)):
            keys = [f"rider.{channel}.{name}" for channel in own]
            unknowns.append(keyed(ride, f"rider.{group}.{name}", keys, spread, isometric, form=CURVES))
        if len(muscles_of(group)) > 1:
            unknowns.append(mono_share(ride, f"rider.{group}.mono_share", own, 0.25, isometric, CURVES))
    for channel, width in widest.items():
        unknowns += recruitment(ride, channel, width, 40.0, RECRUITMENT if channel in varied else ASSUMED)
    unknowns.append(shared("threshold_us", 40.0, isometric, useful=(20, 0)))
    unknowns += timing(ride, "rider.muscle", list(widest), spacing, EXCITED, RISE)
    yield from unknowns if varied else (replace(unknown, form=ASSUMED, start=0) for unknown in unknowns)
    if together := [channel for channel in widest if channel not in varied]:
        yield common_strength(ride, together)
    for channel in varied:
        own_strength = strength(ride, channel, "a longer ride, or a torque sensor")
        yield replace(own_strength, reports=(*own_strength.reports, *_balance(varied)))


def _balance(channels: Sequence[str]) -> Iterator[Quantity]:
    """Of the groups that both legs have."""
    pairs = [name for name in channels if all(f"{side}_{group_of(name)}" in channels for side in SIDES)]

    def of(side: str, numbers: Numbers) -> Any:
        return sum(strength_of(name, numbers) for name in pairs if side_of(name) == side) + 1e-9

    if pairs:
        yield Quantity("left_over_right", "1", lambda n: of("left", n) / of("right", n))
