"""`fesgen simulate`."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any

import typer

import fesgen
from fesgen.cli.options import DEFAULT_RIDE, FolderOption, RideArgument, SetOption, load_ride
from fesgen.cli.painter import painter
from fesgen.cli.progress import progress_bar
from fesgen.cli.report import Report, Table, json_text
from fesgen.display import rounded
from fesgen.files import OutputFolder

LOG, FIGURE, SUMMARY, REPORT = "ride.csv", "ride.png", "summary.json", "report.html"
LEARNED = "learned.toml"
MOST_SEGMENTS = 40
SEGMENT_TITLES = {
    "start_s": "from\ns",
    "target_cadence_rpm": "target\nrpm",
    "target_power_w": "target\nW",
    "intensity": "effort",
    "mean_cadence_rpm": "cadence\nrpm",
    "cadence_error_rms_rpm": "error\nrpm RMS",
    "mean_power_w": "load\nW",
    "muscle_power_w": "muscles\nW",
    "stimulation_dose": "dose",
    "lowest_fitness": "lowest\nfitness",
}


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
    summary: dict[str, Any] = {**result.summary, "failure": failure, "notes": result.notes, "energy": result.energy}
    summary |= {"segments": result.segments} if result.segments else {}
    contents[SUMMARY] = f"{json_text(summary)}\n".encode()
    if report:
        contents[REPORT] = result.report().encode()
    if has_learned(result):
        from fesgen.ride.writing import ride_text

        contents[LEARNED] = ride_text(result.learned_ride(), output).encode()
    files = folder.write(contents, keep=[LEARNED])  # it may be the very ride that was given
    body = at_a_glance(result)
    if result.segments:
        body += [_by_segment(result.segments), ""]
    return Report(summary | {"files": files}, body, failure)


def at_a_glance(result: "fesgen.Result") -> list[str | Table]:
    from fesgen.engine.result import digest_of

    title, _, rows, _ = digest_of(result)
    return [title, "", *(f"  {words:<36}{value}" for words, value in rows), *[""] * bool(rows)]


def _by_segment(segments: Sequence[dict[str, Any]]) -> Table:
    shown = {key: title for key, title in SEGMENT_TITLES.items() if key in segments[0]}
    rows = [[one["kind"], *("" if one[key] is None else rounded(one[key]) for key in shown)] for one in segments]
    if len(rows) > MOST_SEGMENTS:
        rows[MOST_SEGMENTS:] = [[f"{len(rows) - MOST_SEGMENTS:,} more are in {SUMMARY}"]]
    return Table(["", *shown.values()], rows)
