"""Searches a ride's gains for the riders that its rider might really be."""

import math
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.optimize import differential_evolution
from scipy.stats import qmc

from fesgen.advice.key_notes import ramp_notes
from fesgen.display import Digest, Shown, data_frame
from fesgen.engine.session import Progress
from fesgen.errors import FesgenError
from fesgen.library import Law, Mode
from fesgen.library.control.adaptation import adapts
from fesgen.library.control.laws import USERS_LAW
from fesgen.library.control.patterns import lateness_beliefs
from fesgen.library.settings import channels
from fesgen.ride.reading import as_cycling_ride
from fesgen.ride.ride import Ride, family_of
from fesgen.ride.schema import KEYS, USER_PARAMETERS, Lookup
from fesgen.runtime.notes import notes_on
from fesgen.runtime.sweeps.batch import Batch
from fesgen.runtime.sweeps.sweeping import Sweep, run_all
from fesgen.runtime.sweeps.workers import worker_count
from fesgen.runtime.system import RideSystem

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

# A plausible rider's values over the ride's (assumptions). Strength is drawn per channel, the others per rider.
SPREADS = {
    "strength_scale": (0.7, 1.3),
    "delay": (0.7, 1.5),
    "activation_time": (0.7, 1.4),
    "fatigue_scale": (0.7, 1.3),
}
LIMIT_UNITS = ("us", "us/s", "mA", "mA/s", "N.m", "rpm", "deg")  # of a controller's limits, which are not searched
SHAPES = {  # from 0
    "controller.phase_lead": 0.4,
    "controller.radial_weight": 1.0,
    "controller.window_threshold": 0.8,
    "controller.adaptation.smoothness": 1.0,
}
CHARGE = "charge_rate_uc_per_s"
SEARCH_RIDERS, UNSEEN_RIDERS, CANDIDATES = 16, 96, 24
SEARCH_SETTLE, SEARCH_JUDGED, LONGEST_TRIAL = 20.0, 15.0, 300.0  # s
# In rpm RMS, all assumptions: what a charge of 1 uC/s is worth, and a muscle's whole fitness. A model without pulses
# has only a dose.
CHARGE_PRICE, FATIGUE_PRICE, DOSE_PRICE = 5e-5, 0.1, 0.1
ADAPTED = 60.0  # s after which the adaptation has mostly settled
FAILURE_COST = 100.0  # rpm RMS
MOST_PRICE = 20.0  # rpm RMS; a higher price of the direction would come near that of a failure
WATT_PRICE = 1.0  # rpm RMS that an error of 1 W RMS is worth (assumption)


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

    def _figures(self) -> list[str]:
        return [name for name in self.before if name not in ("reason", "riders")]

    def _digest(self) -> Digest:
        rows = [(name, self.before[name], self.after[name]) for name in self._figures()]
        rows += [(key, "", value) for key, value in self.changes.items()]
        title = f"{self.ride.name}, tuned, on {self.after['riders']} simulated riders that the search did not see"
        return Digest(title, ("", "before", "after"), rows, self.notes)

    def to_pandas(self) -> "DataFrame":
        """Give the figures before and after as a pandas DataFrame, with a row for each."""
        rows = [{"before": self.before[name], "after": self.after[name]} for name in self._figures()]
        return data_frame(rows, self._figures())

    def plot(self) -> "Figure":
        """Draw the distribution of the unseen riders' errors, before and after."""
        from fesgen.figures.tuning import tuning_figure

        return tuning_figure(self.ride.name, _mode(self.ride).judged.error, self._errors)


@dataclass(frozen=True)
class Range:
    """A key's values, as the optimiser's 0 to 1. With a `floor`, the distance from it is searched on a log scale."""

    low: float
    high: float
    given: float
    floor: float | None = None

    def value(self, place: Any) -> Any:
        if self.floor is None:
            return self.low + place * (self.high - self.low)
        return self.floor + (self.low - self.floor) * ((self.high - self.floor) / (self.low - self.floor)) ** place

    def start(self) -> float:
        places = np.linspace(0, 1, 1001)
        return float(np.interp(self.given, self.value(places), places))


def tune(
    ride: Ride | str | Path,
    *,
    generations: int = 12,
    workers: int | None = None,
    progress: Progress | None = None,
    direction_price: float = 0.0,
) -> Tuning:
    """Search for gains that serve all the riders that the ride's rider might really be.

    It runs differential evolution on short rides, and then tries the whole ride on other riders.
    `direction_price` is the cadence error, in rpm RMS, that a force direction efficiency of 1 is worth.
    """
    ride = as_cycling_ride(ride, "The tuning")
    worker_count(workers)
    if not isinstance(generations, int) or not 1 <= generations <= 1000:
        raise FesgenError(f"generations is {generations!r}. It must be a whole number from 1 to 1000.")
    if not isinstance(direction_price, int | float) or not 0 <= direction_price <= MOST_PRICE:
        raise FesgenError(f"direction_price is {direction_price!r}. It must be a number from 0 to {MOST_PRICE:g}.")
    report = progress or (lambda _: None)
    seen, unseen = np.random.default_rng(ride["simulation.seed"]).spawn(2)
    settle, duration = ride["simulation.settle"], ride["simulation.duration"]
    # Only a cadence on a flywheel settles soon after its ramp.
    short = min(settle, SEARCH_SETTLE) if not _mode(ride).own_law and not ride["road.enabled"] else settle
    short = max(settle, min(ADAPTED, duration - SEARCH_JUDGED)) if adapts(ride) else short
    searched = _batch(ride, short, min(duration, short + SEARCH_JUDGED))
    found = _search(searched, seen, generations, workers, report, direction_price)
    trial = _batch(ride, settle, min(duration, settle + LONGEST_TRIAL))
    riders = _plausible_riders(trial, UNSEEN_RIDERS, unseen)
    old = run_all(trial, riders, workers, progress=lambda done: report(0.7 + 0.15 * done))
    tuned = riders | {key: np.full(UNSEEN_RIDERS, value) for key, value in found.items()}
    new = run_all(trial, tuned, workers, progress=lambda done: report(0.85 + 0.15 * done))
    before, after = (_figures(runs, _mode(ride)) for runs in (old, new))
    notes = [*notes_on(RideSystem(ride), used=["simulation.seed"]), *ramp_notes(ride)]
    rank_before, rank_after = (_rank(figures, _mode(ride), direction_price) for figures in (before, after))
    if rank_after >= rank_before or after["failed"] > before["failed"]:
        notes.append("The search found nothing that does better on the unseen riders, so the gains are unchanged.")
        found, after, new = {}, before, old
    if after["failed"]:
        notes.append(
            f"{after['failed']} of {UNSEEN_RIDERS} riders still fail. The commonest reason: {after['reason']}."
        )
    errors = {"before": old[_mode(ride).judged.error], "after": new[_mode(ride).judged.error]}
    return Tuning(ride.with_values(found), found, before, after, tuple(notes), errors)


def _mode(ride: Ride) -> type[Mode]:
    return Mode.chosen(ride) if family_of(ride).has_pulses else Mode


def _batch(ride: Ride, settle: float, duration: float) -> Batch:
    clock = {"simulation.settle": settle, "simulation.duration": duration, "simulation.precision": "double"}
    return Batch(ride.with_values(clock | lateness_beliefs(ride)))


def _plausible_riders(batch: Batch, count: int, random: np.random.Generator) -> dict[str, np.ndarray]:
    ride = batch.system.ride
    names = channels(ride)
    draws = iter(qmc.LatinHypercube(len(SPREADS) + len(names), rng=random).random(count).T)
    columns = {"simulation.seed": random.integers(2**31 - 1, size=count).astype(float)}
    for part, (low, high) in SPREADS.items():
        shared = next(draws)
        for key in (f"rider.{name}.{part}" for name in names):
            factor = low + (high - low) * (next(draws) if part == "strength_scale" else shared)
            columns[key] = np.clip(ride[key] * factor, KEYS[key].min, KEYS[key].max)
    read = batch.system.keys_read()
    return {key: values for key, values in columns.items() if key in read}


def _ranges(batch: Batch) -> dict[str, Range]:
    """A gain is searched from a tenth to ten times its default, or further if the ride's own value lies beyond."""
    system, ride = batch.system, batch.system.ride
    read, defaults = system.keys_read(), Lookup({}, family_of(ride))
    law = _mode(ride).own_law or Law.chosen(ride)
    keys = [*law.tuned_keys(), KEYS["controller.motor.bandwidth"]]
    gains: dict[str, tuple[Any, float, float]] = {
        key.name: (key, defaults[key.name], ride[key.name]) for key in keys if key.name in KEYS and key.name in read
    }
    untuned = {key.name for key in law.ride_keys()} - {key.name for key in keys}
    for (name, item), value in zip(system.declarations.items(), system.parameters, strict=True):
        is_own = name.rpartition(".")[0] == "controller" and item.unit not in LIMIT_UNITS
        key = USER_PARAMETERS + name
        if (is_own or name.startswith(f"{USERS_LAW}.")) and key in read - untuned and value > 0:
            gains[key] = (item, value, value)
    ranges = {}
    for key, (limits, usual, given) in gains.items():
        floor = -1.0 if key == "controller.ks" else 0.0
        low = floor + (usual - floor) / 10
        high = max(floor + (usual - floor) * 10, given)
        ranges[key] = Range(
            max(min(low, given) if given > floor else low, limits.min), min(high, limits.max), given, floor
        )
    # The plant reads the lead too, to explain a failure, and a user's controller may not.
    unheeded = system.declarations.keys() - system.of_the_controller()
    shapes = [key for key in SHAPES if key in read - unheeded]
    return ranges | {key: Range(0, max(SHAPES[key], ride[key]), ride[key]) for key in shapes}


def _search(
    batch: Batch,
    random: np.random.Generator,
    generations: int,
    workers: int | None,
    report: Progress,
    direction_price: float,
) -> dict[str, float]:
    ranges, riders, rounds = _ranges(batch), _plausible_riders(batch, SEARCH_RIDERS, random), 0
    if not ranges:
        raise FesgenError("The controller has no gain to tune. Declare each as a Parameter, with a value above 0.")
    duration, mode = batch.system.ride["simulation.duration"], _mode(batch.system.ride)

    def costs(places: np.ndarray) -> np.ndarray:
        nonlocal rounds
        columns = {key: np.tile(values, places.shape[1]) for key, values in riders.items()}
        for (key, span), row in zip(ranges.items(), places, strict=True):
            columns[key] = np.repeat(span.value(row), SEARCH_RIDERS)
        runs = run_all(batch, columns, workers)
        cost = _errors(runs, mode) + _stimulation_cost(runs)
        cost += direction_price * _misdirected(runs)
        # A later failure costs less, which shows the way out where every candidate fails.
        failing = FAILURE_COST * (2 - np.nan_to_num(runs["failure_time_s"]) / duration)
        rounds += 1
        report(0.7 * rounds / (generations + 1))
        worst_first = -np.sort(-np.where(np.isfinite(cost), cost, failing).reshape(-1, SEARCH_RIDERS))
        return worst_first[:, : SEARCH_RIDERS // 4].mean(axis=1)

    first = qmc.LatinHypercube(len(ranges), rng=random).random(CANDIDATES)
    first[0] = [span.start() for span in ranges.values()]
    options = {"tol": 0, "polish": False, "vectorized": True, "updating": "deferred"}
    best = differential_evolution(costs, [(0, 1)] * len(ranges), maxiter=generations, init=first, rng=random, **options)
    return {key: float(f"{span.value(place):.4g}") for (key, span), place in zip(ranges.items(), best.x, strict=True)}


def _stimulation_cost(runs: Sweep) -> np.ndarray:
    if CHARGE not in runs.columns:
        return DOSE_PRICE * runs["stimulation_dose"]
    return CHARGE_PRICE * runs[CHARGE] + FATIGUE_PRICE * (1 - runs["final_fitness"])


def _errors(runs: Sweep, mode: type[Mode]) -> np.ndarray:
    """In rpm RMS. The power mode must hold its cadence too."""
    if mode.holds_power:
        return runs["cadence_error_rms_rpm"] + WATT_PRICE * runs["power_error_rms_w"]
    return runs[mode.judged.error]


def _figures(runs: Sweep, mode: type[Mode]) -> dict[str, Any]:
    failed, figures = runs["failure"] != "", {}
    for judged in dict.fromkeys([Mode.judged, mode.judged]):
        errors = np.where(failed, math.inf, runs[judged.error])
        for statistic, share in (("p95", 0.95), ("median", 0.5)):
            value = float(np.quantile(errors, share, method="higher"))
            figures[f"{judged.name}_{statistic}_{judged.unit}"] = value if math.isfinite(value) else None
    reasons = runs["failure"][failed].tolist()
    means = [name for name in ("stimulation_dose", CHARGE, "force_direction_efficiency") if name in runs.columns]
    return figures | {
        **{name: None if failed.all() else float(runs[name][~failed].mean()) for name in means},
        "riders": len(runs),
        "failed": len(reasons),
        "reason": max(reasons, key=reasons.count, default=None),
    }


def _misdirected(figures: Sweep | dict[str, Any]) -> Any:
    """The share of the pedal force that does not drive: all of it, where there is none."""
    return 1 - np.nan_to_num(figures["force_direction_efficiency"])


def _rank(figures: dict[str, Any], mode: type[Mode], direction_price: float) -> tuple[float, int]:
    name, unit = mode.judged
    if (p95 := figures[f"{name}_p95_{unit}"]) is None:
        return math.inf, figures["failed"]
    error = figures["cadence_error_p95_rpm"] + WATT_PRICE * p95 if mode.holds_power else p95
    return error + direction_price * _misdirected(figures), figures["failed"]
