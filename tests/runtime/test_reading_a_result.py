"""Protocols by segment, the summary in words, and tables in place of files."""

import inspect
from pathlib import Path

import numpy as np
import pytest
from support.cli import run, sets
from support.riders import between, standard

import fesgen
from fesgen import FesgenError

INTERVALS = {"target.changes": [[60, 0], [90, 50], [150, 0], [180, 50]]}


def test_an_interval_rides_work_phases_hold_what_a_steady_ride_does():
    result, steady = fesgen.simulate(standard(INTERVALS, 240)), fesgen.simulate(standard(duration=120))
    assert [one["kind"] for one in result.segments] == ["ramp", "work", "rest"] * 2 + ["ramp", "work"]
    assert [one["end_s"] for one in result.segments] == [*(one["start_s"] for one in result.segments[1:]), 240]
    errors = [result.summary["work_error_rms_rpm"], *(one["cadence_error_rms_rpm"] for one in result.segments[1::3])]
    assert errors == pytest.approx([steady.summary["cadence_error_rms_rpm"]] * 4, rel=0.05)
    assert result.summary["cadence_error_rms_rpm"] > 5 and steady.segments == ()
    rest = result.segments[2]
    assert (rest["start_s"], rest["stimulation_dose"], rest["cadence_error_rms_rpm"]) == (60, 0, None)
    assert rest["mean_power_w"] == pytest.approx(between(result, "power_w", 60, 90).mean())


def test_the_lowest_fitness_is_not_the_last():
    result = fesgen.simulate(standard({"target.changes": [[60, 0]]}, 120))
    lowest = min(result[name].min() for name in result.columns if name.endswith("_fitness"))
    assert result.summary["final_fitness"] - 0.03 > result.summary["lowest_fitness"] == pytest.approx(lowest, abs=1e-4)


def test_only_an_exhausted_rider_has_a_time_to_exhaustion():
    tired, weak = (fesgen.simulate(standard({"cycle.load": load, "rider.muscle.fatigue_time": 8})) for load in (5, 40))
    assert tired.summary["time_to_exhaustion_s"] == tired.failure.time_s > 10 and "Exhausted after" in repr(tired)
    assert weak.failure and "time_to_exhaustion_s" not in weak.summary


def test_the_command_leads_with_the_outcome_and_shows_nothing_undefined(tmp_path):
    failed = run("simulate", "--set", "cycle.load=40", "-o", tmp_path)
    assert failed.stdout.startswith("The standard ride: failed. At ") and "undefined" not in failed.stdout
    done = run("simulate", *sets(INTERVALS), "-o", tmp_path).succeeded().stdout
    assert "Cadence error in the work phases    0.5" in done and "_rpm" not in done and done.count("\nrest") == 2


def test_a_new_ride_file_is_named_after_itself_and_shows_the_strength(tmp_path):
    run("init", tmp_path / "anna.toml").succeeded()
    assert "anna" in fesgen.load(tmp_path / "anna.toml").name
    assert "rider.strength_scale" in (tmp_path / "anna.toml").read_text(encoding="utf-8")[:400]


def test_a_sparse_recording_is_drawn_as_means_and_ranges_without_its_beat():
    figure = fesgen.simulate(standard({"simulation.record_interval": 0.29}, 3600)).plot()
    cadence, _, right, *_ = figure.axes
    assert len(figure.axes) == 5 and np.ptp(cadence.lines[-1].get_ydata()[100:]) < 0.5
    assert np.ptp(cadence.collections[0].get_paths()[0].vertices[100:900, 1]) > 0
    assert all(np.std(line.get_ydata()[200:]) < 0.12 * np.mean(line.get_ydata()[200:]) for line in right.lines)


def test_a_table_in_memory_is_read_as_its_file_is(tmp_path):
    ride = fesgen.load("knee").with_values({"simulation.duration": 12})
    result, damping = fesgen.simulate(ride.with_values({"parameters.tissue.damping": 0.4})), "parameters.tissue.damping"
    (tmp_path / "log.csv").write_bytes(result.csv())
    frame, usual = result.to_pandas(), fesgen.replay(tmp_path / "log.csv", ride).seen
    for log in (result, frame, frame.set_index("time_s"), {name: result[name] for name in result.columns}):
        assert fesgen.replay(log, ride).seen == pytest.approx(usual, rel=1e-4, abs=1e-6)
    assert fesgen.identify([result, frame], ride, fit=[damping]).ride[damping] == pytest.approx(0.4, rel=0.05)
    with pytest.raises(FesgenError, match="^DataFrame 1.csv: .*pulse_width_us"):
        fesgen.replay(frame.drop(columns="pulse_width_us"), ride)


@pytest.mark.parametrize("name", [name for name in fesgen.__all__ if name.islower() or name in ("Ride", "Simulation")])
def test_an_argument_of_the_wrong_kind_is_refused_in_fesgens_own_words(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    function, ride = getattr(fesgen, name), standard(duration=1)
    if not callable(function):
        return
    needed = [own.name for own in inspect.signature(function).parameters.values() if own.default is own.empty]
    sound = {"ride": ride, "device": "emulator", "duration": 1}
    for wrong in set(needed) - {"device", "duration"}:
        for value in (3.5, object(), [object()]):
            with pytest.raises(FesgenError):
                function(**{own: value if own == wrong else sound.get(own, "absent") for own in needed})


@pytest.mark.parametrize(
    "command", ["tune -o {}/new.toml", "build -o {}", "identify absent.csv --ride knee -o {}/a.toml"]
)
def test_a_folder_that_cannot_be_written_is_refused_before_the_work(command, monkeypatch):
    def refuse(**_):
        raise PermissionError(13, "Permission denied")

    monkeypatch.setattr("tempfile.TemporaryFile", refuse)
    run(*command.format(Path("closed")).split()).refused("Cannot write to closed: Permission denied")
