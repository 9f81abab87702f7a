"""Numerical roots for the start of a run, and the choice among several by the guesses."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fesgen.compiler.graph import independent_columns
from fesgen.compiler.structure import linked_groups

TOLERANCE = 1e-10
RESTARTS = 8
NEAR = 0.1  # a root that a fit finds this near the guesses needs no restarts
GUESS_WEIGHT = 3.0  # in a fit, beside an equation's

Evaluate = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]  # the residuals, and their Jacobian


def damped_newton(
    evaluate: Evaluate, z: np.ndarray, moving: list[int], iterations: int = 100, halvings: int = 30
) -> np.ndarray:
    """With more residuals than entries that move, it lowers their sum of squares."""
    residual, jacobian = evaluate(z)
    for _ in range(iterations):
        if not np.isfinite(jacobian).all() or not np.abs(residual).max() > 1e-15:
            break
        step = np.zeros_like(z)
        step[moving] = np.linalg.lstsq(jacobian[:, moving], residual, rcond=None)[0]
        step /= max(1.0, np.abs(step).max() / max(1.0, np.abs(z).max()))
        trials = ((trial := z - step / 2**count, *evaluate(trial)) for count in range(halvings))
        better = next((found for found in trials if np.linalg.norm(found[1]) < np.linalg.norm(residual)), None)
        if better is None:
            break
        z, residual, jacobian = better
    return z


def nearest_root(evaluate: Evaluate, count: int, found: np.ndarray, start: np.ndarray, moving: list[int]) -> np.ndarray:
    """Of the roots of the first `count` residuals, that with the least others, which are the misses of the guesses.

    Newton's method found `found` from `start`. But a guess may be on a variable that only follows from the entries that
    move, and even from a guessed entry the method may leap to another branch or turn.
    """
    holds = evaluate(start)[1][:, moving] != 0
    groups = np.array(linked_groups([np.flatnonzero(row).tolist() for row in holds if row.any()], len(moving)))
    for group in np.unique(groups[holds[count:].any(axis=0)]):  # one by one, or the combinations would multiply
        rows = np.flatnonzero(holds[:, groups == group].any(axis=1))
        entries = np.array(moving)[groups == group].tolist()
        with np.errstate(all="ignore"):
            found = _Loop(evaluate, rows[rows < count], rows[rows >= count], entries, start).nearest(found)
    return found


@dataclass
class _Loop:
    """Entries that move together, with the rows of their equations and of their guesses."""

    evaluate: Evaluate
    equations: np.ndarray
    guesses: np.ndarray
    entries: list[int]
    start: np.ndarray

    def nearest(self, found: np.ndarray) -> np.ndarray:
        own, random = self.start[self.entries], np.random.default_rng(0)
        spread = np.pi * np.maximum(1, np.abs(own))
        for restart in range(1 + RESTARTS):
            z = found.copy()
            z[self.entries] = own + (restart > 0) * spread * random.uniform(-1, 1, len(own))
            if restart % 2 == 0:  # the fit leads to the guesses' basin, and the others cover a fit that misleads
                z = self._fitted(z)
            z = self._turned(damped_newton(self._rows(self.equations), z, self.entries, iterations=20, halvings=6))
            if self._distance(z) < self._distance(found) - 1e-8:
                found = z
            if self._distance(found) < NEAR:
                break
        return found

    def _rows(self, rows: np.ndarray, weights: np.ndarray | float = 1.0) -> Evaluate:
        def evaluate(z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            residual, jacobian = self.evaluate(z)
            return weights * residual[rows], (weights * jacobian[rows].T).T

        return evaluate

    def _distance(self, z: np.ndarray) -> float:
        """From the guesses. It is infinite unless z is a root."""
        residual = self.evaluate(z)[0]
        is_root = (np.abs(residual[self.equations]) < TOLERANCE).all()
        return float(np.linalg.norm(np.nan_to_num(residual[self.guesses], nan=1e9))) if is_root else np.inf

    def _fitted(self, z: np.ndarray) -> np.ndarray:
        """A compromise between the equations, whatever their units, and the guesses."""
        slopes = np.linalg.norm(self.evaluate(z)[1][self.equations][:, self.entries], axis=1)
        weights = np.append(1 / np.maximum(slopes, 1), np.full(len(self.guesses), GUESS_WEIGHT))
        both = self._rows(np.append(self.equations, self.guesses), weights)
        return damped_newton(both, z, self.entries, iterations=8, halvings=6)

    def _turned(self, z: np.ndarray) -> np.ndarray:
        """Each angle in the turn of its start, unless a guess asks for another."""
        turns = 2 * np.pi * np.eye(len(z))
        angles = [entry for entry in self.entries if self._distance(z + turns[entry]) < np.inf]
        z = z - np.round((z - self.start)[angles] / (2 * np.pi)) @ turns[angles]
        misses = np.nan_to_num(self.evaluate(z)[0][self.guesses])
        per_turn = np.zeros((len(misses), len(z)))  # no derivative, since a turn leaves a guessed position as it is
        for entry in angles:
            per_turn[:, entry] = np.round(np.nan_to_num(self.evaluate(z + turns[entry])[0][self.guesses]) - misses, 8)
        turning = independent_columns(per_turn, reversed(angles))
        return z - np.round(np.linalg.lstsq(per_turn[:, turning], misses, rcond=None)[0]) @ turns[turning]
