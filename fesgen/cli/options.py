"""The arguments that several commands share."""

from pathlib import Path
from typing import Annotated, Any

import typer

from fesgen.errors import RideError
from fesgen.ride.reading import parse_setting, read_ride
from fesgen.ride.ride import Ride

DEFAULT_RIDE = "standard"


def option(name: str, metavar: str, text: str, *short: str) -> Any:
    return typer.Option(name, *short, metavar=metavar, help=text)


RideArgument = Annotated[str, typer.Argument(metavar="RIDE", help="A ride file, a model file, or a shipped ride.")]
SetOption = Annotated[list[str] | None, option("--set", "KEY=VALUE", "Change a key of the ride. Repeatable.")]
FolderOption = Annotated[Path, option("--output", "DIR", "The folder to write to.", "-o")]
NewRideOption = Annotated[Path, option("--output", "FILE", "The new ride file.", "-o")]
WorkersOption = Annotated[int | None, option("--workers", "N", "Threads. Default: one per core.")]


def load_ride(ride: str, settings: list[str] | None) -> Ride:
    """The ride with its settings, which are checked together, so that one of them may mend the file."""
    try:
        changes = dict(map(parse_setting, settings or ()))
    except RideError as error:
        raise RideError(f"--set: {error}") from None
    return read_ride(ride, changes)
