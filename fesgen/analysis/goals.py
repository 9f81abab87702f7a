"""What a tuning minimises: a cycling ride's error and stimulation, or one figure of any model's summary."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from fesgen.errors import FesgenError, RideError, did_you_mean
from fesgen.library import Mode
from fesgen.library.control.adaptation import adapts
from fesgen.ride.ride import Ride, family_of
from fesgen.runtime.summaries import is_energy, key_of
from fesgen.runtime.sweeps.sweeping import Sweep
from fesgen.runtime.system import RideSystem

CHARGE = "charge_rate_uc_per_s"
SEARCH_SETTLE, SEARCH_JUDGED, LONGEST_TRIAL = 20.0, 15.0, 300.0  # s
# In rpm RMS, all assumptions: what a charge of 1 uC/s is worth, and a muscle's whole fitness. A model without pulses
# has only a dose.
CHARGE_PRICE, FATIGUE_PRICE, DOSE_PRICE = 5e-5, 0.1, 0.1
ADAPTED = 60.0  # s after which the adaptation has mostly settled
MOST_PRICE = 20.0  # rpm RMS; a higher price of the direction would come near that of a failure
WATT_PRICE = 1.0  # rpm RMS that an error of 1 W RMS is worth (assumption)

Span = tuple[float, float]  # a run's settling time and duration, in s


class Goal(ABC):
    figure: str  # of the summary, whose distribution is drawn
    failure_cost: float  # above that of any run that finishes

    @abstractmethod
    def spans(self, ride: Ride) -> tuple[Span, Span]:
        """Of the search's runs, and of the check's."""

    @abstractmethod
    def costs(self, runs: Sweep) -> np.ndarray:
        """For each run; NaN for one that failed."""

    @abstractmethod
    def statistics(self, runs: Sweep) -> dict[str, float | None]: ...

    @abstractmethod
    def rank(self, statistics: Mapping[str, Any]) -> float:
        """Lower is better."""


class CyclingGoal(Goal):
    """The mode's error, with prices on the stimulation and the force's direction. All is in rpm RMS."""

    failure_cost = 100.0

    def __init__(self, ride: Ride, direction_price: float) -> None:
        self.mode, self.direction_price = mode_of(ride), direction_price
        self.figure = self.mode.judged.error

    def spans(self, ride: Ride) -> tuple[Span, Span]:
        settle, duration = ride["simulation.settle"], ride["simulation.duration"]
        # Only a cadence on a flywheel settles soon after its ramp.
        short = min(settle, SEARCH_SETTLE) if not self.mode.own_law and not ride["road.enabled"] else settle
        short = max(settle, min(ADAPTED, duration - SEARCH_JUDGED)) if adapts(ride) else short
        return (short, min(duration, short + SEARCH_JUDGED)), (settle, min(duration, settle + LONGEST_TRIAL))

    def costs(self, runs: Sweep) -> np.ndarray:
        error = runs[self.figure]
        if self.mode.holds_power:  # it must hold its cadence too
            error = runs[Mode.judged.error] + WATT_PRICE * error
        if CHARGE in runs.columns:
            stimulation = CHARGE_PRICE * runs[CHARGE] + FATIGUE_PRICE * (1 - runs["final_fitness"])
        else:
            stimulation = DOSE_PRICE * runs["stimulation_dose"]
        return error + stimulation + self._direction_cost(runs)

    def statistics(self, runs: Sweep) -> dict[str, float | None]:
        means = [name for name in ("stimulation_dose", CHARGE, "force_direction_efficiency") if name in runs.columns]
        return _percentiles(runs, Mode.judged.error) | _percentiles(runs, self.figure) | _means(runs, means)

    def rank(self, statistics: Mapping[str, Any]) -> float:
        if (p95 := statistics[_named(self.figure, "p95")]) is None:
            return math.inf
        error = statistics["cadence_error_p95_rpm"] + WATT_PRICE * p95 if self.mode.holds_power else p95
        return error + self._direction_cost(statistics)

    def _direction_cost(self, figures: Sweep | Mapping[str, Any]) -> Any:
        """For the share of the pedal force that does not drive: all of it, where there is none."""
        return self.direction_price * (1 - np.nan_to_num(figures["force_direction_efficiency"]))


class FigureGoal(Goal):
    """The size of one figure, so that a signed error is brought to 0."""

    failure_cost = 1e30  # the figure's scale is unknown

    def __init__(self, figure: str, summary: list[str]) -> None:
        self.figure, self.others = figure, [name for name in summary if name != figure]

    def spans(self, ride: Ride) -> tuple[Span, Span]:
        """No part of an unknown task can stand for the whole."""
        whole = ride["simulation.settle"], ride["simulation.duration"]
        return whole, whole

    def costs(self, runs: Sweep) -> np.ndarray:
        return np.abs(runs[self.figure])

    def statistics(self, runs: Sweep) -> dict[str, float | None]:
        finished = runs[self.figure][runs["failure"] == ""]
        if len(finished) and not np.isfinite(finished).any():
            raise RideError(f"{self.figure} is undefined at the end of every run, so it cannot be minimised.")
        return _percentiles(runs, self.figure) | _means(runs, self.others)

    def rank(self, statistics: Mapping[str, Any]) -> float:
        p95 = statistics[_named(self.figure, "p95")]
        return math.inf if p95 is None else p95


def goal_of(ride: Ride, figure: str | None, direction_price: float) -> Goal:
    if not isinstance(direction_price, int | float) or not 0 <= direction_price <= MOST_PRICE:
        raise FesgenError(f"direction_price is {direction_price!r}. It must be a number from 0 to {MOST_PRICE:g}.")
    if figure is None and family_of(ride).has_cycle:
        return CyclingGoal(ride, direction_price)
    if direction_price:
        raise FesgenError("direction_price needs a rider on a cycle, and no chosen figure. Leave it out.")
    summary = summary_names(ride, "The tuning")
    if figure is None:
        errors = [name for name in summary if "error" in name] or summary
        if len(errors) > 1:
            raise FesgenError(f"Choose the figure to minimise, with --figure or figure=: one of {', '.join(summary)}.")
        figure = errors[0]
    if figure not in summary:
        hint = did_you_mean(str(figure), summary) or f" It has {', '.join(summary)}."
        raise FesgenError(f"The ride's summary has no figure {figure}.{hint}")
    return FigureGoal(figure, summary)


def summary_names(ride: Ride, work: str) -> list[str]:
    """`work` is what needs them, such as "The comparison"."""
    if names := [key_of(name) for name in RideSystem(ride).equations.summary_variables() if not is_energy(name)]:
        return names
    raise RideError(
        f"{work} judges runs by their summary, and the model {Path(ride['model']).name} has none. "
        "Give its Plant a part named scorecard, with an Output for each figure."
    )


def mode_of(ride: Ride) -> type[Mode]:
    return Mode.chosen(ride) if family_of(ride).has_pulses else Mode


def _named(figure: str, statistic: str) -> str:
    return figure.replace("_rms_", f"_{statistic}_") if "_rms_" in figure else f"{figure}_{statistic}"


def _percentiles(runs: Sweep, figure: str) -> dict[str, float | None]:
    """A run that failed counts as the worst."""
    sizes = np.where(np.isnan(runs[figure]), math.inf, np.abs(runs[figure]))
    shares = {"p95": 0.95, "median": 0.5}
    return {_named(figure, name): _finite(np.quantile(sizes, share, method="higher")) for name, share in shares.items()}


def _means(runs: Sweep, figures: list[str]) -> dict[str, float | None]:
    finished = runs["failure"] == ""
    return {name: float(runs[name][finished].mean()) if finished.any() else None for name in figures}


def _finite(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None
