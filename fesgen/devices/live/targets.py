"""A live ride's targets: those that the file plans, and those that someone sets by hand."""

from fesgen.devices.interfaces import Remote
from fesgen.ride.ride import Ride
from fesgen.ride.rules import SCHEDULES

# The controller's inputs, which are also a Remote's attributes, and the keys that plan them.
PLANS = {
    "target_cadence_rpm": "target.changes",
    "target_power_w": "target.power_changes",
    "intensity": "target.intensity_changes",
}


class Target:
    def __init__(self, name: str, ride: Ride, remote: Remote) -> None:
        self._name, self._remote = name, remote
        self._plan = ((0.0, ride[SCHEDULES[PLANS[name]]]), *ride[PLANS[name]])
        self._planned = self._plan[0]

    def at(self, elapsed: float) -> float:
        """A change in the ride file ends a target set by hand, or one key would cancel every planned rest.

        A pause made by hand ends only by hand, since nobody may be ready for the pulses.
        """
        planned = next(change for change in reversed(self._plan) if change[0] <= elapsed)
        if planned != self._planned and planned[0] > 0:
            self._planned = planned
            if getattr(self._remote, self._name) != 0:
                setattr(self._remote, self._name, None)
        by_hand = getattr(self._remote, self._name)
        return planned[1] if by_hand is None else by_hand
