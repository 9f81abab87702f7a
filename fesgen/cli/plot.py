"""`fesgen plot`."""

from pathlib import Path
from typing import Annotated

import fesgen
from fesgen.cli.options import DEFAULT_RIDE, FolderOption, RideArgument, SetOption, load_ride, option
from fesgen.cli.progress import progress_bar
from fesgen.cli.report import Report
from fesgen.files import OutputFolder

PATTERN, FORCES, ANIMATION = "pattern.png", "forces.png", "ride.gif"


def plot(
    ride: RideArgument = DEFAULT_RIDE,
    output: FolderOption = Path("out"),
    crank_angle_deg: Annotated[
        float, option("--crank-angle-deg", "A", "For forces.png; 0 has the right pedal at the top.")
    ] = 90.0,
    settings: SetOption = None,
) -> Report:
    """Draw the pattern, the pedal forces and an animation."""
    loaded = load_ride(ride, settings)
    folder = OutputFolder(output, "plot")
    folder.check([PATTERN, FORCES, ANIMATION])

    from fesgen.figures.animation import gif
    from fesgen.figures.style import png

    forces = png(fesgen.plot_forces(loaded, crank_angle_deg))
    pattern = png(fesgen.plot_pattern(loaded))
    with progress_bar("Simulating") as advance:
        result = fesgen.simulate(loaded, progress=advance)
    files = folder.write({PATTERN: pattern, FORCES: forces, ANIMATION: gif(result)})
    return Report({"failure": result.failure, "notes": result.notes, "files": files}, failure=result.failure)
