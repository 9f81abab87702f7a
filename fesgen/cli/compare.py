"""`fesgen compare`."""

from pathlib import Path
from typing import Annotated

import fesgen
from fesgen.cli.options import DEFAULT_RIDE, RideArgument, SetOption, load_ride, option
from fesgen.cli.progress import progress_bar
from fesgen.cli.report import Report, Table
from fesgen.files import OutputFolder

FIGURE = "trade.png"
COLUMNS = {
    "cadence_error_rms_rpm": ("error\nrpm RMS", 2),
    "cadence_error_mean_rpm": ("mean error\nrpm", 2),
    "power_error_rms_w": ("power error\nW RMS", 2),
    "band_error_rms_rpm": ("band error\nrpm RMS", 2),
    "mean_power_w": ("power\nW", 1),
    "mean_motor_power_w": ("motor\nW", 1),
    "force_direction_efficiency": ("direction\nefficiency", 3),
    "stimulation_dose": ("stimulation\ndose", 3),
    "charge_rate_uc_per_s": ("charge\nµC/s", 0),
    "final_fitness": ("final\nfitness", 3),
}


def compare(
    ride: RideArgument = DEFAULT_RIDE,
    output: Annotated[Path | None, option("--output", "DIR", f"Also draw {FIGURE} in this folder.", "-o")] = None,
    settings: SetOption = None,
) -> Report:
    """Ride with each allocation and law, side by side."""
    loaded = load_ride(ride, settings)
    if folder := output and OutputFolder(output, "compare"):
        folder.check([FIGURE])
    with progress_bar("Comparing") as advance:
        found = fesgen.compare(loaded, progress=advance)
    files = []
    if folder:
        from fesgen.figures.style import png

        files = folder.write({FIGURE: png(fesgen.plot_comparison(found))})
    columns = {key: form for key, form in COLUMNS.items() if key in found["rows"][0]}
    rows = [
        [
            f"{row['allocation']}, {row['controller']}",
            *("-" if row[key] is None else f"{row[key]:z.{digits}f}" for key, (_, digits) in columns.items()),
        ]
        for row in found["rows"]
    ]
    table = Table(["allocation,\nlaw", *(title for title, _ in columns.values())], rows)
    failure = "No allocation and law could ride this." if all(row["failure"] for row in found["rows"]) else None
    return Report(found | {"files": files}, [table, ""] if files else [table], failure)
