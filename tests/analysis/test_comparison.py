"""`fesgen compare`."""

from pathlib import Path

import pytest
from support.cli import run, sets

import fesgen

pytestmark = pytest.mark.thorough  # a comparison compiles eight simulators
SHORT = {"simulation.duration": 60}


@pytest.fixture(scope="module")
def found(tmp_path_factory):
    return run("compare", "standard", "--json", "-o", tmp_path_factory.mktemp("trade"), *sets(SHORT)).succeeded().json


def row(found, allocation, law="rise"):
    return next(row for row in found["rows"] if (row["allocation"], row["controller"]) == (allocation, law))


def test_every_pair_rides_at_the_same_cadence_and_power(found):
    assert len({(row["allocation"], row["controller"]) for row in found["rows"]}) == 17
    assert found["notes"] == []
    for each in found["rows"]:
        assert abs(each["cadence_error_mean_rpm"]) < 0.5 and each["mean_power_w"] == pytest.approx(10, rel=0.03)


def test_a_row_is_the_ride_with_those_keys_set(found):
    changes = SHORT | {"controller.allocation": "windows", "controller.kind": "pid"}
    summary = fesgen.simulate(fesgen.load("standard").with_values(changes)).summary
    figures = {key: value for key, value in row(found, "windows", "pid").items() if key in summary}
    assert len(figures) == 8 and figures == {key: summary[key] for key in figures}


def test_the_papers_allocation_wins_on_direction_and_loses_on_dose_and_fatigue(found):
    tangent = row(found, "tangent")
    for other in (row(found, "optimal"), row(found, "windows")):
        assert tangent["force_direction_efficiency"] > other["force_direction_efficiency"] + 0.1
        assert tangent["stimulation_dose"] > 1.5 * other["stimulation_dose"]
        assert tangent["final_fitness"] < other["final_fitness"]


def test_the_whole_turn_methods_lower_the_error(found):
    plain = row(found, "optimal")
    for better in (row(found, "dynamic"), row(found, "optimal", "rise + learning")):
        assert better["cadence_error_rms_rpm"] < 0.95 * plain["cadence_error_rms_rpm"]
    assert [each["learning"] for each in found["rows"]] == [False] * 12 + [True] * 5


def test_the_adaptation_needs_the_least_charge(found):
    assert min(found["rows"], key=lambda each: each["charge_rate_uc_per_s"])["allocation"] == "adaptive"


def test_the_picture_has_each_row_at_its_figures(found):
    (file,) = found["files"]
    assert Path(file).read_bytes().startswith(b"\x89PNG")
    failed = found["rows"][0] | {"controller": "$x", "charge_rate_uc_per_s": None}
    points = fesgen.plot_comparison({"rows": [*found["rows"], failed]}).axes[0].lines
    assert [tuple(point.get_xydata()[0]) for point in points] == [
        (each["charge_rate_uc_per_s"], each["cadence_error_rms_rpm"]) for each in found["rows"]
    ]


def test_it_exits_1_and_gives_no_figures_when_nothing_can_ride():
    outcome = run("compare", "standard", "--json", *sets(SHORT | {"cycle.load": 40}))
    assert outcome.code == 1 and len(outcome.json["notes"]) == 17
    assert all(row["failure"] and row["stimulation_dose"] is None for row in outcome.json["rows"])
