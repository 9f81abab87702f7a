"""Prints operations as expressions of plain C99, in double or in true single precision."""

from typing import NamedTuple

from fesgen.codegen.operations import CONDITIONS, SIGNS, TESTED_OPERANDS
from fesgen.codegen.rendering import Precision, literal

REAL: dict[Precision, str] = {"single": "float", "double": "double"}
OR, AND, RELATION, SUM, PRODUCT, ATOM = range(6)  # how tightly a text binds
# These are defined in the template controller/operations.h.
HELPERS = {"sq": "square", "fmin": "lesser", "fmax": "greater", "sign": "sign_of", "choose": "IF_ELSE", "when": "IF"}
_ARITHMETIC = {"add": SUM, "sub": SUM, "mul": PRODUCT, "div": PRODUCT}
_MIRRORED = {"lt": ">", "le": ">=", "eq": "==", "ne": "!="}


class Text(NamedTuple):
    """A condition is an int: as a number, it would cost a processor a comparison at each use."""

    text: str
    binding: int = ATOM
    is_condition: bool = False
    is_literal: bool = False

    def bound(self, least: int) -> str:
        return self.text if self.binding >= least else f"({self.text})"

    def as_number(self, precision: Precision) -> "Text":
        return Text(f"({REAL[precision]}){self.bound(ATOM)}") if self.is_condition else self

    def as_condition(self) -> "Text":
        return self if self.is_condition else Text(f"{self.text} != 0", RELATION, is_condition=True)


def number(value: float, precision: Precision) -> Text:
    return Text(literal(value, precision), is_literal=True)


def applied(name: str, operands: list[Text], precision: Precision) -> Text:
    """The brackets keep the order of the operations, since another would round differently."""
    tested = TESTED_OPERANDS.get(name, 0)
    operands = [text.as_condition() if at < tested else text.as_number(precision) for at, text in enumerate(operands)]
    left, right = operands[0], operands[-1]
    if name in _ARITHMETIC:
        binding = _ARITHMETIC[name]
        return Text(f"{left.bound(binding)} {SIGNS[name]} {right.bound(binding + 1)}", binding)
    if name in _MIRRORED:
        parts = (right.text, _MIRRORED[name], left.text) if left.is_literal else (left.text, SIGNS[name], right.text)
        return Text(" ".join(parts), RELATION, is_condition=True)
    if name in ("and", "or"):  # compilers warn of && within || unless it has brackets
        sign, binding = (" && ", AND) if name == "and" else (" || ", OR)
        terms = (text.text if text.binding == binding else text.bound(RELATION) for text in operands)
        return Text(sign.join(terms), binding, is_condition=True)
    if name in ("neg", "not"):
        operand = f"({left.text})" if left.text.startswith("-") else left.bound(ATOM)
        return Text(("-" if name == "neg" else "!") + operand, is_condition=name in CONDITIONS)
    function = HELPERS.get(name, f"{name}f" if precision == "single" else name)
    return Text(f"{function}({', '.join(text.text for text in operands)})")
