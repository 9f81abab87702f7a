"""How well `identify` fits synthetic coast-downs and motor-driven logs, and its time for a million rows."""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import fesgen

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))
from support.coasting import coast_down, logged, motor_driven
from support.isometric import write_log

CYCLES = 50


def coverage(motion, path):
    found = {}
    for seed in range(CYCLES):
        inertia, damping, load, zero, start = np.random.default_rng(seed).uniform(
            [2, 0.1, 0.3, -80, 0], [6, 0.4, 1.5, 80, 360]
        )
        truth = {"cycle.inertia": inertia, "cycle.damping": damping, "cycle.load": load}
        log = logged(
            *motion(truth | {"simulation.start_angle_deg": start}), zero_deg=zero, uneven=0.5, outliers=0.02, seed=seed
        )
        estimates = fesgen.identify(write_log(path, log), "standard").estimates
        for key, value in (truth | {"encoder.zero_deg": zero}).items():
            if item := estimates.get(key):
                error = abs(item.value - value) * (100 / value if key in truth else 1)
                found.setdefault(key, []).append((item.low <= value <= item.high, error))
    for key, rows in found.items():
        held, errors = np.array(rows).T
        unit = "%" if key in truth else "deg"
        print(
            f"{motion.__name__} {key}: held {held.sum():.0f} of {len(held)} determined; median error "
            f"{np.median(errors):.2f} {unit}, worst {errors.max():.2f}"
        )


def million_rows(path):
    """A spin-up and a coast-down, over and over."""
    times, angles = coast_down(push=4)
    repeats = np.arange(501)[:, None]
    log = logged((times[:-1:5] + 20 * repeats).ravel(), (angles[:-1:5] + np.ptp(angles) // 360 * 360 * repeats).ravel())
    write_log(path, {header: column[:1_000_000] for header, column in log.items()})
    start = time.perf_counter()
    found = fesgen.identify(path, "standard")
    print(f"A million rows: {time.perf_counter() - start:.1f} s", found.estimates)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        million_rows(Path(folder, "log.csv"))
        for motion in (coast_down, motor_driven):
            coverage(motion, Path(folder, "log.csv"))
