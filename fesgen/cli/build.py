"""`fesgen build`."""

from pathlib import Path
from typing import Annotated

import typer

import fesgen
from fesgen.cli.options import DEFAULT_RIDE, FolderOption, RideArgument, SetOption, load_ride
from fesgen.cli.report import Report, wrote


def build(
    ride: RideArgument = DEFAULT_RIDE,
    output: FolderOption = Path("generated"),
    name: Annotated[str, typer.Option("--name", metavar="NAME", help="The prefix of every C symbol.")] = "fes",
    target: Annotated[
        str, typer.Option("--target", metavar="TARGET", help="host: a library for this computer. source: C only.")
    ] = "host",
    settings: SetOption = None,
) -> Report:
    """Generate the ride's C, and compile it."""
    built = fesgen.build(load_ride(ride, settings), output, name=name, target=target)
    return Report({"files": built.files, "notes": built.notes}, [wrote(built.files)], built.notes)
