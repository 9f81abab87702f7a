"""Fits three-minute excited rides of seeded riders with unlike channels: for docs/validation.md.

FOLDER holds a rider that fesgen's model does not describe, as in adaptation.py. The fit was written on seeds below 100.
"""

import argparse
import re
import tempfile
import time
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
from adaptation import ADAPTS, SMOOTHNESS, WINDOWS, Outside
from measure import in_new_process, show
from support.excited import BELIEVED, excited, logged, true_values, unknown_rider, unlike_channels, written

import fesgen

ZERO, INERTIA, BALANCE = "encoder.zero_deg", "cycle.inertia", "left_over_right"
FREEWHEEL = "cycle.freewheel"


def legs_off(seed):
    factor = 1.1 if seed % 2 else 0.9
    keys = [f"rider.{part}.{name}" for part in ("thigh", "shank") for name in ("mass", "inertia")]
    return {key: factor * BELIEVED[key] for key in keys}


def fitted(changes, seed):
    truth = unknown_rider(seed) | changes(seed)
    with tempfile.TemporaryDirectory() as folder:
        try:
            log = written(logged(excited(truth)), Path(folder) / "ride.csv")
            known = BELIEVED.with_values({FREEWHEEL: truth.get(FREEWHEEL, False)})
            began = time.perf_counter()
            found = fesgen.identify(log, known)
        except (AssertionError, fesgen.FesgenError) as error:
            return print(f"  Rider {seed} fails the ride, or is refused: {error}")
        seconds = time.perf_counter() - began
        return true_values(truth), found.estimates, seconds, fesgen.replay(log, found.ride).unseen, found.notes


def campaign(title, changes, seeds):
    with ProcessPoolExecutor(2) as pool:
        fits = list(filter(None, pool.map(partial(fitted, changes), seeds)))
    print(f"{title}: {len(fits)} of {len(seeds)} riders fitted")
    show_estimates([fit[:2] for fit in fits])
    verdicts = Counter(verdict(true[BALANCE], notes) for true, *_, notes in fits)
    print(*(f"  {count} {words}" for words, count in sorted(verdicts.items())), sep="\n")
    show("  a fit takes, in the median", np.median([fit[2] for fit in fits]), "s")
    unseen = np.array([list(fit[3].values()) for fit in fits])
    print("  replay where it was not fitted:", *(f"{n} {x:.2f}" for n, x in zip(fits[0][3], np.median(unseen, 0))))  # noqa: B905
    show("  in which the model beats all three baselines", (unseen[:, 0] < unseen[:, 1:].min(axis=1)).sum())


def verdict(balance, notes):
    said = re.search("The (left|right) leg (.*? weaker)", " ".join(notes))
    told = f"the {'weaker' if (said[1] == 'left') == (balance < 1) else 'STRONGER'} {said[2]}" if said else "no note"
    return f"with legs that differ by {'less than ' * bool(0.75 < balance < 1 / 0.75)}a quarter: {told}"


def show_estimates(fits):
    """Errors and half widths are in per cent, but in their own unit for the zero, the delay and the thresholds."""
    rows = {}
    for true, estimates in fits:
        for key, value in true.items():
            label = key.rpartition(".")[2] if key.endswith("_us") else key.replace("right_", "").replace("left_", "")
            own = rows.setdefault(BALANCE if key == BALANCE else label, [])
            if item := estimates.get(key):
                scale = 1 if key.endswith(("_deg", "delay", "_us")) else 100 / value
                half = (item.high - item.low) / 2
                own.append((scale * (item.value - value), scale * half, item.low <= value <= item.high))
    print("| Value | Given | Error: median, median size, worst | Half interval | Held |")
    for label, own in rows.items():
        errors, halves, held = np.array(own or [[np.nan] * 3]).T
        sizes = f"{np.median(errors):+.3g}, {np.median(abs(errors)):.3g}, {abs(errors).max():.3g}"
        print(f"| {label} | {len(own)} | {sizes} | {np.median(halves):.3g} | {held.mean():.0%} |", flush=True)
    show("  of all intervals, those that hold the truth", 100 * np.mean([x[2] for r in rows.values() for x in r]), "%")


def unlike_and_off(seed):
    return unlike_channels(seed) | legs_off(seed)


def freewheeling(seed):
    return unlike_channels(seed) | {FREEWHEEL: True}


def dings(seed):
    return {"rider.muscle.kind": "ding"} | legs_off(seed)


def own(given):
    campaign("Unlike channels", unlike_channels, range(given.seed, given.seed + (given.count or 100)))


def other_forms(given):
    seeds = range(given.seed + 100, given.seed + 100 + (given.count or 12))
    campaign("Unlike channels, and legs 10 % off", unlike_and_off, seeds)
    campaign("Unlike channels, and a freewheel", freewheeling, seeds)
    campaign("Ding's muscle, and legs 10 % off", dings, seeds)


def outside_rider(given, seed):
    """The lab's way: an excited ride with the adaptation, the fit, and new firmware."""
    body, folder = Outside(given.folder, "gait2392", seed), tempfile.TemporaryDirectory()
    truth, path = body.rider.make(seed), partial(Path, folder.name)
    path("ride.toml").write_text(body.rider.ride_file(truth))
    known = fesgen.load(path("ride.toml"))

    def ridden(ride, log=None, **changes):
        fesgen.build(ride, firmware := tempfile.mkdtemp(dir=folder.name), target="source")
        found = body.rider.ride(firmware, truth | changes, 180, log=log and path(log))
        return found["error_rpm"], found["charge_us"], found["fault"]

    ridden(first := known.with_values(ADAPTS | {"controller.excitation": 0.6}), "log.csv")
    try:
        found = fesgen.identify(path("log.csv"), first)
    except fesgen.FesgenError as error:
        return print(f"  Rider {seed} is refused: {error}")
    figures = {"windows": ridden(known.with_values(WINDOWS))}
    for weight in (0.5, 0.75):
        figures[f"adaptation at {weight}"] = ridden(known.with_values(ADAPTS | {SMOOTHNESS: weight}))
        figures[f"  after the fit, {weight}"] = ridden(found.ride.with_values({SMOOTHNESS: weight}), f"{weight}.csv")
    ridden(found.ride.with_values({"controller.excitation": 0.6}), "fresh.csv", start_angle_deg=0.0)
    errors = {}
    for name, log in (("an ordinary ride", "0.5.csv"), ("an excited ride", "fresh.csv")):
        replayed = fesgen.replay(path(log), found.ride)
        model = np.nanmean((replayed["model_rpm"] - replayed["measured_rpm"]) ** 2) ** 0.5
        errors[name] = model, *list(replayed.seen.values())[1:3]
    return {INERTIA: truth["inertia"], ZERO: truth["encoder_offset_deg"]}, found.estimates, figures, errors


def outside(given):
    seeds = range(given.seed, given.seed + (given.count or 32))
    with ProcessPoolExecutor(2) as pool:
        fits = list(filter(None, pool.map(partial(outside_rider, given), seeds)))
    print(f"Outside riders: {len(fits)} of {len(seeds)} fitted")
    show_estimates([fit[:2] for fit in fits])
    figures = {name: np.array([fit[2][name] for fit in fits]) for name in fits[0][2]}
    print("| Controller | Faults | Error, over windows': median, worst | Charge | Less error, less charge than above |")
    windows = before = figures["windows"]
    for name, own in figures.items():
        ratios = (own[:, :2] / windows[:, :2])[(own[:, 2] == 0) & (windows[:, 2] == 0)]
        cells = " | ".join(f"{np.median(column):.3f}, {column.max():.2f}" for column in ratios.T)
        print(f"| {name} | {(own[:, 2] > 0).sum()} | {cells} | {(own < before)[:, :2].sum(axis=0)} |")
        before = own
    for name in fits[0][3]:
        model, *others = np.transpose([fit[3][name] for fit in fits])
        print(f"  replay of {name}: {np.median(model):.2f} rpm, worst {model.max():.2f}")
        print("    the mean, and the mean by angle:", np.median(others, axis=1).round(2))


def hour(given):
    truth = unknown_rider(given.seed) | {"simulation.record_interval": 0.002}
    half_rate = logged(excited(truth, 3600))  # the most that a simulation records; the readings between are the same
    columns = {name: np.repeat(values, 2) for name, values in half_rate.items()}
    columns["time_s"] += 0.001 * (np.arange(len(columns["time_s"])) % 2)
    with tempfile.TemporaryDirectory() as folder:
        log = written(columns, Path(folder) / "hour.csv")
        delay = f"fesgen.identify({str(log)!r}, 'standard').estimates['rider.muscle.delay'].value"
        seconds, peak = in_new_process(f"assert abs({delay} - {truth['rider.muscle.delay']}) < 0.01")
        print(f"An hour at 1 kHz, {log.stat().st_size / 1e6:.0f} MB")
    show("  read and fitted in", seconds, "s")
    show("  with at most", peak, "MB")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (own, other_forms, outside, hour)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, nargs="?")
    parser.add_argument("--part", choices=parts, action="append")
    parser.add_argument("--seed", type=int, default=3000)
    parser.add_argument("--count", type=int)
    arguments = parser.parse_args()
    for name in arguments.part or [name for name in parts if arguments.folder or name != "outside"]:
        parts[name](arguments)
