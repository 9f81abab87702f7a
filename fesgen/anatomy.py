"""The names of sides, muscle groups and muscles, and which joints each muscle turns."""

from typing import NamedTuple

SIDES = ("right", "left")
# In the order in which their pedal forces follow each other round the compass.
GROUPS = ("gluteals", "hamstrings", "gastrocnemius", "quadriceps")
CHANNELS = tuple(f"{side}_{group}" for side in SIDES for group in GROUPS)


class Muscle(NamedTuple):
    symbol: str  # in Kawai et al.
    group: str | None  # None: too deep for surface electrodes
    hip: int  # +1 flexes, -1 extends
    knee: int  # +1 extends, -1 flexes


MUSCLES = {
    "gluteus": Muscle("e1", "gluteals", -1, 0),
    "iliopsoas": Muscle("f1", None, 1, 0),
    "vasti": Muscle("e2", "quadriceps", 0, 1),
    "rectus_femoris": Muscle("fe3", "quadriceps", 1, 1),
    "biceps_femoris_short": Muscle("f2", "hamstrings", 0, -1),
    "hamstrings_long": Muscle("ef3", "hamstrings", -1, -1),
    "gastrocnemius": Muscle("f4", "gastrocnemius", 0, -1),
}


def side_of(channel: str) -> str:
    return channel.partition("_")[0]


def group_of(channel: str) -> str:
    return channel.partition("_")[2]


def muscles_of(group: str) -> list[str]:
    return [name for name, muscle in MUSCLES.items() if muscle.group == group]


def for_all_channels(key: str) -> str:
    """The ride key that sets this one for every channel; the key itself if it names no channel."""
    return ".".join(part for part in key.split(".") if part not in CHANNELS)
