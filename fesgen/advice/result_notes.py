"""What a simulated ride's summary and samples give reason to say."""

from collections.abc import Iterator, Mapping

import numpy as np

from fesgen.advice.key_notes import ramp_notes
from fesgen.advice.outputs import Outputs, unless_missing
from fesgen.advice.remedies import failure_notes
from fesgen.advice.rig_notes import ridden_notes
from fesgen.engine.session import Failure
from fesgen.ride.ride import Ride


def result_notes(
    ride: Ride, samples: Mapping[str, np.ndarray], summary: Mapping[str, float | None], failure: Failure | None
) -> Iterator[str]:
    if summary.get("cadence_error_rms_rpm") is not None:
        yield from ramp_notes(ride)
    yield from _effort_notes(summary)
    yield from ridden_notes(ride, samples)
    yield from failure_notes(failure, ride, samples) if failure else unless_missing(_idle_notes(ride, Outputs(samples)))


def _effort_notes(summary: Mapping[str, float | None]) -> Iterator[str]:
    least, negative, saturated = (
        summary.get(name) or 0 for name in ("effort_min", "negative_fraction", "saturated_fraction")
    )
    if least < 0:
        share = f"; {negative:.0%} of the judged time" if negative else ""
        yield (
            f"The input u went negative (down to {least:.3g}{share}). "
            "No muscle takes negative stimulation, so no real rider could do this."
        )
    if saturated >= 0.01:
        yield f"The input u was at or above full stimulation for {saturated:.0%} of the judged time."


def _idle_notes(ride: Ride, samples: Outputs) -> Iterator[str]:
    """Only a rider at full effort fails, so one who is never asked to pedal would pass without a word."""
    turned = samples["crank_angle_deg"] - samples["crank_angle_deg"][0]
    asked = np.trapezoid(samples["target_cadence_rpm"] * 6, samples["time_s"])
    if ride["simulation.duration"] > ride["safety.start_time"] and asked > 720 and turned.max() < 180:
        yield (
            f"The crank never made half a turn. The effort u rose to {samples['effort'].max():.2g} at most: check the "
            "law's gains and controller.max_effort."
        )
