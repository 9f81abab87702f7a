"""CasADi expressions as Modelica text."""

import math
from collections import Counter
from collections.abc import Callable, Iterable
from typing import NamedTuple

import casadi as ca

from fesgen.codegen.operations import SIGNS, Operation, needed_operations
from fesgen.compiler.graph import column, postorder
from fesgen.compiler.switches import switches_in
from fesgen.errors import ModelError
from fesgen.modeling.declarations import Expr
from fesgen.modeling.statements import time

LONGEST_REPEATED = 200  # characters; a longer part that is used twice gets a name
# How tightly a text binds.
CHOICE, EITHER, BOTH, NEGATION, RELATION, SUM, PRODUCT, POWER, ATOM = range(9)

_INFIX = {"add": SUM, "sub": SUM, "mul": PRODUCT, "div": PRODUCT}
_SAME_NAME = "sqrt exp log sin cos tan asin acos atan sinh cosh tanh floor ceil"
# These are filled with operands that bind as tightly as the second entry says, and give a text that binds as the third.
_FORMS = {name: (name + "({0})", CHOICE, ATOM) for name in _SAME_NAME.split()} | {
    "neg": ("-{0}", PRODUCT, SUM),
    "sq": ("{0}^2", ATOM, POWER),
    "pow": ("{0}^{1}", ATOM, POWER),
    "fabs": ("abs({0})", CHOICE, ATOM),
    "fmin": ("min({0}, {1})", CHOICE, ATOM),
    "fmax": ("max({0}, {1})", CHOICE, ATOM),
    "atan2": ("atan2({0}, {1})", CHOICE, ATOM),
    "sign": ("sign({0})", CHOICE, ATOM),
    "fmod": ("rem({0}, {1})", CHOICE, ATOM),
    "expm1": ("exp({0}) - 1", CHOICE, SUM),
    "log1p": ("log(1 + {0})", PRODUCT, ATOM),
    "hypot": ("sqrt({0}^2 + {1}^2)", ATOM, ATOM),
    "asinh": ("log({0} + sqrt({0}^2 + 1))", ATOM, ATOM),
    "acosh": ("log({0} + sqrt({0}^2 - 1))", ATOM, ATOM),
    "atanh": ("log((1 + {0}) / (1 - {0})) / 2", ATOM, PRODUCT),
    "copysign": ("if {1} < 0 then -abs({0}) else abs({0})", SUM, CHOICE),
}
# Modelica does not let Reals be tested for equality.
_RELATIONS = {
    "lt": ("{0} < {1}", RELATION),
    "le": ("{0} <= {1}", RELATION),
    "eq": ("{0} <= {1} and {0} >= {1}", BOTH),
    "ne": ("{0} < {1} or {0} > {1}", EITHER),
}
_LOGIC = {"and": ("{0} and {1}", BOTH), "or": ("{0} or {1}", EITHER), "not": ("not {0}", NEGATION)}


_PARTIAL = {
    ca.OP_SQRT,
    ca.OP_LOG,
    ca.OP_LOG1P,
    ca.OP_POW,
    ca.OP_CONSTPOW,
    ca.OP_ASIN,
    ca.OP_ACOS,
    ca.OP_ACOSH,
    ca.OP_ATANH,
}
_COUNTING = {ca.OP_FLOOR, ca.OP_CEIL, ca.OP_FMOD}


def shuns_events(expression: Expr) -> bool:
    """Until an event is found, a tool follows a branch past its threshold, where a root or a logarithm may not exist.

    And each count of an encoder would be an event.
    """
    nodes = [node for node, _ in postorder([expression])]
    counts = any(node.op() in _COUNTING and not ca.depends_on(node, time) for node in nodes)
    return bool(switches_in([expression])) and (counts or any(node.op() in _PARTIAL for node in nodes))


class Text(NamedTuple):
    text: str
    binding: int
    is_boolean: bool = False

    def bound(self, least: int) -> str:
        return self.text if self.binding >= least else f"({self.text})"

    def number(self, least: int = CHOICE) -> str:
        return (Text(f"if {self.text} then 1 else 0", CHOICE) if self.is_boolean else self).bound(least)

    def condition(self, least: int = CHOICE) -> str:
        return (self if self.is_boolean else Text(f"abs({self.text}) > 0", RELATION)).bound(least)


def number(value: float) -> str:
    text = repr(float(value))
    # A larger whole number would be too large an Integer.
    return text.removesuffix(".0") if abs(value) < 2**31 else text


class Printer:
    """`name_of` gives a symbol's text. `define` is handed a long part that is repeated, and gives it a name."""

    def __init__(
        self,
        name_of: Callable[[Expr], str],
        define: Callable[[str], str] | None = None,
        longest_repeated: int = LONGEST_REPEATED,
    ) -> None:
        self._name_of, self._define, self._longest_repeated = name_of, define, longest_repeated

    def texts(self, expressions: Iterable[Expr], origin: str) -> list[Text]:
        roots = column(map(ca.SX, expressions))
        symbols = ca.symvar(roots)
        listed = needed_operations(ca.Function("texts", [column(symbols)], [roots]))
        uses = Counter(source for item in listed if item.name != "output" for source in item.sources)
        done: dict[Operation, Text] = {}
        for item in listed:
            operands = [done[x] if isinstance(x, Operation) else _constant(x, origin) for x in item.operands]
            if item.name == "input":
                text = Text(self._name_of(symbols[item.place[1]]), ATOM)
            else:
                text = operands[0] if item.name in ("const", "output") else _applied(item.name, operands, origin)
            if self._define and uses[item] > 1 and len(text.text) > self._longest_repeated:
                text = Text(self._define(text.number()), ATOM)
            done[item] = text
        return [done[item] for item in listed if item.name == "output"]


def _constant(value: float, origin: str) -> Text:
    if not math.isfinite(value):
        raise ModelError(f"Modelica has no number for the {value} in {origin}. Use a finite one.")
    return Text(number(value), SUM if math.copysign(1, value) < 0 else ATOM)


def _applied(name: str, operands: list[Text], origin: str) -> Text:
    if name in ("choose", "when"):
        condition, yes, no = operands if name == "choose" else (*operands, Text("0", ATOM))
        return Text(f"if {condition.condition()} then {yes.number(EITHER)} else {no.number()}", CHOICE)
    if name in _INFIX:
        binding = _INFIX[name]
        return Text(f"{operands[0].number(binding)} {SIGNS[name]} {operands[1].number(binding + 1)}", binding)
    if name in _FORMS:
        form, least, binding = _FORMS[name]
        return Text(form.format(*(operand.number(least) for operand in operands)), binding)
    if name in _RELATIONS:
        form, binding = _RELATIONS[name]
        return Text(form.format(*(operand.number(SUM) for operand in operands)), binding, True)
    if name in _LOGIC:
        form, binding = _LOGIC[name]
        return Text(form.format(*(operand.condition(binding + 1) for operand in operands)), binding, True)
    raise ModelError(f"Modelica has no built-in {name}, which {origin} uses. Write it with other functions.")
