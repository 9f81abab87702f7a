"""The firmware's equations as C: what they compute, and how they read."""

import cProfile
import ctypes
import pstats
import random
import re

import casadi as ca
import numpy as np
import pytest
from support.c import STRICT, call, stepped
from support.tools import ROOT, require

from fesgen.codegen.controller import ControllerCode
from fesgen.codegen.operations import indexed
from fesgen.codegen.printer import Printer
from fesgen.codegen.rendering import render
from fesgen.compiler.outline import Observer
from fesgen.compiler.tracing import trace
from fesgen.modeling import Block, Input, Memory, Output, Parameter, Table

# Each is exactly rounded, so C and CasADi must agree to the last bit.
UNARY = [ca.fabs, ca.floor, ca.sign, ca.logic_not, lambda x: -x, lambda x: x * x, lambda x: 2 * x, lambda x: 1 / x]
BINARY = [ca.plus, ca.minus, ca.times, ca.rdivide] * 3 + [ca.lt, ca.le, ca.eq, ca.ne, ca.logic_and, ca.logic_or]
NAMES = ["x", "int", "floorf", "lesser", "linux", "NAN", "in", "out", "t1", "x_2", "_", "größe", "9", "a" * 90, "*/"]


def random_step(seed):
    """A function of 4 numbers, and an outline that scatters its values over sections under awkward names."""
    chance, x, observer = random.Random(seed), ca.SX.sym("x", 4), Observer()
    values = [*ca.vertsplit(x), ca.SX(-1.5), ca.SX(0.1)]
    for _ in range(150):
        a, b, c = (chance.choice(values[-6:] if chance.random() < 0.5 else values) for _ in range(3))
        values.append(chance.choice([chance.choice(UNARY)(a), ca.if_else(a, b, c), *[chance.choice(BINARY)(a, b)] * 3]))
    for value in chance.sample(values, 25):
        observer.note(chance.choice(["", "a", "a.b", "c"]), chance.choice(NAMES), value)
    return ca.Function("f", [x], [ca.cse(ca.vertcat(*chance.sample(values, 30)))]), observer.outline([x])


@pytest.mark.parametrize("compiler", ["gcc", "clang"])
def test_random_expressions_give_casadis_numbers_whatever_the_outline(compiler, tmp_path):
    steps = [random_step(seed) for seed in range(40)]
    (tmp_path / "operations.h").write_text(render("controller/operations.h", real="double"))
    text = '#include <math.h>\n#include "operations.h"\n'
    for index, (function, outline) in enumerate(steps):
        body = Printer(function, [indexed("in", 4)], [indexed("out", 30)], "double").body(outline)
        text += f"void f{index}(const double *in, double *out)\n{{\n{body}\n}}\n"
    (tmp_path / "all.c").write_text(text)
    call(require(compiler), *STRICT, "-O1", "-shared", "-fPIC", "all.c", "-o", "all.so", "-lm", cwd=tmp_path)
    library, found, finite = ctypes.CDLL(str(tmp_path / "all.so")), np.zeros(30), []
    for index, (function, _) in enumerate(steps):
        for point in np.random.default_rng(index).choice([0, 1, -1, 0.1, 0.3, -2.7, 5.9, 1e3 / 7], (20, 4)):
            library[f"f{index}"](*(ctypes.c_void_p(array.ctypes.data) for array in (point, found)))
            np.testing.assert_array_equal(found, function(point).full().ravel(), f"seed {index} at {point}")
            finite += np.isfinite(found).tolist()
    assert np.mean(finite) > 0.5


class Lag(Block):
    """Smooths */ #error a docstring got out /* the signal??/"""

    share = Parameter(0.25, unit="1", doc="of the way in each step")
    value = Memory(unit="V", doc="the smoothed signal")

    def follow(self, signal):
        distance = signal - self.value
        self.value += self.share * distance
        return self.value


class Alarm(Block):
    def __init__(self):
        super().__init__()
        self.lag = Lag()

    def watch(self, signal):
        excess = self.lag.follow(signal) - 3
        self.require("too_high", excess < 0, "the mean passed 3 V")
        self.require("is_zero", ca.logic_not(signal == 0))


class Amplifier(Block):
    given = Input(unit="V", doc="the signal")
    sent = Output(unit="V", min=-9, max=9, doc="the amplified signal")

    def __init__(self):
        super().__init__()
        self.alarm, self.smoother = Alarm(), Lag()

    def step(self):
        smooth = self.smoother.follow(self.given)
        self.alarm.watch(smooth)
        self.sent = 3 * smooth


def sections_of(text):
    parts = re.split(r"/\* ==== ([\w.]*\w)", text)
    return list(zip(parts[1::2], parts[2::2], strict=True))


def equations(block):
    return ControllerCode(trace(block).block, "fes", "single").sources()["src/fes_math.h"]


def test_each_block_has_a_section_in_the_order_of_the_signal_with_its_own_names():
    sections = sections_of(equations(Amplifier()))
    stage = ["output_stage.checks", "output_stage.latch", "output_stage.sent"]
    assert [path for path, _ in sections] == ["smoother", "alarm.lag", "alarm", "Amplifier", *stage, "The"]
    text = dict(sections)
    assert "const float smoother_distance = in->given - last->smoother.value;" in text["smoother"]
    assert (
        "next->alarm.lag.value = last->alarm.lag.value + params->alarm.lag.share * lag_distance;" in text["alarm.lag"]
    )
    assert "alarm_excess = next->alarm.lag.value - 3.0f;" in text["alarm"]
    assert "passes_too_high_check = alarm_excess < 0.0f;" in text["alarm"]
    assert "Raises FES_FAULT_TOO_HIGH unless passes_too_high_check." in text["alarm"]
    assert "fails_is_zero_check = next->smoother.value == 0.0f;" in text["alarm"]
    assert "Raises FES_FAULT_IS_ZERO if fails_is_zero_check." in text["alarm"]
    assert "(float)FES_FAULT_TOO_HIGH" in text["output_stage.latch"]


def test_the_standard_firmware_names_every_fault_where_it_is_raised_and_where_it_is_latched():
    faults = set(re.findall(r"#define (FES_FAULT_\w+)", (ROOT / "generated/include/fes.h").read_text()))
    text = (ROOT / "generated/src/fes_math.h").read_text()
    assert len(faults) >= 12
    assert set(re.findall(r"Raises (\w+)", text)) == faults
    assert set(re.findall(r"FES_FAULT_\w+", dict(sections_of(text))["output_stage.latch"])) == faults


def test_a_docstring_stays_a_comment(tmp_path):
    assert stepped(Amplifier(), "in.given = 2; STEP(); SHOW(out.sent);", tmp_path) == [1.5]
    assert "a docstring got out" in (tmp_path / "c/src/fes_math.h").read_text()


def test_a_table_is_written_only_after_it_has_been_read(tmp_path):
    class Swap(Block):
        first, second = (Output(unit="1", min=0, max=9, doc="an entry") for _ in range(2))

        def __init__(self):
            super().__init__()
            self.table = Table(2, unit="1", doc="two entries", start=[4, 7])

        def step(self):
            self.first, self.second = self.table.read(0), self.table.read(1)
            self.table.write(0, self.second)
            self.table.write(1, self.first)

    assert stepped(Swap(), "STEP(); SHOW(out.first); SHOW(out.second);" * 2, tmp_path) == [4, 7, 7, 4]


def test_the_model_hash_follows_the_equations_and_not_their_local_names():
    class Renamed(Amplifier):
        """With another description."""

        gain = 3

        def step(self):
            mean = self.smoother.follow(self.given)
            self.alarm.watch(mean)
            self.sent = self.gain * mean

    louder = Renamed()
    louder.gain = 4
    one, same, other = (ControllerCode(trace(x).block, "fes", "single").hash for x in (Amplifier(), Renamed(), louder))
    assert one == same != other


def test_a_profiler_changes_nothing_and_keeps_running():
    def afterwards():
        pass

    with cProfile.Profile() as profile:
        text = equations(Amplifier())
        afterwards()
    assert text == equations(Amplifier())
    assert "afterwards" in pstats.Stats(profile).get_stats_profile().func_profiles
