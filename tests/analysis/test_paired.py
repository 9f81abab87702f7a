"""Controllers compared over a population, against closed forms and SciPy's own paired test."""

import csv
from pathlib import Path

import numpy as np
import pytest
from scipy import stats
from support.cli import run
from support.riders import standard

import fesgen
from fesgen import FesgenError
from fesgen.analysis.paired import _of_proportions

WHEEL = """
from fesgen.modeling import *

class Scorecard(Component):
    speed = Input(unit="rad/s", doc="true")
    speed_error = Output(unit="rad/s", doc="at the end")

    def equations(self):
        yield Eq(self.speed_error, 3 - self.speed)

class Plant(Component):
    torque = Input(unit="N.m", doc="from the controller")
    speed = Output(unit="rad/s", start=0.0, doc="of the wheel")
    drag = Parameter(2.0, unit="N.m.s/rad", min=0, doc="of the wheel")

    def __init__(self):
        super().__init__()
        self.scorecard = Scorecard()

    def equations(self):
        yield Eq(0.05 * der(self.speed), self.torque - self.drag * self.speed)
        yield Eq(self.scorecard.speed, self.speed)
        yield Assert(self.speed < 2.5, "the wheel was too fast")

class Controller(Block):
    speed = Input(unit="rad/s", doc="measured")
    torque = Output(unit="N.m", min=0, max=100, doc="for the motor")
    gain = Parameter(1.0, unit="N.m.s/rad", min=0, doc="on the error")

    def step(self):
        self.torque = self.gain * (3 - self.speed)
"""
DRAGS = np.array([0.5, 0.7, 1, 2, 3, 5])


@pytest.fixture(autouse=True)
def rides(tmp_path, monkeypatch):
    """The error is 3 drag / (drag + gain), and the wheel is too fast if the gain is over 5 times the drag."""
    monkeypatch.chdir(tmp_path)
    Path("wheel.py").write_text(WHEEL, encoding="utf-8")
    ride = fesgen.load("wheel.py").with_values({"simulation": {"duration": 1, "settle": 0}, "controller.period": 0.002})
    return {"soft": ride, "stiff": ride.with_values({"parameters.controller.gain": 4})}


def test_differences_are_paired_and_failures_are_counted(rides):
    stepped = {"python": lambda: lambda readings: {"torque": 4 * (3 - readings["speed"])}}
    found = fesgen.compare(rides, riders={"parameters.drag": DRAGS}, stepped=stepped)
    soft, stiff = (3 * DRAGS / (DRAGS + gain) for gain in (1, 4))
    assert [(row["riders"], row["failed"]) for row in found.rows] == [(6, 0), (6, 2), (6, 2)]
    assert found.runs["speed_error"] == pytest.approx([*soft, *[np.nan, np.nan, *stiff[2:]] * 2], nan_ok=True)
    interval = stats.ttest_rel(stiff[2:], soft[2:]).confidence_interval()
    for failed, error in (found.differences[:2], found.differences[2:]):
        assert (error["pairs"], error["lower_for"], failed["pairs"]) == (4, 4, 6)
        assert (error["low"], error["high"]) == pytest.approx(interval) and failed["difference"] == pytest.approx(1 / 3)
    turned = fesgen.compare(dict(reversed(rides.items())), riders={"parameters.drag": DRAGS})
    assert turned.differences[1]["lower_for"] == 2 and len(found.to_pandas()) == 18 and "stiff" in repr(found)
    assert [text.get_text() for text in found.plot().axes[0].texts] == ["2 failed"] * 2


@pytest.mark.parametrize("shares", [(0.02, 0.0), (0.2, 0.05), (0.1, 0.1)])
def test_the_interval_of_the_failures_holds_the_true_difference(shares):
    draws = np.random.default_rng(0).multinomial(60, [*shares, 1 - sum(shares)], 2000)
    low, high = np.transpose([_of_proportions(more, fewer, 60) for more, fewer, _ in draws])
    assert (
        np.mean((low <= shares[0] - shares[1]) & (shares[0] - shares[1] <= high)) > 0.93
        and np.median(high - low) < 0.27
    )


def test_the_command_keeps_labels_as_text_and_counts_a_refused_rider(rides):
    for name, ride in rides.items():
        ride.save(f"{name}.toml")
    Path("riders.csv").write_text("name;rider;parameters.drag\n=1+1;a;2,5\n$x^;b;-1\nz;c;3\n")
    done = run("compare", "soft.toml", "stiff.toml", "--table", "riders.csv", "--json").succeeded().json
    assert [row["failed"] for row in done["rows"]] == [1, 1] and "refused" in done["notes"][-1]
    runs, differences = (list(csv.DictReader(Path(name).read_text().splitlines())) for name in done["files"][:2])
    assert (runs[0]["name"], runs[1]["failure_code"], differences[1]["pairs"]) == ("'=1+1", "refused", "2")
    run("compare", "soft.toml", "stiff.toml", "--table", "riders.csv", "--riders", 3).refused("not both")


@pytest.mark.thorough
def test_one_ride_meets_fesgens_controllers_on_riders_and_seeds_that_a_single_ride_repeats():
    ride = standard({"controller.kind": "pid", "encoder.flaws.noise_deg": 0.3, "target.changes": [[40, 40]]}, 60)
    found = fesgen.compare(ride, riders=4)
    assert [row["controller"] for row in found.rows] == ["pid (own)", "rise", "sliding_mode", "windows", "adaptive"]
    rider = {key: own[5].item() for key, own in found.runs.items() if "." in key} | {"controller.kind": "rise"}
    alone = fesgen.simulate(ride.with_values(rider | {"simulation.seed": int(rider["simulation.seed"])}))
    assert found.runs["work_error_rms_rpm"][5] == pytest.approx(alone.summary["work_error_rms_rpm"], rel=1e-3)
    assert len(set(found.runs["simulation.seed"])) == 4 and "work phases" in repr(found)


def test_rides_that_differ_in_more_than_the_controller_get_a_note(rides):
    rides["stiff"] = rides["stiff"].with_values({"simulation.duration": 2})
    assert "differ in simulation.duration" in fesgen.compare(rides, riders={"parameters.drag": [2, 3]}).notes[0]


@pytest.mark.parametrize(
    ("options", "phrase"),
    [
        ({"riders": 1}, "2 to 100,000"),
        ({"riders": 5}, "all alike"),
        ({"riders": 2.5}, "dictionary"),
        ({"riders": {"parameters.dreg": [1]}}, "soft: .*dreg"),
        ({"stepped": {"a": print}}, "needs riders"),
        ({"riders": {"parameters.drag": [1]}, "stepped": {"soft": print}}, "name of its own"),
        ({"riders": {"parameters.drag": [1]}, "stepped": {"a": dict}}, "must return a controller"),
    ],
)
def test_a_mistake_is_named(rides, options, phrase):
    with pytest.raises(FesgenError, match=phrase):
        fesgen.compare(rides, **options)
