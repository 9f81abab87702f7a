"""What the tangent allocation needs to be worked out before a ride: usable groups, switch angles, blend widths."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import casadi as ca
import numpy as np

from fesgen.anatomy import GROUPS
from fesgen.errors import RideError
from fesgen.library.allocation.leg_model import Belief
from fesgen.library.allocation.tangent import activation_ratios, tangent_weights
from fesgen.library.rider.kinematics import Linkage, cross, dot
from fesgen.modeling.declarations import Expr
from fesgen.units import DEG, TURN

GRID = np.arange(720) * TURN / 720


def around(expressions: Callable[[Expr], list[Expr]]) -> Callable[[np.ndarray], np.ndarray]:
    """A function of the crank angle that takes arrays, and gives one row per expression."""
    angle = ca.SX.sym("crank_angle")
    function = ca.Function("around", [angle], [ca.densify(ca.vertcat(*map(ca.SX, expressions(angle))))])
    return lambda angles: function(np.atleast_2d(angles)).full()


def ranges_text(inside: np.ndarray) -> str:
    """The stretches of GRID where `inside` holds, in words."""
    if inside.all():
        return "at any crank angle"
    starts, ends = (GRID[inside & ~np.roll(inside, shift)] / DEG for shift in (1, -1))
    ends = np.roll(ends, -1) if ends[0] < starts[0] else ends
    stretches = (
        f"{start:.0f}°" if round(start) == round(end) else f"{start:.0f}° to {end:.0f}°"
        for start, end in zip(starts, ends, strict=True)
    )
    return "at crank angles " + " and ".join(stretches)


def paper_switch_angles(linkage: Linkage) -> dict[str, float]:
    """Appendix B, corrected: the q3 at which the gluteals, and the gastrocnemius, alone give a tangent force."""
    l1, l2, l3, cx, cy = linkage.thigh, linkage.shank, linkage.crank, linkage.crank_x, linkage.crank_y
    a, b = cx * l3 + cy * l2, cy * l3 - cx * l2
    sine = (l3**2 + l2**2 - l1**2 + cx**2 + cy**2) / (-2 * math.hypot(a, b))
    return {
        "gluteals": (math.pi - math.asin(sine) - math.atan2(a, b)) % TURN,
        "gastrocnemius": (math.asin(-l3 / math.hypot(cx, cy)) - math.atan2(cx, cy)) % TURN,
    }


@dataclass(frozen=True)
class TangentDesign:
    switch_angles: dict[str, float]  # the crank angle at which a group works alone, if there is one
    blend: dict[str, float]  # has the usable groups, in order


def tangent_allocation(belief: Belief, blend: dict[str, Expr], crank_angle: Expr) -> tuple[dict[str, Expr], Expr]:
    """chi for the groups in `blend`, and Omega_chi in N m."""
    pose = belief.pose(crank_angle)
    torques = belief.torques(pose)
    weights = tangent_weights(pose.torques(pose.forward), {name: torques[name] for name in blend}, blend)
    chi, force = activation_ratios(weights)
    return chi, force * belief.linkage.crank


@lru_cache(maxsize=256)
def design_tangent(belief: Belief, blend_deg: float, groups: tuple[str, ...] | None = None) -> TangentDesign:
    """Raises if some angles have no tangent force, or the blend is too wide to keep chi smooth and positive."""
    usable = usable_groups(belief)
    if groups is not None and groups != usable:
        raise RideError("A believed strength of zero changes the controller's structure. Run that ride by itself.")

    def sides(angle: Expr) -> list[Expr]:
        pose = belief.pose(angle)
        demand, torques = pose.torques(pose.forward), belief.torques(pose)
        side = [cross(torques[name], demand) for name in usable]
        return [*side, *(ca.gradient(value, angle) for value in side), *(dot(torques[name], demand) for name in usable)]

    evaluate = around(sides)
    side, _, aligned = np.split(evaluate(GRID), 3)
    switches, blend = {}, dict.fromkeys(usable, 0.0)
    for index, name in enumerate(usable):
        for angle in GRID[((side[index] >= 0) != np.roll(side[index] >= 0, -1)) & (aligned[index] > 0)]:
            for _ in range(4):
                value, slope = evaluate(angle)[[index, index + len(usable)], 0]
                angle -= value / slope
            switches[name] = float(angle % TURN)
            blend[name] = float(abs(slope) * blend_deg * DEG / 2)
    chi = around(lambda angle: list(tangent_allocation(belief, blend, angle)[0].values()))(GRID)
    # A group's blend is switched off where its torque turns away from the demand, so it must have faded by then.
    turning = (aligned > 0) != np.roll(aligned > 0, -1, axis=1)
    blending = np.abs(side) < np.array(list(blend.values()))[:, None]
    cut_off = turning & (blending | np.roll(blending, -1, axis=1))
    for fault, where in (("it needs negative stimulation", chi < -1e-9), ("the stimulation jumps", cut_off)):
        if where.any():
            raise RideError(
                f"controller.blend_deg = {blend_deg:g} is too wide for the {belief.side} leg: {fault} "
                f"{ranges_text(np.asarray(where.any(axis=0)))}. Make it smaller."
            )
    return TangentDesign(switches, blend)


@lru_cache(maxsize=256)
def usable_groups(belief: Belief) -> tuple[str, ...]:
    """The groups that have strength and a direction of their own, counter-clockwise."""
    present = [name for name in GROUPS if name in belief.torques(belief.pose(0.0))]

    def vectors(angle: Expr) -> list[Expr]:
        pose = belief.pose(angle)
        torques = belief.torques(pose)
        return [*pose.torques(pose.forward), *(part for name in present for part in torques[name])]

    demand, *others = around(vectors)(GRID).reshape(-1, 2, len(GRID))
    torques = {name: tuple(torque) for name, torque in zip(present, others, strict=True) if torque.any()}
    if {"hamstrings", "gastrocnemius"} <= torques.keys() and not torques["hamstrings"][0].any():
        del torques["gastrocnemius"]
    listed = list(torques.values())
    covered = np.zeros(len(GRID), dtype=bool)
    for first, second in zip(listed, listed[1:] + listed[:1], strict=True):
        covered |= (cross(first, second) > 1e-9) & (cross(first, demand) >= 0) & (cross(demand, second) >= 0)
    if not covered.all():
        raise RideError(
            f"The {belief.side} leg has no tangent force {ranges_text(~covered)}: its muscle groups "
            f"({', '.join(torques) or 'none'}) cannot push that way. Give rectus_femoris and every group some "
            'strength, or set controller.allocation to "optimal" or "windows".'
        )
    return tuple(torques)


def tangent_shares(belief: Belief, blend_deg: float, crank_angles: np.ndarray) -> np.ndarray:
    """chi, with a row for each of GROUPS and a column for each angle."""
    blend = design_tangent(belief, blend_deg).blend

    def chi(angle: Expr) -> list[Expr]:
        shares = tangent_allocation(belief, blend, angle)[0]
        return [shares.get(group, 0) for group in GROUPS]

    return around(chi)(crank_angles)
