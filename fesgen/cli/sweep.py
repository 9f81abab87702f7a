"""`fesgen sweep`."""

import sys
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer

import fesgen
from fesgen.cli.options import DEFAULT_RIDE, FolderOption, RideArgument, SetOption, WorkersOption, load_ride
from fesgen.cli.progress import progress_bar
from fesgen.cli.report import Report, Table, printable, wrote
from fesgen.errors import FesgenError
from fesgen.files import OutputFolder

RESULTS = "sweep.csv"
VARY = "START:STOP:COUNT, or A,B,C, or uniform:LOW:HIGH, loguniform:LOW:HIGH or normal:MEAN:SD."


def sweep(
    ride: RideArgument = DEFAULT_RIDE,
    vary: Annotated[list[str] | None, typer.Option("--vary", metavar="KEY=VALUES", help=f"{VARY} Repeatable.")] = None,
    table: Annotated[
        Path | None, typer.Option("--table", metavar="FILE", help="A CSV file: a column per key, a row per run.")
    ] = None,
    samples: Annotated[int | None, typer.Option("--samples", metavar="N", help="Draws from the distributions.")] = None,
    workers: WorkersOption = None,
    scheduler: Annotated[
        str | None, typer.Option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster.")
    ] = None,
    output: FolderOption = Path("out"),
    settings: SetOption = None,
) -> Report:
    """Ride with many riders; write a row of summary for each."""
    from fesgen.logs.runs import read_runs
    from fesgen.runtime.sweeps.plan_text import parse_varied
    from fesgen.runtime.sweeps.plans import is_key

    loaded, varied, rows = (
        load_ride(ride, settings),
        parse_varied(vary or []),
        read_runs(table, is_key) if table else None,
    )
    folder = OutputFolder(output, "sweep")
    folder.check([RESULTS])
    try:
        with _cluster(scheduler) as client, progress_bar("Sweeping") as advance:
            runs = fesgen.sweep(
                loaded, varied, table=rows, samples=samples, workers=workers, client=client, progress=advance
            )
    except fesgen.SweepInterrupted as interrupted:
        if kept := len(interrupted.finished):
            (path,) = folder.write({RESULTS: interrupted.finished.csv()})
            print(printable(f"Kept {kept:,} finished runs in {path}"), file=sys.stderr)
        raise
    files = folder.write({RESULTS: runs.csv()})
    reasons = Counter(filter(None, runs["failure"].tolist()))
    failed = reasons.total()
    notes = [*runs.notes, *(f"{count:,} failed: {reason}" for reason, count in reasons.most_common(3))]
    figures = [name for name in runs.columns if not is_key(name) and not name.startswith(("run", "failure"))]
    figures = [name for name in figures if runs[name].dtype != object]
    spans = [(name, *np.nanquantile(runs[name], [0, 0.5, 1])) for name in figures if np.isfinite(runs[name]).any()]
    summary = Table([f"{len(runs) - failed:,} of {len(runs):,} runs finished", "least", "median", "greatest"], spans)
    data = {"runs": len(runs), "failed": failed, "notes": notes, "files": files}
    return Report(data, [summary, "", wrote(files)], notes, "Every run failed." if failed == len(runs) else None)


@contextmanager
def _cluster(address: str | None) -> Iterator[Any]:
    if address is None:
        yield None
        return
    try:
        from distributed import Client
    except ImportError:
        raise FesgenError('--scheduler needs Dask. Install it with: pip install "fesgen[cluster]"') from None
    try:
        client = Client(address.strip() or "none://", timeout=5, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise FesgenError(f"Cannot reach a Dask scheduler at {address!r}: {error}. Check the address.") from None
    with client:
        yield client
