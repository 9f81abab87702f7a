"""Isometric logs that vary the current. They are synthetic, and Lapicque's law is written out here."""

import numpy as np
import pytest
from support.cli import run
from support.isometric import ANGLES_DEG, filled_in, series_log, trial_log, usual_rider, write_log

import fesgen

FLAT = {"rider.muscle.angle_dependence": 0}
RIDER = usual_rider()


def current_for(width_at_80_ma, width_us):
    return 80 * width_at_80_ma / (width_at_80_ma + 300) * (width_us + 300) / width_us


def by_current(log, width_us=400):
    at_80 = log["pulse_width_us"]
    return log | {"pulse_width_us": width_us * (at_80 > 0), "current_ma": current_for(at_80, width_us)}


def fitted(log, tmp_path, values=None, **options):
    ride = fesgen.load("standard").with_values(FLAT | (values or {}))
    return fesgen.identify(write_log(tmp_path / "log.csv", log), ride, **options)


def assert_recovered(found):
    for name, muscles in RIDER.items():
        for quantity in ("strength", "threshold_us", "saturation_us"):
            assert found.estimates[f"rider.{name}.{quantity}"].value == pytest.approx(
                getattr(muscles, quantity), rel=0.1
            )
        assert found.ride[f"rider.{name}.reference_current_ma"] == 80


def test_trials_give_the_strengths_and_the_currents_of_threshold_and_saturation(tmp_path):
    found = fitted(by_current(trial_log(RIDER)), tmp_path)
    assert_recovered(found)
    for level, at_80 in (("threshold", 110), ("saturation", 420)):
        estimate = found.estimates[f"rider.right_quadriceps.{level}_ma"]
        assert estimate.value == pytest.approx(current_for(at_80, 400), abs=1.5) and estimate.low < estimate.high
    assert any("chronaxie_us is assumed" in note for note in found.notes)


@pytest.mark.thorough
def test_a_time_series_with_a_column_for_each_channel_and_the_width_from_the_ride(tmp_path):
    log = by_current(series_log(RIDER))
    channel, current = log.pop("channel"), log.pop("current_ma")
    del log["pulse_width_us"]
    log |= {f"Amplitude {name} (mA)": current * (channel == name) for name in RIDER}
    with pytest.raises(fesgen.FesgenError, match="never guesses"):
        fitted(log, tmp_path)
    found = fitted(log, tmp_path, {"stimulation.pulse_width_us": 400})
    assert_recovered(found)
    assert found.estimates["rider.right_quadriceps.delay"].value == pytest.approx(0.08, abs=0.015)


def test_one_current_throughout_gives_the_widths_as_they_are(tmp_path):
    log = trial_log(RIDER)
    plain, stated = fitted(log, tmp_path), fitted(log | {"current_ma": np.full(len(log["channel"]), 36.0)}, tmp_path)
    for key, estimate in plain.estimates.items():
        assert stated.estimates[key].value == pytest.approx(estimate.value, rel=1e-4, abs=1e-6)
    assert stated.ride["rider.right_gluteals.reference_current_ma"] == 36


def test_a_sensitive_rider_gets_a_lower_reference_and_the_right_currents(tmp_path):
    log = by_current(trial_log(RIDER))
    found = fitted(log | {"current_ma": log["current_ma"] / 3}, tmp_path)
    assert found.ride["rider.right_quadriceps.reference_current_ma"] < 30
    assert found.estimates["rider.right_quadriceps.strength"].value == pytest.approx(40, rel=0.05)
    assert found.estimates["rider.right_quadriceps.threshold_ma"].value == pytest.approx(
        current_for(110, 400) / 3, abs=1
    )


@pytest.mark.parametrize("header", ["current", "Current (A)", "motor_current_ma", "Angle MA"])
def test_another_current_is_left_alone(header, tmp_path):
    log = trial_log(RIDER, angles_deg=ANGLES_DEG[::2])
    found = fitted(log | {header: np.linspace(-3, 3, len(log["channel"]))}, tmp_path)
    assert any(header in note and "not used" in note for note in found.notes)


@pytest.mark.parametrize(("scale", "words"), [(1e-3, "Check its unit"), (1e3, "Check its unit"), (-1, "is negative")])
def test_a_wrong_current_is_refused(scale, words, tmp_path):
    log = by_current(trial_log(RIDER))
    with pytest.raises(fesgen.FesgenError, match=words):
        fitted(log | {"current_ma": scale * log["current_ma"]}, tmp_path)


@pytest.mark.thorough
def test_the_plan_steps_the_current_up_to_its_ceiling_and_can_be_fitted(tmp_path):
    values = {"stimulation.modulation": "current", "stimulation.max_current_ma": 105, "rider.legs": 1}
    rows = fesgen.identification_plan(fesgen.load("standard").with_values(values))
    currents = np.array([row["current_ma"] for row in rows], dtype=float)
    assert currents.max() == 104 and not (currents % 2).any() and {row["pulse_width_us"] for row in rows} == {0, 300}
    at_80 = 300 * currents / (160 - currents)
    trials = [(row["channel"], row["crank_angle_deg"], width) for row, width in zip(rows, at_80, strict=True)]
    log = filled_in(RIDER, trials) | {"pulse_width_us": 300 * (currents > 0), "current_ma": currents}
    assert fitted(log, tmp_path, values).estimates["rider.right_quadriceps.strength"].value == pytest.approx(
        40, rel=0.1
    )
    sheet = run("identify", "--plan", "standard", "--set", "stimulation.modulation=current").succeeded()
    assert (
        sheet.stdout.startswith("channel,crank_angle_deg,pulse_width_us,current_ma,")
        and "max_current_ma" in sheet.stderr
    )
