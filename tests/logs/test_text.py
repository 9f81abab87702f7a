"""Delimited text in the forms that labs save gives the values that were written."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fesgen.anatomy import CHANNELS
from fesgen.errors import FesgenError
from fesgen.logs import body
from fesgen.logs.reading import read_log
from fesgen.logs.table import MOST_BYTES, MOST_ROWS

HEADER = "Channel,Crank angle (°),PW (µs),Torque [N·m]\n"
ROWS = "R Quad,90,250,1.5\nleft_hamstrings,180,0,-2.25\n"


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "log.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_log(path, **options)

    return read


def assert_clean(log):
    assert set(log.values) == {"channel", "crank_angle", "pulse_width", "crank_torque"}
    assert [CHANNELS[index] for index in log.values["channel"]] == ["right_quadriceps", "left_hamstrings"]
    assert log.values["crank_angle"] == pytest.approx([math.pi / 2, math.pi])
    assert log.values["pulse_width"] == pytest.approx([250, 0])
    assert log.values["crank_torque"] == pytest.approx([1.5, -2.25])


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252", "cp1251", "cp850", "mac_roman"]
)
@pytest.mark.parametrize(("delimiter", "mark"), [",.", ";,", ";.", "\t,", "\t."])
def test_encodings_and_delimiters(read, encoding, delimiter, mark):
    text = (HEADER + ROWS).replace(",", delimiter).replace(".", mark).replace("\n", "\r\n")
    assert_clean(read(text.encode(encoding)))


@pytest.mark.parametrize(
    "text",
    [
        "channel,crank_angle_deg,pulse_width_us,crank_torque_nm\n" + ROWS,
        " MUSCLE , ANGLE / DEG , Pulse width in µs , crankTorqueNm \n" + ROWS,
        "channel,angle,pw,torque\n-,[deg],us,N m\n" + ROWS,
        "# " + HEADER + ROWS + "# end\n",
        (HEADER + ROWS).replace("\n", "\r"),
        HEADER + ROWS.replace("1.5", "１．５"),
        HEADER.replace("\n", ",-Fx (N)\n") + ROWS.replace("\n", ",3\n"),
        HEADER + ROWS.replace("\n", "\n" + HEADER),
        HEADER + 'Quad_R,90,250,"1,5"\nHams (left),180,0,"−2,25"\n',
        "torque_Ncm,x,pw_ms,angle_rev,Leg,muscle\n150,a,0.25,0.25,R,quads\n-225,b,0,0.5,L,HAM\n",
        "channel  angle_deg pw_us  torque_nm\nRQuad  90 250 1.5\n LHam 180 0 -2.25\n",
        HEADER.replace("\n", ",Fx,Fy\n") + ROWS.replace("\n", ",,\n"),
    ],
)
def test_layouts(read, text):
    assert_clean(read(text))


def test_rows_are_those_of_the_file(read, monkeypatch):
    monkeypatch.setattr(body, "BATCH_CELLS", 4)
    log = read("Crank angle test, rider 3\n\n" + HEADER + ",,,\nR Quad,0,0,NaN\nR Quad,0,0,\n" + ROWS)
    assert_clean(log)
    assert log.rows.tolist() == [7, 8]
    assert any("Left out 2 of 4" in note and "row 5" in note for note in log.notes)


def test_options_name_columns_units_and_side(read):
    text = "m,Winkel,PW,M (Nm),angle_rad\nQuad,90,250,1.5,7\nL Ham,180,0,-2.25,7\n"
    columns = {"channel": "m", "crank_angle": "winkel [deg]", "pulse_width": "[us]", "crank_torque": "M (Nm)"}
    assert_clean(read(text, columns=columns, side="right"))


def test_a_unit_option_that_overrules_the_header_is_noted(read):
    log = read("angle_deg\n2\n", columns={"crank_angle": "[rad]"})
    assert log.values["crank_angle"].tolist() == [2]
    assert "says deg" in log.notes[0]


def test_a_pulse_width_per_channel_is_folded(read):
    log = read("angle_deg,R Quad PW (µs),left_gluteals_pulse_width_ms\n0,200,0\n0,,0.3\n0,0,0\n")
    assert log.values["channel"].tolist() == [CHANNELS.index("right_quadriceps"), CHANNELS.index("left_gluteals"), -1]
    assert log.values["pulse_width"] == pytest.approx([200, 300, 0])


def test_the_columns_of_a_simulated_ride(read):
    text = "time_s,crank_angle_deg,target_cadence_rpm,position_error_deg,encoder_count,muscle_torque_nm\n0,9,5,1,25,3\n"
    assert set(read(text).values) == {"time", "crank_angle"}
    assert read(text, columns={"encoder_count": "encoder_count"}).values.keys() == {"time", "encoder_count"}
    assert read("Angle (counts)\n25\n").values["encoder_count"].tolist() == [25]


@pytest.mark.parametrize(("decimal", "value"), [("comma", 1.234), ("point", 1234)])
def test_the_decimal_option_settles_a_doubt(read, decimal, value):
    assert read("angle_rad;t_s\n1,234;0\n", decimal=decimal).values["crank_angle"].tolist() == [value]


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("", {}, "is empty"),
        (HEADER, {}, "no rows"),
        ("angle,pw_us\n1,2\n", {}, "column 'angle': no unit.*--column"),
        ("angle_deg,Fx (kg)\n1,2\n", {}, "'kg' is not a known unit"),
        ("angle_deg,Torque (N/m)\n1,2\n", {}, "'N/m' is not a known unit"),
        ("angle_deg\nrad\n1\n", {}, "header says deg, but the unit row says rad"),
        ("Knee angle (deg),pw_us\n1,2\n", {}, "no column is known as the crank angle"),
        ("angle_deg,angle_rad\n1,2\n", {}, "are both crank_angle"),
        ("angle_deg,t_s\n1,2\n1,2\n1,1\n", {}, "row 4, column 't_s': the time goes back"),
        ("angle_rad;t_s\n1,234;0\n", {}, "row 2.*--decimal"),
        ("angle_rad;t_s\n1,5;0\n1.234;1\n", {}, "row 3.*decimal mark"),
        ("angle_deg,Quad PW us\n0,1\n", {}, "--side"),
        (HEADER + "R Quad,90,250,1,5\n", {}, "row 2: there are 5 cells"),
        (HEADER + 'R Quad,90,250,"1\n' + ROWS, {}, "row 2: a quotation mark"),
        (HEADER + "Quad,90,250,1\n", {}, "row 2.*--side"),
        (HEADER + ROWS + "R Soleus,90,250,1\n", {}, "row 4.*not a channel"),
        (HEADER + "rest,90,0,1\nrest,90,250,1\n", {}, "row 3.*no channel"),
        (HEADER + "R Quad,90,-1,1\n", {}, "row 2.*negative"),
        (HEADER + ROWS + "R Quad,90,,1\n", {}, "row 4.*pulse width is missing"),
        (HEADER + "R Quad,90,1_0,1\n", {}, "row 2.*not a number"),
        (HEADER + "R Quad,90,1,inf\n", {}, "row 2.*not finite"),
        (HEADER + ROWS, {"columns": {"forcex": "a"}}, "Did you mean force_x"),
        (HEADER + ROWS, {"columns": {"time": "Zeit"}}, "no column matches"),
        (HEADER + ROWS, {"encoding": "ascii"}, "row 1.*not ascii"),
        (HEADER + ROWS, {"encoding": "klingon"}, "no encoding"),
        (HEADER + ROWS, {"sheet": "a"}, "no sheets"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", {}, "is a binary file"),
    ],
)
def test_doubt_is_an_error(read, text, options, message):
    with pytest.raises(FesgenError, match=message):
        read(text, **options)


def test_channels_that_are_on_at_once_keep_their_own_columns(read):
    log = read("angle_deg,R Quad PW us,L Ham PW us\n0,1,\n0,2,3\n")
    assert {name: own["pulse_width"].tolist() for name, own in log.pulses.items()} == {
        "right_quadriceps": [1, 2],
        "left_hamstrings": [0, 3],
    }
    assert "channel" not in log.values and "row 3" in log.overlap


def test_limits(read, tmp_path):
    with pytest.raises(FesgenError, match="limit of 4,000,000 rows"):
        read("angle_deg\n" + "1\n" * MOST_ROWS)
    with (tmp_path / "big.csv").open("wb") as file:
        file.truncate(MOST_BYTES + 1)
    with pytest.raises(FesgenError, match="limit of 500 MB"):
        read_log(tmp_path / "big.csv")


@settings(derandomize=True, deadline=None, max_examples=50)
@given(st.lists(st.floats(-1e18, 1e18), min_size=1, max_size=9), st.sampled_from([",.", ";,", "\t,", ";."]))
def test_numbers_come_back_exactly(tmp_path_factory, numbers, marks):
    text = "angle_rad,fx_n\n" + "".join(f"0.5,{number!r}\n" for number in numbers)
    path = tmp_path_factory.getbasetemp() / "numbers.csv"
    path.write_text(text.translate(str.maketrans(",.", marks)))
    assert read_log(path).values["force_x"].tolist() == numbers


@settings(derandomize=True, deadline=None, max_examples=150)
@given(st.integers(0, len(HEADER + ROWS)), st.text('",;\t\n .-e19#()µ', max_size=4))
def test_a_damaged_log_is_sound_or_refused(tmp_path_factory, at, damage):
    path = tmp_path_factory.getbasetemp() / "damaged.csv"
    path.write_text((HEADER + ROWS)[:at] + damage + (HEADER + ROWS)[at + 1 :], encoding="utf-8")
    try:
        log = read_log(path)
    except FesgenError as error:
        assert str(path) in str(error)
    else:
        assert all(len(array) == len(log.rows) and np.isfinite(array).all() for array in log.values.values())


def board_log(times, header="time_us"):
    return f"{header},encoder_count,left_quadriceps_pulse_width_us\n" + "".join(f"{time},5,0\n" for time in times)


@pytest.mark.parametrize("least", [0, -(2**31)], ids=["uint32", "printed as int32"])
def test_a_boards_clock_is_followed_through_its_wraps(read, least):
    true = least + 2**32 - 15_000 + np.array([0, 10_000, 20_000, 2**31, 2**32, 2**32 + 10_000, 2**32 + 20_000])
    log = read(board_log((true - least) % 2**32 + least))
    assert log.values["time"] == pytest.approx(true / 1e6, abs=1e-7, rel=0)
    assert "first wraps in row 4" in " ".join(log.notes)


@pytest.mark.parametrize(
    ("times", "header", "row"),
    [
        pytest.param([10_000, 30_000, 20_000], "time_us", 4, id="swapped"),
        pytest.param([2**32 - 15_000, 5_000, 2**32 - 5_000, 15_000], "time_us", 4, id="swapped across a wrap"),
        pytest.param([2**32 - 5_000, 15_000, 5_000], "time_us", 4, id="swapped after a wrap"),
        pytest.param([4_000_000_000, 4_000_010_000, 0], "time_us", 4, id="a restart"),
        pytest.param([2**33, 2**32 + 10_000], "time_us", 3, id="more than 32 bits"),
        pytest.param([2**32 - 5_000, 5_000], "time_ns", 3, id="another unit"),
    ],
)
def test_a_step_back_that_is_no_wrap_is_refused(read, times, header, row):
    with pytest.raises(FesgenError, match=f"row {row}, .*the time goes back"):
        read(board_log(times, header))


@pytest.mark.parametrize(
    ("text", "names", "phrase"),
    [
        (board_log([1, 2]), "time_s,angle_deg", "gives 2 names, and .* has 3 columns"),
        ("1;2,5;3\n2;3,5;4\n", "a,b,c,d", "gives 4 names, and .* has 3 columns"),
        (board_log([1, 2]), "time_s,angle_deg,-", "a header of its own"),
        (board_log([1, 2]), "angle_deg", "gives 1 names, and .* has 3 columns"),
    ],
)
def test_names_for_a_matrix_are_never_ignored(read, text, names, phrase):
    with pytest.raises(FesgenError, match=phrase):
        read(text, matrices={"": names.split(",")})


SETTINGS = "note,a ride\nside,right\ncurrent_ma,60\ncrank_angle_deg,90\n"


@pytest.mark.parametrize("rows", ["a,b,c\n1,2,3\n", "a,b,c\ns,deg,us\n1,2,3\n"])
def test_a_setting_is_not_taken_for_the_header(read, rows):
    with pytest.raises(FesgenError, match="Row 5 has 'a', 'b'"):
        read(SETTINGS + rows)
    assert read(SETTINGS + rows, columns={"crank_angle": "b [rad]"}).values["crank_angle"].tolist() == [2]


def test_other_names_of_the_time_yield_to_the_plain_ones(read):
    with pytest.raises(FesgenError, match=r"'sim_time': no unit.*time=\[s\]"):
        read("sim_time,angle_deg\n1,2\n")
    assert read("t_host_ms,angle_deg\n1000,2\n").values["time"].tolist() == [1]
    assert read("unix_time_s,time_s,angle_deg\n9,1,2\n").values["time"].tolist() == [1]


def test_columns_with_times_of_their_own(read):
    log = read("Time (s),angle_rad,Time (s),R Quad PW (us)\n0,1,0.5,200\n1,2,1.5,0\n2,3,,\n")
    assert log.values["time"].tolist() == [0, 0.5, 1, 1.5, 2] and log.values["crank_angle"].tolist() == [1, 1, 2, 2, 3]
    assert log.values["pulse_width"].tolist() == [0, 200, 200, 0, 0]
