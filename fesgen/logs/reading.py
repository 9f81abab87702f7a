"""A lab's log of a cycle, as checked arrays in known units."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from fesgen.anatomy import CHANNELS
from fesgen.errors import FesgenError
from fesgen.logs.body import REST
from fesgen.logs.cycling import CyclingRoles
from fesgen.logs.frequency import stated_frequency
from fesgen.logs.header import ANGLES, LOADS, Column
from fesgen.logs.log import Log
from fesgen.logs.names import OF_A_PULSE, QUATERNION, SIDE_SPELLINGS, Muscles, squashed
from fesgen.logs.orientation import crank_angle
from fesgen.logs.source import both, check_column, read_source, refuse
from fesgen.logs.table import quoted


def read_log(
    path: str | Path,
    *,
    columns: Mapping[str, str] | None = None,
    matrices: Mapping[str, Sequence[str]] | None = None,
    side: str | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> Log:
    """`columns` maps a role to "HEADER", "HEADER [unit]", "[unit]" or "none", and `matrices` a name to headers."""
    if side is not None and squashed(side) not in SIDE_SPELLINGS:
        raise FesgenError(f"--side is {side!r}. Give right or left.")
    side = side and SIDE_SPELLINGS[squashed(side)]
    source = read_source(path, roles := CyclingRoles(columns or {}), matrices, sheet, encoding, decimal, side)
    place, notes = source.place, source.notes
    used = _in_use(place, source.filled(), side)
    notes += _torque_notes(used)
    values = source.take(used)
    frequency = stated_frequency(source, values, roles)
    if quaternion := [column for role in QUATERNION for column in values if column.role == role]:
        angle = crank_angle(place, np.column_stack([values.pop(column) for column in quaternion]), notes)
        values[replace(quaternion[0], role="crank_angle")] = angle
    keep = _complete_rows(place, source.rows, values, notes)
    rows, values = source.rows[keep], {column: values.pop(column)[keep] for column in list(values)}
    _check_values(place, rows, values)
    counts = next((array[keep] for column, array in source.read.items() if column.role == "encoder_count"), None)
    log = _by_role(place, rows, values, side)
    return replace(log, notes=notes, counts=counts, is_sampled=source.is_sampled, frequency_hz=frequency)


def _in_use(place: str, filled: list[Column], side: str | None) -> list[Column]:
    """One column per role. Each channel may state the frequency, though."""
    used: dict[object, Column] = {}
    frequencies = [column for column in filled if column.role == "frequency"]
    for column in filled:
        if column in frequencies:
            continue
        if isinstance(column.role, Muscles) and not (column.role.side or side):
            raise FesgenError(f"{place}, column {quoted(column.header)} names no side. Give --side right or left.")
        role = column.role
        first = used.setdefault((role.channel(side), role.quantity) if isinstance(role, Muscles) else role, column)
        if first is not column:
            raise both(place, first, column)
    if "crank_angle" in used:
        used.pop("encoder_count", None)
    elif "encoder_count" not in used and not used.keys() >= set(QUATERNION):
        raise FesgenError(
            f"{place}: the column of the crank angle is blank. Fill it in, or name another with --column."
        )
    if "motor_feedback" in used and not ("motor_torque" in used and used["motor_torque"].chosen):
        used.pop("motor_torque", None)  # which beside the drive's report is only its command
    own = {key[1] for key in used if isinstance(key, tuple)}
    for quantity in sorted(own):
        if shared := used.get(quantity) or used.get("channel"):
            raise FesgenError(
                f"{place} has a {quantity.replace('_', ' ')} per channel, and also the column {quoted(shared.header)}. "
                f"Keep one form: --column {shared.option}=none leaves that column out."
            )
    if "current" in used and not (own or used["current"].chosen or {"channel", "pulse_width"} & used.keys()):
        del used["current"]  # with no other sign of stimulation, it is a motor's
    return [*used.values(), *frequencies]


def _torque_notes(used: list[Column]) -> list[str]:
    return [
        f"Column {quoted(column.header)} was read as crank_torque; if it is the motor's, give --column motor_torque=…"
        for column in used
        if column.role == "crank_torque" and not column.chosen and "crank" not in squashed(column.header)
    ]


def _complete_rows(place: str, rows: np.ndarray, values: dict[Column, np.ndarray], notes: list[str]) -> np.ndarray:
    gaps = {column: np.isnan(array) for column, array in values.items() if column.role in (*ANGLES, *LOADS)}
    missing = np.logical_or.reduce(list(gaps.values()))
    counts = ", ".join(f"{quoted(column.header)} in {gap.sum():,}" for column, gap in gaps.items() if gap.any())
    if missing.all():
        raise FesgenError(
            f"{place}: every row lacks a measurement ({counts}). Fill them in, or give --column ROLE=none."
        )
    if missing.any():
        notes.append(
            f"Left out {missing.sum():,} of {len(rows):,} rows with a blank or NaN measurement ({counts}); "
            f"the first is row {rows[missing][0]}."
        )
    return ~missing


def _check_values(place: str, rows: np.ndarray, values: dict[Column, np.ndarray]) -> None:
    shared = [array > 0 for column, array in values.items() if column.role in OF_A_PULSE]
    pulsing = np.logical_and.reduce(shared) if shared else np.zeros(len(rows), dtype=bool)
    for column, array in values.items():
        check_column(place, rows, column, array)
        if column.role == "channel":
            cause = "there is a pulse, but no channel. Name it in every such row"
            refuse(place, rows, column, ~(array >= 0) & pulsing, cause)
        elif column.role in OF_A_PULSE:
            # A sheet may leave one of width and current blank in its rests.
            others = [other == 0 for own, other in values.items() if own.role in OF_A_PULSE and own is not column]
            missing = np.isnan(array) & ~np.logical_or.reduce(others) if others else np.isnan(array)
            cause = f"the {column.quantity.replace('_', ' ')} is missing. Write 0 for no pulse"
            refuse(place, rows, column, missing, cause)


def _by_role(place: str, rows: np.ndarray, values: dict[Column, np.ndarray], side: str | None) -> Log:
    roles = {column.role: array for column, array in values.items() if isinstance(column.role, str)}
    if "motor_feedback" in roles:
        roles.setdefault("motor_torque", roles.pop("motor_feedback"))
    if "channel" in roles:
        roles["channel"] = np.nan_to_num(roles["channel"], nan=REST).astype(int)
    roles |= {quantity: np.nan_to_num(roles[quantity]) for quantity in OF_A_PULSE if quantity in roles}
    pulses: dict[str, dict[str, np.ndarray]] = {}
    headers: dict[str, str] = {}
    for column, array in values.items():
        if isinstance(column.role, Muscles):
            channel = CHANNELS[column.role.channel(side)]
            pulses.setdefault(channel, {})[column.quantity] = np.nan_to_num(array, copy=False)
            headers.setdefault(channel, quoted(column.header))
    if not pulses:
        return Log(roles, rows, [])
    quantities = {quantity for own in pulses.values() for quantity in own}
    for channel, own in pulses.items():
        if lacking := quantities - own.keys():
            raise FesgenError(
                f"{place} has a {lacking.pop().replace('_', ' ')} for other channels, and none for {channel}. "
                "Add that column, or name it with --column."
            )
    return Log(roles, rows, []).with_channels(pulses, headers)
