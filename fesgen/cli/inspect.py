"""`fesgen inspect`."""

import math
from typing import Annotated

import fesgen
from fesgen.anatomy import GROUPS
from fesgen.cli.options import DEFAULT_RIDE, RideArgument, SetOption, load_ride, option
from fesgen.cli.report import Report, Table
from fesgen.errors import FesgenError

EVERY_30_DEG = ",".join(map(str, range(0, 360, 30)))
COLUMNS = {
    "q3_deg": "q3\ndeg",
    "q1": "q1\nrad",
    "q2": "q2\nrad",
    "M": "M\nkg.m2",
    "C": "C\nkg.m2",
    "g": "g\nN.m",
    "omega_chi": "omega_chi\nN.m",
}


def inspect(
    ride: RideArgument = DEFAULT_RIDE,
    q3_deg: Annotated[
        str, option("--q3-deg", "A,B,...", "The paper's q3, which is 90 minus the crank angle.")
    ] = EVERY_30_DEG,
    settings: SetOption = None,
) -> Report:
    """Show pose, dynamics and allocation at chosen angles."""
    angles = _angles(q3_deg)
    loaded = load_ride(ride, settings)
    rows, notes = fesgen.inspect(loaded, angles), fesgen.ride_notes(loaded, used=["controller.blend_deg"])
    dynamics = Table(list(COLUMNS.values()), ([row[name] for name in COLUMNS] for row in rows))
    allocation = Table(
        [COLUMNS["q3_deg"], *(f"chi\n{group}" for group in GROUPS)],
        ([row["q3_deg"], *((row["chi"] or {}).get(group) for group in GROUPS)] for row in rows),
    )
    legend = "M, C and g cover all legs and the cycle; the rest is the right leg's. --json adds mu and the forces."
    return Report({"rows": rows, "notes": notes}, [dynamics, "", allocation, "", legend])


def _angles(text: str) -> list[float]:
    try:
        angles = [float(part) for part in text.split(",")]
    except ValueError:
        angles = [math.nan]
    if not all(map(math.isfinite, angles)):
        raise FesgenError(f"--q3-deg is {text!r:.80}. Give angles in degrees, separated by commas, such as 0,30,60.")
    return angles
