"""The pattern that a ride's controller runs, as numbers to draw."""

import casadi as ca
import numpy as np

from fesgen.anatomy import GROUPS, group_of, side_of
from fesgen.errors import FesgenError
from fesgen.library.allocation.leg_model import Belief
from fesgen.library.allocation.tangent_design import tangent_shares
from fesgen.library.control.adaptation import SPREAD, adapts, command_for, price_of, prices_for
from fesgen.library.control.cadence import CadenceController
from fesgen.library.control.handover import steady_column
from fesgen.library.control.ideal import IdealController
from fesgen.library.settings import channels, has_freewheel, sides
from fesgen.model_files import exported, load_model
from fesgen.ride.ride import Ride
from fesgen.runtime.system import RideSystem
from fesgen.units import RPM, TURN


def has_pattern(ride: Ride) -> bool:
    """False for a user's controller that shares the effort in a way of its own."""
    return issubclass(exported(load_model(ride["model"]), "Controller"), CadenceController | IdealController)


def _adapted(ride: Ride, worth: np.ndarray) -> np.ndarray:
    """Before anything has been learned."""
    reach = SPREAD * ride["target.cadence_rpm"] * RPM
    rows = np.arange(len(worth)) * TURN / len(worth)
    spread = sum(np.interp(rows + shift, rows, worth, period=TURN) for shift in (-reach, reach)) / 2
    prices = prices_for(ride["controller.adaptation.smoothness"], has_freewheel(ride))
    thrift, halfway = (float(ca.evalf(prices[name])) for name in ("thrift", "halfway"))
    commands = command_for(price_of(1, thrift) * spread, thrift, halfway)
    return np.minimum(np.array(commands).ravel(), 1)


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
        if (system.controller.table.min < 0) and adapts(ride):
            shown = {name: _adapted(ride, worth) for name, worth in shown.items()}
        return {name: np.interp(angles, rows, values, period=TURN) for name, values in shown.items()}
    chi = {side: tangent_shares(Belief.of(ride, side), ride["controller.blend_deg"], angles) for side in sides(ride)}
    return {name: chi[side_of(name)][GROUPS.index(group_of(name))] for name in channels(ride)}
