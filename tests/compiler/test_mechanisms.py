"""Wired mechanisms, run in generated C, against their closed forms."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import cumulative_simpson
from scipy.special import ellipj, ellipk
from support.mechanisms import CartesianPendulum, GearedDrive, JointPendulum, SliderCrank, evaluate

import fesgen
from fesgen.errors import ModelError
from fesgen.modeling import Initial


def swing(t, length, release):
    """The angle from hanging of a pendulum released at rest."""
    k = np.sin(release / 2)
    return 2 * np.arcsin(k * ellipj(ellipk(k**2) - np.sqrt(9.81 / length) * t, k**2)[0])


def piston(angle, rod=0.3):
    """The piston's travel, and its derivative by the crank angle."""
    root = np.sqrt(rod**2 - (0.1 * np.sin(angle)) ** 2)
    return 0.1 * np.cos(angle) + root, -0.1 * np.sin(angle) * (1 + 0.1 * np.cos(angle) / root)


@pytest.fixture(scope="module")
def slider_crank():
    return fesgen.compile_model(SliderCrank())


@pytest.mark.parametrize("release", [0.1, 0.9, 3.0])
def test_joint_pendulum_follows_the_elliptic_solution(release):
    model = fesgen.compile_model(JointPendulum())
    run = fesgen.integrate(model, 4, values={"release": release}, record=["pin.angle"])
    assert run.failure is None and len(model.states) == 2
    assert run["pin.angle"] + np.pi / 2 == pytest.approx(swing(run["time_s"], 0.6, release), abs=1e-8)


@pytest.mark.parametrize("release", [0.3, 0.9, -1.2])
def test_cartesian_pendulum_follows_the_elliptic_solution_and_stays_on_its_circle(release):
    model = fesgen.compile_model(CartesianPendulum())
    run = fesgen.integrate(model, 4, step=5e-4, values={"release": release}, record=["x", "y"])
    assert run.failure is None and model.states == ("x", "vx")
    assert np.arctan2(run["x"], -run["y"]) == pytest.approx(swing(run["time_s"], 0.8, release), abs=1e-8)
    assert np.hypot(run["x"], run["y"]) == pytest.approx(0.8, abs=1e-13)


def test_slider_crank_keeps_its_geometry_and_its_energy(slider_crank):
    run = fesgen.integrate(slider_crank, 3, step=5e-4, record=["main.angle", "main.speed", "guide.travel"])
    travel, lever = piston(run["main.angle"])
    assert run.failure is None and run["main.angle"][-1] > 6 * np.pi
    assert run["guide.travel"] == pytest.approx(travel, abs=1e-12)
    assert (0.02 + 1.5 * lever**2) * run["main.speed"] ** 2 == pytest.approx(0.02 * 10**2, rel=1e-8)


def test_a_rod_too_short_to_go_round_stops_the_run_where_it_jams(slider_crank):
    run = fesgen.integrate(
        slider_crank,
        1,
        step=5e-4,
        values={"rod.along": 0.08, "piston.mass": 0},
        record=["main.angle", "main.speed", "guide.travel"],
    )
    assert run.failure.code == "no_convergence"
    assert run.failure.time_s == pytest.approx(np.arcsin(0.8) / 10, abs=1.5e-3)


def test_a_pendulum_that_cannot_reach_its_start_is_refused():
    class TooFar(CartesianPendulum):
        def equations(self):
            yield from super().equations()
            yield Initial(self.x, 2 * self.length)

    with pytest.raises(ModelError, match="Initialisation failed: no values satisfy the equation for y"):
        fesgen.integrate(fesgen.compile_model(TooFar()), 1)


@settings(max_examples=20)
@given(st.floats(0.15, 2), st.floats(-20, 20))
def test_slider_crank_starts_assembled(slider_crank, rod, speed):
    found = evaluate(slider_crank, ["guide.travel", "guide.speed"], x={"main.speed": speed}, values={"rod.along": rod})
    assert found == pytest.approx([0.1 + rod, 0], abs=1e-9)


DRIVE = ["load.shaft.phi", "load.speed", "motor.speed", "source.shaft.tau", "gear.a.tau", "gear.b.tau"]


def test_geared_drive_is_a_damped_oscillator_with_the_reflected_inertia():
    model = fesgen.compile_model(GearedDrive())
    run = fesgen.integrate(model, 5, inputs={"torque": 0.4}, record=DRIVE)
    # 0.75 + 5^2 * 0.01 = 1 kg m^2, driven by 5 * 0.4 N m.
    t, decay, rate = run["time_s"], 0.3, np.sqrt(4 - 0.3**2)
    expected = 0.5 * (1 - np.exp(-decay * t) * (np.cos(rate * t) + decay / rate * np.sin(rate * t)))
    assert len(model.states) == 2
    assert run["load.shaft.phi"] == pytest.approx(expected, abs=1e-10)
    assert run["motor.speed"] == pytest.approx(5 * run["load.speed"], abs=1e-12)


def test_work_through_each_port_is_what_lies_behind_it_stores_and_loses():
    run = fesgen.integrate(fesgen.compile_model(GearedDrive()), 5, inputs={"torque": 0.4}, record=DRIVE)
    speed, motor = run["load.speed"], run["motor.speed"]

    def work(power):
        return cumulative_simpson(power, x=run["time_s"], initial=0)

    load = 0.75 * speed**2 / 2 + 4 * run["load.shaft.phi"] ** 2 / 2 + work(0.6 * speed**2)
    assert load[-1] > 0.5
    assert work(run["gear.a.tau"] * motor) == pytest.approx(load, abs=1e-9)
    assert work(run["gear.b.tau"] * speed) == pytest.approx(-load, abs=1e-9)
    assert work(run["source.shaft.tau"] * motor) == pytest.approx(-load - 0.01 * motor**2 / 2, abs=1e-9)


@given(st.floats(-3, 3), st.floats(-10, 10))
@settings(max_examples=20)
def test_forces_on_frames_obey_newtons_laws(angle, speed):
    model = fesgen.compile_model(JointPendulum())
    names = ["bob.frame.fx", "bob.frame.fy", "bob.frame.tau", "ground.frame.fx", "ground.frame.fy"]
    fx, fy, tau, *on_ground = evaluate(model, names, x={"pin.angle": angle, "bob.spin": speed})
    centre = 0.5 * (-(speed**2) - 1j * 9.81 / 0.6 * np.cos(angle)) * np.exp(1j * angle)
    assert [fx, fy, tau] == pytest.approx([2 * centre.real, 2 * (centre.imag + 9.81), 0], abs=1e-9)
    assert on_ground == pytest.approx([-fx, -fy], abs=1e-9)
