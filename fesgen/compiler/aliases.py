"""Removes variables that are another variable, its negative, or a function of parameters."""

from dataclasses import dataclass

import casadi as ca

from fesgen.compiler.flat import Derivatives, Equation, Flat, Unknown
from fesgen.compiler.graph import column, is_affine, substitute, symbols_in
from fesgen.modeling.declarations import Expr


@dataclass
class Reduced:
    unknowns: list[Unknown]
    equations: list[Equation]
    # Each removed symbol and its value. A value uses only symbols that are kept or come earlier.
    symbols: list[Expr]
    values: list[Expr]


def remove_aliases(flat: Flat, derivatives: Derivatives) -> Reduced:
    parameters = {known.symbol.element_hash() for known in flat.parameters.values()}
    rank = {
        unknown: (unknown.preference, -unknown.name.count("."), -index) for index, unknown in enumerate(flat.unknowns)
    }
    reduced = Reduced(list(flat.unknowns), [Equation(eq.residual, eq.origin) for eq in flat.equations], [], [])
    while True:
        removed: dict[Unknown, tuple[Unknown | None, Expr]] = {}
        kept_equations, needed = [], set()
        for equation in reduced.equations:
            found = derivatives.incidence(equation.residual)
            unknowns = sorted((unknown for unknown, _ in found), key=rank.__getitem__)
            # One pass takes only aliases that do not build on each other; the next pass sees the rest.
            free = 1 <= len(found) <= 2 and not any(order or unknown in removed for unknown, order in found)
            solution = _solve(equation.residual, unknowns, parameters) if free and unknowns[0] not in needed else None
            if solution is None:
                kept_equations.append(equation)
            else:
                removed[unknowns[0]] = (unknowns[1] if len(unknowns) == 2 else None, solution)
                needed.update(unknowns[1:])
        if not removed:
            return reduced
        symbols, values = [], []
        for unknown, (kept, factor) in removed.items():
            for order, symbol in enumerate(unknown.chain):
                symbols.append(symbol)
                values.append(factor * derivatives.of_variable(kept, order) if kept else factor if order == 0 else 0)
            if kept:
                kept.preferred_orders |= unknown.preferred_orders
                kept.has_closed_form |= unknown.has_closed_form
            if kept and _guess_rank(unknown) > _guess_rank(kept):
                kept.guess = factor * unknown.guess
        residuals = substitute([equation.residual for equation in kept_equations], symbols, values)
        reduced = Reduced(
            [unknown for unknown in reduced.unknowns if unknown not in removed],
            [Equation(residual, eq.origin) for residual, eq in zip(residuals, kept_equations, strict=True)],
            symbols + reduced.symbols,
            values + reduced.values,
        )


def _guess_rank(unknown: Unknown) -> int:
    """A `Guess` overrides the guess in a declaration, under whichever name it is given."""
    return 0 if unknown.guess is None else 1 if unknown.guess is getattr(unknown.declaration, "guess", None) else 2


def _solve(residual: Expr, unknowns: list[Unknown], parameters: set[int]) -> Expr | None:
    """The value of a lone unknown, or the sign that ties the first of two to the second."""
    symbols = column(unknown.chain[0] for unknown in unknowns)
    if sum(symbol not in parameters for symbol in symbols_in(residual)) > len(unknowns):
        return None
    jacobian = ca.jacobian(residual, symbols)
    if not jacobian.is_constant() or not is_affine(residual, jacobian, symbols):
        return None
    slopes = ca.DM(jacobian).full().ravel()
    offset = ca.substitute(residual, symbols, ca.SX.zeros(len(unknowns)))
    if not slopes.all():
        return None
    if len(unknowns) == 1:
        return -offset / float(slopes[0])
    return ca.SX(-slopes[1] / slopes[0]) if offset.is_zero() and abs(slopes[0]) == abs(slopes[1]) else None
