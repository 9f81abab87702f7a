"""What a fit gives back, and the statistics that all fits share."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import stats

from fesgen.figures.panel import Panel


@dataclass(frozen=True)
class Estimate:
    """A fitted value with its unit. `low` and `high` bound its 95 % confidence interval."""

    value: float
    low: float
    high: float
    unit: str

    @classmethod
    def of(cls, value: float, spread: float, unit: str, least: float = 0, most: float = math.inf) -> "Estimate":
        value, low, high = (round(float(np.clip(x, least, most)), 9) for x in (value, value - spread, value + spread))
        return cls(value, low, high, unit)


@dataclass
class Findings:
    estimates: dict[str, Estimate] = field(default_factory=dict)
    undetermined: dict[str, str] = field(default_factory=dict)  # with the measurement that would settle it
    changes: dict[str, Any] = field(default_factory=dict)  # of the ride's keys
    notes: list[str] = field(default_factory=list)
    panels: list[Panel] = field(default_factory=list)


def robust_sigma(residuals: np.ndarray) -> float:
    return 1.4826 * float(np.median(np.abs(residuals))) if residuals.size else 0.0


def interval_matrix(jacobian: np.ndarray, residuals: np.ndarray, clusters: np.ndarray | None = None) -> np.ndarray:
    """The covariance times Student's t squared, so that the roots of its diagonal are half the 95 % intervals.

    A direction that the data does not see gets a huge variance. Errors within one of `clusters` may be correlated.
    """
    count, unknowns = jacobian.shape
    scale = np.maximum(np.linalg.norm(jacobian, axis=0), 1e-30)
    normal = (jacobian / scale).T @ (jacobian / scale)
    inverse = np.linalg.inv(normal + 1e-13 * np.eye(unknowns)) / np.outer(scale, scale)
    freedom = max(count - unknowns, 1)
    # Even exact data is no better than its rounding, so that what it does not see stays undetermined.
    variance = max(residuals @ residuals / freedom, 1e-4) if count > unknowns else 1e12
    independent = inverse * variance * stats.t.ppf(0.975, freedom) ** 2
    labels, members = np.unique([] if clusters is None else clusters, return_inverse=True)
    if len(labels) < 3:
        return independent
    scores = np.array([np.bincount(members, column * residuals) for column in jacobian.T])
    spare = max(len(labels) - unknowns, 2)
    clustered = inverse @ scores @ scores.T @ inverse * len(labels) / spare * stats.t.ppf(0.975, spare) ** 2
    return independent + np.diag(np.maximum(np.diag(clustered) - np.diag(independent), 0))
