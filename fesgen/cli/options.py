"""The arguments that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

from fesgen.errors import RideError
from fesgen.ride.reading import parse_setting, read_ride
from fesgen.ride.ride import Ride

DEFAULT_RIDE = "standard"

RideArgument = Annotated[str, typer.Argument(metavar="RIDE", help="A ride file, or the name of a shipped ride.")]
SetOption = Annotated[
    list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Change a key of the ride. Repeatable.")
]
FolderOption = Annotated[Path, typer.Option("--output", "-o", metavar="DIR", help="The folder to write to.")]
NewRideOption = Annotated[Path, typer.Option("--output", "-o", metavar="FILE", help="The new ride file.")]
WorkersOption = Annotated[int | None, typer.Option("--workers", metavar="N", help="Threads. Default: one per core.")]


def load_ride(ride: str, settings: list[str] | None) -> Ride:
    """The ride with its settings, which are checked together, so that one of them may mend the file."""
    try:
        changes = dict(map(parse_setting, settings or ()))
    except RideError as error:
        raise RideError(f"--set: {error}") from None
    return read_ride(ride, changes)
