"""`inspect` against the reference files, and against Lagrange's equations for other cycles."""

import json
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.mechanisms import (
    REFERENCE,
    forward,
    group_forces,
    jacobian,
    joint_angles,
    joint_ratios,
    leg_energies,
    reference_ride,
)

import fesgen
from fesgen.anatomy import GROUPS, MUSCLES


def assert_same(found, expected, **tolerance):
    assert found.keys() == expected.keys()
    for name, value in expected.items():
        if isinstance(value, dict):
            assert_same(found[name], value, **tolerance)
        else:
            assert found[name] == pytest.approx(value, **tolerance), name


def lagrange(ride, q3):
    """M, C = M'/2 and g = V', with the derivatives taken by a complex step."""

    def energies(angle):
        total = np.array([ride["cycle.inertia"] / 2, 0], dtype=complex)
        for leg in (angle, angle + np.pi)[: ride["rider.legs"]]:
            ratios = joint_ratios(ride, leg.real)
            q1, q2 = np.array(joint_angles(ride, leg.real)) + 1j * leg.imag * ratios
            velocity = -ride["cycle.crank_length"] * forward(leg)
            total += leg_energies(ride, q1, q2, *np.linalg.solve(jacobian(ride, q1, q2), velocity))
        return total

    kinetic, potential = energies(q3 + 1e-30j)
    return {"M": 2 * kinetic.real, "C": kinetic.imag * 1e30, "g": potential.imag * 1e30}


def paper_allocation(ride, q3):
    """Tries each neighbouring pair of groups, and keeps the one that gives the tangent without pulling."""
    forces = group_forces(ride, q3)
    for pair in zip(GROUPS, GROUPS[1:] + GROUPS[:1], strict=True):
        weights = np.linalg.solve(np.column_stack([forces[group] for group in pair]), forward(q3))
        if weights.min() > -1e-14:
            chi = dict.fromkeys(GROUPS, 0.0) | dict(zip(pair, weights / weights.sum(), strict=True))
            return {"chi": chi, "omega_chi": ride["cycle.crank_length"] / weights.sum()}
    raise AssertionError("No pair of groups gives a tangent force.")


@st.composite
def rides(draw):
    """The crank lies in any direction from the hip, anywhere between a nearly folded and a nearly straight knee."""

    def number(least, most):
        return draw(st.floats(least, most))

    thigh, shank, crank = number(0.3, 0.55), number(0.35, 0.6), number(0.06, 0.2)
    distance, direction = number(abs(thigh - shank) + crank + 0.03, thigh + shank - crank - 0.002), number(-3.2, 3.2)
    values = {
        "cycle.crank_length": crank,
        "cycle.crank_x": distance * math.cos(direction),
        "cycle.crank_y": distance * math.sin(direction),
        "cycle.inertia": number(0, 5),
        "rider.legs": draw(st.sampled_from([1, 2])),
    }
    for segment, length in (("thigh", thigh), ("shank", shank)):
        fields = {"length": length, "mass": number(1, 15), "com": length * number(0, 1), "inertia": number(0.01, 0.5)}
        values |= {f"rider.{segment}.{field}": value for field, value in fields.items()}
    values |= {f"rider.strength.{name}": number(1, 80) for name, muscle in MUSCLES.items() if muscle.group}
    return reference_ride("recumbent", values)


@pytest.mark.parametrize("name", ["recumbent", "upright"])
def test_matches_the_reference(name):
    expected = json.loads((REFERENCE / f"{name}.json").read_text())["rows"]
    found = fesgen.inspect(REFERENCE / f"{name}.toml", [row["q3_deg"] for row in expected])
    assert len(expected) == 12
    for row, wanted in zip(found, expected, strict=True):
        assert_same(row, wanted, abs=1e-7)


@settings(max_examples=25)
@given(rides(), st.floats(-360, 720))
def test_matches_an_independent_derivation_for_any_reachable_geometry(ride, first):
    for row in fesgen.inspect(ride, first + np.arange(0, 360, 72)):
        q3 = math.radians(row["q3_deg"])
        q1, q2 = joint_angles(ride, q3)
        expected = {
            "q3_deg": row["q3_deg"],
            "q1": row["q1"] + math.remainder(q1 - row["q1"], math.tau),
            "q2": q2,
            "mu": [*joint_ratios(ride, q3), 1],
            "force": {group: list(force) for group, force in group_forces(ride, q3).items()},
        }
        assert_same(row, expected | lagrange(ride, q3) | paper_allocation(ride, q3), abs=1e-7, rel=1e-9)


def test_losses_disturbance_and_start_do_not_leak_into_the_terms():
    busy = {"cycle.load": 5, "cycle.damping": 2, "disturbance.amplitude": 3, "simulation.start_cadence_rpm": 40}
    (found,), (expected,) = (fesgen.inspect(reference_ride("recumbent", values), [40]) for values in (busy, {}))
    assert_same(found, expected, abs=1e-12)


@pytest.mark.parametrize(
    "wrong", [{"rider.strength_scale": 0.7}, {"controller.strength.vasti": 60, "controller.strength.gluteus": 5}]
)
def test_omega_chi_is_what_the_rider_gives_when_the_controller_is_wrong(wrong):
    ride = reference_ride("recumbent", wrong)
    for row in fesgen.inspect(ride, range(0, 360, 30)):
        q3 = math.radians(row["q3_deg"])
        force = sum(row["chi"][group] * value for group, value in group_forces(ride, q3).items())
        assert row["omega_chi"] == pytest.approx(ride["rider.strength_scale"] * 0.17 * force @ forward(q3))


@pytest.mark.parametrize("angles", [[], [math.nan], [0, math.inf], ["up"], "30", 30, range(10**12)], ids=repr)
def test_bad_angles_are_refused(angles):
    with pytest.raises(fesgen.FesgenError, match="finite angles"):
        fesgen.inspect("paper", angles)
