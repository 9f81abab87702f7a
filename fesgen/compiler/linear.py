"""Symbolic Gaussian elimination that never divides by something that can vanish in a solvable system.

A pivot such as l*sin(q) would fail at some angles, so only these are taken: a number; a whole diagonal block, whose
determinant is a factor of the system's; or a minor that an earlier block already divides by. In a mechanism the last
kind finds the constraint Jacobian, which velocities, accelerations and reaction forces then share.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations

import casadi as ca
import numpy as np

from fesgen.compiler.graph import Sampler, column, entries
from fesgen.compiler.structure import match, sort_blocks
from fesgen.modeling.declarations import Expr

RIGHT_SIDE = -1
Pivot = tuple[list[int], list[int]]  # rows and columns


class SingularBlock(Exception):
    pass


@dataclass
class Entry:
    """A coefficient, with its values at the sample points."""

    value: Expr
    samples: np.ndarray

    def __mul__(self, other: "Entry") -> "Entry":
        return Entry(self.value * other.value, self.samples * other.samples)

    def __neg__(self) -> "Entry":
        return Entry(-self.value, -self.samples)

    def __add__(self, other: "Entry") -> "Entry":
        return Entry(self.value + other.value, self.samples + other.samples)


class LinearSolver:
    """Solves the linear blocks of one model in turn, remembering what it has divided by."""

    def __init__(self) -> None:
        self._sample = Sampler()
        self._reciprocals: list[Entry] = []

    def solve(self, matrix: Expr, right_side: Expr, last: set[int]) -> list[Expr]:
        """x with matrix @ x = right_side. The columns in `last` are eliminated only when nothing else is left."""
        rows: dict[int, dict[int, Entry]] = {
            index: {RIGHT_SIDE: Entry(value, np.ones(Sampler.POINTS))}
            for index, value in enumerate(entries(right_side))
        }
        triplets = zip(*matrix.sparsity().get_triplet(), matrix.nonzeros(), self._sample(matrix), strict=True)
        for row, col, value, samples in triplets:
            if samples.any():
                rows[row][col] = Entry(ca.SX(value), samples)
        solved = []
        while rows:
            pivot = _number_pivot(rows, last) or self._known_pivot(rows, last) or _diagonal_block(rows)
            solved.append(self._eliminate(rows, *pivot))
        solution: dict[int, Expr] = {}
        for pivot_rows, columns, inverse, reciprocal in reversed(solved):
            sides = [
                row[RIGHT_SIDE].value
                - sum(entry.value * solution[col] for col, entry in row.items() if col != RIGHT_SIDE)
                for row in pivot_rows
            ]
            for col, weights in zip(columns, inverse, strict=True):
                solution[col] = sum(w.value * side for w, side in zip(weights, sides, strict=True)) * reciprocal.value
        return [solution[col] for col in range(len(solution))]

    def _known_pivot(self, rows: dict[int, dict[int, Entry]], last: set[int]) -> Pivot | None:
        for pivot in _small_minors(rows, last):
            if self._known_reciprocal(np.linalg.det(_samples(rows, *pivot))):
                return pivot
        return None

    def _known_reciprocal(self, determinant: np.ndarray) -> Entry | None:
        for reciprocal in self._reciprocals:
            for sign in (1, -1):
                if np.allclose(determinant * reciprocal.samples, sign, rtol=1e-9, atol=0):
                    return reciprocal if sign == 1 else -reciprocal
        return None

    def _invert(self, block: list[list[Entry]], samples: np.ndarray) -> tuple[list[list[Entry]], Entry]:
        """The inverse as a matrix and a common factor."""
        one = Entry(ca.SX(1), np.ones(Sampler.POINTS))
        if (np.linalg.matrix_rank(samples) < len(block)).all():
            raise SingularBlock
        if len(block) > 2:
            inverse = ca.inv(ca.blockcat([[entry.value for entry in row] for row in block]))
            numeric, size = np.linalg.inv(samples), range(len(block))
            return [[Entry(ca.densify(inverse[i, j]), numeric[:, i, j]) for j in size] for i in size], one
        if len(block) == 1:
            adjugate, determinant = [[one]], block[0][0]
        else:
            (a, b), (c, d) = block
            adjugate, determinant = [[d, -b], [-c, a]], a * d + -(b * c)
        reciprocal = self._known_reciprocal(determinant.samples)
        if reciprocal is None:
            reciprocal = Entry(1 / determinant.value, 1 / determinant.samples)
            if not determinant.value.is_constant():
                self._reciprocals.append(reciprocal)
        return adjugate, reciprocal

    def _eliminate(
        self, rows: dict[int, dict[int, Entry]], row_indices: list[int], columns: list[int]
    ) -> tuple[list[dict[int, Entry]], list[int], list[list[Entry]], Entry]:
        zero = Entry(ca.SX(0), np.zeros(Sampler.POINTS))
        samples = _samples(rows, row_indices, columns)
        pivot_rows = [rows.pop(index) for index in row_indices]
        inverse, reciprocal = self._invert([[row.pop(col, zero) for col in columns] for row in pivot_rows], samples)
        for row in rows.values():
            present = [(row.pop(col), weights) for col, weights in zip(columns, inverse, strict=True) if col in row]
            for position, pivot_row in enumerate(pivot_rows if present else ()):
                terms = [entry * weights[position] for entry, weights in present]
                factor = -(sum(terms[1:], terms[0]) * reciprocal)
                for col, entry in pivot_row.items():
                    change = factor * entry
                    row[col] = row[col] + change if col in row else change
                    if col != RIGHT_SIDE and (np.abs(row[col].samples) <= 1e-12 * np.abs(change.samples)).all():
                        del row[col]
        return pivot_rows, columns, inverse, reciprocal


def _samples(rows: dict[int, dict[int, Entry]], row_indices: list[int], columns: list[int]) -> np.ndarray:
    zero = np.zeros(Sampler.POINTS)
    block = [[rows[row][col].samples if col in rows[row] else zero for col in columns] for row in row_indices]
    return np.moveaxis(np.array(block), 2, 0)


def _users(rows: dict[int, dict[int, Entry]]) -> dict[int, list[int]]:
    users: dict[int, list[int]] = {}
    for index, row in rows.items():
        for col in row.keys() - {RIGHT_SIDE}:
            users.setdefault(col, []).append(index)
    return dict(sorted(users.items()))


def _number_pivot(rows: dict[int, dict[int, Entry]], last: set[int]) -> Pivot | None:
    """The numeric entry that causes the least fill (Markowitz)."""
    costs = [
        ((len(rows[index]) - 2) * (len(indices) - 1), index, col)
        for col, indices in _users(rows).items()
        for index in indices
        if col not in last and rows[index][col].value.is_constant()
    ]
    return ([min(costs)[1]], [min(costs)[2]]) if costs else None


def _small_minors(rows: dict[int, dict[int, Entry]], last: set[int]) -> Iterator[Pivot]:
    """Minors of order 1 and 2, those in the shortest rows first."""
    order = sorted(rows, key=lambda index: len(rows[index]))
    usable = {index: rows[index].keys() - last - {RIGHT_SIDE} for index in order}
    for position, second in enumerate(order):
        yield from (([second], [col]) for col in sorted(usable[second]))
        for first in order[:position]:
            yield from (
                ([first, second], list(pair)) for pair in combinations(sorted(usable[first] & usable[second]), 2)
            )


def _diagonal_block(rows: dict[int, dict[int, Entry]]) -> Pivot:
    indices, columns = list(rows), list(_users(rows))
    incidence = [[columns.index(col) for col in rows[index] if col != RIGHT_SIDE] for index in indices]
    matching = match(incidence, len(columns))
    if -1 in matching:
        raise SingularBlock
    block = sort_blocks(incidence, matching)[0]
    return [indices[row] for row in block], sorted(columns[matching[row]] for row in block)


def split_affine(residuals: list[Expr], unknowns: Expr) -> Expr:
    """The right side b of residuals = A @ unknowns - b."""
    return -ca.substitute(column(residuals), unknowns, ca.SX.zeros(unknowns.numel()))
