"""Reads logs, finds out which test each is, and gives the ride that fits them."""

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from threadpoolctl import threadpool_limits

from fesgen.analysis.identification.conventions import (
    ZERO,
    Measured,
    at_logged_frequency,
    measured,
    naming,
    require_options,
)
from fesgen.analysis.identification.crank import crank_problem
from fesgen.analysis.identification.currents import Currents
from fesgen.analysis.identification.driven import Driven, unknown_torque
from fesgen.analysis.identification.estimator import Fit
from fesgen.analysis.identification.findings import Estimate, Findings, Problem, estimate
from fesgen.analysis.identification.fitted_ride import fitted_ride, settle_zero, with_every_form
from fesgen.analysis.identification.isometric import check_is_isometric, isometric_problems
from fesgen.analysis.identification.new_firmware import rehearsed
from fesgen.analysis.identification.outputs import Recording, output_problem
from fesgen.analysis.identification.prediction import predict, verdict
from fesgen.analysis.identification.readings import check_counts
from fesgen.analysis.identification.ridden import ridden
from fesgen.analysis.identification.trials import REST
from fesgen.analysis.identification.unknowns import ASSUMED, Unknown, named_unknown
from fesgen.display import Digest, Shown, data_frame
from fesgen.errors import FesgenError
from fesgen.figures.panel import Panel
from fesgen.library import Modulation
from fesgen.logs.in_memory import as_files
from fesgen.logs.names import OF_A_PULSE
from fesgen.ride.keys.devices import ENCODER_KEYS
from fesgen.ride.reading import as_ride
from fesgen.ride.ride import Ride, family_of
from fesgen.ride.schema import KEYS, find_key
from fesgen.runtime.notes import ride_notes
from fesgen.runtime.rigid_legs import require_rigid_legs
from fesgen.units import DEG

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

TRUSTED = 0.7  # of the error of the mere mean (assumption)


@dataclass(frozen=True, eq=False, repr=False)
class Identification(Shown):
    """What `identify` found: the fitted `ride`, and an `Estimate` for each key in `estimates`.

    `undetermined` names each key that the log does not settle, with the measurement that would. `predictions` has
    the RMS errors on the part of each log that was not fitted. Read the `notes`.
    """

    ride: Ride
    estimates: dict[str, Estimate]
    undetermined: dict[str, str]
    notes: tuple[str, ...]
    _panels: tuple[Panel, ...] = field(repr=False)
    predictions: dict[str, dict[str, Any]] = field(default_factory=dict)

    def _digest(self) -> Digest:
        rows = [(key, *vars(estimate).values()) for key, estimate in self.estimates.items()]
        open_ones = [f"Not determined: {keys}. That needs {remedy}." for remedy, keys in by_remedy(self).items()]
        return Digest(
            f"Fit of {self.ride.name}", ("Fitted", "value", "95 % from", "to", "unit"), rows, [*open_ones, *self.notes]
        )

    def to_pandas(self) -> "DataFrame":
        """Give the estimates as a pandas DataFrame, with a row for each key."""
        return data_frame(list(map(vars, self.estimates.values())), list(self.estimates))

    def plot(self) -> "Figure":
        """Draw the fit and its residuals."""
        from fesgen.figures.fit import fit_figure

        return fit_figure(f"Fit of {self.ride.name}", self._panels)


def by_remedy(found: Identification) -> dict[str, str]:
    """The undetermined keys that each measurement would settle."""
    remedies = dict.fromkeys(found.undetermined.values())
    return {remedy: ", ".join(key for key, own in found.undetermined.items() if own == remedy) for remedy in remedies}


# These matrices are small, and on a busy machine threads that wait for each other stall the fit.
@threadpool_limits.wrap(limits=1, user_api="blas")
def identify(
    log: Any,
    ride: Ride | str | Path,
    *,
    fit: Sequence[str] = (),
    fit_from: float | None = None,
    fit_until: float | None = None,
    pulses: Any = None,
    columns: Mapping[str, str] | None = None,
    matrices: Mapping[str, Sequence[str]] | None = None,
    angle_zero_deg: float | None = None,
    angle_direction: int | None = None,
    reverse: Iterable[str] = (),
    side: str | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> Identification:
    """Fit a ride to one log or to several: of pedalling, a coast-down, an isometric test, or any model's variables.

    A log is a file's path, a DataFrame, a dictionary of columns or a `Result`, and several come in a list.
    The keywords are the options of `fesgen identify`. `fit` names the keys to fit, in place of the usual ones.
    `columns` maps a role to a header, and `matrices` a matrix's name to its columns' headers. The crank angle is
    `angle_zero_deg` + `angle_direction` × the logged one. `reverse` names the forces or torques whose sign is to be
    changed.
    """
    ride, found, keys = as_ride(ride), Findings(), list(dict.fromkeys([fit] if isinstance(fit, str) else fit))
    given = list(log) if isinstance(log, list | tuple) else [log]
    reading: dict[str, Any] = {
        "columns": columns,
        "matrices": matrices,
        "sheet": sheet,
        "encoding": encoding,
        "decimal": decimal,
    }
    of_a_crank = {
        "angle_zero_deg": angle_zero_deg,
        "angle_direction": angle_direction,
        "reverse": reverse,
        "side": side,
    }
    require_options(ride, of_a_crank, {"fit_from": fit_from, "fit_until": fit_until, "pulses": pulses})
    with as_files([*given, pulses]) as (*paths, pulses):
        logs = _by_name(paths, pulses)
        if family_of(ride).has_cycle:
            require_rigid_legs(ride, "The fit")
            reverse = [reverse] if isinstance(reverse, str) else list(reverse)
            options = angle_zero_deg, angle_direction, reverse
            read = {name: measured(path, ride, *options, side=side, **reading) for name, path in logs.items()}
            fitted = _of_a_rider(ride, logs, read, keys, found)
        else:
            problems = []
            for name, path in logs.items():
                recording = Recording(ride, path, pulses, reading)
                found.notes += recording.notes
                with naming(path, found.notes):
                    problems.append(
                        output_problem(ride, recording, keys, recording.fitted_rows(fit_from, fit_until), name)
                    )
            with naming(", ".join(map(str, paths)), found.notes):
                _solve(ride, problems, found)
                fitted = fitted_ride(ride, list(logs), found)
    # The fit is only as right as the legs and the seat that it assumed, so the notes on those come first.
    notes = dict.fromkeys([*ride_notes(fitted, used=[*ENCODER_KEYS, *found.changes]), *found.notes])
    return Identification(
        fitted, found.estimates, found.undetermined, tuple(notes), tuple(found.panels), found.predictions
    )


def _by_name(paths: list[Any], pulses: Any) -> dict[str, Any]:
    if not paths or None in paths or len(set(map(os.path.realpath, paths))) < len(paths) or (pulses and len(paths) > 1):
        raise FesgenError("Give one log or more, and each only once. A file of pulses goes with one log.")
    names = [Path(path).name for path in paths]
    return dict(zip(names if len(set(names)) == len(names) else map(str, paths), paths, strict=True))


def _of_a_rider(
    ride: Ride, paths: Mapping[str, str | Path], logs: Mapping[str, Measured], keys: list[str], found: Findings
) -> Ride:
    start, problems, turning, currents = with_every_form(ride), [], {}, None
    for name, log in logs.items():
        found.notes += log.notes
        with naming(paths[name], log.notes):
            own = at_logged_frequency(start, log.log, found.notes)
            if not _is_isometric(ride, log):
                turning[name] = log
                problems.append(crank_problem(own, log, name, found))
                continue
            if "current" in log.values:
                if len(logs) > 1:
                    raise FesgenError("An isometric test with currents sets the reference currents. Fit it by itself.")
                currents = Currents(own, log.values, log.log.rows)
                start = own = currents.starting_ride()
            elif Modulation.chosen(ride).varies_current:
                found.notes.append(
                    "The log has no current, so its pulses were taken to have had the reference_current_ma."
                )
            problems += isometric_problems(
                own, log, currents.widths if currents else log.values["pulse_width"], name, found
            )
    with naming(", ".join(map(str, paths.values())), found.notes):
        if len({(log.is_counted, log.log.counts is None) for log in turning.values()}) > 1:
            raise FesgenError("Some have counts and some an angle, so they may not share a zero. Fit them in turn.")
        _solve(start, _only(keys, ride, problems) if keys else problems, found)
        if currents:
            currents.report(found)
        zero = found.changes.get(ZERO)
        if turning:
            settle_zero(ride, next(iter(turning.values())), found)
        if ZERO in found.changes and any(log.is_counted for name, log in logs.items() if name not in turning):
            found.notes.append("The isometric test was read with the ride's old zero. Fit it again from the new file.")
        fitted = fitted_ride(ride, list(logs), found, start)
    for name, log in turning.items():
        with naming(paths[name], ()):
            _predict(fitted, log, 0 if zero is None else zero - log.zero_in(ride), name, found)
    # Only a model that has predicted the crank's answer may stand in for the adaptation's own measurement of it.
    errors = [(one["model_rms"], one["mean_rms"]) for one in found.predictions.values()]
    is_trusted = errors and all(model is not None and model < TRUSTED * mean for model, mean in errors)
    return rehearsed(fitted, found.notes) if is_trusted and "rider.muscle.delay" in found.estimates else fitted


def _is_isometric(ride: Ride, log: Measured) -> bool:
    if log.is_counted and log.log.overlap:  # wrong counts would hide that the crank turns
        check_counts(log.values["encoder_count"], ride["encoder.counts"])
    if log.is_stimulated().any():
        if not (is_ridden := log.is_ridden()):
            check_is_isometric(log)
        return not is_ridden
    if "time" not in log.values:
        raise FesgenError(
            "It has neither pulse widths, as an isometric test has, nor times, as a coast-down has. "
            "Name the column: --column pulse_width=HEADER or --column time=HEADER."
        )
    if log.values.keys().isdisjoint(OF_A_PULSE) and np.max(log.values.get("channel", REST)) > REST:
        raise FesgenError("It names channels, but has no pulse width. Name that column: --column pulse_width=HEADER.")
    return False


def _only(keys: list[str], ride: Ride, problems: list[Problem]) -> list[Problem]:
    """The named keys are free. What else is usually fitted keeps the ride's value, and its doubt."""
    declared, start = {key: find_key(key, ride) for key in keys}, with_every_form(ride)
    numbers = {key: value for problem in problems for one in problem.measurements for key, value in one.numbers.items()}
    numbers |= {key: start[key] for key in keys if key in KEYS and KEYS[key].type is float and start[key] is not None}
    named = [named_unknown(key, numbers, declared) for key in keys]

    def assumed(unknown: Unknown) -> Unknown:
        return replace(unknown, form=ASSUMED, start=0, blind_from=np.inf) if unknown.reports else unknown

    def kept(problem: Problem) -> Iterator[Unknown]:
        yield from (own if own.name in keys else assumed(own) for own in problem.unknowns)
        yield from (own for own in named if all(own.name != usual.name for usual in problem.unknowns))

    return [
        one._replace(unknowns=[replace(u, form="") if u.name in keys else u for u in kept(one)]) for one in problems
    ]


def _solve(ride: Ride, problems: list[Problem], found: Findings) -> None:
    """Problems that share a number are solved together."""
    groups: list[list[Problem]] = []
    for problem in problems:
        joined = [group for group in groups if _moved([problem]) & _moved(group)]
        groups = [group for group in groups if group not in joined] + [[*chain(*joined), problem]]
    for group in groups:
        unknowns: dict[str, Unknown] = {}
        for unknown in (unknown for problem in group for unknown in problem.unknowns):
            known = unknowns.get(unknown.name, unknown)
            widest = max(known.blind_from, unknown.blind_from)
            unknowns[unknown.name] = replace(
                unknown if known.form and unknown.form != ASSUMED else known, blind_from=widest
            )
        fit = Fit(ride, [one for problem in group for one in problem.measurements], list(unknowns.values()))
        estimate(fit, found)
        for problem in group:
            problem.conclude(fit, found)
    if not found.changes:
        open_ones = "; ".join(f"{key} needs {remedy}" for key, remedy in list(found.undetermined.items())[-3:])
        raise FesgenError(f"It determines nothing: {open_ones}.")


def _moved(problems: list[Problem]) -> set[str]:
    return {move.key for problem in problems for unknown in problem.unknowns for move in unknown.moves}


def _predict(fitted: Ride, log: Measured, turned_deg: float, name: str, found: Findings) -> None:
    if not log.is_stimulated().any():
        return
    ride = at_logged_frequency(fitted, log.log, [])
    grid = ridden(replace(log, angle=log.angle + turned_deg * DEG), ride, [])
    if not unknown_torque(ride, grid):
        prediction = predict(grid, Driven(ride, log, grid, []))
        prediction.require_sense()
        model, mean, *_ = prediction.errors(unseen=True).values()
        found.predictions[f"cadence in {name}"] = {"model_rms": model, "mean_rms": mean, "unit": "rpm"}
        found.notes.append(verdict(prediction))
        found.panels += prediction.panels()
