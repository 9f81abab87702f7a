"""The knee's controller on synthetic knees that it does not know: for docs/validation.md. About half a minute."""

import numpy as np
from measure import show
from scipy.stats import uniform
from support.knees import DAMPING, drawn, two_at_their_extremes

import fesgen

SEED = 20417  # not one on which the gains were chosen


def report(label, ride, table):
    errors = fesgen.sweep(ride, table=table, workers=1)["angle_error_rms_deg"]
    show(f"{label}: failed, of {len(errors)}", np.isnan(errors).sum())
    for name, value in zip(("median", "95th percentile", "worst"), np.nanquantile(errors, [0.5, 0.95, 1]), strict=True):
        show(f"{label}: {name}", value, "deg RMS")


if __name__ == "__main__":
    knee, riders = fesgen.load("knee"), drawn(1000, SEED)
    report("Damping alone", knee, {"parameters.tissue.damping": np.geomspace(*DAMPING, 24)})
    report("Two at their extremes", knee, two_at_their_extremes())
    report("All drawn", knee, riders)
    for law in ("pid", "sliding_mode"):
        report(f"All drawn, {law}", knee.with_values({"controller.kind": law}), riders)
    report(
        "All drawn, lifts of 5 s to 65 deg",
        knee.with_values({"parameters.lift_time": 5, "parameters.peak_deg": 65}),
        riders,
    )
    found = fesgen.tune(knee, workers=1, vary={"parameters.tissue.damping": uniform(DAMPING[0], np.ptp(DAMPING))})
    for name, figures in (("before", found.before), ("after", found.after)):
        show(f"Tuning, on its own riders: 95th percentile {name}", figures["angle_error_p95_deg"], "deg RMS")
    report("All drawn, tuned for the damping alone", found.ride, riders)
