"""`fesgen init`."""

from pathlib import Path
from typing import Annotated

import typer

from fesgen.cli.options import DEFAULT_RIDE, SetOption, load_ride
from fesgen.cli.report import Report, wrote
from fesgen.ride import writing


def init(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="The ride file to write. It must not exist yet.")],
    ride: Annotated[str, typer.Option("--from", metavar="RIDE", help="The ride to start from.")] = DEFAULT_RIDE,
    settings: SetOption = None,
) -> Report:
    """Write a commented ride file to start from."""
    writing.init(file, load_ride(ride, settings))
    return Report({"files": [file]}, [wrote([file])])
