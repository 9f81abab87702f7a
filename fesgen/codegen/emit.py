"""Writes a CasADi function as C: in double, in true single precision, or for SIMD lanes."""

import math
import re
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import casadi as ca
import numpy as np

from fesgen.codegen.listing import Operation, operations

_ROW = re.compile(r"\brow\[\d+\]")  # of a table: a result that later arguments depend on

LOGIC = {"<": "less", "<=": "at_most", "==": "equal", "!=": "unequal", "&&": "both", "||": "either", "not": "not"}
_TESTED_OPERANDS = {"when": 1, "choose": 1, "not": 1, "&&": 2, "||": 2}  # how many count only as true or false
_ARITHMETIC = {"copy": "{0}", "negative": "-{0}"} | {sign: f"{{0}} {sign} {{1}}" for sign in "+-*/"}
_INLINE = {sign: f"{{0}} {sign} {{1}}" for sign in LOGIC} | {
    "sq": "{0} * {0}",
    "fmin": "{0} < {1} ? {0} : {1}",
    "fmax": "{0} > {1} ? {0} : {1}",
    "sign": "{0} < 0 ? -1 : {0} > 0 ? 1 : {0}",
    "when": "{0} ? {1} : 0",
    "choose": "({0} ? {1} : {2}) + 0",  # as in CasADi, -0 becomes 0
    "not": "!{0}",
}

Precision = Literal["single", "double"]
Places = Sequence[Sequence[str]] | None  # for each argument or result, the C of each of its entries


def literal(value: float, precision: Precision = "double") -> str:
    if precision == "single":
        with np.errstate(over="ignore"):
            value = float(str(np.float32(value)))
    if not math.isfinite(value):
        macro = "NAN" if math.isnan(value) else "INFINITY"  # both are floats
        return "-" * (value < 0) + "(double)" * (precision == "double") + macro
    return repr(float(value)) + "f" * (precision == "single")


@dataclass(frozen=True)
class Scalar:
    """Plain C99 on float or double."""

    precision: Precision

    @property
    def type(self) -> str:
        return "float" if self.precision == "single" else "double"

    def number(self, value: float) -> str:
        return literal(value, self.precision)

    def type_of(self, operation: Operation) -> str:
        """A condition that is kept as a number would cost a processor a comparison at each use."""
        return "int" if operation.name in LOGIC else self.type

    def operand(self, name: str, is_condition: bool, is_tested: bool) -> str:
        if is_tested:
            return name if is_condition else f"({name} != 0)"
        return f"({self.type}){name}" if is_condition else name

    def apply(self, name: str, *operands: str) -> str:
        if name in _INLINE:
            return _INLINE[name].format(*operands)
        return f"{name}{'f' * (self.precision == 'single')}({', '.join(operands)})"


class Lanes:
    """Calls the inline functions of the simulator's lane header, where `real` is a double or a vector of them.

    A condition is a `real` too, but in a vector it is a mask of bits, and no number.
    """

    type = "real"

    def number(self, value: float) -> str:
        return f"splat({literal(value)})"

    def type_of(self, operation: Operation) -> str:
        return self.type

    def operand(self, name: str, is_condition: bool, is_tested: bool) -> str:
        if is_condition == is_tested:
            return name
        return f"mask_of({name})" if is_tested else f"number_of({name})"

    def apply(self, name: str, *operands: str) -> str:
        prefix = "mask" if name in LOGIC or name in _TESTED_OPERANDS else "lanes"
        return f"{prefix}_{LOGIC.get(name, name)}({', '.join(operands)})"


def _temporaries(listed: list[Operation], dialect: Scalar | Lanes) -> dict[Operation, str]:
    """Names are used again, so that the stack stays small even where the C is not optimised."""
    last_use = {source: operation for operation in listed for source in operation.sources}
    names: dict[Operation, str] = {}
    free: dict[str, list[str]] = {"int": [], dialect.type: []}
    made = dict.fromkeys(free, 0)
    for operation in listed:
        for source in dict.fromkeys(operation.sources):
            if last_use[source] is operation:
                free[dialect.type_of(source)].append(names[source])
        if operation.name != "store":
            type = dialect.type_of(operation)
            if not free[type]:
                free[type].append(f"{'c' if type == 'int' else 'a'}{made[type]}")
                made[type] += 1
            names[operation] = free[type].pop()
    return names


def _operands(operation: Operation, names: dict[Operation, str], dialect: Scalar | Lanes) -> list[str]:
    tested = _TESTED_OPERANDS.get(operation.name, 0)
    return [
        dialect.operand(names[operand], operand.name in LOGIC, index < tested)
        if isinstance(operand, Operation)
        else dialect.number(operand)
        for index, operand in enumerate(operation.operands)
    ]


def body(function: ca.Function, dialect: Scalar | Lanes, arguments: Places = None, results: Places = None) -> str:
    """Declarations and statements. Entries are the C expressions given, or else index arrays named as in CasADi.

    A result with {} in it is a whole statement, with that as the value's place.
    """
    listed = operations(function)
    names = _temporaries(listed, dialect)
    declarations = []
    for type in (dialect.type, "int"):
        if typed := dict.fromkeys(name for operation, name in names.items() if dialect.type_of(operation) == type):
            declarations += textwrap.wrap(f"{type} {', '.join(typed)};", 110)
    return _indented(declarations + _statements(function, listed, names, dialect, arguments, results))


def in_pieces(
    function: ca.Function, size: int, arguments: Places = None, results: Places = None
) -> tuple[list[str], int]:
    """Runs of statements for lanes, and the length of the array `a` in which they pass their values on."""
    listed = operations(function)
    names = {operation: f"a[{name[1:]}]" for operation, name in _temporaries(listed, Lanes()).items()}
    lines = _statements(function, listed, names, Lanes(), arguments, results)
    return [_indented(lines[first : first + size]) for first in range(0, len(lines), size)], len(set(names.values()))


def _statements(
    function: ca.Function,
    listed: list[Operation],
    names: dict[Operation, str],
    dialect: Scalar | Lanes,
    arguments: Places,
    results: Places,
) -> list[str]:
    arguments = arguments or [indexed(name, function.nnz_in(name)) for name in function.name_in()]
    results = results or [indexed(name, function.nnz_out(name)) for name in function.name_out()]
    lines: list[str] = []
    for operation in listed:
        (which, entry), operands = operation.place, _operands(operation, names, dialect)
        if operation.name == "store":
            target = results[which][entry]
            lines.append(f"{target.format(*operands)};" if "{}" in target else f"{target} = {operands[0]};")
            continue
        if operation.name == "load":
            value = arguments[which][entry]
            for row in _ROW.findall(value):
                assert any(earlier.startswith(f"{row} =") for earlier in lines), f"{row} is read before it is found"
        elif operation.name in _ARITHMETIC:
            value = _ARITHMETIC[operation.name].format(*operands)
        else:
            value = dialect.apply(operation.name, *operands)
        lines.append(f"{names[operation]} = {value};")
    return lines


def _indented(lines: list[str]) -> str:
    return "\n".join("    " + line for line in lines)


def indexed(name: str, count: int) -> list[str]:
    return [f"{name}[{index}]" for index in range(count)]
