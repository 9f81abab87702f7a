"""The proof's functions P and V along a simulated ride."""

import numpy as np
from scipy.integrate import cumulative_trapezoid

from fesgen.analysis.stability.error_dynamics import ErrorDynamics
from fesgen.engine.result import Result
from fesgen.runtime.simulate import simulate

SAMPLES = 40_000


def lyapunov(dynamics: ErrorDynamics, samples: int = SAMPLES) -> tuple[Result, dict[str, np.ndarray]]:
    """The ride's result, and time_s, e1, e2, r, N_d, P and V at its samples."""
    ride, states = dynamics.system.ride, dynamics.model.states
    interval = ride["simulation.duration"] / samples
    result = simulate(ride.with_values({"simulation.record_interval": interval}), record=states)
    time, x = result["time_s"], np.array([result[name] for name in states])
    alpha1, alpha2, beta = (ride[f"controller.{name}"] for name in ("alpha1", "alpha2", "beta"))
    e1, e2, r, inertia = dynamics.errors(time[None, :], x, result["effort"][None, :], [alpha1, alpha2]).full()
    _, n_d, n_d_rate = dynamics.desired(time[None, :], x).full()
    with np.errstate(all="ignore"):
        # The paper's P, integrated by parts: r chatters at every step, and no sampling could integrate it.
        margin = beta * np.abs(e2) - e2 * n_d
        p = margin + cumulative_trapezoid(alpha2 * margin + e2 * n_d_rate, time, initial=0)
        v = (inertia * r**2 + e1**2 + e2**2) / 2 + p
    return result, {"time_s": time, "e1": e1, "e2": e2, "r": r, "N_d": n_d, "P": p, "V": v}


def largest_rise(values: np.ndarray) -> float:
    """How far the values ever stand above an earlier one."""
    return float((values - np.minimum.accumulate(values)).max())
