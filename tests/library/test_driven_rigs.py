"""A motor hides what the other checks go by. Each hazard of a driven rig ends in a stop, or in a note."""

import numpy as np
import pytest
from support import campaign, driven
from support.riders import between, on_the_bench, standard
from support.rigs import motorised

import fesgen
from fesgen.errors import RideError
from fesgen.library.control.unseen_push import UnseenPush
from fesgen.units import DEG, RPM

ENCODER = "encoder.flaws."
SENSED = {"torque_sensor.enabled": True, "simulation.duration": 60}
FLAWED = {ENCODER + "flicker": 0, ENCODER + "reverses_at": 1e9, ENCODER + "scale": 1}


def notes(name, values=None):
    return " ".join(fesgen.ride_notes(fesgen.load(name).with_values(values or {})))


@pytest.mark.parametrize(
    ("flaws", "within", "named"),
    [
        ({ENCODER + "dies_at": 0, ENCODER + "flicker": 8}, 3, "encoder"),
        ({ENCODER + "dies_at": 0, ENCODER + "flicker": 8, "safety.motor.spasm_torque": 30}, 3, "encoder"),
        ({ENCODER + "dies_at": 0, ENCODER + "flicker": 8, "safety.jump_deg": 90}, 3, "encoder"),
        ({ENCODER + "dies_at": 0, ENCODER + "flicker": 3, "cycle.inertia": 1.5, "controller.inertia": 3}, 3, "encoder"),
        ({ENCODER + "reverses_at": 0, "cycle.motor.flaws.reverses_at": 0}, 30, "reversed"),
        ({ENCODER + "scale": 0.5}, 6, "encoder.counts"),
    ],
)
def test_a_motor_on_a_lying_encoder_is_stopped_before_it_is_too_fast(flaws, within, named):
    result = fesgen.simulate(motorised(FLAWED | flaws))
    assert result.failure.time_s <= within and named in result.failure.reason
    assert abs(result["cadence_rpm"]).max() < 60 and result["motor_torque_nm"][-1] == 0


@pytest.mark.parametrize("seed", range(5))
def test_no_flickering_count_lets_the_motor_give_more_than_its_impulse(seed):
    random = np.random.default_rng(seed)
    lightest, torque = random.uniform(0.3, 5), random.uniform(0, 10, 3000)
    moved = np.diff(random.uniform(-7, 7, 3001) * DEG)

    def step(push, torque, moved):
        return [push.is_bounded(torque, moved, 0.35 * DEG, 0.01)]

    (is_bounded,) = on_the_bench([UnseenPush(lightest_inertia=lightest)], step, torque, moved)
    # The flicker's 14° are worth three marks of progress at most, and come within the first few steps.
    given = 0.01 * torque[: np.argmin(is_bounded)].sum()
    assert not is_bounded[-1] and lightest * 50 * RPM - 0.1 < given < 4 * lightest * 50 * RPM


def test_the_drives_speed_finds_an_encoder_with_too_few_counts():
    ride = fesgen.load("stroke").with_values({"cycle.motor.reports_speed": True, "simulation.duration": 40})
    sound, halved = (fesgen.simulate(ride.with_values({ENCODER + "scale": scale})) for scale in (1, 0.5))
    assert sound.failure is None and halved.failure.code == "encoder_wrong" and halved["cadence_rpm"].max() < 45


def test_muscles_that_an_ergometer_overpowers_are_found_by_its_torque_whatever_its_offset():
    for offset in (-3, 0, 3):
        ride = fesgen.load("sci").with_values(SENSED | {"torque_sensor.flaws.offset": offset})
        sound, turned = (fesgen.simulate(ride.with_values({ENCODER + "slip_deg": slip})) for slip in (0, 180))
        assert sound.failure is None and turned.failure.code == "opposing" and turned.failure.time_s < 30
        assert "zero" in turned.failure.reason and "swapped" in turned.failure.reason


@pytest.mark.thorough
def test_a_rig_that_cannot_see_a_hazard_is_told_so(tmp_path):
    blind = "cannot see a wrong zero"
    assert blind in notes("sci") and blind in " ".join(fesgen.build("sci", tmp_path / "c", target="source").notes)
    assert blind in notes("sci", SENSED | {"safety.opposing_torque": 0})
    assert not any(blind in text for text in (notes("sci", SENSED), notes("standard"), notes("motorised")))
    assert "fewer counts" in notes("stroke") and "fewer" not in notes("stroke", {"cycle.motor.reports_speed": True})
    absorbed = fesgen.simulate(fesgen.load("sci").with_values({ENCODER + "slip_deg": 180, "simulation.duration": 60}))
    assert any("work against the crank" in note for note in absorbed.notes)


@pytest.mark.parametrize(
    ("key", "idle", "acting"),
    [
        ("safety.motor.spasm_torque", 12, 9),
        ("safety.motor.sustained_torque", 10, 9),
        ("safety.motor.tolerance", 10, 3),
        ("safety.motor.yield_rpm", 50, 10),
        ("cycle.motor.max_cadence_rpm", 100, 70),
    ],
)
def test_a_limit_that_cannot_act_is_noted(key, idle, acting):
    assert f"{key} is not below" in notes("motorised", {key: idle}) and not notes("motorised", {key: acting})


@pytest.mark.parametrize("form", ["drag", "spring", "pull"])
def test_the_motor_yields_to_a_knee_of_30_nm_within_a_turn_and_stays_off(form):
    stiff = {driven.KNEE + "at": 40, driven.KNEE + form: 30, "simulation.duration": 60}
    samples = driven.ridden("power", stiff)
    time, first = samples["time_s"], np.argmax(samples["yielding"] > 0)
    turned = samples["crank_angle_deg"][first] - np.interp(40, time, samples["crank_angle_deg"])
    assert 0 < turned < 360 and not samples["motor_torque_nm"][first:].any()
    assert campaign.FAULT_NAMES[samples["faults"][-1]] == "spasms"


def test_without_a_torque_sensor_a_sustained_push_makes_it_yield():
    values = {driven.KNEE + "at": 30, driven.KNEE + "drag": 14, driven.KNEE + "onset": 20, "simulation.duration": 70}
    limited, free = (driven.ridden("cadence", values | {"safety.motor.sustained_torque": most}) for most in (6, 500))
    assert limited["yielding"].any() and not free["yielding"].any()
    mean = np.convolve(limited["motor_torque_nm"][2500:], np.ones(400) / 400, "valid")
    assert 5 < mean.max() < 6.5 < free["motor_torque_nm"][-400:].mean()


def test_a_reported_loose_electrode_comes_back_softly_and_no_stronger():
    loose = {f"stimulation.{side}_quadriceps.loose": (40, 45) for side in ("right", "left")}
    blind, told = (
        fesgen.simulate(standard(loose | {"stimulation.reports_electrodes": on}, 80)) for on in (False, True)
    )
    width = "right_quadriceps_pulse_width_us"
    before = between(told, width, 30, 40).max()
    assert between(blind, width, 45, 46).max() > before + 100
    assert 120 < between(told, width, 40.01, 45).max() < 123 and between(told, width, 45, 45.5).max() < 170
    for name in (name for name in told.columns if name.endswith("width_us")):
        assert between(told, name, 40, 55).max() <= between(told, name, 20, 40).max()
    assert told.failure is None and told["cadence_rpm"].max() < 54 < blind["cadence_rpm"].max()
    assert between(told, "cadence_rpm", 70).mean() == pytest.approx(50, abs=0.5)


def test_an_electrode_that_stays_loose_ends_the_ride():
    values = {"stimulation.left_gluteals.loose": (30, 99), "stimulation.reports_electrodes": True}
    failure = fesgen.simulate(standard(values | {"safety.loose_time": 4}, 60)).failure
    assert failure.code == "electrode" and failure.time_s == pytest.approx(34, abs=0.02)
    with pytest.raises(RideError, match="two times that rise"):
        standard({"stimulation.left_gluteals.loose": (45, 40)})


def test_a_rider_after_a_stroke_rides_a_light_cycle_to_the_end():
    result = fesgen.simulate(fesgen.load("stroke").with_values({"cycle.inertia": 0.5}))
    assert result.failure is None and not result["yielding"].any() and result["cadence_rpm"].max() < 73


@pytest.mark.thorough
@pytest.mark.parametrize("kind", driven.DRIVEN)
def test_healthy_rigs_are_not_stopped(kind):
    runs = fesgen.sweep(driven.ride_of(kind).with_values({"simulation.duration": 90}), table=driven.rigs(kind, 24, 0))
    assert not any(runs["failure"])


@pytest.mark.thorough
@pytest.mark.parametrize("hazard", ["encoder flickering, torque sensor dead", "leg blocked", "leads swapped"])
def test_seeded_rigs_with_a_hazard_are_stopped(hazard):
    for index, rig in enumerate(campaign.rows_of(driven.rigs("power", 10, 0))):
        trial = driven.trial(hazard, "power", rig, index % 2 or hazard in driven.ONLY_FROM_REST)
        assert trial.fault not in (None, "too early") and trial.over_rpm < 20
