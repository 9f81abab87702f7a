"""Rides and sweeps against the same in the latest release, as ratios of medians. Part of standard.py."""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from measure import show

ROOT, RELEASE = Path(__file__).resolve().parents[2], "7ecc1d1"
TIMES = """
import fesgen, json, timeit

def ride(values):
    changed = fesgen.load("standard").with_values(values)
    return lambda: fesgen.simulate(changed)

fine = fesgen.load("standard").with_values({"simulation.step": 0.001})
jobs = {
    "The defaults": ride({}),
    "At 1 ms": ride({"simulation.step": 0.001}),
    "A sweep at 1 ms": lambda: fesgen.sweep(fine, {"cycle.load": [0.5 + i / 32 for i in range(16)]}, workers=1),
    "A flawed encoder": ride({"encoder.flaws": {"rate_hz": 50, "latency": 0.02, "noise_deg": 0.2}}),
    "A freewheel": ride({"cycle.freewheel": True}),
    "A light cycle": ride({"cycle.inertia": 0.5}),
}
times = {name: timeit.repeat(job, "import gc; gc.enable()", number=1, repeat=4)[1:] for name, job in jobs.items()}
print(json.dumps(times))
"""


def times_in(source, cache):
    own = os.environ | {"PYTHONPATH": str(source), "FESGEN_CACHE": str(cache)}
    return json.loads(subprocess.check_output([sys.executable, "-c", TIMES], cwd=source, env=own))


def against_release():
    with tempfile.TemporaryDirectory() as released, tempfile.TemporaryDirectory() as cache:
        archive = subprocess.check_output(["git", "archive", RELEASE], cwd=ROOT)
        subprocess.run(["tar", "-x"], cwd=released, input=archive, check=True)
        rounds = [[times_in(source, cache) for source in (released, ROOT)] for _ in range(5)]
    for name in rounds[0][0]:
        then, now = (np.median([pair[side][name] for pair in rounds]) for side in (0, 1))
        show(f"{name}: {now:.3g} s, and {then:.3g} s at {RELEASE}", then / now, "times as fast")
