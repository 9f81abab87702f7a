"""A failure names its true cause: mending what it names lets the ride go on."""

import pytest
from support.cli import run
from support.riders import standard

import fesgen

UPRIGHT = {"cycle.crank_x": 0.2, "cycle.crank_y": -0.66, "rider.recline_deg": 0}
TIRING = {"cycle.load": 2.5, "rider.muscle.fatigue_scale": 10}
# What is wrong, the code, a key or figure that must be named, and the remedy that they stand for.
CASES = [
    ({"stimulation.max_pulse_width_us": 50}, "below_threshold", "50 µs", {}),
    ({"stimulation.max_pulse_width_us": 0}, "below_threshold", "max_pulse_width_us", {}),
    ({"stimulation.max_pulse_width_us": 130, "rider.muscle.kind": "ding"}, "below_threshold", "131.405 µs", {}),
    ({"stimulation.max_pulse_width_us": 170}, "narrow_pulses", "stimulation.max_pulse_width_us = 170", {}),
    ({"stimulation.rise_rate_us_per_s": 200}, "narrow_pulses", "stimulation.rise_rate_us_per_s = 200", {}),
    ({"controller.max_effort": 0.05}, "narrow_pulses", "controller.max_effort = 0.05", {}),
    ({"controller.kind": "open_loop", "controller.open_loop.level": 0.01}, "narrow_pulses", "open_loop.level", {}),
    ({"rider.muscle.delay": 1}, "mistimed", "rider.muscle.delay", {}),
    ({"rider.muscle.delay": 0.5}, "mistimed", "too late", {"rider.muscle.delay": 0.5, "controller.phase_lead": 0.56}),
    ({"controller.phase_lead": 0.6}, "mistimed", "too early", {}),
    (UPRIGHT | {"safety.start_time": 3}, "slow_start", "safety.start_time = 3 s", UPRIGHT),
    (UPRIGHT | {"safety.response_time": 1}, "back_pedal", "safety.response_time = 1 s", UPRIGHT),
    ({"cycle.load": 40}, "cannot_start", "cycle.load", {}),
    ({"stimulation.frequency_hz": 2}, "too_weak", "stimulation.frequency_hz = 2", {}),
    ({"cycle.damping": 20}, "too_weak", None, {}),
    (
        {"cycle.inertia": 500},
        "too_weak",
        "cycle.inertia = 500",
        {"cycle.inertia": 500, "simulation.start_cadence_rpm": 50},
    ),
    (TIRING, "exhausted", None, TIRING | {"rider.muscle.fatigue_scale": 0}),
    ({"target.cadence_rpm": 1}, "stall", "safety.stall_time", {}),
    ({"simulation.start_cadence_rpm": 150}, "over_speed", "safety.max_cadence_rpm", {}),
    ({"encoder.flaws.dies_at": 20}, "encoder_frozen", "encoder died at 20 s", {}),
    ({"encoder.flaws.dies_at": 0}, "slow_start", "encoder died at 0 s", {}),
    ({"encoder.flaws.slip_deg": 180}, "back_pedal", "encoder slipped at 0 s", {}),
]


@pytest.mark.parametrize(("wrong", "code", "words", "mended"), CASES, ids=lambda value: str(value)[:50])
def test_the_cause_is_named(wrong, code, words, mended):
    result = fesgen.simulate(standard(wrong, 60))
    assert result.failure.code == code
    assert words is None or words in " ".join([result.failure.reason, *result.notes])
    assert code in ("cannot_start", "slow_start") or "push (" not in " ".join(result.notes)
    assert not mended or fesgen.simulate(standard(mended, 60)).failure is None


@pytest.mark.thorough
def test_the_code_is_in_the_json_the_sweep_and_the_comparison(tmp_path):
    narrow = ["--set", "stimulation.max_pulse_width_us=50", "--set", "simulation.duration=20", "--json"]
    assert run("simulate", *narrow, "-o", tmp_path).json["failure"]["code"] == "below_threshold"
    for row in run("compare", *narrow).json["rows"]:
        assert row["failure_code"] == ("refused" if row["allocation"] == "dynamic" else "below_threshold")
    runs = fesgen.sweep(standard({}, 20), {"cycle.load": [1, 40, -1]})
    assert runs["failure_code"].tolist() == ["", "cannot_start", "refused"]
    assert fesgen.simulate(fesgen.load("paper").with_values({"controller.ks": 1e9})).failure.code == "diverged"


def test_force_that_is_not_there_has_no_direction():
    result = fesgen.simulate(standard({"controller.max_effort": 0}, 40))
    assert result.summary["force_direction_efficiency"] is None and result.summary["stimulation_dose"] == 0
    assert any("never made half a turn" in note for note in result.notes)


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ({"simulation.duration": 12}, "start-up ramp"),
        ({"simulation.duration": 12, "simulation.start_cadence_rpm": 45}, None),
        ({"simulation.duration": 24}, None),
        ({"simulation.duration": 60, "controller.ramp_rpm_per_s": 1}, "start-up ramp"),
        ({"simulation.duration": 60, "target.changes": [[29, 30]]}, "each new target"),
        ({"simulation.duration": 60, "target.changes": [[15, 40]]}, None),
    ],
)
def test_errors_that_are_a_ramps_are_noted(values, words):
    result = fesgen.simulate(standard(values))
    assert [words in note for note in result.notes] == ([True] if words else [])
    assert (result.summary["cadence_error_rms_rpm"] > 2) == bool(words)
