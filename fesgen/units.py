"""Multiply by these to get SI; divide to get the unit back."""

import math

DEG = math.pi / 180
RPM = math.pi / 30
TURN = 2 * math.pi
