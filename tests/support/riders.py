"""Synthetic riders whom the controller does not know."""

import numpy as np

from fesgen.anatomy import CHANNELS, MUSCLES, group_of, muscles_of
from fesgen.runtime.batch import Batch

STIMULATED = [name for name, muscle in MUSCLES.items() if muscle.group]


def told_nothing(ride):
    """The controller keeps believing these strengths, whatever the rider's become."""
    return ride.with_values({f"controller.strength.{name}": ride[f"rider.strength.{name}"] for name in STIMULATED})


def unknown_riders(ride, count=100, seed=0):
    """Each muscle of each leg within 30 % of its strength; a delay of 70 to 150 ms per rider."""
    random = np.random.default_rng(seed)
    columns = {"rider.muscle.delay": random.uniform(0.07, 0.15, count)}
    for channel in CHANNELS:
        for muscle in muscles_of(group_of(channel)):
            columns[f"rider.{channel}.{muscle}"] = ride[f"rider.strength.{muscle}"] * random.uniform(0.7, 1.3, count)
    return columns


def run_batch(ride, columns):
    """Each summary key's values, and the reasons for failure."""
    batch = Batch(ride)
    outcomes = batch.run({key: np.asarray(values, dtype=float) for key, values in columns.items()})
    return dict(zip(batch.summary_keys, outcomes.summary.T, strict=True)), outcomes.reasons
