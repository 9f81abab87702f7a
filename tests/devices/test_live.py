"""Whole rides, the keys and the view."""

import json
import signal

import numpy as np
import pytest
from support.cli import run_process, sets
from support.live import EMULATORS, MOTOMED, PATIENT, TrappedRemote, for_both, read_log, rig_of, standard

import fesgen
from fesgen.cli.ride_view import press, screen_text
from fesgen.devices import Remote


@pytest.mark.thorough
def test_a_ride_through_each_protocol_holds_the_cadence(tmp_path):
    def ride(device):
        values = sets(PATIENT | rig_of(device) | {"simulation.duration": 40})
        run_process("ride", "standard", "--device", EMULATORS[device], "-o", tmp_path / device, *values).succeeded()
        return read_log(tmp_path / device), json.loads((tmp_path / device / "summary.json").read_text())

    columns = fesgen.simulate(standard(duration=1)).columns
    for log, summary in for_both(ride):
        assert tuple(log) == columns
        assert log["time_s"][-1] > 39
        assert summary["true_cadence_error_rms_rpm"] < 1.5
        time, angle = np.array(log["time_s"]), np.array(log["crank_angle_deg"])
        assert np.polyfit(time[time > 30], angle[time > 30], 1)[0] / 6 == pytest.approx(50, abs=0.5)


@pytest.mark.thorough
def test_a_planned_rest_overrides_a_target_set_by_hand_and_no_stand_in_is_kept(tmp_path):
    remote, ride = Remote(), standard(PATIENT | {"target.changes": [[0.8, 0]]}, duration=1.5)
    remote.target_cadence_rpm = 40
    result = fesgen.ride_live(ride, tmp_path, device="emulator", remote=remote)
    assert result.failure is None
    assert np.array_equal(result["target_cadence_rpm"], np.where(result["time_s"] < 0.8, 40, 0))
    for kept in (result.ride, fesgen.load(tmp_path / "ride.toml")):
        assert kept["stimulation.left_quadriceps.current_ma"] is None


def test_a_planned_change_does_not_end_a_pause_made_by_hand(tmp_path):
    remote, ride = Remote(), standard(PATIENT | {"target.changes": [[0.3, 40]]}, duration=1.5)
    remote.target_cadence_rpm = 0
    result = fesgen.ride_live(ride, tmp_path, device="emulator", remote=remote)
    assert result.failure is None and result["time_s"][-1] > 1
    assert not result["target_cadence_rpm"].any() and not result["effort"].any()
    assert result.summary["ended_early_at_s"] is None and "early" not in " ".join(result.notes)
    assert notes_in(tmp_path).endswith("The ride lasted its 1.5 s.\n")


def notes_in(folder):
    return (folder / "notes.txt").read_text(encoding="utf-8")


def test_a_rehearsal_that_is_stopped_by_hand_says_so(tmp_path):
    remote = TrappedRemote()
    remote.trap = lambda: remote.latest["time_s"] > 0.2 and remote.stop()
    result = fesgen.ride_live(standard(), tmp_path, device="emulator", remote=remote)
    assert result.failure is None and result.summary["ended_early_at_s"] == result["time_s"][-1]
    early = f"The ride ended early, after {result['time_s'][-1]:.1f} s of 30 s."
    assert early in result.notes and notes_in(tmp_path).endswith(f"{early}\nIt was stopped by hand.\n")


def test_an_interrupted_rehearsal_cannot_pass_for_a_whole_or_a_real_ride(tmp_path):
    remote, at_first_step = TrappedRemote(), []
    remote.trap = lambda: at_first_step.append(notes_in(tmp_path)) or signal.raise_signal(signal.SIGINT)
    with pytest.raises(KeyboardInterrupt):
        fesgen.ride_live(standard(), tmp_path, device="emulator", remote=remote)
    assert at_first_step[0].startswith("This was a rehearsal")  # all that a kill would leave
    assert notes_in(tmp_path).endswith("s of 30 s.\nIt was ended by a signal.\n")


def test_a_rehearsal_on_a_motomed_keeps_the_files_wrong_zero_and_fails(tmp_path):
    ride, shown = standard(PATIENT | MOTOMED | {"encoder.zero_deg": 0}, duration=10), []
    result = fesgen.ride_live(
        ride, tmp_path, device="emulator-rehastim2", confirm=lambda _, notes: shown.extend(notes) or True
    )
    assert result.failure.code == "back_pedal"
    assert "encoder.zero_deg = 0" in " ".join(shown) and "needs 179.5" in " ".join(shown)
    stand_ins = next(note for note in result.notes if "stand-ins" in note)
    assert "encoder.direction (here 1)" in stand_ins and "CHANNEL.current_ma" in stand_ins and "zero" not in stand_ins
    assert any("training was already running" in note for note in result.notes)


def test_a_rehearsal_is_refused_for_a_written_key_that_would_refuse_the_ride(tmp_path):
    with pytest.raises(fesgen.FesgenError, match=r"encoder\.counts = 360"):
        fesgen.ride_live(standard(PATIENT | {"sensor.kind": "motomed"}), tmp_path, device="emulator-rehastim2")


@pytest.mark.thorough
def test_a_sensor_at_20_hz_rides_live_with_its_period_set(tmp_path):
    """The readings change at 20 Hz, and come faster."""
    values = {"encoder.flaws.rate_hz": 20, "simulation.start_cadence_rpm": 50, "controller.period": 0.05}
    result = fesgen.ride_live(standard(PATIENT | values, duration=3), tmp_path, device="emulator")
    by_angle = np.polyfit(result["time_s"][-20:], result["crank_angle_deg"][-20:], 1)[0] / 6
    assert result.failure is None and by_angle > 15  # how far it coasted down before the ride depends on the computer
    assert result["cadence_rpm"][-20:].mean() == pytest.approx(by_angle, rel=0.15)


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
