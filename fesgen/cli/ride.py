"""`fesgen ride`."""

import sys
from collections.abc import Sequence
from contextlib import ExitStack
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import fesgen
from fesgen.cli.options import DEFAULT_RIDE, RideArgument, SetOption, load_ride, option
from fesgen.cli.report import Report, json_text
from fesgen.cli.simulate import at_a_glance
from fesgen.devices import Electrodes, Remote
from fesgen.display import printable
from fesgen.errors import FesgenError
from fesgen.files import write_new
from fesgen.library import Modulation
from fesgen.ride.reading import parse_setting
from fesgen.ride.schema import flatten_tables

if TYPE_CHECKING:
    from fesgen.engine.result import Result

DEVICES = "p24 or rehastim2; to rehearse, emulator (a P24) or emulator-rehastim2."


def ride(
    device: Annotated[str, option("--device", "NAME", DEVICES)],
    ride: RideArgument = DEFAULT_RIDE,
    output: Annotated[Path | None, option("--output", "DIR", "A new folder. Default: rides/DATE-TIME.", "-o")] = None,
    arm: Annotated[bool, typer.Option("--arm", help="Allow a real stimulator to stimulate.")] = False,
    settings: SetOption = None,
) -> Report:
    """Ride live with a crank sensor and a stimulator, or rehearse."""
    from fesgen.cli.ride_view import live_view
    from fesgen.devices.live import session, setup

    loaded, remote, real = load_ride(ride, settings), Remote(), device in setup.DRIVERS
    folder = output or Path("rides", datetime.now().strftime("%Y-%m-%d-%H%M%S"))
    for key in flatten_tables(dict(map(parse_setting, settings or []))):
        if real and key in ("stimulator.port", *setup.hardware_keys(loaded)):
            raise FesgenError(f"For real hardware, {key} must be written in the ride file, and not given with --set.")
    with ExitStack() as screen:

        def confirm(electrodes: Sequence[Electrodes], notes: Sequence[str]) -> bool:
            if real and not _armed(electrodes, [*notes, setup.UNTESTED], Modulation.chosen(loaded).varies_current):
                return False
            screen.enter_context(live_view(loaded, remote, device))
            return True

        try:
            result = fesgen.ride_live(loaded, folder, device=device, arm=arm, remote=remote, confirm=confirm)
        except (KeyboardInterrupt, SystemExit):
            screen.close()
            if remote.latest:
                print(printable(f"The ride was stopped. Its log is {folder / session.LOG}"), file=sys.stderr)
            raise
    return _report(result, folder)


def _report(result: "Result", folder: Path) -> Report:
    """A file that cannot be written must not hide why the ride ended, or that the stop failed."""
    from fesgen.devices.live import session
    from fesgen.figures.style import png
    from fesgen.ride.writing import ride_text
    from fesgen.runtime.learned import has_learned

    failure: object = result.failure
    notes = list(result.notes)
    summary = {**result.summary, "failure": result.failure, "notes": notes}
    contents = {session.SUMMARY: f"{json_text(summary)}\n".encode()}
    if len(result["time_s"]) > 1:
        contents[session.FIGURE] = png(result.plot())
    if has_learned(result):
        contents[session.LEARNED] = ride_text(result.learned_ride(), folder).encode()
    files = [folder / session.LOG, folder / session.RIDE, folder / session.NOTES]
    for name, data in contents.items():
        try:
            write_new(folder / name, data)
            files.append(folder / name)
        except FesgenError as error:
            notes.append(str(error))
            failure = failure or "The ride's files are incomplete."
    return Report(summary | {"files": files}, at_a_glance(result), failure)


def _armed(electrodes: Sequence[Electrodes], notes: Sequence[str], varies_current: bool) -> bool:
    """At a terminal, someone must also agree."""
    from fesgen.cli.ride_view import discard_typed
    from fesgen.devices.drivers.sciencemode import cable_of

    pulse = "up to {:g} mA, {} µs" if varies_current else "{:g} mA, up to {} µs"
    lines = [
        f"Output {item.output}: {item.channel}, {pulse.format(item.current_ma, item.max_pulse_width_us)}, "
        f"{item.frequency_hz:g} Hz ({cable_of(item.output)})"
        for item in sorted(electrodes, key=lambda item: item.output)
    ]
    print(*lines, *notes, sep="\n", file=sys.stderr)
    if not (sys.stdin and sys.stdin.isatty()):
        return True
    discard_typed()  # only an answer to what was shown counts
    print("Type ARM to begin stimulating: ", end="", file=sys.stderr, flush=True)
    return sys.stdin.readline().strip() == "ARM"
