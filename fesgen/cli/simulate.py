"""`fesgen simulate`."""

from pathlib import Path
from typing import Annotated

import typer

import fesgen
from fesgen.cli.options import DEFAULT_RIDE, FolderOption, RideArgument, SetOption, load_ride
from fesgen.cli.painter import painter
from fesgen.cli.progress import progress_bar
from fesgen.cli.report import Report, Table, json_text
from fesgen.files import OutputFolder

LOG, FIGURE, SUMMARY, REPORT = "ride.csv", "ride.png", "summary.json", "report.html"
LEARNED = "learned.toml"


def simulate(
    ride: RideArgument = DEFAULT_RIDE,
    output: FolderOption = Path("out"),
    settings: SetOption = None,
    report: Annotated[bool, typer.Option("--report", help="Also write report.html, which opens offline.")] = False,
) -> Report:
    """Simulate a ride; write its log, figure and summary."""
    loaded = load_ride(ride, settings)
    folder = OutputFolder(output, "simulate")
    optional = {
        REPORT: report,
        LEARNED: any(loaded[f"controller.{part}.enabled"] for part in ("learning", "adaptation")),
    }
    folder.check([LOG, FIGURE, SUMMARY, *(name for name, is_wanted in optional.items() if is_wanted)])
    with painter() as paint:
        with progress_bar("Simulating") as advance:
            result = fesgen.simulate(loaded, progress=advance)
        figure = paint(result)
        contents = {LOG: result.csv(), FIGURE: figure()}

    from fesgen.runtime.learned import has_learned

    failure = result.failure
    summary = {**result.summary, "failure": failure, "notes": result.notes, "energy": result.energy}
    contents[SUMMARY] = f"{json_text(summary)}\n".encode()
    if report:
        contents[REPORT] = result.report().encode()
    if has_learned(result):
        from fesgen.ride.writing import ride_text

        contents[LEARNED] = ride_text(result.learned_ride(), output).encode()
    files = folder.write(contents, keep=[LEARNED])  # it may be the very ride that was given
    judged = f"from {loaded['simulation.settle']:g} s to {loaded['simulation.duration']:g} s"
    table = Table([loaded.name, judged if failure is None else "until the failure"], result.summary.items())
    return Report(summary | {"files": files}, [table, ""], failure)
