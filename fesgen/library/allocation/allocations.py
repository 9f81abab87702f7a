"""How the effort is shared among a leg's muscles, angle by angle."""

from collections.abc import Iterator
from functools import lru_cache
from typing import Any, ClassVar, NamedTuple

import numpy as np

from fesgen.anatomy import CHANNELS, GROUPS, group_of, side_of
from fesgen.library.allocation.leg_model import Belief
from fesgen.library.allocation.optimal import optimal_commands
from fesgen.library.allocation.tangent_design import around, tangent_shares
from fesgen.library.key import TUNED, Derived, Key
from fesgen.library.rider.kinematics import dot
from fesgen.library.settings import DesignValues, Values, channels
from fesgen.library.variant import Variant
from fesgen.modeling import Expr, Parameter
from fesgen.units import DEG, TURN

ROWS = 120
ANGLES = np.arange(ROWS) * TURN / ROWS


class PedalForces(NamedTuple):
    """A leg's believed pedal forces in N, with a row for every 3° of the crank and a column for each muscle group."""

    forward: np.ndarray
    outward: np.ndarray


class Allocation(Variant):
    """The base class of the choices of `controller.allocation`. A subclass defines `shares`."""

    chosen_by, in_a_users_file = "controller.allocation", "UserAllocation"
    is_optimised: ClassVar[bool] = False  # its shares are scaled to a peak of 1, and the effort may pass 1
    plans_the_turn: ClassVar[bool] = False  # a second pattern, from the whole motion, takes over near one cadence

    @classmethod
    def shares(cls, ride: Values, side: str, forces: PedalForces) -> np.ndarray:
        """Each group's command at an effort of 1, from 0 to 1, in the shape of `forces.forward`."""
        raise NotImplementedError


class Optimal(Allocation):
    choice, key_table, is_optimised = "optimal", "controller", True
    radial_weight = Parameter(
        0.2,
        unit="1",
        min=0,
        max=1,
        doc="optimal and dynamic: weight of radial pedal force; 0 minimises stimulation, and 1 avoids radial force",
        source=TUNED,
    )

    @classmethod
    def shares(cls, ride: Values, side: str, forces: PedalForces) -> np.ndarray:
        return optimal_commands(*forces, ride["controller.radial_weight"])


class Tangent(Allocation):
    choice, key_table = "tangent", "controller"
    blend_deg = Parameter(
        10.0, unit="deg", min=0, max=90, doc="tangent: crank angle over which one pair of muscles blends into the next"
    )

    @classmethod
    def shares(cls, ride: Values, side: str, forces: PedalForces) -> np.ndarray:
        return _tangent(Belief.with_curves(ride, side), ride["controller.blend_deg"])


@lru_cache(maxsize=256)
def _tangent(belief: Belief, blend_deg: float) -> np.ndarray:
    return tangent_shares(belief, blend_deg, ANGLES).T


class Windows(Allocation):
    choice, key_table = "windows", "controller"
    window_threshold = Parameter(
        0.3,
        unit="1",
        min=0,
        max=0.99,
        doc="windows: share of its peak crank torque above which a channel is on",
        source=TUNED,
    )

    @classmethod
    def ride_keys(cls) -> Iterator[Key]:
        yield from super().ride_keys()
        window: Any = {"type": tuple[float, float], "form": "[start, end] in degrees, such as [300, 40]"}
        for group in GROUPS:
            doc = "windows: crank angles at which the group's right channel is on; derived from the rider if unset"
            yield Key(f"controller.windows.{group}_deg", None, "deg", doc, **window)
        for channel in CHANNELS:
            doc = "windows: crank angles at which the channel is on"
            yield Key(f"controller.{channel}.window_deg", _groups_window(channel), "deg", doc, **window)

    @classmethod
    def shares(cls, ride: Values, side: str, forces: PedalForces) -> np.ndarray:
        table = np.zeros_like(forces.forward)
        for index, group in enumerate(GROUPS):
            if (channel := f"{side}_{group}") in channels(ride):
                typed, force = ride[f"controller.{channel}.window_deg"], forces.forward[:, index]
                if typed is not None:
                    table[:, index] = typed_window(*typed)
                elif force.max() > 0:
                    table[:, index] = force > ride["controller.window_threshold"] * force.max()
        return table

    @classmethod
    def ride_notes(cls, ride: Values) -> Iterator[str]:
        backward = []
        for channel in channels(ride):
            if (window := ride[f"controller.{channel}.window_deg"]) is not None:
                forward = pedal_forces(ride, side_of(channel)).forward
                if typed_window(*window) @ forward[:, GROUPS.index(group_of(channel))] < 0:
                    backward.append(channel)
        if backward:
            yield (
                f"In the windows given for them, these channels push the crank backwards: {', '.join(backward)}. A "
                "window runs forward from its first crank angle to its second, with 0 at the right pedal's top."
            )


def _groups_window(channel: str) -> Derived:
    def compute(values: Any) -> Any:
        right = values[f"controller.windows.{group_of(channel)}_deg"]
        return right and tuple(angle + 180 * (side_of(channel) == "left") for angle in right)

    return Derived("the group's window in `controller.windows`, plus 180 on the left", compute)


def typed_window(start_deg: float, end_deg: float) -> np.ndarray:
    """The share of each row's stretch of the turn that lies inside."""
    width, row = (end_deg - start_deg) % 360, 360 / ROWS
    begins = (ANGLES / DEG - row / 2 - start_deg) % 360
    inside = np.clip(width - begins, 0, row) + np.clip(begins + row - 360, 0, width)
    return np.minimum(inside / row, 1)


class Dynamic(Optimal):
    choice, key_table, plans_the_turn = "dynamic", "controller", True
    uses = ("controller.*.delay", "controller.*.activation_time")
    ripple_weight = Parameter(
        0.6,
        unit="1/rpm2",
        min=0,
        max=1000,
        doc="dynamic: weight of the squared cadence ripple, relative to the squared stimulation command",
        source=TUNED,
    )


def pedal_forces(ride: Values, side: str) -> PedalForces:
    """From the compiled plant. Numbers that come without one are taken to describe the paper's leg of two links."""
    if not isinstance(ride, DesignValues):
        return _of_two_links(Belief.with_curves(ride, side))
    own = [CHANNELS.index(f"{side}_{group}") for group in GROUPS]
    return PedalForces(*(forces[:, own] for forces in np.hsplit(ride.believed_forces(), 2)))


@lru_cache(maxsize=256)
def _of_two_links(belief: Belief) -> PedalForces:
    def components(angle: Expr) -> list[Expr]:
        pose = belief.pose(angle)
        torques = belief.torques(pose)
        forces = [pose.force(torques.get(group, (0, 0))) for group in GROUPS]
        return [dot(force, direction) for direction in (pose.forward, pose.outward) for force in forces]

    return PedalForces(*np.hsplit(around(components)(ANGLES).T, 2))
