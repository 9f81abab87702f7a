"""The guard against seeded riders, sensors and breakages: for docs/validation.md. All of it is synthetic."""

import argparse
import subprocess
import tempfile
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
from measure import show
from support import driven
from support.c import compile_program
from support.campaign import FAULTS, UNBROKEN, overshoots_rpm, ride_of, rigs, rows_of, trial
from support.riders import standard

import fesgen
from fesgen.runtime.sweeps.batch import Batch

CHUNK = 40  # rides in one batch


def healthy_chunk(columns):
    batch = Batch(ride_of(rows_of(columns)[0], 600))
    outcomes = batch.run({key: values.astype(float) for key, values in columns.items()})
    return list(
        zip(outcomes["failure_code"], outcomes["failure_time_s"], outcomes["cadence_error_rms_rpm"], strict=True)
    )


def healthy(pool, seed, count=1000):
    columns = rigs(count, seed)
    chunks = [{key: column[at : at + CHUNK] for key, column in columns.items()} for at in range(0, count, CHUNK)]
    rides = [ride for chunk in pool.map(healthy_chunk, chunks) for ride in chunk]
    for index, (code, time, _) in enumerate(rides):
        if code:
            print(f"Ride {index} was stopped by {code} at {time:g} s")
    ripple = np.array([ripple for code, _, ripple in rides if not code])
    show(f"Healthy ten-minute rides that were stopped, of {count}", count - len(ripple))
    show("Cadence error: median", np.median(ripple), "rpm RMS")
    show("Cadence error: largest", ripple.max(), "rpm RMS")
    show("Rides with more than 5 rpm RMS", (ripple > 5).sum())


def faults(pool, seed, count=200):
    print("| Fault | Caught | Stimulation after it, s: median, longest | Stopped by |")
    for fault in FAULTS:
        trials = list(pool.map(partial(trial, fault), rows_of(rigs(count, seed)), chunksize=10))
        bands = {fault: trials}
        if fault in ("dead", "flickering"):
            bands = {
                f"{fault}, above 25 rpm": [one for one in trials if one.cadence_rpm > 25],
                f"{fault}, slower": [one for one in trials if one.cadence_rpm <= 25],
            }
        for name, band in bands.items():
            caught = [one for one in band if one.fault not in (None, "too early")]
            times, stops = [one.stimulated for one in caught], dict(Counter(one.fault for one in band))
            print(f"| {name} | {len(caught)} of {len(band)} | {np.median(times):.2f}, {max(times):.2f} | {stops} |")


def healthy_driven(pool, seed, count=1000):
    for kind in driven.DRIVEN:
        columns = driven.rigs(kind, count // len(driven.DRIVEN), seed)
        runs = fesgen.sweep(driven.ride_of(kind).with_values({"simulation.duration": 600}), table=columns)
        for index in np.flatnonzero(runs["failure"] != ""):
            rig = {key: round(float(columns[key][index]), 2) for key in ("cycle.inertia", "target.cadence_rpm")}
            print(f"{kind} {index} {rig}: {runs['failure_code'][index]} at {runs['failure_time_s'][index]:g} s")
        show(
            f"Healthy ten-minute rides on {kind} rigs that were stopped, of {len(runs)}", (runs["failure"] != "").sum()
        )


def hazards(pool, seed, count=1000):
    """A hazard's rigs are shared among the kinds that it can strike. If it has a time, half meet it from rest."""
    print("| Hazard | Rig | Stopped | Seconds: median, most | Turns | rpm over the target | N m | Faults |")
    for hazard in driven.HAZARDS:
        kinds = [kind for kind in driven.DRIVEN if driven.applies(hazard, kind)]
        for kind in kinds:
            rows = rows_of(driven.rigs(kind, -(-count // len(kinds)), seed))
            from_rest = [hazard in driven.ONLY_FROM_REST or index % 2 == 0 for index in range(len(rows))]
            trials = list(pool.map(partial(driven.trial, hazard, kind), rows, from_rest, chunksize=10))
            stopped = [one for one in trials if one.fault not in (None, "too early")]
            seconds, turns = [one.seconds for one in stopped] or [0], max((one.turns for one in stopped), default=0)
            over, torque = max(one.over_rpm for one in trials), max(one.torque_nm for one in trials)
            print(
                f"| {hazard} | {kind} | {len(stopped)} of {len(trials)} | {np.median(seconds):.1f}, {max(seconds):.1f} "
                f"| {turns:.1f} | {over:.0f} | {torque:.0f} | {dict(Counter(one.fault for one in trials))} |",
                flush=True,
            )


def loose_lead(pool, seed, count=1000):
    for kind in ("loose, not reported", "loose, reported"):
        found = pool.map(partial(driven.widest_after_loose_lead, kind), rows_of(rigs(count, seed)), chunksize=10)
        ratios = np.array([ratio for ratio in found if ratio is not None])
        show(f"{kind}: rides that went on, of {count}", len(ratios))
        show("  widest pulse after, over that before: median", np.median(ratios))
        show("  largest", ratios.max())


def starts(pool, seed, count=500):
    columns = rigs(count, seed)
    overshoots = np.array(list(pool.map(overshoots_rpm, rows_of(columns), chunksize=10)))
    print("| Inertia | Rigs | Start: over 10 rpm, largest | Resume | Steady |")
    for least, most in ((2, 3), (1, 2), (0.3, 1)):
        band = overshoots[(columns["cycle.inertia"] >= least) & (columns["cycle.inertia"] < most)]
        cells = [f"{(values > 10).sum()}, {values.max():.1f}" for values in band.T]
        print(f"| {least} to {most} | {len(band)} | {' | '.join(cells)} |")


def hostile(pool, seed, count=10**9):
    with tempfile.TemporaryDirectory() as scratch:
        folder, text = Path(scratch), (Path(__file__).parents[1] / "runtime" / "hostile_steps.c").read_text()
        fesgen.build(standard(), folder / "fes", target="source")
        program = compile_program(text, folder, folder / "fes", flags=["-O2", f"-DSTEPS={count}L"])
        counts = subprocess.run([program], check=True, stdout=subprocess.PIPE, text=True).stdout.split()
    names = ("Steps within the limits", "With pulses", "At a ceiling", "After a fault", "Damages to the state")
    for name, number in zip(names, counts, strict=False):
        show(name, int(number))


PARTS = {part.__name__: part for part in (healthy, faults, healthy_driven, hazards, loose_lead, starts, hostile)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--part", choices=PARTS, action="append")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--adaptation", action="store_true", help="for the rigs without a motor")
    arguments = parser.parse_args()
    UNBROKEN["controller.adaptation.enabled"] = arguments.adaptation  # before the workers are forked
    with ProcessPoolExecutor() as pool:
        for name in arguments.part or PARTS:
            PARTS[name](pool, arguments.seed)
