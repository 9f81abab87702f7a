"""Several controllers on the same riders and seeds, with the differences between them taken rider by rider."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Integral
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import stats

from fesgen.analysis.plausible_riders import plausible_riders, uncertain_values
from fesgen.display import Digest, Shown, data_frame, rounded
from fesgen.engine.session import Progress
from fesgen.errors import FesgenError, RideError
from fesgen.library.control.patterns import lateness_beliefs
from fesgen.ride.keys.simulation import SEED
from fesgen.ride.ride import Ride, family_of, given_values
from fesgen.ride.schema import find_key
from fesgen.runtime.stepping.simulation import Simulation
from fesgen.runtime.sweeps.batch import REFUSED
from fesgen.runtime.sweeps.plans import planned_for
from fesgen.runtime.sweeps.sweeping import sweep, table_text
from fesgen.runtime.system import RideSystem

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

Stepped = Callable[[], Callable[[dict[str, float]], Mapping[str, float]]]  # makes a fresh controller for each rider
Table = dict[str, np.ndarray]

MOST_RIDERS = 100_000
FAILED = "failed"  # stands as a figure: the share of the riders
OF_THE_PLANT = ("rider.", "cycle.", "road.", "target.", "simulation.", "encoder.flaws.", "torque_sensor.flaws.")


@dataclass(frozen=True, eq=False, repr=False)
class PairedComparison(Shown):
    """What `compare` found for many riders. `runs` has a column for each key and figure, and a row for each ride.

    `rows` has each controller's failures and its means over the riders that it finished. `differences` has, for each
    figure, the mean of a controller's value less the first's, over the riders that both finished, with its 95 %
    interval. The figure "failed" counts all the riders.
    """

    runs: Table = field(repr=False)
    rows: list[dict[str, Any]]
    differences: list[dict[str, Any]]
    notes: tuple[str, ...]
    _shown: dict[str, str]  # the leading figures, and their titles

    def _digest(self) -> Digest:
        return digest_of(self)

    def to_pandas(self) -> "DataFrame":
        """Give the runs as a pandas DataFrame, with a row for each controller and rider."""
        return data_frame(self.runs)

    def csv(self) -> bytes:
        """Give the runs as the text of runs.csv."""
        return table_text(self.runs)

    def plot(self) -> "Figure":
        """Draw the leading figures for each rider, with the failures, and below them the paired differences."""
        from fesgen.figures.paired import paired_figure

        return paired_figure(self.runs, self.differences, self._shown)


def digest_of(found: PairedComparison) -> Digest:
    first, lines = found.rows[0], []
    changes = {(one["controller"], one["figure"]): one for one in found.differences}
    for row in found.rows:
        cells = [row["controller"], row[FAILED]]
        for figure in found._shown:
            change = changes.get((row["controller"], figure))
            cells += ["-" if row[figure] is None else rounded(row[figure]), _interval(change) if change else ""]
        lines.append(
            [*cells, changes[row["controller"], next(iter(found._shown))]["lower_for"] if row is not first else ""]
        )
    header = ["", FAILED, *(cell for title in found._shown.values() for cell in (title, "difference (95 %)")), "wins"]
    title = f"{first['riders']:,} simulated riders. Differences are paired, and from {first['controller']}."
    return Digest(title, header, lines, found.notes)


def _interval(change: Mapping[str, Any]) -> str:
    if change["low"] is None:
        return "-"
    return "{} ({} to {})".format(*(rounded(change[key]) for key in ("difference", "low", "high")))


def compare_paired(
    rides: Mapping[str, Ride], stepped: Mapping[str, Stepped], riders: Any, figures: Sequence[str], report: Progress
) -> tuple[Table, list[dict[str, Any]], list[dict[str, Any]], list[str]]:
    """`riders` is their number, or a table. The controllers that Python steps ride the first ride."""
    first, notes = next(iter(rides.values())), list(_unlike_rigs(rides))
    table = _population(first, riders)
    if isinstance(riders, Integral):
        rides = {
            name: ride.with_values(lateness_beliefs(ride)) if family_of(ride).has_pulses else ride
            for name, ride in rides.items()
        }
    outcomes, said, count = dict[str, Table](), dict[str, list[str]](), len(rides) + len(stepped)
    for name, ride in rides.items():
        try:
            runs = sweep(ride, table=table, progress=lambda done: report((len(outcomes) + done) / count))
        except RideError as error:
            raise RideError(f"{name}: {error}") from None
        outcomes[name] = {key: runs[key] for key in runs.columns}
        for note in runs.notes:
            said.setdefault(note, []).append(name)
    notes += [note if len(names) == len(rides) else f"{', '.join(names)}: {note}" for note, names in said.items()]
    for name, make in stepped.items():
        outcomes[name] = _stepped(first, make, table, figures, lambda done: report((len(outcomes) + done) / count))
    size = len(next(iter(table.values())))
    if refused := {reason for own in outcomes.values() for reason in own["failure"][own["failure_code"] == REFUSED]}:
        notes.append(f"Some riders were refused, and count as failed. One reason: {min(refused)}")
    outcomes = {name: {key: np.full(size, np.nan) for key in figures} | own for name, own in outcomes.items()}
    columns: Table = {
        "controller": np.repeat(np.array(list(outcomes), dtype=object), size),
        "rider": np.tile(np.arange(size), count),
    }
    if taken := table.keys() & columns.keys():
        table = {f"table_{key}" if key in taken else key: values for key, values in table.items()}
    columns |= {key: np.tile(values, count) for key, values in table.items()}
    for key in (*figures, "failure_time_s", "failure", "failure_code"):
        columns[key] = np.concatenate([own[key] for own in outcomes.values()])
    (baseline, usual), *others = outcomes.items()
    differences = [
        {"controller": name, "baseline": baseline, "figure": figure} | _difference(own, usual, figure)
        for name, own in others
        for figure in (FAILED, *figures)
    ]
    return columns, [{"controller": name} | _means(own, figures) for name, own in outcomes.items()], differences, notes


def _population(ride: Ride, riders: Any) -> Table:
    """Each has a seed of its own, if the model has any use for one."""
    system, random = RideSystem(ride), np.random.default_rng(ride[SEED])
    if not isinstance(riders, Integral):
        table = planned_for(ride, None, riders, None)[1]
        is_random = SEED in system.keys_read() and SEED not in table
        return table | (
            {SEED: random.integers(2**31 - 1, size=len(next(iter(table.values())))).astype(float)} if is_random else {}
        )
    if not 2 <= int(riders) <= MOST_RIDERS:
        raise RideError(f"riders is {riders}. It must be 2 to {MOST_RIDERS:,}.")
    table = plausible_riders(system, uncertain_values(system, {}), int(riders), random)
    if len(next(iter(table.values()))) < int(riders):
        raise RideError(
            "The model has no muscles of the library's and no seed, so its riders are all alike. Give a table."
        )
    return table


def _unlike_rigs(rides: Mapping[str, Ride]) -> Iterator[str]:
    given = {key for ride in rides.values() for key in given_values(ride) if key.startswith(OF_THE_PLANT)}
    if unlike := sorted(key for key in given - {SEED} if len({ride[key] for ride in rides.values()}) > 1):
        yield f"The rides differ in {', '.join(unlike)}, so not every difference is the controller's."


def _stepped(ride: Ride, make: Stepped, table: Table, figures: Sequence[str], report: Progress) -> Table:
    columns = {key: own.astype(find_key(key, ride).type).tolist() for key, own in table.items() if own.dtype != object}
    simulation, rows, count = Simulation(ride), list[list[Any]](), len(next(iter(columns.values())))
    for values in zip(*columns.values(), strict=True):
        try:
            readings = simulation.reset(values=dict(zip(columns, values, strict=True)))
        except RideError as error:
            rows.append([*[None] * len(figures), None, str(error), REFUSED])
            continue
        if not callable(controller := make()):
            raise FesgenError("Each entry of stepped must return a controller: a function from readings to commands.")
        while not simulation.done:
            readings = simulation.step(controller(readings))
        result = simulation.result()
        ending = vars(result.failure).values() if result.failure else (None, "", "")
        rows.append([*(None if result.failure else result.summary.get(key) for key in figures), *ending])
        report(len(rows) / count)
    *numbers, reasons, codes = np.array(rows, dtype=object).T
    found = {key: own.astype(float) for key, own in zip((*figures, "failure_time_s"), numbers, strict=True)}
    return found | {"failure": reasons, "failure_code": codes}


def _means(own: Table, figures: Sequence[str]) -> dict[str, Any]:
    known = {key: own[key][np.isfinite(own[key])] for key in figures}
    means = {key: float(values.mean()) if values.size else None for key, values in known.items()}
    return {"riders": len(own["failure"]), FAILED: int(np.count_nonzero(own["failure"]))} | means


def _difference(own: Table, usual: Table, figure: str) -> dict[str, Any]:
    """`lower_for` counts among all the riders, with a failure as the highest value."""
    low: float | None
    high: float | None
    failed, usually_failed = (one["failure"] != "" for one in (own, usual))
    if figure == FAILED:
        changes = failed.astype(float) - usually_failed
        low, high = _of_proportions(int((changes > 0).sum()), int((changes < 0).sum()), len(changes))
    else:
        changes = own[figure] - usual[figure]
        changes = changes[np.isfinite(changes)]
        half = stats.t.ppf(0.975, len(changes) - 1) * stats.sem(changes) if len(changes) > 1 else None
        low, high = (None, None) if half is None else (float(changes.mean() - half), float(changes.mean() + half))
    lower = int((changes < 0).sum() + (figure != FAILED) * (usually_failed & ~failed).sum())
    mean = float(changes.mean()) if changes.size else None
    return {"pairs": len(changes), "difference": mean, "low": low, "high": high, "lower_for": lower}


def _of_proportions(more: int, fewer: int, count: int) -> tuple[float, float]:
    """Wald's interval for paired proportions, with half a rider added to each of the four cells."""
    total = count + 2
    middle, half = (more - fewer) / total, 1.96 * np.sqrt(more + fewer + 1 - (more - fewer) ** 2 / total) / total
    return max(float(middle - half), -1), min(float(middle + half), 1)
