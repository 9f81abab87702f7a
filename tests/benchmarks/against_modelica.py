"""OpenModelica on the exported plant, at the loosest tolerance that is as accurate as fesgen. Part of standard.py.

Both run the plant alone, without a controller. The error is the cadence's largest, against
fesgen's unapproximated run at 0.05 ms.
"""

import re
import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np
from measure import seconds, show
from support.openmodelica import read_result, simulated

import fesgen

DURATION, INTERVALS = 10.0, 100
TOLERANCES = 10.0 ** -np.arange(6, 14)
FAST = {"simulation.start_cadence_rpm": 50}
CASES = {
    "the standard plant, stimulated": (
        fesgen.load("standard").with_values(FAST | {"cycle.motor.torque": 10, "cycle.motor.cadence_rpm": 50}),
        {"right_quadriceps_pulse_width_us": 200, "left_hamstrings_pulse_width_us": 200},
    ),
    "the bare mechanics, coasting": (
        fesgen.load("paper").with_values(
            FAST | {"rider.passive.kind": "none", "cycle.load": 0, "cycle.damping": 0, "cycle.inertia": 3}
        ),
        {},
    ),
}


def against_openmodelica():
    if not shutil.which("omc"):
        return print("OpenModelica is not installed.")
    for name, (ride, inputs) in CASES.items():
        with tempfile.TemporaryDirectory() as folder:
            compare(name, ride.with_values({"simulation.step": 0.005, "controller.period": 0.01}), inputs, Path(folder))


def compare(name, ride, inputs, folder):
    model, options = fesgen.compile_model(ride), {"inputs": inputs, "record": ["cycle.cadence"], "record_interval": 0.1}
    true = fesgen.integrate(model, DURATION, step=5e-5, **options)["cycle.cadence"]

    def own(duration):
        return fesgen.integrate(model, duration, step=0.005, approximate=True, **options)["cycle.cadence"]

    own_error = abs(own(DURATION) - true).max()
    # Like the other's, without the time to start.
    own_time = (seconds(lambda: own(1001 * DURATION)) - seconds(lambda: own(DURATION))) / 1000
    fesgen.build(ride, folder, target="modelica")
    simulated(folder, DURATION, INTERVALS, inputs=inputs, tolerance=1e-3, optimised=True)
    print(f"{name}: fesgen is off by {own_error:.1g} rad/s, at {DURATION / own_time:,.0f} simulated s per s")
    for tolerance in TOLERANCES:
        time = min(solver_seconds(folder, tolerance) for _ in range(2))
        error = abs(read_result(folder, DURATION, INTERVALS)["cycle.cadence"] - true).max()
        show(f"  OpenModelica at {tolerance:.0e}: off by {error:.1g}", time / own_time, "times as long")
        if error <= 1.5 * own_error:
            return


def solver_seconds(folder, tolerance):
    """By its own statistics, without its start and its writing of results."""
    command = ["./Run", "-noEventEmit", "-lv=LOG_STATS", f"-tolerance={tolerance}"]
    said = subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=600, check=True).stdout
    spent = {part: float(time) for time, part in re.findall(r"([\d.e+-]+)s +\[ *[\d.]+%\] +(.+)", said)}
    return spent["total"] - sum(
        spent[part] for part in ("pre-initialization", "initialization", "creating output-file")
    )
