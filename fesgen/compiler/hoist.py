"""Moves the part of a calculation that rarely changes out of the part that is repeated."""

from collections import Counter

import casadi as ca

from fesgen.compiler.graph import column, entries, postorder, rewrite, symbols_in
from fesgen.modeling.declarations import Expr


def hoist(groups: list[Expr], slow: Expr, fixed: Expr = None) -> tuple[list[Expr], Expr, Expr]:
    """Rewrite columns so that they use `slow` only through new symbols. Returns columns, symbols and their values.

    The values may use `fixed` too, but what depends on that alone is left for a later hoist.
    A division by a slow value becomes a multiplication by its reciprocal, which may change the last bit.
    """
    is_fixed = set() if fixed is None else set(symbols_in(fixed))
    is_slow = is_fixed | set(symbols_in(slow))
    lifted: dict[tuple[int, bool], tuple[Expr, Expr]] = {}

    def lift(node: Expr, invert: bool = False) -> Expr:
        if node.is_constant() or node.element_hash() in is_fixed:
            return 1 / node if invert else node
        key = (node.element_hash(), invert)
        if key not in lifted:
            lifted[key] = (ca.SX.sym("hoisted"), 1 / node if invert else node)
        return lifted[key][0]

    def rule(node: Expr, arguments: list[Expr]) -> Expr | None:
        slow_ones = [argument.element_hash() in is_slow for argument in arguments]
        if node.is_constant() or (arguments and all(slow_ones)):
            is_slow.add(node.element_hash())
            if all(argument.element_hash() in is_fixed for argument in arguments):
                is_fixed.add(node.element_hash())
        elif node.op() == ca.OP_DIV and slow_ones[1]:
            return arguments[0] * lift(arguments[1], invert=True)
        elif any(slow_ones):
            pair = [lift(argument) if flag else argument for argument, flag in zip(arguments, slow_ones, strict=True)]
            return ca.SX.binary(node.op(), *pair)
        return None

    rewritten = rewrite(entries(ca.cse(column(groups))), rule)
    results = iter([lift(node) if node.element_hash() in is_slow else node for node in rewritten])
    columns = [column([next(results) for _ in range(group.numel())]) for group in groups]
    return columns, column(symbol for symbol, _ in lifted.values()), column(value for _, value in lifted.values())


def share_divisions(results: list[Expr]) -> list[Expr]:
    """Divide once by each denominator that several quotients have, which may change their last bits."""
    flat = [entry for result in results for entry in entries(result)]
    uses = Counter(arguments[1].element_hash() for node, arguments in postorder(flat) if node.op() == ca.OP_DIV)
    reciprocals: dict[int, Expr] = {}

    def rule(node: Expr, arguments: list[Expr]) -> Expr | None:
        if node.op() != ca.OP_DIV or uses[denominator := node.dep(1).element_hash()] < 2:
            return None
        return arguments[0] * reciprocals.setdefault(denominator, 1 / arguments[1])

    simplifying = ca.GlobalOptions.getSimplificationOnTheFly()
    ca.GlobalOptions.setSimplificationOnTheFly(False)  # or x * (1 / y) becomes x / y again
    try:
        shared = iter(rewrite(flat, rule))
    finally:
        ca.GlobalOptions.setSimplificationOnTheFly(simplifying)
    return [column([next(shared) for _ in range(result.numel())]) for result in results]
