"""Tables that a block reads and writes by index."""

import casadi as ca
import numpy as np
import pytest
from support.c import STRICT, numbers_from
from support.tools import require

import fesgen
from fesgen.modeling import Block, Component, Eq, Input, Output, PeriodicTable, Table, Variable, der

PERIOD, STEPS = 0.01, 300
WAVE = np.array([[-3.0, 1e-7], [5, 2e-7], [1, 3e-7], [0, 4e-7]])


class Idle(Component):
    level = Input(unit="1", doc="acts")
    total = Variable(unit="1", start=0.0, doc="its integral")

    def equations(self):
        yield Eq(der(self.total), self.level)


class Juggler(Block):
    """Writes twice, reads before and after, and follows an index that it finds in another table."""

    put, get, value = (Input(unit="1", doc="given") for _ in range(3))
    level = Output(unit="1", min=-1e6, max=1e6, doc="the entry at get, after the writes")
    before, chased, wave, tiny = (Output(unit="1", safe=None, doc="read") for _ in range(4))

    def __init__(self, length=16):
        super().__init__()
        self.entries = Table(length, unit="1", start=0.5, doc="written and read")
        self.links = Table(4, unit="1", start=[3, 0, 15, 99], doc="indices into the entries")
        self.shape = PeriodicTable(4, ("wave", "tiny"), values=WAVE, doc="read twice")

    def step(self):
        self.before = self.entries.read(self.get)
        self.entries.write(self.put, -1)
        self.entries.write(self.put, self.value + self.before)
        self.level = self.entries.read(self.get)
        self.chased = self.entries.read(self.links.read(self.get / 4))
        self.wave, self.tiny = self.shape.at(self.value)["wave"], self.shape.at(self.chased / 8)["tiny"]


def pair(block, **options):
    put, get, value = np.random.default_rng(0).uniform([[-3], [-3], [-2]], [[19], [19], [2]], (3, STEPS + 1)).round(2)
    get[::3] = put[::3]
    signals = {"put": put, "get": get, "value": value}
    inputs = {name: (np.arange(STEPS + 1) * PERIOD, values) for name, values in signals.items()}
    return fesgen.Pair(Idle(), block, duration=STEPS * PERIOD, period=PERIOD, step=PERIOD, inputs=inputs, **options)


@pytest.mark.parametrize("precision", ["double", "single"])
def test_it_does_what_a_list_does(precision):
    run, entries = fesgen.simulate(pair(Juggler(), precision=precision)), [0.5] * 16
    expected = []
    for put, get, value in zip(run["put"], run["get"], run["value"], strict=True):
        at, read = (int(np.clip(index, 0, 15)) for index in (put, get))
        before = entries[read]
        entries[at] = value + before
        chased = entries[min([3, 0, 15, 99][int(np.clip(get / 4, 0, 3))], 15)]
        wave, tiny = (np.interp(x, np.arange(4) / 4, WAVE[:, i], period=1) for i, x in enumerate((value, chased / 8)))
        expected.append([before, entries[read], chased, wave, 1e7 * tiny])
    found = np.column_stack([run["before"], run["level"], run["chased"], run["wave"], 1e7 * run["tiny"]])
    assert found == pytest.approx(np.array(expected), abs=1e-9 if precision == "double" else 1e-4)


def test_the_cost_of_a_step_does_not_grow_with_the_length(tmp_path):
    require("qemu-system-arm")
    short, long = (
        fesgen.build(pair(Juggler(length)), tmp_path / str(length), target="cortex-m4f", check=True)
        for length in (16, 4096)
    )
    assert short.check["passed"] and long.check["passed"] and long.sizes["state_bytes"] > 4 * 4096
    assert long.check["worst_step_instructions"] <= short.check["worst_step_instructions"] + 20
    assert long.check["stack_bytes"] <= short.check["stack_bytes"] + 16


WILD = r"""
#include <math.h>
#include <stdio.h>
#include "fes.h"
int main(void) {
    static const float wild[] = {NAN, INFINITY, -INFINITY, 1e30f, -1e30f, 15.999f, 16, -0.5f};
    static fes_state state; fes_output out;
    printf("%d\n", (int)fes_init(&state, &fes_default_params));
    for (int i = 0; i < 512; i++) {
        const fes_input in = {wild[i % 8], wild[i / 8 % 8], wild[i / 64]};
        fes_step(&state, &fes_default_params, &in, &out);
    }
    return 0;
}
"""


def test_init_accepts_any_table_that_builds_and_no_index_leaves_it(tmp_path):
    fesgen.build(Juggler(), tmp_path / "c", target="source")
    flags = [*STRICT, "-fsanitize=address,undefined,float-cast-overflow", "-fno-sanitize-recover=all"]
    assert numbers_from(WILD, tmp_path, tmp_path / "c", flags=flags) == [0]


DELAYED_LAW = """
import casadi as ca
from fesgen.library import Law
from fesgen.modeling import Memory, Parameter, Table

class UserLaw(Law):
    lag = Parameter(3, unit="1", doc="samples")
    place = Memory(unit="1", doc="in the ring")

    def __init__(self):
        super().__init__()
        self.ring = Table(64, unit="rad/s", doc="past errors")

    def effort(self, tracking):
        self.ring.write(self.place, tracking.cadence_error)
        late = self.ring.read(ca.fmod(self.place + 64 - self.lag, 64))
        self.place = ca.fmod(self.place + 1, 64)
        return 0.6 * late + 0.5 * tracking.position_error
"""


@pytest.mark.thorough
def test_each_lane_of_a_sweep_has_a_table_of_its_own(tmp_path):
    (tmp_path / "law.py").write_text(DELAYED_LAW)
    ride = fesgen.load("paper").with_values({"controller.kind": tmp_path / "law.py", "simulation.duration": 2})
    key, lags = "parameters.controller.law.lag", [0, 7, 63]
    swept = fesgen.sweep(ride, {key: lags})["cadence_error_rms_rpm"]
    single = [fesgen.simulate(ride.with_values({key: lag})).summary["cadence_error_rms_rpm"] for lag in lags]
    assert len(set(single)) == 3 and swept == pytest.approx(single, rel=1e-9)


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: Table(0, unit="1", doc="empty"), "1 to 65,536"),
        (lambda: Table(10**9, unit="1", doc="huge"), "1 to 65,536"),
        (lambda: Table(3, unit="1", doc="short", start=[1, 2]), "3 finite numbers"),
        (lambda: Table(3, unit="1", doc="vector").read(ca.SX.sym("x", 2)), "vector of 2"),
        (lambda: PeriodicTable(2, ("a",), doc="NaN", values=[[1], [np.nan]]), "2 × 1 finite"),
    ],
)
def test_a_wrong_table_is_refused(make, words):
    with pytest.raises(fesgen.FesgenError, match=words):
        make()
