"""The knees that the shipped knee controller must hold, as tables for a sweep."""

from itertools import combinations, product

import numpy as np

DAMPING = (0.15, 1.53)
# The shipped value, and then the extremes.
RANGES = {
    "quadriceps.strength": (40, 20, 70),
    "activation.threshold_us": (120, 80, 180),
    "activation.latency": (0.1, 0.05, 0.15),
    "activation.activation_time": (0.05, 0.035, 0.1),
    "shank.mass": (4.575, 3.2, 6),
}


def two_at_their_extremes():
    shipped = {name: values[0] for name, values in RANGES.items()}
    rows = [
        shipped | {"tissue.damping": damping, one: first, other: second}
        for one, other in combinations(RANGES, 2)
        for damping, first, second in product(DAMPING, RANGES[one][1:], RANGES[other][1:])
    ]
    return _table({name: np.array([row[name] for row in rows]) for name in rows[0]})


def drawn(count, seed):
    """All differ at once. The damping is uniform in its logarithm."""
    random = np.random.default_rng(seed)
    columns = {name: random.uniform(*values[1:], count) for name, values in RANGES.items()}
    return _table(columns | {"tissue.damping": np.exp(random.uniform(*np.log(DAMPING), count))})


def _table(columns):
    columns["shank.inertia"] = 0.147 * columns["shank.mass"] / RANGES["shank.mass"][0]
    return {f"parameters.{name}": values for name, values in columns.items()}
