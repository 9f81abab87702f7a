"""A CasADi function as a list of operations, read from its instructions."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import casadi as ca

from fesgen.errors import ModelError

LIBM_UNARY = "sqrt fabs floor ceil exp expm1 log log1p sin cos tan asin acos atan sinh cosh tanh asinh acosh atanh erf"
LIBM_BINARY = "pow atan2 fmod remainder hypot copysign"
LIBM = {*LIBM_UNARY.split(), *LIBM_BINARY.split()}
SIGNS = {"add": "+", "sub": "-", "mul": "*", "div": "/", "lt": "<", "le": "<=", "eq": "==", "ne": "!="}
CONDITIONS = {"lt", "le", "eq", "ne", "and", "or", "not"}
TESTED_OPERANDS = {"when": 1, "choose": 1, "not": 1, "and": 2, "or": 2}  # how many count only as true or false

_SUPPORTED = {"input", "output", "const", "neg", "sq", "fmin", "fmax", "sign", *LIBM, *SIGNS, *TESTED_OPERANDS}
_NAMES = {code: name[3:].lower() for name, code in vars(ca).items() if name.startswith("OP_")}
_NAMES |= {ca.OP_CONSTPOW: "pow", ca.OP_IF_ELSE_ZERO: "when"}
_TELL_ZEROS_APART = {"atan2", "copysign", "pow"}
_WITH_A_NUMBER = {"twice": ("mul", 2.0), "inv": ("div", 1.0)}
rows_read_by = re.compile(r"\brow\[\d+\]").findall  # a table's row is a result that later arguments depend on

Places = Sequence[Sequence[str]]  # for each argument or result of a function, the C of each of its entries


@dataclass(eq=False)
class Operation:
    """An operand is a number, or the operation that gave its value."""

    name: str
    operands: tuple["Operation | float", ...] = ()
    place: tuple[int, ...] = ()  # of an "input" or "output": which argument or result, and which of its entries
    adds_zero: bool = False  # CasADi's choice turns -0 into 0, which C need do only where that can show

    @property
    def sources(self) -> list["Operation"]:
        return [operand for operand in self.operands if isinstance(operand, Operation)]

    def at(self, places: Places) -> str:
        return places[self.place[0]][self.place[1]]


def operations(function: ca.Function) -> list[Operation]:
    """Those that the results need, all of which C must have."""
    listed = needed_operations(function)
    for operation in listed:
        if operation.name not in _SUPPORTED:
            raise ModelError(
                f"The model uses an operation that fesgen cannot turn into C ({operation.name}). "
                "Write it with arithmetic, comparisons, casadi.if_else and the functions of C's math.h."
            )
    sign_shows: set[Operation | float] = set()
    for operation in reversed(listed):
        if operation in sign_shows or operation.name in _TELL_ZEROS_APART:
            sign_shows.update(operation.operands)
        elif operation.name == "div":
            sign_shows.add(operation.operands[1])
        operation.adds_zero = operation.name == "choose" and operation in sign_shows
    return listed


def needed_operations(function: ca.Function) -> list[Operation]:
    """They keep CasADi's order, in which a table's row is found before it is read."""
    listed = instructions(function)
    needed: set[Operation] = set()
    for operation in reversed(listed):
        if operation.name == "output" or operation in needed:
            needed.update((operation, *operation.sources))
    return [operation for operation in listed if operation in needed]


def instructions(function: ca.Function) -> list[Operation]:
    """One for each of CasADi's, whether or not C has it."""
    registers: dict[int, Operation] = {}
    listed = []
    for index in range(function.n_instructions()):
        name = _NAMES[function.instruction_id(index)]
        reads, writes = function.instruction_input(index), function.instruction_output(index)
        if name == "output":
            listed.append(Operation(name, (registers[reads[0]],), tuple(writes)))
            continue
        if name == "input":
            operation = Operation(name, (), tuple(reads))
        elif name == "const":
            operation = Operation(name, (function.instruction_constant(index),))
        elif name in _WITH_A_NUMBER:
            name, number = _WITH_A_NUMBER[name]
            operation = Operation(name, (number, registers[reads[0]]))
        else:
            operation = _as_choice(Operation(name, tuple(registers[register] for register in reads)))
        registers |= dict.fromkeys(writes, operation)
        listed.append(operation)
    return listed


def _as_choice(operation: Operation) -> Operation:
    """CasADi writes if_else(c, x, y) as when(c, x) + when(not c, y), which tests c twice."""
    terms = operation.sources
    if operation.name == "add" and [term.name for term in terms] == ["when", "when"]:
        for yes, no in (terms, terms[::-1]):
            opposite = no.sources[0]
            if opposite.name == "not" and opposite.operands[0] is yes.operands[0]:
                return Operation("choose", (*yes.operands, no.operands[1]))
    return operation


def indexed(name: str, count: int) -> list[str]:
    return [f"{name}[{index}]" for index in range(count)]
