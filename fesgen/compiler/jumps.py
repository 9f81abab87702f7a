"""Checks all that was differentiated for jumps, whose derivative would silently count as 0."""

import casadi as ca

from fesgen.compiler.flat import Derivatives, Flat
from fesgen.compiler.graph import JUMPS, entries, postorder, rewrite, substitute, symbols_in
from fesgen.errors import ModelError
from fesgen.modeling.declarations import Expr
from fesgen.modeling.statements import Assert, time

REMEDY = "Pass it through a lag, or give the speed and let the position follow"


def guard_against_jumps(flat: Flat, derivatives: Derivatives) -> None:
    """A discrete variable is refused. Whether a switch makes a jump shows only in a run, so that gets an assertion."""
    changing = {*flat.updates, *(name for event in flat.events for name in event.updates)}
    updated = {known.symbol.element_hash(): name for name, known in flat.discretes.items() if name in changing}
    varying = {time.element_hash(), *derivatives.index}
    for expression, origin in list(flat.differentiated):
        for key in symbols_in(expression):
            if key in updated:
                raise ModelError(f"{origin} needs the derivative of {updated[key]}, a Discrete that jumps. {REMEDY}.")
        if any(node.op() in JUMPS for node, _ in postorder(entries(expression))):
            _assert_continuity(flat, derivatives, varying, expression, origin)


def _assert_continuity(flat: Flat, derivatives: Derivatives, varying: set[int], expression: Expr, origin: str) -> None:
    """Compares the expression with what it would be had no switch moved since the step before.

    If the two pieces meet, they can have drifted apart by no more than their rates allow.
    """
    smooth, symbols, positions = _with_switches_named(expression, varying)
    if not symbols:
        return
    pair = [smooth, derivatives.of(smooth, origin)]
    value, rate = substitute(pair, symbols, positions)
    held_value, held_rate = substitute(pair, symbols, [flat.remember("switch", position) for position in positions])
    has_stepped, elapsed = flat.remember("has_stepped", 1), time - flat.remember("time", time)
    allowed = 2 * elapsed * ca.fabs(rate - held_rate) + 1e-9 * ca.fabs(value) + 1e-12
    jumped = ca.logic_and(has_stepped, ca.fabs(value - held_value) > allowed)
    message = (
        f"{origin} needs the derivative of something that jumps here: an if_else, floor or sign, or the slope at a "
        "kink of fmin, fmax, fabs or a Curve. Make it smooth, or join it by a spring"
    )
    flat.asserts.append(Assert(ca.logic_not(jumped), message, "jump"))


def _with_switches_named(expression: Expr, varying: set[int]) -> tuple[Expr, list[Expr], list[Expr]]:
    """The expression with a symbol for each part that is piecewise constant, those symbols, and their values."""
    symbols: list[Expr] = []
    positions: list[Expr] = []

    def named(position: Expr) -> Expr:
        symbols.append(ca.SX.sym("switch"))
        positions.append(position)
        return symbols[-1]

    def rule(node: Expr, arguments: list[Expr]) -> Expr | None:
        op = node.op()
        if op not in JUMPS:
            return None
        first, last = node.dep(0), node.dep(node.n_dep() - 1)
        if varying.isdisjoint(symbols_in(first if op == ca.OP_IF_ELSE_ZERO else node)):
            return None
        if op == ca.OP_IF_ELSE_ZERO:
            return None if first.op() in JUMPS else ca.if_else(named(first != 0), arguments[1], 0)
        if op in (ca.OP_FMOD, ca.OP_REMAINDER):
            return arguments[0] - arguments[1] * named(ca.floor((first - node) / last + 0.5))
        if op == ca.OP_COPYSIGN:
            return ca.fabs(arguments[0]) * named(ca.copysign(1, last))
        return named(node)

    return rewrite(entries(expression), rule)[0], symbols, positions
