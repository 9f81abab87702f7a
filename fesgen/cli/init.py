"""`fesgen init`."""

from pathlib import Path
from typing import Annotated

import typer

import fesgen
from fesgen.cli.options import DEFAULT_RIDE, SetOption, load_ride, option
from fesgen.cli.report import Report
from fesgen.resources import shipped_names
from fesgen.ride import writing
from fesgen.ride.ride import family_of


def init(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="The ride file to write. It must not exist yet.")],
    ride: Annotated[str, option("--from", "RIDE", "The ride to start from.")] = DEFAULT_RIDE,
    settings: SetOption = None,
) -> Report:
    """Write a commented ride file to start from."""
    from fesgen.advice.adaptation_notes import suits_adaptation

    loaded = load_ride(ride, settings)
    if ride in shipped_names(".toml") and suits_adaptation(loaded):  # a copy of the user's own keeps its behaviour
        loaded = loaded.with_values({"controller.adaptation.enabled": True})
    if ride in shipped_names(".toml") and loaded.name == fesgen.load(ride).name:
        loaded = loaded.with_values({"name": None})  # so that the file's own name is its title
    notes = fesgen.ride_notes(loaded)
    if not family_of(loaded).has_cycle:
        from fesgen.runtime.system import RideSystem

        writing.init(file, loaded, only=RideSystem(loaded).keys_asked())
    else:
        writing.init(file, loaded)
    return Report({"files": [file], "notes": notes})
