"""`controller.excitation` varies each channel by itself, and passes no limit."""

import numpy as np
import pytest
from support.riders import ridden, standard

import fesgen
from fesgen.anatomy import CHANNELS
from fesgen.runtime.system import RideSystem

KEY = "controller.excitation"
# With the whole crank as each channel's window and a constant effort, a command shows the excitation alone.
PLAIN = {"controller": {"kind": "open_loop", "open_loop.level": 0.1, "allocation": "windows"}, "cycle.motor.torque": 20}
PLAIN |= {f"controller.{name}.window_deg": [0, 359.9] for name in CHANNELS} | {"cycle.motor.cadence_rpm": 50}


@pytest.mark.parametrize("precision", ["double", "single"])
def test_each_channel_swings_by_the_depth_and_none_follows_another(precision):
    result = ridden(PLAIN | {KEY: 0.6, "simulation.precision": precision}, 140)
    commands = np.array([result[f"{name}_stimulation"] for name in CHANNELS]) / 0.1
    at_the_start, later = (
        commands[:, (result["time_s"] > 1) & (result["time_s"] < 8)],
        commands[:, result["time_s"] > 20],
    )
    assert at_the_start == pytest.approx(1, abs=0.05)
    for found, expected in ((later.min(axis=1), 0.4), (later.mean(axis=1), 1), (later.max(axis=1), 1.6)):
        assert found == pytest.approx(expected, abs=0.04)
    assert abs(np.corrcoef(later) - np.eye(8)).max() < 0.06


def test_it_stays_within_the_effort_the_ceiling_and_the_rise_rate_and_a_pause_is_a_pause():
    limits = {"controller.max_effort": 0.12, "stimulation.right_quadriceps.max_pulse_width_us": 150}
    result = ridden(PLAIN | limits | {KEY: 1, "stimulation.rise_rate_us_per_s": 300, "target.changes": [[50, 0]]}, 65)
    widths = np.array([result[f"{name}_pulse_width_us"] for name in CHANNELS])
    assert widths.max(axis=1).tolist() == [150 if name == "right_quadriceps" else 163 for name in CHANNELS]
    assert np.diff(widths).max() <= 4 and not widths[:, result["time_s"] > 50.1].any()


def test_it_is_no_part_of_a_ride_without_it_and_a_sweep_may_begin_at_0():
    assert not [name for name in RideSystem(standard()).controller.memories if "excitation" in name]
    runs = fesgen.sweep(standard({}, 60), {KEY: [0, 0.3, 0.6]})
    assert runs["cadence_error_rms_rpm"][0] == ridden({}, 60).summary["cadence_error_rms_rpm"]
    assert (np.diff(runs["cadence_error_rms_rpm"]) > 0.5).all()
    assert KEY in " ".join(fesgen.ride_notes(fesgen.load("paper").with_values({KEY: 0.5})))
