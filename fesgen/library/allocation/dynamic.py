"""The dynamic allocation: the best stimulation for a whole steady turn, by periodic optimal control."""

from dataclasses import dataclass
from functools import lru_cache

import casadi as ca
import numpy as np
from numpy.typing import ArrayLike

from fesgen.anatomy import SIDES, side_of
from fesgen.errors import RideError
from fesgen.library.allocation.motion import MotionModel
from fesgen.library.allocation.optimal import REFERENCE_FORCE
from fesgen.units import RPM, TURN

NODES = 60
STEP = TURN / NODES
MIDDLES = (np.arange(NODES) + 0.5) * STEP
# All assumptions.
DOSE_WEIGHT = 0.4  # of a command, beside its square
SHORTFALL_WEIGHT = 100.0  # of each N m that something else must give, which makes that the last resort
LEAST_TORQUE = 0.05  # N m; a smaller shortfall is none, and a smaller load leaves nothing to design for
SLOWEST = 10 * RPM  # below this a node lasts longer than the activation
OFF = 1e-3  # the solver leaves a command that should be 0 just above it
MOST_ITERATIONS = 300
SOLVER = {"print_level": 0, "sb": "yes", "tol": 1e-6, "max_iter": MOST_ITERATIONS, "mu_strategy": "adaptive"}
OTHERWISE = 'or set controller.allocation = "optimal"'


@dataclass(frozen=True)
class Demand:
    cadence: float  # rad/s, the mean over the turn
    power: float | None  # W of the muscles, while a motor holds the cadence; None if they are to carry the load
    has_help: bool  # whether a motor or the rider's will can make up for weak muscles
    ceilings: tuple[float, ...]  # of each channel's command
    rise_rates: tuple[float, ...]  # of the same, a second
    ripple_weight: float
    radial_weight: float


@dataclass(frozen=True)
class BestTurn:
    """A row for each of MIDDLES."""

    commands: np.ndarray  # as they reach the muscles
    cadence: np.ndarray  # rad/s
    muscle_torque: float  # N m, the mean round the crank


@lru_cache(maxsize=64)
def best_turn(motion: MotionModel, demand: Demand) -> BestTurn:
    """Midpoint collocation over the crank angle. Raises if there is no such turn, or none is found."""
    count, lags = len(motion.inputs) - 1, len(motion.states) - 1
    x, u, outside = ca.MX.sym("x", lags, NODES), ca.MX.sym("u", count, NODES), ca.MX.sym("outside")
    following = [*range(1, NODES), 0]
    nodes = _node(motion, demand).map(NODES)
    defects, seconds, costs, torques = nodes(MIDDLES[None], x, x[:, following], u, outside)
    rises = (u[:, following] - u) - ca.DM(demand.rise_rates) @ seconds
    torque, period = ca.sum2(torques) / NODES, TURN / demand.cadence
    equalities, cost = [ca.vec(defects), ca.sum2(seconds) / period - 1], ca.sum2(costs) / period
    price = SHORTFALL_WEIGHT * (1 + demand.ripple_weight)
    if demand.power is None:
        cost += price * outside
    else:  # the motor's torque is free, and the muscles give as much of the power as they can
        cost -= price * torque
    most_torque = np.inf if demand.power is None else demand.power / demand.cadence
    equal = ca.vertcat(*equalities)
    problem = {"x": ca.veccat(x, u, outside), "f": NODES * cost, "g": ca.veccat(equal, rises, torque)}
    solver = ca.nlpsol("turn", "ipopt", problem, {"ipopt": SOLVER, "print_time": False, "show_eval_warnings": False})

    def unknowns(cadence: float, others: ArrayLike, commands: ArrayLike, outside: float) -> np.ndarray:
        states = np.append(cadence, np.broadcast_to(others, lags - 1))
        return np.concatenate([np.tile(states, NODES), np.tile(np.broadcast_to(commands, count), NODES), [outside]])

    solution = solver(
        x0=unknowns(demand.cadence, motion.start[2:], 0.1, 1),
        lbx=unknowns(demand.cadence / 5, -np.inf, 0, 0 if demand.power is None else -np.inf),
        ubx=unknowns(np.inf, np.inf, demand.ceilings, np.inf),
        lbg=np.concatenate([np.zeros(equal.numel()), np.full(rises.numel() + 1, -np.inf)]),
        ubg=np.append(np.zeros(equal.numel() + rises.numel()), most_torque),
    )
    states, commands, (shortfall,) = np.split(solution["x"].full().ravel(), [x.numel(), x.numel() + u.numel()])
    cadence, commands = states[::lags], np.where(commands > OFF, commands, 0).reshape(NODES, count)
    turn = BestTurn(commands, (cadence + cadence[following]) / 2, float(solution["g"][-1]))
    _check(turn, demand, solver.stats(), shortfall)
    return turn


def _node(motion: MotionModel, demand: Demand) -> ca.Function:
    """One stretch of the turn: its collocation's defect, its duration, its cost, and the muscles' torque."""
    angle, outside = ca.SX.sym("angle"), ca.SX.sym("outside")
    first, last = (ca.SX.sym(name, len(motion.states) - 1) for name in ("first", "last"))
    commands = ca.SX.sym("commands", len(motion.inputs) - 1)
    x, u = ca.vertcat(angle, (first + last) / 2), ca.vertcat(commands, outside)
    seconds = STEP / x[1]
    defect = last - first - seconds * motion.rhs(x, u)[1:]

    torque, radial = 0, 0
    for side in (side for side in SIDES if side in map(side_of, motion.inputs[:-1])):
        names = (f"{part}.{axis}" for part in (f"{side}.muscle_force", f"{side}.foot", "cycle.axle.a") for axis in "xy")
        force, foot, axle = ca.vertsplit(motion.function(*names)(x, u), 2)
        arm = foot - axle
        torque += force[0] * arm[1] - force[1] * arm[0]
        radial += ca.dot(force, arm) ** 2 / ca.sumsqr(arm) / REFERENCE_FORCE**2
    stimulation = DOSE_WEIGHT * ca.sum1(commands) + ca.sumsqr(commands)
    ripple = ((x[1] - demand.cadence) / RPM) ** 2
    weight = min(demand.radial_weight, 0.99)  # keeps the answer unique
    cost = (1 - weight) * (stimulation + demand.ripple_weight * ripple) + weight * radial
    results = ca.cse([defect, seconds, cost * seconds, torque])
    return ca.Function("node", [angle, first, last, commands, outside], results)


def _check(turn: BestTurn, demand: Demand, stats: dict[str, object], shortfall: float) -> None:
    where = f"at {demand.cadence / RPM:g} rpm (controller.pattern_cadence_rpm)"
    if not stats["success"]:
        raise RideError(
            f"The dynamic pattern could not be solved {where}: IPOPT ended with {stats['return_status']}. A slow, "
            "light crank may have no steady turn. Raise that cadence or the inertia, lower "
            f"controller.ripple_weight, {OTHERWISE}."
        )
    if demand.power is None and not demand.has_help and shortfall > LEAST_TORQUE:
        raise RideError(
            f"The dynamic pattern could not be solved {where}: the muscles that the controller believes in are "
            f"{shortfall:.2g} N.m short of a steady turn, even at their ceilings. Lower the load or the cadence, add "
            f"channels or a motor, raise stimulation.max_pulse_width_us, {OTHERWISE}."
        )
    if turn.muscle_torque < LEAST_TORQUE:
        raise RideError(
            f"The dynamic pattern could not be solved {where}: the muscles have no work to do there, or can do none. "
            f"Check the load, target.power_w in the power mode, the strengths and the ceilings, {OTHERWISE}."
        )
