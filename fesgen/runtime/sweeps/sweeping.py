"""Runs one ride for many riders, and gives a row of summary for each."""

import csv
import io
import math
from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from fesgen.advice.key_notes import ramp_notes, told_notes
from fesgen.display import Digest, Shown, data_frame
from fesgen.engine.session import Progress
from fesgen.errors import FesgenError, RideError, did_you_mean
from fesgen.library.control.from_ride import EXCITATION
from fesgen.ride.reading import as_ride
from fesgen.ride.ride import Ride, lookup_of
from fesgen.ride.schema import KEYS
from fesgen.ride.unused import acting_keys, unused_key_notes
from fesgen.runtime.notes import notes_on
from fesgen.runtime.sweeps.batch import Batch, Columns, rider_count
from fesgen.runtime.sweeps.plans import is_key, plan
from fesgen.runtime.sweeps.workers import spread, worker_count
from fesgen.runtime.system import RideSystem

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

USUAL_FIGURE = "cadence_error_rms_rpm"
MOST_STEPS = 10**12  # of all runs together
FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")  # a spreadsheet would run such a cell
SWITCHED = ("simulation.tolerance", "rider.", "encoder.", "torque_sensor.", "cycle.motor.", "stimulation.")


@dataclass(frozen=True, eq=False, repr=False)
class Sweep(Shown):
    """The summaries of many rides. `sweep["cycle.load"]` is a NumPy array with an entry for each run.

    A run that failed has its reason in the column `failure`, and NaN for its summary. `notes` has what you should know.
    """

    _columns: dict[str, np.ndarray] = field(repr=False)
    notes: tuple[str, ...] = ()
    _title: str = ""

    @property
    def columns(self) -> tuple[str, ...]:
        """The run's number, the varied keys, the figures of the summary, and the failure."""
        return tuple(self._columns)

    def __len__(self) -> int:
        return len(self["run"])

    def __getitem__(self, column: str) -> np.ndarray:
        if column not in self._columns:
            raise KeyError(f"The sweep has no column {column}.{did_you_mean(str(column), self._columns)}")
        return self._columns[column]

    def _ipython_key_completions_(self) -> tuple[str, ...]:
        return self.columns

    def _digest(self) -> Digest:
        return digest_of(self)

    def _picture(self) -> "Figure | None":
        return self.plot() if figures_of(self) else None

    def to_pandas(self) -> "DataFrame":
        """Give the runs as a pandas DataFrame, with a row for each."""
        return data_frame(self._columns)

    def plot(self, figure: str | None = None) -> "Figure":
        """Draw one figure of the summary, by default the RMS cadence error, with the failed runs marked.

        It is a curve if one key varies, a heat map for a grid of two keys, and otherwise its distribution.
        """
        from fesgen.figures.sweep import sweep_figure  # upward, as in `Result.plot`

        name = chosen_figure(figures_of(self), figure)
        varied = {key: self[key] for key in self.columns if is_key(key) and len(np.unique(self[key])) > 1}
        return sweep_figure(f"Sweep of {self._title}", varied, name, self[name], self["failure"] != "")

    def csv(self) -> bytes:
        """Give the runs as the text of sweep.csv."""
        text = io.TextIOWrapper(data := io.BytesIO(), encoding="utf-8", newline="")
        writer = csv.writer(text, lineterminator="\n")
        writer.writerow(map(_cell, self.columns))
        for first in range(0, len(self), 4096):
            block = (map(_cell, values[first : first + 4096].tolist()) for values in self._columns.values())
            writer.writerows(zip(*block, strict=True))
        text.flush()
        return data.getvalue()


def figures_of(runs: Sweep) -> list[str]:
    numbers = (name for name in runs.columns if runs[name].dtype == float)
    return [name for name in numbers if not is_key(name) and name != "failure_time_s"]


def chosen_figure(figures: Sequence[str], wanted: str | None) -> str:
    if wanted is None and figures:
        return USUAL_FIGURE if USUAL_FIGURE in figures else figures[0]
    if wanted is None or wanted not in figures:
        hint = did_you_mean(str(wanted), figures) or f" It has {', '.join(figures) or 'none'}."
        raise FesgenError(f"The sweep's summary has no figure {wanted or 'to draw'}.{hint}")
    return wanted


def digest_of(runs: Sweep) -> Digest:
    """The range of each varied key and of each figure, and the commonest failures."""
    reasons = Counter(filter(None, runs["failure"].tolist()))
    names = [name for name in (*filter(is_key, runs.columns), *figures_of(runs)) if np.isfinite(runs[name]).any()]
    rows = [(name, *np.nanquantile(runs[name], [0, 0.5, 1])) for name in names]
    notes = [*runs.notes, *(f"{count:,} failed: {reason}" for reason, count in reasons.most_common(3))]
    title = f"{len(runs) - reasons.total():,} of {len(runs):,} runs finished"
    return Digest(title, ("", "least", "median", "greatest"), rows, notes)


class SweepInterrupted(KeyboardInterrupt):
    """Raised by Ctrl-C during a sweep. The `Sweep` in `finished` holds the runs that were done."""

    def __init__(self, finished: Sweep) -> None:
        super().__init__(f"{len(finished):,} runs were finished; they are in this exception's `finished`.")
        self.finished = finished


def _cell(value: Any) -> Any:
    if isinstance(value, str):
        return f"'{value}" if value.startswith(FORMULA_STARTS) else value
    return "" if math.isnan(value) else value


def sweep(
    ride: Ride | str | Path,
    vary: Mapping[str, Any] | None = None,
    *,
    table: Mapping[str, Any] | None = None,
    samples: int | None = None,
    workers: int | None = None,
    client: Any = None,
    progress: Progress | None = None,
) -> Sweep:
    """Simulate a ride with many riders, and give a row of summary for each.

    `vary` gives each key a list, for a grid, or a SciPy distribution, from which `samples` riders are drawn. `table`
    gives keys columns of one length, and may be a DataFrame; its other columns go along as text. `workers` is the
    number of threads. `client` is a Dask client, to be used instead of this computer's cores.
    """
    ride = as_ride(ride)
    if client is not None and workers is not None:
        raise FesgenError("A cluster has its own number of workers. Leave workers out.")
    worker_count(workers)
    planned = plan(vary or {}, {} if table is None else dict(table), samples, ride["simulation.seed"])
    columns = {name: values for name, values in planned.items() if values.dtype != object}
    batch = Batch(_switched_on(ride, columns))
    if (steps := batch.steps(columns).sum()) > MOST_STEPS:
        raise RideError(f"The sweep has {steps:.2g} steps in all, and the limit is {MOST_STEPS:.0e}. Split it.")
    # The largest value stands for its column, so that a key counts as acting if it acts in any run.
    typical = {key: values.max().item() for key, values in columns.items()}
    _refuse_idle_keys(batch.system, typical)
    with np.errstate(all="ignore"):
        notes = (*notes_on(batch.system, ["simulation.seed"], typical), *ramp_notes(ride))
    notes += tuple(told_notes(lookup_of(ride, **typical), batch.system.keys_asked(), typical))
    if labels := [name for name in planned if name not in columns]:
        if taken := set(labels) & {"run", *batch.blank_outcomes(0)}:
            raise RideError(f"The table's column {min(taken)} has the name of one of the results. Rename it.")
        notes += (f"These columns are no keys, so they change nothing and go along as text: {', '.join(labels)}.",)
    return replace(run_all(batch, columns, workers, client, progress, planned), notes=notes, _title=ride.name)


def _switched_on(ride: Ride, columns: Columns) -> Ride:
    """An unset key may leave its equations out, so one that is varied needs some value in the ride."""
    unset = [key for key in columns if key in KEYS and ride[key] is None and key.startswith(SWITCHED)]
    unset += [EXCITATION] if EXCITATION in columns and not ride[EXCITATION] else []
    return ride.with_values({key: KEYS[key].max for key in unset}) if unset else ride


def _refuse_idle_keys(system: RideSystem, varied: dict[str, float]) -> None:
    values = lookup_of(system.ride, **varied)
    if "simulation.record_interval" in varied:
        raise RideError("simulation.record_interval has no effect, since a sweep records nothing. Vary another key.")
    asked = system.keys_asked()
    with np.errstate(all="ignore"):
        acting = acting_keys(values, asked)
        if idle := [key for key in varied if key not in acting]:
            raise RideError(" ".join(unused_key_notes(values, asked, only=idle)))


def run_all(
    batch: Batch,
    columns: Columns,
    workers: int | None,
    client: Any = None,
    progress: Progress | None = None,
    shown: Columns | None = None,
) -> Sweep:
    """`shown` are the columns before the results, if there are more of them than the keys."""
    count, done = rider_count(columns), 0
    results = {"run": np.arange(count), **(shown or columns), **batch.blank_outcomes(count)}
    finished = np.zeros(count, dtype=bool)
    try:
        with closing(spread(batch, columns, workers, client)) as shares:  # type: ignore[type-var]
            for share, outcomes in shares:
                for name, values in outcomes.items():
                    results[name][share] = values
                finished[share] = True
                done += share.stop - share.start
                if progress:
                    progress(done / count)
    except KeyboardInterrupt:
        raise SweepInterrupted(Sweep({name: values[finished] for name, values in results.items()})) from None
    return Sweep(results)
