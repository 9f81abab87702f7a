"""The tests in which the crank turns: a ride under stimulation, and a coast-down or a motor with relaxed legs."""

from dataclasses import replace
from functools import partial

import numpy as np

from fesgen.analysis.identification import rider
from fesgen.analysis.identification.conventions import ZERO, Measured
from fesgen.analysis.identification.driven import Driven, unknown_torque
from fesgen.analysis.identification.estimator import Fit
from fesgen.analysis.identification.findings import Findings, Problem, robust_sigma
from fesgen.analysis.identification.motion import CYCLE, CrankMotion, CrankTorque
from fesgen.analysis.identification.readings import eccentricity_notes
from fesgen.analysis.identification.ridden import MOTOR_COLUMN, Ridden, ridden
from fesgen.analysis.identification.unknowns import Move, Unknown, nuisance
from fesgen.errors import FesgenError
from fesgen.figures.panel import Panel
from fesgen.library.settings import channels, has_freewheel
from fesgen.ride.ride import Ride
from fesgen.units import DEG, TURN

SPACING = 0.02  # s; a finer grid shows no more of the legs
# All assumptions.
LEAST_VARIATION = 0.1  # of a channel's stimulation in a turn, that the other channels do not explain
REVERSED_COST = 0.8  # a torque is reversed if the other sign leaves less than this share of the misfit
SLIPPING_DEG = 6.0  # doubt of the zero, where the speed of a flywheel behind a freewheel is only inferred
PULLING_DEG = 5.0  # and under stimulation, where muscles that pull a little otherwise than the model's look the same
OPPOSITE_DEG = 150  # from here on, a zero may be an exchange of the legs


def crank_problem(ride: Ride, log: Measured, name: str, found: Findings) -> Problem:
    is_relaxed, zero_deg = not log.is_stimulated().any(), log.zero_in(ride)
    grid = ridden(log, ride, found.notes, SPACING, is_relaxed).seen()
    driven = Driven(ride, log, grid, found.notes)
    kinds = _kinds(ride, grid, is_relaxed)
    measurements = [kind(driven, grid, zero_deg, name) for kind in kinds]
    # Two relaxed legs repeat every half turn, so the log cannot tell a zero from its opposite.
    reach = 90 if is_relaxed and ride["rider.legs"] == 2 else 200
    zero = Unknown(ZERO, (Move(ZERO, zero_deg, 90.0, zero_deg - reach, zero_deg + reach),))
    least = np.hypot(SLIPPING_DEG * (has_freewheel(ride) and CrankTorque not in kinds), PULLING_DEG * (not is_relaxed))
    unknowns = [zero.reporting("deg", (10 + least, 0), "a longer log with the rider's legs on the pedals", least)]
    if CrankMotion in kinds:
        unknowns += rider.cycle_unknowns(ride, np.gradient(grid.smoothed, grid.spacing)[grid.is_usable].mean())
    else:
        found.undetermined |= dict.fromkeys(CYCLE, "a log with the torque of any motor, and not on a road")
    own = measurements[0].own
    unknowns += [nuisance(own[wave], 0, 10 * DEG) for wave in ("sine", "cosine")]
    unknowns += [nuisance(own[part], 0, 100) for part in ("offset", "drift") if CrankTorque in kinds]
    if is_relaxed:
        unknowns = [*rider.leg_unknowns(ride), *unknowns]
    else:
        varied = _varied_channels(grid, driven)
        unknowns = [*rider.pedalling_unknowns(ride, driven.widest, varied, grid.spacing), *unknowns]
        for channel in (channel for channel in channels(ride) if channel not in varied):
            remedy = rider.EXCITED if channel in driven.stimulated else "a log in which it is stimulated"
            found.undetermined[f"rider.{channel}"] = remedy
    return Problem([*measurements], _started(measurements, unknowns), partial(_conclude, measurements, zero_deg))


def _kinds(ride: Ride, grid: Ridden, is_relaxed: bool) -> list[type[CrankTorque]]:
    if is_relaxed:
        if has_freewheel(ride) and "motor_torque" not in grid.torques:
            raise FesgenError(f"With cycle.freewheel, the cranks do not coast with the flywheel. {MOTOR_COLUMN}")
        return [CrankMotion]
    if any(ride[f"rider.voluntary.{side}"] for side in ("right", "left")):
        raise FesgenError(
            "The rider has voluntary effort, which a log cannot tell from the stimulation's. Ride relaxed, and "
            "remove rider.voluntary."
        )
    unknown, has_torque = unknown_torque(ride, grid), "crank_torque" in grid.torques
    if unknown and not has_torque:
        raise FesgenError(f"{unknown}.")
    return [kind for kind, is_given in ((CrankMotion, not unknown), (CrankTorque, has_torque)) if is_given]


def _varied_channels(grid: Ridden, driven: Driven) -> list[str]:
    """Those whose share changes from turn to turn. Of the others, the fit would find only the model's errors."""
    drives, doses = np.array([muscle(muscle.numbers)[0][:, 0] for muscle in driven.muscles.values()]), []
    for stretch in grid.stretches():
        turns = np.maximum.accumulate((grid.smoothed[stretch] - grid.smoothed[stretch][0]) // TURN).astype(int)
        doses.append(
            np.array([np.bincount(turns, own) / np.maximum(np.bincount(turns), 1) for own in drives[:, stretch]]).T[:-1]
        )
    dose, varied = np.concatenate(doses), []
    for index, name in enumerate(driven.stimulated if len(dose) > 3 * len(drives) else []):
        others = np.column_stack([np.ones(len(dose)), np.delete(dose, index, axis=1)])
        own = dose[:, index] - others @ np.linalg.lstsq(others, dose[:, index])[0]
        varied += [name] * bool(np.median(abs(own)) > LEAST_VARIATION * dose[:, index].mean())
    return varied


def _started(measurements: list[CrankTorque], unknowns: list[Unknown]) -> list[Unknown]:
    """The zero has false minima, so it is tried all round the crank, on part of the log.

    So is the other sign of each torque, which another zero and other strengths can half imitate.
    """
    first, zero = measurements[0], next(unknown for unknown in unknowns if unknown.name == ZERO).moves[0]
    driven, grid = first.driven, first.ridden
    quick = [u for u in unknowns if u.name in (ZERO, *CYCLE, *first.own.values())]
    quick += [rider.common_strength(driven.ride, driven.stimulated)] if driven.stimulated else []
    starts = [{ZERO: zero.usual + by} for by in range(-165, 180, 30) if zero.low < zero.usual + by < zero.high]

    def tried(reversed_role: str = "") -> tuple[float, Fit]:
        torques = {role: -own if role == reversed_role else own for role, own in grid.torques.items()}
        fit = Fit(driven.ride, [one.sample(replace(grid, torques=torques)) for one in measurements], quick)
        fit.solve_from(list(map(fit.starting, starts)), fit.of_forms(""), 4)
        fit.solve(fit.of_forms(""), 10)
        return float(np.prod(fit.sizes())), fit

    size, fit = tried()
    for role in grid.torques:
        if tried(role)[0] < REVERSED_COST * size:
            raise FesgenError(
                f"The {role.replace('_', ' ')} fits far better with its sign reversed. It must be positive forward; "
                f"see --reverse {role}."
            )
    found = dict(zip((unknown.name for unknown in quick), fit.x, strict=True))
    found |= {f"rider.{channel}": found["strength_factor"] for channel in driven.stimulated}
    return [replace(unknown, start=found.get(unknown.name, 0)) for unknown in unknowns]


def _conclude(measurements: list[CrankTorque], zero_deg: float, fit: Fit, found: Findings) -> None:
    first, numbers = measurements[0], fit.numbers(measurements[0])
    two_legs, shift = fit.ride["rider.legs"] == 2, numbers[ZERO] - zero_deg
    if not first.driven.stimulated:
        _check_passive(first, fit)
        if two_legs and ZERO in found.changes:
            found.notes.append(
                f"Two legs fit {ZERO} and its opposite alike, so the nearer was taken: {shift:+.1f}° from the log's. "
                "Check by eye that the right pedal is at the top at 0°."
            )
    elif (
        np.median(
            [rider.strength_of(name, numbers) / rider.strength_of(name, fit.ride) for name in first.driven.stimulated]
        )
        < 0.03
    ):
        raise FesgenError(
            "The stimulation does not drive the crank as the model's would: the best fit has muscles that hardly "
            "pull. Check which column is which channel, the angle's zero and direction, and the sign of any torque. "
            "If a motor drove the crank, name its torque with --column motor_torque=HEADER."
        )
    elif two_legs and abs(shift) > OPPOSITE_DEG:
        raise FesgenError(
            "It fits only with the crank half a turn on, so each leg seems to answer the other's pulses. Either the "
            "channels are exchanged, left for right or muscle for muscle: then put the cables or the columns right. Or "
            "the encoder is half a turn off: if the left pedal is at the top at its 0°, give --angle-zero-deg "
            f"{180 - -zero_deg % 360:g}."
        )
    if left_out := max(one.left_out for one in measurements):
        found.notes.append(f"{left_out:.0f} s were left out, as a push or a spasm disturbed them.")
    found.notes += eccentricity_notes(numbers[first.own["sine"]], numbers[first.own["cosine"]])
    found.panels += [
        _panel(one, fit) for one in measurements if type(one) is CrankTorque or not first.driven.stimulated
    ]


def _check_passive(motion: CrankTorque, fit: Fit) -> None:
    misfit = robust_sigma(motion.errors(fit.numbers(motion)))
    noise = robust_sigma(np.diff(motion.ridden.reading, 3)[motion.places - 2]) / np.sqrt(20) / DEG
    if misfit > 3 * noise + 1:
        raise FesgenError(
            f"The motion is not that of passive legs on this cycle: the best fit misses by {misfit:.1f}°. Check the "
            f"units, encoder.counts, the rider's size and that the legs were relaxed. {MOTOR_COLUMN}"
        )


def _panel(one: CrankTorque, fit: Fit) -> Panel:
    numbers, shown = fit.numbers(one), slice(-1000, None)
    (modelled,), (measured,) = one.modelled(numbers)
    labels = ("The legs' torque on the crank", "Time in the log (s)", "Less the sensor's offset (N·m)")
    if isinstance(one, CrankMotion):
        labels = ("The crank's acceleration", "Time in the log (s)", "From the smoothed angle (rad/s²)")
        measured = one.angles(numbers[one.own["sine"]], numbers[one.own["cosine"]])[2]
    return Panel(*labels, one.ridden.time[one.places][shown], measured[shown], modelled[shown])
