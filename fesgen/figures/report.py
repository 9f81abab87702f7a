"""The report of one ride: a single HTML page with its pictures inside."""

import base64
import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import fesgen
from fesgen.codegen.rendering import render
from fesgen.engine.result import Result
from fesgen.figures.animation import gif
from fesgen.figures.forces import plot_forces
from fesgen.figures.pattern import plot_pattern
from fesgen.figures.shares import has_pattern
from fesgen.figures.style import png
from fesgen.ride.ride import family_of, given_values
from fesgen.ride.schema import KEYS, USER_PARAMETERS, users_keys
from fesgen.runtime.summaries import OF_EXHAUSTION, key_of
from fesgen.runtime.system import RideSystem

# Each entry of the energy account, and 1 if it is positive when it gives energy to the ride.
FLOWS = {
    "muscles_j": ("Stimulated muscles", 1),
    "voluntary_j": ("The rider's own effort", 1),
    "motor_j": ("Motor", 1),
    "disturbances_j": ("Spasms and disturbances", 1),
    "load_j": ("The cycle's load", -1),
    "joints_j": ("Losses in the legs", -1),
    "stored_j": ("Motion, height and stretch", -1),
    "other_j": ("Not accounted for", 1),
}


def html_report(result: Result) -> str:
    ride = result.ride
    system = RideSystem(ride)
    pictures = {"ride": embedded(png(result.plot()), "png")}
    if family_of(ride).has_cycle:
        pictures["animation"] = embedded(gif(result), "gif")
    if "animation" in pictures and has_pattern(ride):
        pictures["pattern"] = embedded(png(plot_pattern(ride)), "png")
        pictures["forces"] = embedded(png(plot_forces(ride)), "png")
    summary = []
    declarations = {key_of(name): system.model.variables[name] for name in system.equations.summary_variables()}
    for name, value in result.summary.items():
        declared = declarations.get(name, OF_EXHAUSTION)
        shown = "undefined" if value is None else f"{value:.4g}"
        summary.append({"name": name, "value": shown, "unit": _unit(declared.unit), "doc": declared.doc})
    tables: dict[str, list[dict[str, Any]]] = {}
    for row in _parameters(system):
        table, dot, _ = row["name"].partition(".")
        tables.setdefault(table if dot else "ride", []).append(row)
    return render(
        "report/report.html",
        name=ride.name,
        version=fesgen.__version__,
        settle=f"{ride['simulation.settle']:g}",
        duration=f"{ride['simulation.duration']:g}",
        failure=result.failure,
        notes=result.notes,
        summary=summary,
        power=_power_flows(result),
        pictures=pictures,
        tables=tables,
    )


def _power_flows(result: Result) -> dict[str, list[dict[str, Any]]]:
    """Mean powers, on the side where each is positive. Empty for a ride that ended before it was judged."""
    seconds = result["time_s"][-1] - result.ride["simulation.settle"]
    energy = {key: value for key, value in result.energy.items() if value is not None}
    if len(energy) < len(FLOWS) or not seconds > 0:
        return {}
    watts = {title: sign * energy[key] / seconds for key, (title, sign) in FLOWS.items()}
    total = sum(value for value in watts.values() if value > 0)
    return {
        side: [
            {"title": title, "watts": f"{abs(value):.3g}", "percent": f"{100 * abs(value) / total:.1f}"}
            for title, value in watts.items()
            if sign * value > 0
        ]
        for side, sign in (("Comes from", 1), ("Goes to", -1))
    }


def _parameters(system: RideSystem) -> Iterator[dict[str, Any]]:
    ride, read = system.ride, system.keys_read()
    for name, key in (KEYS | users_keys(ride)).items():
        if name in read:
            # A report is passed on, and the folder is the author's own business.
            value = key.with_paths(ride[name], lambda path: Path(path).name)
            yield _row(name, value, key, name in given_values(ride))
    for (name, declared), value in zip(system.declarations.items(), system.parameters.tolist(), strict=True):
        if (own := USER_PARAMETERS + name) in read and own not in users_keys(ride):
            yield _row(own, value, declared, own in given_values(ride))


def _row(name: str, value: Any, declared: Any, given: bool) -> dict[str, Any]:
    if isinstance(value, float):
        text = f"{value:.10g}" if given else f"{value:.6g}"
    else:
        text = "unset" if value is None else value if isinstance(value, str) else json.dumps(value)
    return {"name": name, "value": text, "unit": _unit(declared.unit), "doc": declared.doc, "given": given}


def _unit(unit: str) -> str:
    return "" if unit in ("1", "any") else unit


def embedded(data: bytes, kind: str) -> str:
    return f"data:image/{kind};base64,{base64.b64encode(data).decode()}"
