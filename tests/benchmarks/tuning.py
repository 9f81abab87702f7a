"""`tune` at its defaults, from the shipped gains and from poor ones. About two minutes."""

import time

from measure import show

import fesgen

POOR = {"controller.ks": -0.95, "controller.phase_lead": 0, "controller.alpha1": 3, "controller.alpha2": 2}

if __name__ == "__main__":
    for name, gains, most in (("Shipped", {}, 1), ("Poor", POOR, 0.5)):
        began = time.perf_counter()
        found = fesgen.tune(fesgen.load("standard").with_values(gains))
        show(f"{name} gains: time to tune", time.perf_counter() - began, "s")
        before, after = (figures["cadence_error_p95_rpm"] for figures in (found.before, found.after))
        show(f"{name} gains: 95th percentile before", before, "rpm RMS")
        show(f"{name} gains: 95th percentile after", after, "rpm RMS")
        show(f"{name} gains: force direction efficiency after", found.after["force_direction_efficiency"])
        assert after <= most * before
