"""The three allocations, against the paper's pedal forces and a general solver."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import minimize
from support.mechanisms import forward, group_forces
from support.riders import standard

from fesgen.anatomy import CHANNELS, GROUPS
from fesgen.errors import RideError
from fesgen.library.allocation.optimal import REFERENCE_FORCE, optimal_commands
from fesgen.library.control.patterns import ANGLES, ROWS, stimulation_pattern

ALLOCATIONS = ["optimal", "tangent", "windows"]
FLAT = {"rider.muscle.angle_dependence": 0, "rider.muscle.speed_dependence": 0}


def table(allocation, values=None):
    return stimulation_pattern(standard({"controller.allocation": allocation} | (values or {})))


def right_leg_forces():
    """Forward and outward force with flat curves: a row per angle and a column per group."""
    ride, q3 = standard(), np.pi / 2 - ANGLES
    forces = group_forces(ride, q3)
    directions = forward(q3), np.array([np.cos(q3), np.sin(q3)])
    return [np.column_stack([(forces[group] * way).sum(axis=0) for group in GROUPS]) for way in directions]


@pytest.mark.parametrize("allocation", ALLOCATIONS)
def test_the_left_leg_repeats_the_right_half_a_turn_later(allocation):
    right, left = np.hsplit(table(allocation), 2)
    assert right.min() == 0 and 0.5 < right.max() <= 1
    assert left == pytest.approx(np.roll(right, ROWS // 2, axis=0), abs=2e-5)


def test_tangent_pushes_evenly_along_the_pedals_path():
    commands = table("tangent", FLAT)[:, :4]
    tangential, radial = ((commands * force).sum(axis=1) for force in right_leg_forces())
    assert tangential.min() > 0
    assert np.median(np.abs(radial / tangential)) < 1e-3
    assert tangential.sum() / np.hypot(tangential, radial).sum() > 0.99


@pytest.mark.parametrize("threshold", [0.1, 0.6])
def test_derived_windows_are_on_where_a_group_turns_the_crank_well(threshold):
    tangential = right_leg_forces()[0]
    found = table("windows", FLAT | {"controller.window_threshold": threshold})[:, :4]
    assert (found == (tangential > threshold * tangential.max(axis=0))).all()


@settings(max_examples=15)
@given(st.integers(-360, 360), st.integers(1, 359))
def test_a_typed_window_covers_its_range_and_the_left_legs_is_opposite(start, width):
    found = table("windows", {"controller.windows.quadriceps_deg": [start, start + width]})
    within_row = np.degrees(ANGLES)[:, None] + np.arange(-1.25, 1.5, 0.5)
    for channel, turn in (("right_quadriceps", 0), ("left_quadriceps", 180)):
        inside = (within_row - start - turn) % 360 < width
        assert found[:, CHANNELS.index(channel)] == pytest.approx(inside.mean(axis=1), abs=1e-5)


def test_a_window_may_pass_through_0_and_be_one_channels_own():
    found = table("windows", {"controller.left_hamstrings.window_deg": [300, 40]})
    own = CHANNELS.index("left_hamstrings")
    assert found[[99, 101, 0, 12, 14], own].tolist() == [0, 1, 1, 1, 0]
    assert (np.delete(found, own, axis=1) == np.delete(table("windows"), own, axis=1)).all()


def test_without_radial_weight_optimal_is_proportional_to_the_forward_force():
    useful = np.maximum(right_leg_forces()[0], 0)
    assert table("optimal", FLAT | {"controller.radial_weight": 0})[:, :4] == pytest.approx(
        useful / useful.max(), abs=1e-4
    )


@pytest.mark.parametrize("weight", [0.2, 0.9])
def test_a_solver_of_the_whole_turn_finds_nothing_cheaper_for_the_same_torque(weight):
    tangential, radial = (force[::10] for force in right_leg_forces())
    found = optimal_commands(tangential, radial, weight)

    def cost(x):
        outward = (x.reshape(radial.shape) * radial).sum(axis=1) / REFERENCE_FORCE
        return (1 - weight) * x @ x + weight * outward @ outward

    found = found.ravel() / found.max()
    same_torque = {"type": "eq", "fun": lambda x: (x - found) @ tangential.ravel() / 100}
    best = minimize(
        cost, np.ones(48), bounds=[(0, None)] * 48, constraints=same_torque, options={"ftol": 1e-10, "maxiter": 500}
    )
    assert found.min() >= 0 and cost(found) == pytest.approx(best.fun, rel=1e-5)


@settings(max_examples=20)
@given(st.sets(st.sampled_from(CHANNELS), min_size=1), st.floats(0, 1))
def test_optimal_works_for_any_set_of_channels_and_never_pushes_backward(present, weight):
    found = table("optimal", FLAT | {"rider.channels": sorted(present), "controller.radial_weight": weight})
    assert {name for name, column in zip(CHANNELS, found.T, strict=True) if column.any()} <= present
    assert found.max() == 1
    tangential = right_leg_forces()[0]
    for commands in (found[:, :4], np.roll(found[:, 4:], ROWS // 2, axis=0)):
        assert (commands * tangential).sum(axis=1).min() > -0.01


def test_the_pattern_follows_what_is_believed_and_not_the_true_strength():
    assert (table("optimal", {"rider.left_quadriceps.strength_scale": 0.5}) == table("optimal")).all()
    assert table("optimal", {"controller.left_gluteals.gluteus": 5})[:, 4].sum() < table("optimal")[:, 4].sum() / 2


@pytest.mark.parametrize("allocation", ALLOCATIONS)
def test_a_rider_without_strength_is_refused(allocation):
    with pytest.raises(RideError, match="strength|channel"):
        table(allocation, {"rider.channels": ["right_gluteals"], "rider.strength.gluteus": 0})
