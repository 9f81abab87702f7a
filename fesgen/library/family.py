"""The shipped cycling model that a ride's model is or extends. A plant names it in its `defaults`."""

from typing import NamedTuple


class Family(NamedTuple):
    has_cycle: bool = False
    has_pulses: bool = False  # muscles that answer pulses, a rig, and a controller that may drive a person
    is_ideal: bool = False  # commands that act at once, exact measurements, and the paper's defaults


FAMILIES = {"standard": Family(has_cycle=True, has_pulses=True), "paper": Family(has_cycle=True, is_ideal=True)}
WITHOUT_A_CYCLE = Family()
