"""Fits a ride to a log of stimulated pedalling, and keeps the ride's values for what that does not determine."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from fesgen.analysis.identification.coasting import UNKNOWNS
from fesgen.analysis.identification.conventions import ZERO
from fesgen.analysis.identification.driven import Driven, unknown_torque
from fesgen.analysis.identification.findings import Findings
from fesgen.analysis.identification.readings import eccentricity_notes
from fesgen.analysis.identification.ridden import Ridden
from fesgen.analysis.identification.ride_errors import CYCLE, OF_MUSCLES, Errors, Values
from fesgen.analysis.identification.ride_search import BOUNDS, Groups, Search, each
from fesgen.anatomy import CHANNELS
from fesgen.errors import FesgenError
from fesgen.figures.panel import Panel
from fesgen.ride.ride import Ride
from fesgen.units import TURN

TOGETHER = "together"  # one factor on the strengths of all the channels that cannot be told apart
EXCITED = "a ride of three minutes with controller.excitation = 0.6"
LEAST_VARIATION = 0.1  # of a channel's stimulation in a turn, that the other channels do not explain (assumption)
WIDEST_STRENGTH = 0.4  # of the value, as half an interval (assumption)
LEAST_STRENGTH = 0.15  # of the ride's; a weaker channel needs no narrower interval than one of this
REVERSED_COST = 0.8  # a torque is reversed if the other sign leaves less than this share of the misfit (assumption)
# In the order in which they are given up: the widest half interval that is of use (assumptions), and what settles it.
DOUBTS: dict[str, tuple[Callable[[float], float], str]] = {
    "recovery": (lambda _: 0.4, "a longer ride, with a rest in it"),
    "fatigue": (lambda _: 0.4, "a longer or harder ride, from rested muscles"),
    "threshold": (lambda _: 15.0, "an isometric test"),
    "cycle.damping": UNKNOWNS["cycle.damping"][1:],
    "delay": (lambda _: 0.03, EXCITED),
    "zero_deg": UNKNOWNS[ZERO][1:],
    "cycle.inertia": UNKNOWNS["cycle.inertia"][1:],
    "cycle.load": UNKNOWNS["cycle.load"][1:],
}


@dataclass(frozen=True)
class Fitted:
    values: dict[str, float]  # as in `ride_errors.start_of`
    spreads: dict[str, float]  # of those that the log determines
    remedies: dict[str, str]  # for the others
    together: list[str]  # the channels that have one factor
    panels: list[Panel]


def fit_ride(ride: Ride, ridden: Ridden, driven: Driven, found: Findings) -> Fitted:
    kinds = _kinds(ride, ridden)
    apart = _varied_channels(ridden, driven)
    together = [name for name in driven.stimulated if name not in apart]
    free, remedies = _unknowns(kinds, apart, together, unknown_torque(ride, ridden))
    if "torque" in kinds:
        _check_torque_sign(driven, ridden, free)
    search = Search(Errors(driven, ridden, kinds))
    values = _best_start(Search(Errors(driven, ridden, kinds, most=2)), free)
    values = search.solve(values, free, 8)[1]
    search.learn_noise(values)
    if (disturbed := search.disturbed(values)).any() and (calm := ridden.without(disturbed)).stretches():
        found.notes.append(
            f"{disturbed.sum() * ridden.spacing:.0f} s were left out, as a push or a spasm disturbed them."
        )
        search = Search(Errors(driven, calm, kinds))
        values = search.solve(values, free, 5)[1]
        search.learn_noise(values)
    values = search.solve(values, free)[1]
    _check(search, values)
    values, spreads = _give_up_doubtful(search, values, free, remedies)
    if "delay" in spreads:  # within a row of the log, nothing says when a width was set or an angle read
        spreads["delay"] = float(np.hypot(spreads["delay"], ridden.spacing / 2))
    found.notes += eccentricity_notes(values["sine"], values["cosine"])
    return Fitted(values, spreads, remedies, together, _panels(search.errors, values))


def _panels(errors: Errors, values: Values) -> list[Panel]:
    if "torque" not in errors.kinds:
        return []
    shown, modelled = slice(-600, None), errors.modelled(values, "torque")
    measured, time = modelled + errors.of(values, {})["torque"][:, 0], errors.ridden.time[errors.places]
    labels = ("The legs' torque on the crank", "Time in the log (s)", "Less the sensor's offset (N·m)")
    return [Panel(*labels, time[shown], measured[shown], modelled[shown])]


def _kinds(ride: Ride, ridden: Ridden) -> tuple[str, ...]:
    if any(ride[f"rider.voluntary.{side}"] for side in ("right", "left")):
        raise FesgenError(
            "The rider has voluntary effort, which a log cannot tell from the stimulation's. Ride relaxed, and "
            "remove rider.voluntary."
        )
    unknown, has_torque = unknown_torque(ride, ridden), "crank_torque" in ridden.torques
    if unknown and not has_torque:
        raise FesgenError(f"{unknown}.")
    return ("motion",) * (not unknown) + ("torque",) * has_torque


def _varied_channels(ridden: Ridden, driven: Driven) -> list[str]:
    """Those whose share changes from turn to turn. Of the others, the fit would find only the model's errors."""
    drives, doses = driven.drives({})[[driven.channels.index(name) for name in driven.stimulated]], []
    for stretch in ridden.stretches():
        turns = np.maximum.accumulate((ridden.smoothed[stretch] - ridden.smoothed[stretch][0]) // TURN).astype(int)
        doses.append(
            np.array([np.bincount(turns, own) / np.maximum(np.bincount(turns), 1) for own in drives[:, stretch]]).T[:-1]
        )
    dose, varied = np.concatenate(doses), []
    for index, name in enumerate(driven.stimulated if len(dose) > 3 * len(drives) else []):
        others = np.column_stack([np.ones(len(dose)), np.delete(dose, index, axis=1)])
        own = dose[:, index] - others @ np.linalg.lstsq(others, dose[:, index])[0]
        varied += [name] * bool(np.median(abs(own)) > LEAST_VARIATION * dose[:, index].mean())
    return varied


def _unknowns(
    kinds: tuple[str, ...], apart: list[str], together: list[str], unknown: str
) -> tuple[Groups, dict[str, str]]:
    """A steady ride shows only that the muscles balance the load. Its few harmonics cannot settle the rest."""
    # A sensor off its axis feigns an acceleration of the legs, so it matters to their torque too.
    names = [*apart, "sine", "cosine", *("offset", "drift") * ("torque" in kinds)]
    names += [*OF_MUSCLES, "zero_deg"] * bool(apart)
    names += CYCLE * ("motion" in kinds and (bool(apart) or "torque" in kinds))
    remedies = {name: EXCITED for name in DOUBTS if name not in names}
    remedies |= dict.fromkeys(CYCLE, "a log without a freewheel, and with the torque of any motor") if unknown else {}
    return each(names) | ({TOGETHER: together} if together else {}), remedies


def _best_start(search: Search, free: Groups) -> dict[str, float]:
    """The zero has false minima, so it is tried all round the crank, with one strength for all."""
    if "zero_deg" not in free:
        return search.start
    quick = each(name for name in free if name in ("sine", "cosine", "offset", "cycle.load"))
    quick[TOGETHER] = search.errors.driven.stimulated
    trials = (search.solve(search.start | {"zero_deg": float(zero)}, quick, 2) for zero in range(-150, 181, 30))
    return min(trials, key=lambda trial: trial[0] if trial[1][quick[TOGETHER][0]] > 0 else np.inf)[1]


def _check_torque_sign(driven: Driven, ridden: Ridden, free: Groups) -> None:
    """Another zero and other strengths can half imitate a reversed torque, so both signs are tried."""

    def cost(sign: int) -> float:
        signed = replace(ridden, torques={"crank_torque": sign * ridden.torques["crank_torque"]})
        search = Search(Errors(driven, signed, ("torque",), most=1))
        quick = {name: own for name, own in free.items() if name not in (*OF_MUSCLES, *CYCLE)}
        return search.solve(_best_start(search, quick), quick, 6)[0]

    if cost(-1) < REVERSED_COST * cost(1):
        raise FesgenError(
            "The crank's torque fits far better with its sign reversed. It must be positive forward; see --reverse "
            "crank_torque."
        )


def _check(search: Search, values: Values) -> None:
    strengths = [values[name] for name in search.errors.driven.stimulated]
    if np.median(strengths) < 0.03 or min(strengths) < -0.3 * max(strengths) - 0.5:
        raise FesgenError(
            "The stimulation does not drive the crank as the model's would: the best fit has muscles that pull "
            "backwards or not at all. Check which column is which channel, the angle's zero and direction, and the "
            "sign of any torque."
        )
    cadence = np.gradient(search.errors.ridden.smoothed, search.errors.ridden.spacing)[search.errors.places].mean()
    if values["cycle.load"] + values["cycle.damping"] * cadence < -0.3:
        raise FesgenError(
            "Something other than the stimulation drives the crank. If it is a motor, name its torque with --column "
            "motor_torque=HEADER; that must be positive forward."
        )


def _give_up_doubtful(
    search: Search, values: dict[str, float], free: Groups, remedies: dict[str, str]
) -> tuple[dict[str, float], dict[str, float]]:
    """One unknown at a time goes back to the ride's value, and the rest is fitted again.

    An interval that was of use while more was open is kept, since it does not rest on what was given up since.
    """
    free, widest = dict(free), dict[str, float]()
    while free:
        spreads = search.spreads(values, free)
        doubts = [
            name
            for name in (*DOUBTS, *free)
            if name in free and not _is_known(free[name][0], values, spreads[name], search.start)
        ]
        widest |= {name: max(own, widest.get(name, 0)) for name, own in spreads.items() if name not in doubts}
        if not doubts:
            break
        values = values | {name: search.start[name] for name in free.pop(doubts[0])}
        remedies[doubts[0]] = DOUBTS[doubts[0]][1] if doubts[0] in DOUBTS else "a longer ride, or a torque sensor"
        values = search.solve(values, free, 6)[1] if free else values
    return values, {name: widest[name] for name in free}


def _is_known(name: str, values: Values, spread: float, start: Values) -> bool:
    """However wide its interval, a value is better than the ride's if that lies outside."""
    value, (low, high) = values[name], BOUNDS.get(name, (-np.inf, np.inf))
    if name not in (*CHANNELS, *DOUBTS):
        return True
    if not low + 0.01 < value < high - 0.01 or (name in CYCLE and value < 0):
        return False
    widest = WIDEST_STRENGTH * max(value, LEAST_STRENGTH) if name in CHANNELS else DOUBTS[name][0](value)
    return spread <= max(widest, abs(value - start[name]))
