"""Chooses the states, by Mattsson and Söderlind's dummy derivatives."""

import casadi as ca
import numpy as np

from fesgen.compiler.diagnose import listing
from fesgen.compiler.flat import Equation, Preference, Slot, Unknown
from fesgen.compiler.graph import Sampler, column, independent_columns, symbols_in
from fesgen.compiler.structure import linked_groups
from fesgen.errors import ModelError
from fesgen.modeling.declarations import Expr
from fesgen.modeling.statements import time


def choose_dummies(families: list[list[Equation]], highest: dict[Unknown, int]) -> set[Slot]:
    """One derivative becomes an ordinary unknown for each differentiation. What is left over stays a state."""
    dummies: set[Slot] = set()
    candidates = [(unknown, order) for unknown, order in highest.items() if order]
    varying = {time.element_hash(), *(symbol.element_hash() for unknown in highest for symbol in unknown.chain)}
    sample, level = Sampler(), 1
    while rows := [family[-level] for family in families if len(family) > level]:
        symbols = column(unknown.chain[order] for unknown, order in candidates)
        jacobian = ca.jacobian(column(row.residual for row in rows), symbols)
        matrix = np.zeros(jacobian.shape)
        matrix[tuple(jacobian.sparsity().get_triplet())] = sample(jacobian)[:, 0]
        chosen = [candidates[index] for index in independent_columns(matrix, _order(candidates, jacobian, varying))]
        if len(chosen) < len(rows):
            weights = np.abs(np.linalg.svd(matrix)[0][:, -1])
            origins = listing((row.origin for row, w in zip(rows, weights, strict=True) if w > 1e-6), separator="; ")
            raise ModelError(f"The model is singular: these constraints are not independent: {origins}. Remove one.")
        dummies.update(chosen)
        candidates = [(unknown, order - 1) for unknown, order in chosen if order > 1]
        level += 1
    return dummies


def _order(candidates: list[Slot], jacobian: Expr, varying: set[int]) -> list[int]:
    """The columns, from the lowest state priority to the highest.

    Where x = cos(angle), x follows from the angle everywhere, and the angle from x does not. So what a constraint
    holds nonlinearly is kept, and with it all that linear constraints tie to that: a joint's angle, and its speed.
    """
    by_row: dict[int, list[int]] = {}
    curved_rows, curved = set(), set()
    for row, index, entry in zip(*jacobian.sparsity().get_triplet(), jacobian.nonzeros(), strict=True):
        by_row.setdefault(row, []).append(index)
        if not varying.isdisjoint(symbols_in(entry)):
            curved_rows.add(row)
            curved.add(index)
    ties = [indices for row, indices in by_row.items() if row not in curved_rows]
    tied = linked_groups(ties, len(candidates))
    twins = linked_groups([indices for indices in ties if len(indices) == 2], len(candidates))
    angles = {tied[index] for index in curved}
    of_position: dict[int, tuple[int, bool]] = {}

    def merit(unknown: Unknown) -> tuple[int, bool]:
        return Preference.PREFERRED if unknown.preferred_orders else unknown.preference, not unknown.has_closed_form

    # A speed is as good as its position, under any of its names, so that the two stay a pair.
    for group, (unknown, order) in zip(twins, candidates, strict=True):
        if order > 1:
            of_position[group] = max(merit(unknown), of_position.get(group, merit(unknown)))

    def rank(index: int) -> tuple[object, ...]:
        unknown, order = candidates[index]
        is_asked_for, shared = order - 1 in unknown.preferred_orders, of_position.get(twins[index], merit(unknown))
        own = unknown.preference if order == 1 else Preference.PORT
        return is_asked_for, shared[0] == Preference.PREFERRED, tied[index] in angles, shared, own, -order

    return sorted(range(len(candidates)), key=rank)
