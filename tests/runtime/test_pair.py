"""Any plant with any controller, with no ride file; and the knee, which has no cycle."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy.signal import cont2discrete
from support.c import STRICT, numbers_from
from support.cli import run
from support.tools import require

import fesgen
from fesgen.library import Cycle, Inertia, Leg, MonoArticular, TorqueSource
from fesgen.modeling import Block, Component, Eq, Input, Output, Parameter, Variable, connect, der


class Wheel(Component):
    torque = Input(unit="N.m", doc="from the controller")
    load = Input(unit="N.m", default=0, doc="against it")
    speed = Output(unit="rad/s", start=0.0, doc="of the wheel")
    inertia = Parameter(0.5, unit="kg.m2", min=0.01, doc="of the wheel")

    def equations(self):
        yield Eq(self.inertia * der(self.speed), self.torque - self.load - 0.2 * self.speed)


class Governor(Block):
    speed, target = Input(unit="rad/s", doc="measured"), Input(unit="rad/s", min=-50, max=50, doc="wanted")
    torque = Output(unit="N.m", min=-100, max=100, doc="for the motor")
    gain = Parameter(2.0, unit="N.m.s/rad", min=0, doc="on the error")

    def step(self):
        self.require("too_fast", self.speed < 20, "the wheel passed 20 rad/s")
        self.torque = self.gain * (self.target - self.speed)


PAIR = fesgen.Pair(Wheel(), Governor(), duration=2, period=0.05, inputs={"target": 3}, record_interval=0.05)


@pytest.mark.parametrize("stepping", [{}, {"tolerance": 1e-13, "step": 0.05}])
def test_it_is_the_sampled_system_of_the_textbook(stepping):
    changed = replace(PAIR, **stepping, inputs={"target": lambda t: 3 + np.sin(4 * t), "load": 0.7})
    result = fesgen.simulate(replace(changed, values={"inertia": 0.8, "controller.gain": 5}))
    (a,), (b,), *_ = cont2discrete((np.array([[-0.2 / 0.8]]), np.array([[1 / 0.8]]), np.eye(1), np.zeros((1, 1))), 0.05)
    speeds = [0.0]
    for time in result["time_s"][:-1]:
        speeds.append(a[0] * speeds[-1] + b[0] * (5 * (3 + math.sin(4 * time) - speeds[-1]) - 0.7))
    assert result["speed"] == pytest.approx(speeds, abs=1e-10)
    assert result.columns == ("time_s", "speed", "target", "load", "torque", "faults") and result.failure is None
    assert [axes.get_ylabel() for axes in result.plot().axes] == ["rad/s", "N.m"]


@pytest.mark.parametrize(
    "load",
    [
        np.sin,
        math.sin,
        lambda t: math.sin(t) if t >= 0 else 0,
        (np.linspace(0, 9, 90_001), np.sin(np.linspace(0, 9, 90_001))),
    ],
)
def test_a_trajectory_in_any_form_is_followed_to_second_order(load):
    result = fesgen.integrate(fesgen.compile_model(Wheel()), 9, inputs={"load": load}, record=["speed", "load"])
    t, rate = result["time_s"], 0.4
    exact = -2 / (1 + rate**2) * (rate * np.sin(t) - np.cos(t) + np.exp(-rate * t))
    assert result["speed"] == pytest.approx(exact, abs=1e-6) and result["load"] == pytest.approx(np.sin(t), abs=1e-8)


def test_a_fault_ends_the_run_with_its_name_unless_it_is_to_go_on():
    fast = replace(PAIR, inputs={"target": 40}, record_interval=0)
    failure = fesgen.simulate(fast).failure
    assert failure.code == "too_fast" and "its outputs" in failure.reason and "passed 20 rad/s" in failure.reason
    coasting = fesgen.simulate(replace(fast, stop_at_fault=False))
    after = coasting["time_s"] >= failure.time_s
    assert coasting.failure is None and not coasting["torque"][after].any()
    assert coasting["speed"][-1] == pytest.approx(coasting["speed"][after][0] * math.exp(-0.4 * (2 - failure.time_s)))


class Misspelt(Governor):
    torque = Output(unit="N.m", safe=None, doc="only reported")
    torque_nm = Output(unit="N.m", min=-1, max=1, doc="for the motor")

    def step(self):
        self.torque = self.torque_nm = 0


class Renamed(Wheel):
    load = Input(unit="N.m", doc="with no default")


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"inputs": {}}, "Nothing feeds the controller's input target"),
        ({"inputs": {"targt": 1}}, "Did you mean target"),
        ({"inputs": {"target": 1, "torque": 1}}, "the controller determines it"),
        ({"inputs": {"target": 1, "speed": 1}}, "the plant determines it"),
        ({"inputs": {"target": 60}}, "-50 to 50"),
        ({"inputs": {"target": lambda t: 100 * t}}, "At 0.5005 s, target is 50.05"),
        ({"inputs": {"target": lambda t: t * np.nan}}, "target is nan"),
        ({"inputs": {"target": lambda t: "fast"}}, "one number for each time"),
        ({"inputs": {"target": ([0, 1], [3, 3])}}, "covers 0 to 1 s"),
        ({"inputs": {"target": ([0, 2, 1], [3, 3, 3])}}, "must rise"),
        ({"inputs": {"target": ([0, 2], [3])}}, "as many values as times"),
        ({"inputs": {"target": [[0, 3], [2, 3]]}}, r"\(times, values\)"),
        ({"inputs": {"target": "3"}}, "Give a number"),
        ({"values": {"gain": 1}}, "Did you mean controller.gain"),
        ({"values": {"inertia": 0}}, "at least 0.01"),
        ({"period": 1e-4}, "no shorter than the step"),
        ({"duration": 1e9}, "steps long"),
        ({"precision": "half"}, "double"),
        ({"plant": Wheel}, "instance of a Component"),
        ({"controller": Wheel()}, "instance of a Block"),
        ({"plant": Renamed()}, "Nothing feeds the plant's input load"),
        ({"controller": Misspelt()}, "output torque_nm reaches nothing"),
    ],
)
def test_what_is_wrong_with_a_pair_is_named(changes, words):
    with pytest.raises(fesgen.FesgenError, match=words):
        fesgen.simulate(replace(PAIR, **changes))


MISNAMED = """
import fesgen
from fesgen.modeling import Input, Output
paper = fesgen.load_model("paper")

class Controller(paper.Controller):
    motor_torque = Output(unit="N.m", doc="command")

    def step(self):
        super().step()
        self.motor_torque = 2.0

class Plant(paper.Plant):
    motor_torque_nm = Input(unit="N.m", doc="command")
"""


def test_a_ride_names_both_loose_ends_with_each_other(tmp_path):
    (tmp_path / "own.py").write_text(MISNAMED)
    output, unfed = fesgen.ride_notes(fesgen.load("paper").with_values({"model": tmp_path / "own.py"}))
    assert "motor_torque reaches nothing" in output and "Did you mean motor_torque_nm?" in output
    assert "input motor_torque_nm" in unfed and "Did you mean motor_torque?" in unfed


TWO_MOTORS = r"""
#include <stdio.h>
#include "fes.h"
int main(void) {
    fes_state state; fes_input in = {0}; fes_output out;
    fes_init(&state, &fes_default_params);
    in.demand = 3;
    fes_step(&state, &fes_default_params, &in, &out);
    printf("%d %g %g ", FES_CHANNELS, (double)out.torque[FES_FRONT], (double)out.torque[FES_REAR]);
    printf("%g\n", (double)out.valve);
    printf("%d ", (int)fes_step(&state, NULL, &in, &out));
    printf("%g\n", (double)out.valve);
    return 0;
}
"""


def test_a_block_alone_gives_the_channels_and_fields_of_its_c(tmp_path):
    class TwoMotors(Block):
        output_channels = ("front", "rear")
        demand = Input(unit="N.m", doc="of both")
        front_torque, rear_torque = (Output(unit="N.m", min=0, max=most, doc="of a motor") for most in (2, 9))
        valve = Output(unit="1", min=0, max=1, safe=1, doc="open when all is off")

        def step(self):
            self.front_torque, self.rear_torque, self.valve = self.demand, 2 * self.demand, 0.25

    fesgen.build(TwoMotors(), tmp_path / "c")
    assert numbers_from(TWO_MOTORS, tmp_path, tmp_path / "c", flags=STRICT) == [2, 2, 6, 0.25, 4, 1]
    text = "".join(path.read_text() for path in (tmp_path / "c").glob("*/*.[ch]")).lower()
    assert not any(word in text for word in ("quadriceps", "cadence", "crank", "cycl"))


def test_a_pair_passes_the_check_and_a_block_alone_cannot_be_checked(tmp_path):
    require("qemu-system-arm")
    assert fesgen.build(PAIR, tmp_path, target="cortex-m4f", check=True).check["passed"]
    with pytest.raises(fesgen.FesgenError, match="needs a plant"):
        fesgen.build(Governor(), tmp_path, target="cortex-m4f", check=True)


def test_a_leg_and_a_cycle_need_no_ride():
    class OneLeg(Component):
        drive = Input(unit="1", doc="of the quadriceps")
        angle = Variable(unit="rad", doc="of the crank")

        def __init__(self):
            super().__init__()
            self.cycle = Cycle(inertia=1.0, start_angle_deg=20)
            self.leg = Leg(
                thigh_length=0.42875, shank_length=0.49875, muscles={"vasti": MonoArticular("vasti", strength=9)}
            )
            self.push, self.extra = TorqueSource(), Inertia(inertia=2.0)

        def equations(self):
            yield connect(self.cycle.seat, self.leg.pelvis)
            yield connect(self.leg.foot, self.cycle.right_pedal)
            yield connect(self.cycle.crank, self.extra.shaft, self.push.shaft)
            yield Eq(self.push.torque, 0)
            yield Eq(self.angle, self.cycle.crank_angle)
            for group, drive in self.leg.drives.items():
                yield Eq(drive, self.drive * (group == "quadriceps"))

    bare = fesgen.compile_model(OneLeg())
    values = {"rider.legs": 1, "simulation.start_angle_deg": 20, "rider.strength.vasti": 9}
    ridden = fesgen.compile_model(fesgen.load("standard").with_values(values))
    accelerations = []
    for model, name in ((bare, "drive"), (ridden, "right_quadriceps_external_drive")):
        p = model.parameter_vector()
        u = [float(each == name) for each in model.inputs]
        accelerations.append(float(model.rhs(0, *model.initial(p), u, p)[model.states.index("cycle.cadence")]))
    assert accelerations[0] == pytest.approx(accelerations[1], rel=0.01) and accelerations[0] > 0.5


def test_the_knee_follows_its_target_within_the_rides_ceiling(tmp_path):
    data = run("simulate", "knee", "--report", "-o", tmp_path, "--json").succeeded().json
    log = np.genfromtxt(tmp_path / "ride.csv", delimiter=",", names=True)
    judged = log[log["time_s"] >= 10]
    assert data["notes"] == [] and data["angle_error_rms_deg"] < 4 and judged["angle_deg"].max() > 45
    assert data["angle_error_rms_deg"] == pytest.approx(
        np.sqrt(np.mean((judged["target_deg"] - judged["angle_deg"]) ** 2)), rel=0.01
    )
    capped = fesgen.simulate(fesgen.load("knee").with_values({"stimulation.max_pulse_width_us": 150}))
    assert capped["pulse_width_us"].max() == 150 and capped["angle_deg"].max() < 30
    assert "Knee extension" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_the_knee_stops_before_it_is_straight():
    failure = fesgen.simulate(fesgen.load("knee").with_values({"parameters.controller.highest_deg": 30})).failure
    assert failure.code == "over_extension"


def test_the_knee_builds_as_checked_firmware(tmp_path):
    require("qemu-system-arm")
    data = run("build", "knee", "--target", "cortex-m4f", "--check", "-o", tmp_path, "--json").succeeded().json
    assert data["check"]["passed"] and data["notes"] == [] and data["sizes"]["double_routines"] == []


def test_the_knee_can_be_swept_and_its_file_offers_no_cycling_keys(tmp_path):
    runs = fesgen.sweep("knee", {"parameters.quadriceps.strength": [5, 40]})
    assert runs["angle_error_rms_deg"][0] > 2 * runs["angle_error_rms_deg"][1]
    run("init", tmp_path / "mine.toml", "--from", "knee").succeeded()
    text = Path(tmp_path / "mine.toml").read_text(encoding="utf-8")
    assert "rise_rate_us_per_s" in text and "crank" not in text


@pytest.mark.parametrize(
    "command",
    ["inspect", "plot", "stability", "calibrate", "ride --device emulator", "identify --plan"],
)
def test_a_command_that_needs_a_cycle_says_so(command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run(*command.split(), "knee").refused("needs a rider on a cycle")
