"""`fesgen stability`."""

from collections.abc import Iterator
from typing import Any

import fesgen
from fesgen.cli.options import DEFAULT_RIDE, RideArgument, SetOption, load_ride
from fesgen.cli.report import Report, Table

FIGURES = {
    "M": "M, kg.m2",
    "omega_chi": "Ω_χ, N.m",
    "M_omega": "M_Ω, s2",
    "zeta_Nd": "ζ_Nd, 1/s",
    "zeta_Nd_dot": "ζ_Ṅd, 1/s2",
    "lambda_min_Q": "least eigenvalue of Q (exact)",
    "lambda1": "λ1",
    "lambda2": "λ2",
    "z0": "|z(0)|",
    "rho": "ρ(|z(0)|)",
    "y0": "|y(0)|",
    "attraction_radius": "region of attraction: |y| below",
}
VERDICTS = {True: "met", False: "NOT MET"}


def stability(ride: RideArgument = DEFAULT_RIDE, settings: SetOption = None) -> Report:
    """Check the conditions of the paper's Theorem 1."""
    found = fesgen.stability(load_ride(ride, settings))
    unmet = [item for item in found["conditions"] + found["assumptions"] if not item["satisfied"]]
    failure = "Not met: " + ", ".join(item["name"] for item in unmet if item.get("needed", True)) + "."
    if not found["covered"]:
        failure = "Theorem 1 does not cover this ride."
    body = [*_theorem(found), *_simulation(found["simulation"]), *_margins(found["margins"])]
    return Report(found, body, None if found["satisfied"] else failure)


def _theorem(found: dict[str, Any]) -> Iterator[str | Table]:
    if not (figures := found["figures"]):
        return
    if not found["covered"]:
        yield "The theorem does not cover this ride. For its idealised twin:\n"
    rows = [[title, _shown(figures[key])] for key, title in FIGURES.items()]
    yield from (Table(["Sampled estimates", ""], rows), f"Q = {figures['Q']}", "")
    rows = [
        [item["name"], item["value"], item["threshold"], VERDICTS[item["satisfied"]]] for item in found["conditions"]
    ]
    yield from (Table(["Gain condition", "value", "must exceed", "verdict"], rows), "")
    for item in found["assumptions"]:
        yield f"{item['name']}: {VERDICTS[item['satisfied']]} ({item['detail']})"
    if found["suggested"] and not all(item["satisfied"] for item in found["conditions"]):
        yield "\nGains that meet the conditions, for ideal muscles and never for a person:"
        yield "  " + " ".join(f"--set {key}={value:.9g}" for key, value in found["suggested"].items())


def _shown(value: Any) -> Any:
    return "{:.5g} to {:.5g}".format(*value) if isinstance(value, list) else value


def _simulation(found: dict[str, Any] | None) -> Iterator[str]:
    if found and not found["failure"]:
        yield (
            "\nSimulated: settled position error {position_error_max_deg:.2g}°; least P {P_min:.2g}; "
            "V starts at {V_start:.2g} and rises by at most {V_largest_rise:.2g}."
        ).format(**found)


def _margins(found: dict[str, Any] | None) -> Iterator[str | Table]:
    if not found:
        return
    criterion = f"it finishes within {found['tolerated_rpm']:g} rpm RMS"
    if not found["holds_as_given"]:
        yield f"\nThe ride has no margins: it already fails, or misses by over {found['tolerated_rpm']:g} rpm RMS."
        return
    rows = [
        [title, beyond if found[key] is None else f"{found[key]:.3g}"]
        for key, title, beyond in (
            ("delay_s", "further delay, s", f"over {found['delay_searched_s']:.3g}"),
            ("gain_up", "strength, times at most", f"over {found['gain_searched']:.3g}"),
            ("gain_down", "strength, times at least", "under 0.01"),
        )
    ]
    yield from ("", Table([f"Margins of the ride itself, by simulation: {criterion}", ""], rows))
