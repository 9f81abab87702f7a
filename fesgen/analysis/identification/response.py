"""What a locked crank's sensor reads of one channel, by the compiled rider and the library's recruitment."""

from functools import lru_cache

import casadi as ca
import numpy as np

from fesgen.anatomy import CHANNELS, group_of, muscles_of, side_of
from fesgen.library.rider.activation import frequency_factor, recruitment
from fesgen.ride.ride import Ride, family_of
from fesgen.runtime.compiled_rider import CompiledRider, compiled_rider

# The share is that of the group's first muscle, which crosses one joint. The strength is the sum over the group.
UNKNOWNS = ("strength", "mono_share", "threshold_us", "saturation_us", "angle_dependence")


@lru_cache(maxsize=8)
def _with_every_channel(ride: Ride) -> Ride:
    """A test may measure channels, or a leg, that the ride leaves out."""
    return ride.with_values({"rider.legs": 2, "rider.channels": CHANNELS})


class Response:
    def __init__(self, ride: Ride, rider: CompiledRider, channel: str, axes: int) -> None:
        """With 2 axes the sensor reads the pedal force, and with 1 the crank torque."""
        group, realistic = group_of(channel), family_of(ride).has_pulses
        self.muscles, self._axes = muscles_of(group), axes
        strengths = [ride[f"rider.{channel}.{name}"] * ride[f"rider.{channel}.strength_scale"] for name in self.muscles]
        own = [ride[f"rider.{channel}.{name}"] for name in UNKNOWNS[2:]]
        share = strengths[0] / sum(strengths) if sum(strengths) else 1 / len(strengths)
        self.assumed = np.array([sum(strengths), share, *own])
        self.applies = np.array([True, len(self.muscles) > 1, True, True, realistic])

        angle, width, unknowns = ca.SX.sym("angle"), ca.SX.sym("width"), ca.SX.sym("unknowns", len(UNKNOWNS))
        strength, mono, threshold, saturation, dependence = ca.vertsplit(unknowns)
        prefix, side = f"rider.{channel}", side_of(channel)
        changes = {f"{prefix}.strength_scale": 1, f"{prefix}.angle_dependence": dependence}
        changes |= {
            f"{prefix}.{name}": strength * part for name, part in zip(self.muscles, (mono, 1 - mono), strict=False)
        }
        force = ca.vertcat(*rider.pedal_force(channel, angle, changes=changes))
        reading = force if axes == 2 else ca.dot(force, ca.vertcat(*rider.forward(side, angle)))
        reading *= recruitment(width, threshold, saturation)
        if realistic:
            reading *= frequency_factor(
                ride[f"stimulation.{channel}.frequency_hz"], ride[f"rider.{channel}.fusion_time"]
            )
        slopes = ca.densify(ca.jacobian(reading, unknowns).T)
        self._reading = ca.Function("reading", [angle, width, unknowns], [ca.cse(reading)])
        self._slopes = ca.Function("slopes", [angle, width, unknowns], [ca.cse(slopes)])

    def reading(self, angles: np.ndarray, widths_us: np.ndarray, unknowns: np.ndarray) -> np.ndarray:
        """A row per trial."""
        return self._reading(angles[None, :], widths_us[None, :], unknowns).full().T

    def slopes(self, angles: np.ndarray, widths_us: np.ndarray, unknowns: np.ndarray) -> np.ndarray:
        """By trial, axis and unknown."""
        values = self._slopes(angles[None, :], widths_us[None, :], unknowns).full()
        return values.T.reshape(len(angles), self._axes, len(UNKNOWNS))

    def shapes(self, angles: np.ndarray, dependence: float | None = None) -> np.ndarray:
        """The reading of each muscle alone at 1 N m, fully recruited: by trial, axis and muscle."""
        dependence = self.assumed[-1] if dependence is None else dependence
        each = [np.array([1, mono, 0, 1, dependence]) for mono in (1, 0)[: len(self.muscles)]]
        return np.stack([self.reading(angles, np.ones(len(angles)), unknowns) for unknowns in each], axis=-1)


def response_of(ride: Ride, channel: str, axes: int) -> Response:
    return _remembered(ride, channel, axes, compiled_rider(_with_every_channel(ride)))


@lru_cache(maxsize=32)
def _remembered(ride: Ride, channel: str, axes: int, rider: CompiledRider) -> Response:
    return Response(ride, rider, channel, axes)


def recruitments(widths_us: np.ndarray, thresholds_us: np.ndarray, saturations_us: np.ndarray) -> np.ndarray:
    """A row for each threshold with its saturation, and a column for each width."""
    widths, threshold, saturation = ca.SX.sym("widths", len(widths_us)), ca.SX.sym("threshold"), ca.SX.sym("saturation")
    function = ca.Function("recruited", [widths, threshold, saturation], [recruitment(widths, threshold, saturation)])
    return function(widths_us, thresholds_us[None, :], saturations_us[None, :]).full().T
