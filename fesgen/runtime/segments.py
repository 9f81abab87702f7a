"""A ride whose targets change, summarised for each stretch of work, of rest, and of the way between."""

from collections.abc import Iterator, Mapping
from itertools import pairwise
from typing import Any

import numpy as np

from fesgen.library.cycling.rig_scores import ARRIVED_RPM, SETTLING
from fesgen.ride.ride import Ride, family_of

# The schedules, with the columns that follow them.
SCHEDULES = {
    "target.changes": "target_cadence_rpm",
    "target.power_changes": "target_power_w",
    "target.intensity_changes": "intensity",
}


def segments_of(ride: Ride, samples: Mapping[str, np.ndarray]) -> tuple[dict[str, Any], ...]:
    changes = {time for key, column in SCHEDULES.items() if column in samples for time, _ in ride[key]}
    if not (changes and family_of(ride).has_pulses and {"cadence_rpm", "power_w"} <= samples.keys()):
        return ()
    time = samples["time_s"]
    edges = np.unique([0, *np.searchsorted(time, np.array(list(changes)) - 1e-9), len(time)])
    return tuple(
        _figures(kind, rows, samples)
        for first, end in pairwise(edges.tolist())
        for kind, rows in _parts(samples, first, end)
        if rows.stop - rows.start > 1
    )


def _parts(samples: Mapping[str, np.ndarray], first: int, end: int) -> Iterator[tuple[str, slice]]:
    """The ramp lasts until the controller's reference has arrived at the target, and the cadence has settled."""
    middle = (first + end) // 2
    if any(samples[column][middle] <= 0 for column in SCHEDULES.values() if column in samples):
        yield "rest", slice(first, end)
        return
    reference = samples.get("reference_cadence_rpm", samples["target_cadence_rpm"])[first:end]
    times = np.append(
        samples["time_s"][first:end][abs(reference - samples["target_cadence_rpm"][middle]) < ARRIVED_RPM], np.inf
    )
    arrived = min(int(np.searchsorted(samples["time_s"], times[0] + SETTLING)), end)
    yield "ramp", slice(first, arrived)
    yield "work", slice(arrived, end)


def _figures(kind: str, rows: slice, samples: Mapping[str, np.ndarray]) -> dict[str, Any]:
    own, time = {name: values[rows] for name, values in samples.items()}, samples["time_s"]
    error = own.get("reference_cadence_rpm", own["target_cadence_rpm"]) - own["cadence_rpm"]
    figures = {"start_s": time[rows.start], "end_s": time[min(rows.stop, len(time) - 1)]}
    figures |= {column: own[column][len(error) // 2] for column in SCHEDULES.values() if column in own}
    figures |= {
        "mean_cadence_rpm": own["cadence_rpm"].mean(),
        "cadence_error_rms_rpm": np.sqrt(np.mean(error**2)) if own["target_cadence_rpm"].any() else np.nan,
        "mean_power_w": own["power_w"].mean(),
        "stimulation_dose": sum(values.mean() for name, values in own.items() if name.endswith("_stimulation")),
        "lowest_fitness": min((values.min() for name, values in own.items() if name.endswith("_fitness")), default=1),
    }
    if "turn_power_w" in own:
        figures["muscle_power_w"] = own["turn_power_w"].mean()
    return {"kind": kind} | {name: float(value) if np.isfinite(value) else None for name, value in figures.items()}
