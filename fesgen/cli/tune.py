"""`fesgen tune`."""

import operator
from collections.abc import Container
from pathlib import Path
from typing import Annotated

import fesgen
from fesgen.cli.options import DEFAULT_RIDE, NewRideOption, RideArgument, SetOption, WorkersOption, load_ride, option
from fesgen.cli.progress import progress_bar
from fesgen.cli.report import Report, Table
from fesgen.errors import RideError
from fesgen.files import require_new
from fesgen.ride.reading import parse_setting
from fesgen.ride.ride import Ride
from fesgen.ride.schema import USER_PARAMETERS

# Whether a value makes a run quicker than the file's own does.
QUICKER = {"simulation.duration": operator.lt, "simulation.settle": operator.lt, "simulation.step": operator.gt}


def tune(
    ride: RideArgument = DEFAULT_RIDE,
    output: NewRideOption = Path("tuned.toml"),
    generations: Annotated[int, option("--generations", "N", "How long to search.")] = 12,
    direction_price: Annotated[
        float, option("--direction-price", "RPM", "What a force direction efficiency of 1 is worth.")
    ] = 0.0,
    figure: Annotated[
        str | None, option("--figure", "NAME", "The figure of the summary to minimise. Default: the error.")
    ] = None,
    vary: Annotated[
        list[str] | None, option("--vary", "KEY=VALUES", "A further key in which the riders differ, as in sweep.")
    ] = None,
    workers: WorkersOption = None,
    settings: SetOption = None,
) -> Report:
    """Search the gains over plausible riders; write a new ride file."""
    from fesgen.analysis.tuning import tried_on
    from fesgen.runtime.sweeps.plan_text import parse_varied
    from fesgen.runtime.system import RideSystem

    loaded, varied = load_ride(ride, settings), parse_varied(vary or [])
    require_new(output)
    with progress_bar("Tuning") as advance:
        found = fesgen.tune(
            loaded,
            generations=generations,
            workers=workers,
            progress=advance,
            direction_price=direction_price,
            figure=figure,
            vary=varied,
        )
    before, after = found.before, found.after
    hopeless = after["failed"] == after["riders"]
    notes = list(found.notes)
    if not hopeless:
        kept, dropped = _without_shortcuts(ride, settings or [], loaded)
        kept.with_values(found.changes).save(output)
        notes += [f"{key} only made these runs quicker, so the new file keeps {kept[key]:g} s." for key in dropped]
        if dropped and found.changes:
            notes.append(f"The new gains were not tried on the whole ride, and may be worse there. Simulate {output}.")
    files = [] if hopeless else [output]
    rows = [(key, before[key], after[key]) for key in before if key not in ("reason", "riders")]
    numbers = RideSystem(loaded).parameter_values()  # a ride does not know its model's defaults
    rows += [
        (key, numbers.get(key.removeprefix(USER_PARAMETERS), loaded[key]), new) for key, new in found.changes.items()
    ]
    table = Table([f"On {tried_on(after['riders'])}", "before", "after"], rows)
    data = {"changes": found.changes, "before": before, "after": after, "notes": notes, "files": files}
    failure = "No gains were found with which any rider finishes." if hopeless else None
    return Report(data, [table, ""], failure)


def _without_shortcuts(ride: str, settings: list[str], loaded: Ride) -> tuple[Ride, list[str]]:
    """The ride without the settings that only made its runs quicker, and their keys."""
    by_key = {parse_setting(setting)[0]: setting for setting in settings}

    def without(keys: Container[str]) -> Ride:
        return load_ride(ride, [setting for key, setting in by_key.items() if key not in keys])

    try:
        own = without(QUICKER)
        dropped = [key for key, quicker in QUICKER.items() if key in by_key and quicker(loaded[key], own[key])]
        return without(dropped), dropped
    except RideError:  # the file is wrong without them
        return loaded, []
