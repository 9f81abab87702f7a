"""`tune` and `compare` for models without a cycle: the knee, and a user's own."""

import math
from pathlib import Path

import pytest
from scipy.stats import uniform
from support.cli import run

import fesgen

WHEEL = """
import casadi as ca
from fesgen.modeling import *

class Scorecard(Component):
    speed = Input(unit="rad/s", doc="true")
    speed_error, final_speed = (Output(unit="rad/s", doc="at the end") for _ in range(2))

    def equations(self):
        yield Eq(self.speed_error, self.speed - 3)
        yield Eq(self.final_speed, self.speed)

class Plant(Component):
    torque = Input(unit="N.m", doc="from the controller")
    speed = Output(unit="rad/s", start=0.0, doc="of the wheel")
    drag = Parameter(2.0, unit="N.m.s/rad", min=0, doc="of the wheel")
    inertia = Parameter(0.1, unit="kg.m2", min=0, doc="of the wheel")

    def __init__(self):
        super().__init__()
        self.scorecard = Scorecard()

    def equations(self):
        yield Eq(self.inertia * der(self.speed), self.torque - self.drag * self.speed)
        yield Eq(self.scorecard.speed, self.speed)

class Controller(Block):
    speed = Input(unit="rad/s", doc="measured")
    torque = Output(unit="N.m", min=-100, max=100, doc="for the motor")
    gain = Parameter(1.0, unit="N.m.s/rad", min=0, doc="on the error")
    bias = Parameter(2.0, unit="N.m", min=0, doc="against the drag")
    fastest = Parameter(20.0, unit="rad/s", min=0, doc="a limit")

    def step(self):
        self.require("too_fast", self.speed < self.fastest, "the wheel was too fast")
        self.torque = self.bias + self.gain * (3 - self.speed)
"""
LAW = """
from fesgen.library import Law
from fesgen.modeling import Parameter

class UserLaw(Law):
    stiffness = Parameter(0.05, unit="1/rad", min=0, doc="on the angle's error")

    def effort(self, tracking):
        return self.stiffness * tracking.position_error
"""
KNEE = fesgen.load("knee").with_values({"simulation.duration": 20, "simulation.step": 0.005})
ERROR, GAIN = "angle_error_rms_deg", "parameters.controller.gain"


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def wheel(old="", new=""):
    """Its final speed is (bias + 3 gain) / (drag + gain)."""
    assert old in WHEEL
    Path("wheel.py").write_text(WHEEL.replace(old, new), encoding="utf-8")
    text = 'model = "wheel.py"\ncontroller.period = 0.002\n[simulation]\nduration = 1\nsettle = 0\n'
    Path("wheel.toml").write_text(text, encoding="utf-8")
    return "wheel.toml"


def listing(names):
    return wheel("class Controller(Block):", f"class Controller(Block):\n    tuned = {names!r}")


def test_the_tuned_knee_does_better_and_keeps_its_limits():
    found = fesgen.tune(KNEE, generations=3, workers=1, vary={"parameters.tissue.damping": uniform(0.15, 1.38)})
    names = {key.removeprefix("parameters.controller.") for key in found.changes}
    assert names == {"holding_effort", "rate_gain", "law.alpha1", "law.alpha2", "law.ks", "law.beta"}
    assert found.after["angle_error_p95_deg"] < 0.9 * found.before["angle_error_p95_deg"]
    assert all(name in found.notes[0] for name in ("quadriceps.strength", "latency", "tissue.damping"))
    weak = {"parameters.tissue.damping": 0.2, "parameters.quadriceps.strength": 29}
    before, after = (fesgen.simulate(ride.with_values(weak)).summary[ERROR] for ride in (KNEE, found.ride))
    assert after < before and found.plot().axes[0].get_xlabel() == ERROR


def test_a_users_model_is_tuned_by_its_error_and_its_faults_limit_is_left_alone():
    outcome = run("tune", wheel(), "--generations", 4).succeeded()
    tuned = fesgen.load("tuned.toml")
    assert tuned[GAIN] > 9 and [key for key in tuned if key.startswith("parameters.")] == [GAIN]
    assert "the ride's own numbers" in outcome.stdout and "undefined" not in outcome.stdout
    assert "exact numbers" in outcome.stderr


def test_varied_riders_are_judged_by_the_worst_and_a_signed_error_by_its_size():
    vary = ["--vary", "parameters.drag=1,3", "--generations", 8]
    data = run("tune", listing(("bias",)), *vary, "--json").succeeded().json
    # The errors are (bias - 3) / 2 and (bias - 9) / 4, which are alike in size at 5.
    assert data["changes"] == {"parameters.controller.bias": pytest.approx(5, abs=0.1)}
    assert data["before"]["speed_error_p95"] == pytest.approx(7 / 4) and data["after"]["riders"] == 96
    assert data["before"]["final_speed"] == pytest.approx((5 / 2 + 5 / 4) / 2)


def test_another_figure_can_be_chosen():
    found = fesgen.tune(wheel(), generations=4, figure="final_speed")
    assert found.changes[GAIN] < 0.2 and found.after["final_speed_p95"] < found.before["final_speed_p95"]


@pytest.mark.parametrize(
    ("make", "options", "phrase"),
    [
        (lambda: wheel("self.scorecard", "self.other"), [], "a part named scorecard"),
        (lambda: wheel("speed_error", "miss"), [], "one of miss, final_speed"),
        (lambda: wheel("self.speed - 3", "ca.sqrt(self.speed - 3)"), [], "speed_error is undefined"),
        (wheel, ["--figure", "speed_eror"], "Did you mean speed_error?"),
        (wheel, ["--direction-price", 1], "needs a rider on a cycle"),
        (wheel, ["--vary", "cycle.load=1,2"], "cycle.load has no effect"),
        (wheel, ["--vary", "parameters.dreg=1,2"], "parameters.dreg"),
        (wheel, ["--set", f"{GAIN}=0"], "no gain to tune"),
        (lambda: listing(("gian",)), [], "Did you mean gain?"),
        (lambda: listing("gain"), [], "must be a tuple"),
        (lambda: listing(("gain",)), ["--set", f"{GAIN}=0"], "Start it above 0"),
    ],
)
def test_tune_says_what_is_missing(make, options, phrase):
    run("tune", make(), *options).refused(phrase)


def test_the_knees_laws_are_compared_and_the_rides_gains_go_to_its_own_law():
    Path("law.py").write_text(LAW, encoding="utf-8")
    ride = KNEE.with_values({"controller.kind": "law.py", "parameters.controller.law.stiffness": 0.01})
    found = fesgen.compare(ride)
    errors = {row["controller"]: row[ERROR] for row in found["rows"]}
    assert list(errors) == ["rise", "pid", "sliding_mode", "law.py"] and len(set(errors.values())) == 4
    assert errors["law.py"] == fesgen.simulate(ride).summary[ERROR] and max(errors.values()) < 5
    assert errors["rise"] == fesgen.simulate(KNEE).summary[ERROR] and "sliding_mode" in repr(found)
    assert [bar.get_width() for bar in found.plot().axes[0].patches] == list(errors.values())


def test_several_rides_are_compared_as_they_are():
    for name, values in {"stiff": {GAIN: 6}, "timid": {"parameters.controller.fastest": 1}}.items():
        fesgen.load(wheel()).with_values(values).save(f"{name}.toml")
    data = run("compare", "wheel.toml", "stiff.toml", "timid.toml", "-o", "out", "--json").succeeded().json
    assert [(row["ride"], row["final_speed"], row["failure_code"]) for row in data["rows"]] == [
        ("wheel.toml", pytest.approx(5 / 3), None),
        ("stiff.toml", pytest.approx(20 / 8), None),
        ("timid.toml", None, "too_fast"),
    ]
    assert data["notes"][-1].startswith("timid.toml: ") and Path("out/trade.png").exists()
    mixed = fesgen.compare({"wheel": "wheel.toml", "knee": KNEE})
    assert mixed["rows"][0][ERROR] is None and math.isfinite(mixed["rows"][1][ERROR])
    assert any("differ in simulation.duration" in note for note in mixed["notes"])


def test_compare_says_what_is_missing():
    outcome = run("compare", wheel()).succeeded()
    assert "own" in outcome.stdout and "does not use controller.kind" in outcome.stderr
    run("compare", "timid.toml", "knee").refused("no ride timid.toml")
    run("compare", wheel("self.scorecard", "self.other")).refused("a part named scorecard")
    for rides, phrase in (({}, "no ride to compare"), (["knee", "knee"], "in a dictionary")):
        with pytest.raises(fesgen.FesgenError, match=phrase):
            fesgen.compare(rides)
