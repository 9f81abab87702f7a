"""Eight hours in single precision with fatigue off: the last minute against the second. The clock wraps six times."""

import numpy as np
from measure import show

import fesgen

DURATION = 8 * 3600.0


def error_rms_rpm(result, start):
    minute = (result["time_s"] >= start) & (result["time_s"] < start + 60)
    return np.sqrt(np.mean((result["cadence_rpm"] - result["target_cadence_rpm"])[minute] ** 2))


if __name__ == "__main__":
    values = {"simulation.duration": DURATION, "simulation.precision": "single", "rider.muscle.fatigue_scale": 0}
    # Without an interval, so long a ride is recorded too sparsely to show the ripple of pedalling.
    result = fesgen.simulate(fesgen.load("standard").with_values(values | {"simulation.record_interval": 0.07}))
    assert result.failure is None, result.failure
    second, last = error_rms_rpm(result, 60), error_rms_rpm(result, DURATION - 60)
    show("Second minute: RMS cadence error", second, "rpm")
    show("Last minute: RMS cadence error", last, "rpm")
    show("Last over second", last / second)
    assert last < 1.05 * second
