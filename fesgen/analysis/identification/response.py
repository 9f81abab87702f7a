"""What a locked crank's sensor reads of one channel, by the compiled rider and the library's recruitment."""

from functools import lru_cache

import casadi as ca
import numpy as np

from fesgen.analysis.identification.slopes import Formula
from fesgen.anatomy import CHANNELS, group_of, muscles_of, side_of
from fesgen.compiler.graph import column
from fesgen.library.rider.activation import recruitment
from fesgen.ride.ride import Ride
from fesgen.runtime.compiled_rider import compiled_rider


@lru_cache(maxsize=8)
def _with_every_channel(ride: Ride) -> Ride:
    """A test may measure channels, or a leg, that the ride leaves out."""
    return ride.with_values({"rider.legs": 2, "rider.channels": CHANNELS})


class Response:
    def __init__(self, ride: Ride, channel: str, axes: int) -> None:
        """With 2 axes the sensor reads the pedal force, and with 1 the crank torque."""
        rider, prefix, angle = compiled_rider(_with_every_channel(ride)), f"rider.{channel}", ca.SX.sym("angle")
        self.muscles, self._axes, readings = muscles_of(group_of(channel)), axes, []
        for dependence in (0, 1):
            for muscle in self.muscles:
                changes = {f"{prefix}.{name}": float(name == muscle) for name in self.muscles}
                changes |= {f"{prefix}.strength_scale": 1, f"{prefix}.angle_dependence": dependence}
                force = column(rider.pedal_force(channel, angle, changes=changes))
                readings.append(force if axes == 2 else ca.dot(force, column(rider.forward(side_of(channel), angle))))
        self._shapes = ca.Function("shapes", [angle], [ca.cse(ca.densify(ca.horzcat(*readings).T))])

    def shapes(self, angles: np.ndarray) -> np.ndarray:
        """By angle and axis, each muscle's reading at 1 N m: with a flat torque–angle curve, then with the full one."""
        return self._shapes(angles[None, :]).full().T.reshape(len(angles), self._axes, -1)


@lru_cache
def reading_formula(muscles: int, is_steady: bool) -> Formula:
    """Of the shapes and then the drive, or the pulse width of a steady trial. Its numbers have the keys' last names."""
    arguments = ca.SX.sym("arguments", 2 * muscles + 1)
    curve, strengths = ("threshold_us", "saturation_us", "recruitment_rounding"), list(map(str, range(muscles)))
    own = {name: ca.SX.sym(name) for name in ("strength_scale", "angle_dependence", *curve, *strengths)}
    flat, curved, drive = arguments[:muscles], arguments[muscles:-1], arguments[-1]
    full = ca.dot(flat + own["angle_dependence"] * (curved - flat), column(own[name] for name in strengths))
    drive = recruitment(drive, *(own[name] for name in curve)) if is_steady else drive
    return Formula(own["strength_scale"] * full * drive, arguments, own)
