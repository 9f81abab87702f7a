"""Logs that record single pulses, turned into the widths that the stimulator was set to."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import uniform_filter1d

from fesgen.errors import FesgenError
from fesgen.logs.any_model import read_variables
from fesgen.logs.clocks import SAME_TIME
from fesgen.logs.frequency import SAME_FREQUENCY
from fesgen.logs.log import Log, is_pulsing
from fesgen.logs.names import OF_A_PULSE

LONGEST_PERIOD = 0.125  # s; pulses further apart are twitches, and no train
STRETCH = 8  # periods over which the beat of a train is judged
STEADY = 0.85  # the share of stretches that keep the beat; a controller that chatters on and off stays well below
FEWEST_GAPS = 0.05  # empty rows for each pulse; fewer cannot be told from chatter
PLAINLY_GAPPED = 0.15  # from this many, the rows are pulses even if the frequency is not the expected one


def held_widths(log: Log, frequency_hz: float | Mapping[str, float]) -> Log:
    """Fills the rows between pulses, where a width stands only in the first row at or after each pulse.

    Each row gets the width of the nearest pulse. A model holds a pulse until the next by itself, so holding it here
    too would add half a period to the delay. `frequency_hz` may be given by channel or input, and yields to the log's.
    Any other log comes back as it is.
    """
    if "time" not in log.values or len(log.rows) < 3:
        return log
    time, trains = log.values["time"], _trains(log)
    on = {name: is_pulsing({key: own[key] for key in own if key != "channel"}) for name, own in trains.items()}
    periods = {name: _period(time, on[name], 1 / _hertz(log, frequency_hz, name)) for name in trains}
    if not any(periods.values()):
        return log
    for name, own in trains.items():
        # One channel's pulses may be too few to show the beat, but one logger writes all channels alike.
        period = periods[name] or 1 / _hertz(log, frequency_hz, name)
        if periods[name] or not _is_ever_held(time, on[name], period):
            nearest = _nearest_pulse(time, on[name], period)
            trains[name] = {key: _spread(key, array, nearest) for key, array in own.items()}
    rates = " and ".join(dict.fromkeys(f"{1 / period:.3g}" for period in periods.values() if period))
    note = (
        f"A width stands only in the row of each pulse, at {rates} Hz. It was taken to last for one period, and its "
        "pulse to have come since the row before."
    )
    log = replace(log, notes=[*log.notes, note])
    if log.pulses:
        return log.with_channels(trains, {})
    return replace(log, values=log.values | {key: array for own in trains.values() for key, array in own.items()})


def _trains(log: Log) -> dict[str, dict[str, np.ndarray]]:
    """The arrays that describe each channel's pulses."""
    if log.inputs or log.outputs:
        return {name: {name: log.values[name]} for name in (*log.widths, *log.currents)}
    if log.pulses or log.values.keys().isdisjoint(OF_A_PULSE):
        return dict(log.pulses)
    return {"": {role: log.values[role] for role in (*OF_A_PULSE, "channel") if role in log.values}}


def _hertz(log: Log, given: float | Mapping[str, float], name: str) -> float:
    if isinstance(given, Mapping):
        given = given.get(name) or float(np.median(list(given.values())))
    return log.frequency_hz or given


def _row_step(time: np.ndarray) -> float:
    """Of the longer ones, since a logger's clock jitters."""
    return float(np.percentile(np.diff(time), 90)) + SAME_TIME


def _period(time: np.ndarray, on: np.ndarray, expected: float) -> float | None:
    """That of the rows that are on, if they keep a beat and have empty rows between them."""
    rows, step = np.flatnonzero(on), _row_step(time)
    train = np.cumsum(np.diff(time[rows], prepend=-np.inf) > LONGEST_PERIOD + step)
    for count in (STRETCH, STRETCH // 2):  # the shorter is for bursts
        if (whole := train[count:] == train[:-count]).sum() >= 3:
            break
    else:
        return None
    first, last = rows[:-count][whole], rows[count:][whole]
    spans = time[last] - time[first]
    steady = abs(spans - spans[abs(spans - np.quantile(spans, 0.5, method="nearest")) <= step].mean()) <= step
    steady &= np.ptp(sliding_window_view(np.diff(time[rows]), count)[whole], axis=1) < 1.5 * step  # unlike bursts
    if steady.mean() < STEADY:
        return None
    period, gaps = spans[steady].mean() / count, (last - first)[steady].mean() / count - 1
    if abs(period / expected - 1) <= SAME_FREQUENCY + step / spans[steady].sum() * count:
        return period if gaps > max((expected / step - 1) / 2, FEWEST_GAPS) and expected > step else None
    if gaps < PLAINLY_GAPPED:
        return None
    raise FesgenError(
        f"A width stands only in {1 / period:.3g} rows a second, with none between, but the stimulation's frequency is "
        f"{1 / expected:.3g} Hz. If those rows are the pulses, set stimulation.frequency_hz, or the model's own "
        "frequency, to theirs. If not, write the width in every row for which it holds."
    )


def _is_ever_held(time: np.ndarray, on: np.ndarray, period: float) -> bool:
    """Whether more rows are on within a few periods than there can be pulses."""
    times, count = time[on], STRETCH // 2
    return bool((times[count:] - times[:-count] < count * period - 1.5 * _row_step(time)).any())


def _nearest_pulse(time: np.ndarray, on: np.ndarray, period: float) -> np.ndarray:
    """For each row, the row of the pulse within whose period it lies, or -1."""
    rows, nearest = np.flatnonzero(on), np.full(len(time), -1)
    step = _row_step(time)
    for train in np.split(rows, np.flatnonzero(np.diff(time[rows]) > period + step) + 1) if rows.size else ():
        # A pulse came half a row before its row, on average. Its neighbours on the beat narrow that down.
        beat = period * np.arange(len(train))
        lag = np.minimum(time[train] - time[np.maximum(train - 1, 0)], step) / 2
        fired = beat + uniform_filter1d(time[train] - lag - beat, STRETCH - 1)
        start, end = np.searchsorted(time, [fired[0] - period / 2, fired[-1] + period / 2])
        nearest[start:end] = train[np.searchsorted((fired[1:] + fired[:-1]) / 2, time[start:end])]
    return nearest


def _spread(key: str, array: np.ndarray, nearest: np.ndarray) -> np.ndarray:
    return np.where(nearest >= 0, array[nearest], array if key == "channel" else 0)


def with_pulses(log: Log, path: str | Path, name: str, width_us: float | None = None) -> Log:
    """Adds the input `name`, in µs, to a log of `read_variables`, from a file with a row for each pulse.

    The file has the time, on the log's clock, and perhaps a width; `width_us` is for one that has none. A width stands
    from its pulse until the next, and for one period after a train's last. `frequency_hz` becomes that of the pulses.
    """
    if not log.outputs:
        raise FesgenError(f"The log has no output of the model, so the pulses in {path} have nothing to explain.")
    if name in log.values:
        raise FesgenError(f"The log has {name} already. Leave out {path}, or give --column {name}=none.")
    fired, widths, notes = _read_pulses(path, width_us)
    time, period = log.values["time"], _steady_period(path, fired)
    if fired[0] > time[-1] or fired[-1] < time[0]:
        raise FesgenError(
            f"The pulses in {path} run from {fired[0]:g} to {fired[-1]:g} s, and the log from {time[0]:g} to "
            f"{time[-1]:g} s. Give both on one clock."
        )
    ends = fired[np.diff(fired, append=np.inf) > 1.5 * period] + period
    order = np.argsort(edges := np.r_[fired, ends], kind="stable")
    edges, levels = edges[order], np.r_[widths, np.zeros(len(ends))][order]
    log = _with_rows(log, edges[np.diff(levels, prepend=0) != 0])
    values = np.r_[0, levels][np.searchsorted(edges, log.values["time"] + SAME_TIME, "right")]
    note = f"{name} was made from the {len(fired):,} pulses in {path}: {len(ends):,} trains at {1 / period:.3g} Hz."
    return replace(
        log,
        values=log.values | {name: values},
        notes=[*log.notes, note, *(f"{path}: {other}" for other in notes)],
        is_sampled=False,
        frequency_hz=1 / period,
        inputs=(*log.inputs, name),
        widths=(*log.widths, name),
    )


def _read_pulses(path: str | Path, width_us: float | None) -> tuple[np.ndarray, np.ndarray, list[str]]:
    read = read_variables(path, inputs={"pulse_width_us": "us"}, outputs={})
    if not read.inputs and not (width_us and 0 < width_us < np.inf):
        raise FesgenError(f"{path} has no pulse width. Add a column pulse_width_us, or give one width above 0 for all.")
    widths = read.values.get("pulse_width_us", np.full(len(read.rows), width_us))
    return read.values["time"][widths > 0], widths[widths > 0], read.notes


def _steady_period(path: str | Path, fired: np.ndarray) -> float:
    steps = np.diff(fired)
    if not (steps := steps[steps <= LONGEST_PERIOD + SAME_TIME]).size:
        raise FesgenError(
            f"{path} has no train: no two pulses are within {LONGEST_PERIOD:g} s. Check the unit of its time."
        )
    steady = abs(steps - np.median(steps)) < np.median(steps) / 4
    if steady.mean() < STEADY:
        raise FesgenError(
            f"The pulses in {path} are from {1e3 * steps.min():.3g} to {1e3 * steps.max():.3g} ms apart, and a log can "
            "have only one frequency. Give each frequency and each channel a file of its own."
        )
    return float(steps[steady].mean())


def _with_rows(log: Log, moments: np.ndarray) -> Log:
    """In a new row the inputs hold, and the outputs are not measured."""
    time = log.values["time"]
    at = np.searchsorted(time, moments - SAME_TIME)
    is_new = np.r_[time, np.inf][at] > moments + SAME_TIME
    at, moments = at[is_new], moments[is_new]
    new = {"time": moments} | {name: log.values[name][np.maximum(at - 1, 0)] for name in log.inputs}
    values = {name: np.insert(array, at, new.get(name, np.nan)) for name, array in log.values.items()}
    return replace(log, values=values, rows=np.insert(log.rows, at, 0))
