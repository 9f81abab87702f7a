"""Traces a number that is not finite back to the values that make it so."""

from collections.abc import Mapping

import casadi as ca
import numpy as np

from fesgen.compiler.graph import column, entries, postorder
from fesgen.modeling.declarations import Expr

MOST_NAMED = 4
_DIVIDING = (ca.OP_DIV, ca.OP_INV, ca.OP_FMOD, ca.OP_REMAINDER)
_FAULTS = {
    **dict.fromkeys(_DIVIDING, "a division by 0"),
    **dict.fromkeys((ca.OP_LOG, ca.OP_LOG1P), "a logarithm of 0 or less"),
    ca.OP_SQRT: "a root of less than 0",
    **dict.fromkeys((ca.OP_ASIN, ca.OP_ACOS), "a sine or cosine beyond 1"),
}


def causes(results: Mapping[str, Expr], names: list[str], symbols: Expr, values: np.ndarray) -> list[str]:
    """A clause for each operation that spoils one of the results, when the symbols have these names and values."""
    graph = list(postorder(results.values()))
    evaluate = ca.Function("nodes", [symbols], [column(node for node, _ in graph)])
    position = {node.element_hash(): index for index, (node, _) in enumerate(graph)}
    found = evaluate(values).full().ravel()
    first_spoilt = {position[result.element_hash()]: title for title, result in reversed(list(results.items()))}
    index_of = {symbol.element_hash(): index for index, symbol in enumerate(entries(symbols))}

    def suspects(operands: list[Expr]) -> list[int]:
        """Those that an operand follows here. In a product of two zeros it follows neither."""
        used = sorted(index_of[symbol.element_hash()] for symbol in ca.symvar(column(operands)))
        rows = [position[operand.element_hash()] for operand in operands]

        def matters(index: int) -> bool:
            nudged = values.copy()
            nudged[index] += 1e-3 * (abs(values[index]) or 1)
            return bool((evaluate(nudged).full().ravel()[rows] != found[rows]).any())

        return list(filter(matters, used)) or [index for index in used if values[index] == 0] or used

    clauses = []
    for index, (node, arguments) in reversed(list(enumerate(graph))):
        if np.isfinite(found[index]) or index not in first_spoilt:
            continue
        spoilt = [row for item in arguments if not np.isfinite(found[row := position[item.element_hash()]])]
        first_spoilt = dict.fromkeys(spoilt, first_spoilt[index]) | first_spoilt
        if not spoilt and (blamed := suspects(arguments[-1:] if node.op() in _DIVIDING else arguments or [node])):
            given = " and ".join(f"{names[one]} is {values[one] + 0:g}" for one in blamed[:MOST_NAMED])
            fault = _FAULTS.get(node.op(), "a number that is out of range")
            clauses.append((given, f"{given}, which gives {fault} in {first_spoilt[index]}"))
    return list(dict(reversed(clauses)).values())
