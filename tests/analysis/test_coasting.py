"""The cycle and the encoder's zero, from synthetic coast-downs and motor-driven logs."""

import re

import numpy as np
import pytest
from support.coasting import TRUTH, coast_down, logged, motor_driven, simulated
from support.isometric import write_log
from support.mechanisms import mujoco_model, mujoco_start

import fesgen
from fesgen import FesgenError

ZERO = "encoder.zero_deg"


@pytest.fixture(scope="module")
def coast():
    return coast_down(push=4)


@pytest.fixture(scope="module")
def driven():
    return motor_driven()


@pytest.fixture
def fit(tmp_path):
    def fit(log, values=(), **options):
        ride = fesgen.load("standard").with_values(dict(values))
        return fesgen.identify(write_log(tmp_path / "log.csv", log), ride, **options)

    return fit


def assert_found(found, zero_deg, truth=TRUTH):
    assert not found.undetermined
    assert found.ride[ZERO] == pytest.approx(zero_deg, abs=2)
    for key, value in truth.items():
        assert found.ride[key] == pytest.approx(value, rel=0.06 if key == "cycle.inertia" else 0.1, abs=0.02)
    for key, value in (truth | {ZERO: zero_deg}).items():
        item = found.estimates[key]
        assert abs(item.value - value) <= item.high - item.low  # twice the 95 % bound


@pytest.mark.parametrize(
    ("faults", "options"),
    [
        ({"zero_deg": 0}, {}),
        ({"zero_deg": 35, "uneven": 0.8, "outliers": 0.02}, {}),
        ({"zero_deg": -70, "counts": False}, {}),
        ({"zero_deg": 50, "direction": -1}, {"angle_direction": -1}),
        ({"zero_deg": 50, "direction": -1, "counts": False}, {"angle_direction": -1}),
        ({"zero_deg": 160}, {"angle_zero_deg": 180}),
    ],
)
def test_a_coast_down_after_a_push(fit, coast, faults, options):
    found = fit(logged(*coast, **faults), **options)
    assert_found(found, faults["zero_deg"])
    assert found.ride["encoder.direction"] == faults.get("direction", 1)


def test_a_cumulative_angle_in_radians_that_comes_to_rest(fit):
    time, angle = coast_down(duration=40)
    assert_found(fit({"t (ms)": 1000 * time[::20], "angle [rad]": np.radians(angle[::20] - 20)}), 20)


def test_a_motor_driven_log(fit, driven):
    """The motor's torque falls with the speed, so the load can be told only through the inertia."""
    found = fit(logged(*driven, zero_deg=-25, uneven=0.5, outliers=0.02))
    assert_found(found, -25, {key: TRUTH[key] for key in ("cycle.inertia", "cycle.damping")})
    assert found.ride["cycle.load"] == pytest.approx(TRUTH["cycle.load"], abs=0.2)


@pytest.mark.thorough
def test_a_freewheel_that_slips_in_every_half_turn(fit):
    rig = {"cycle.freewheel": True}
    found = fit(logged(*motor_driven(rig), zero_deg=-25, uneven=0.5, outliers=0.02), rig)
    assert found.ride["cycle.inertia"] == pytest.approx(TRUTH["cycle.inertia"], rel=0.1)
    assert -37 < found.estimates[ZERO].low < -25 < found.estimates[ZERO].high < 0


@pytest.mark.parametrize("motor", [0, 1])
def test_a_log_from_mujoco(fit, motor):
    mujoco = pytest.importorskip("mujoco")
    truth, legs = TRUTH | {"cycle.load": 0.9}, {"rider.passive.kind": "none"}
    model = mujoco_model(fesgen.load("standard").with_values(truth | {"simulation.start_cadence_rpm": 80}))
    data, rows = mujoco_start(model), []
    while data.time < 18:
        torque = motor * (2.5 + 4 * np.sin(0.6 * data.time - np.pi))
        rows.append((data.time, np.degrees(data.qpos[0]), torque))
        data.qfrc_applied[0] = torque - truth["cycle.load"]
        mujoco.mj_step(model, data)
    assert_found(fit(logged(*np.array(rows).T[: 2 + motor], zero_deg=40), legs), 40, truth)


def test_one_cadence_does_not_tell_damping_from_load(fit):
    governed = {"cycle.motor.cadence_rpm": 50, "cycle.motor.gain": 200}
    time, angle, torque = (column[2000:] for column in motor_driven(governed, cadence_rpm=50))
    found = fit(logged(time - 2, angle, torque))
    assert "wide range of cadences" in found.undetermined["cycle.damping"]
    assert found.ride["cycle.damping"] == 0.2 and "cycle.damping" not in found.estimates
    assert found.ride["cycle.load"] == pytest.approx(0.6 + 0.1 * 50 * np.pi / 30, rel=0.05)
    assert found.estimates["cycle.resistance"].value == pytest.approx(0.6 + 0.3 * 50 * np.pi / 30, rel=0.03)


def test_no_load_is_not_fitted_as_a_negative_one(fit):
    for seed in range(2):
        found = fit(logged(*coast_down({"cycle.load": 0}), uneven=0.5, seed=seed))
        assert found.estimates["cycle.load"].low == 0 <= found.ride["cycle.load"] < 0.05


def test_one_leg_tells_the_zero_from_its_opposite(fit):
    values = {"rider.legs": 1}
    assert fit(logged(*coast_down(values, duration=12), zero_deg=150), values).ride[ZERO] == pytest.approx(150, abs=1)


@pytest.mark.parametrize("direction", [1, -1])
def test_the_fitted_ride_reads_the_encoder_as_the_true_one_does(fit, direction):
    """The counts are the model's own encoder's, so that no sign comes from this test."""
    mounted = {ZERO: 40, "encoder.direction": direction}
    result = simulated(mounted)
    log = {name: result[name][::10] for name in ("time_s", "encoder_count")}
    ride = fit(log, angle_direction=direction).ride.with_values({"simulation.duration": 10})
    assert fit(log, {ZERO: 10, "encoder.direction": direction}).ride[ZERO] == pytest.approx(40, abs=2)
    ridden = fesgen.simulate(ride)
    assert ridden.failure is None
    read = 40 + direction * (ridden["encoder_count"] + 0.5) * 360 / 1024
    assert np.abs((read - ridden["crank_angle_deg"] + 180) % 360 - 180).max() < 2


@pytest.mark.parametrize("values", [{ZERO: 40}, {"encoder.direction": -1}])
def test_degrees_do_not_move_an_encoder_that_the_ride_already_sets(fit, coast, values):
    found = fit(logged(*coast, zero_deg=40, counts=False), values)
    assert "counts" in found.undetermined[ZERO] and found.ride[ZERO] == values.get(ZERO, 0)
    assert found.ride["encoder.direction"] == values.get("encoder.direction", 1)
    assert found.ride["cycle.inertia"] == pytest.approx(4.2, rel=0.05)


def test_reversed_logs_are_diagnosed(fit, coast, driven):
    with pytest.raises(FesgenError, match="backwards.*--angle-direction -1"):
        fit(logged(*coast, direction=-1))
    log = logged(*driven[:2], -driven[2])
    with pytest.raises(FesgenError, match="reversed.*--reverse motor_torque"):
        fit(log)
    assert_found(fit(log, reverse=["motor_torque"]), 0)


def test_logs_that_are_no_coast_down_are_refused(fit, coast, driven):
    time, angle = coast
    sparse = {header: column[::20] for header, column in logged(*coast).items()}
    for log in (logged(time, 0 * angle), logged(time[:5000], angle[:5000]), sparse):
        with pytest.raises(FesgenError, match="in which the crank coasts"):
            fit(log)
    with pytest.raises(FesgenError, match="does not slow down.*motor_torque"):
        fit(logged(*driven[:2]))
    with pytest.raises(FesgenError, match="freewheel.*motor_torque"):
        fit(logged(*coast), {"cycle.freewheel": True})


@pytest.mark.parametrize("scale", [0.25, 0.5, 2, 16])
def test_wrong_counts_per_turn_are_not_fitted(fit, coast, scale):
    with pytest.raises(FesgenError, match="encoder.counts"):
        fit(logged(*coast), {"encoder.counts": int(1024 / scale)})


def test_a_ride_under_power_is_not_fitted_as_a_coast_down(fit):
    """Also one whose cadence falls now and then."""
    changes = [[40 * n, (35, 60)[n % 2]] for n in range(1, 20)]
    for values in ({"simulation.duration": 60}, {"simulation.duration": 840, "target.changes": changes}):
        result = fesgen.simulate(fesgen.load("standard").with_values(values))
        with pytest.raises(FesgenError, match="does not slow down"):
            fit(logged(result["time_s"], result["crank_angle_deg"]))


def test_a_crank_that_slows_down_otherwise_than_legs_do_is_refused(fit, coast):
    time, angle = coast
    with pytest.raises(FesgenError, match="not that of passive legs"):
        fit(logged(time, angle + 8 * np.sin(3 * np.radians(angle))))


@pytest.mark.parametrize(
    ("step", "eccentricity", "said"),
    [(5, 0, r"jumps by -(4\.9|5)"), (-2, 2, r"jumps by .(1\.[89]|2\.)"), (0, 5, r"off by up to (4\.[89]|5\.)")],
)
@pytest.mark.parametrize("place", [0, 25, 200])
def test_a_sensors_once_per_turn_error_is_named_and_taken_out(fit, coast, step, eccentricity, said, place):
    time, angle = coast
    error = step * ((angle - place) % 360 / 360 - 0.5) + eccentricity * np.sin(np.radians(angle - place))
    found = fit(logged(time, angle + error))
    assert_found(found, 0)
    assert re.search(said, " ".join(found.notes))


def test_a_sensor_that_is_slower_than_the_log_is_fitted_by_its_own_readings(fit, coast):
    log = logged(*coast)
    assert_found(fit(log | {"encoder_count": np.repeat(log["encoder_count"][::4], 4)[: len(log["time_s"])]}), 0)
