"""Locks or refuses legs that give, for work that takes the crank's motion and the drives to fix every torque."""

from fesgen.errors import RideError
from fesgen.library import Stimulated, channels
from fesgen.library.rider.ankle import Ankle
from fesgen.ride.ride import Ride, family_of


def _ankle_moves(ride: Ride) -> bool:
    return family_of(ride).has_pulses and Ankle.chosen(ride).moves


def locking(ride: Ride) -> dict[str, str]:
    """The change to the controller's belief, a locked ankle. A user's model keeps its own, as parts may hang on it."""
    return {Ankle.chosen_by: "locked"} if _ankle_moves(ride) and not ride["model"].endswith(".py") else {}


def require_locked_ankle(ride: Ride, work: str) -> None:
    if _ankle_moves(ride):
        raise RideError(
            f'{work} needs a locked ankle, and rider.ankle.kind is "{ride[Ankle.chosen_by]}". '
            'Set it to "locked" for this command.'
        )


def require_rigid_legs(ride: Ride, work: str) -> None:
    require_locked_ankle(ride, work)
    for channel in channels(ride) if family_of(ride).has_pulses else ():
        if Stimulated.chosen(ride, channel).rigid_when_zero:
            raise RideError(
                f"{work} needs rigid tendons, and those of {channel} are elastic. "
                'Set its kind, or rider.muscle.kind, to "first_order" for this command.'
            )
