"""An isometric test: what is free in each channel that responds, and what to make of its fit."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from fesgen.analysis.identification import rider
from fesgen.analysis.identification.conventions import Measured
from fesgen.analysis.identification.diagnosis import check_conventions
from fesgen.analysis.identification.estimator import Fit
from fesgen.analysis.identification.findings import Findings, Problem
from fesgen.analysis.identification.locked import SteadyTrials, TimeSeries
from fesgen.analysis.identification.response import Response
from fesgen.analysis.identification.trials import REST, Series, Trials, is_series, positions
from fesgen.analysis.identification.unknowns import Quantity, Unknown, nuisance, recruitment_starts
from fesgen.anatomy import CHANNELS, SIDES, group_of, muscles_of, side_of
from fesgen.errors import FesgenError
from fesgen.figures.panel import Panel
from fesgen.library import FirstOrderMuscle, Stimulated
from fesgen.library.settings import channels
from fesgen.ride.ride import Ride, family_of
from fesgen.ride.schema import KEYS
from fesgen.units import DEG

MORE_ANGLES = "trials at more crank angles, or with a two-axis pedal force sensor"
MORE_TRIALS = "more trials, at wider pulses and at angles where the muscles turn the crank"
FOR_TIMINGS = "a time series at 100 Hz or more, with several strong steps of 1 s from rest"
S_SHAPE = "an S-shaped rise"
# All assumptions.
CLEAR_RESPONSE = 3.0  # times the noise
OUTLIER, MOST_OUTLIERS = 4.0, 0.25  # standard deviations, and their share of the trials in which a channel responds
MISFIT = 0.3  # of the response, from which a row of a time series is an outlier


def isometric_problems(ride: Ride, log: Measured, widths: np.ndarray, name: str, found: Findings) -> Iterator[Problem]:
    """One for each channel. `widths` are those at the reference current, if the log has currents."""
    samples, series = _samples(log, widths), None
    if "time" in log.values and is_series(log.values["time"]):
        series = Series(log.values["time"] - log.values["time"][0], samples, log.log.rows)
    else:
        found.undetermined |= {
            f"rider.muscle.{own}": "the same test as a time series" for own in ("delay", "activation_time")
        }
    trials = series.as_trials() if series else samples.pooled()
    strong, noise = _strong_responses(trials, found)
    responses = {index: Response(ride, CHANNELS[index], samples.measured.shape[1]) for index in strong}
    found.notes += check_conventions(strong, responses)
    _note_assumed(ride, [CHANNELS[index] for index in np.unique(trials.channel) if index != REST], found)
    for index, response in responses.items():
        own = trials[np.isin(trials.channel, [REST, index])]
        if series:
            one: SteadyTrials = TimeSeries(ride, CHANNELS[index], response, series, series.noise(), name)
        else:
            one = SteadyTrials(ride, CHANNELS[index], response, own, noise, name)
        yield Problem([one], _started(ride, one, list(_unknowns(ride, one, trials, series))), partial(_conclude, one))


def _samples(log: Measured, widths: np.ndarray) -> Trials:
    roles = ["force_x", "force_y"] if {"force_x", "force_y"} <= log.values.keys() else ["crank_torque"]
    if not 5 <= widths.max() <= KEYS["rider.muscle.saturation_us"].max:
        raise FesgenError(
            f"Row {log.log.rows[widths.argmax()]} has the widest pulse, {widths.max():g} µs. Check the column's unit."
        )
    if widths.all():
        raise FesgenError("The log has no trial at 0 µs, so the resting load cannot be removed. Add one at each angle.")
    measured = np.column_stack([log.values[role] for role in roles])
    return Trials(np.where(widths > 0, log.values["channel"], REST), log.angle, widths, measured)


def check_is_isometric(log: Measured) -> None:
    has_load = "crank_torque" in log.values or {"force_x", "force_y"} <= log.values.keys()
    if "time" not in log.values and log.log.overlap:
        raise FesgenError(
            f"{log.log.overlap}, as in a ride, but it has no times. Name the column: --column time=HEADER. With a "
            "locked crank, stimulate one channel at a time."
        )
    if "time" in log.values and log.log.pulses and (log.log.overlap or not has_load):
        raise FesgenError(
            "The crank makes less than two turns under stimulation. If this is a ride that failed to start, there is "
            "nothing in it to fit; if the crank did turn, check the columns of time and angle. An isometric test "
            "needs a crank torque or a pedal force, and one channel at a time. "
            + (f"{log.log.overlap}." if log.log.overlap else "Name that: --column crank_torque=HEADER.")
        )
    if "channel" not in log.values or not has_load:
        role, either = ("crank_torque", ", or force_x with force_y") if "channel" in log.values else ("channel", "")
        raise FesgenError(f"An isometric test needs the column {role}{either}. Name it: --column {role}=HEADER.")


def _strong_responses(trials: Trials, found: Findings) -> tuple[dict[int, Trials], float]:
    """For each channel that can be fitted, its trials at the widest pulses, less the resting load. And the noise."""
    (rest, noise), strong = trials.resting_load(), {}
    net = replace(trials, measured=trials.measured - rest)
    for index in map(int, np.unique(trials.channel[trials.channel != REST])):
        key, own = f"rider.{CHANNELS[index]}", net[(trials.channel == index) & np.isfinite(rest[:, 0])]
        widest = own[own.width_us >= 0.8 * own.width_us.max(initial=0)]
        if not len(own):
            found.undetermined[key] = "trials at several crank angles, each with a rest at 0 µs"
        elif np.quantile(np.abs(widest.measured).max(axis=1), 0.7) <= CLEAR_RESPONSE * noise:
            found.undetermined[key] = (
                "a test in which it responds: check its electrodes and current, or take it out of rider.channels"
            )
        else:
            strong[index] = widest[np.random.default_rng(0).permutation(len(widest))[:100]]
    if not strong:
        raise FesgenError(
            "No channel responds above the noise at a crank angle that has a rest at 0 µs. Check the electrodes, the "
            "current and which columns were read."
        )
    return strong, noise


def _unknowns(ride: Ride, one: SteadyTrials, trials: Trials, series: Series | None) -> Iterator[Unknown]:
    channel, prefix, angles = one.channel, f"rider.{one.channel}", one.trials.angle[one.trials.channel != REST]
    if isinstance(one, TimeSeries) and series:
        yield nuisance(one.blur, 0, 0.05, low=0, form=S_SHAPE)
        yield nuisance(one.tiring, 0, 3, low=0)
        yield rider.own_key(
            ride, f"{prefix}.threshold_drift_us_per_min", rider.DRIFT_US, "a longer test", form=rider.DRIFT
        )
        yield from rider.timing(ride, prefix, [channel], series.spacing, FOR_TIMINGS, rise="")
    saturation, threshold = rider.recruitment(ride, channel, widest := one.trials.width_us.max(), 100.0)
    yield saturation
    yield replace(threshold, moves=(threshold.moves[0]._replace(high=widest),))  # since the channel responds
    if family_of(ride).has_pulses:
        yield rider.own_key(ride, f"{prefix}.angle_dependence", 1.0, MORE_ANGLES, useful=(0.5, 0))
    if len(muscles_of(group_of(channel))) > 1:
        yield rider.mono_share(ride, f"{prefix}.mono_share", [channel], 0.5, MORE_ANGLES)
    strength = rider.strength(ride, channel, MORE_TRIALS)
    if not positions(angles).any():
        unit = "N" if trials.measured.shape[1] == 2 else "N.m"
        here = Quantity(f"{prefix}.at_the_tested_angle", unit, one.at_full_drive)
        strength = replace(strength, reports=(*strength.reports, here))
    yield strength
    resting, scale = np.repeat(one.trials.channel == REST, trials.measured.shape[1]), np.ptp(trials.measured)
    levels = np.linalg.lstsq(np.array(list(one.rests.values())).T[resting], one.trials.measured.ravel()[resting])[0]
    yield from (nuisance(name, level, 3 * scale) for name, level in zip(one.rests, levels, strict=True))


def _started(ride: Ride, one: SteadyTrials, unknowns: list[Unknown]) -> list[Unknown]:
    fit, prefix = Fit(ride, [one], unknowns), f"rider.{one.channel}"
    starts = recruitment_starts(f"{prefix}.threshold_us", f"{prefix}.saturation_us", one.trials.width_us)
    fit.solve_from(list(map(fit.starting, starts)), fit.of_forms(""), 5)
    return [replace(unknown, start=x) for unknown, x in zip(unknowns, fit.x, strict=True)]


def _conclude(one: SteadyTrials, fit: Fit, found: Findings) -> None:
    numbers, prefix, shape = fit.numbers(one), f"rider.{one.channel}", one.trials.measured.shape
    response, errors = one.response(numbers)[0].reshape(shape), one.errors(numbers).reshape(shape)
    is_outlier = abs(errors).max(axis=1) > OUTLIER * max(fit.noises[fit.measurements.index(one)], 1)
    measured, unit = response + errors * one.sizes.reshape(shape), "N" if shape[1] == 2 else "N·m"
    if isinstance(one, TimeSeries):
        _note_timing(one, numbers, found)
        size, miss = (np.linalg.norm(own, axis=1) for own in (response, measured - response))
        is_outlier = (miss > OUTLIER * one.noise) & (miss > MISFIT * size)
    is_on = one.trials.channel != REST
    if is_outlier[is_on].sum() > max(MOST_OUTLIERS * (is_on & response.any(axis=1)).sum(), 3):
        found.give_up(prefix, "a test with fewer outliers: check its column and electrodes, and look for spasms")
    if prefix in found.undetermined:
        found.give_up(prefix, found.undetermined[prefix])
    shown = slice(1500) if isinstance(one, TimeSeries) else is_on
    x = ("Time (s)", one.time) if isinstance(one, TimeSeries) else ("Crank angle (°)", one.trials.angle / DEG % 360)
    groups, label = np.full(shape[0], group_of(one.channel))[shown], f"Above the resting load ({unit})"
    for axis, title in enumerate(["Pedal force, forward", "Pedal force, up"] if shape[1] == 2 else ["Crank torque"]):
        found.panels.append(
            Panel(title, x[0], label, x[1][shown], measured[shown, axis], response[shown, axis], groups)
        )


def _note_timing(one: TimeSeries, numbers: dict[str, float], found: Findings) -> None:
    prefix, period = f"rider.{one.channel}", 1 / numbers[f"stimulation.{one.channel}.frequency_hz"]
    if numbers[one.blur] > period**2:
        found.notes.append(
            f"The force of {one.channel} rises in an S, and not as one lag of first order. The fit allowed for that. "
            "The ride's muscle cannot, so its delay and activation time keep only the mean lateness."
        )
    if f"{prefix}.delay" not in found.changes:
        return
    # The model's pulses run freely, so that a step waits for the next. A stimulator may start its train at once.
    jitter = one.jitter(numbers) - np.median(np.diff(one.time)) ** 2 / 12
    if jitter > 0.4 * period**2 / 12:
        found.notes.append(
            f"The onsets of {one.channel} scatter as if each step waited for the next pulse, so its delay is given "
            f"less that mean wait, {500 * period:.0f} ms."
        )
        shift, below, above = 0.0, period / 4, period / 4  # a robust fit follows the commonest wait, not the mean
    else:
        shift, below, above = (0, 0, period / 2) if np.isnan(jitter) else (period / 2, 0, 0)
    found.changes[f"{prefix}.delay"] += shift
    for key in (f"{prefix}.delay", f"{prefix}.lateness"):
        own = found.estimates[key].shifted(shift)
        found.estimates[key] = replace(own, low=max(own.low - below, 0), high=own.high + above)


def _note_assumed(ride: Ride, measured: list[str], found: Findings) -> None:
    for side in SIDES:
        missing = [name for name in channels(ride) if side_of(name) == side and name not in measured]
        if missing and not any(side_of(name) == side for name in measured):
            found.notes.append(f"The {side} leg was not measured. Its values are assumed: they stay the ride's.")
        elif missing:
            found.notes.append(f"Not measured, and so assumed: {', '.join(missing)}.")
        found.undetermined |= {f"rider.{name}": "an isometric test of this channel" for name in missing}
    if unused := [name for name in measured if name not in channels(ride)]:
        found.notes.append(
            f"Measured, but not among the ride's channels, and so never stimulated: {', '.join(unused)}."
        )
    if not all(issubclass(Stimulated.chosen(ride, name), FirstOrderMuscle) for name in measured):
        found.notes.append(
            "The fit is of the first-order muscle. Another takes its strengths, and not its recruitment."
        )
    found.notes.append("An isometric test says nothing of fatigue or of the torque–velocity curves; they are assumed.")
