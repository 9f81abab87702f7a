"""The wired rider against conservation of energy, MuJoCo, and the paper's formulas for each torque."""

import casadi as ca
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.mechanisms import (
    UNPOWERED,
    joint_angles,
    joint_ratios,
    leg_energies,
    mujoco_model,
    mujoco_start,
    reference_ride,
)

import fesgen
from fesgen.compiler.flatten import flatten
from fesgen.compiler.hoist import hoist
from fesgen.compiler.pipeline import compile_flat
from fesgen.library import Lag
from fesgen.modeling import connect
from fesgen.runtime.settings import RideSettings

HAND_REDUCED_OPERATIONS = 435  # two legs, eight activation lags, linear joint damping
SIDES = {"right": 1, "left": -1}
JOINTS = ("hip.angle", "knee.angle", "hip.speed", "knee.speed")
TISSUE = ("stiffness", "decay", "rest_angle", "friction", "friction_slope", "damping")


def coast(name, values=None):
    ride = reference_ride(name, UNPOWERED | {"rider.legs": 2, "simulation.duration": 10, "simulation.step": 0.001})
    record = [f"{side}.{joint}" for side in SIDES for joint in JOINTS]
    result = fesgen.simulate(ride.with_values(values or {}), record=record)
    assert result.failure is None and result["time_s"][-1] == pytest.approx(10)
    return result


def energy_drift(result):
    """Relative to the kinetic energy at the start, as the zero of potential energy is arbitrary."""
    kinetic, potential = sum(
        np.array(leg_energies(result.ride, *(result[f"{side}.{joint}"] for joint in JOINTS))) for side in SIDES
    )
    kinetic += result.ride["cycle.inertia"] * (result["cadence_rpm"] * np.pi / 30) ** 2 / 2
    return np.ptp(kinetic + potential) / kinetic[0]


def loop_gap(result):
    """The largest distance from a foot, reached through its joints, to its pedal."""
    ride, q3 = result.ride, np.radians(90 - result["crank_angle_deg"])
    gaps = []
    for side, sign in SIDES.items():
        q1, q2 = result[f"{side}.hip.angle"], result[f"{side}.knee.angle"]
        foot = ride["rider.thigh.length"] * np.exp(1j * q1) + ride["rider.shank.length"] * np.exp(1j * (q1 + q2))
        axle = complex(ride["cycle.crank_x"], ride["cycle.crank_y"])
        gaps.append(foot - axle - sign * ride["cycle.crank_length"] * np.exp(1j * q3))
    return np.abs(gaps).max()


def distance_from_mujoco(result):
    """The largest difference in crank angle, in degrees."""
    mujoco = pytest.importorskip("mujoco")
    model = mujoco_model(result.ride.with_values({"simulation.step": 0.0002}))
    data, angles = mujoco_start(model), []
    for _ in result["time_s"]:
        angles.append(data.qpos[0])
        mujoco.mj_step(model, data, nstep=50)
    return np.abs(np.degrees(angles) - result["crank_angle_deg"]).max()


def operation_counts():
    """Of the whole right-hand side: as compiled, and with the work on parameters alone moved out of it."""

    class Lagged(fesgen.load_model("paper").Plant):
        def __init__(self, ride):
            super().__init__(ride)
            self.lags = {f"{name}_lag": Lag(time_constant=0.05) for name in self.commands}

        def stimulate(self):
            for (name, command), lag in zip(self.commands.items(), self.lags.values(), strict=True):
                yield connect(command, self.stimulation[name], lag.signal)
                yield connect(lag.value, self.drives[name])

    wiring = RideSettings(fesgen.load("paper").with_values({"rider.passive.kind": "damping"}))
    flat = flatten(Lagged(wiring))
    for name, (symbol, declaration) in wiring.symbols.items():
        flat.add_parameter(name, symbol, declaration)
    model = compile_flat(flat)
    assert sum(name.endswith("_lag.value") or name.endswith("_drive") for name in model.states) == 8
    *arguments, p = model.rhs.sx_in()
    (hoisted,), constants, _ = hoist([model.rhs(*arguments, p)], p)
    return model.rhs.n_instructions(), ca.Function("hoisted", [*arguments, constants], [hoisted]).n_instructions()


@pytest.mark.parametrize("name", ["recumbent", "upright"])
def test_unpowered_it_keeps_its_energy_and_its_feet_on_the_pedals(name):
    result = coast(name)
    assert result["crank_angle_deg"][-1] > 5 * 360 and np.ptp(result["cadence_rpm"]) > 0.5
    assert energy_drift(result) < 1e-7
    assert loop_gap(result) < 1e-12


@pytest.mark.parametrize(("name", "damping"), [("recumbent", 0.0), ("upright", 0.0), ("recumbent", 0.2)])
def test_the_motion_agrees_with_mujoco(name, damping):
    assert distance_from_mujoco(coast(name, {"cycle.damping": damping})) < 1e-4


def test_the_right_hand_side_takes_at_most_twice_the_hand_reduced_operations():
    assert max(operation_counts()) <= 2 * HAND_REDUCED_OPERATIONS


@pytest.fixture(scope="module")
def paper():
    return fesgen.compile_model(fesgen.load("paper"))


def forward_torque(model, q3, q3_speed=0.0, *, values=None, states=None):
    """The net torque on the crank, from its acceleration and from how much 1 N m adds to that."""
    p = model.parameter_vector(values)
    start, d = model.initial(p)
    given = {"crank_angle": np.pi / 2 - q3, "cadence": -q3_speed} | (states or {})
    names = [name.removeprefix("cycle.") for name in model.states]
    assert given.keys() <= set(names)
    x = [given.get(name, value) for name, value in zip(names, start, strict=True)]
    push = np.array([name == "external_torque" for name in model.inputs], dtype=float)
    free, pushed = (float(model.rhs(0, x, d, u, p)[names.index("cadence")]) for u in (0 * push, push))
    return free / (pushed - free)


tissues = st.tuples(*(st.floats(*limits) for limits in ((0, 20), (-0.5, 2), (-1, 6), (0, 3), (0, 5), (0, 2))))


@settings(max_examples=25)
@given(st.floats(-7, 7), st.floats(-8, 8), tissues, tissues)
def test_elastic_and_viscous_moments_are_the_papers(paper, q3, speed, hip, knee):
    ride, expected = fesgen.load("paper"), 0
    for leg in (q3, q3 + np.pi):
        joints = zip((hip, knee), joint_angles(ride, leg), joint_ratios(ride, leg), strict=True)
        for (k1, k2, k3, b1, b2, b3), q, mu in joints:
            expected += mu * (-k1 * np.exp(-k2 * q) * (q - k3) + b1 * np.tanh(-b2 * mu * speed) - b3 * mu * speed)
    keys = [f"rider.passive.{joint}.{name}" for joint in ("hip", "knee") for name in TISSUE]
    with_tissue, without = (
        forward_torque(paper, q3, speed, values=values)
        for values in (dict(zip(keys, hip + knee, strict=True)), dict.fromkeys(keys, 0))
    )
    assert without - with_tissue == pytest.approx(expected, abs=1e-8)  # the paper's moments act along q3


@pytest.mark.parametrize("direction", [1, -1])
def test_damping_and_load_oppose_the_motion(paper, direction):
    loaded, free = (
        forward_torque(paper, 1.0, -5 * direction, values={"cycle.damping": damping, "cycle.load": load})
        for damping, load in ((0.2, 3.0), (0.0, 0.0))
    )
    assert loaded - free == pytest.approx(-direction * (0.2 * 5 + 3), rel=1e-4)


def test_a_positive_disturbance_holds_the_rider_back(paper):
    peak = {"disturbance.sin": 1.0}
    on, off = (forward_torque(paper, 1.0, values={"disturbance.amplitude": d}, states=peak) for d in (2.0, 0.0))
    assert on - off == pytest.approx(-2.0)
