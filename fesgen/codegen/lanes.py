"""Prints a function for the simulator, where `real` is a double or a vector of them.

A condition is a `real` too, but in a vector it is a mask of bits, and no number.
"""

from itertools import count

from fesgen.codegen.operations import CONDITIONS, SIGNS, TESTED_OPERANDS, Operation, Places, rows_read_by
from fesgen.codegen.rendering import literal

_FORMS = {"const": "{}", "neg": "-{}"} | {name: f"{{}} {SIGNS[name]} {{}}" for name in SIGNS.keys() - CONDITIONS}
_MASKS = {"lt": "less", "le": "at_most", "eq": "equal", "ne": "unequal", "and": "both", "or": "either"}


def in_pieces(listed: list[Operation], arguments: Places, results: Places, size: int) -> tuple[list[str], int]:
    """Runs of `size` statements, and the length of the array `a` that holds their values.

    A result with {} in it is a whole statement, with that as the value's place.
    """
    names = _registers(listed)
    lines = ["    " + line for line in _statements(listed, names, arguments, results)]
    return ["\n".join(lines[first : first + size]) for first in range(0, len(lines), size)], len(set(names.values()))


def _registers(listed: list[Operation]) -> dict[Operation, str]:
    """They are used again, so that the stack stays small even where the C is not optimised."""
    last_use = {source: operation for operation in listed for source in operation.sources}
    registers: dict[Operation, str] = {}
    free: list[str] = []
    unused = (f"a[{index}]" for index in count())
    for operation in listed:
        free += [registers[source] for source in dict.fromkeys(operation.sources) if last_use[source] is operation]
        if operation.name != "output":
            registers[operation] = free.pop() if free else next(unused)
    return registers


def _statements(listed: list[Operation], names: dict[Operation, str], arguments: Places, results: Places) -> list[str]:
    lines: list[str] = []
    for operation in listed:
        name, tested = operation.name, TESTED_OPERANDS.get(operation.name, 0)
        operands = [_operand(operand, names, index < tested) for index, operand in enumerate(operation.operands)]
        if name == "output":
            target = operation.at(results)
            lines.append(f"{target.format(*operands)};" if "{}" in target else f"{target} = {operands[0]};")
            continue
        if name == "input":
            value = operation.at(arguments)
            for row in rows_read_by(value):
                assert any(earlier.startswith(f"{row} =") for earlier in lines), f"{row} is read before it is found"
        elif name in _FORMS:
            value = _FORMS[name].format(*operands)
        else:
            value = f"{'mask' if tested or name in _MASKS else 'lanes'}_{_MASKS.get(name, name)}({', '.join(operands)})"
        lines.append(f"{names[operation]} = {value}{' + 0' * operation.adds_zero};")
    return lines


def _operand(operand: Operation | float, names: dict[Operation, str], is_tested: bool) -> str:
    if not isinstance(operand, Operation):
        return f"splat({literal(operand)})"
    if (operand.name in CONDITIONS) == is_tested:
        return names[operand]
    return f"{'mask_of' if is_tested else 'number_of'}({names[operand]})"
