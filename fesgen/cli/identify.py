"""`fesgen identify`."""

from pathlib import Path
from typing import Annotated

import typer

import fesgen
from fesgen.cli import log_options as of_log
from fesgen.cli.options import SetOption, load_ride, option
from fesgen.cli.report import Report, Table
from fesgen.errors import FesgenError
from fesgen.files import read_limited, require_new, write_atomic, write_new

PLAN_NOTES = (
    "Lock the crank at each angle (0 is the right pedal at the top). Hold each trial for 1 s, rest for 5 s, and write "
    "down the steady pedal force (of the foot; x forward, y up) or the crank torque (positive forward).",
    "The pulses go up to the ride's stimulation.{}, and are no clinical advice. Set that ceiling for this "
    "rider first, keep the other settings as in their rides, and leave a row blank to skip it.",
)


def identify(
    logs: Annotated[list[Path] | None, typer.Argument(metavar="LOG...", help=of_log.KINDS)] = None,
    ride: Annotated[str | None, option("--ride", "RIDE", "The ride that the fit starts from.")] = None,
    output: Annotated[Path | None, option("--output", "FILE", "The new ride file, or sheet.", "-o")] = None,
    plan: Annotated[str | None, option("--plan", "RIDE", "Print a test sheet for this ride instead.")] = None,
    fit: Annotated[
        list[str] | None, option("--fit", "KEY", "Fit this key, and not the usual ones. Repeatable.")
    ] = None,
    fit_from: Annotated[float | None, option("--fit-from", "SECONDS", "No cycle: fit from this time on.")] = None,
    fit_until: Annotated[float | None, option("--fit-until", "SECONDS", "No cycle: judge by what follows.")] = None,
    pulses: of_log.Pulses = None,
    column: of_log.Columns = None,
    matrix: of_log.Matrix = None,
    angle_zero_deg: of_log.AngleZero = None,
    angle_direction: of_log.AngleDirection = None,
    reverse: of_log.Reverse = None,
    side: of_log.Side = None,
    sheet: of_log.Sheet = None,
    encoding: of_log.Encoding = None,
    decimal: of_log.Decimal = None,
    settings: SetOption = None,
) -> Report:
    """Fit a ride to a lab's log, or plan the test."""
    if plan is not None and not logs and ride is None:
        return _plan(load_ride(plan, settings), output)
    if plan is not None or not logs or ride is None or output is None:
        raise FesgenError("Write `fesgen identify LOG --ride RIDE -o FILE`, or `fesgen identify --plan RIDE`.")
    loaded, picture = load_ride(ride, settings), output.parent / f"{output.stem}.fit.png"
    require_new(output)
    require_new(picture)

    from fesgen.analysis.identification.identify import by_remedy
    from fesgen.analysis.identification.new_firmware import gain
    from fesgen.figures.fit_report import MARK, fit_report, gain_rows
    from fesgen.figures.style import png

    # A script that knows only the other two files must be able to run again.
    page = picture.with_suffix(".html")
    if not (page.is_file() and MARK.encode() in read_limited(page, 2**26)):
        require_new(page)
    reading = of_log.named(column, matrix) | {"side": side, "sheet": sheet, "encoding": encoding, "decimal": decimal}
    reading |= {"angle_zero_deg": angle_zero_deg, "angle_direction": angle_direction, "reverse": reverse or ()}
    found = fesgen.identify(
        logs, loaded, fit=fit or (), fit_from=fit_from, fit_until=fit_until, pulses=pulses, **reading
    )
    drawn, gained = png(found.plot()), gain(loaded, found.ride)
    found.ride.save(output)
    write_new(picture, drawn)
    write_atomic(page, fit_report(found, by_remedy(found), gained, drawn).encode())
    rows = [
        (key, *(f"{x:.4g}" for x in (item.value, item.low, item.high)), item.unit)
        for key, item in found.estimates.items()
    ]
    body: list[str | Table] = [Table(["Fitted", "value", "95 % from", "to", "unit"], rows), ""]
    body += [f"Not determined: {keys}.\n  That needs {remedy}." for remedy, keys in by_remedy(found).items()]
    if gained:
        body += ["", Table(["Simulated on the fitted rider", "before the fit", "after it"], gain_rows(gained))]
    estimates = {key: vars(item) for key, item in found.estimates.items()}
    data = {
        "estimates": estimates,
        "undetermined": found.undetermined,
        "predictions": found.predictions,
        "notes": found.notes,
    }
    return Report(data | {"gain": gained, "files": [output, picture, page]}, [*body, ""])


def _plan(ride: "fesgen.Ride", output: Path | None) -> Report:
    from fesgen.analysis.identification.protocol import MEASURED, ceiling_of

    rows = fesgen.identification_plan(ride)
    header = [*rows[0], *MEASURED]
    text = "\n".join([",".join(header), *(",".join(str(row.get(name, "")) for name in header) for row in rows)])
    if output:
        write_new(output, f"{text}\n".encode())
    ceilings = [f"stimulation.{row['channel']}.{ceiling_of(ride)}" for row in rows if row["channel"] != "rest"]
    notes = (*(note.format(ceiling_of(ride)) for note in PLAN_NOTES), *fesgen.ride_notes(ride, used=ceilings))
    return Report({"rows": rows, "notes": notes, "files": [output] if output else []}, [] if output else [text])
