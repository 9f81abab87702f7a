"""The standard ride against MuJoCo, earlier commits and OpenModelica, held to AVX2. About ten minutes.

The rounds alternate, so that drift hits all alike. Name parts to run only those: rides, releases, memory, modelica.
"""

import os
import shlex
import shutil
import sys
from functools import partial
from unittest.mock import patch

import numpy as np
from against_modelica import against_openmodelica
from against_releases import against_releases
from engines import STEP, mujoco_step
from measure import in_new_process, seconds, show

import fesgen
from fesgen.codegen import processor
from fesgen.runtime.sweeps.workers import worker_count

STANDARD, MOTORISED = fesgen.load("standard"), fesgen.load("motorised")
AT_1_MS = STANDARD.with_values({"simulation.step": STEP})
ZIG = shlex.join([sys.executable, "-m", "ziglang", "cc"])
SHORT_RUNS = """
ride = fesgen.load("standard").with_values({{"simulation.duration": 0.5}})
runs = fesgen.sweep(ride, {{"cycle.load": [0.5 + i / {0} for i in range({0})]}})
assert not any(runs["failure"]) and len(runs.csv()) > {0}
"""


def single(ride):
    """Seconds per simulated second, of the whole call."""

    def work():
        assert fesgen.simulate(ride).failure is None

    return seconds(work, 2) / ride["simulation.duration"]


def swept(ride, riders=32, workers=1, key="rider.strength_scale", spread=0.2):
    """No two calls have the same riders, so none finds its patterns designed already."""

    def work():
        values = ride[key] * np.random.default_rng().uniform(1 - spread, 1 + spread, riders)
        assert not any(fesgen.sweep(ride, {key: values}, workers=workers)["failure"])

    return seconds(work, 1) / ride["simulation.duration"] / riders


def rides():
    cases = {
        "1 ms": (AT_1_MS, {}),
        "the defaults": (STANDARD, {}),
        "not approximated, 1 ms": (AT_1_MS.with_values({"simulation.approximate": False}), {}),
        "motorised, 1 ms": (MOTORISED.with_values({"simulation.step": STEP}), {}),
        "motorised, the defaults": (MOTORISED, {}),
        "Zig, 1 ms": (AT_1_MS, {"CC": ZIG}),
    }
    if shutil.which("clang"):
        cases["clang, 1 ms"] = (AT_1_MS, {"CC": "clang"})
    if "AVX512VL" in processor.features():
        cases["AVX-512, 1 ms"] = (AT_1_MS, {"FESGEN_SIMD": "avx512"})
    jobs = {"MuJoCo, 1 ms": (lambda: mujoco_step() / STEP, {})}
    for name, (ride, environment) in cases.items():
        jobs[f"One ride: {name}"] = (partial(single, ride), environment)
        jobs[f"A sweep: {name}"] = (partial(swept, ride), environment)
    for name, ride in (("1 ms", AT_1_MS), ("the defaults", STANDARD)):
        jobs[f"A sweep of the seat: {name}"] = (partial(swept, ride, key="cycle.crank_x", spread=0.04), {})
    jobs["A sweep on two cores: the defaults"] = (partial(swept, STANDARD, 256, min(2, worker_count(None))), {})
    best = dict.fromkeys(jobs, np.inf)
    for _ in range(6):
        for name, (job, environment) in jobs.items():
            with patch.dict(os.environ, environment):
                best[name] = min(best[name], job())
    for name, time in best.items():
        show(f"{name}: {1 / time:,.0f} simulated s per s", best["MuJoCo, 1 ms"] / time, "times MuJoCo")


def memory():
    idle = min(in_new_process(SHORT_RUNS.format(8))[0] for _ in range(2))
    (few, _), (many, peak) = (in_new_process(SHORT_RUNS.format(count)) for count in (10_000, 100_000))
    show(f"100,000 short runs in {many:.1f} s, against 10,000", (many - idle) / (few - idle), "times as long")
    show("100,000 short runs", peak, "MB")


PARTS = {"rides": rides, "releases": against_releases, "memory": memory, "modelica": against_openmodelica}

if __name__ == "__main__":
    os.environ["FESGEN_SIMD"] = "avx2" if "AVX2" in processor.features() else "portable"
    print(f"Instructions: {processor.instruction_set().name}")
    for part in sys.argv[1:] or PARTS:
        PARTS[part]()
