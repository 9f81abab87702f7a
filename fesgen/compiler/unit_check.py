"""Refuses connections between unlike units, and finds the equations whose units do not fit."""

from collections.abc import Iterable, Iterator
from itertools import combinations

import casadi as ca

from fesgen.compiler.dimensions import ONE, Unit, cannot_connect, parse_unit
from fesgen.compiler.flat import Flat
from fesgen.compiler.graph import postorder
from fesgen.errors import ModelError
from fesgen.modeling.declarations import Declaration, Expr
from fesgen.modeling.statements import step_size, time

SECOND = Unit((("s", 1),))
LONGEST_SHOWN = 100  # nodes of an expression, and letters of its text

_KEEPING = {ca.OP_NEG, ca.OP_FABS, ca.OP_FLOOR, ca.OP_CEIL, ca.OP_COPYSIGN}
_ADDING = {ca.OP_ADD, ca.OP_SUB, ca.OP_FMIN, ca.OP_FMAX, ca.OP_FMOD, ca.OP_REMAINDER, ca.OP_HYPOT}
_COMPARING = {ca.OP_LT, ca.OP_LE, ca.OP_EQ, ca.OP_NE, ca.OP_ATAN2}
_LOGICAL = {ca.OP_NOT, ca.OP_AND, ca.OP_OR, ca.OP_SIGN}
_POWERS = {ca.OP_SQ: 2, ca.OP_SQRT: 0.5}
_FUNCTIONS = "sin cos tan asin acos atan sinh cosh tanh asinh acosh atanh exp expm1 log log1p erf"
_OF_A_NUMBER = {getattr(ca, f"OP_{name.upper()}"): name for name in _FUNCTIONS.split()}


def check_connection(ends: Iterable[tuple[str, Declaration]], origin: str) -> None:
    for (name, one), (other_name, other) in combinations(ends, 2):
        if cannot_connect(one.unit, other.unit):
            raise ModelError(
                f"{origin} connects {name}, in {one.unit}, to {other_name}, in {other.unit}. Units are not converted: "
                "give both the same unit, or convert in an equation."
            )


def unit_doubts(flat: Flat) -> tuple[str, ...]:
    """A sentence for each equation, Initial and Update whose units do not fit."""
    statements = [(equation.origin, equation.sides) for equation in flat.equations if equation.sides]
    statements += [(f"the Initial of {name}", pair) for name, pair in flat.initials.items()]
    statements += [(f"the Update of {name}", pair) for name, pair in flat.updates.items()]
    for event in flat.events:
        statements += [(event.origin, pair) for pair in ((event.condition, 0), *event.updates.values())]
    units, doubts = _Units(flat), []
    for origin, pair in statements:
        left, right = sides = [ca.densify(ca.SX(side)) for side in pair]
        slips = list(units.infer(sides))
        if (one := units.of(left)) and (other := units.of(right)) and not one.is_like(other):
            slips.append(f"the left side is in {one} and the right side in {other}")
        if slips:
            doubts.append(f"The units do not fit in {origin}{_shown(left, right)}: {slips[0]}.")
    return tuple(doubts)


def _shown(left: Expr, right: Expr) -> str:
    is_small = ca.n_nodes(ca.vertcat(left, right)) < LONGEST_SHOWN
    return f", {text}" if is_small and len(text := f"{left} = {right}") < LONGEST_SHOWN else ""


class _Units:
    """The unit of each node of the equations. None is a unit that is not known, and fits any other."""

    def __init__(self, flat: Flat) -> None:
        self._known: dict[int, Unit | None] = {time.element_hash(): SECOND, step_size.element_hash(): SECOND}
        self._nodes: list[Expr] = []  # a hash is an address, so it stands for its node only while that lives
        for known in (flat.parameters | flat.inputs | flat.discretes).values():
            self._known[known.symbol.element_hash()] = parse_unit(known.declaration.unit)
        delayed = [known.symbol for known in flat.inputs.values()][len(flat.inputs) - len(flat.delays) :]
        self._sources = {symbol.element_hash(): item.source for symbol, item in zip(delayed, flat.delays, strict=True)}
        for key in self._sources:
            del self._known[key]
        for unknown in flat.unknowns:
            self._known[unknown.chain[0].element_hash()] = parse_unit(unknown.declaration.unit)
        self._pass_along([equation.sides for equation in flat.equations if equation.sides])
        for unknown in flat.unknowns:
            unit = self.of(unknown.chain[0])
            for order, symbol in enumerate(unknown.chain):
                self._known[symbol.element_hash()] = unit and unit / SECOND**order

    def _pass_along(self, pairs: list[tuple[Expr, Expr]]) -> None:
        """A signal of any unit takes that of the signal which it equals."""
        pairs = [pair for pair in pairs if all(isinstance(side, ca.SX) and side.is_symbolic() for side in pair)]
        links = [(a.element_hash(), b.element_hash()) for pair in pairs for a, b in (pair, pair[::-1])]
        known = self._known
        while found := {b: known[a] for a, b in links if known.get(a) and b in known and not known[b]}:
            known |= found

    def of(self, node: Expr) -> Unit | None:
        return self._known.get(node.element_hash())

    def infer(self, expressions: list[Expr]) -> Iterator[str]:
        """Gives what does not fit within them, unless an earlier expression had that part too."""
        self._nodes += expressions
        for node, arguments in postorder(expressions):
            key, op = node.element_hash(), node.op()
            if key in self._known:
                continue
            if key in self._sources:
                yield from self.infer([self._sources[key]])
                self._known[key] = self.of(self._sources[key])
                continue
            units = [self.of(argument) for argument in arguments]
            slip = _slip(op, [unit for unit in units if unit])
            self._known[key] = None if slip else _result(op, units, arguments)
            if slip:
                yield slip


def _slip(op: int, units: list[Unit]) -> str:
    if op in _ADDING | _COMPARING and len(units) == 2 and not units[0].is_like(units[1]):
        return f"it {'adds' if op in (ca.OP_ADD, ca.OP_SUB) else 'compares'} {units[0]} and {units[1]}"
    if op in _OF_A_NUMBER and units and not units[0].is_like(ONE):
        return f"it takes the {_OF_A_NUMBER[op]} of {units[0]}, which must be 1 or rad"
    return ""


def _result(op: int, units: list[Unit | None], arguments: list[Expr]) -> Unit | None:
    """A bare number may have any unit. So may a product with one, as 2 * x and 1 / x are, but x + 1 has that of x."""
    if op in _COMPARING or op in _LOGICAL or op in _OF_A_NUMBER:
        return ONE
    if not units:
        return None
    first, last = units[0], units[-1]
    if op in _KEEPING:
        return first
    if op in _ADDING:
        return first or last
    if op == ca.OP_IF_ELSE_ZERO:
        return last
    if op in (ca.OP_MUL, ca.OP_DIV):
        return first and last and (first * last if op == ca.OP_MUL else first / last)
    if op in _POWERS:
        return first and first ** _POWERS[op]
    if op in (ca.OP_POW, ca.OP_CONSTPOW) and arguments[1].is_constant():
        return first and first ** float(arguments[1])
    return None
