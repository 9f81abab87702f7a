"""An ankle that moves, against MuJoCo, conservation of energy and the locked ankle."""

import numpy as np
import pytest
from support.mechanisms import evaluate, joint_angles
from support.riders import ridden, standard

import fesgen

FREE, SPRUNG = {"rider.ankle.kind": "free"}, {"rider.ankle.kind": "sprung"}
COASTING = {"target.cadence_rpm": 0, "cycle.load": 0, "cycle.damping": 0, "simulation.settle": 0}
LOSSLESS = {f"rider.{joint}.damping": 0 for joint in ("passive.hip", "passive.knee", "ankle")}
BRACED = """
import fesgen
from fesgen.library import Spring
from fesgen.modeling import connect

standard = fesgen.load_model("standard")
Controller = standard.Controller

class Plant(standard.Plant):
    def __init__(self, ride):
        super().__init__(ride)
        self.braces = [Spring(stiffness=40) for _ in self.legs]

    def equations(self):
        yield from super().equations()
        for brace, leg in zip(self.braces, self.legs.values()):
            yield connect(brace.shaft, leg.ankle.joint.axis)
"""


def published_moment(ankle, knee):
    """Riener and Edrich's, towards dorsiflexion."""
    a, k = np.degrees(ankle), -np.degrees(knee)
    return np.exp(-7.9763 - 0.1949 * a + 0.0008 * k) - np.exp(2.1016 + 0.0843 * a - 0.0176 * k) + 1.792


def knee_moment(ankle, knee):
    """What a potential with that slope at the ankle puts on the knee."""
    nodes, weights = np.polynomial.legendre.leggauss(12)
    path = ankle * (nodes + 1) / 2
    return ankle / 2 * weights @ (published_moment(path, knee + 1e-5) - published_moment(path, knee - 1e-5)) / 2e-5


def in_mujoco(ride, times, calf_torque):
    """The crank's and the ankle's angles, for one leg from rest. The tibia is laid out along its own axis here."""
    mujoco = pytest.importorskip("mujoco")
    ahead, below, length = (ride[f"rider.{key}"] for key in ("ankle.pedal_ahead", "ankle.pedal_below", "shank.length"))
    tilt, step = float(np.arcsin(ahead / length)), 1e-4

    def inertial(mass, com, inertia, turned=0.0):
        place = f"{com * np.cos(turned)} {com * np.sin(turned)} 0"
        return f'<inertial pos="{place}" mass="{mass}" diaginertia="{inertia} {inertia} {inertia}"/>'

    thigh, shank = ([ride[f"rider.{name}.{key}"] for key in ("mass", "com", "inertia")] for name in ("thigh", "shank"))
    model = mujoco.MjModel.from_xml_string(f"""
      <mujoco>
        <option timestep="{step}" integrator="RK4" gravity="0 -9.81 0"><flag contact="disable"/></option>
        <worldbody>
          <body pos="{ride["cycle.crank_x"]} {ride["cycle.crank_y"]} 0">
            <joint axis="0 0 -1"/>{inertial(1, 0, ride["cycle.inertia"])}
            <site name="pedal" pos="0 {ride["cycle.crank_length"]} 0"/>
          </body>
          <body><joint axis="0 0 1" damping="{ride["rider.passive.hip.damping"]}"/>{inertial(*thigh)}
            <body pos="{ride["rider.thigh.length"]} 0 0">
              <joint name="knee" axis="0 0 1" damping="{ride["rider.passive.knee.damping"]}"/>{inertial(*shank, tilt)}
              <body pos="{length * np.cos(tilt) - below} 0 0">{inertial(1e-6, 0, 1e-7)}
                <joint name="ankle" axis="0 0 1" damping="{ride["rider.ankle.damping"]}"
                       stiffness="{ride["rider.ankle.stiffness"]}"/>
                <site name="foot" pos="{below} {ahead} 0"/>
              </body>
            </body>
          </body>
        </worldbody>
        <equality><connect site1="foot" site2="pedal" solref="{2 * step} 1" solimp="0.9999 0.9999 0.001"/></equality>
      </mujoco>""")
    data, angles = mujoco.MjData(model), []
    hip, knee = joint_angles(ride, np.pi / 2)
    data.qpos[:] = 0, hip, knee - 2 * np.pi - tilt, 0
    for at in times:
        while data.time < at - step / 2:
            *_, knee, ankle = data.qpos + step / 2 * data.qvel
            data.qfrc_applied[2] = knee_moment(ankle, knee + tilt) - calf_torque
            data.qfrc_applied[3] = (
                published_moment(ankle, knee + tilt) - ride["rider.ankle.gastrocnemius_ratio"] * calf_torque
            )
            mujoco.mj_step(model, data)
        angles.append(data.qpos[[0, 3]])
    return np.transpose(angles)


@pytest.fixture(scope="module")
def one_leg():
    values = {"rider.legs": 1, "rider.passive.kind": "damping", "rider.ankle.stiffness": 10, "cycle.inertia": 0.5}
    flat = {"rider.muscle.angle_dependence": 0, "rider.muscle.speed_dependence": 0}
    ride = standard(SPRUNG | COASTING | values | flat)
    return ride, fesgen.compile_model(ride)


@pytest.mark.thorough
@pytest.mark.parametrize("drive", [0, 0.6])
def test_the_motion_agrees_with_mujoco(one_leg, drive):
    ride, model = one_leg
    inputs = {name: 0 for name in model.inputs if "." not in name} | {"right_gastrocnemius_external_drive": drive}
    run = fesgen.integrate(model, 1.5, inputs=inputs, record=["cycle.crank_angle", "right.ankle.angle"])
    crank, ankle = in_mujoco(ride, run["time_s"], drive * ride["rider.strength.gastrocnemius"])
    print(
        "MJ",
        np.degrees(
            [
                abs(run["cycle.crank_angle"] - crank).max(),
                abs(run["right.ankle.angle"] - ankle).max(),
                np.ptp(crank),
                ankle.min(),
                ankle.max(),
            ]
        ),
    )
    assert run.failure is None and np.ptp(crank) > 0.5 and np.ptp(ankle) > 0.2
    assert run["cycle.crank_angle"] == pytest.approx(crank, abs=1e-5)
    assert run["right.ankle.angle"] == pytest.approx(ankle, abs=1e-5)
    assert (ankle.mean() < 0) == (drive > 0)  # the leg's weight lifts the toes, and the calf points them


def test_pointing_the_toes_shortens_the_gastrocnemius_as_bending_the_knee_does(one_leg):
    def at(ankle_speed):
        inputs, values = {"right_gastrocnemius_external_drive": 1}, {"rider.right_gastrocnemius.speed_dependence": 1}
        names, x = ["right.gastrocnemius.torque", "right.knee.speed"], {"right.ankle.speed": ankle_speed}
        return evaluate(one_leg[1], names, x=x, inputs=inputs, values=values)

    # By Anderson et al., a knee that bends at 2.008 rad/s leaves 75 % of the torque.
    pointing = -2.008 / (at(1)[1] + 2)
    assert pointing < 0 and at(pointing)[0] == pytest.approx(0.75 * 8)


@pytest.mark.thorough
def test_a_coasting_rider_without_losses_keeps_the_energy():
    values = SPRUNG | COASTING | LOSSLESS | {"simulation.start_cadence_rpm": 50, "rider.ankle.stiffness": 20}
    run = ridden(values, 5, record=["energy_account.stored", "right.ankle.angle"])
    assert np.ptp(run["energy_account.stored"]) < 1e-5 and np.ptp(run["right.ankle.angle"]) > 0.2


def test_a_stiffening_spring_approaches_the_locked_ankle():
    coast = COASTING | {"simulation.start_cadence_rpm": 50, "simulation.step": 1e-4}
    locked = ridden(coast, 3)["crank_angle_deg"]
    stiff = (
        ridden(SPRUNG | coast | {"rider.ankle.stiffness": k, "rider.ankle.damping": 5}, 3) for k in (1e3, 1e4, 1e5)
    )
    gaps = [abs(run["crank_angle_deg"] - locked).max() for run in stiff]
    assert gaps[0] > 8 * gaps[1] > 64 * gaps[2] and gaps[2] < 0.01


@pytest.mark.parametrize("more", [{}, pytest.param({"rider.muscle.kind": "hill"}, marks=pytest.mark.thorough)])
@pytest.mark.thorough
def test_a_ride_with_a_free_ankle_holds_its_cadence_and_closes_its_account(more):
    run = ridden(FREE | more, 40, record=["right.ankle.angle", "right.knee.angle"])
    assert run.summary["cadence_error_rms_rpm"] < 1 and abs(run.energy["other_j"]) < 1e-4 * run.energy["muscles_j"]
    assert np.ptp(run["right.ankle.angle"]) > 0.3 and run["right.knee.angle"].max() < -0.5 and not run.notes


@pytest.mark.thorough
def test_a_knee_that_the_ankle_lets_lock_ends_the_ride():
    ride = standard({"cycle.seat_distance": 0.745}, 20)
    assert fesgen.simulate(ride).failure is None
    assert "knee has locked straight" in fesgen.simulate(ride.with_values(FREE)).failure.reason


@pytest.mark.parametrize(
    "more",
    [
        {},
        pytest.param({"controller.allocation": "dynamic", "controller.scale_gains": True}, marks=pytest.mark.thorough),
    ],
)
def test_the_firmware_is_that_of_a_locked_ankle(more, tmp_path):
    for kind in ("locked", "free"):
        fesgen.build(standard(more | {"rider.ankle.kind": kind}), tmp_path / kind, target="source")
    locked, free = ((tmp_path / kind / "src" / "fes_params.c").read_text() for kind in ("locked", "free"))
    assert free == locked


@pytest.mark.parametrize("command", [fesgen.identify, fesgen.replay, lambda _, ride: fesgen.inspect(ride, [0])])
def test_work_that_knows_one_degree_of_freedom_refuses_the_ankle(command):
    with pytest.raises(fesgen.FesgenError, match=r'needs a locked ankle, and rider\.ankle\.kind is "sprung"'):
        command("log.csv", standard(SPRUNG))


def test_a_foot_as_long_as_the_shank_is_refused():
    with pytest.raises(fesgen.FesgenError, match="The foot is over half as long"):
        standard(FREE | {"rider.ankle.pedal_ahead": 0.3})


def test_the_papers_model_says_that_it_has_no_ankle():
    (note,) = fesgen.ride_notes(fesgen.load("paper").with_values(FREE))
    assert note.startswith("rider.ankle.kind has no effect")


@pytest.mark.thorough
def test_a_model_file_may_hang_a_part_on_the_ankle(tmp_path):
    (tmp_path / "braced.py").write_text(BRACED)
    own = ridden(FREE | {"model": tmp_path / "braced.py"}, 10, record=["right.ankle.angle"])
    shipped = ridden(SPRUNG | {"rider.ankle.stiffness": 40}, 10, record=["right.ankle.angle"])
    assert own["right.ankle.angle"] == pytest.approx(shipped["right.ankle.angle"], abs=1e-3)
