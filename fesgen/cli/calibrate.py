"""`fesgen calibrate`."""

import sys
from pathlib import Path

import fesgen
from fesgen.cli.options import NewRideOption, RideArgument, SetOption, load_ride
from fesgen.cli.report import Report, Table
from fesgen.errors import FesgenError
from fesgen.files import require_new
from fesgen.ride.keys.devices import ENCODER_KEYS


def calibrate(
    ride: RideArgument, output: NewRideOption = Path("calibrated.toml"), settings: SetOption = None
) -> Report:
    """Find the crank sensor's zero and direction; write a ride file."""
    loaded = load_ride(ride, settings)
    require_new(output)
    calibrated = fesgen.calibrate(loaded, _ask)
    calibrated.save(output)
    found = {key: calibrated[key] for key in ("encoder.zero_deg", "encoder.direction")}
    notes = fesgen.ride_notes(calibrated, used=ENCODER_KEYS)
    return Report({"changes": found, "files": [output], "notes": notes}, [Table(["Found", ""], found.items()), ""])


def _ask(instruction: str) -> None:
    print(f"{instruction}, and press Enter. ", end="", file=sys.stderr, flush=True)
    if not sys.stdin.readline():
        raise FesgenError("The input ended before the calibration did. Run it at a terminal.")
