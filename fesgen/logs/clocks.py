"""Brings signals that have clocks of their own onto one, and follows a board's clock through its wraps."""

import numpy as np

from fesgen.errors import FesgenError
from fesgen.logs.header import LOADS, Column, Header
from fesgen.logs.names import OF_A_PULSE, QUANTITIES, Variable
from fesgen.logs.table import Signal, Table, quoted, require_rows

SAME_TIME = 1e-6  # s
WRAP_US = 2**32  # a 32-bit counter's, every 71.6 minutes
LONGEST_STEP_US = 10e6  # from the row before a wrap to the row after it (assumption)
HOLDING = "an angle or a pulse was taken to hold, and a force or torque to run straight"

Samples = tuple[np.ndarray, dict[Column, np.ndarray]]  # row numbers, and each column's values


def in_seconds(table: Table, column: Column, time: np.ndarray, rows: np.ndarray, notes: list[str]) -> np.ndarray:
    scale = column.scale(table, time, notes)
    return scale * (_past_wraps(time, rows, notes) if scale == QUANTITIES["time"].units["us"] else time)


def _past_wraps(time_us: np.ndarray, rows: np.ndarray, notes: list[str]) -> np.ndarray:
    """Any other step back stays one, also where two rows are swapped across a wrap."""
    steps = np.diff(time_us, prepend=time_us[0])
    wraps = (steps > -WRAP_US) & (steps <= LONGEST_STEP_US - WRAP_US)
    if not wraps.any() or (np.abs(time_us) >= WRAP_US).any():
        return time_us
    notes.append(
        f"The time was read as a 32-bit counter of microseconds, which first wraps in row {rows[wraps.argmax()]}."
    )
    return time_us + WRAP_US * (np.cumsum(wraps) - np.cumsum(steps > WRAP_US / 2))


def aligned(header: Header, signals: dict[Column, Signal], notes: list[str]) -> Samples:
    """As `read_body`. There is a row wherever any signal has a sample, so none is lost."""
    place = header.table.place
    signals = {column: _in_order(place, signal) for column, signal in signals.items()}
    time = np.unique(np.concatenate([[], *(signal.time for signal in signals.values())]))
    time = time[np.diff(time, append=np.inf) > SAME_TIME]
    require_rows(place, len(time))
    if any(len(signal.time) < len(time) for signal in signals.values()):
        are_of_a_model = any(isinstance(column.role, Variable) for column in signals)
        rule = "an input was taken to hold" if are_of_a_model else HOLDING
        notes.append(f"The signals have different clocks. Between its samples, {rule}.")
    values = {column: _at(time, signal, column) for column, signal in signals.items()}
    return np.arange(1, len(time) + 1), {column: time for column in header.columns if column.role == "time"} | values


def _in_order(place: str, signal: Signal) -> Signal:
    if not np.isfinite(signal.time).all():
        raise FesgenError(f"{place}: a time of {quoted(signal.name)} is missing. Remove that sample.")
    order = np.argsort(signal.time, kind="stable")
    return Signal(signal.name, signal.time[order], signal.values[order])


def _at(time: np.ndarray, signal: Signal, column: Column) -> np.ndarray:
    """Before its first sample there is no pulse, and no measurement."""
    if column.role in LOADS:
        inside = (time >= signal.time[0]) & (time <= signal.time[-1] + SAME_TIME)
        return np.where(inside, np.interp(time, signal.time, signal.values), np.nan)
    latest = np.searchsorted(signal.time, time, "right") - 1
    if isinstance(column.role, Variable) and not column.role.is_input:  # a fit needs no value between the samples
        return np.where((latest >= 0) & (time - signal.time[latest] <= SAME_TIME), signal.values[latest], np.nan)
    return np.where(latest >= 0, signal.values[latest], 0 if column.quantity in OF_A_PULSE else np.nan)
