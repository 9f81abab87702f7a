"""Rows of single pulses, files of pulse times, and the frequency that a log states."""

import numpy as np
import pytest

from fesgen.errors import FesgenError
from fesgen.logs.any_model import read_variables
from fesgen.logs.log import Log
from fesgen.logs.pulses import held_widths, with_pulses
from fesgen.logs.reading import read_log


def command(time):
    return np.where(np.sin(5 * time) > 0.3, 100 + 200 * np.sin(5 * time), 0)


def pulse_rows(time, fired, widths):
    rows = np.zeros(len(time))
    rows[np.searchsorted(time, fired)] = widths
    return rows


def log_of(time, widths):
    return Log({"time": time, "u": widths}, np.arange(len(time)), [], inputs=("u",), widths=("u",))


def written(path, **columns):
    np.savetxt(path, np.column_stack(list(columns.values())), "%.6f", ",", header=",".join(columns), comments="")
    return path


@pytest.mark.parametrize("seed", range(30))
def test_pulse_rows_give_the_commands_size_and_timing(seed):
    random = np.random.default_rng(seed)
    hertz = random.uniform(15, 50)
    step = 1 / (hertz * random.choice([1.15, 1.4, 2, 3, 10]) * random.uniform(1.01, 1.1))
    time = np.arange(0, 60, step)
    time += random.uniform(0, step / 10, len(time))
    fired = np.arange(random.uniform(0.01, 0.1), 59.9, 1 / hertz)
    log = held_widths(log_of(time, pulse_rows(time, fired, command(fired))), hertz)
    held, wave = log.values["u"], np.exp(-5j * time)
    assert held.mean() == pytest.approx(command(time).mean(), rel=0.02)
    assert np.angle((held @ wave) / (command(time) @ wave)) / 5 == pytest.approx(0, abs=0.003)
    assert "row of each pulse" in log.notes[0] and held_widths(log, hertz) is log


ORDINARY = {
    "pedalling": command,
    "bursts": lambda time: 200.0 * (time % 0.3 < 0.2),
    "twitches": lambda time: 200.0 * (np.arange(len(time)) % 30 == 0),
    "doublets": lambda time: 200.0 * np.isin(np.arange(len(time)) % 50, (0, 2)),
    "rests": np.zeros_like,
    **{
        f"chatter {share}": lambda time, share=share: 200.0 * (np.random.default_rng(1).random(len(time)) < share)
        for share in (0.35, 0.5, 0.7, 0.8, 0.9, 0.97)
    },
}


@pytest.mark.parametrize("rate", [20, 35, 36, 50, 100])
@pytest.mark.parametrize("kind", ORDINARY)
def test_any_other_log_is_left_alone(kind, rate):
    time = np.arange(0, 60, 1 / rate)
    log = log_of(time, ORDINARY[kind](time))
    assert held_widths(log, 35) is log


def test_pulse_rows_at_another_frequency_are_refused_unless_the_log_states_it(tmp_path):
    time, fired = np.arange(500) / 100, np.arange(1.005, 2, 0.05)
    columns = {"time_s": time, "angle_deg": time, "right_quadriceps_pw_us": pulse_rows(time, fired, 200)}
    with pytest.raises(FesgenError, match="only in 20 rows a second.*is 35 Hz.*stimulation.frequency_hz"):
        held_widths(read_log(written(tmp_path / "a.csv", **columns)), 35)
    log = held_widths(read_log(written(tmp_path / "a.csv", **columns, stim_freq=time * 0 + 20)), 35)
    assert (log.values["pulse_width"] == 200).sum() == pytest.approx(100, abs=1)


def test_channels_that_fire_in_turn_are_on_at_once(tmp_path):
    time, fired = np.arange(300) / 100, np.arange(1.005, 2, 0.04)
    right, left = pulse_rows(time, fired, 200), pulse_rows(time, fired[:2] + 0.02, 300)
    path = written(tmp_path / "a.csv", time_s=time, angle_deg=time, r_quad_pw_us=right, l_quad_pw_us=left)
    assert not read_log(path).overlap
    log = held_widths(read_log(path), {"right_quadriceps": 25, "left_quadriceps": 25})
    assert log.overlap and "channel" not in log.values
    assert (log.pulses["left_quadriceps"]["pulse_width"] == 300).sum() == 8


def test_a_channel_column_follows_its_pulses(tmp_path):
    rows = [f"{row / 100},0,{'R Quad,200' if row % 4 == 0 and 50 < row < 150 else 'rest,0'}" for row in range(200)]
    (tmp_path / "a.csv").write_text("\n".join(["time_s,angle_deg,channel,pw_us", *rows]))
    values = held_widths(read_log(tmp_path / "a.csv"), 25).values
    assert values["channel"][values["pulse_width"] > 0].tolist() == [3] * 100


@pytest.fixture
def force(tmp_path):
    path = written(tmp_path / "force.csv", time_s=[1, 1.05, 1.5, 3.01], force_n=[0, 1, 2, 3], load_n=[4, 5, 6, 7])
    return read_variables(path, inputs={"load": "N"}, outputs={"force": "N"})


def test_a_file_of_pulses_gives_trains(tmp_path, force):
    fired = [1, 1.04, 1.08, 3, 3.04]
    log = with_pulses(force, written(tmp_path / "a.csv", time_s=fired), "u", 300)
    assert log.values["time"] == pytest.approx([1, 1.05, 1.12, 1.5, 3, 3.01, 3.08])
    assert log.values["u"].tolist() == [300, 300, 0, 0, 300, 300, 0]
    assert log.values["force"] == pytest.approx([0, 1, np.nan, 2, np.nan, 3, np.nan], nan_ok=True)
    assert log.values["load"].tolist() == [4, 5, 5, 6, 6, 7, 7] and log.rows.tolist() == [2, 3, 0, 4, 0, 5, 0]
    assert log.frequency_hz == pytest.approx(25) and log.inputs == ("load", "u")
    own = with_pulses(force, written(tmp_path / "a.csv", time_s=fired[:3], width_ms=[0.1, 0.2, 0.2]), "u")
    assert own.values["u"].tolist() == [100, 200, 200, 0, 0, 0]


@pytest.mark.parametrize(
    ("fired", "width", "message"),
    [
        ([1, 1.04], None, "has no pulse width"),
        ([1, 2, 3], 300, "has no train"),
        ([9, 9.04], 300, "on one clock"),
        ([1, 1.02, 1.04, 1.09, 1.14], 300, "only one frequency"),
    ],
)
def test_a_file_of_pulses_that_does_not_fit(tmp_path, force, fired, width, message):
    with pytest.raises(FesgenError, match=message):
        with_pulses(force, written(tmp_path / "a.csv", time_s=fired), "u", width)


def stating(path, header, cells, above=""):
    rows = (f"{row / 50},0,{200 * bool(row)},{cell}\n" for row, cell in enumerate(cells))
    path.write_text(f"{above}time_s,angle_deg,r_quad_pw_us,{header}\n" + "".join(rows))
    return path


@pytest.mark.parametrize(
    ("header", "cells", "above", "hertz"),
    [
        ("stimulation_frequency_hz", (0, 20, 20), "", 20),
        ("Pulse rate", (35, 20, 20), "", 20),
        ("Frequency (Hz)", ("", 20, 20), "", 20),
        ("right_quadriceps_frequency_hz,l_ham_freq_hz", ("20,20",) * 3, "", 20),
        ("x", (1, 1, 1), "frequency_hz,20\n", 20),
        ("x", (1, 1, 1), "# Stim frequency: 20 Hz\n", 20),
        ("x", (1, 1, 1), "Frequency (Hz),50\n", None),  # that of the rows
        ("frequency_hz", (0.8, 0.7, 0.9), "", None),  # the crank's
        ("Frequency", (20, 20, 20), "", None),
    ],
)
def test_a_stated_frequency(tmp_path, header, cells, above, hertz):
    log = read_log(stating(tmp_path / "a.csv", header, cells, above))
    assert log.frequency_hz == hertz and "frequency" not in log.values
    assert bool(log.notes) == (hertz is None or header == "x")


def test_a_frequency_that_varies_is_refused(tmp_path):
    path = stating(tmp_path / "a.csv", "stim_frequency_hz", (20, 20, 40))
    with pytest.raises(FesgenError, match="varies from 20 to 40 Hz.*--column frequency=none"):
        read_log(path)
    assert read_log(path, columns={"frequency": "none"}).frequency_hz is None
