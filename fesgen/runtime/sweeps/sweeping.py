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
from fesgen.engine.pair import Pair
from fesgen.engine.session import Progress
from fesgen.errors import FesgenError, RideError, did_you_mean
from fesgen.ride.ride import Ride, lookup_of
from fesgen.runtime.notes import notes_on
from fesgen.runtime.sweeps.batch import SAMPLES, Batch, Outcomes, rider_count
from fesgen.runtime.sweeps.checkpoints import Checkpoint
from fesgen.runtime.sweeps.plans import planned_for, refuse_idle_keys
from fesgen.runtime.sweeps.variants import Columns
from fesgen.runtime.sweeps.workers import spread, worker_count
from fesgen.runtime.system import RideSystem, as_source

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

USUAL_FIGURE = "cadence_error_rms_rpm"
MOST_STEPS = 10**12  # of all runs together
FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")  # a spreadsheet would run such a cell


@dataclass(frozen=True, eq=False, repr=False)
class Sweep(Shown):
    """The summaries of many rides. `sweep["cycle.load"]` is a NumPy array with an entry for each run.

    A run that failed has its reason in the column `failure`, and NaN for its summary. `notes` has what you should know.
    `samples` has the time and each recorded variable, with a row for each run, and NaN after a run's end.
    """

    _columns: dict[str, np.ndarray] = field(repr=False)
    notes: tuple[str, ...] = ()
    _title: str = ""
    samples: dict[str, np.ndarray] = field(default_factory=dict, repr=False)
    _varied: tuple[str, ...] = ()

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
        varied = {key: self[key] for key in self._varied if len(np.unique(self[key])) > 1}
        return sweep_figure(f"Sweep of {self._title}", varied, name, self[name], self["failure"] != "")

    def csv(self) -> bytes:
        """Give the runs as the text of sweep.csv."""
        return table_text(self._columns)


def table_text(columns: Mapping[str, np.ndarray]) -> bytes:
    text = io.TextIOWrapper(data := io.BytesIO(), encoding="utf-8", newline="")
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(map(_cell, columns))
    for first in range(0, rider_count(columns), 4096):
        block = (map(_cell, values[first : first + 4096].tolist()) for values in columns.values())
        writer.writerows(zip(*block, strict=True))
    text.flush()
    return data.getvalue()


def figures_of(runs: Sweep) -> list[str]:
    numbers = (name for name in runs.columns if runs[name].dtype == float)
    return [name for name in numbers if name not in runs._varied and name != "failure_time_s"]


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
    names = [name for name in (*runs._varied, *figures_of(runs)) if np.isfinite(runs[name]).any()]
    rows = [(name, *np.nanquantile(runs[name], [0, 0.5, 1])) for name in names]
    notes = [*runs.notes, *(f"{count:,} failed: {reason}" for reason, count in reasons.most_common(3))]
    title = f"{len(runs) - reasons.total():,} of {len(runs):,} runs finished"
    return Digest(title, ("", "least", "median", "greatest"), rows, notes)


class SweepInterrupted(KeyboardInterrupt):
    """Raised by Ctrl-C during a sweep. The `Sweep` in `finished` holds the runs that were done."""

    def __init__(self, finished: Sweep) -> None:
        super().__init__(f"{len(finished):,} runs were finished; they are in this exception's `finished`.")
        self.finished = finished


class ClusterLost(FesgenError):
    def __init__(self, cause: Exception, finished: Sweep) -> None:
        super().__init__(f"The cluster failed after {len(finished):,} runs: {type(cause).__name__}: {cause!s:.200}")
        self.finished = finished


def _cell(value: Any) -> Any:
    if isinstance(value, str):
        return f"'{value}" if value.startswith(FORMULA_STARTS) else value
    return "" if value is None or math.isnan(value) else value


def sweep(
    ride: Ride | Pair | str | Path,
    vary: Mapping[str, Any] | None = None,
    *,
    table: Mapping[str, Any] | None = None,
    samples: int | None = None,
    record: Sequence[str] = (),
    checkpoint: str | Path | None = None,
    workers: int | None = None,
    client: Any = None,
    progress: Progress | None = None,
) -> Sweep:
    """Simulate a ride or a `Pair` with many riders, and give a row of summary for each.

    `vary` gives each key a list, for a grid, or a SciPy distribution, from which `samples` riders are drawn. `table`
    gives keys columns of one length, and may be a DataFrame; its other columns go along as text. `record` names
    variables to keep over time. `checkpoint` is a folder that keeps the finished runs until all are done, so that
    the same call goes on after an interruption. `workers` is the number of threads. `client` is a Dask client, to be
    used instead of this computer's cores.
    """
    source, record = as_source(ride), [record] if isinstance(record, str) else record
    if client is not None and workers is not None:
        raise FesgenError("A cluster has its own number of workers. Leave workers out.")
    worker_count(workers)
    switched, planned, columns = planned_for(source, vary, table, samples)
    batch = Batch(switched, record)
    if (steps := batch.steps(columns).sum()) > MOST_STEPS:
        raise RideError(f"The sweep has {steps:.2g} steps in all, and the limit is {MOST_STEPS:.0e}. Split it.")
    notes = [] if isinstance(source, Pair) else _notes(source, batch.system, columns)
    if labels := [name for name in planned if name not in columns]:
        if taken := set(labels) & {"run", *batch.blank_outcomes(0)}:
            raise RideError(f"The table's column {min(taken)} has the name of one of the results. Rename it.")
        notes.append(f"These columns are no keys, so they change nothing and go along as text: {', '.join(labels)}.")
    kept = None if checkpoint is None else Checkpoint(checkpoint, batch, columns)
    runs = run_all(batch, columns, workers, client, progress, planned, kept)
    if kept:
        kept.remove()
    return replace(runs, notes=(*notes, *runs.notes), _title=batch.system.title)


def _notes(ride: Ride, system: RideSystem, columns: Columns) -> list[str]:
    # The largest value stands for its column, so that a key counts as acting if it acts in any run.
    typical = {key: values.max().item() for key, values in columns.items()}
    refuse_idle_keys(system, typical)
    with np.errstate(all="ignore"):
        notes = [*notes_on(system, ["simulation.seed"], typical), *ramp_notes(ride)]
    return [*notes, *told_notes(lookup_of(ride, **typical), system.keys_asked(), typical)]


def run_all(
    batch: Batch,
    columns: Columns,
    workers: int | None,
    client: Any = None,
    progress: Progress | None = None,
    shown: Columns | None = None,
    checkpoint: Checkpoint | None = None,
) -> Sweep:
    """`shown` are the columns before the results, if there are more of them than the keys."""
    count = rider_count(columns)
    results = {"run": np.arange(count), **(shown or columns), **batch.blank_outcomes(count, columns)}
    finished = np.zeros(count, dtype=bool)

    def take(riders: np.ndarray, outcomes: Outcomes) -> None:
        for name, values in outcomes.items():
            whole = results[name] if values.ndim == 1 else results[name][:, : values.shape[1]]
            whole[riders] = values
        finished[riders] = True

    def of(chosen: Any) -> Sweep:
        own = {name: values[chosen] for name, values in results.items()}
        samples = {name: own.pop(SAMPLES + name) for name in batch.record}
        return Sweep(own, notes, samples=samples, _varied=tuple(columns))

    for share in checkpoint.shares() if checkpoint else ():
        take(*share)
    left = np.flatnonzero(~finished)
    notes = (f"{count - len(left):,} runs were taken from an interrupted sweep.",) * (len(left) < count)
    try:
        with closing(spread(batch, {key: own[left] for key, own in columns.items()}, workers, client)) as shares:  # type: ignore[type-var]
            for places, outcomes in shares:
                take(left[places], outcomes)
                if checkpoint:
                    checkpoint.add(left[places], outcomes)
                if progress:
                    progress(np.count_nonzero(finished) / count)
    except KeyboardInterrupt:
        raise SweepInterrupted(of(finished)) from None
    except Exception as error:
        if client is None or isinstance(error, FesgenError):
            raise
        raise ClusterLost(error, of(finished)) from error
    return of(slice(None))
