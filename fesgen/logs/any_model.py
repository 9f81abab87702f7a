"""The log of any model: its inputs and outputs, by their names and in their units."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from enum import IntEnum
from pathlib import Path

import numpy as np

from fesgen.compiler.dimensions import ONE, parse_unit
from fesgen.errors import FesgenError, did_you_mean
from fesgen.logs.conversion import MOST_WORDS, factor
from fesgen.logs.frequency import stated_frequency
from fesgen.logs.header import Column, Header, Role, Vocabulary
from fesgen.logs.log import Log
from fesgen.logs.names import BRACKETED, OF_A_PULSE, Variable, role_named, split_header, squashed, words
from fesgen.logs.source import both, check_column, read_source
from fesgen.logs.table import listed, quoted

OF_EVERY_LOG = ("time", "frequency")


def read_variables(
    path: str | Path,
    *,
    inputs: Mapping[str, str],
    outputs: Mapping[str, str],
    columns: Mapping[str, str] | None = None,
    matrices: Mapping[str, Sequence[str]] | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> Log:
    """`inputs` and `outputs` map a model's variables to their units. Those that the log lacks are left out.

    The other keywords are those of `read_log`, with a variable's name as the role.
    """
    variables = [Variable(name, unit, name in inputs) for name, unit in {**outputs, **inputs}.items() if name != "time"]
    roles = ModelRoles(variables, columns or {})
    source = read_source(path, roles, matrices, sheet, encoding, decimal)
    filled = source.filled()
    used = [column for column in source.read if column.role == "time" or column in filled]
    source.notes.extend(
        f"Column {quoted(column.header)} was read as {column.option}; if it is not, give --column {column.option}=none."
        for column in used
        if isinstance(column, ModelColumn) and column.match is Match.ALIKE and not column.chosen
    )
    read = source.take(used)
    frequency, values = stated_frequency(source, read, roles), {}
    for column, array in read.items():
        check_column(source.place, source.rows, column, array)
        is_input = isinstance(column.role, Variable) and column.role.is_input
        values[column.option] = _without_gaps(column, array, source.notes) if is_input else array
    found = [column.role for column in read if isinstance(column.role, Variable)]
    return Log(
        values,
        source.rows,
        source.notes,
        is_sampled=source.is_sampled,
        frequency_hz=frequency,
        inputs=tuple(variable.name for variable in found if variable.is_input),
        outputs=tuple(variable.name for variable in found if not variable.is_input),
        widths=tuple(variable.name for variable in found if variable.quantity == "pulse_width"),
        currents=tuple(variable.name for variable in found if variable.quantity == "current"),
    )


def _without_gaps(column: Column, values: np.ndarray, notes: list[str]) -> np.ndarray:
    gaps = np.isnan(values)
    if not gaps.any():
        return values
    is_pulse = column.quantity in OF_A_PULSE
    meaning = "no pulse" if is_pulse else "the value before"
    notes.append(f"Column {quoted(column.header)} is blank in {gaps.sum():,} rows, which was read as {meaning}.")
    return np.nan_to_num(values) if is_pulse else values[~gaps][np.maximum(np.cumsum(~gaps) - 1, 0)]


class Match(IntEnum):
    """How well a header names a variable. The least is the best."""

    EXACT = 0
    SPELLED = 1  # but for case, punctuation and the unit
    ALIKE = 2  # one ends as the other, or a lab's word for it


@dataclass(frozen=True)
class ModelColumn(Column):
    unit: str = "1"  # the variable's
    match: Match = Match.ALIKE

    def _size(self, unit: str) -> float | None:
        return factor(unit, self.unit)

    def _may_lack_unit(self, notes: list[str]) -> bool:
        if parse_unit(self.unit) in (None, ONE):
            return True
        if is_its_name := squashed(self.header) == squashed(self.option):
            notes.append(f"Column {quoted(self.header)} gives no unit, and was read in the model's, {self.unit}.")
        return is_its_name

    def _remedy(self, values: np.ndarray) -> str:
        return (
            f'Give one such as {self.unit} in the header, or with --column "{self.option}=[{self.unit}]". '
            f"If it is something else, --column {self.option}=none leaves it out."
        )


class ModelRoles(Vocabulary):
    def __init__(self, variables: Sequence[Variable], options: Mapping[str, str]) -> None:
        self._variables = {variable.name: variable for variable in variables}
        self._stems = {variable: _stem(variable) for variable in variables}
        super().__init__(options)

    def role_of(self, option: str) -> Role:
        if option not in (roles := [*OF_EVERY_LOG, *self._variables]):
            raise FesgenError(
                f"--column: the model has no variable {option!r}.{did_you_mean(option, roles)} "
                f"The roles are {listed(roles, 30)}."
            )
        return self._variables.get(option, option)

    def is_log(self, columns: list[Column]) -> bool:
        return any(isinstance(column.role, Variable) and not column.role.is_input for column in columns)

    def named(self, position: int, cell: str) -> list[Column]:
        found = [column for variable in self._stems if (column := self._matched(position, cell, variable))]
        common = [column for column in super().named(position, cell) if column.role in OF_EVERY_LOG]
        best = min((column.match for column in found), default=Match.ALIKE)
        return common if common and best is Match.ALIKE else [column for column in found if column.match is best]

    def column(self, position: int, cell: str, role: Role) -> tuple[str, Column]:
        if not isinstance(role, Variable):
            return super().column(position, cell, role)
        name, unit = _split(cell, role.unit)
        if squashed(cell) == squashed(role.name) and "%" not in cell:  # whose last word may only look like a unit
            name, unit = cell, role.unit if self._stems[role] != words(role.name) else None
        return name, ModelColumn(position, cell, role, (unit,) if unit else (), unit=role.unit)

    def settled(self, header: Header) -> list[Column]:
        if all(column.role != "time" for column in header.columns):
            raise header.lacks("the time", 'Name it with --column "time=HEADER [s]".')
        columns = [column for column in header.columns if not _is_outdone(column, header.columns)]
        for at, column in enumerate(columns):
            for other in columns[:at]:
                if other.role == column.role != "frequency":
                    raise both(header.table.place, other, column)
                if other.position == column.position:
                    raise FesgenError(
                        f"{header.table.place}: column {quoted(column.header)} may be {other.option} or "
                        f'{column.option}. Say which, as in --column "{column.option}={column.header.strip()}".'
                    )
        return columns

    def _matched(self, position: int, cell: str, variable: Variable) -> ModelColumn | None:
        name, column = self.column(position, cell, variable)
        assert isinstance(column, ModelColumn)
        parts, stem = words(name), self._stems[variable]
        if cell.strip() == variable.name:
            return replace(column, match=Match.EXACT)
        if "".join(parts) in ("".join(stem), squashed(variable.name)):
            return replace(column, match=Match.SPELLED)
        shared, role = min(len(parts), len(stem)), role_named(name)
        is_alike = (shared and parts[-shared:] == stem[-shared:]) or (role and role == role_named(" ".join(stem)))
        fits = all(factor(unit, variable.unit) for unit in column.units)
        is_whole_row = any(mark in cell.partition("(")[0] for mark in ",;|\t")  # as cut at the wrong delimiter
        return column if is_alike and fits and not is_whole_row else None


def _is_outdone(column: Column, columns: list[Column]) -> bool:
    rivals = [other.match for other in columns if isinstance(other, ModelColumn) and other.role == column.role]
    return isinstance(column, ModelColumn) and column.match > min(rivals)


def _stem(variable: Variable) -> list[str]:
    """The words of its name, without its unit."""
    name, unit = _split(variable.name, variable.unit)
    return words(name if unit and parse_unit(variable.unit) and factor(unit, variable.unit) == 1 else variable.name)


def _split(header: str, declared: str) -> tuple[str, str | None]:
    """As `split_header`, which knows only the units of a cycle's log."""
    if parse_unit(declared) and not BRACKETED.fullmatch(header):
        name, slash, unit = header.partition("/")
        if slash and name and factor(unit.strip(), declared):
            return name, unit.strip()
        parts = words(header.replace("%", " percent "))
        for cut in range(max(1, len(parts) - MOST_WORDS), len(parts)):
            if not (unit := " ".join(parts[cut:])).isdigit() and factor(unit, declared):
                return " ".join(parts[: cut - 1] if parts[cut - 1] == "in" else parts[:cut]), unit
    return split_header(header)
