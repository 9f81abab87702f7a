import math
from pathlib import Path

import pytest
from support.cli import run

import fesgen


def test_init_writes_a_ride_that_loads_and_can_be_edited():
    outcome = run("init", "new/my ride.toml", "--from", "paper", "--set", "target.cadence_rpm=42", "--json")
    (file,) = map(Path, outcome.succeeded().json["files"])
    assert (fesgen.load(file)["target.cadence_rpm"], fesgen.load(file)["model"]) == (42, "paper")
    file.write_text(file.read_text(encoding="utf-8").replace("# gravity = 9.81", "gravity = 1.62"), encoding="utf-8")
    assert fesgen.load(file)["simulation.gravity"] == 1.62


def test_init_never_overwrites():
    Path("ride.toml").write_text("mine")
    run("init", "ride.toml", "--from", "paper").refused("ride.toml already exists", "Choose another name")
    assert Path("ride.toml").read_text() == "mine"


def test_init_writes_nothing_for_a_bad_ride():
    run("init", "ride.toml", "--from", "paper", "--set", "cycle.crank_x=0.9").refused("reach")
    assert list(Path().iterdir()) == []


def test_inspect_puts_the_foot_on_the_pedal():
    rows = run("inspect", "paper", "--q3-deg", "-30,0,400", "--set", "cycle.crank_x=0.6", "--json").json["rows"]
    assert [row["q3_deg"] for row in rows] == [-30, 0, 400]
    for row in rows:
        assert row.keys() >= {"mu", "M", "C", "g", "force", "chi", "omega_chi"}
        hip, shank, q3 = row["q1"], row["q1"] + row["q2"], math.radians(row["q3_deg"])
        foot = 0.43 * math.cos(hip) + 0.5 * math.cos(shank), 0.43 * math.sin(hip) + 0.5 * math.sin(shank)
        assert foot == pytest.approx((0.6 + 0.17 * math.cos(q3), -0.1 + 0.17 * math.sin(q3)), abs=1e-12)


def test_inspect_prints_the_same_numbers_for_people():
    (row,) = run("inspect", "paper", "--q3-deg", "30", "--json").json["rows"]
    lines = run("inspect", "paper", "--q3-deg", "30").succeeded().stdout.splitlines()
    dynamics, allocation = ([float(cell) for cell in line.split()[1:]] for line in lines if line.startswith("30"))
    assert dynamics == pytest.approx([row[name] for name in ("q1", "q2", "M", "C", "g", "omega_chi")], rel=1e-4)
    assert allocation == pytest.approx(list(row["chi"].values()), rel=1e-4)


@pytest.mark.parametrize("angles", ["", "0;30", "nan", "0,,30"])
def test_inspect_refuses_what_are_no_angles(angles):
    run("inspect", "paper", "--q3-deg", angles).refused("--q3-deg", "such as 0,30,60")
