"""The cycle's inertia, damping and load, and the encoder's zero, from a log without stimulation.

The model's acceleration along the measured motion is integrated twice and compared with the measured angle, in short
pieces with a free start. So the angle's noise is never differentiated twice.
"""

from dataclasses import dataclass

import casadi as ca
import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.interpolate import make_lsq_spline
from scipy.optimize import least_squares

from fesgen.analysis.identification.findings import Estimate, Findings, Panel, interval_matrix, robust_sigma
from fesgen.analysis.identification.trials import wrapped
from fesgen.errors import FesgenError
from fesgen.ride.ride import Ride
from fesgen.runtime.inspection import PassiveCrank
from fesgen.units import DEG, RPM, TURN

PIECE = 1.5  # s
GRID = 151  # points of a piece at which the model is evaluated
KNOT_SPACING = 0.125  # s
MOST_PIECES, LEAST_SAMPLES, MOST_SAMPLES = 60, 25, 300
SLOWEST = 6 * RPM  # below this, a real brake sticks
ZERO = "encoder.zero_deg"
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


@dataclass(frozen=True)
class Piece:
    time: np.ndarray
    angle: np.ndarray
    grid: np.ndarray
    motion: np.ndarray  # smoothed angle, cadence and the motor's torque, on the grid

    def misfit(self, accelerations: np.ndarray) -> np.ndarray:
        """For each row of accelerations, the angle that it gives at the samples, less its straight line."""
        angles = cumulative_trapezoid(cumulative_trapezoid(accelerations, self.grid, initial=0), self.grid, initial=0)
        return self.straightened(np.array([np.interp(self.time, self.grid, row) for row in angles]).T)

    def straightened(self, values: np.ndarray) -> np.ndarray:
        line = np.linalg.qr(np.vander(self.time - self.time[0], 2))[0]
        return values - line @ (line.T @ values)


def _piece(time: np.ndarray, angle: np.ndarray, torque: np.ndarray) -> Piece | None:
    if len(time) < LEAST_SAMPLES or np.diff(time).max() > KNOT_SPACING or np.ptp(time) < 0.8 * PIECE:
        return None
    grid = np.linspace(time[0], time[-1], GRID)
    impulse = np.interp(grid, time, cumulative_trapezoid(torque, time, initial=0))
    chosen = np.unique(time, return_index=True)[1][:: len(time) // MOST_SAMPLES + 1]
    time, angle = time[chosen], angle[chosen]
    inner = np.linspace(grid[0], grid[-1], min(round(PIECE / KNOT_SPACING), len(time) // 4))
    knots, weights = np.r_[[grid[0]] * 4, inner, [grid[-1]] * 4], np.ones(len(time))
    for _ in range(5):
        spline = make_lsq_spline(time, angle, knots, k=4, w=weights)
        errors = spline(time) - angle
        weights = 1 / (1 + (errors / (5 * robust_sigma(errors) + 1e-5)) ** 2)
    sound = weights > 0.4
    return Piece(time[sound], angle[sound], grid, np.array([spline(grid), spline(grid, 1), np.gradient(impulse, grid)]))


def _pieces(time: np.ndarray, angle: np.ndarray, torque: np.ndarray | None) -> list[Piece]:
    driven = np.zeros(len(time)) if torque is None else torque
    starts = np.unique(np.floor((time - time[0]) / PIECE)) * PIECE + time[0]
    edges = np.column_stack([np.searchsorted(time, starts), np.searchsorted(time, starts + PIECE)])
    edges = edges[edges[:, 1] - edges[:, 0] >= LEAST_SAMPLES]
    speeds = (angle[edges[:, 1] - 1] - angle[edges[:, 0]]) / PIECE
    if speeds.size and speeds.sum() < 0 and speeds.min() < -SLOWEST:
        raise FesgenError("The crank turns backwards in this log. If it was turned forward, give --angle-direction -1.")
    usable = speeds > SLOWEST
    if torque is None:  # leave out the push that brought the crank up to speed
        usable &= (np.diff(speeds, prepend=np.inf) < 0) & (np.diff(speeds, append=-np.inf) < 0)
    edges = edges[usable]
    edges = edges[np.unique(np.linspace(0, len(edges) - 1, min(len(edges), MOST_PIECES)).astype(int))]
    pieces = (_piece(time[first:end], angle[first:end], driven[first:end]) for first, end in edges)
    return [piece for piece in pieces if piece and piece.motion[1, 5:-5].min() > SLOWEST]


def _unwrapped(angle: np.ndarray) -> np.ndarray:
    """Guided by the median of five neighbours, so that one wild reading adds no turn."""
    windows = np.lib.stride_tricks.sliding_window_view(np.pad(angle, 2, mode="edge"), 5)
    guide = np.unwrap(np.arctan2(np.median(np.sin(windows), axis=1), np.median(np.cos(windows), axis=1)))
    return guide + wrapped(angle - guide)


class _Fit:
    def __init__(self, ride: Ride, pieces: list[Piece]) -> None:
        motion, unknowns = ca.SX.sym("motion", 3), ca.SX.sym("unknowns", len(UNKNOWNS))
        cycle = {key: unknowns[index] for index, key in enumerate(UNKNOWNS) if key != ZERO}
        acceleration = PassiveCrank(ride).acceleration(motion[0] + unknowns[0] * DEG, motion[1], motion[2], cycle)
        terms = ca.cse(ca.vertcat(acceleration, ca.gradient(acceleration, unknowns)))
        self._model, self.pieces = ca.Function("acceleration", [motion, unknowns], [terms]), pieces

    def errors(self, values: np.ndarray) -> np.ndarray:
        """A row per sample: the error of the angle, and then its slopes."""
        blocks = [piece.misfit(self._model(piece.motion, values).full()) for piece in self.pieces]
        for block, piece in zip(blocks, self.pieces, strict=True):
            block[:, 0] -= piece.straightened(piece.angle)
        return np.concatenate(blocks)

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


def fit_coasting(
    ride: Ride, time: np.ndarray, angle: np.ndarray, torque: np.ndarray | None, zero_deg: float, found: Findings
) -> None:
    """`zero_deg` is the encoder's zero with which the angle was read."""
    pieces = _pieces(time, _unwrapped(angle), torque)
    if len(pieces) < 2 or (torque is None and ride["cycle.freewheel"]):
        raise FesgenError(
            f"The log has no stimulation, and no {2 * PIECE:g} s, sampled at 20 Hz or more, in which the crank coasts or a "
            "measured motor drives it. A motor-driven log, which a freewheel needs, has --column motor_torque=HEADER."
        )
    fit, free = _Fit(ride, pieces[:: len(pieces) // 6 + 1]), np.ones(len(UNKNOWNS), dtype=bool)
    assumed = np.array([0 if key == ZERO else ride[key] for key in UNKNOWNS])
    # Two legs repeat every half turn, so the data cannot tell a zero from its opposite.
    period = 360 / ride["rider.legs"]
    starts = (np.array([shift, max(assumed[1], 0.5), *assumed[2:]]) for shift in np.arange(0, period, 30))
    values = min((fit.solve(start, free, 8) for start in starts), key=lambda pair: pair[0])[1]
    fit.pieces = pieces
    values = fit.solve(values, free)[1]
    values[0] = (values[0] + period / 2) % period - period / 2
    _drop_disturbed(fit, values)
    _check(fit, values := fit.solve(values, free)[1], torque is not None)
    while free.any():
        errors = fit.errors(values) / DEG
        owners = np.repeat(np.arange(len(fit.pieces)), [len(piece.time) for piece in fit.pieces])
        spreads = np.zeros(len(free))
        spreads[free] = np.sqrt(np.diag(interval_matrix(errors[:, 1:][:, free], errors[:, 0], owners)))
        doubts = [i for i, (_, limit, _) in enumerate(UNKNOWNS.values()) if spreads[i] > limit(values[i])]
        # A value that cannot be negative and is found so is 0, and the others have to make up for that.
        doubts = doubts or [i for i in (2, 3) if values[i] < 0]
        if not doubts:
            break
        index, key = doubts[0], list(UNKNOWNS)[doubts[0]]
        unit, limit, remedy = UNKNOWNS[key]
        if spreads[index] > limit(values[index]):
            values[index], found.undetermined[key] = assumed[index], remedy
        else:
            values[index], found.changes[key], found.estimates[key] = 0, 0.0, Estimate.of(0, spreads[index], unit)
        free[index] = False
        values = fit.solve(values, free)[1] if free.any() else values
    for index, (key, (unit, *_)) in enumerate(UNKNOWNS.items()):
        if free[index]:
            value, least = ((values[0] + zero_deg + 180) % 360 - 180, -np.inf) if key == ZERO else (values[index], 0)
            found.estimates[key], found.changes[key] = Estimate.of(value, spreads[index], unit, least), value
    _describe(fit, values, period < 360 and free[0], found)


def _drop_disturbed(fit: _Fit, values: np.ndarray) -> None:
    """A push or a spasm spoils its piece."""
    errors = np.split(fit.errors(values)[:, 0], np.cumsum([len(piece.time) for piece in fit.pieces])[:-1])
    sizes = np.array([error.std() for error in errors])
    fit.pieces = [
        piece for piece, size in zip(fit.pieces, sizes, strict=True) if size <= 3 * np.median(sizes) + 0.02 * DEG
    ]


def _check(fit: _Fit, values: np.ndarray, driven: bool) -> None:
    speed = np.mean([piece.motion[1].mean() for piece in fit.pieces])
    torque = np.mean([piece.motion[2].mean() for piece in fit.pieces])
    if driven and torque < 0 and values[2] * speed + values[3] < 0:
        raise FesgenError("The motor's torque seems reversed. It must be positive forward; see --reverse motor_torque.")
    misfit = robust_sigma(fit.errors(values)[:, 0]) / DEG
    noise = np.median([robust_sigma(np.interp(p.time, p.grid, p.motion[0]) - p.angle) for p in fit.pieces]) / DEG
    if misfit > 3 * noise + 1 or values[2] * speed + values[3] < -0.3:
        raise FesgenError(
            f"The motion is not that of passive legs on this cycle: the best fit misses by {misfit:.1f}°, with a load of "
            f"{values[2] * speed + values[3]:.2g} N·m. Check the angle's unit, the rider's size, and that the legs were relaxed. "
            "A motor-driven log needs --column motor_torque=HEADER."
        )


def _describe(fit: _Fit, values: np.ndarray, ambiguous: bool, found: Findings) -> None:
    found.notes.append(
        f"The fit is of {len(fit.pieces)} pieces of {PIECE:g} s. It takes the legs' masses and passive moments from the "
        "ride, and its intervals leave their errors out."
    )
    if ambiguous:
        found.notes.append(
            f"Two legs fit {ZERO} and its opposite alike, so the nearer was taken: {values[0]:+.1f}° from the log's. "
            "Check by eye that the right pedal is at the top at 0°."
        )
    time = np.concatenate([piece.time for piece in fit.pieces])
    measured = np.concatenate([piece.straightened(piece.angle) for piece in fit.pieces]) * 360 / TURN
    labels = ("Crank angle", "Time (s)", "Less each piece's steady turning (°)")
    found.panels.append(Panel(*labels, time, measured, measured + fit.errors(values)[:, 0] / DEG))
