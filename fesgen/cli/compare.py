"""`fesgen compare`."""

from pathlib import Path
from typing import Annotated, Any

import typer

import fesgen
from fesgen.cli.options import DEFAULT_RIDE, SetOption, load_ride, option
from fesgen.cli.progress import progress_bar
from fesgen.cli.report import Report, Table
from fesgen.errors import FesgenError
from fesgen.files import OutputFolder

FIGURE, PAIRED = "trade.png", ("runs.csv", "differences.csv", "paired.png")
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
    rides: Annotated[
        list[str] | None,
        typer.Argument(metavar="RIDE", help="A ride file, a model file, or a shipped ride; or several of them."),
    ] = None,
    riders: Annotated[int | None, option("--riders", "N", "Pair them over so many seeded riders.")] = None,
    table: Annotated[Path | None, option("--table", "FILE", "Pair them over the riders of a CSV file.")] = None,
    output: Annotated[Path | None, option("--output", "DIR", "Write the figure, and any tables, here.", "-o")] = None,
    settings: SetOption = None,
) -> Report:
    """Ride with each allocation and law, or several rides, side by side."""
    from fesgen.analysis.comparison import digest_by_figure

    names = rides or [DEFAULT_RIDE]
    loaded = {name: load_ride(name, settings) for name in names}
    compared = loaded if len(names) > 1 else loaded[names[0]]
    if riders is not None and table:
        raise FesgenError("Give --riders or --table, and not both.")
    if riders is not None or table:
        return _paired(compared, table or riders, OutputFolder(output or "out", "compare"))
    if folder := output and OutputFolder(output, "compare"):
        folder.check([FIGURE])
    with progress_bar("Comparing") as advance:
        found = fesgen.compare(compared, progress=advance)
    files = []
    if folder:
        from fesgen.figures.style import png

        files = folder.write({FIGURE: png(fesgen.plot_comparison(found))})
    if "allocation" in found["rows"][0]:
        shown, nothing = _allocations_table(found["rows"]), "No allocation and law could ride this."
    else:
        digest = digest_by_figure(found)
        shown, nothing = Table(digest.header, digest.rows), "Every run failed."
    failure = nothing if all(row["failure"] for row in found["rows"]) else None
    return Report(found | {"files": files}, [shown, ""] if files else [shown], failure)


def _paired(compared: Any, riders: Any, folder: OutputFolder) -> Report:
    import numpy as np

    from fesgen.analysis.paired import digest_of
    from fesgen.figures.style import png
    from fesgen.runtime.sweeps.sweeping import table_text

    folder.check(PAIRED)
    with progress_bar("Comparing") as advance:
        found = fesgen.compare(compared, riders=riders, progress=advance)
    differences = {key: np.array([row[key] for row in found.differences], object) for key in found.differences[0]}
    files = folder.write(dict(zip(PAIRED, (found.csv(), table_text(differences), png(found.plot())), strict=True)))
    title, header, rows, notes = digest_of(found)
    data = {"rows": found.rows, "differences": found.differences, "notes": notes, "files": files}
    return Report(
        data, [title, "", Table(header, rows), ""], "Every run failed." if all(found.runs["failure"]) else None
    )


def _allocations_table(rows: list[dict[str, Any]]) -> Table:
    columns = {key: form for key, form in COLUMNS.items() if key in rows[0]}
    lines = [
        [
            f"{row['allocation']}, {row['controller']}",
            *("-" if row[key] is None else f"{row[key]:z.{digits}f}" for key, (_, digits) in columns.items()),
        ]
        for row in rows
    ]
    return Table(["allocation,\nlaw", *(title for title, _ in columns.values())], lines)
