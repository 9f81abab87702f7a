"""Nonlinear blocks: tearing them, and using what a closed form knows of its angles."""

from dataclasses import dataclass

import casadi as ca

from fesgen.compiler.graph import column, entries, is_affine, rewrite, substitute, symbols_in
from fesgen.modeling.declarations import Expr
from fesgen.modeling.statements import Angle


@dataclass
class Torn:
    """A block in which all unknowns follow from a few, leaving as many residuals."""

    tears: list[int]
    symbols: list[Expr]
    values: list[Expr]
    residuals: list[Expr]


def tear(residuals: list[Expr], unknowns: list[Expr], order: list[int], given: list[int]) -> Torn:
    """Solve what follows from the unknowns `given`; when stuck, take the next in `order` as given too."""
    torn = Torn(list(given), [], [], list(residuals))
    waiting = {unknowns[index].element_hash(): index for index in order if index not in given}
    while waiting:
        for position, residual in enumerate(torn.residuals):
            present = [key for key in symbols_in(residual) if key in waiting]
            if len(present) != 1:
                continue
            unknown = unknowns[waiting[present[0]]]
            slope = ca.jacobian(residual, unknown)
            if slope.is_constant() and not slope.is_zero() and is_affine(residual, slope, unknown):
                value = -ca.substitute(residual, unknown, ca.SX(0)) / slope
                torn.symbols.append(unknown)
                torn.values.append(value)
                del waiting[present[0]], torn.residuals[position]
                torn.residuals = substitute(torn.residuals, [unknown], [value])
                break
        else:
            torn.tears.append(waiting.pop(next(iter(waiting))))
    return torn


def reuse_sines(expressions: list[Expr], angles: dict[int, Angle]) -> list[Expr]:
    """Express the sine and cosine of sums of closed-form angles by the values that came with them."""
    known = {key: (angle.cos, angle.sin) for key, angle in angles.items()}

    def rule(node: Expr, arguments: list[Expr]) -> Expr | None:
        keys = [node.dep(index).element_hash() for index in range(len(arguments))]
        if not keys or not all(key in known for key in keys):
            return None
        (cos_a, sin_a), (cos_b, sin_b), op = known[keys[0]], known[keys[-1]], node.op()
        if op == ca.OP_NEG:
            known[node.element_hash()] = (cos_a, -sin_a)
        elif op in (ca.OP_ADD, ca.OP_SUB):
            sin_b = sin_b if op == ca.OP_ADD else -sin_b
            known[node.element_hash()] = (cos_a * cos_b - sin_a * sin_b, sin_a * cos_b + cos_a * sin_b)
        return {ca.OP_COS: cos_a, ca.OP_SIN: sin_a}.get(op)

    return rewrite(entries(column(expressions)), rule)
