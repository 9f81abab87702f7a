"""Sampled estimates of the bounds that Theorem 1 takes as known. A sample can miss a peak, so none is a proof."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy.integrate import solve_ivp

from fesgen.analysis.error_dynamics import ErrorDynamics
from fesgen.units import TURN

TIMES = 40_000
ANGLES = 7200
RHO_TIMES = 2000  # the times at which errors are tried: half spread evenly, half where N is steepest
LONGEST_HORIZON = 120.0  # s, unless the target needs longer to settle and go round
NEGLIGIBLE_RADIUS = 1e-6  # below this, rho is the gradient's length, and differences would be rounding
WIDEST_RADIUS = 10.0  # the region of attraction is sought no further


class Bounds:
    def __init__(self, dynamics: ErrorDynamics) -> None:
        self.dynamics, ride = dynamics, dynamics.system.ride
        turn = 60 / max(ride["target.cadence_rpm"], 0.1)
        self.horizon = max(min(ride["simulation.duration"], LONGEST_HORIZON), 8 * ride["target.rise_time"] + 2 * turn)
        # Steps of the golden ratio never fall in step with the crank. More go to the start, which bends most.
        spread = np.arange(TIMES) * (math.sqrt(5) - 1) / 2 % 1
        self.times = np.sort(np.concatenate([spread, np.linspace(0, 1, TIMES // 20) ** 4])) * self.horizon
        self._states = solve_ivp(
            lambda t, x: dynamics.target_rates(t, x).full().ravel(),
            (0, self.horizon),
            dynamics.start,
            method="DOP853",
            dense_output=True,
            rtol=1e-10,
            atol=1e-12,
        ).sol
        self.s_d, self.n_d, self.n_d_rate = self.desired(self.times)
        self.crank = dynamics.round_the_crank(np.arange(ANGLES) * TURN / ANGLES, TURN / turn)

    def desired(self, times: np.ndarray) -> np.ndarray:
        return self.dynamics.desired(times[None, :], self._states(times)).full()

    @cached_property
    def kinks(self) -> np.ndarray:
        """Crank angles at which the slope of chi changes by more than its curvature explains."""
        slope, curvature = self.crank["chi_slope"], np.abs(self.crank["chi_curvature"])
        jumps = (
            np.abs(np.roll(slope, -1, axis=1) - slope) > 2 * TURN / ANGLES * curvature.max(axis=1, keepdims=True) + 1e-9
        )
        return np.flatnonzero(jumps.any(axis=0)) * TURN / ANGLES

    def start_errors(self, alphas: Sequence[float], nu0: float) -> np.ndarray:
        return self.dynamics.errors(0, self.dynamics.start, nu0, alphas).full().ravel()[:3]


class Rho:
    """The largest |N - N_d| / |z| that was found for |z| up to a radius."""

    def __init__(self, bounds: Bounds, alphas: Sequence[float]) -> None:
        self._n, self._alphas = bounds.dynamics.n, alphas
        times = bounds.times[::2]
        gradients = bounds.dynamics.n_gradient(times[None, :], bounds._states(times), alphas).full()
        steepness = np.linalg.norm(gradients, axis=0)
        self.at_zero = float(steepness.max())
        evenly = np.linspace(0, len(times) - 1, RHO_TIMES // 2).astype(int)
        chosen = np.union1d(evenly, np.argsort(steepness)[-RHO_TIMES // 2 :])
        self._where = (times[None, chosen], bounds._states(times[chosen]))
        self._n_d = bounds.n_d[::2][chosen]
        self._steepest = gradients[:, chosen] / steepness[chosen]

    def __call__(self, radius: float) -> float:
        """Tried along the steepest direction, the axes and seeded random directions; and near 0, where it is exact."""
        if radius < NEGLIGIBLE_RADIUS:
            return self.at_zero
        count = self._steepest.shape[1]
        scattered = np.random.default_rng(0).normal(size=(3, count))
        directions = [self._steepest, scattered / np.linalg.norm(scattered, axis=0), *np.eye(3)[:, :, None]]
        ratios = [
            np.abs(self._n(*self._where, size * direction, self._alphas).full() - self._n_d).max() / abs(size)
            for direction in directions
            for size in (radius, -radius)
        ]
        return max(self.at_zero, float(np.nan_to_num(ratios, nan=math.inf, posinf=math.inf).max()))

    def radius_below(self, limit: float) -> float:
        """How large the errors may be before rho reaches the limit. It goes up in steps, since rho must not fall."""
        if self.at_zero >= limit:
            return 0.0
        low, high = 0.0, 1e-3
        while self(high) < limit:
            if high >= WIDEST_RADIUS:
                return high
            low, high = high, high * 10
        for _ in range(7):
            middle = (low + high) / 2
            low, high = (middle, high) if self(middle) < limit else (low, middle)
        return low
