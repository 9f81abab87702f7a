"""What a controller's design asks of the compiled plant about the legs: their pedal forces, and their inertia."""

from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import NamedTuple

import casadi as ca
import numpy as np

from fesgen.anatomy import CHANNELS, side_of
from fesgen.codegen.cache import remembered
from fesgen.compiler.graph import column
from fesgen.engine.equations import Equations
from fesgen.library.allocation.allocations import ANGLES
from fesgen.library.settings import channels
from fesgen.modeling import Expr
from fesgen.ride.ride import Ride, given_values
from fesgen.ride.schema import USER_PARAMETERS
from fesgen.runtime.binding import equations_of
from fesgen.runtime.compiled_rider import ANGLE, CADENCE, LEGS_TORQUE, CompiledRider
from fesgen.runtime.rigid_legs import locking
from fesgen.runtime.settings import RideSettings


class RoundTheTurn(NamedTuple):
    """A function of the crank angle, the cadence and those of the plant's parameters that it depends on."""

    function: ca.Function
    parameters: tuple[str, ...]

    def __call__(self, cadence: float, number_of: Callable[[str], float]) -> np.ndarray:
        """A row for each of the pattern's."""
        return self.function(ANGLES[None], cadence, [number_of(name) for name in self.parameters]).full().T


class Legs(NamedTuple):
    forces: RoundTheTurn  # every channel's forward force on its pedal at a drive of 1, and then its outward one
    inertia: RoundTheTurn  # about the crank axle


def legs_of(ride: Ride, settings: RideSettings, equations: Equations) -> Legs:
    """A user's plant that is no `RiderOnCycle` is taken to have the standard model's legs."""
    if change := locking(ride):
        locked = ride.with_values(change)
        return legs_of(locked, *equations_of(locked))
    is_own = ride["model"].endswith(".py")
    if is_own and not {ANGLE, LEGS_TORQUE} <= equations.model.variables.keys():
        own = dict.fromkeys(key for key in given_values(ride) if key.startswith(USER_PARAMETERS))
        standard = ride.with_values(own | {"model": "standard"})
        return legs_of(standard, *equations_of(standard))

    def make() -> Legs:
        rider = CompiledRider(ride, (settings, equations))
        forces = _round_the_turn(rider, lambda *pose: _forces(rider, channels(ride), *pose))
        return Legs(forces, _round_the_turn(rider, lambda angle, _, changes: [_inertia(rider, angle, changes)]))

    # A user's legs may have further states, which are taken at their start.
    start = CompiledRider(ride, (settings, equations)).start if is_own else {}
    others = [value for name, value in start.items() if name not in (ANGLE, CADENCE)]
    return remembered((equations.plant_digest, _own_source(), others), make)


@cache
def _own_source() -> list[str]:
    """The cache itself watches only the engine's."""
    return [Path(__file__).with_name(name).read_text("utf-8") for name in ("believed_legs.py", "compiled_rider.py")]


def _round_the_turn(rider: CompiledRider, expressions: Callable[..., list[Expr]]) -> RoundTheTurn:
    angle, cadence = ca.SX.sym("angle"), ca.SX.sym("cadence")
    symbols = {name: ca.SX.sym(name) for name in rider.parameters}
    found = ca.cse(column(expressions(angle, cadence, symbols)))
    used = {symbol.name(): symbol for symbol in ca.symvar(found) if symbol.name() in symbols}
    return RoundTheTurn(ca.Function("legs", [angle, cadence, column(used.values())], [found]), tuple(used))


def _forces(
    rider: CompiledRider, present: list[str], angle: Expr, cadence: Expr, changes: dict[str, Expr]
) -> list[Expr]:
    forward: dict[str, Expr] = dict.fromkeys(CHANNELS, 0)
    outward = dict(forward)
    for channel in present:
        x, y = rider.forward(side_of(channel), angle, changes)
        force_x, force_y = (part / ca.hypot(x, y) for part in rider.pedal_force(channel, angle, cadence, changes))
        forward[channel], outward[channel] = force_x * x + force_y * y, force_y * x - force_x * y
    return [*forward.values(), *outward.values()]


def _inertia(rider: CompiledRider, angle: Expr, changes: dict[str, Expr]) -> Expr:
    """The torque that the legs take from the crank, over its acceleration, both as a push on it changes them."""
    push = ca.SX.sym("push")
    (taken,) = rider.variables([LEGS_TORQUE], angle, 0, changes | {"external_torque": push})
    ratio = ca.jacobian(taken, push) / ca.jacobian(rider.acceleration(angle, 0, push, changes), push)
    return ca.substitute(ratio, push, 0)
