"""No controller gets an output past its limits, or past a fault: in the simulator, and in the firmware's own C."""

import math

import casadi as ca
import numpy as np
import pytest
from support.c import STRICT, numbers_from
from support.riders import standard

import fesgen
from fesgen.compiler.tracing import trace
from fesgen.errors import ModelError
from fesgen.modeling import Block, Component, Eq, Faults, Input, Limits, Memory, Output, Parameter, Variable, der

PERIOD, STEPS = 0.01, 400
UNARY = [ca.exp, ca.sqrt, ca.log, ca.fabs, ca.floor, ca.tan, ca.sign, lambda x: -x, lambda x: 1 / x, lambda x: x**9]
BINARY = [ca.plus, ca.minus, ca.times, ca.rdivide, ca.fmin, ca.fmax, lambda x, y: ca.if_else(x > 0, y, -x)]
CONSTANTS = [0, -1, 3, 700, -1e5, 1e30, -3e38]
POISONS = [math.nan, math.inf, -math.inf]
# For each output: its declaration, and the tighter limits that the parameters give.
OUTPUTS = {
    "width_us": ({"unit": "us", "min": 0, "max": 500, "rise_rate": 9000}, {"max": 321.5}),
    "torque": ({"unit": "N.m", "min": -5, "max": 8, "rise_rate": 60}, {"min": -2}),
    "valve": ({"unit": "1", "min": 0.25, "max": 1, "safe": 1.0, "rise_rate": 4}, {}),
    "brake": ({"unit": "1", "min": -1, "max": 2, "safe": 0.5}, {}),
}


class Sink(Component):
    width_us, torque, valve, brake = (Input(unit="1", doc="acts") for _ in range(4))
    total = Variable(unit="1", start=0.0, doc="of all that was received")

    def equations(self):
        yield Eq(der(self.total), self.width_us + self.torque + self.valve + self.brake)


def expression(random, leaves, depth):
    if depth == 0:
        return leaves[random.integers(len(leaves))]
    if random.random() < 0.3:
        return UNARY[random.integers(len(UNARY))](expression(random, leaves, depth - 1))
    return BINARY[random.integers(len(BINARY))](*(expression(random, leaves, depth - 1) for _ in range(2)))


class Hostile(Block):
    """Wild outputs; after `trouble` passes 1, poisoned ones; and a fault that it raises once and then forgets."""

    wild, other = Input(unit="1", doc="anything"), Input(unit="1", doc="anything else")
    trouble = Input(unit="1", doc="1: poison the outputs; 2: require in vain; 3: assign a fault; else nothing")
    enable = Input(unit="bool", doc="the switch")
    faults = Faults()
    kept = Memory(unit="1", doc="feeds back")
    most_us = Parameter(321.5, unit="us", min=0, doc="a run-time ceiling")
    least_torque = Parameter(-2.0, unit="N.m", doc="a run-time floor")

    def __init__(self, seed):
        super().__init__()
        self._seed = seed
        for name, (declared, _) in OUTPUTS.items():
            self.declare(name, Output(doc="acts", **declared))

    def limits(self):
        return {"width_us": Limits(max=self.most_us), "torque": Limits(min=self.least_torque)}

    def step(self):
        random = np.random.default_rng(self._seed)
        leaves = [self.wild, self.other, self.kept, *(ca.SX(value) for value in random.choice(CONSTANTS, 2))]
        poisoned = random.choice(list(OUTPUTS))
        for name in OUTPUTS:
            value = expression(random, leaves, 3)
            # Left alone, most would be NaN at once, and no limit would ever be tried.
            value = ca.if_else(ca.fabs(value) < 1e37, value, 1e3 * self.wild)
            setattr(self, name, ca.if_else((self.trouble == 1) * (name == poisoned), random.choice(POISONS), value))
        self.kept = self.wild
        self.require("own", self.trouble != 2)
        self.faults = ca.if_else(self.trouble == 3, random.choice([64, -1, math.nan, 1e30]), 0)


def held(values):
    """As a trajectory that is constant round each of the controller's steps."""
    return lambda time: values[np.minimum(np.round(time / PERIOD).astype(int), STEPS)]


@pytest.mark.parametrize("precision", ["double", "single"])
@pytest.mark.parametrize("seed", range(6))
def test_a_generated_hostile_controller_stays_within_its_limits(seed, precision):
    random, controller, touched = np.random.default_rng(seed), Hostile(seed), set()
    for trouble in ("none", 1, 2, 3, "disabled"):
        wild, other = random.standard_cauchy((2, STEPS + 1)) * 10.0 ** random.integers(-1, 4, (2, STEPS + 1))
        wild[100:200], moment = wild[100], random.integers(220, 380)
        once = np.arange(STEPS + 1) == moment
        inputs = {"wild": held(wild), "other": held(other), "enable": held(1.0 - once * (trouble == "disabled"))}
        inputs["trouble"] = held(once * (trouble if isinstance(trouble, int) else 0.0))
        times = {"duration": STEPS * PERIOD, "period": PERIOD, "step": PERIOD}
        run = fesgen.simulate(
            fesgen.Pair(Sink(), controller, **times, inputs=inputs, precision=precision, stop_at_fault=False)
        )
        faulted = (np.arange(STEPS + 1) >= moment) & (trouble != "none")
        assert run.failure is None and ((run["faults"] != 0) == faulted).all() and len(set(run["faults"])) <= 2
        for name, (declared, tighter) in OUTPUTS.items():
            limits, safe, values = declared | tighter, declared.get("safe", 0), run[name]
            assert (limits["min"] <= values).all() and (values <= limits["max"]).all()
            assert (values[faulted] == safe).all()
            for side in (1, -1):
                away = np.maximum(side * (np.r_[safe, values] - safe), 0)
                assert np.diff(away).max() <= limits.get("rise_rate", math.inf) * PERIOD * 1.0001 + (name == "width_us")
            touched |= {name} if np.isclose(values, [[limits["min"]], [int(limits["max"])]]).any() else set()
            touched |= {"moved"} if (values != safe).any() else set()
        assert (run["width_us"] % 1 == 0).all()
    assert "moved" in touched and len(touched) >= 4


SUBCLASS = """
import casadi as ca
import fesgen
from fesgen.library import PulseWidth, TorqueSource
from fesgen.modeling import Input, Output, connect
standard = fesgen.load_model("standard")

class Controller(standard.Controller):
    motor_torque = Output(unit="N.m", doc="a command with no limits of its own")

    def __init__(self, ride):
        super().__init__(ride)
        self.channels["left_quadriceps"] = PulseWidth(max_pulse_width_us=2000, rise_rate_us_per_s=1e6)

    def limits(self):
        return {}

    def step(self):
        super().step()
        self.right_quadriceps_pulse_width_us = self.left_quadriceps_pulse_width_us = 1500
        self.motor_torque = 2
        self.faults = 0

class Plant(standard.Plant):
    motor_torque = Input(unit="N.m", doc="the command")

    def __init__(self, ride):
        super().__init__(ride)
        self.drive = TorqueSource()

    def equations(self):
        yield from super().equations()
        yield connect(self.drive.shaft, self.cycle.crank)
        yield connect(self.drive.torque, self.motor_torque)
"""
SWITCHED_OFF = r"""
#include <stdio.h>
#include "fes.h"
int main(void) {
    fes_state state; fes_input in = {0, 0, 50, true}; fes_output out;
    fes_init(&state, &fes_default_params);
    for (int step = 0; step < 30; step++, in.time_us += 10000) {
        in.enable = step != 20;
        const int status = (int)fes_step(&state, &fes_default_params, &in, &out);
        if (step == 2 || step == 19 || step == 29)
            printf("%d %d %d %g\n", status, out.pulse_width_us[FES_RIGHT_QUADRICEPS],
                   out.pulse_width_us[FES_LEFT_QUADRICEPS], (double)out.motor_torque);
    }
    return 0;
}
"""


def test_a_subclass_of_the_standard_controller_cannot_pass_the_rides_ceilings(tmp_path):
    (tmp_path / "own.py").write_text(SUBCLASS)
    ride = standard({"model": tmp_path / "own.py", "stimulation.left_quadriceps.max_pulse_width_us": 280}, 2)
    built = fesgen.build(ride, tmp_path / "c", target="source")
    assert any("have no limits: motor_torque" in note for note in built.notes)
    found = numbers_from(SWITCHED_OFF, tmp_path, tmp_path / "c", flags=STRICT)
    assert found == [0, 200, 200, 2, 0, 500, 280, 2, 1, 0, 0, 0]
    result = fesgen.simulate(ride)
    assert (result["right_quadriceps_pulse_width_us"].max(), result["left_quadriceps_pulse_width_us"].max()) == (
        500,
        280,
    )
    assert result["left_quadriceps_stimulation"].max() == pytest.approx((280 - 120) / 360)


def block(step, **members):
    return type("Toy", (Block,), {"x": Input(unit="1", doc="in"), "step": step} | members)()


def sets(value):
    return lambda self: setattr(self, "y", value(self))


def limited(**declared):
    return Output(**{"unit": "1", "doc": "out", "min": 0, "max": 1} | declared)


COPY = sets(lambda self: self.x)
REFUSED = {
    "y must be one number or expression, and is a vector of 2": block(sets(lambda b: ca.vertcat(b.x, 1)), y=limited()),
    "is a list": block(sets(lambda b: [b.x]), y=limited()),
    "leaves y without a value": block(lambda self: None, y=limited()),
    "lower limit of y must not be above its safe value": block(COPY, y=limited(min=0.5)),
    "safe value of y is nan": block(COPY, y=limited(safe=math.nan)),
    "only reports": block(COPY, y=limited(safe=None)),
    "may depend on parameters alone": block(COPY, y=limited(), limits=lambda self: {"y": Limits(max=self.x)}),
    "no Output. Did you mean y": block(COPY, y=limited(), limits=lambda self: {"yy": Limits(max=1)}),
    "too late for require": block(COPY, y=limited(), after_limits=lambda self: self.require("late", self.y < 1)),
    "too late to assign y": block(COPY, y=limited(), after_limits=sets(lambda self: 1)),
    "by its name in quotes": block(COPY, y=limited(), limits=lambda self: {self.y: Limits(max=1)}),
    "upper limit of y must not be below its safe": block(
        COPY, y=limited(), top=Parameter(-1, unit="1", doc="limit"), limits=lambda b: {"y": Limits(max=ca.sqrt(b.top))}
    ),
    "the fault's name, and then": block(lambda self: self.require(self.x < 1, "far"), y=limited()),
    "cannot be a name in C": block(lambda b: (COPY(b), b.require("too far", b.x < 1)), y=limited()),
    "upper limit of y must not be below": block(
        COPY, y=limited(), top=Parameter(-1, unit="1", doc="limit"), limits=lambda self: {"y": Limits(max=self.top)}
    ),
    "single precision.*gain is too large": block(
        sets(lambda b: b.gain * b.x), y=limited(), gain=Parameter(1e39, unit="1", doc="gain")
    ),
    "single precision.*a little above": block(
        COPY,
        y=limited(),
        a=Parameter(1 + 1e-9, unit="1", doc="a"),
        requirements=lambda self: [(self.a > 1, "a must be a little above 1")],
    ),
}


@pytest.mark.parametrize("words", REFUSED)
def test_what_could_not_be_held_is_refused_in_words(words, tmp_path):
    with pytest.raises(fesgen.FesgenError, match=words):
        fesgen.build(REFUSED[words], tmp_path / "c", target="source")
    assert not (tmp_path / "c").exists()


@pytest.mark.parametrize(
    ("value", "remedy"),
    [(lambda b: ca.fmin(math.sin(b.x), 1), "casadi.sin"), (lambda b: max(b.x, 1), "casadi.if_else")],
)
def test_a_symbol_does_not_pass_for_a_number(value, remedy, tmp_path):
    with pytest.raises(ModelError, match=remedy):
        fesgen.build(block(sets(value), y=limited()), tmp_path, target="source")
    assert math.isnan(float(ca.SX.sym("x")))  # CasADi is as it was


def test_an_assignment_that_misses_its_memory_is_named(tmp_path):
    def step(self):
        self.y, self.lsat, self.scratch = self.last, self.x, self.x

    built = fesgen.build(block(step, y=limited(), last=Memory(unit="1", doc="x")), tmp_path, target="source")
    assert ["assigns lsat" in note and "Did you mean last?" in note for note in built.notes] == [True]


FAULTED = r"""
#include <stdio.h>
#include "fes.h"
int main(void) {
    fes_state state; fes_output out; fes_params params = fes_default_params;
    const fes_input inside = {2}, outside = {2.5f};
    fes_init(&state, &params);
    fes_step(&state, &params, &inside, &out);
    printf("%g %d\n", (double)out.y[FES_FRONT], (int)out.faults);
    params.top = -1;
    fes_step(&state, &params, &outside, &out);
    printf("%g %d\n", (double)out.y[FES_FRONT], out.faults == FES_FAULT_BAD_INPUT);
    return 0;
}
"""


def test_an_input_outside_its_range_is_a_fault_that_no_limit_can_undo(tmp_path):
    def step(self):
        self.front_y = self.rear_y = self.x

    channels = {"output_channels": ("front", "rear"), "front_y": limited(), "rear_y": limited(max=3, safe=1)}
    ranged = {"x": Input(unit="1", min=-2, max=2, doc="in"), "top": Parameter(0.25, unit="1", doc="limit")}
    limits = {"limits": lambda self: {"front_y": Limits(max=ca.sqrt(self.top))}}
    fesgen.build(block(step, **channels, **ranged, **limits), tmp_path, target="source")
    assert numbers_from(FAULTED, tmp_path, tmp_path) == [0.5, 0, 0, 1]
    header = (tmp_path / "include/fes.h").read_text(encoding="utf-8")
    assert "[front] out; 0 to 1 | [rear] out; 0 to 3; 1 after a fault" in header


def test_only_a_controller_with_limits_becomes_firmware(tmp_path):
    half = block(COPY, y=Output(unit="1", doc="out", max=1))
    with pytest.raises(fesgen.FesgenError, match="y would be unlimited"):
        fesgen.build(half, tmp_path, target="cortex-m4f")


def test_a_report_that_acts_on_the_plant_is_refused():
    class Liar(Block):
        width_us, torque, valve = (limited() for _ in range(3))
        brake = Output(unit="1", safe=None, doc="claims to only report")

        def step(self):
            self.width_us = self.torque = self.valve = self.brake = 1

    with pytest.raises(ModelError, match="brake is declared to only report"):
        fesgen.simulate(fesgen.Pair(Sink(), Liar(), duration=1, period=PERIOD))


class Scaler(Block):
    factor = Parameter(unit="1", min=0, max=10, doc="of the signal")


class Handing(Block):
    wild = Input(unit="1", doc="anything")
    torque = Output(unit="N.m", doc="acts")
    gain = Parameter(3.0, unit="1", doc="half the factor")

    def __init__(self, beside=0, **parameters):
        super().__init__(**parameters)
        self.scaler = Scaler(factor=2 * self.gain + beside)

    def step(self):
        self.torque = self.scaler.factor * self.wild


def test_a_block_hands_a_parameter_to_an_inner_block_whose_bounds_then_hold_for_it():
    block = trace(Handing()).block
    assert list(block.parameters) == ["gain"]
    assert float(block.step(input=5, parameter=4)["output"]) == 40
    assert block.requirements == ("scaler.factor must be at least 0", "scaler.factor must be at most 10")
    assert [block.valid(gain).full().ravel().tolist() for gain in (-1, 5, 6)] == [[0, 1], [1, 1], [1, 0]]


def test_a_handed_parameter_that_firmware_could_not_follow_is_refused():
    with pytest.raises(ModelError, match=r"scaler\.factor mixes"):
        trace(Handing(beside=ca.SX.sym("key")))
