"""Sampled estimates of the bounds that Theorem 1 takes as known. A sample can miss a peak, so none is a proof."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy.integrate import solve_ivp

from fesgen.analysis.stability.error_dynamics import ErrorDynamics
from fesgen.units import RPM, TURN

TIMES = 40_000
ANGLES = 7200
CADENCES = 9  # from the start's to the target's
RHO_TIMES = 2000  # the times at which errors are tried: half spread evenly, half where N is steepest
LONGEST_HORIZON = 120.0  # s, unless the target needs longer to settle and go round
NEGLIGIBLE_RADIUS = 1e-6  # below this, rho is the gradient's length, and differences would be rounding
WIDEST_RADIUS = 10.0  # the region of attraction is sought no further


class Bounds:
    def __init__(self, dynamics: ErrorDynamics) -> None:
        self.dynamics, ride = dynamics, dynamics.system.ride
        final_rpm = ride["target.cadence_rpm"]
        turn = 60 / max(final_rpm, 0.1) if final_rpm else 0
        self.horizon = max(min(ride["simulation.duration"], LONGEST_HORIZON), 8 * ride["target.rise_time"] + 2 * turn)
        # Steps of the golden ratio never fall in step with the crank. More go to the start, which bends most.
        spread = np.arange(TIMES) * (math.sqrt(5) - 1) / 2 % 1
        self.times = np.sort(np.concatenate([spread, np.linspace(0, 1, TIMES // 20) ** 4])) * self.horizon
        self.states = solve_ivp(
            lambda t, x: dynamics.target_rates(t, x).full().ravel(),
            (0, self.horizon),
            dynamics.start,
            method="DOP853",
            dense_output=True,
            rtol=1e-10,
            atol=1e-12,
        ).sol
        self.s_d, self.n_d, self.n_d_rate = self.desired(self.times)
        angles = np.arange(ANGLES) * TURN / ANGLES
        self.crank = dynamics.round_the_crank(angles, final_rpm * RPM)
        # With a phase lead, Omega_chi changes with the cadence on the way to the target.
        on_the_way = np.linspace(ride["simulation.start_cadence_rpm"], final_rpm, CADENCES)[:-1]
        earlier = [dynamics.round_the_crank(angles, rpm * RPM) for rpm in on_the_way if ride["controller.phase_lead"]]
        for name in ("M", "omega_chi"):
            self.crank[name] = np.vstack([terms[name] for terms in (self.crank, *earlier)])

    def desired(self, times: np.ndarray) -> np.ndarray:
        return self.dynamics.desired(times[None, :], self.states(times)).full()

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
        gradients = bounds.dynamics.n_gradient(times[None, :], bounds.states(times), alphas).full()
        steepness = np.linalg.norm(gradients, axis=0)
        self.at_zero = float(steepness.max())
        evenly = np.linspace(0, len(times) - 1, RHO_TIMES // 2).astype(int)
        chosen = np.union1d(evenly, np.argsort(steepness)[-RHO_TIMES // 2 :])
        self._where = (times[None, chosen], bounds.states(times[chosen]))
        self._n_d = bounds.n_d[::2][chosen]
        self._steepest = gradients[:, chosen] / steepness[chosen]

    def __call__(self, radius: float) -> float:
        """Tried along the steepest direction, the axes and seeded random directions, inside the ball, and near 0."""
        if radius < NEGLIGIBLE_RADIUS:
            return self.at_zero
        count = self._steepest.shape[1]
        random = np.random.default_rng(0)
        scattered = random.normal(size=(3, count))
        scattered /= np.linalg.norm(scattered, axis=0)
        inside = self._steepest * random.uniform(0.05, 1, count)
        errors = [
            size * z for z in (self._steepest, scattered, inside, *np.eye(3)[:, :, None]) for size in (radius, -radius)
        ]
        ratios = [
            (np.abs(self._n(*self._where, z, self._alphas).full() - self._n_d) / np.linalg.norm(z, axis=0)).max()
            for z in errors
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
