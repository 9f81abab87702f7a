"""The muscle with an elastic tendon against closed forms, and in rides."""

import numpy as np
import pytest
from scipy.optimize import brentq
from support.riders import ridden, standard

import fesgen
from fesgen.library.rider.hill import ElasticBiArticular, ElasticMonoArticular
from fesgen.modeling import Component, Eq, Flange, Input, Output, Parameter, Variable, connect, der, time
from fesgen.runtime.system import RideSystem

HILL = {"rider.muscle.kind": "hill"}
STRENGTH, STRETCH, LAG = 30.0, 0.2, 0.005
# Anderson et al. (2007), knee extension.
WIDTH, BEST, SPEED_75, SPEED_50 = 1.258, 1.133, 1.517, 3.952


class Arm(Component):
    shaft = Flange()
    angle = Input(unit="rad", doc="that it imposes")

    def equations(self):
        yield Eq(self.shaft.phi, self.angle)


class Dynamometer(Component):
    """Turns the joints of one muscle, so that each shortens it at a steady speed."""

    drive = Parameter(1.0, unit="1", doc="of the muscle")
    angle = Parameter(0.0, unit="rad", doc="of each joint at time 0")
    speed = Parameter(0.0, unit="rad/s", doc="of each joint, towards shortening")
    torque = Output(unit="N.m", doc="on the last joint, towards shortening")
    stored = Output(unit="J", doc="in the tendon")
    lost = Variable(unit="J", start=0.0, doc="in the tendon")
    taken = Variable(unit="J", start=0.0, doc="by the tendon from the fibres")

    def __init__(self, name):
        super().__init__()
        kind = ElasticBiArticular if name == "hamstrings_long" else ElasticMonoArticular
        self.muscle = kind(name, strength=STRENGTH, full_stretch=STRETCH, lag=LAG)
        self.arms = [Arm() for _ in range(kind.joints)]

    def equations(self):
        muscle, anatomy = self.muscle, self.muscle.anatomy
        signs = {"joint": anatomy.hip + anatomy.knee} if muscle.joints == 1 else {"hip": -1, "knee": -1}
        for arm, (joint, sign) in zip(self.arms, signs.items(), strict=True):
            yield connect(arm.shaft, getattr(muscle, joint))
            yield Eq(arm.angle, self.angle + sign * self.speed * time)
        yield Eq(self.torque, -sign * getattr(muscle, joint).tau)
        yield Eq(muscle.drive, self.drive)
        yield Eq(self.stored, muscle.tendon.stored_energy())
        yield Eq(der(self.lost), muscle.tendon.lost_power())
        yield Eq(der(self.taken), muscle.tendon_power())


@pytest.fixture(scope="module")
def vasti():
    return fesgen.compile_model(Dynamometer("vasti"))


def measured(model, duration=1.5, **values):
    values = {name if name in model.parameters else f"muscle.{name}": value for name, value in values.items()}
    record = ["torque", "stored", "lost", "taken", "muscle.tendon.speed", "muscle.tendon.stretch"]
    run = fesgen.integrate(model, duration, step=2e-4, values=values, record=record)
    assert run.failure is None
    return run


@pytest.mark.parametrize(("flexion", "drive"), [(0.5, 1), (1.1, 0.3), (1.9, 1)])
def test_held_still_the_fibres_pull_as_at_the_angle_to_which_the_tendon_lets_them_shorten(vasti, flexion, drive):
    share = brentq(lambda f: drive * np.cos(WIDTH * (flexion - STRETCH * f - BEST)) - f, 0, 1)
    assert measured(vasti, angle=-flexion, drive=drive)["torque"][-1] == pytest.approx(STRENGTH * share, rel=1e-6)


@pytest.mark.parametrize(
    ("name", "angle", "flexion", "towards_flexion", "width", "best"),
    [("gluteus", -0.5, np.pi / 4 - 0.5, -1, 0.958, 0.932), ("hamstrings_long", -1.4, 1.4, 1, 0.869, 0.522)],
)
def test_the_fibres_of_other_muscles_shorten_their_own_way(name, angle, flexion, towards_flexion, width, best):
    share = brentq(lambda f: np.cos(width * (flexion + towards_flexion * STRETCH * f - best)) - f, 0, 1)
    run = measured(fesgen.compile_model(Dynamometer(name)), angle=angle)
    assert run["torque"][-1] == pytest.approx(STRENGTH * share, rel=1e-6)


@pytest.mark.parametrize(("speed", "share"), [(SPEED_75, 0.75), (SPEED_50, 0.5), (100, 0.05), (-1e5, 1.3)])
def test_at_a_steady_speed_the_torque_is_on_the_published_curve(vasti, speed, share):
    run = measured(vasti, speed=speed, angle_dependence=0)
    assert run["torque"][-1] == pytest.approx(STRENGTH * share, rel=1e-4)


def test_the_torque_rises_as_hills_equation_says_for_a_spring_in_series(vasti):
    """With (F + a)(v + b) = (1 + a) b, and v = STRETCH dF/dt, the time to reach F is an elementary integral."""
    a, b = np.linalg.solve([[SPEED_75, -0.25], [SPEED_50, -0.5]], [-0.75 * SPEED_75, -0.5 * SPEED_50])
    run = fesgen.integrate(vasti, 0.1, step=1e-5, values={"muscle.angle_dependence": 0, "muscle.lag": 1e-5})
    share, times = run["torque"][100:] / STRENGTH, run["time_s"][100:]  # once it is past the curve's floor
    expected = STRETCH / b * (-(1 + a) * np.log(1 - share) - share)
    assert times - times[0] == pytest.approx(expected - expected[0], abs=5e-5) and np.ptp(share) > 0.7


@pytest.mark.parametrize("speed", [-3, 0, 2, 40])
def test_at_every_instant_the_torque_is_that_of_the_fibres_speed(vasti, speed):
    run = measured(vasti, 0.2, speed=speed, angle_dependence=0, speed_dependence=0.8, drive=0.7)
    v, rise = speed + run["muscle.tendon.speed"], SPEED_50 - SPEED_75
    loss = rise * v / (2 * SPEED_75 * SPEED_50 + np.where(v > 0, 2 * SPEED_50 - 4 * SPEED_75, -rise / 0.3) * v)
    assert run["torque"] == pytest.approx(0.7 * STRENGTH * (1 - 0.8 * np.minimum(loss, 0.95)))
    assert run["torque"] == pytest.approx(
        STRENGTH / STRETCH * (run["muscle.tendon.stretch"] + LAG * run["muscle.tendon.speed"])
    )


def test_a_tendon_loaded_at_once_stores_half_of_the_work_and_loses_the_other_half(vasti):
    run = measured(vasti, angle_dependence=0, speed_dependence=0, drive=0.5)
    work = 0.5 * STRENGTH * 0.5 * STRETCH
    assert [run[name][-1] for name in ("taken", "stored", "lost")] == pytest.approx([work, work / 2, work / 2])


@pytest.mark.parametrize("speed", [-5, 5])
def test_a_relaxed_muscle_does_not_resist(vasti, speed):
    assert not measured(vasti, speed=speed, drive=0)["torque"].any()


@pytest.mark.thorough
def test_with_a_rigid_tendon_it_rides_as_the_first_order_muscle():
    usual = ridden({"simulation.step": 0.001}, 10)
    rigid, elastic = ridden(HILL | {"rider.muscle.tendon_stretch_deg": 0}, 10), ridden(HILL, 10)
    assert rigid["cadence_rpm"] == pytest.approx(usual["cadence_rpm"], abs=0.01)
    assert abs(elastic["cadence_rpm"] - usual["cadence_rpm"]).max() > 0.3


def test_the_account_closes_with_what_soft_tendons_store_and_lose():
    soft = {"rider.muscle.tendon_stretch_deg": 30, "rider.muscle.tendon_time": 0.05, "rider.passive.kind": "riener"}
    undamped = {"rider.passive.hip.damping": 0, "rider.passive.knee.damping": 0, "cycle.load": 3}
    energy = ridden(HILL | soft | undamped, 20).energy
    assert abs(energy["other_j"]) < 1e-4 * energy["muscles_j"] < 0.01 * energy["joints_j"]


def test_the_firmware_is_designed_as_for_a_rigid_tendon():
    tables = [RideSystem(standard(values)).table_values() for values in ({}, HILL)]
    assert np.array(tables[1]) == pytest.approx(np.array(tables[0]), abs=1e-9)


def test_a_step_that_is_too_long_for_the_tendon_is_refused():
    with pytest.raises(fesgen.FesgenError, match=r"simulation\.step is too long"):
        standard(HILL | {"rider.muscle.tendon_time": 0.0005})


@pytest.mark.parametrize("command", [fesgen.identify, fesgen.replay])
def test_fits_refuse_a_tendon(command):
    with pytest.raises(fesgen.FesgenError, match="needs rigid tendons, and those of left_quadriceps"):
        command("log.csv", standard({"rider.left_quadriceps.kind": "hill"}))
