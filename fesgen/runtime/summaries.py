"""What a run's summary holds: the scorecard's figures, the energy account's, and those of any further scorecards."""

import math
from collections.abc import Sequence

import numpy as np

from fesgen.engine.session import Failure
from fesgen.modeling import Output

SCORECARD, ACCOUNT, FURTHER_SCORES = "scorecard.", "energy_account.", "scorecard_"
PARTS = (SCORECARD, ACCOUNT, FURTHER_SCORES)

# No plant can give this figure, since a run ends with it.
EXHAUSTION, EXHAUSTED = "time_to_exhaustion_s", ("exhausted", "spent")
OF_EXHAUSTION = Output(unit="s", doc="when the ride ended because the rider was exhausted")

Figures = dict[str, float | None]


def key_of(variable: str) -> str:
    return variable.partition(".")[2]


def is_energy(variable: str) -> bool:
    """Whether it belongs in `Result.energy`, and not in `Result.summary`."""
    return variable.startswith(ACCOUNT) and variable.endswith("_j")


def exhaustion(failure: Failure | None) -> Figures:
    return {EXHAUSTION: failure.time_s} if failure and failure.code in EXHAUSTED else {}


def summary_and_energy(variables: Sequence[str], values: np.ndarray) -> tuple[Figures, Figures]:
    summary: Figures = {}
    energy: Figures = {}
    for variable, value in zip(variables, values.tolist(), strict=True):
        figures = energy if is_energy(variable) else summary
        figures[key_of(variable)] = value + 0.0 if math.isfinite(value) else None
    return summary, energy
