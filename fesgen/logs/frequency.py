"""The frequency of the pulses, where a log states it in a column or among the settings above its header."""

import re

import numpy as np

from fesgen.errors import FesgenError
from fesgen.logs.header import Column, Header, Vocabulary
from fesgen.logs.names import OF_A_PULSE, role_named, split_header, squashed, unit_named
from fesgen.logs.source import Source
from fesgen.logs.table import listed

SAME_FREQUENCY = 0.05  # a stimulator rounds its period, and a measured frequency jitters
USUAL_HZ = 8, 100  # of a train (assumption)
SETTING = re.compile(r"[#%\s]*([^:=\t]+?)\s*[:=\t][\s:=]*(\d{1,3}(?:[.,]\d+)?)\s*(hz)?\s*", re.IGNORECASE)


def stated_frequency(source: Source, values: dict[Column, np.ndarray], vocabulary: Vocabulary) -> float | None:
    """That of the rows with a pulse. Its columns leave `values`."""
    pulses = [array > 0 for column, array in values.items() if column.quantity in OF_A_PULSE]
    on = np.logical_or.reduce(pulses) if pulses else True
    columns = {column: values.pop(column) for column in list(values) if column.role == "frequency"}
    stated = {column: array[on & (array > 0)] for column, array in columns.items()}
    if not stated and "frequency" not in vocabulary.wishes:
        stated = _settings(source.header)
    time = next((array for column, array in values.items() if column.role == "time"), np.zeros(0))
    for column in [column for column, hertz in stated.items() if hertz.size and _is_doubtful(column, hertz, time)]:
        del stated[column]
        remedy = f' If it is, give --column "frequency={column.header.strip()}".' if column in columns else ""
        source.notes.append(f"{listed([column.header])} was not taken for the frequency of the pulses.{remedy}")
    if not (hertz := np.concatenate([[], *stated.values()])).size:
        return None
    if not _is_steady(hertz):
        raise FesgenError(
            f"{source.place}: the frequency of the pulses varies from {hertz.min():g} to {hertz.max():g} Hz in "
            f"{listed([column.header for column in stated])}, and a log can have only one. Give each frequency a "
            "log of its own, or --column frequency=none to use the ride's."
        )
    return float(np.median(hertz))


def _is_steady(hertz: np.ndarray) -> bool:
    low, middle, high = np.percentile(hertz, [1, 50, 99])
    return high - low <= 2 * SAME_FREQUENCY * middle


def _is_doubtful(column: Column, hertz: np.ndarray, time: np.ndarray) -> bool:
    """A bare `Frequency` may be that of the samples, or the crank's."""
    if column.chosen or not re.fullmatch("freq(uency)?", squashed(split_header(column.header)[0])):
        return False
    middle = np.median(hertz)
    is_row_rate = len(time) > 1 and abs(middle * np.median(np.diff(time)) - 1) < SAME_FREQUENCY
    return is_row_rate or not column.units or not USUAL_HZ[0] <= middle <= USUAL_HZ[1]


def _settings(header: Header) -> dict[Column, np.ndarray]:
    header = header.parts[0][1] if header.parts else header
    found = {}
    for row, cells in header.table.head():
        if row < header.last_row and (setting := SETTING.fullmatch("\t".join(cells))):
            name, unit = split_header(setting[1])
            units = tuple(filter(None, [unit or setting[3]]))
            hertz = float(setting[2].replace(",", "."))
            if role_named(name) == "frequency" and hertz and all(unit_named(unit) == "Hz" for unit in units):
                found[Column(row, setting[1], "frequency", units)] = np.array([hertz])
    return found
