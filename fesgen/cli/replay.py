"""`fesgen replay`."""

from pathlib import Path
from typing import Annotated, Any

import typer

import fesgen
from fesgen.cli import log_options as of_log
from fesgen.cli.options import FolderOption, SetOption, load_ride, option
from fesgen.cli.report import Report, Table, json_text
from fesgen.files import OutputFolder

CADENCES, FIGURE, SUMMARY = "replay.csv", "replay.png", "replay.json"
ROWS = {
    "model": "The model",
    "mean": "The mean",
    "by_angle": "The mean by crank angle",
    "carried_on": "The last turns, carried on",
}


def replay(
    log: Annotated[Path, typer.Argument(metavar="LOG", help=of_log.KINDS)],
    ride: Annotated[str, option("--ride", "RIDE", "The ride whose model predicts the log.")],
    output: FolderOption = Path("out"),
    horizon: Annotated[float, option("--horizon", "SECONDS", "How far each prediction reaches.")] = 3.0,
    pulses: of_log.Pulses = None,
    column: of_log.Columns = None,
    matrix: of_log.Matrix = None,
    angle_zero_deg: of_log.AngleZero = None,
    angle_direction: of_log.AngleDirection = None,
    reverse: of_log.Reverse = None,
    side: of_log.Side = None,
    sheet: of_log.Sheet = None,
    encoding: of_log.Encoding = None,
    decimal: of_log.Decimal = None,
    settings: SetOption = None,
) -> Report:
    """Predict a log's cadence, or another model's outputs, from its stimulation."""
    loaded, folder = load_ride(ride, settings), OutputFolder(output, "replay")
    folder.check([CADENCES, FIGURE, SUMMARY])
    reading: dict[str, Any] = {"side": side, "sheet": sheet, "encoding": encoding, "decimal": decimal}
    reading |= {"angle_zero_deg": angle_zero_deg, "angle_direction": angle_direction, "reverse": reverse or ()}
    found = fesgen.replay(log, loaded, horizon=horizon, pulses=pulses, **of_log.named(column, matrix), **reading)

    from fesgen.figures.style import png

    data = {name: getattr(found, name) for name in ("seen", "unseen", "unseen_from_s", "stops", "notes")}
    files = folder.write({CADENCES: found.csv(), FIGURE: png(found.plot()), SUMMARY: f"{json_text(data)}\n".encode()})
    header = ["Cadence error, rpm RMS", f"before {found.unseen_from_s:.0f} s", "after, never fitted"]
    if "model_rms_rpm" not in found.seen:
        errors = [(name, found.seen[name], found.unseen[name]) for name in found.seen]
        return Report(data | {"files": files}, [Table(["Error", *header[1:]], errors), ""])
    rows = [(title, found.seen[f"{name}_rms_rpm"], found.unseen[f"{name}_rms_rpm"]) for name, title in ROWS.items()]
    guard = "The guard would have stopped this ride:" if found.stops else "The guard would not have stopped this ride."
    return Report(data | {"files": files}, [Table(header, rows), "", guard, *(f"  {stop}" for stop in found.stops), ""])
