"""Fits three-minute excited rides of seeded riders, with an imperfect encoder. About ten minutes on two cores.

Name parts to run only those: same, different, hour.
"""

import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
from measure import in_new_process, show
from support.excited import BELIEVED, LARGE, excited, logged, strength_key, true_values, unknown_rider, written

import fesgen
from fesgen.anatomy import CHANNELS

RIDERS = range(100, 150)  # the fit was written on the first six seeds
DELAY = "rider.muscle.delay"


def heavier_or_lighter(seed):
    factor = 1.1 if seed % 2 else 0.9
    return {
        key: factor * BELIEVED[key]
        for part in ("thigh", "shank")
        for key in (f"rider.{part}.mass", f"rider.{part}.inertia")
    }


def fitted(seed, changes):
    truth = unknown_rider(seed) | changes
    with tempfile.TemporaryDirectory() as folder:
        log = written(logged(excited(truth)), Path(folder) / "ride.csv")
        began = time.perf_counter()
        try:
            found = fesgen.identify(log, BELIEVED)
        except fesgen.FesgenError as error:
            return print(f"  Rider {seed} is refused: {str(error).partition(': ')[2]}")
        seconds = time.perf_counter() - began
        return true_values(truth), found.estimates, seconds, fesgen.replay(log, found.ride).unseen


def campaign(title, changes, seeds=RIDERS):
    with ProcessPoolExecutor(2) as pool:
        fits = list(filter(None, pool.map(fitted, seeds, map(changes, seeds))))
    print(f"{title}, {len(fits)} of {len(seeds)} riders fitted")

    def error(key, truth, estimates):
        if key not in estimates:
            return np.inf
        return (
            estimates[key].value - truth[key]
            if key in (DELAY, "encoder.zero_deg")
            else estimates[key].value / truth[key] - 1
        )

    groups = {
        group: [strength_key(name) for name in CHANNELS if name.endswith(group)]
        for group in ("gluteals", "hamstrings", "quadriceps", "gastrocnemius")
    }
    for label, keys in (
        groups | {key: [key] for key in fits[0][0] if "right" not in key and "left" not in key}
    ).items():
        errors = np.array([error(key, *fit[:2]) for fit in fits for key in keys])
        held = [fit[1][key].low <= fit[0][key] <= fit[1][key].high for fit in fits for key in keys if key in fit[1]]
        known = errors[np.isfinite(errors)] if held else [np.nan]
        print(
            f"  {label:<26} determined {len(held):>3} of {len(errors)}; median {np.median(known):+.3g}, median size "
            f"{np.median(np.abs(known)):.3g}, worst {np.max(np.abs(known)):.3g}; intervals hold {sum(held)}"
        )
    good = [
        all(abs(error(strength_key(name), *fit[:2])) < 0.1 for name in LARGE) and abs(error(DELAY, *fit[:2])) < 0.015
        for fit in fits
    ]
    show("  with all six large channels within 10 %, the delay within 15 ms", sum(good))
    show("  the slowest fit", max(fit[2] for fit in fits), "s")
    unseen = np.array([list(fit[3].values()) for fit in fits])
    print(
        "  replay where it was not fitted, median rpm:",
        dict(zip(fits[0][3], np.median(unseen, axis=0).round(2).tolist(), strict=True)),
    )
    show("  in which the model beats the mean and the mean by angle", (unseen[:, 0] < unseen[:, 1:3].min(axis=1)).sum())
    show("  in which the model beats all three baselines", (unseen[:, 0] < unseen[:, 1:].min(axis=1)).sum())


def same():
    campaign("The fitted model is the true one", lambda seed: {})


def different():
    campaign("Ding's muscle, and legs 10 % off", lambda seed: {"rider.muscle.kind": "ding"} | heavier_or_lighter(seed))
    campaign("Legs 10 % off", heavier_or_lighter, RIDERS[:10])


def hour():
    truth = unknown_rider(RIDERS[0]) | {"simulation.record_interval": 0.002}
    half_rate = logged(excited(truth, 3600))  # the most that a simulation records; the readings between are the same
    columns = {name: np.repeat(values, 2) for name, values in half_rate.items()}
    columns["time_s"] += 0.001 * (np.arange(len(columns["time_s"])) % 2)
    with tempfile.TemporaryDirectory() as folder:
        log = written(columns, Path(folder) / "hour.csv")
        code = f"print(fesgen.identify({str(log)!r}, 'standard').estimates[{DELAY!r}], file=__import__('sys').stderr)"
        seconds, peak = in_new_process(code)
        print(f"An hour at 1 kHz, {log.stat().st_size / 1e6:.0f} MB, with a true delay of {truth[DELAY]:.4f} s")
    show("  read and fitted in", seconds, "s")
    show("  with at most", peak, "MB")


if __name__ == "__main__":
    for part in sys.argv[1:] or ("same", "different", "hour"):
        globals()[part]()
