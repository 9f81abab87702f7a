"""Holds the switches of a model still between events, so that an adaptive solver sees smooth equations."""

from collections.abc import Iterable
from typing import NamedTuple

import casadi as ca

from fesgen.compiler.graph import column, entries, postorder, rewrite, symbols_in
from fesgen.modeling.declarations import Expr

SWITCHES = {ca.OP_LT, ca.OP_LE, ca.OP_SIGN, ca.OP_COPYSIGN, ca.OP_FLOOR, ca.OP_CEIL, ca.OP_FMOD, ca.OP_REMAINDER}
RELATIVE_PLAY, LEAST_PLAY = 1e-13, 1e-20  # by which a threshold must be passed, so that no margin begins at 0


def switches_in(expressions: Iterable[Expr]) -> list[Expr]:
    return [node for node, _ in postorder(expressions) if node.op() in SWITCHES]


class Held(NamedTuple):
    groups: list[Expr]
    symbols: Expr  # whether the switches are free to move, and then where each is held
    positions: Expr  # where they are
    margins: Expr  # each is positive until a switch must move
    origins: list[str | None]  # of each margin


def hold_switches(groups: list[Expr], varying: Expr, named: Expr, origins: Iterable[str]) -> Held:
    """`named` has switches as they were written, one for each of `origins`."""
    everything = entries(ca.cse(column([*groups, named])))
    own = everything[: len(everything) - named.numel()]
    holder = _Holder(varying, dict(zip((node.element_hash() for node in everything[len(own) :]), origins, strict=True)))
    results = iter(rewrite(own, holder.rule))
    return Held(
        groups=[column([next(results) for _ in range(group.numel())]) for group in groups],
        symbols=column([holder.are_free, *holder.symbols]),
        positions=column(holder.positions),
        margins=column(holder.margins),
        origins=holder.origins,
    )


class _Holder:
    def __init__(self, varying: Expr, origins: dict[int, str]) -> None:
        self._varying, self._origin_of = set(symbols_in(varying)), origins
        self._origin: str | None = None
        self.are_free = ca.SX.sym("are_free")
        self.symbols: list[Expr] = []
        self.positions: list[Expr] = []
        self.margins: list[Expr] = []
        self.origins: list[str | None] = []

    def rule(self, node: Expr, arguments: list[Expr]) -> Expr | None:
        if not any(node.dep(index).element_hash() in self._varying for index in range(len(arguments))):
            return None
        self._varying.add(node.element_hash())
        self._origin, first, last = self._origin_of.get(node.element_hash()), arguments[0], arguments[-1]
        match node.op():
            case ca.OP_LT | ca.OP_LE:
                return self._comparison(ca.SX.binary(node.op(), first, last), first, last)
            case ca.OP_SIGN:
                return self._less(0, first) - self._less(first, 0)
            case ca.OP_COPYSIGN:
                return ca.fabs(first) * (1 - 2 * self._less(last, 0))
            case ca.OP_FLOOR:
                return self._floor(first)
            case ca.OP_CEIL:
                return -self._floor(-first)
            case ca.OP_FMOD:
                sign = 1 - 2 * self._less(first / last, 0)
                return first - last * sign * self._floor(sign * first / last)
            case ca.OP_REMAINDER:
                return first - last * self._floor(first / last + 0.5)
        return None

    def _less(self, left: Expr, right: Expr) -> Expr:
        return self._comparison(left < right, left, right)

    def _comparison(self, free: Expr, left: Expr, right: Expr) -> Expr:
        position = self._position(free)
        self._margin((2 * position - 1) * (right - left), ca.fabs(left) + ca.fabs(right))
        return position

    def _floor(self, value: Expr) -> Expr:
        position = self._position(ca.floor(value))
        self._margin(value - position, ca.fabs(value))
        self._margin(position + 1 - value, ca.fabs(value))
        return position

    def _position(self, free: Expr) -> Expr:
        self.symbols.append(ca.SX.sym("held"))
        self.positions.append(ca.if_else(self.are_free, free, self.symbols[-1]))
        return self.positions[-1]

    def _margin(self, distance: Expr, size: Expr) -> None:
        self.margins.append(distance + RELATIVE_PLAY * size + LEAST_PLAY)
        self.origins.append(self._origin)
