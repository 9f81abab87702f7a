"""The times of a run, and how long it may be."""

import math
from dataclasses import dataclass
from numbers import Real

from fesgen.errors import ModelError

MOST_STEPS = 10**9
MOST_SAMPLES = 2_000_000
FINEST, COARSEST = 1e-13, 1e-2  # tolerances


@dataclass(frozen=True)
class Clock:
    duration: float
    step: float
    record_interval: float
    period: float = 0.0
    tolerance: float = 0.0  # of an adaptive run

    @property
    def steps(self) -> int:
        return round(self.duration / self.step)

    @property
    def record_every(self) -> int:
        return max(1, round(min(self.record_interval, self.duration) / self.step))


def checked_clock(
    duration: float, step: float, record_interval: float, period: float = 0.0, tolerance: float | None = None
) -> Clock:
    times = {"duration": duration, "step": step, "record_interval": record_interval, "period": period}
    for name, value in times.items():
        if not isinstance(value, Real):
            raise ModelError(f"{name} is {value!r:.80}. Give a number of seconds.")
    if not record_interval >= 0:
        raise ModelError(f"record_interval is {record_interval}. Set it to 0 for every step, or to more seconds.")
    if not 0 < step <= duration <= step * MOST_STEPS < math.inf:
        raise ModelError(f"The duration must be 1 to {MOST_STEPS:.0e} steps long, and the step positive.")
    if tolerance is not None:
        if not (isinstance(tolerance, Real) and FINEST <= tolerance <= COARSEST):
            raise ModelError(f"tolerance is {tolerance!r:.80}. Set it to {FINEST:g} to {COARSEST:g}, or leave it out.")
        if abs(period / step - round(period / step)) > 1e-6:
            raise ModelError(f"With a tolerance, the period of {period:g} s must be a whole number of steps.")
    clock = Clock(duration, step, record_interval, period, float(tolerance or 0))
    if clock.steps // clock.record_every > MOST_SAMPLES:
        raise ModelError(f"The run would record more than {MOST_SAMPLES:,} samples. Lengthen record_interval.")
    return clock
