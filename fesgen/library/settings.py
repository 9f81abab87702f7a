"""What a model sees of a ride."""

from collections.abc import Callable, Iterable, Sequence
from functools import reduce
from typing import Any, Protocol, TypeVar, runtime_checkable

import numpy as np

from fesgen.anatomy import CHANNELS, SIDES, side_of
from fesgen.modeling.declarations import Expr
from fesgen.modeling.node import Node, parameters_of

Part = TypeVar("Part", bound=Node)


class Values(Protocol):
    def __getitem__(self, key: str) -> Any: ...


@runtime_checkable
class DesignValues(Values, Protocol):
    """The numbers that a controller's table is designed from."""

    def believed_motion(self) -> Any:
        """The MotionModel of the rested rider whom the controller believes in."""

    def believed_forces(self) -> np.ndarray:
        """Round the turn, each channel's forward force on its pedal at full drive, and then its outward force."""

    def believed_legs_inertia(self) -> float:
        """About the crank axle, as a mean over the turn."""


class Settings(Values, Protocol):
    """A ride's keys, as a model sees them while it is built.

    `ride[key]` is a symbol for a number, which stays a run-time value, and the value itself for a choice.
    """

    @property
    def numbers(self) -> Values:
        """The ride's own numbers, for decisions about structure."""

    def derived(self, name: str, count: int, compute: Callable[[DesignValues], Sequence[float]]) -> list[Expr]:
        """Run-time values that Python computes from the ride's numbers before each run."""

    def table(self, compute: Callable[[DesignValues], Any]) -> None:
        """How Python fills the controller's PeriodicTable before each run."""

    def law(self) -> Any:
        """The user's own feedback law, from the file that `controller.kind` names."""


def section(ride: Values, prefix: str, *names: str) -> dict[str, Any]:
    return {name: ride[f"{prefix}.{name}"] for name in names}


def from_keys(kind: type[Part], ride: Values, prefix: str, **given: Any) -> Part:
    """Build a component or block of the class `kind`, with its parameters taken from the ride.

    Each parameter comes from the key of the same name in the table `prefix`, unless it is given as a keyword.
    """
    return kind(**section(ride, prefix, *(name for name in parameters_of(kind) if name not in given)), **given)


def written(ride: Settings, table: str, names: Iterable[str]) -> dict[str, Expr]:
    """Those of the table's keys that are set."""
    return section(ride, table, *(name for name in names if ride.numbers[f"{table}.{name}"] is not None))


def fastest_target(ride: Values) -> Any:
    return reduce(np.maximum, (rpm for _, rpm in ride["target.changes"]), ride["target.cadence_rpm"])


def has_freewheel(ride: Values) -> bool:
    return ride["cycle.freewheel"] or ride["road.enabled"]


def sides(ride: Values) -> tuple[str, ...]:
    return SIDES[: ride["rider.legs"]]


def channels(ride: Values) -> list[str]:
    """The names of the ride's channels that have electrodes: the right leg's first, and then the left's."""
    return [name for name in CHANNELS if name in ride["rider.channels"] and side_of(name) in sides(ride)]


def knows_current(ride: Values, owner: str, channel: str) -> bool:
    """Whether a channel's fixed current, and the one at which the rider's or the controller's widths hold, are set."""
    numbers = getattr(ride, "numbers", ride)
    return all(
        numbers[key] is not None
        for key in (f"{owner}.{channel}.reference_current_ma", f"stimulation.{channel}.current_ma")
    )
