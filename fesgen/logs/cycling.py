"""The roles of the columns in a log of a cycle."""

from dataclasses import replace

from fesgen.anatomy import CHANNELS, group_of, side_of
from fesgen.errors import FesgenError, did_you_mean
from fesgen.logs.header import ANGLES, Column, Header, Role, Vocabulary
from fesgen.logs.names import QUANTITIES, QUATERNION, Muscles, unit_named


class CyclingRoles(Vocabulary):
    def role_of(self, option: str) -> Role:
        if (channel := option.removesuffix("_current")) in CHANNELS:
            return Muscles(side_of(channel), group_of(channel), "pulse_width" if channel == option else "current")
        if option not in QUANTITIES:
            raise FesgenError(
                f"--column: there is no role {option!r}.{did_you_mean(option, [*QUANTITIES, *CHANNELS])} "
                f"The roles are {', '.join(QUANTITIES)}, a channel's name for its own pulse width, and "
                "CHANNEL_current for its own current."
            )
        return option

    def is_log(self, columns: list[Column]) -> bool:
        roles = {column.role for column in columns}
        return not roles.isdisjoint(ANGLES) or roles >= set(QUATERNION)

    def settled(self, header: Header) -> list[Column]:
        if not self.is_log(header.columns):
            remedy = 'Name it with --column "crank_angle=HEADER [deg]" or --column encoder_count=HEADER.'
            raise header.lacks("the crank angle", remedy)
        asked = [role for role in ANGLES if self.wishes.get(role, "none").lower() != "none"]
        if len(asked) > 1:
            raise FesgenError("--column names both crank_angle and encoder_count. Give one of them.")
        columns = [column for column in header.columns if column.role not in ANGLES or column.role in (asked or ANGLES)]
        if any(column.role in ANGLES for column in columns):
            columns = [column for column in columns if column.role not in QUATERNION]
        return [_by_unit(column) for column in columns]


def _by_unit(column: Column) -> Column:
    """`Angle (counts)` is a count, and `Encoder (deg)` an angle."""
    unit = unit_named(column.given_unit or "".join(column.units[:1]))
    if column.role in ANGLES and unit:
        return replace(column, role="encoder_count" if unit == "counts" else "crank_angle")
    return column
