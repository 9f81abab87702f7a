"""Whole rides, the keys and the view."""

import json

import numpy as np
import pytest
from support.cli import run_process, sets
from support.live import EMULATORS, PATIENT, for_both, read_log, standard

import fesgen
from fesgen.cli.ride_view import press, screen_text
from fesgen.devices import Remote


def test_a_minute_through_each_protocol_holds_the_cadence(tmp_path):
    def ride(device):
        values = sets(PATIENT | {"simulation.duration": 60})
        run_process("ride", "standard", "--device", EMULATORS[device], "-o", tmp_path / device, *values).succeeded()
        return read_log(tmp_path / device), json.loads((tmp_path / device / "summary.json").read_text())

    columns = fesgen.simulate(standard(duration=1)).columns
    for log, summary in for_both(ride):
        assert tuple(log) == columns
        assert log["time_s"][-1] > 59
        assert summary["true_cadence_error_rms_rpm"] < 1.5
        time, angle = np.array(log["time_s"]), np.array(log["crank_angle_deg"])
        assert np.polyfit(time[time > 30], angle[time > 30], 1)[0] / 6 == pytest.approx(50, abs=0.5)


def test_a_planned_rest_overrides_a_target_set_by_hand_and_no_stand_in_is_kept(tmp_path):
    remote, ride = Remote(), standard(PATIENT | {"target.changes": [[0.8, 0]]}, duration=1.5)
    remote.target_cadence_rpm = 40
    result = fesgen.ride_live(ride, tmp_path, device="emulator", remote=remote)
    assert result.failure is None
    assert np.array_equal(result["target_cadence_rpm"], np.where(result["time_s"] < 0.8, 40, 0))
    for kept in (result.ride, fesgen.load(tmp_path / "ride.toml")):
        assert kept["stimulation.left_quadriceps.current_ma"] is None


@pytest.mark.parametrize(
    ("keys", "target", "stopped"),
    [
        ("+=\x1b[A", 53, False),
        ("-\x1b[B", 48, False),
        ("+" * 50, 60, False),
        ("-" * 70, 0, False),
        ("+ +", 51, True),
        *((key, None, True) for key in ("q", "\n", "\x1b", "\x13", "\x1b[C")),
    ],
)
def test_any_key_that_does_not_change_the_target_stops(keys, target, stopped):
    remote = Remote()
    remote.latest = {"target_cadence_rpm": 50}
    press(keys, remote, 60)
    assert (remote.target_cadence_rpm, remote.stopped) == (target, stopped)


def test_the_view_shows_cadence_target_widths_and_faults():
    remote = Remote()
    remote.latest = {"time_s": 3, "cadence_rpm": 48.26, "target_cadence_rpm": 50, "faults": 8, "a_pulse_width_us": 150}
    text = screen_text(remote, {"a": 300}, "p24", keys=True).plain
    for phrase in ("48.3 rpm", "target 50 rpm", "fault: deadline", "150 µs |" + "#" * 15 + " ", "STOP"):
        assert phrase in text
