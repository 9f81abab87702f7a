"""What there is to say about a ride's motor, mode and road, before it and after it."""

from collections.abc import Iterator, Mapping

import numpy as np

from fesgen.advice.whole_turn_notes import learning_notes
from fesgen.library import Mode
from fesgen.ride.ride import Ride, family_of

RISING_TURNS = 12  # in which the effort finds the target power, at the default gain (assumption)


def power_start_notes(ride: Ride, ramp_ends: float) -> Iterator[str]:
    if Mode.chosen(ride).holds_power and (cadence := ride["target.cadence_rpm"]) > 0:
        ready = ramp_ends + (ride["controller.power.learning_turns"] + 2 + RISING_TURNS) * 60 / cadence
        if ride["simulation.settle"] < ready:
            yield (
                f"The power is judged from {ride['simulation.settle']:g} s, but learning the passive torque and "
                f"finding the target last until about {ready:.0f} s. Ride longer, or raise simulation.settle."
            )


def ridden_notes(ride: Ride, samples: Mapping[str, np.ndarray]) -> Iterator[str]:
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
        yield from learning_notes(samples)
    if ride["road.enabled"] and "distance_m" in samples and samples["distance_m"].max() < ride["road.course"]:
        yield f"The ride covered {samples['distance_m'].max():.0f} m of the course's {ride['road.course']:g} m."
