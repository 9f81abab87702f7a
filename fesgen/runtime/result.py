"""What a run gives back."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from fesgen.errors import FesgenError, did_you_mean
from fesgen.library.control.learning import DEEPEST
from fesgen.library.control.turns import WAVES
from fesgen.ride.ride import Ride, family_of
from fesgen.runtime.engine import Failure
from fesgen.runtime.log_text import csv_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False)
class Result:
    """`result[column]` is an array of samples. After a `failure`, everything covers the time up to it."""

    _samples: dict[str, np.ndarray] = field(repr=False)
    summary: dict[str, float | None]
    failure: Failure | None = None
    notes: tuple[str, ...] = ()
    _ride: Ride | None = field(default=None, repr=False)
    energy: dict[str, float | None] = field(default_factory=dict)  # J, over the same time as the summary
    _units: dict[str, str] = field(default_factory=dict, repr=False)
    _title: str = field(default="", repr=False)

    @property
    def ride(self) -> Ride:
        if self._ride is None:
            raise FesgenError("This result is of a bare model or a pair, not of a ride. Read its columns by name.")
        return self._ride

    @property
    def columns(self) -> tuple[str, ...]:
        return tuple(self._samples)

    def __getitem__(self, column: str) -> np.ndarray:
        if column not in self._samples:
            raise KeyError(f"{column} was not recorded.{did_you_mean(str(column), self._samples)}")
        return self._samples[column]

    def __contains__(self, column: str) -> bool:
        return column in self._samples

    def learned_ride(self) -> Ride:
        """The ride with the shape that the controller had learned in the end, for the next session to start from."""
        if not has_learned(self):
            raise FesgenError("Nothing was learned. That takes a ride with controller.learning.enabled = true.")
        shape = {name: np.clip(self[f"learned_{name}"][-1], -DEEPEST, DEEPEST) for name in WAVES}
        return self.ride.with_values(
            {f"controller.learning.start_{name}": round(float(term), 4) + 0.0 for name, term in shape.items()}
        )

    def csv(self) -> bytes:
        return csv_of(self._samples)

    def plot(self) -> "Figure":
        """Cadence and target, error, and stimulation per muscle. Without a cycle, the columns by their units."""
        # Upward imports: a convenience for notebooks.
        from fesgen.figures.ride import ride_figure
        from fesgen.figures.signals import signals_figure

        if self._ride is None or family_of(self._ride) == "other":
            return signals_figure(self, self._title, self._units)
        return ride_figure(self)

    def report(self) -> str:
        """One HTML page with the summary, the pictures and the parameters. It needs no other file and no network."""
        from fesgen.figures.report import html_report

        return html_report(self)


def has_learned(result: Result) -> bool:
    return all(f"learned_{name}" in result and result[f"learned_{name}"].size for name in WAVES)
