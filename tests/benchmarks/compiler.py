"""What the checks of a run cost, and how the time to compile grows with a model."""

import os
import re
import tempfile
from dataclasses import replace

import numpy as np
from measure import seconds, show

import fesgen
from fesgen.compiler import pipeline
from fesgen.compiler.stepping import Control, arrange
from fesgen.engine.compiling import Simulator
from fesgen.engine.session import Engine, Session
from fesgen.library import Inertia
from fesgen.modeling import Component, Eq, Flange, Initial, Parameter, connect
from fesgen.runtime.system import RideSystem


def unchecked(system, checked):
    """The same simulator without its measuring of errors, and with closed forms that are not looked at."""
    holds, pipeline._closure_holds = pipeline._closure_holds, lambda closure: replace(holds(closure), condition=1)
    model = pipeline.compile_flat(system.flat)
    pipeline._closure_holds = holds
    plain = Simulator.of(
        arrange(
            model,
            checked.loop.columns,
            checked.loop.summary,
            Control(system.controller, system.bind),
            system.approximate,
        )
    )
    text, count = re.subn(r"if \(sampled \|\| .*", "if (0)", plain.sources["src/fes_sim.c"])
    assert count == 1
    return Simulator(plain.loop, plain.sources | {"src/fes_sim.c": text})


def cost_of_the_checks(name, vectorised):
    system = RideSystem(fesgen.load(name).with_values({"simulation.duration": 100}))
    simulators = (checked := system.simulator(), unchecked(system, checked))
    engines, numbers = [Engine(one.loop, one.sources, vectorised) for one in simulators], system.numbers(system.model)
    times = [[seconds(lambda e=e: Session(e, numbers, system.clock).finish(), 1) for e in engines] for _ in range(15)]
    with_checks, without = np.min(times, axis=0)
    return 100 * (with_checks / without - 1)


class Link(Component):
    a = Flange()
    b = Flange()
    stiffness = Parameter(100.0, unit="N.m/rad", doc="between the two")

    def equations(self):
        yield Eq(self.a.tau + self.b.tau, 0)
        yield Eq(self.b.tau, self.stiffness * (self.b.phi - self.a.phi))


class Chain(Component):
    def __init__(self, count):
        super().__init__()
        self.wheels, self.links = [Inertia(inertia=1.0) for _ in range(count)], [Link() for _ in range(count - 1)]

    def equations(self):
        for left, link, right in zip(self.wheels, self.links, self.wheels[1:], strict=False):
            yield connect(left.shaft, link.a)
            yield connect(link.b, right.shaft)
        yield Initial(self.wheels[0].speed, 1)


def compile_times(count):
    with tempfile.TemporaryDirectory() as os.environ["FESGEN_CACHE"]:
        built = []
        in_python = seconds(
            lambda: built.append(Simulator.of(arrange(model := fesgen.compile_model(Chain(count)), model.states))), 1
        )
        return in_python, seconds(built[0].engine, 1)


if __name__ == "__main__":
    for name in ("standard", "upright", "sci", "paper", "knee"):
        for vectorised in (False, True):
            show(
                f"{name}, {'a sweep' if vectorised else 'one ride'}: the checks cost",
                cost_of_the_checks(name, vectorised),
                "%",
            )
    for count in (100, 1000):
        for part, time in zip(("Python", "the C compiler"), compile_times(count), strict=True):
            show(f"A chain of {count} inertias, in {part}", time, "s")
