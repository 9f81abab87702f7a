"""Workbooks and MATLAB files."""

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
