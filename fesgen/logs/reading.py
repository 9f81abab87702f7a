"""A lab's log as checked arrays in known units."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from fesgen.anatomy import CHANNELS
from fesgen.errors import FesgenError
from fesgen.logs.body import REST, read_body
from fesgen.logs.clocks import aligned, past_wraps
from fesgen.logs.formats import tables_of
from fesgen.logs.header import ANGLES, LOADS, Column, Header, find_header
from fesgen.logs.matrices import Matrices
from fesgen.logs.names import OF_A_PULSE, QUANTITIES, SIDE_SPELLINGS, Muscles, squashed
from fesgen.logs.table import Table, listed, quoted


@dataclass(frozen=True)
class Log:
    """`values` holds the roles that the log has, finite and of one length.

    They are time (s), crank_angle (rad, as logged) or encoder_count, pulse_width (µs), current (mA), channel (an
    index into CHANNELS, or -1 at rest), force_x and force_y (N; forward, up), crank_torque and motor_torque (N·m).
    Where each channel has columns of its own, `pulses` has them, and `values` too unless two are ever on at once.
    """

    values: dict[str, np.ndarray]
    rows: np.ndarray  # each sample's row in the file
    notes: list[str]
    pulses: dict[str, dict[str, np.ndarray]] = field(default_factory=dict)  # by channel, its pulse_width and current
    overlap: str = ""  # where two channels are first on at once
    counts: np.ndarray | None = None  # the encoder's, if the log has them beside the angle
    is_sampled: bool = True  # or else each signal has a row whenever it changes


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
    tables = tables_of(Path(path), named := Matrices(matrices or {}), encoding)
    named.require_all_met(path)
    header = find_header(str(path), _chosen(path, tables, sheet), columns or {})
    named.require_used(header.table, header.cells)
    place, notes = header.table.place, [*header.table.notes, *_table_notes(tables, header.table)]
    rows, read = aligned(header, notes) if header.table.signals else read_body(header, side, decimal)
    used = _in_use(place, read, side)
    notes += _column_notes(header, used)
    for column in used:
        if column.role != "channel":
            scale = column.scale(header.table, read[column], notes)
            if column.role == "time" and scale == QUANTITIES["time"].units["us"]:
                read[column] = past_wraps(read[column], rows, notes)
            read[column] *= scale
    keep = _complete_rows(place, rows, {column: read[column] for column in used}, notes)
    rows, values = rows[keep], {column: read.pop(column)[keep] for column in used}
    _check_values(place, rows, values)
    counts = next((array[keep] for column, array in read.items() if column.role == "encoder_count"), None)
    is_sampled = len({len(signal.time) for signal in header.table.signals}) <= 1
    return replace(_by_role(place, rows, values, side), notes=notes, counts=counts, is_sampled=is_sampled)


def _chosen(path: str | Path, tables: list[Table], sheet: str | None) -> list[Table]:
    if sheet is None:
        return tables
    if not (names := [table.name for table in tables if table.name]):
        raise FesgenError(f"{path} has no sheets. Leave out --sheet.")
    if not (chosen := [table for table in tables if str(table.name).lower().strip() == sheet.lower().strip()]):
        raise FesgenError(f"{path} has no sheet or variable {sheet!r}. Give --sheet one of {', '.join(names)}.")
    return chosen


def _table_notes(tables: list[Table], used: Table) -> list[str]:
    others = []
    for table in tables:
        if table.name and table is not used and (head := table.head()):
            others += list(head[0][1]) if table.name == "workspace" else [table.name]
    return [f"Sheets or variables not used: {listed(others)}."] if others else []


def _in_use(place: str, read: dict[Column, np.ndarray], side: str | None) -> list[Column]:
    """One column per role, without the blank ones."""
    used: dict[str | tuple[int, str], Column] = {}
    for column, values in read.items():
        if np.isnan(values).all():
            continue
        if isinstance(column.role, Muscles) and not (column.role.side or side):
            raise FesgenError(f"{place}, column {quoted(column.header)} names no side. Give --side right or left.")
        role = column.role
        first = used.setdefault((role.channel(side), role.quantity) if isinstance(role, Muscles) else role, column)
        if first is not column:
            raise FesgenError(
                f"{place}: columns {quoted(first.header)} and {quoted(column.header)} are both {column.option}. "
                f"Choose one with --column {column.option}=HEADER, or rename the other."
            )
    if "crank_angle" in used:
        used.pop("encoder_count", None)
    elif "encoder_count" not in used:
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
    return list(used.values())


def _column_notes(header: Header, used: list[Column]) -> list[str]:
    notes = [
        f"Column {quoted(column.header)} was read as crank_torque; if it is the motor's, give --column motor_torque=…"
        for column in used
        if column.role == "crank_torque" and not column.chosen and "crank" not in squashed(column.header)
    ]
    known = {column.position for column in header.columns if column in used or column.role == "side"}
    if others := [cell for at, cell in enumerate(header.cells) if at not in known and cell.strip()]:
        notes.append(f"Columns not used: {listed(others, 8)}.")
    return notes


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
    def refuse(column: Column, wrong: np.ndarray, cause: str) -> None:
        if wrong.any():
            raise FesgenError(f"{place}, row {rows[wrong.argmax()]}, column {quoted(column.header)}: {cause}.")

    shared = [array > 0 for column, array in values.items() if column.role in OF_A_PULSE]
    pulsing = np.logical_and.reduce(shared) if shared else np.zeros(len(rows), dtype=bool)
    for column, array in values.items():
        refuse(column, np.isinf(array), "the number is too large. Correct it")
        if column.role == "time":
            refuse(column, np.isnan(array), "the time is missing. Fill it in, or delete the row")
            backwards = np.diff(array, prepend=array[0]) < 0
            refuse(column, backwards, "the time goes back. Sort the rows, or give each recording a file of its own")
        elif column.role == "channel":
            refuse(column, ~(array >= 0) & pulsing, "there is a pulse, but no channel. Name it in every such row")
        elif column.quantity in OF_A_PULSE:
            name, short = column.quantity.replace("_", " "), column.quantity.rpartition("_")[2]
            refuse(column, array < 0, f"the {name} is negative. Give the {short} of one phase, or 0 for no pulse")
            # A sheet may leave one of width and current blank in its rests.
            others = [other == 0 for own, other in values.items() if own.role in OF_A_PULSE and own is not column]
            missing = np.isnan(array) & ~np.logical_or.reduce(others) if others else np.isnan(array)
            refuse(column, missing & (column.role in OF_A_PULSE), f"the {name} is missing. Write 0 for no pulse")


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
    on = np.array([np.logical_and.reduce([array > 0 for array in own.values()]) for own in pulses.values()])
    if (overlaps := on.sum(axis=0) > 1).any():
        at = overlaps.argmax()
        both = " and ".join(header for header, now in zip(headers.values(), on[:, at], strict=True) if now)
        return Log(roles, rows, [], pulses, f"In row {rows[at]}, the columns {both} are on at once")
    indices = np.array([CHANNELS.index(channel) for channel in pulses])
    roles["channel"] = np.where(on.any(axis=0), indices[on.argmax(axis=0)], REST)
    for quantity in quantities:
        roles[quantity] = np.sum([own[quantity] * now for own, now in zip(pulses.values(), on, strict=True)], axis=0)
    return Log(roles, rows, [], pulses)
