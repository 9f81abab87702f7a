"""`fesgen sweep`."""

import sys
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import Annotated, Any

import fesgen
from fesgen.cli.options import DEFAULT_RIDE, FolderOption, RideArgument, SetOption, WorkersOption, load_ride, option
from fesgen.cli.progress import progress_bar
from fesgen.cli.report import Report, Table
from fesgen.display import printable
from fesgen.errors import FesgenError
from fesgen.files import OutputFolder

RESULTS, PICTURE = "sweep.csv", "sweep.png"
VARY = "START:STOP:COUNT, or A,B,C, or uniform:LOW:HIGH, loguniform:LOW:HIGH or normal:MEAN:SD."


def sweep(
    ride: RideArgument = DEFAULT_RIDE,
    vary: Annotated[list[str] | None, option("--vary", "KEY=VALUES", f"{VARY} Repeatable.")] = None,
    table: Annotated[Path | None, option("--table", "FILE", "A CSV file: a column per key, a row per run.")] = None,
    samples: Annotated[int | None, option("--samples", "N", "Draws from the distributions.")] = None,
    workers: WorkersOption = None,
    scheduler: Annotated[str | None, option("--scheduler", "ADDRESS", "Run on this Dask cluster.")] = None,
    figure: Annotated[
        str | None, option("--figure", "NAME", f"The figure of the summary that {PICTURE} shows.")
    ] = None,
    output: FolderOption = Path("out"),
    settings: SetOption = None,
) -> Report:
    """Ride with many riders; write a row of summary for each."""
    from fesgen.logs.runs import read_runs
    from fesgen.runtime.sweeps.batch import Batch
    from fesgen.runtime.sweeps.plan_text import parse_varied
    from fesgen.runtime.sweeps.plans import is_key
    from fesgen.runtime.sweeps.sweeping import ClusterLost, chosen_figure, digest_of, figures_of

    loaded, varied = load_ride(ride, settings), parse_varied(vary or [])
    rows = read_runs(table, is_key) if table else None
    folder = OutputFolder(output, "sweep")
    folder.check([RESULTS, PICTURE])
    if figure:  # before the work
        chosen_figure(Batch(loaded).summary_keys, figure)
    try:
        with _cluster(scheduler) as client, progress_bar("Sweeping") as advance:
            options: dict[str, Any] = {"samples": samples, "checkpoint": output, "workers": workers, "client": client}
            runs = fesgen.sweep(loaded, varied, table=rows, progress=advance, **options)
    except (fesgen.SweepInterrupted, ClusterLost) as stopped:
        if kept := len(stopped.finished):
            (path,) = folder.write({RESULTS: stopped.finished.csv()})
            print(
                printable(f"Kept {kept:,} finished runs in {path}. The same command goes on from there."),
                file=sys.stderr,
            )
        raise
    from fesgen.figures.style import png

    contents = {RESULTS: runs.csv()}
    folder.write(contents)  # before anything else can fail
    contents |= {PICTURE: png(runs.plot(figure))} if figures_of(runs) else {}
    files, (title, header, spans, notes) = folder.write(contents), digest_of(runs)
    failed = int((runs["failure"] != "").sum())
    data = {"runs": len(runs), "failed": failed, "notes": notes, "files": files}
    return Report(data, [Table([title, *header[1:]], spans), ""], "Every run failed." if failed == len(runs) else None)


def _cluster(address: str | None) -> AbstractContextManager[Any]:
    if address is None:
        return nullcontext()
    try:
        from distributed import Client
    except ImportError:
        raise FesgenError('--scheduler needs Dask. Install it with: pip install "fesgen[cluster]"') from None
    try:
        return Client(address.strip() or "none://", timeout=5, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise FesgenError(f"Cannot reach a Dask scheduler at {address!r}: {error}. Check the address.") from None
