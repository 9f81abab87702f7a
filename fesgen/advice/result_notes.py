"""What a ride's summary and samples give reason to say."""

from collections.abc import Iterator, Mapping

import numpy as np

from fesgen.advice.adaptation_notes import adaptation_notes
from fesgen.advice.key_notes import ramp_notes
from fesgen.advice.remedies import Samples, failure_notes
from fesgen.engine.session import Failure
from fesgen.ride.ride import Ride, family_of

ABSORBING = 0.5  # W
LOW_TRUST = 0.25  # which takes more than one backing off


def result_notes(
    ride: Ride, samples: Samples, summary: Mapping[str, float | None], failure: Failure | None
) -> Iterator[str]:
    if summary.get("cadence_error_rms_rpm") is not None:
        yield from ramp_notes(ride)
    yield from _effort_notes(summary)
    yield from ridden_notes(ride, samples)
    yield from failure_notes(failure, ride, samples) if failure else _idle_notes(ride, samples)
    yield from adaptation_notes(ride, summary, failure)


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
    if (power := summary.get("muscle_power_w") or 0) < -ABSORBING:
        yield (
            f"The stimulated muscles work against the crank, and absorb {-power:.2g} W. Check the encoder's zero and "
            "controller.phase_lead."
        )
    if saturated >= 0.01:
        yield f"The input u was at or above full stimulation for {saturated:.0%} of the judged time."


def _idle_notes(ride: Ride, samples: Samples) -> Iterator[str]:
    """Only a rider at full effort fails, so one who is never asked to pedal would pass without a word."""
    if not {"crank_angle_deg", "target_cadence_rpm", "effort"} <= samples.keys():
        return
    turned = samples["crank_angle_deg"] - samples["crank_angle_deg"][0]
    asked = np.trapezoid(samples["target_cadence_rpm"] * 6, samples["time_s"])
    if ride["simulation.duration"] > ride["safety.start_time"] and asked > 720 and turned.max() < 180:
        yield (
            f"The crank never made half a turn. The effort u rose to {samples['effort'].max():.2g} at most: check the "
            "law's gains and controller.max_effort."
        )


def ridden_notes(ride: Ride, samples: Samples) -> Iterator[str]:
    """For a simulated ride and a live one alike."""
    time = samples["time_s"]
    if not family_of(ride).has_pulses or not time.size:
        return
    if "yielding" in samples and (onsets := time[np.diff(samples["yielding"], prepend=0) > 0]).size:
        count = "once, at" if onsets.size == 1 else f"{onsets.size} times, first at"
        yield f"The motor gave way to the legs {count} {onsets[0]:.1f} s. The stimulation paused with it."
    if {"tired", "power_goal_w"} <= samples.keys() and (tired := np.flatnonzero(samples["tired"] > 0)).size:
        yield (
            f"The muscles tired: at {time[tired[0]]:.0f} s they fell short of the target power at full effort. The "
            f"controller lowered its goal, in the end to {samples['power_goal_w'][tired[-1]]:.3g} W."
        )
    if "faults" in samples and samples["faults"][-1]:
        return  # the fault says why the rest did not happen
    if "passive_learned" in samples and samples["passive_learned"].max() < 1:
        yield (
            "Nothing was stimulated, since the passive torque was never learned. That takes "
            f"{ride['controller.power.learning_turns']} turns at a steady cadence, after the ramp."
        )
    if {"learning_weight", "learning_trust"} <= samples.keys():
        yield from _learning_notes(samples)
    if ride["road.enabled"] and "distance_m" in samples and samples["distance_m"].max() < ride["road.course"]:
        yield f"The ride covered {samples['distance_m'].max():.0f} m of the course's {ride['road.course']:g} m."


def _learning_notes(samples: Samples) -> Iterator[str]:
    if not samples["learning_weight"].any():
        yield (
            "The learning never began. It waits for steady turns at the target cadence, with the effort below its "
            "limit and an error that is mostly ripple. Ride longer, or check the load and the gains."
        )
    elif samples["learning_trust"].min() < LOW_TRUST:
        yield (
            "The learning backed off, since its shape did not make the turn smoother. A freewheel, a noisy sensor or "
            "a wrong controller.phase_lead can do that."
        )
