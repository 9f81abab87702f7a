"""The pattern that a ride's controller runs, as numbers to draw."""

import numpy as np

from fesgen.anatomy import GROUPS, group_of, side_of
from fesgen.errors import FesgenError
from fesgen.library.allocation.leg_model import Belief
from fesgen.library.allocation.tangent_design import tangent_shares
from fesgen.library.control.cadence import CadenceController
from fesgen.library.control.handover import steady_column
from fesgen.library.control.ideal import IdealController
from fesgen.library.settings import channels, sides
from fesgen.model_files import exported, load_model
from fesgen.ride.ride import Ride
from fesgen.runtime.system import RideSystem
from fesgen.units import TURN


def has_pattern(ride: Ride) -> bool:
    """False for a user's controller that shares the effort in a way of its own."""
    return issubclass(exported(load_model(ride["model"]), "Controller"), CadenceController | IdealController)


def shares(ride: Ride, angles: np.ndarray) -> dict[str, np.ndarray]:
    """Each channel's command at u = 1, at crank angles in radians, before the phase lead."""
    if not has_pattern(ride):
        raise FesgenError(
            f"The Controller in {ride['model']} extends neither shipped controller, so its pattern is unknown. "
            "Draw what it did with `fesgen simulate` or fesgen.animate()."
        )
    system = RideSystem(ride)  # refuses what a simulation would
    if system.table is not None and system.controller.table is not None:
        rows = np.arange(len(system.table)) * TURN / len(system.table)
        columns = dict(zip(system.controller.table.columns, system.table.T, strict=True))
        # Of a dynamic pattern, the columns that hold at its own cadence.
        shown = {name: columns.get(steady_column(name), columns[name]) for name in channels(ride)}
        return {name: np.interp(angles, rows, values, period=TURN) for name, values in shown.items()}
    chi = {side: tangent_shares(Belief.of(ride, side), ride["controller.blend_deg"], angles) for side in sides(ride)}
    return {name: chi[side_of(name)][GROUPS.index(group_of(name))] for name in channels(ride)}
