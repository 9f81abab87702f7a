"""Checks a ride against Theorem 1 of Kawai et al."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from fesgen.analysis.stability.bounds import Bounds, Rho
from fesgen.analysis.stability.error_dynamics import ErrorDynamics, HiddenDynamics
from fesgen.analysis.stability.lyapunov import largest_rise, lyapunov
from fesgen.analysis.stability.margins import margins
from fesgen.errors import RideError
from fesgen.ride.reading import as_cycling_ride
from fesgen.ride.ride import Ride, family_of, given_values
from fesgen.ride.schema import KEYS, USER_PARAMETERS
from fesgen.runtime.notes import notes_on
from fesgen.runtime.system import RideSystem
from fesgen.units import DEG, TURN

CONVERGED_DEG = 0.01  # settled position error below which a simulation counts as converged (assumption)
SAFETY_FACTOR = 1.25  # of a suggested gain over its threshold
LEAST_SUGGESTED = 0.01  # the conditions are strict, and a target at rest has a threshold of 0
ALPHAS_TRIED = (0.75, 1.0, 1.5, 2.0)
GAINS = tuple(f"controller.{name}" for name in ("alpha1", "alpha2", "beta", "ks", "nu0"))
# What the two models give different defaults, and the idealised twin must keep.
KEPT = (*GAINS, "cycle.inertia", "cycle.load", "rider.passive.kind", "simulation.duration")
TWIN_READS = (*GAINS, "controller.blend_deg", "target.rise_time", "disturbance.amplitude", "disturbance.frequency_hz")
SAMPLED = (
    "The bounds, the zetas, rho and the region of attraction are sampled estimates, not proofs, and so are the "
    "thresholds of beta and ks. A sample can only underestimate a peak."
)


def stability(ride: Ride | str | Path) -> dict[str, Any]:
    """Check a ride against the conditions and assumptions of the paper's Theorem 1.

    Each has a verdict, and `satisfied` says whether the theorem applies. It is the command's JSON.
    """
    ride = as_cycling_ride(ride, "The stability analysis")
    system = RideSystem(ride)
    system.check_numbers()
    gaps = list(_gaps(ride))
    report: dict[str, Any] = {"conditions": [], "assumptions": [], "figures": None, "suggested": None}
    try:
        try:
            dynamics = ErrorDynamics(_idealised(ride) if gaps else ride)
        except HiddenDynamics as hidden:
            gaps.append(str(hidden))
            dynamics = ErrorDynamics(_idealised(ride))
        report = _evaluated(Bounds(dynamics), covered=not gaps)
        notes = [SAMPLED]
    except RideError as error:
        if not gaps:
            raise
        notes = [f"The conditions cannot be evaluated, not even for an idealised rider. {error}"]
    needed = [item for item in (*report["conditions"], *report["assumptions"]) if item.get("needed", True)]
    simulation = None
    if gaps:
        twin = " The conditions are those of an idealised twin without these, and say nothing of this ride."
        notes.insert(0, f"Theorem 1 does not cover this ride: {'; '.join(gaps)}.{twin if report['conditions'] else ''}")
    else:
        simulation = _simulated(dynamics)
        notes += _remarks(report, simulation)
    return {
        "satisfied": not gaps and all(item["satisfied"] for item in needed),
        "covered": not gaps,
        **report,
        "simulation": simulation,
        "margins": margins(ride) if gaps else None,
        "notes": [*notes, *notes_on(system, used=TWIN_READS if gaps else ())],
    }


def _gaps(ride: Ride) -> Iterator[str]:
    if family_of(ride).has_pulses:
        yield "its muscles answer late and tire, and its input is limited"
        yield "its controller samples a quantised angle"
    elif ride["controller.period"] > ride["simulation.step"] * (1 + 1e-9):
        yield f"its controller is sampled every {ride['controller.period']:g} s"
    if ride["controller.kind"] != "rise":
        yield "its law is not RISE"
    if ride["cycle.freewheel"]:
        yield "its cycle has a freewheel"


def _idealised(ride: Ride) -> Ride:
    own = dict.fromkeys(key for key in given_values(ride) if key.startswith(USER_PARAMETERS))
    ideal = {"model": "paper", "controller.kind": "rise", "controller.allocation": "tangent", "cycle.freewheel": False}
    unset = dict.fromkeys(("controller.period", "controller.phase_lead", "simulation.step"))
    return ride.with_values({key: ride[key] for key in KEPT} | own | ideal | unset)


def _q(alpha1: float, alpha2: float) -> tuple[np.ndarray, float]:
    matrix = np.array([[alpha1, -0.5, 0], [-0.5, alpha2, 0], [0, 0, 1]])
    return matrix, float(np.linalg.eigvalsh(matrix)[0])


def _span(values: np.ndarray) -> list[float]:
    return [float(values.min()), float(values.max())]


def _evaluated(bounds: Bounds, *, covered: bool) -> dict[str, Any]:
    alpha1, alpha2, beta, ks, nu0 = (bounds.dynamics.system.ride[key] for key in GAINS)
    mass, omega = bounds.crank["M"], bounds.crank["omega_chi"]
    bounded = not bounds.kinks.size and omega.min() > 0
    matrix, least = _q(alpha1, alpha2)
    figures: dict[str, Any] = {"M": _span(mass), "omega_chi": _span(omega), "Q": matrix.tolist(), "lambda_min_Q": least}
    figures |= dict.fromkeys(
        ("M_omega", "lambda1", "lambda2", "zeta_Nd", "zeta_Nd_dot", "z0", "y0", "rho", "attraction_radius")
    )
    beta_threshold = ks_threshold = None
    if omega.min() > 0:
        inertia = figures["M_omega"] = _span(mass / omega)
        figures |= {"lambda1": min(1, inertia[0]) / 2, "lambda2": max(inertia[1] / 2, 1)}
        figures["zeta_Nd"] = float(np.abs(bounds.n_d).max())
    if bounded:
        z, rho = bounds.start_errors((alpha1, alpha2), nu0), Rho(bounds, (alpha1, alpha2))
        z0, p0 = float(np.linalg.norm(z)), beta * abs(z[1]) - z[1] * bounds.n_d[0]
        figures |= {"zeta_Nd_dot": float(np.abs(bounds.n_d_rate).max()), "z0": z0, "rho": rho(z0)}
        reach = rho.radius_below(2 * math.sqrt(least * ks)) if least > 0 and ks > 0 else 0.0
        figures["attraction_radius"] = reach * math.sqrt(figures["lambda1"] / figures["lambda2"])
        figures["y0"] = math.sqrt(z0**2 + max(p0, 0))
        beta_threshold = figures["zeta_Nd"] + figures["zeta_Nd_dot"] / alpha2 if alpha2 > 0 else None
        ks_threshold = figures["rho"] ** 2 / (4 * least) if least > 0 else None
    conditions = [
        {"name": name, "value": value, "threshold": threshold, "satisfied": threshold is not None and value > threshold}
        for name, value, threshold in (
            ("alpha1*alpha2", alpha1 * alpha2, 0.25),
            ("beta", beta, beta_threshold),
            ("ks", ks, ks_threshold),
        )
    ]
    # The twin's gains are thousands of times what a rider with a delay bears, so they are never offered.
    suggested = _suggested(bounds, figures) if bounded and covered else None
    return {"conditions": conditions, "assumptions": _assumptions(bounds), "figures": figures, "suggested": suggested}


def _assumptions(bounds: Bounds) -> list[dict[str, Any]]:
    knee, omega = _span((bounds.crank["knee"] + TURN) / DEG), _span(bounds.crank["omega_chi"])
    low, high = _span(bounds.s_d)
    kinks = ", ".join(dict.fromkeys(f"{angle / DEG:.0f}°" for angle in bounds.kinks))
    smooth = f"kinks at crank angles {kinks}; widen controller.blend_deg" if kinks else "two bounded derivatives"
    return [
        {"name": name, "satisfied": bool(met), "needed": name != "input_range", "detail": detail}
        for name, met, detail in (
            ("knee_range", 180 < knee[0] <= knee[1] < 360, "q2 runs from {:.1f}° to {:.1f}°".format(*knee)),
            ("chi_smooth", not kinks, smooth),
            ("omega_positive", omega[0] > 0, f"the least torque at u = 1 is {omega[0]:.3g} N·m"),
            ("input_range", 0 <= low <= high <= 1, f"exact tracking needs u from {low:.3g} to {high:.3g}"),
        )
    ]


def _suggested(bounds: Bounds, figures: dict[str, Any]) -> dict[str, float]:
    """The alphas that need the least ks. With nu0 at the input that the target needs, the errors start at 0."""
    thresholds = {alpha: Rho(bounds, (alpha, alpha)).at_zero ** 2 / (4 * _q(alpha, alpha)[1]) for alpha in ALPHAS_TRIED}
    alpha = min(thresholds, key=thresholds.__getitem__)
    beta = max(SAFETY_FACTOR * (figures["zeta_Nd"] + figures["zeta_Nd_dot"] / alpha), LEAST_SUGGESTED)
    ks = SAFETY_FACTOR * thresholds[alpha]
    rounded = (alpha, alpha, float(f"{beta:.3g}"), float(f"{ks:.3g}"), float(f"{bounds.s_d[0]:.9g}"))
    gains = dict(zip(GAINS, rounded, strict=True))
    # The simulation holds u for a step, and such a gain needs a short one.
    step = max(float(f"{figures['M_omega'][0] / (ks + 1):.1g}"), KEYS["simulation.step"].min)
    return gains | {"simulation.step": min(bounds.dynamics.system.ride["simulation.step"], step)}


def _simulated(dynamics: ErrorDynamics) -> dict[str, Any]:
    result, along = lyapunov(dynamics)
    error = None if result.failure else result.summary["position_error_max_deg"]
    proof = {"P_min": along["P"].min(), "V_start": along["V"][0], "V_largest_rise": largest_rise(along["V"])}
    return {
        "converged": error is not None and error < CONVERGED_DEG,
        "position_error_max_deg": error,
        **{name: None if result.failure else float(value) for name, value in proof.items()},
        "failure": None if result.failure is None else str(result.failure),
    }


def _remarks(report: dict[str, Any], simulation: dict[str, Any]) -> Iterator[str]:
    failed = [item for item in report["conditions"] if not item["satisfied"]]
    error, figures = simulation["position_error_max_deg"], report["figures"]
    if failed and simulation["converged"]:
        short = [
            f"{item['name']} falls short by a factor of {item['threshold'] / item['value']:.3g}"
            if item["threshold"] and item["value"] > 0
            else f"{item['name']} " + ("has no finite threshold" if item["threshold"] is None else "is not positive")
            for item in failed
        ]
        yield (
            f"The simulation converges (to {error:.2g}°) although {' and '.join(short)}. "
            "The conditions are sufficient, not necessary."
        )
    elif not simulation["converged"]:
        what = simulation["failure"] or f"The settled position error reaches {error:.2g}°."
        remedy = "" if failed else " The theorem is about continuous time: shorten simulation.step, or ride longer."
        yield f"The simulation does not converge. {what}{remedy}"
    if not failed and figures["y0"] >= figures["attraction_radius"]:
        yield "The start lies outside the estimated region of attraction, which is stricter than the condition on ks."
    if not report["assumptions"][-1]["satisfied"]:
        yield "Muscles give u from 0 to 1 only, so no real rider could track this target exactly."
