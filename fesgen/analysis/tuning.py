"""Searches a ride's gains for the riders that its rider might really be."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.optimize import differential_evolution
from scipy.stats import qmc

from fesgen.advice.key_notes import ramp_notes, told_notes
from fesgen.analysis.gains import Range, searched_ranges
from fesgen.analysis.goals import Goal, Span, goal_of
from fesgen.analysis.plausible_riders import plausible_riders, uncertain_values
from fesgen.display import Digest, Shown, data_frame
from fesgen.engine.session import Progress
from fesgen.errors import FesgenError
from fesgen.library.control.patterns import lateness_beliefs
from fesgen.ride.keys.simulation import SEED
from fesgen.ride.reading import as_ride
from fesgen.ride.ride import Ride, family_of
from fesgen.ride.unused import listing
from fesgen.runtime.notes import notes_on
from fesgen.runtime.sweeps.batch import Batch, rider_count
from fesgen.runtime.sweeps.sweeping import Sweep, run_all
from fesgen.runtime.sweeps.variants import Columns
from fesgen.runtime.sweeps.workers import worker_count
from fesgen.runtime.system import RideSystem

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

SEARCH_RIDERS, UNSEEN_RIDERS, CANDIDATES = 16, 96, 24


@dataclass(frozen=True, repr=False)
class Tuning(Shown):
    """What `tune` found: the new `ride`, and the `changes` of its keys.

    `before` and `after` have the figures of simulated riders that the search did not see. A figure is None if so many
    riders failed that it has no value.
    """

    ride: Ride
    changes: dict[str, float]
    before: dict[str, Any]
    after: dict[str, Any]
    notes: tuple[str, ...]
    _errors: dict[str, np.ndarray] = field(default_factory=dict, compare=False)  # each rider's, before and after
    _figure: str = ""  # of the summary, which those are

    def _figures(self) -> list[str]:
        return [name for name in self.before if name not in ("reason", "riders")]

    def _digest(self) -> Digest:
        rows = [(name, self.before[name], self.after[name]) for name in self._figures()]
        rows += [(key, "", value) for key, value in self.changes.items()]
        title = f"{self.ride.name}, tuned, on {tried_on(self.after['riders'])}"
        return Digest(title, ("", "before", "after"), rows, self.notes)

    def to_pandas(self) -> "DataFrame":
        """Give the figures before and after as a pandas DataFrame, with a row for each."""
        rows = [{"before": self.before[name], "after": self.after[name]} for name in self._figures()]
        return data_frame(rows, self._figures())

    def plot(self) -> "Figure":
        """Draw the distribution of the unseen riders' errors, before and after."""
        from fesgen.figures.tuning import tuning_figure

        return tuning_figure(self.ride.name, self._figure, self._errors)


def tried_on(riders: int) -> str:
    return f"{riders} simulated riders that the search did not see" if riders > 1 else "the ride's own numbers"


def tune(
    ride: Ride | str | Path,
    *,
    generations: int = 12,
    workers: int | None = None,
    progress: Progress | None = None,
    direction_price: float = 0.0,
    figure: str | None = None,
    vary: Mapping[str, Any] | None = None,
) -> Tuning:
    """Search for gains that serve all the riders that the ride's rider might really be. The ride may have any model.

    It runs differential evolution on some riders, and then tries the whole ride on others.
    `direction_price` is the cadence error, in rpm RMS, that a force direction efficiency of 1 is worth.
    `figure` names the figure of the summary to bring nearest to 0, in place of the ride's error.
    `vary` gives further keys in which the riders differ, each with a list or a SciPy distribution.
    """
    ride = as_ride(ride)
    worker_count(workers)
    if not isinstance(generations, int) or not 1 <= generations <= 1000:
        raise FesgenError(f"generations is {generations!r}. It must be a whole number from 1 to 1000.")
    goal, report = goal_of(ride, figure, direction_price), progress or (lambda _: None)
    searched, trial = (_batch(ride, span) for span in goal.spans(ride))
    uncertain = uncertain_values(trial.system, vary or {})
    ranges = {key: span for key, span in searched_ranges(searched.system).items() if key not in uncertain}
    if not ranges:
        raise FesgenError(
            "The controller has no gain to tune. Declare each as a Parameter, with a value above 0. One that is in an "
            'inner block, or has the unit of a limit, must be listed on the Controller, as in tuned = ("pid.kp",).'
        )
    seen, unseen = np.random.default_rng(ride[SEED]).spawn(2)
    riders = plausible_riders(trial.system, uncertain, UNSEEN_RIDERS, unseen)
    old = run_all(trial, riders, workers, progress=lambda done: report(0.15 * done))
    before = _figures(old, goal)
    few = plausible_riders(searched.system, uncertain, SEARCH_RIDERS, seen)
    found = _search(searched, goal, ranges, few, seen, generations, workers, lambda done: report(0.15 + 0.7 * done))
    tuned = riders | {key: np.full(len(old), value) for key, value in found.items()}
    new = run_all(trial, tuned, workers, progress=lambda done: report(0.85 + 0.15 * done))
    after = _figures(new, goal)
    notes = [*notes_on(RideSystem(ride), used=[SEED]), *ramp_notes(ride), *_rider_notes(trial.system, riders, vary)]
    rank_before, rank_after = ((goal.rank(figures), figures["failed"]) for figures in (before, after))
    if rank_after >= rank_before or after["failed"] > before["failed"]:
        notes.append("The search found nothing that does better on the unseen riders, so the gains are unchanged.")
        found, after, new = {}, before, old
    if after["failed"]:
        notes.append(f"{after['failed']} of {len(new)} riders still fail. The commonest reason: {after['reason']}.")
    errors = {"before": np.abs(old[goal.figure]), "after": np.abs(new[goal.figure])}
    return Tuning(ride.with_values(found), found, before, after, tuple(notes), errors, goal.figure)


def _batch(ride: Ride, span: Span) -> Batch:
    clock = {"simulation.settle": span[0], "simulation.duration": span[1], "simulation.precision": "double"}
    return Batch(ride.with_values(clock | lateness_beliefs(ride)))


def _rider_notes(system: RideSystem, riders: Columns, vary: Mapping[str, Any] | None) -> list[str]:
    notes = list(told_notes(system.lookup, system.keys_asked(), vary or ()))
    if rider_count(riders) == 1:
        notes.append(
            "Nothing in this model is known to be uncertain, so the gains suit its exact numbers and may fail on "
            "others. Name the uncertain ones with --vary or vary=."
        )
    elif not family_of(system.ride).has_cycle:
        notes.append(f"The riders differ only in {listing(list(riders))}. Add others with --vary or vary=.")
    return notes


def _search(
    batch: Batch,
    goal: Goal,
    ranges: Mapping[str, Range],
    riders: Columns,
    random: np.random.Generator,
    generations: int,
    workers: int | None,
    report: Progress,
) -> dict[str, float]:
    duration, count, rounds = batch.system.ride["simulation.duration"], rider_count(riders), 0

    def costs(places: np.ndarray) -> np.ndarray:
        nonlocal rounds
        columns = {key: np.tile(values, places.shape[1]) for key, values in riders.items()}
        for (key, span), row in zip(ranges.items(), places, strict=True):
            columns[key] = np.repeat(span.value(row), count)
        runs = run_all(batch, columns, workers)
        cost = goal.costs(runs)
        # A later failure costs less, which shows the way out where every candidate fails.
        failing = goal.failure_cost * (2 - np.nan_to_num(runs["failure_time_s"]) / duration)
        rounds += 1
        report(rounds / (generations + 1))
        worst_first = -np.sort(-np.where(np.isfinite(cost), cost, failing).reshape(-1, count))
        return worst_first[:, : max(count // 4, 1)].mean(axis=1)

    first = qmc.LatinHypercube(len(ranges), rng=random).random(CANDIDATES)
    first[0] = [span.start() for span in ranges.values()]
    options = {"tol": 0, "polish": False, "vectorized": True, "updating": "deferred"}
    best = differential_evolution(costs, [(0, 1)] * len(ranges), maxiter=generations, init=first, rng=random, **options)
    return {key: float(f"{span.value(place):.4g}") for (key, span), place in zip(ranges.items(), best.x, strict=True)}


def _figures(runs: Sweep, goal: Goal) -> dict[str, Any]:
    reasons = list(filter(None, runs["failure"].tolist()))
    commonest = max(reasons, key=reasons.count, default=None)
    return goal.statistics(runs) | {"riders": len(runs), "failed": len(reasons), "reason": commonest}
