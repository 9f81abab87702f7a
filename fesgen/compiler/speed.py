"""Rewrites that save the costly operations: sines, cosines and divisions."""

from collections import Counter

import casadi as ca

from fesgen.compiler.graph import column, entries, postorder, rewrite
from fesgen.modeling.declarations import Expr


def cheapen(vector: Expr) -> Expr:
    """The same column, to within rounding."""
    signless = ca.cse(column(rewrite(entries(vector), _without_sign)))
    return ca.cse(column(_share_divisions(entries(signless))))


def _without_sign(node: Expr, arguments: list[Expr]) -> Expr | None:
    """Moves a minus sign out of a sine, a cosine or a divisor, so that f(-x) and f(x) become one."""
    if not arguments or not arguments[-1].is_op(ca.OP_NEG):
        return None
    inner = arguments[-1].dep(0)
    if node.op() == ca.OP_SIN:
        return -ca.sin(inner)
    if node.op() == ca.OP_COS:
        return ca.cos(inner)
    return -(arguments[0] / inner) if node.op() == ca.OP_DIV else None


def _share_divisions(expressions: list[Expr]) -> list[Expr]:
    uses = Counter(arguments[1].element_hash() for node, arguments in postorder(expressions) if node.op() == ca.OP_DIV)
    reciprocals: dict[int, Expr] = {}

    def rule(node: Expr, arguments: list[Expr]) -> Expr | None:
        if node.op() != ca.OP_DIV or uses[key := node.dep(1).element_hash()] < 2:
            return None
        # CasADi would fold a * (1 / b) back into a / b, so the product is built without its simplifications.
        return ca.SX.binary(ca.OP_MUL, arguments[0], reciprocals.setdefault(key, 1 / arguments[1]))

    return rewrite(expressions, rule)
