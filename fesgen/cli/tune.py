"""`fesgen tune`."""

from pathlib import Path
from typing import Annotated

import typer

import fesgen
from fesgen.cli.options import DEFAULT_RIDE, NewRideOption, RideArgument, SetOption, WorkersOption, load_ride
from fesgen.cli.progress import progress_bar
from fesgen.cli.report import Report, Table, wrote
from fesgen.files import require_new


def tune(
    ride: RideArgument = DEFAULT_RIDE,
    output: NewRideOption = Path("tuned.toml"),
    generations: Annotated[int, typer.Option("--generations", metavar="N", help="How long to search.")] = 12,
    workers: WorkersOption = None,
    settings: SetOption = None,
) -> Report:
    """Search the gains over plausible riders; write a new ride file."""
    loaded = load_ride(ride, settings)
    require_new(output)
    with progress_bar("Tuning") as advance:
        found = fesgen.tune(loaded, generations=generations, workers=workers, progress=advance)
    before, after = found.before, found.after
    hopeless = after["failed"] == after["riders"]
    if not hopeless:
        found.ride.save(output)
    files = [] if hopeless else [output]
    rows = [(key, before[key], after[key]) for key in before if key not in ("reason", "riders")]
    rows += [(key, loaded[key], value) for key, value in found.changes.items()]
    table = Table([f"On {after['riders']} simulated riders that the search did not see", "before", "after"], rows)
    data = {"changes": found.changes, "before": before, "after": after, "notes": found.notes, "files": files}
    failure = "No gains were found with which any rider finishes." if hopeless else None
    return Report(data, [table, "", wrote(files)], found.notes, failure)
