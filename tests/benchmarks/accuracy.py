"""Summaries with the shipped defaults, against the unapproximated model at 0.25 ms. About six minutes.

Beside each difference stands the one that the reference itself shows when it starts 0.01 degrees later.
"""

import numpy as np
from measure import show
from support.convergence import REFERENCE, excess, imperfect_rigs, over_starts, riders, riders_at_the_limits
from support.riders import standard, told_nothing

import fesgen
from fesgen.resources import shipped_names
from fesgen.ride.ride import lookup_of

START = "simulation.start_angle_deg"


def report(title, keys, found, reference, again):
    print(title)
    for key in keys:
        own, chaos = (np.max(excess(key, runs[key], reference[key])) for runs in (found, again))
        largest, of_chaos = (np.max(abs(runs[key] - reference[key])) for runs in (found, again))
        if max(own, chaos) > 0.25:
            beyond, by_chaos = (np.sum(excess(key, runs[key], reference[key]) > 1) for runs in (found, again))
            missed = f" MISSED by {beyond} (itself: {by_chaos})" * int(own > 1)
            show(f"  {key}: {largest:.2g} (itself: {of_chaos:.2g})", own, "of what is allowed" + missed)


def seeded_riders(title, values, table):
    ride = told_nothing(standard(values))
    fine = ride.with_values(REFERENCE)
    later = table | {START: table[START] + 0.01}
    runs = [fesgen.sweep(ride, table=table), fesgen.sweep(fine, table=table), fesgen.sweep(fine, table=later)]
    assert not any(any(one["failure"]) for one in runs)
    report(title, fesgen.simulate(ride).summary, *runs)


def at_the_limits():
    """For an hour, against steps of 1 ms."""
    ride, table = told_nothing(standard({}, 3600)), riders_at_the_limits(96, 0)
    assert (lookup_of(ride, **table)["simulation.step"] == 0.005).all()
    found, fine = (fesgen.sweep(ride.with_values({"simulation.step": step}), table=table) for step in (None, 0.001))
    print("96 riders at the limits of the long step")
    show("  that are called inaccurate", sum("too long" in reason for reason in found["failure"]))
    show("  that end otherwise", (found["failure_code"] != fine["failure_code"]).sum())
    both = (found["failure"] == "") & (fine["failure"] == "")
    for key in fesgen.simulate(standard({}, 1)).summary:
        if beyond := (excess(key, found[key][both], fine[key][both]) > 1).sum():
            show(f"  of the {both.sum()} that finish, with {key} too far off", beyond)


def shipped_ride(name):
    ride = fesgen.load(name)
    # The paper's controller runs at every step, so its period must stay what it was.
    step = min(REFERENCE["simulation.step"], ride["simulation.step"])
    fine = ride.with_values(REFERENCE | {"simulation.step": step, "controller.period": ride["controller.period"]})
    runs = [fesgen.simulate(one) for one in (ride, fine, fine.with_values({START: ride[START] + 0.01}))]
    assert not any(run.failure for run in runs)
    keys = [key for key, value in runs[1].summary.items() if value is not None]
    report(f"{name}, at {1000 * ride['simulation.step']:g} ms", keys, *(run.summary for run in runs))
    if name == "stroke":
        later = fine.with_values({START: 1})
        report("  and its mean over 12 starts", keys, *map(over_starts, (ride, fine, later)))
    if energy := runs[0].energy:
        flow = sum(abs(energy[f"{source}_j"]) for source in ("muscles", "voluntary", "motor"))
        print(f"  unexplained energy: {abs(energy['other_j']) / flow:.1e} of the work")


if __name__ == "__main__":
    for name in shipped_names(".toml"):
        shipped_ride(name)
    for seed in (0, 1):  # the floors were chosen from the first
        seeded_riders(f"100 riders of seed {seed}", {}, riders(100, seed))
    for rig, (values, table) in imperfect_rigs(48, 7).items():
        seeded_riders(f"48 riders with {rig}", values, table)
    at_the_limits()
