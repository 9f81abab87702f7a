"""Synthetic isometric tests with a row per trial: what is recovered, what is refused, and what is left open."""

import os
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from support.isometric import (
    ACTIONS,
    ANGLES_DEG,
    Muscles,
    coverage,
    pedal_force,
    random_rider,
    trial_log,
    usual_rider,
    write_log,
)
from support.riders import standard

import fesgen
from fesgen.errors import FesgenError

RIDE, RIDER = standard(), usual_rider()
SENSORS = ("force", "torque")
SHARED = os.environ.get("FESGEN_SHARED_DATA")
QUADRICEPS = "rider.right_quadriceps"


@pytest.fixture
def identified(tmp_path):
    return lambda log, ride=RIDE: fesgen.identify(write_log(tmp_path / "log.csv", log), ride)


def muscles_in(ride, channel):
    strengths = [ride[f"rider.{channel}.{name}"] for name in ACTIONS[channel.partition("_")[2]]]
    return Muscles(sum(strengths), strengths[0] / sum(strengths), ride[f"rider.{channel}.threshold_us"])


def assert_recovered(ride, rider):
    for channel, truth in rider.items():
        fitted = muscles_in(ride, channel)
        found, true = (pedal_force(channel, muscles, ANGLES_DEG) @ [1, 1j] for muscles in (fitted, truth))
        assert fitted.strength == pytest.approx(truth.strength, rel=0.05)
        assert np.abs(np.angle(found / true, deg=True)).max() < 2
        assert fitted.threshold_us == pytest.approx(truth.threshold_us, abs=15)


@pytest.mark.parametrize("sensor", SENSORS)
@pytest.mark.parametrize("source", ["generated", *["shared"] * bool(SHARED)])
def test_strengths_directions_and_thresholds_are_recovered(identified, source, sensor):
    if source == "shared":
        rider, found = RIDER, fesgen.identify(Path(SHARED, f"synthetic_isometric_{sensor}.csv"), RIDE)
        assert any("left leg was not measured" in note for note in found.notes)
    else:
        rider = random_rider(100, ("right", "left"))
        found = identified(trial_log(rider, sensor, outliers=0.02))
    assert_recovered(found.ride, rider)
    assert not any("would fit" in note for note in found.notes)


def test_the_fit_does_not_lean_on_the_rides_own_values(identified):
    wrong = {"rider.strength.vasti": 2, "rider.strength.biceps_femoris_short": 40, "rider.muscle.threshold_us": 300}
    assert_recovered(identified(trial_log(RIDER), RIDE.with_values(wrong)).ride, RIDER)


def test_very_many_repeats_are_pooled(identified):
    assert_recovered(identified(trial_log(RIDER, "torque", repeats=15, outliers=0.02)).ride, RIDER)


@pytest.mark.thorough
@pytest.mark.parametrize("sensor", SENSORS)
def test_intervals_hold_the_truth_for_twenty_riders(identified, sensor):
    riders = [random_rider(seed) for seed in range(20)]
    findings = [identified(trial_log(rider, sensor, seed=seed, outliers=0.02)) for seed, rider in enumerate(riders)]
    for quantity, possible in {"strength": 80, "mono_share": 40, "threshold_us": 80, "saturation_us": 80}.items():
        given, held = coverage(riders, [found.estimates for found in findings], quantity)
        print(f"{sensor}, {quantity}: {held:.1%} of {given}")
        assert given >= 0.9 * possible
        assert held >= 0.85
    strengths = [own for found in findings for key, own in found.estimates.items() if key.endswith(".strength")]
    assert np.median([(own.high - own.low) / own.value for own in strengths]) < 0.2


def test_a_rider_far_from_the_default_pedals_better_with_the_identified_pattern(identified):
    far = {"gluteals": (8, 1), "hamstrings": (26, 0.8), "gastrocnemius": (4, 1), "quadriceps": (45, 0.3)}
    rider = {f"{side}_{group}": Muscles(*values) for side in ("right", "left") for group, values in far.items()}
    truth, beliefs = {"rider.muscle.angle_dependence": 0}, []
    for channel, muscles in rider.items():
        shares = zip(ACTIONS[channel.partition("_")[2]], (muscles.mono_share, 1 - muscles.mono_share), strict=False)
        own = {name: muscles.strength * share for name, share in shares} | {"threshold_us": 110, "saturation_us": 420}
        truth |= {f"rider.{channel}.{name}": value for name, value in own.items()}
        beliefs += [f"controller.{channel}.{name}" for name in own]
    default, fitted = (
        fesgen.simulate(standard(truth | {key: ride[key] for key in beliefs}, 60)).summary["force_direction_efficiency"]
        for ride in (RIDE, identified(trial_log(rider, outliers=0.02)).ride)
    )
    print(f"force direction efficiency: {default:.3f} by default, {fitted:.3f} identified")
    assert fitted > default + 0.02


def reversed_sign(log):
    return log | {name: -column for name, column in log.items() if name.endswith(("_n", "_nm"))}


def renamed(log, names):
    return log | {"channel": np.array([names.get(name, name) for name in log["channel"]])}


def only(log, rows):
    return {name: column[rows] for name, column in log.items()}


EXCHANGE = {"right_hamstrings": "right_gastrocnemius", "right_gastrocnemius": "right_hamstrings"}
MISTAKES = {
    "no trial at 0 µs": lambda log: only(log, log["pulse_width_us"] > 0),
    "No channel responds": lambda log: only(log, log["pulse_width_us"] < 100),
    "sign were reversed": reversed_sign,
    "left and right were exchanged": lambda log: log | {"channel": np.char.replace(log["channel"], "right", "left")},
    "about 0° less its value": lambda log: log | {"crank_angle_deg": -log["crank_angle_deg"] % 360},
    "about 270° were added": lambda log: log | {"crank_angle_deg": log["crank_angle_deg"] + 90},
    "right_hamstrings and right_gastrocnemius were exchanged": lambda log: renamed(log, EXCHANGE),
    "left_gluteals does not follow": lambda log: renamed(log, {"right_gluteals": "left_gluteals"}),
}


@pytest.mark.parametrize("sensor", SENSORS)
@pytest.mark.parametrize("cause", MISTAKES)
def test_a_mistake_is_diagnosed_and_not_fitted(identified, cause, sensor):
    with pytest.raises(FesgenError, match=cause):
        identified(MISTAKES[cause](trial_log(RIDER, sensor, outliers=0.02)))


def test_one_angle_gives_the_force_there_and_names_what_it_cannot_tell(identified):
    found = identified(trial_log(RIDER, angles_deg=[120]))
    force = np.linalg.norm(pedal_force("right_quadriceps", RIDER["right_quadriceps"], [120]))
    assert found.estimates[f"{QUADRICEPS}.at_the_tested_angle"].value == pytest.approx(force, rel=0.05)
    assert f"{QUADRICEPS}.angle_dependence" in found.undetermined and "one crank angle, 120°" in " ".join(found.notes)


def test_a_slightly_wrong_zero_is_pointed_out(identified):
    log = trial_log(RIDER)
    notes = identified(log | {"crank_angle_deg": log["crank_angle_deg"] + 15}).notes
    assert any("-15° added to the angle" in note for note in notes)


@pytest.mark.parametrize("sensor", SENSORS)
def test_a_dead_channel_keeps_its_values_and_is_named(identified, sensor):
    found = identified(trial_log(RIDER | {"right_hamstrings": Muscles(0)}, sensor, outliers=0.02))
    assert "electrodes" in found.undetermined["rider.right_hamstrings"]
    assert muscles_in(found.ride, "right_hamstrings") == muscles_in(RIDE, "right_hamstrings")
    assert_recovered(found.ride, {name: RIDER[name] for name in RIDER if name != "right_hamstrings"})


def test_a_channel_that_often_drops_out_is_not_fitted(identified):
    log, dead = trial_log(RIDER), trial_log(RIDER | {"right_gluteals": Muscles(0)})
    lost = np.isin(log["pulse_width_us"], (220, 360))
    found = identified({name: np.where(lost, dead[name], log[name]) for name in log})
    assert "outliers" in found.undetermined["rider.right_gluteals"]
    assert muscles_in(found.ride, "right_gluteals") == muscles_in(RIDE, "right_gluteals")


@pytest.mark.parametrize("sensor", SENSORS)
def test_an_unsaturated_log_keeps_the_saturation_and_gets_the_slope_right(identified, sensor):
    found = identified(trial_log(RIDER, sensor, widths_us=(0, 150, 220, 290)))
    assert "wider pulses" in found.undetermined[f"{QUADRICEPS}.saturation_us"]
    assert found.ride[f"{QUADRICEPS}.saturation_us"] == 480
    fitted = muscles_in(found.ride, "right_quadriceps")
    assert fitted.strength / (480 - fitted.threshold_us) == pytest.approx(40 / (420 - 110), rel=0.05)


def test_a_saturation_that_the_log_refutes_moves_to_the_widest_pulse(identified):
    rider = {name: replace(muscles, saturation_us=700) for name, muscles in RIDER.items()}
    found = identified(trial_log(rider, widths_us=(0, 200, 300, 400, 500, 600)))
    assert found.ride[f"{QUADRICEPS}.saturation_us"] == 600
    assert f"{QUADRICEPS}.saturation_us" in found.undetermined
    assert any("is set to 600 µs" in note for note in found.notes)


@pytest.mark.parametrize("sensor", SENSORS)
def test_one_pulse_width_keeps_the_recruitment(identified, sensor):
    found = identified(trial_log(RIDER, sensor, widths_us=(0, 500)))
    for channel, truth in RIDER.items():
        assert muscles_in(found.ride, channel).strength == pytest.approx(truth.strength, rel=0.05)
        for key in (f"rider.{channel}.threshold_us", f"rider.{channel}.saturation_us"):
            assert key in found.undetermined and key not in found.estimates
            assert found.ride[key] == RIDE[key]


def test_two_pulse_widths_give_a_line_through_both_and_intervals_that_hold(identified):
    found, truth = identified(trial_log(RIDER, widths_us=(0, 250, 500))), RIDER["right_quadriceps"]
    fitted = replace(
        muscles_in(found.ride, "right_quadriceps"), saturation_us=found.ride[f"{QUADRICEPS}.saturation_us"]
    )
    forces = [own.strength * own.recruited([250, 500]) for own in (fitted, truth)]
    assert forces[0] == pytest.approx(forces[1], rel=0.05) and f"{QUADRICEPS}.saturation_us" in found.undetermined
    assert coverage([RIDER], [found.estimates], "threshold_us") == (4, 1)


def test_one_pulse_width_below_the_rides_threshold_determines_nothing(identified):
    with pytest.raises(FesgenError, match="wider pulses"):
        identified(trial_log(RIDER, widths_us=(0, 118)))
