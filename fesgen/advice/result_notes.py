"""What a simulated ride's summary and samples give reason to say."""

from collections.abc import Iterator

import numpy as np

from fesgen.advice.key_notes import ramp_notes
from fesgen.advice.remedies import failure_notes
from fesgen.advice.rig_notes import ridden_notes
from fesgen.engine.session import Failure
from fesgen.ride.ride import Ride

Figures = dict[str, float | None]


def result_notes(ride: Ride, samples: dict[str, np.ndarray], summary: Figures, failure: Failure | None) -> list[str]:
    notes = ramp_notes(ride) if summary["cadence_error_rms_rpm"] is not None else []
    notes += [*_effort_notes(summary), *ridden_notes(ride, samples)]
    return [*notes, *(failure_notes(failure, ride, samples) if failure else _idle_notes(ride, samples))]


def _effort_notes(summary: dict[str, float | None]) -> Iterator[str]:
    least, negative, saturated = (
        summary[name] or 0 for name in ("effort_min", "negative_fraction", "saturated_fraction")
    )
    if least < 0:
        share = f"; {negative:.0%} of the judged time" if negative else ""
        yield (
            f"The input u went negative (down to {least:.3g}{share}). "
            "No muscle takes negative stimulation, so no real rider could do this."
        )
    if saturated >= 0.01:
        yield f"The input u was at or above full stimulation for {saturated:.0%} of the judged time."


def _idle_notes(ride: Ride, samples: dict[str, np.ndarray]) -> Iterator[str]:
    """Only a rider at full effort fails, so one who is never asked to pedal would pass without a word."""
    turned = samples["crank_angle_deg"] - samples["crank_angle_deg"][0]
    asked = np.trapezoid(samples["target_cadence_rpm"] * 6, samples["time_s"])
    if (
        ride["simulation.duration"] > ride["safety.start_time"]
        and asked > 720
        and turned.max() < 180
        and "effort" in samples
    ):
        yield (
            f"The crank never made half a turn. The effort u rose to {samples['effort'].max():.2g} at most: check the "
            "law's gains and controller.max_effort."
        )
