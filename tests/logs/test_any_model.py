"""The log of any model gives its variables in the model's units."""

import math

import numpy as np
import pytest
from scipy.io import savemat

from fesgen.errors import FesgenError
from fesgen.logs.any_model import read_variables

KNEE = {"inputs": {"pulse_width_us": "us", "enable": "bool"}, "outputs": {"angle_deg": "deg", "fitness": "1"}}


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (tmp_path / "log.csv").write_text(text, encoding="utf-8")
        return read_variables(tmp_path / "log.csv", **KNEE | options)

    return read


@pytest.mark.parametrize(
    ("name", "unit", "header", "factor"),
    [
        ("angle_deg", "deg", "angle_deg", 1),
        ("angle_deg", "deg", "Angle (rad)", 180 / math.pi),
        ("angle_deg", "deg", "knee_angle_deg", 1),
        ("knee.angle", "rad", "knee.angle", 1),
        ("knee.angle", "rad", "Knee angle / °", math.pi / 180),
        ("knee.speed", "rad/s", "knee_speed_rpm", math.pi / 30),
        ("knee.speed", "rad/s", "KneeSpeed_deg_per_s", math.pi / 180),
        ("knee.speed", "rad/s", "speed [rad/sec]", 1),
        ("speed_m_s", "m/s", "speed_km_h", 1 / 3.6),
        ("torque_nm", "N.m", "holding_torque_nm", 1),
        ("torque_nm", "N.m", "Moment (N·cm)", 0.01),
        ("force", "N", "force_kgf", 9.80665),
        ("power_w", "W", "Power (kW)", 1000),
        ("fitness", "1", "Fitness %", 0.01),
        ("fitness", "1", "fitness [-]", 1),
        ("lift_min", "s", "lift_min", 1),
    ],
)
def test_headers_and_units(read, name, unit, header, factor):
    log = read(f"Time (ms),{header}\n0,2\n10,4\n", outputs={name: unit})
    assert log.values.keys() == {"time", name} and log.outputs == (name,) and log.inputs == ()
    assert log.values["time"] == pytest.approx([0, 0.01])
    assert log.values[name] == pytest.approx([2 * factor, 4 * factor])


def test_a_loose_match_is_noted_and_yields_to_a_close_one(read):
    assert "'knee_angle_deg' was read as angle_deg" in read("t_s,knee_angle_deg\n0,1\n").notes[0]
    log = read("t_s,target_angle_deg,Angle (deg),PW (ms)\n0,1,2,0.25\n")
    assert log.values["angle_deg"].tolist() == [2] and log.values["pulse_width_us"].tolist() == [250]
    assert log.notes[-1] == "Columns not used: 'target_angle_deg'."


def test_one_known_column_tells_the_delimiter(read):
    assert read("time_s,\n0.5,\n").values["time"].tolist() == [0.5]
    with pytest.raises(FesgenError, match="Row 1 has 'Zeit', 'knee_angle_deg'"):
        read("Zeit,knee_angle_deg\n0,1\n")


def test_blank_cells(read):
    log = read("t_s,angle_deg,pulse_width_us,enable,fitness\n0,1,200,1,\n0.1,,,,\n5,3,100,0,\n")
    assert log.values["angle_deg"] == pytest.approx([1, np.nan, 3], nan_ok=True)
    assert log.values["pulse_width_us"].tolist() == [200, 0, 100] and log.values["enable"].tolist() == [1, 1, 0]
    assert (log.inputs, log.outputs, log.widths) == (("pulse_width_us", "enable"), ("angle_deg",), ("pulse_width_us",))


def test_options_name_columns_and_units(read):
    columns = {"time": "Zeit [s]", "angle_deg": "Winkel [rad]", "pulse_width_us": "none"}
    log = read("Zeit;Winkel;angle_deg;pulse_width_us\n0;0,5;7;8\n", columns=columns)
    assert log.values.keys() == {"time", "angle_deg"} and log.values["angle_deg"] == pytest.approx([math.degrees(0.5)])


def test_an_output_on_its_own_clock_is_not_made_up_between_its_samples(tmp_path):
    parts = {
        "knee": {"time_s": [0, 1.0], "angle_deg": [5, 6.0]},
        "stim": {"t_ms": [500, 900.0], "pulse_width_us": [200, 100.0]},
        "muscle": {"time_s": [0.5, 1], "fitness": [1, 0.5]},
    }
    savemat(tmp_path / "a.mat", parts)
    values = read_variables(tmp_path / "a.mat", **KNEE).values
    assert values["time"] == pytest.approx([0, 0.5, 0.9, 1]) and values["pulse_width_us"].tolist() == [0, 200, 100, 100]
    assert values["angle_deg"] == pytest.approx([5, np.nan, np.nan, 6], nan_ok=True)
    assert values["fitness"] == pytest.approx([np.nan, 1, np.nan, 0.5], nan_ok=True)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("angle_deg\n1\n", {}, "no column is known as the time"),
        ("t_s,angle\n0,1\n", {}, r"no unit is given.*angle_deg=\[deg\]"),
        ("t_s,angle (N)\n0,1\n", {}, "'N' is not a known unit"),
        ("t_s,angle_deg\ns,rad\n0,1\n", {}, "header says deg, but the unit row says rad"),
        ("t_s,hip_angle_deg,knee_angle_deg\n0,1,2\n", {}, "are both angle_deg"),
        ("t_s,force_n\n0,1\n", {"outputs": {"left.force": "N", "right.force": "N"}}, "may be left.force or right"),
        ("t_s,angle_deg\n1,1\n0,1\n", {}, "row 3.*the time goes back"),
        ("t_s,angle_deg,pulse_width_us\n0,1,-1\n", {}, "row 2.*negative"),
        ("t_s,angle_deg\n0,1\n", {"columns": {"angle": "x"}}, "no variable 'angle'.*angle_deg"),
    ],
)
def test_doubt_is_an_error(read, text, options, message):
    with pytest.raises(FesgenError, match=message):
        read(text, **options)
