"""The options of the commands that read a lab's log."""

from pathlib import Path
from typing import Annotated, Any

from fesgen.cli.options import option
from fesgen.errors import FesgenError

KINDS = "Text, xlsx, .mat, .sto, .mot, .npy, .npz, a ROS bag, or a folder of CSV files from rostopic."


Columns = Annotated[list[str] | None, option("--column", "ROLE=HEADER", "Name a column. Repeatable.")]
Matrix = Annotated[list[str] | None, option("--matrix", "NAME=A,B,…", "Name a matrix's columns. Repeatable.")]
Pulses = Annotated[Path | None, option("--pulses", "FILE", "No cycle: a file with the time of each pulse.")]
AngleZero = Annotated[float | None, option("--angle-zero-deg", "A", "Crank angle at a logged 0.")]
AngleDirection = Annotated[
    int | None, option("--angle-direction", "1|-1", "-1 if the logged angle falls when pedalling forward.")
]
Reverse = Annotated[list[str] | None, option("--reverse", "ROLE", "Reverse a force or torque. Repeatable.")]
Side = Annotated[str | None, option("--side", "right|left", "The side of channels that name none.")]
Sheet = Annotated[str | None, option("--sheet", "NAME", "The sheet or MATLAB variable to read.")]
Encoding = Annotated[str | None, option("--encoding", "NAME", "A text encoding, such as cp1252.")]
Decimal = Annotated[str | None, option("--decimal", "point|comma", "The log's decimal mark.")]


def named(columns: list[str] | None, matrices: list[str] | None) -> dict[str, Any]:
    """The arguments `columns` and `matrices`."""
    roles = {role.strip(): header for role, _, header in (text.partition("=") for text in columns or ())}
    if not all(roles.values()) or len(roles) < len(columns or ()):
        raise FesgenError("Write --column ROLE=HEADER, such as --column 'crank_angle=theta [deg]', once per role.")
    headers = {name.strip(): cells.split(",") for name, _, cells in (text.rpartition("=") for text in matrices or ())}
    if len(headers) < len(matrices or ()):
        raise FesgenError("Write --matrix NAME=A,B,C, such as --matrix data=time_s,angle_deg, once per matrix.")
    return {"columns": roles, "matrices": headers}
