"""Figures for docs/validation.md. Name parts as arguments to run only those; all take half an hour."""

import sys
import tempfile
import time

import numpy as np
from measure import show
from support.riders import standard
from support.rigs import motorised
from support.whole_turn import (
    DOSE,
    DYNAMIC,
    ERROR,
    LEARNING,
    SCALED,
    WEAK_LEG,
    for_strangers,
    strangers,
    summary_of,
)

import fesgen
from fesgen.runtime.system import RideSystem

SEED = 8  # the learning's constants were tuned on other seeds
BOUND = "controller.learning.encoder_error_deg"
METHODS = {"optimal": {}, "dynamic": DYNAMIC, "learning": LEARNING, "both": DYNAMIC | LEARNING}


def design():
    began = time.perf_counter()
    RideSystem(standard(DYNAMIC)).table_values()
    show("the standard ride's dynamic pattern, with its models, in a new process", time.perf_counter() - began, "s")


def known_riders():
    rides = {
        "3 kg m2": standard(),
        "1 kg m2": standard({"cycle.inertia": 1}),
        "0.3 kg m2": standard({"cycle.inertia": 0.3}),
        "0.3 kg m2, scaled gains": standard({"cycle.inertia": 0.3} | SCALED),
        "weak leg, 90 to 120 s": standard(WEAK_LEG | {"simulation.settle": 90}, 120),
        "motorised": motorised({}, 300),
        "trike": fesgen.load("trike"),
    }
    for title, ride in rides.items():
        for name, values in METHODS.items():
            found = fesgen.simulate(ride.with_values(values))
            print(f"{title}, {name}: {found.summary[ERROR]:.3f} rpm, dose {found.summary[DOSE]:.3f}", found.failure)


def gains():
    default = fesgen.load("trike").with_values({"controller.ks": None, "controller.alpha1": None})
    for title, ride in (("default", default), ("scaled", default.with_values(SCALED))):
        show(f"trike, {title} gains", summary_of(ride)[ERROR], "rpm")


def _against(title, runs, plain):
    ratios, ridden = runs[ERROR] / plain[ERROR], (runs["failure"] == "") & (plain["failure"] == "")
    ratios, doses = ratios[ridden], (runs[DOSE] / plain[DOSE])[ridden]
    print(
        f"{title}: median {np.median(ratios):.2f}, worst {ratios.max():.2f}, {(ratios > 1.1).sum()} over 1.1,",
        f"dose {np.median(doses):.2f}, median {np.nanmedian(runs[ERROR]):.2f} rpm,",
        f"{(runs['failure'] != '').sum()} failed",
        flush=True,
    )


def unknown_riders():
    riders = strangers(200, SEED)
    for title, gains in (("scaled gains", SCALED), ("default gains", {})):
        runs = {name: fesgen.sweep(for_strangers(gains | values), table=riders) for name, values in METHODS.items()}
        for name, found in runs.items():
            _against(f"{title}, {name}", found, runs["optimal"])
        ratios, inertia = runs["dynamic"][ERROR] / runs["optimal"][ERROR], riders["cycle.inertia"]
        late = riders["rider.muscle.delay"] > 0.13
        for group, among in (
            ("under 1 kg m2", inertia < 1),
            ("over 130 ms late", late),
            ("the rest", (inertia >= 1) & ~late),
        ):
            print(f"  dynamic, {group}: {(ratios[among] > 1.1).sum()} of {among.sum()} over 1.1")


def wrong_beliefs():
    riders = strangers(200, SEED)
    cases = {
        "the bound is 3° for all": {BOUND: 3},
        "the eccentricity is not declared": {BOUND: 0.1},
        "the inertia is believed to be 3 kg m2": {"controller.inertia": 3},
    }
    for title, values in cases.items():
        runs = [fesgen.sweep(for_strangers(SCALED | values | more), table=riders) for more in (LEARNING, {})]
        _against(f"learning, {title}", *runs)


def an_hour():
    riders = strangers(200, SEED)
    for end in (600, 3600):
        runs = [fesgen.sweep(for_strangers(SCALED | more, end, end - 300), table=riders) for more in (LEARNING, {})]
        _against(f"learning, the five minutes up to {end} s", *runs)


def endurance():
    """Without its motor, which would take over, and from 50 rpm. `tangent` needs channels that this rider lacks."""
    alone = {"cycle.motor.torque": 0, "cycle.damping": 0, "simulation.start_cadence_rpm": 50}
    loads = {"cycle.load": [0.2, 0.4, 0.6, 0.8]}
    for name, values in (METHODS | {"windows": {"controller.allocation": "windows"}}).items():
        ride = fesgen.load("sci").with_values(alone | {"controller.allocation": "optimal"} | values)
        runs = fesgen.sweep(ride, loads)
        print(f"sci, {name}, at {loads}: lasts", runs["failure_time_s"].round(), "s", runs["failure_code"])


def firmware():
    largest = fesgen.load("motorised").with_values({"stimulation.modulation": "current"})
    rides = {name: standard(values) for name, values in METHODS.items()}
    for name, ride in (rides | {"motorised by current": largest}).items():
        with tempfile.TemporaryDirectory() as folder:
            built = fesgen.build(ride, folder, target="cortex-m4f", check=True)
        print(name, built.sizes, built.check)


if __name__ == "__main__":
    for part in (design, known_riders, gains, endurance, firmware, unknown_riders, wrong_beliefs, an_hour):
        if part.__name__ in sys.argv[1:] or len(sys.argv) == 1:
            part()
