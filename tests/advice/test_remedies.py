"""The remedy that a failure names is the one that helps."""

import pytest
from support.riders import standard

import fesgen

QUADRICEPS = {"rider.channels": ["right_quadriceps", "left_quadriceps"], "simulation.start_angle_deg": 80}


@pytest.mark.parametrize(
    ("values", "phrase", "remedy", "useless"),
    [
        (QUADRICEPS, "a dead spot", {"simulation.start_angle_deg": 10}, {"stimulation.rise_rate_us_per_s": 1e6}),
        (
            {"stimulation.rise_rate_us_per_s": 20},
            "stimulation.rise_rate_us_per_s = 20",
            {"stimulation.rise_rate_us_per_s": 1e4},
            {"simulation.start_angle_deg": 10},
        ),
    ],
)
def test_narrow_pulses_are_blamed_on_their_cause(values, phrase, remedy, useless):
    failed, helped, not_helped = (fesgen.simulate(standard(values | own, 20)) for own in ({}, remedy, useless))
    assert failed.failure.code == "narrow_pulses" and phrase in " ".join(failed.notes)
    assert helped.failure is None and not_helped.failure
