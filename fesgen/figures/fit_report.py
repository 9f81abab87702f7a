"""The report of a fit: a single HTML page with what was found, how well it predicts, and what it should gain."""

from collections.abc import Mapping
from typing import Any

import fesgen
from fesgen.codegen.rendering import render
from fesgen.figures.report import embedded

MARK = '<meta name="generator" content="fesgen identify">'  # tells this page from a user's own
LEADING = ("strength", "lateness", "left_over_right", "strength_factor", "zero_deg", "inertia", "load", "resistance")
TITLES = {"cadence_error_rms_rpm": "Cadence error, rpm RMS", "charge_rate_uc_per_s": "Charge, µC/s"}


def gain_rows(gain: Mapping[str, Mapping[str, Any]]) -> list[list[str]]:
    def cell(run: Mapping[str, Any], key: str) -> str:
        return f"fails at {run['failure'].time_s:.0f} s" if run["failure"] else f"{run[key]:.4g}"

    return [[title, *(cell(run, key) for run in gain.values())] for key, title in TITLES.items()] if gain else []


def fit_report(found: Any, open_ones: Mapping[str, str], gain: Mapping[str, Mapping[str, Any]], picture: bytes) -> str:
    """`found` is what `fesgen.identify` returns, and `open_ones` has the keys that each measurement would settle."""
    rows = [
        {
            "name": key,
            "value": f"{one.value:.3g}",
            "unit": one.unit.strip("1"),
            "doc": f"{one.low:.3g} to {one.high:.3g}",
        }
        for key, one in found.estimates.items()
    ]
    leading = [row for row in rows if len(rows) <= 16 or row["name"].rpartition(".")[2] in LEADING]
    return render(
        "report/fit.html",
        name=f"Fit of {found.ride.name}",
        version=fesgen.__version__,
        leading=leading,
        others=[row for row in rows if row not in leading],
        open_ones=open_ones,
        predictions={name: one for name, one in found.predictions.items() if one["model_rms"] is not None},
        gain=gain_rows(gain),
        notes=found.notes,
        pictures={"fit": embedded(picture, "png")},
    )
