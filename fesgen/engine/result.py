"""What a run gives back. The methods that draw or need a ride import upwards, and only when they are called."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from fesgen.display import Digest, Shown, data_frame, rounded
from fesgen.engine.log_text import csv_of
from fesgen.engine.session import Failure
from fesgen.errors import FesgenError, did_you_mean

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

    from fesgen.ride.ride import Ride


@dataclass(frozen=True, eq=False, repr=False)
class Result(Shown):
    """One simulated or live ride. `result["cadence_rpm"]` is a NumPy array of samples.

    `summary` has its figures, `energy` its energy account in joules, and `notes` what you should know about it.
    If a simulated ride's targets change, `segments` has the figures of each ramp, work phase and rest.
    `failure` is None if all went well. After a failure, everything covers the time up to it.
    """

    _samples: dict[str, np.ndarray] = field(repr=False)
    summary: dict[str, float | None]
    failure: Failure | None = None
    notes: tuple[str, ...] = ()
    _ride: "Ride | None" = field(default=None, repr=False)
    energy: dict[str, float | None] = field(default_factory=dict)  # J, over the same time as the summary
    _units: dict[str, str] = field(default_factory=dict, repr=False)
    _title: str = field(default="", repr=False)
    segments: tuple[dict[str, Any], ...] = ()
    _headline: tuple[tuple[str, str], ...] | None = None  # words and values, in place of the summary's own names

    @property
    def ride(self) -> "Ride":
        """The ride that was ridden."""
        if self._ride is None:
            raise FesgenError("This result is of a bare model or a pair, not of a ride. Read its columns by name.")
        return self._ride

    @property
    def columns(self) -> tuple[str, ...]:
        """The names of what was recorded."""
        return tuple(self._samples)

    def __getitem__(self, column: str) -> np.ndarray:
        if column not in self._samples:
            raise KeyError(f"{column} was not recorded.{did_you_mean(str(column), self._samples)}")
        return self._samples[column]

    def __contains__(self, column: str) -> bool:
        return column in self._samples

    def _ipython_key_completions_(self) -> tuple[str, ...]:
        return self.columns

    def _digest(self) -> Digest:
        return digest_of(self)

    def to_pandas(self) -> "DataFrame":
        """Give the samples as a pandas DataFrame, with a row for each time."""
        return data_frame(self._samples)

    def learned_ride(self) -> "Ride":
        """Give the ride with what the controller had learned in the end, for the next session to start from."""
        from fesgen.runtime.learned import learned_ride

        return learned_ride(self)

    def csv(self) -> bytes:
        """Give the samples as the text of ride.csv."""
        return csv_of(self._samples)

    def plot(self) -> "Figure":
        """Draw the cadence, its error and each muscle's stimulation. Without a cycle, it draws every column."""
        from fesgen.figures.signals import result_figure

        return result_figure(self, self._ride, self._title, self._units)

    def report(self) -> str:
        """Give one HTML page with the summary, the pictures and the parameters. It opens offline."""
        from fesgen.figures.report import html_report

        return html_report(self)


def digest_of(result: Result) -> Digest:
    """The outcome, and then the figures that have a value."""
    title, times = result._ride.name if result._ride else result._title or "A run", result["time_s"]
    outcome = f"failed. {result.failure}" if result.failure else f"ran for {times.max(initial=0):,.6g} s."
    rows = result._headline
    if rows is None:
        units = {name: unit for name, unit in result._units.items() if unit not in ("1", "any")}
        known = {name: value for name, value in result.summary.items() if value is not None}
        rows = tuple((name, f"{rounded(value)} {units.get(name, '')}".strip()) for name, value in known.items())
    settle = result._ride["simulation.settle"] if result._ride else 0
    judged = f" Means are from {settle:g} s on." if 0 < settle < times.max(initial=0) and rows else ""
    return Digest(f"{title}: {outcome}{judged}", (), rows, result.notes)
