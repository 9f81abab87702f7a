"""Bad rides exit with 2, name the cause and the remedy, and leave nothing behind."""

from pathlib import Path

import pytest
from support.cli import run, sets

# The leg is 0.93 m long and the crank 0.17 m. With the axle level with the hip, the pedal is farthest at 90°.
CASES = {
    "too far": ({"cycle.crank_x": 0.8, "cycle.crank_y": 0}, "by 40.0 mm", "crank angle 90°", "Move the crank closer"),
    "too far below": ({"cycle.crank_x": 0, "cycle.crank_y": -0.8}, "by 40.0 mm", "crank angle 180°", "closer"),
    "too near": ({"cycle.crank_x": 0.2, "cycle.crank_y": 0}, "reach by 41.8 mm", "angle 270°", "Move the crank away"),
    "locked knee": ({"cycle.crank_x": 0.76, "cycle.crank_y": 0}, "knee locks straight at crank angle 90°", "closer"),
    "no tangent": ({"rider.strength.gluteus": 0, "rider.strength.hamstrings_long": 0}, "no tangent force", "strength"),
    "unknown key": ({"rider.thigh.lenght": 0.4}, "Unknown key", "Did you mean rider.thigh.length?"),
    "misplaced key": ({"cadence_rpm": 40}, "Unknown key", "Did you mean target.cadence_rpm?"),
    "nan mass": ({"rider.thigh.mass": "nan"}, "rider.thigh.mass is nan", "must be"),
    "infinite mass": ({"rider.mass": "inf"}, "rider.mass is inf", "must be"),
    "negative mass": ({"rider.shank.mass": -4.6}, "rider.shank.mass is -4.6", "must be"),
    "centimetres": ({"rider.thigh.length": 43}, "rider.thigh.length is 43", "centimetres, write 0.43"),
    "height in centimetres": ({"rider.height": 175}, "centimetres, write 1.75"),
    "negative centimetres": ({"cycle.crank_y": -10}, "centimetres, write -0.1"),
    "millimetres": ({"cycle.crank_length": 170}, "millimetres, write 0.17"),
    "nothing to judge": ({"simulation.settle": 60, "simulation.duration": 9}, "simulation.settle", "ride longer"),
    "endless": ({"simulation.step": 1e-7, "simulation.duration": 1000}, "limit", "lengthen simulation.step"),
}


@pytest.mark.parametrize("command", ["simulate", "inspect"])
@pytest.mark.parametrize("case", CASES)
def test_as_a_setting(command, case):
    values, *phrases = CASES[case]
    outcome = run(command, "paper", *sets(values), "--json").refused(*phrases)
    assert outcome.json["error"] in outcome.stderr
    assert list(Path().iterdir()) == []


@pytest.mark.parametrize("case", CASES)
def test_in_a_file(case):
    values, *phrases = CASES[case]
    values = {"model": "'paper'", "rider.thigh.length": 0.43, "rider.shank.length": 0.5} | values
    Path("ride.toml").write_text("".join(f"{key} = {value}\n" for key, value in values.items()))
    assert run("simulate", "ride.toml").refused(*phrases).stdout == ""


def test_a_setting_may_mend_a_file():
    Path("ride.toml").write_text("model = 'paper'\ncycle.crank_x = 0.9\n")
    run("inspect", "ride.toml").refused("ride.toml", "reach")
    run("inspect", "ride.toml", "--set", "cycle.crank_x=0.68").succeeded()


def test_a_setting_needs_a_value():
    run("simulate", "paper", "--set", "cycle.load").refused("KEY=VALUE")


def test_a_folder_is_no_ride():
    run("simulate", ".").refused("Cannot read")


@pytest.mark.parametrize(
    ("source", "phrase"),
    [("x = (\n", "mine.py, line 1"), ("\n1 / 0\n", "mine.py, line 2: ZeroDivisionError"), ("", "no class Plant")],
)
def test_a_fault_in_a_users_model_is_told_without_a_traceback(source, phrase):
    Path("mine.py").write_text(source)
    run("simulate", "paper", "--set", "model=mine.py").refused(phrase)
