"""Finds consistent initial values."""

from dataclasses import dataclass

import casadi as ca
import numpy as np

from fesgen.compiler.graph import independent_columns
from fesgen.compiler.guesses import TOLERANCE, Evaluate, damped_newton, nearest_root
from fesgen.errors import ModelError


@dataclass(frozen=True)
class Start:
    """How the values at time 0 are found. z is the states followed by the discrete variables."""

    guess: ca.Function  # (p) -> z; the answer itself if `conditions` is empty
    conditions: tuple[str, ...]
    residual: ca.Function  # (z, u, p) -> one residual per condition, then each guess's miss; and their Jacobian
    adjustable: tuple[int, ...]  # the entries of z that may move, in the order they are tried
    closure: ca.Function  # (t, x, d, u, p) -> what is left of the equations that closed forms replaced
    closure_origins: tuple[str, ...]


def solve_initial(start: Start, u: np.ndarray, p: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    z = start.guess(p).full().ravel()
    if start.conditions:
        z = _meeting_conditions(start, z, u, p)
    x, d = np.split(z, [start.closure.nnz_in("x")])
    left_over = start.closure(0, x, d, u, p).full().ravel()
    for origin, residual in zip(start.closure_origins, left_over, strict=True):
        if not abs(residual) < 1e-8:
            raise ModelError(
                f"Initialisation failed: the closed form does not solve the loop through {origin} (off by "
                f"{residual:.3g}). Check the ClosedForm, and that the mechanism can be assembled."
            )
    return x, d


def _meeting_conditions(start: Start, z: np.ndarray, u: np.ndarray, p: np.ndarray) -> np.ndarray:
    def with_misses(point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        residual, jacobian = start.residual(point, u, p)
        return residual.full().ravel(), jacobian.full()

    def evaluate(point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        residual, jacobian = with_misses(point)
        return residual[: len(start.conditions)], jacobian[: len(start.conditions)]

    # A guess often sits on a symmetry where the Jacobian is singular, so look slightly beside it.
    beside = z + np.random.default_rng(0).uniform(1e-3, 2e-3, len(z))
    moving = independent_columns(np.nan_to_num(evaluate(beside)[1]), start.adjustable)
    z[moving] = beside[moving]
    found = damped_newton(evaluate, z, moving)
    if moving and not np.abs(evaluate(found)[0]).max() < TOLERANCE:
        found = damped_newton(evaluate, _least_squares(evaluate, z, moving), moving)
    found = nearest_root(with_misses, len(start.conditions), found, z, moving)
    unmet = [name for name, left in zip(start.conditions, evaluate(found)[0], strict=True) if not abs(left) < TOLERANCE]
    if unmet:
        raise ModelError(
            f"Initialisation failed: no values satisfy {', '.join(dict.fromkeys(unmet))}. "
            "Remove an Initial that contradicts the others, or give a Guess nearer to the solution."
        )
    return found


def _least_squares(evaluate: Evaluate, z: np.ndarray, moving: list[int]) -> np.ndarray:
    """Slower than Newton's method, and less easily led astray."""
    from scipy.optimize import least_squares

    def at(values: np.ndarray) -> np.ndarray:
        point = z.copy()
        point[moving] = values
        return point

    try:
        with np.errstate(all="ignore"):
            fit = least_squares(
                lambda values: evaluate(at(values))[0],
                z[moving],
                lambda values: evaluate(at(values))[1][:, moving],
                max_nfev=1000,
            )
    except ValueError:  # it met something that is not finite
        return z
    return at(fit.x)
