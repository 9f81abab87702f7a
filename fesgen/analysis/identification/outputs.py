"""A model without a cycle: simulated under a log's inputs from its start, and compared with the logged outputs."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from fesgen.analysis.identification import rider
from fesgen.analysis.identification.conventions import naming
from fesgen.analysis.identification.driven import held_from
from fesgen.analysis.identification.estimator import Fit
from fesgen.analysis.identification.findings import Findings, Problem
from fesgen.analysis.identification.ridden import SEEN_SHARE
from fesgen.analysis.identification.slopes import Simulation, held
from fesgen.analysis.identification.unknowns import (
    Measurement,
    Numbers,
    Quantity,
    Unknown,
    in_time_order,
    named_unknown,
    recruitment_starts,
)
from fesgen.compiler.model import own_inputs
from fesgen.errors import FesgenError
from fesgen.figures.panel import Panel
from fesgen.library.rider.activation import NOMINAL_HZ
from fesgen.logs.any_model import read_variables
from fesgen.logs.pulses import held_widths, with_pulses
from fesgen.modeling import Output
from fesgen.ride.ride import Ride, finely_stepped
from fesgen.runtime.binding import parameter_key
from fesgen.runtime.system import RideSystem

PULSE_US = 300.0  # of pulses whose file gives only their times (assumption)
# What is fitted if no key is named, by the parameter's own name and in the order of giving up, with its form.
USUAL = {
    "threshold_drift_us_per_min": rider.DRIFT,
    "fatigue_scale": rider.FATIGUE,
    "relaxation_factor": rider.RELAXATION,
}
USUAL |= dict.fromkeys(
    ("saturation_us", "threshold_us", "activation_time", "latency", "damping", "offset", "strength"), ""
)


class Recording:
    """`measured` has the outputs that the log has, with NaN where they were not measured. Times count from row 1."""

    def __init__(self, ride: Ride, path: str | Path, pulses: str | Path | None, reading: Mapping[str, Any]) -> None:
        system = RideSystem(finely_stepped(ride))
        model, names = system.model, list(system.model.parameters)
        numbers = dict(zip(map(parameter_key, names), system.parameters.tolist(), strict=True))
        self.declared = {parameter_key(name): one for name, one in model.parameters.items()}
        self.units = {name: one.unit for name, one in model.variables.items()}
        inputs = {name: self.units[name] for name in own_inputs(model)}
        named = {name for name, one in model.variables.items() if isinstance(one, Output) and "." not in name}
        outputs = {
            name: self.units[name]
            for name in (named | set(reading["columns"] or ())) & self.units.keys() - inputs.keys()
        }
        log = read_variables(path, inputs=inputs, outputs=dict(sorted(outputs.items())), **reading)
        rates = [key for key in numbers if key.endswith(".frequency_hz") and ".controller." not in key]
        with naming(path, ()):
            if not log.outputs or len(log.rows) < 2:
                raise FesgenError(
                    f"It has no rows of the model's outputs, {', '.join(outputs)}. Name one, or any other variable: "
                    "--column VARIABLE=HEADER."
                )
            log = held_widths(log, numbers[rates[0]] if rates else NOMINAL_HZ)
            if pulses:
                if len(widths := [name for name, unit in inputs.items() if unit == "us"]) != 1:
                    raise FesgenError("A file of pulses needs a model with one input that is a pulse width.")
                log = with_pulses(log, pulses, widths[0], PULSE_US)
                log.notes.append(f"Where that file gives no width, {PULSE_US:g} µs is assumed.")
            if missing := [n for n in inputs if n not in log.inputs and model.variables[n].default is None]:  # type: ignore[attr-defined]
                raise FesgenError(f"It lacks the model's input {missing[0]}. Name that: --column {missing[0]}=HEADER.")
        if log.frequency_hz and len({numbers[key] for key in rates}) == 1:
            numbers |= dict.fromkeys(rates, log.frequency_hz)
            log.notes.append(f"The log's pulses came at {log.frequency_hz:.3g} Hz, and the model was run at that.")
        self.notes, self.began, self.widths = log.notes, log.values["time"][0], [log.values[n] for n in log.widths]
        self.time, self.measured = log.values["time"] - self.began, {name: log.values[name] for name in log.outputs}
        since = held_from(self.time, ride, log.is_sampled)
        fed = {name: held(since, log.values[name]) for name in log.inputs}
        self.simulation = Simulation(model, numbers, fed, log.outputs, self.time, system.clock.step)

    def fitted_rows(self, start: float | None, end: float | None) -> np.ndarray:
        """Between these times on the log's own clock. By default, all but the last fifth."""
        start, time = -np.inf if start is None else start, self.time + self.began
        end = np.quantile(time[time >= start], SEEN_SHARE) if end is None and time[-1] > start else end or start
        return (time >= start) & (time < end)

    def course(self, numbers: Numbers, name: str) -> np.ndarray:
        model = self.simulation(numbers)[0][:, list(self.measured).index(name)]
        if not np.isfinite(model).all():
            raise FesgenError("The model fails under the log's inputs. Check their units, and the ride's values.")
        return model

    def errors(self, name: str, model: np.ndarray, seen: np.ndarray, rows: np.ndarray) -> dict[str, float | None]:
        """In these rows, of the model and of the mean of those that were seen."""
        measured = np.ma.masked_invalid(self.measured[name])
        errors = {"model_rms": (model - measured)[rows], "mean_rms": (measured[seen].mean() - measured)[rows]}
        return {key: float(np.sqrt((own**2).mean())) if own.count() else None for key, own in errors.items()}

    def panel(self, title: str, name: str, model: np.ndarray) -> Panel:
        rows = np.flatnonzero(np.isfinite(self.measured[name]))[:: len(model) // 20_000 + 1]
        return Panel(
            title, "Time (s)", self.units[name], self.time[rows] + self.began, self.measured[name][rows], model[rows]
        )


class LoggedOutput(Measurement):
    def __init__(self, recording: Recording, name: str, seen: np.ndarray) -> None:
        self.recording, self.name, self.numbers = recording, name, recording.simulation.numbers
        self.rows = np.flatnonzero(seen & np.isfinite(recording.measured[name]))
        if len(self.rows) < 20 or not (size := np.std(recording.measured[name][self.rows])):
            raise FesgenError(f"The part to be fitted has too few values of {name}, or they never change.")
        self.rows = self.rows[:: len(self.rows) // 20_000 + 1]
        self.blocks, self.least_noise = in_time_order(len(self.rows), 8), 1e-4 * size
        self.conditions = np.polynomial.legendre.legvander(np.linspace(-1, 1, len(self.rows)), 3)[:, 1:]

    def errors(self, numbers: Numbers, moving: Sequence[str] = ()) -> np.ndarray:
        (values, slopes), at = (
            self.recording.simulation(numbers, moving),
            list(self.recording.measured).index(self.name),
        )
        error = self.recording.measured[self.name] - values[:, at]
        return np.column_stack([error, *(-slopes[name][:, at] for name in moving)])[self.rows]


def output_problem(ride: Ride, recording: Recording, keys: Sequence[str], seen: np.ndarray, log: str) -> Problem:
    measurements = [LoggedOutput(recording, name, seen) for name in recording.measured]
    unknowns = list(_unknowns(recording, keys))
    if not unknowns:
        raise FesgenError("Name the keys to fit, with --fit KEY. `fesgen simulate RIDE --report` lists the model's.")
    fit = Fit(ride, measurements, unknowns)
    pairs = [
        (u.name, u.name.replace("threshold_us", "saturation_us")) for u in unknowns if u.name.endswith(".threshold_us")
    ]
    starts = recruitment_starts(*pairs[0], recording.widths[0]) if len(pairs) == len(recording.widths) == 1 else []
    fit.solve(fit.of_forms(""), 6)
    fit.noises = fit.sizes()  # against which the priors are weighed
    fit.solve_from([fit.x, *map(fit.starting, starts)], fit.of_forms(""), 12)
    started = [replace(unknown, start=x) for unknown, x in zip(unknowns, fit.x, strict=True)]
    return Problem([*measurements], started, partial(_conclude, measurements, seen, log))


def _unknowns(recording: Recording, keys: Sequence[str]) -> Iterator[Unknown]:
    numbers = {key: value for key, value in recording.simulation.numbers.items() if ".controller." not in key}
    usual = {key: form for name, form in USUAL.items() for key in numbers if key.endswith(f".{name}")}
    forms = dict.fromkeys(sorted(keys, key=[*usual, *keys].index), "") if keys else usual
    for key in (key for key in forms if key.endswith(".threshold_us") and len(recording.widths) == 1):
        if (widest := recording.widths[0].max()) <= numbers[key]:  # the ride is then no guide to this stimulator
            numbers |= {key: (recording.widths[0].min() + widest) / 2, key.replace("threshold", "saturation"): widest}
    strengths = [key for key in forms if key.endswith(".strength")]
    for key, form in forms.items():
        unknown = replace(named_unknown(key, numbers, recording.declared), form=form)
        if key.endswith(".saturation_us") and len(recording.widths) == 1:
            unknown = replace(unknown, blind_from=recording.widths[0].max(), remedy=rider.WIDER)
            if len(strengths) == 1:
                unit, threshold = recording.declared[strengths[0]].unit, key.replace("saturation_us", "threshold_us")
                slope = partial(_slope, strengths[0], threshold, key)
                unknown = replace(unknown, instead=(Quantity("slope", f"{unit}/us", slope, -np.inf),))
        if key.endswith(".threshold_drift_us_per_min"):
            spread = rider.USUAL_DRIFT * max(numbers[key.replace("drift_us_per_min", "us")], 1)
            unknown = replace(unknown, moves=(unknown.moves[0]._replace(spread=spread),))
        if key.endswith(".latency") and (lag := key.replace("latency", "activation_time")) in forms:
            late = Quantity(key.replace("latency", "lateness"), "s", partial(_sum, key, lag))
            unknown = replace(unknown, reports=(*unknown.reports, late), instead=(late,))
        yield unknown


def _slope(strength: str, threshold: str, saturation: str, numbers: Numbers) -> Any:
    return numbers[strength] / (numbers[saturation] - numbers[threshold])


def _sum(first: str, second: str, numbers: Numbers) -> Any:
    return numbers[first] + numbers[second]


def _conclude(measurements: list[LoggedOutput], seen: np.ndarray, log: str, fit: Fit, found: Findings) -> None:
    later = np.arange(len(seen)) > np.flatnonzero(seen)[-1]
    for one in measurements:
        model, unit = one.recording.course(fit.numbers(one), one.name), one.recording.units[one.name]
        errors = one.recording.errors(one.name, model, seen, later)
        found.predictions[f"{one.name} in {log}"] = {**errors, "unit": unit}
        found.notes.append(output_verdict(one.name, unit, *errors.values()))
        found.panels.append(one.recording.panel(f"{one.name} in {log}", one.name, model))


def output_verdict(name: str, unit: str, model: float | None, mean: float | None) -> str:
    if model is None or mean is None:
        return f"No part of the log was held back, so the prediction of {name} is untested."
    told = (
        f"Where it was not fitted, the model predicts {name} within {model:.3g} {unit} RMS. The mean gives {mean:.3g}."
    )
    return told + " So this log gives no reason to trust the model." * (model >= mean)
