"""`fesgen ride`."""

import sys
from collections.abc import Sequence
from contextlib import ExitStack
from datetime import datetime
from pathlib import Path
from typing import Annotated

import typer

import fesgen
from fesgen.cli.options import DEFAULT_RIDE, RideArgument, SetOption, load_ride
from fesgen.cli.report import Report, Table, json_text, printable, wrote
from fesgen.devices import Electrodes, Remote
from fesgen.errors import FesgenError
from fesgen.files import write_new
from fesgen.ride.reading import parse_setting

DEVICES = "emulator, emulator-rehastim2, p24 or rehastim2."


def ride(
    device: Annotated[str, typer.Option("--device", metavar="NAME", help=DEVICES)],
    ride: RideArgument = DEFAULT_RIDE,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="DIR", help="A new folder. Default: rides/DATE-TIME.")
    ] = None,
    arm: Annotated[bool, typer.Option("--arm", help="Allow a real stimulator to stimulate.")] = False,
    settings: SetOption = None,
) -> Report:
    """Ride live: the firmware's controller between a crank sensor and a stimulator."""
    from fesgen.cli.ride_view import live_view
    from fesgen.devices import live, setup

    loaded, remote, real = load_ride(ride, settings), Remote(), device in setup.DRIVERS
    folder = output or Path("rides", datetime.now().strftime("%Y-%m-%d-%H%M%S"))
    for key, _ in map(parse_setting, (settings or []) * real):
        if key in ("stimulator.port", *setup.hardware_keys(loaded)):
            raise FesgenError(f"For real hardware, {key} must be written in the ride file, and not given with --set.")
    with ExitStack() as screen:

        def confirm(electrodes: Sequence[Electrodes], notes: Sequence[str]) -> bool:
            if real and not _armed(electrodes, [*notes, setup.UNTESTED]):
                return False
            screen.enter_context(live_view(loaded, remote, device))
            return True

        try:
            result = fesgen.ride_live(loaded, folder, device=device, arm=arm, remote=remote, confirm=confirm)
        except (KeyboardInterrupt, SystemExit):
            screen.close()
            if remote.latest:
                print(printable(f"The ride was stopped. Its log is {folder / live.LOG}"), file=sys.stderr)
            raise

    from fesgen.analysis.style import png

    failure = result.failure
    summary = {**result.summary, "failure": failure and vars(failure), "notes": result.notes}
    write_new(folder / live.SUMMARY, f"{json_text(summary)}\n".encode())
    write_new(folder / live.FIGURE, png(result.plot()))
    files = [folder / name for name in (live.LOG, live.RIDE, live.SUMMARY, live.FIGURE)]
    table = Table([loaded.name, f"from {loaded['simulation.settle']:g} s"], result.summary.items())
    return Report(
        summary | {"files": files}, [table, "", wrote(files)], result.notes, str(failure) if failure else None
    )


def _armed(electrodes: Sequence[Electrodes], notes: Sequence[str]) -> bool:
    """At a terminal, someone must also agree."""
    lines = [
        f"Output {item.output}: {item.channel}, {item.current_ma:g} mA, up to {item.max_pulse_width_us} µs, "
        f"{item.frequency_hz:g} Hz"
        for item in sorted(electrodes, key=lambda item: item.output)
    ]
    print(*lines, *notes, sep="\n", file=sys.stderr)
    if not (sys.stdin and sys.stdin.isatty()):
        return True
    print("Type ARM to begin stimulating: ", end="", file=sys.stderr, flush=True)
    return sys.stdin.readline().strip() == "ARM"
