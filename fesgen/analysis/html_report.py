"""The report of one ride: a single HTML page with its pictures inside."""

import base64
import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import fesgen
from fesgen.analysis.animation import gif
from fesgen.analysis.forces_figure import plot_forces
from fesgen.analysis.pattern_figure import plot_pattern
from fesgen.analysis.shares import has_pattern
from fesgen.analysis.style import png
from fesgen.codegen.rendering import render
from fesgen.ride.schema import KEYS, USER_PARAMETERS
from fesgen.runtime.result import Result
from fesgen.runtime.system import SCORECARD, System


def html_report(result: Result) -> str:
    ride = result.ride
    system = System(ride)
    pictures = {"ride": _embedded(png(result.plot()), "png"), "animation": _embedded(gif(result), "gif")}
    if has_pattern(ride):
        pictures["pattern"] = _embedded(png(plot_pattern(ride)), "png")
        pictures["forces"] = _embedded(png(plot_forces(ride)), "png")
    summary = []
    for name, value in result.summary.items():
        declared = system.model.variables[SCORECARD + name]
        shown = "undefined" if value is None else f"{value:.4g}"
        summary.append({"name": name, "value": shown, "unit": _unit(declared.unit), "doc": declared.doc})
    tables: dict[str, list[dict[str, Any]]] = {}
    for row in _parameters(system):
        table, dot, _ = row["name"].partition(".")
        tables.setdefault(table if dot else "ride", []).append(row)
    return render(
        "report.html",
        name=ride.name,
        version=fesgen.__version__,
        settle=f"{ride['simulation.settle']:g}",
        duration=f"{ride['simulation.duration']:g}",
        failure=result.failure,
        notes=result.notes,
        summary=summary,
        pictures=pictures,
        tables=tables,
    )


def _parameters(system: System) -> Iterator[dict[str, Any]]:
    ride, read = system.ride, system.keys_read()
    for name, key in KEYS.items():
        if name in read:
            value = ride[name]
            if key.or_file and value not in key.choices:
                value = Path(value).name  # a report is passed on, and the folder is the author's own business
            yield _row(name, value, key, name in ride._given)
    for (name, declared), value in zip(system.declarations.items(), system.parameters.tolist(), strict=True):
        if (own := USER_PARAMETERS + name) in read:
            yield _row(own, value, declared, own in ride._given)


def _row(name: str, value: Any, declared: Any, given: bool) -> dict[str, Any]:
    if isinstance(value, float):
        text = f"{value:.10g}" if given else f"{value:.6g}"
    else:
        text = "unset" if value is None else value if isinstance(value, str) else json.dumps(value)
    return {"name": name, "value": text, "unit": _unit(declared.unit), "doc": declared.doc, "given": given}


def _unit(unit: str) -> str:
    return "" if unit == "1" else unit


def _embedded(data: bytes, kind: str) -> str:
    return f"data:image/{kind};base64,{base64.b64encode(data).decode()}"
