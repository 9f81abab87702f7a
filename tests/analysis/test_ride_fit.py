"""Fits and replays of synthetic logs of pedalling."""

from functools import cache

import numpy as np
import pytest
from support.cli import run
from support.excited import BELIEVED, LARGE, excited, logged, true_values, unknown_rider, unlike_channels, written
from support.live import PATIENT
from support.riders import standard, told_nothing

import fesgen
from fesgen import FesgenError
from fesgen.anatomy import CHANNELS, group_of, muscles_of

TRUTH = unknown_rider(1)
DELAY = "rider.muscle.delay"


@cache
def short_log():
    return logged(excited(TRUTH, 90))


@pytest.fixture
def fit(tmp_path):
    return lambda log, ride=BELIEVED, **options: fesgen.identify(written(log, tmp_path / "log.csv"), ride, **options)


def assert_found(found, truth, keys=(DELAY, "cycle.inertia", "encoder.zero_deg"), channels=LARGE):
    true, allowed = true_values(truth), {DELAY: 0.015, "encoder.zero_deg": 3}
    for key in (*(f"rider.{name}.strength" for name in channels), *keys):
        assert found.estimates[key].value == pytest.approx(true[key], abs=allowed.get(key, 0.1 * true[key])), key
    for key in keys:
        assert found.ride[key] == pytest.approx(found.estimates[key].value, rel=1e-4)


@pytest.mark.thorough
def test_an_excited_ride_gives_the_rider_and_the_replay_beats_the_baselines(tmp_path):
    log = written(short_log(), tmp_path / "log.csv")
    found, true = fesgen.identify(log, BELIEVED), true_values(TRUTH)
    assert_found(found, TRUTH)
    held = [own.low <= true[key] <= own.high for key, own in found.estimates.items() if key in true]
    assert (
        np.mean(held) > 0.8
        and found.ride["controller.left_quadriceps.vasti"] == found.ride["rider.left_quadriceps.vasti"]
    )
    assert "off by up to 2." in " ".join(found.notes) and found.plot().axes

    before, after = (fesgen.replay(log, ride) for ride in (BELIEVED, found.ride))
    model, *baselines = after.unseen.values()
    assert model < 0.2 * min(baselines) and model < 0.2 * before.unseen["model_rms_rpm"] and after.stops == ()
    unseen = (after["time_s"] >= after.unseen_from_s) & np.isfinite(after["model_rpm"])
    assert model == pytest.approx(np.sqrt(np.mean((after["model_rpm"] - after["measured_rpm"])[unseen] ** 2)))


@pytest.mark.thorough
def test_an_s_shaped_recruitment_is_found(fit):
    truth = TRUTH | {(key := "rider.muscle.recruitment_rounding"): 0.8}
    found = fit(logged(excited(truth, 90)))
    assert found.estimates[key].low <= 0.8 <= found.estimates[key].high
    assert found.ride["rider.left_quadriceps.recruitment_rounding"] == pytest.approx(0.8, abs=0.2)
    assert_found(found, truth, channels=())


@pytest.mark.thorough
def test_the_fit_does_not_see_the_last_fifth(fit):
    log, column = short_log(), "right_quadriceps_pulse_width_us"
    spoiled = fit(log | {column: np.where(log["time_s"] > log["time_s"][-1] - 14, 500, log[column])})
    assert_found(spoiled, TRUTH)
    assert "no reason to trust the model" in " ".join(spoiled.notes)


@pytest.mark.thorough
def test_unlike_channels_a_wrong_cycle_and_a_freewheel_at_once_from_two_logs(tmp_path):
    rig = {"cycle.freewheel": True, "rider.channels": [name for name in LARGE if "gluteals" not in name]}
    truth = TRUTH | unlike_channels(3) | {"cycle.inertia": 1.0, "cycle.load": 0.3, "cycle.damping": 0.05}
    truth = {key: value for key, value in truth.items() if "gluteals" not in key and "gastrocnemius" not in key}
    rides = {"slow": {"target.cadence_rpm": 40}, "fast": {"target.cadence_rpm": 55}}
    logs = [written(logged(excited(rig | truth | own, 80)), tmp_path / f"{name}.csv") for name, own in rides.items()]
    found, true = fesgen.identify(logs, BELIEVED.with_values(rig)), true_values(truth)
    assert_found(found, truth, (DELAY, "encoder.zero_deg"), ())
    for key in (f"rider.{side}_quadriceps.threshold_us" for side in ("right", "left")):
        assert found.ride[key] == pytest.approx(true[key], abs=12)
    assert all(own.low <= true[key] <= own.high for key, own in found.estimates.items() if key in true)
    # The crank is free for three quarters of the time, so small errors of the fit count for much.
    assert [own["model_rms"] < 0.7 * own["mean_rms"] for own in found.predictions.values()] == [True, True]


@pytest.mark.thorough
def test_named_keys_of_a_rider_are_fitted_alone(fit):
    truth = {"rider.thigh.mass": 6.0, DELAY: 0.13}
    found = fit(logged(excited(truth, 60)), fit=list(truth))
    assert {key: found.ride[key] for key in truth} == pytest.approx(truth, rel=0.04)
    assert found.ride["cycle.inertia"] == 3 and "cycle.inertia" not in found.estimates


@pytest.mark.thorough
def test_a_slow_log_of_a_bare_angle_that_runs_backwards_from_any_zero(fit):
    log = {name: values[::4] for name, values in short_log().items()}
    log["angle_deg"] = -((log.pop("encoder_count") + 0.5) * 360 / 1024 + 130) % 360
    log["angle_deg"][100::173] = 17  # wild readings
    with pytest.raises(FesgenError, match="--angle-direction -1"):
        fit(log)
    found = fit(log, angle_direction=-1)
    assert_found(found, TRUTH | {"encoder.flaws.slip_deg": TRUTH["encoder.flaws.slip_deg"] + 130}, channels=LARGE[2::3])
    assert found.ride["encoder.direction"] == -1


def test_a_steady_ride_gives_one_factor_and_keeps_the_rest(fit):
    found = fit(logged(excited({"rider.strength_scale": 0.8, "rider.left_quadriceps.vasti": 30.0}, 60, depth=0)))
    assert found.estimates["strength_factor"].value == pytest.approx(0.8, abs=0.01)
    assert not any(key.startswith("rider.") for key in found.estimates)
    assert {f"rider.{name}" for name in CHANNELS} <= found.undetermined.keys()
    assert "controller.excitation" in found.undetermined["rider.left_gluteals"] and found.ride[DELAY] == BELIEVED[DELAY]
    assert found.ride["rider.left_gluteals.gluteus"] == pytest.approx(0.8 * 20, abs=0.2)


@pytest.mark.thorough
@pytest.mark.parametrize("torque", ["crank_torque_nm", "motor_feedback_nm"])
def test_a_ride_with_a_motor_is_fitted_by_either_torque(fit, torque):
    rig, truth = fesgen.load("motorised"), {key: value for key, value in TRUTH.items() if key != "cycle.load"}
    result = fesgen.simulate(
        told_nothing(rig).with_values(truth | {"controller.excitation": 0.6, "simulation.duration": 180})
    )
    assert_found(fit(logged(result, torque), rig), truth, keys=(DELAY, "encoder.zero_deg"))
    with pytest.raises(FesgenError, match="has a motor.*--column motor_torque"):
        fit(logged(result), rig)
    with pytest.raises(FesgenError, match="sign of any torque|positive forward"):
        fit(logged(result, torque), rig, reverse=[torque.replace("feedback", "torque").removesuffix("_nm")])


@pytest.mark.thorough
def test_currents_spasms_a_pause_and_a_dead_channel_at_once(fit):
    rig = {"stimulation.modulation": "current", "stimulation.frequency_hz": 30}
    truth = TRUTH | {
        "rider.spasms.per_minute": 2,
        "rider.left_hamstrings.strength_scale": 0,
        "target.changes": [[80, 0], [100, 40]],
    }
    log = logged(excited(rig | truth, 240))
    found = fit(log, BELIEVED.with_values(rig))
    assert_found(found, truth, channels=[name for name in LARGE if name != "left_hamstrings"])
    assert found.ride["rider.left_hamstrings.hamstrings_long"] < 1 and "a spasm disturbed" in " ".join(found.notes)
    with pytest.raises(FesgenError, match="--set stimulation.modulation=current"):
        fit(log)


@pytest.mark.thorough
def test_exchanged_muscles_are_refused(fit):
    log = dict(short_log())
    for side in ("right", "left"):
        quadriceps, hamstrings = (f"{side}_{group}_pulse_width_us" for group in ("quadriceps", "hamstrings"))
        log[quadriceps], log[hamstrings] = log[hamstrings], log[quadriceps]
    with pytest.raises(FesgenError, match="which column is which channel|channels are exchanged"):
        fit(log)


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"rider.channels": list(CHANNELS[1:])}, "stimulates right_gluteals, which the ride lacks"),
        ({"rider.voluntary.left": 0.5}, "voluntary effort"),
        ({"encoder.counts": 4096}, "encoder.counts"),
        ({"model": "paper"}, "has no pulses"),
    ],
)
def test_a_ride_that_is_not_the_logs_is_refused(fit, values, message):
    with pytest.raises(FesgenError, match=message):
        fit(short_log(), BELIEVED.with_values(values))


def test_replay_lists_each_stop_of_the_guard_and_writes_its_files(tmp_path):
    log = dict(short_log())
    time, counts = log["time_s"] - 1000, log["encoder_count"].copy()
    counts[(time > 40) & (time < 41)] = counts[time <= 40][-1]
    counts[np.searchsorted(time, 60)] += 400
    path = written(log | {"encoder_count": counts % 1024}, tmp_path / "log.csv")
    done = run("replay", path, "--ride", "standard", "-o", tmp_path / "out", "--json").succeeded()
    stops = [(stop["code"], stop["time_s"] - 1000) for stop in done.json["stops"]]
    assert stops == [("encoder_frozen", pytest.approx(40.25, abs=0.05)), ("encoder_jump", pytest.approx(60, abs=0.02))]
    assert set(done.json["unseen"]) == {f"{name}_rms_rpm" for name in ("model", "mean", "by_angle", "carried_on")}
    assert {path.name for path in (tmp_path / "out").glob("replay.*")} == {"replay.csv", "replay.png", "replay.json"}
    run("replay", path, "--ride", "standard", "--horizon", 0).refused("0.1 to 60 s")


@pytest.mark.thorough
def test_from_a_live_ride_to_firmware_that_rides_better_with_less_stimulation(tmp_path):
    scales = dict(zip(CHANNELS, (1.4, 1.3, 1, 0.45, 0.5, 0.6, 1, 1.3), strict=True))
    rider = {f"rider.{name}.strength_scale": scale for name, scale in scales.items()} | {
        DELAY: 0.15,
        "cycle.inertia": 2,
    }
    late = {"safety.jump_deg": 90}  # on a busy machine, a fresh reading can follow one that was held up
    live = told_nothing(standard(PATIENT | late | rider | {"controller.excitation": 0.6}, 75))
    assert fesgen.ride_live(live, tmp_path / "live", device="emulator").failure is None
    run("identify", tmp_path / "live" / "ride.csv", "--ride", "standard", "-o", tmp_path / "fitted.toml").succeeded()
    fitted = fesgen.load(tmp_path / "fitted.toml").with_values({"controller.allocation": "dynamic"})
    assert fesgen.build(
        fitted.with_values({"simulation.duration": 30}), tmp_path / "c", target="cortex-m4f", check=True
    ).check["passed"]

    def ridden_with(beliefs, allocation):
        keys = [f"controller.{name}.{part}" for name in CHANNELS for part in (*muscles_of(group_of(name)), "delay")]
        known = {key: beliefs[key] for key in (*keys, "controller.inertia")}
        summary = fesgen.simulate(standard(rider | known | {"controller.allocation": allocation})).summary
        return np.array([summary["cadence_error_rms_rpm"], summary["stimulation_dose"]])

    after = ridden_with(fitted, "dynamic")
    assert (after < 0.9 * ridden_with(BELIEVED, "optimal")).all()
    # The fit has its part in that. Without it `dynamic` spends less, but on the wrong cycle.
    assert after[0] < 0.5 * ridden_with(BELIEVED, "dynamic")[0]
