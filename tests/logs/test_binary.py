"""Workbooks and MATLAB files."""

import warnings
import zipfile

import numpy as np
import openpyxl
import pytest
from scipy.io import savemat

from fesgen.errors import FesgenError
from fesgen.logs import matlab, workbook
from fesgen.logs.reading import read_log

ROWS = [["channel", "angle_rad", "crank_torque_nm"], ["R Quad", 1.125, 2], ["L Glut", 2.5, -3.5]]
VECTORS = {"channel": np.array(["R Quad", "L Glut"], object), "angle_rad": [1.125, 2.5], "crank_torque_nm": [2, -3.5]}
VALUES = {"channel": [3, 4], "crank_angle": [1.125, 2.5], "crank_torque": [2, -3.5]}


def values(path, **options):
    return {role: array.tolist() for role, array in read_log(path, **options).values.items()}


def save_workbook(path, **sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def test_the_sheet_with_a_log_is_found(tmp_path):
    rows = [["Test 1"], [], *ROWS[:2], ["L Glut", "2,5", -3.5]]
    path = save_workbook(tmp_path / "a.xlsx", Notes=[["Rider 3"]], Data=rows)
    assert values(path) == VALUES
    assert read_log(path).rows.tolist() == [4, 5]


def test_several_logs_need_a_choice(tmp_path):
    path = save_workbook(tmp_path / "a.xlsx", Monday=ROWS[:2], Friday=ROWS)
    assert values(path, sheet="friday") == VALUES
    with pytest.raises(FesgenError, match="Monday, Friday.*--sheet"):
        read_log(path)
    with pytest.raises(FesgenError, match="no sheet or variable 'Sunday'"):
        read_log(path, sheet="Sunday")


@pytest.mark.parametrize("compressed", [False, True])
@pytest.mark.parametrize(
    "variables",
    [
        VECTORS,
        VECTORS | {"channel": np.array(["R Quad", "L Glut"]), "calibration": [1, 2, 3], "rider": "A"},
        {"trial": VECTORS},
        {"cells": np.array(ROWS, object)},
        {"trials": np.array([tuple(row) for row in ROWS[1:]], [(name, object) for name in ROWS[0]])},
    ],
)
def test_matlab_layouts(tmp_path, variables, compressed):
    savemat(tmp_path / "a.mat", variables, do_compression=compressed, oned_as="column")
    assert values(tmp_path / "a.mat") == VALUES


def test_a_matlab_scalar_holds_in_every_row(tmp_path):
    savemat(tmp_path / "a.mat", VECTORS | {"angle_rad": 0.5})
    assert values(tmp_path / "a.mat") == VALUES | {"crank_angle": [0.5, 0.5]}


@pytest.mark.parametrize(
    ("variables", "message"),
    [(VECTORS | {"time_s": [1, 2, 3]}, "differ in length"), ({"data": np.eye(3)}, "no named vectors")],
)
def test_matlab_files_that_are_no_table(tmp_path, variables, message):
    savemat(tmp_path / "a.mat", variables)
    with pytest.raises(FesgenError, match=message):
        read_log(tmp_path / "a.mat")


@pytest.mark.parametrize(
    ("name", "data", "message"),
    [
        ("a.mat", b"MATLAB 7.3 MAT-file".ljust(512), "not a readable .mat.*'-v7'"),
        ("a.mat", b"MATLAB 5.0 MAT-file", "not a readable .mat"),
        ("a.xlsx", b"PK\3\4 cut short", "not a readable xlsx"),
        ("a.xls", b"\xd0\xcf\x11\xe0", "old or encrypted"),
    ],
)
def test_unreadable_files(tmp_path, name, data, message):
    (tmp_path / name).write_bytes(data)
    with pytest.raises(FesgenError, match=message):
        read_log(tmp_path / name)


def test_the_limits_apply_to_the_unpacked_size(tmp_path, monkeypatch):
    monkeypatch.setattr(matlab, "MOST_BYTES", 100_000)
    monkeypatch.setattr(workbook, "MOST_UNPACKED_BYTES", 100_000)
    savemat(tmp_path / "a.mat", {"angle_deg": np.zeros(20_000)}, do_compression=True)
    with zipfile.ZipFile(tmp_path / "a.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/worksheets/sheet1.xml", " " * 200_000)
    for name in ("a.mat", "a.xlsx"):
        with pytest.raises(FesgenError, match="unpacks to more than"):
            read_log(tmp_path / name)


def test_openpyxls_warnings_do_not_reach_the_user(tmp_path):
    book = openpyxl.load_workbook(save_workbook(tmp_path / "a.xlsx", Data=ROWS))
    book["Data"]["D2"], book["Data"]["D2"].number_format = 1e12, "yyyy-mm-dd"  # no date
    book.save(tmp_path / "a.xlsx")
    with warnings.catch_warnings(record=True, action="always") as caught:
        assert values(tmp_path / "a.xlsx") == VALUES
    assert caught == []


CRANK = {"time_s": [0, 1, 2.0], "angle_rad": [1, 2, 3.0]}
STIM = {"time_ms": [500, 1000, 1500.0], "r_quad_pw_us": [200, 100, 0.0]}


@pytest.mark.parametrize("form", ["matrices", "structs", "sheets"])
def test_parts_with_clocks_of_their_own_are_merged(tmp_path, form):
    parts, path, options = {"crank": CRANK, "stim": STIM}, tmp_path / "a.mat", {}
    rows = {name: np.transpose(list(part.values())) for name, part in parts.items()}
    if form == "sheets":
        path = save_workbook(tmp_path / "a.xlsx", **{name: [list(parts[name]), *rows[name].tolist()] for name in rows})
    else:
        savemat(path, rows if form == "matrices" else parts)
        options = {"matrices": {name: list(part) for name, part in parts.items()}} if form == "matrices" else {}
    found = values(path, **options)
    assert found["time"] == [0, 0.5, 1, 1.5, 2] and found["crank_angle"] == [1, 1, 2, 2, 3]
    assert found["pulse_width"] == [0, 200, 100, 0, 0]
    assert "not used" not in " ".join(read_log(path, **options).notes)


def test_clocks_that_count_from_different_moments_are_refused(tmp_path):
    savemat(tmp_path / "a.mat", {"crank": CRANK, "stim": STIM | {"time_ms": [7000, 8000, 9000]}})
    with pytest.raises(FesgenError, match="clocks do not overlap.*from 0 to 2 s.*from 7 to 9 s"):
        read_log(tmp_path / "a.mat")
    assert values(tmp_path / "a.mat", sheet="crank").keys() == {"time", "crank_angle"}


def test_a_part_that_another_rivals_is_not_merged(tmp_path):
    savemat(tmp_path / "a.mat", {"crank": CRANK, "first": STIM, "second": STIM})
    assert read_log(tmp_path / "a.mat").notes == ["Sheets or variables not used: 'first', 'second'."]
