"""The cycle's inertia, damping and load, and the encoder's zero, from a log without stimulation.

The model's acceleration along the measured motion is integrated twice and compared with the measured angle, in short
pieces with a free start. So the angle's noise is never differentiated twice.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import casadi as ca
import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.optimize import least_squares

from fesgen.analysis.identification.conventions import ZERO
from fesgen.analysis.identification.findings import Estimate, Findings, interval_matrix, robust_sigma
from fesgen.analysis.identification.pieces import PIECE, Piece, cut_pieces
from fesgen.analysis.identification.readings import (
    LEAST_ECCENTRICITY,
    centred,
    eccentricity_notes,
    is_news,
    unwrapped,
    without_step,
)
from fesgen.errors import FesgenError
from fesgen.figures.panel import Panel
from fesgen.ride.ride import Ride
from fesgen.runtime.compiled_rider import compiled_rider
from fesgen.units import DEG, RPM

LEAST_PIECES = 3  # fewer cannot show how the errors differ between pieces
MOTOR_COLUMN = "A motor-driven log needs --column motor_torque=HEADER."
SPEEDS = "a log that covers a wide range of cadences"
# In the order in which they are given up: unit, the widest half interval that is of use (assumptions), what settles it.
UNKNOWNS = {
    ZERO: ("deg", lambda _: 10.0, "a longer log with the rider's legs on the pedals"),
    "cycle.inertia": (
        "kg.m2",
        lambda value: 0.3 * value,
        "a motor-driven log with its torque, in which the cadence changes",
    ),
    "cycle.damping": ("N.m.s/rad", lambda value: max(0.5 * value, 0.1), SPEEDS),
    "cycle.load": ("N.m", lambda value: max(0.5 * value, 0.5), SPEEDS),
}


Sawtooth = Callable[[np.ndarray], Any]  # what was taken out for a step in the sensor's reading, at these times


class _Fit:
    def __init__(self, ride: Ride, pieces: list[Piece], sawtooth: Sawtooth) -> None:
        self._sawtooth = sawtooth
        motion, unknowns = ca.SX.sym("motion", 3), ca.SX.sym("unknowns", len(UNKNOWNS))
        cycle = {key: unknowns[index] for index, key in enumerate(UNKNOWNS) if key != ZERO}
        acceleration = compiled_rider(ride).acceleration(motion[0] + unknowns[0] * DEG, motion[1], motion[2], cycle)
        terms = ca.cse(ca.vertcat(acceleration, ca.gradient(acceleration, unknowns)))
        self.model, self.pieces = ca.Function("acceleration", [motion, unknowns], [terms]), pieces

    def errors(self, values: np.ndarray) -> np.ndarray:
        """A row per sample: the error of the angle, and then its slopes. A once-per-turn error is the sensor's."""
        blocks = [piece.misfit(self.model(piece.motion, values).full()) for piece in self.pieces]
        for block, piece in zip(blocks, self.pieces, strict=True):
            block[:, 0] -= piece.straightened(piece.angle)
        errors = np.concatenate(blocks)
        waves = [
            piece.straightened(np.column_stack([np.sin(piece.angle), np.cos(piece.angle), self._sawtooth(piece.time)]))
            for piece in self.pieces
        ]
        shares = np.linalg.lstsq(np.concatenate(waves), errors)[0]
        self.eccentricity = -shares[:2, 0]
        return errors - np.concatenate(waves) @ shares

    def solve(self, values: np.ndarray, free: np.ndarray, rounds: int = 25) -> tuple[float, np.ndarray]:
        known: dict[bytes, np.ndarray] = {}

        def errors(x: np.ndarray) -> np.ndarray:
            if x.tobytes() not in known:
                trial = values.copy()
                trial[free] = x
                known[x.tobytes()] = self.errors(trial)
            return known[x.tobytes()]

        lower = np.array([-np.inf, 0, -np.inf, -np.inf])[free]
        options = {"loss": "soft_l1", "f_scale": 0.3 * DEG, "x_scale": "jac", "max_nfev": rounds, "ftol": 1e-6}
        best = least_squares(
            lambda x: errors(x)[:, 0], values[free], lambda x: errors(x)[:, 1:][:, free], (lower, np.inf), **options
        )
        solved = values.copy()
        solved[free] = best.x
        return best.cost, solved

    def spreads(self, values: np.ndarray, free: np.ndarray) -> np.ndarray:
        """Half the 95 % intervals. Errors within a piece are not independent."""
        errors, spreads = self.errors(values) / DEG, np.zeros(len(free))
        owners = np.repeat(np.arange(len(self.pieces)), [len(piece.time) for piece in self.pieces])
        spreads[free] = np.sqrt(np.diag(interval_matrix(errors[:, 1:][:, free], errors[:, 0], owners)))
        return spreads


def fit_coasting(
    ride: Ride, time: np.ndarray, angle: np.ndarray, torque: np.ndarray | None, zero_deg: float, found: Findings
) -> None:
    """`zero_deg` is the encoder's zero with which the angle was read."""
    news = is_news(time, angle := unwrapped(angle))
    time, torque = time[news], None if torque is None else torque[news]
    reading, angle = angle[news], without_step(time, angle[news], found.notes)
    sawtooth = partial(np.interp, xp=time, fp=reading - angle)
    pieces = cut_pieces(time, angle, torque)
    if torque is None and ride["cycle.freewheel"]:
        raise FesgenError(f"With cycle.freewheel, the cranks do not coast with the flywheel. {MOTOR_COLUMN}")
    if len(pieces) < LEAST_PIECES:
        raise FesgenError(
            f"The log has no stimulation, and no {LEAST_PIECES * PIECE:g} s, sampled at 20 Hz or more, in which the "
            f"crank coasts or a measured motor drives it. Check the units of time and angle. {MOTOR_COLUMN}"
        )
    assumed = np.array([0 if key == ZERO else ride[key] for key in UNKNOWNS], dtype=float)
    fit, values = _best_fit(ride, pieces, assumed, sawtooth)
    if np.hypot(*(eccentricity := fit.eccentricity)) > LEAST_ECCENTRICITY:
        # Taken out of the readings themselves, since it has a second harmonic that would pass for the legs'.
        fit, values = _best_fit(
            ride, cut_pieces(time, centred(angle, *eccentricity), torque) or pieces, assumed, sawtooth
        )
        found.notes += eccentricity_notes(*eccentricity)
    _check(fit, values, torque is not None)
    values, spreads, free = _give_up_doubtful(fit, values, assumed, found)
    for index, (key, (unit, *_)) in enumerate(UNKNOWNS.items()):
        if free[index]:
            value, least = ((values[0] + zero_deg + 180) % 360 - 180, -np.inf) if key == ZERO else (values[index], 0)
            found.estimates[key], found.changes[key] = Estimate.of(value, spreads[index], unit, least), value
    _describe(fit, values, ride["rider.legs"] == 2, found)
    found.panels += _panels(fit, values)


def _best_fit(ride: Ride, pieces: list[Piece], assumed: np.ndarray, sawtooth: Sawtooth) -> tuple[_Fit, np.ndarray]:
    """The zero has false minima, so a few pieces are first fitted from starts all round the crank."""
    fit, free = _Fit(ride, pieces[:: len(pieces) // 6 + 1], sawtooth), np.ones(len(UNKNOWNS), dtype=bool)
    # Two legs repeat every half turn, so the data cannot tell a zero from its opposite.
    period = 360 / ride["rider.legs"]
    starts = (np.array([shift, max(assumed[1], 0.5), *assumed[2:]]) for shift in np.arange(0, period, 30))
    values = min((fit.solve(start, free, 8) for start in starts), key=lambda pair: pair[0])[1]
    fit.pieces = pieces
    values = fit.solve(values, free)[1]
    values[0] = (values[0] + period / 2) % period - period / 2
    _drop_disturbed(fit, values)
    return fit, fit.solve(values, free)[1]


def _give_up_doubtful(
    fit: _Fit, values: np.ndarray, assumed: np.ndarray, found: Findings
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Fixes one unknown at a time until the rest are known well. Gives the values, their spreads and which are free."""
    free = np.ones(len(UNKNOWNS), dtype=bool)
    while free.any():
        spreads = fit.spreads(values, free)
        doubts = [i for i, (_, limit, _) in enumerate(UNKNOWNS.values()) if spreads[i] > limit(values[i])]
        # A value that cannot be negative and is found so is 0, and the others have to make up for that.
        negative = [i for i in (2, 3) if values[i] < 0]
        if not doubts + negative:
            break
        index = (doubts + negative)[0]
        key, (unit, _, remedy) = list(UNKNOWNS.items())[index]
        if doubts:
            values[index], found.undetermined[key] = assumed[index], remedy
        else:
            values[index], found.changes[key], found.estimates[key] = 0, 0.0, Estimate.of(0, spreads[index], unit)
        free[index] = False
        values = fit.solve(values, free)[1] if free.any() else values
    return values, spreads, free


def _drop_disturbed(fit: _Fit, values: np.ndarray) -> None:
    """A push or a spasm spoils its piece."""
    errors = np.split(fit.errors(values)[:, 0], np.cumsum([len(piece.time) for piece in fit.pieces])[:-1])
    sizes = np.array([error.std() for error in errors])
    fit.pieces = [
        piece for piece, size in zip(fit.pieces, sizes, strict=True) if size <= 3 * np.median(sizes) + 0.02 * DEG
    ]


def _check(fit: _Fit, values: np.ndarray, driven: bool) -> None:
    _, speed, torque = np.mean([piece.motion.mean(axis=1) for piece in fit.pieces], axis=0)
    resistance = values[2] * speed + values[3]
    if driven and torque < 0 and resistance < 0:
        raise FesgenError("The motor's torque seems reversed. It must be positive forward; see --reverse motor_torque.")
    misfit = robust_sigma(fit.errors(values)[:, 0]) / DEG
    noise = np.median([robust_sigma(np.interp(p.time, p.grid, p.motion[0]) - p.angle) for p in fit.pieces]) / DEG
    if misfit > 3 * noise + 1 or resistance < -0.3:
        raise FesgenError(
            f"The motion is not that of passive legs on this cycle: the best fit misses by {misfit:.1f}°, with a load "
            f"of {resistance:.2g} N·m. Check the units, encoder.counts, the rider's size and that the legs were "
            f"relaxed. {MOTOR_COLUMN}"
        )


def _describe(fit: _Fit, values: np.ndarray, two_legs: bool, found: Findings) -> None:
    found.notes.append(
        f"The fit is of {len(fit.pieces)} pieces of {PIECE:g} s. It takes the legs' masses and passive moments from "
        "the ride, and its intervals leave their errors out."
    )
    if found.undetermined:
        found.notes.append(f"The fitted values hold only if the ride is right about {', '.join(found.undetermined)}.")
    if two_legs and ZERO in found.changes:
        found.notes.append(
            f"Two legs fit {ZERO} and its opposite alike, so the nearer was taken: {values[0]:+.1f}° from the log's. "
            "Check by eye that the right pedal is at the top at 0°."
        )


def _panels(fit: _Fit, values: np.ndarray) -> list[Panel]:
    """Cadence shows which parts of the log were used. The angle is what was fitted."""
    panels = []
    for piece in fit.pieces:
        accelerations = fit.model(piece.motion, values).full()[0]
        speed, gained = piece.motion[1] / RPM, cumulative_trapezoid(accelerations, piece.grid, initial=0) / RPM
        shown = slice(8, -8, 3)  # a spline's slope is poor at its ends
        fitted = gained[shown] + np.mean((speed - gained)[shown])
        panels.append(
            Panel("Cadence", "Time (s)", "From the smoothed angle (rpm)", piece.grid[shown], speed[shown], fitted)
        )
        labels = ("Crank angle", "Time (s)", "Less each piece's steady turning (°)")
        measured, fitted = piece.straightened(piece.angle), piece.misfit(accelerations[None])[:, 0]
        panels.append(Panel(*labels, piece.time, measured / DEG, fitted / DEG))
    return panels
