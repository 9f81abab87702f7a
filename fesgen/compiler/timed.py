"""The parts of a model that switch with the time alone. Between two steps they may do what no step sees."""

from typing import NamedTuple

import casadi as ca

from fesgen.compiler.graph import column, entries, is_affine, symbols_in
from fesgen.compiler.hoist import hoist
from fesgen.compiler.switches import switches_in
from fesgen.modeling.declarations import Expr


class Timed(NamedTuple):
    signals: ca.Function  # (t, p)
    users: tuple[str, ...]  # for each signal, something that it drives
    instants: ca.Function  # (p) -> when the switches move that simply compare the time
    has_others: bool  # whose instants are not known
    has_waves: bool  # which compare something that may turn back unseen, as a sine does


def timed_parts(driven: dict[str, Expr], t: Expr, p: Expr) -> Timed | None:
    timed = column(expression for expression in driven.values() if ca.depends_on(expression, t))
    own = set(symbols_in(column([t, p])))
    switches = [node for node in switches_in(entries(timed)) if ca.depends_on(node, t) and own >= {*symbols_in(node)}]
    if not switches:
        return None
    (rest,), symbols, values = hoist([column(driven.values())], t, p)
    signals, users, instants = [], [], []
    for symbol, value in zip(entries(symbols), entries(values), strict=True):
        if any(ca.depends_on(node, t) for node in switches_in([value])):
            signals.append(value)
            users.append(
                next(name for name, one in zip(driven, entries(rest), strict=True) if ca.depends_on(one, symbol))
            )
    distances = [node.dep(1) - node.dep(0) for node in switches if node.op() in (ca.OP_LT, ca.OP_LE)]
    for distance in distances:
        if is_affine(distance, slope := ca.jacobian(distance, t), t):
            instants.append(-ca.substitute(distance, t, ca.SX(0)) / slope)
    return Timed(
        ca.Function("signals", [t, p], [column(signals)]),
        tuple(users),
        ca.Function("instants", [p], [column(instants)]),
        len(instants) < len(switches),
        any(ca.depends_on(ca.jacobian(node.dep(i), t), t) for node in switches for i in range(node.n_dep())),
    )
