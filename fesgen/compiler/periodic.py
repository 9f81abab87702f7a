"""Finds what depends on one angle and the parameters alone, and repeats with each turn, so that a table can give it."""

from collections.abc import Sequence
from typing import NamedTuple

import casadi as ca

from fesgen.compiler.collecting import Collector
from fesgen.compiler.graph import JUMPS, column, entries, postorder, symbols_in
from fesgen.modeling.declarations import Expr

# Rough costs in multiplications, which only decide whether a table pays.
_CHEAP = {ca.OP_ADD, ca.OP_SUB, ca.OP_MUL, ca.OP_NEG, ca.OP_SQ, ca.OP_TWICE, ca.OP_FMIN, ca.OP_FMAX, ca.OP_FABS}
_COSTS = dict.fromkeys(_CHEAP, 1) | dict.fromkeys((ca.OP_DIV, ca.OP_INV, ca.OP_SQRT), 4)
ELEMENTARY_COST, LOOKUP_COST, COLUMN_COST = 30, 30, 10
_OF_AN_ANGLE = (ca.OP_SIN, ca.OP_COS, ca.OP_TAN)


class AngleTable(NamedTuple):
    state: int  # the angle's index
    symbols: Expr  # one for each column
    functions: Expr  # of the angle and the parameters


def tabulate(
    groups: list[Expr], x: Expr, candidates: Sequence[int], constants: Expr, held: Expr
) -> tuple[list[Expr], AngleTable | None]:
    """Rewrites the groups to use a table in the state for which that pays best."""
    flat = entries(ca.cse(column(groups)))
    nodes, states = list(postorder(flat)), entries(x)
    constant = _only_of(nodes, constants)
    under_sines = column(arguments[0] for node, arguments in nodes if node.op() in _OF_AN_ANGLE)
    angles = [index for index in candidates if states[index].element_hash() in set(symbols_in(under_sines))]
    found = {index: _periodic_in(states[index], nodes, constant) for index in angles}
    costs = {index: _cost(nodes, periodic) for index, periodic in found.items()}
    if not any(costs.values()):
        return groups, None
    best = max(costs, key=costs.__getitem__)
    collector = Collector(constant, found[best], _only_of(nodes, column([constants, held])), states)
    rewritten, tabulated = collector.rewritten(flat, nodes), collector.tabulated
    # In the order of use, so that the slope's columns lie together, and a stage interpolates no others.
    used = [tabulated[key] for key in symbols_in(column(rewritten)) if key in tabulated]
    table = AngleTable(best, column(symbol for symbol, _ in used), ca.cse(column(function for _, function in used)))
    if _cost(list(postorder(entries(table.functions))), None) < LOOKUP_COST + COLUMN_COST * table.symbols.numel():
        return groups, None
    results = iter(rewritten)
    return [column([next(results) for _ in range(group.numel())]) for group in groups], table


def _only_of(nodes: list[tuple[Expr, list[Expr]]], symbols: Expr) -> set[int]:
    """The nodes that depend on no other symbols."""
    found = {symbol.element_hash() for symbol in entries(symbols)}
    for node, arguments in nodes:
        if not node.is_symbolic() and all(argument.element_hash() in found for argument in arguments):
            found.add(node.element_hash())
    return found


def _periodic_in(angle: Expr, nodes: list[tuple[Expr, list[Expr]]], constant: set[int]) -> set[int]:
    """A switch ends what is periodic, since a table could step over a narrow one."""
    turns = dict.fromkeys(constant, 0.0) | {angle.element_hash(): 1.0}  # that a node makes in each of the angle's
    for node, arguments in nodes:
        key = node.element_hash()
        if arguments and key not in constant and all(argument.element_hash() in turns for argument in arguments):
            own = _turns_of(node.op(), arguments, [turns[argument.element_hash()] for argument in arguments])
            if own is not None:
                turns[key] = own
    return {key for key, own in turns.items() if own == 0} - constant


def _turns_of(op: int, arguments: list[Expr], turns: list[float]) -> float | None:
    if op in JUMPS:
        return None
    if not any(turns) or (op in _OF_AN_ANGLE and turns[0].is_integer()):
        return 0.0
    if op in (ca.OP_ADD, ca.OP_SUB):
        return turns[0] + (turns[1] if op == ca.OP_ADD else -turns[1])
    if op in (ca.OP_NEG, ca.OP_TWICE):
        return turns[0] * (-1 if op == ca.OP_NEG else 2)
    if op == ca.OP_MUL and (numbers := [float(argument) for argument in arguments if argument.is_constant()]):
        return numbers[0] * sum(turns)
    return None


def _cost(nodes: list[tuple[Expr, list[Expr]]], counted: set[int] | None) -> int:
    chosen = (node for node, arguments in nodes if arguments and (counted is None or node.element_hash() in counted))
    return sum(_COSTS.get(node.op(), ELEMENTARY_COST) for node in chosen)
