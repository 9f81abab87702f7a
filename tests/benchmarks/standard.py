"""The standard ride against MuJoCo, the latest release and OpenModelica, held to AVX2. About ten minutes.

The rounds alternate, so that drift hits all alike. Name parts to run only those:
rides, waits, release, memory, modelica.
"""

import os
import shlex
import shutil
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path
from unittest.mock import patch

import numpy as np
from against_modelica import against_openmodelica
from against_release import against_release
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

    return seconds(work, 1) / ride["simulation.duration"]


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
    for key, spread in (("rider.muscle.delay", 0.2), ("cycle.crank_x", 0.04), ("rider.height", 0.04)):
        jobs[f"A sweep of {key}"] = (partial(swept, STANDARD, key=key, spread=spread), {})
    jobs["A sweep on two cores: the defaults"] = (partial(swept, STANDARD, 256, min(2, worker_count(None))), {})
    times = {name: [] for name in jobs}
    for _ in range(6):
        for name, (job, environment) in jobs.items():
            with patch.dict(os.environ, environment):
                times[name].append(job())
    medians = {name: np.median(own[1:]) for name, own in times.items()}  # the first round builds
    for name, time in medians.items():
        show(f"{name}: {1 / time:,.0f} simulated s per s", medians["MuJoCo, 1 ms"] / time, "times MuJoCo")


def waits():
    """The commands, in new processes: with an empty cache, and then with the one that this has filled."""
    session = {"controller.excitation": 0.6, "controller.adaptation.enabled": True, "simulation.duration": 180}
    logged = fesgen.simulate(STANDARD.with_values(session | {"rider.left_quadriceps.strength_scale": 0.6})).to_pandas()
    commands = [
        "simulate -o out",
        "identify ../log.csv --ride standard --set controller.adaptation.enabled=true -o fitted.toml",
        "tune fitted.toml -o tuned.toml",
        "build tuned.toml --target cortex-m4f --check -o firmware",
    ]
    times = {(cache, command): [] for cache in ("empty", "full") for command in commands}
    for _ in range(3):
        with tempfile.TemporaryDirectory() as scratch:
            logged.filter(regex="^time_s|encoder_count|pulse_width_us").to_csv(Path(scratch, "log.csv"), index=False)
            environment = os.environ | {"FESGEN_CACHE": str(Path(scratch, "cache")), "PYTHONDONTWRITEBYTECODE": ""}
            for (cache, command), own in times.items():
                Path(scratch, cache).mkdir(exist_ok=True)
                words = [sys.executable, "-m", "fesgen", *command.split()]
                options = {"cwd": Path(scratch, cache), "env": environment, "capture_output": True, "check": True}
                own.append(seconds(partial(subprocess.run, words, **options), 1))
    for (cache, command), own in times.items():
        show(f"fesgen {command.split()[0]}, with the cache {cache}", np.median(own), "s")


def memory():
    idle = min(in_new_process(SHORT_RUNS.format(8))[0] for _ in range(2))
    (few, _), (many, peak) = (in_new_process(SHORT_RUNS.format(count)) for count in (10_000, 100_000))
    show(f"100,000 short runs in {many:.1f} s, against 10,000", (many - idle) / (few - idle), "times as long")
    show("100,000 short runs", peak, "MB")


PARTS = {"rides": rides, "waits": waits, "release": against_release, "memory": memory, "modelica": against_openmodelica}

if __name__ == "__main__":
    os.environ["FESGEN_SIMD"] = "avx2" if "AVX2" in processor.features() else "portable"
    print(f"Instructions: {processor.instruction_set().name}")
    for part in sys.argv[1:] or PARTS:
        PARTS[part]()
