"""`fesgen build`."""

from pathlib import Path
from typing import Annotated, Any

import typer

import fesgen
from fesgen.anatomy import for_all_channels
from fesgen.cli.options import DEFAULT_RIDE, FolderOption, RideArgument, SetOption, load_ride, option
from fesgen.cli.report import Report, Table
from fesgen.ride.schema import KEYS

TARGETS = (
    "host, source (C only), cortex-m4f, cortex-m7, cortex-m0plus, params (a participant's block), fmu or modelica."
)


def build(
    ride: RideArgument = DEFAULT_RIDE,
    output: FolderOption = Path("generated"),
    name: Annotated[str, option("--name", "NAME", "The prefix of every C symbol.")] = "fes",
    target: Annotated[str, option("--target", "TARGET", TARGETS)] = "host",
    check: Annotated[
        bool, typer.Option("--check", help="Run the library on the emulated processor, and compare it with the host.")
    ] = False,
    label: Annotated[
        str | None, option("--label", "CODE", "For params: a code for the participant, not a name.")
    ] = None,
    settings: SetOption = None,
) -> Report:
    """Generate the ride's C, and compile it, or export its models."""
    built = fesgen.build(load_ride(ride, settings), output, name=name, target=target, check=check, label=label)
    figures = (built.sizes or {}) | (built.check or {})
    rows = [(key, value) for key, value in figures.items() if type(value) is int]
    body: list[str | Table] = [_limits(built.limits), ""] if built.limits else []
    body += [Table([target, ""], rows), ""] if rows else []
    if figures.get("passed"):
        body.append("The check passed.")
    failure = f"The check failed: {figures['problem']}." if figures.get("problem") else None
    return Report(vars(built), body, failure)


def _limits(limits: dict[str, dict[str, Any]]) -> Table:
    """Channels that all agree share a row."""
    groups: dict[str, dict[str, dict[str, Any]]] = {}
    for key, limit in limits.items():
        groups.setdefault(for_all_channels(key), {})[key] = limit
    shown: dict[str, dict[str, Any]] = {}
    for shared, group in groups.items():
        first, *others = group.values()
        agree = shared in KEYS and others and all(other == first for other in others)
        shown |= {shared: first} if agree else group
    rows = [
        (key, item["value"], "" if item["unit"] == "1" else item["unit"], "only a default" * item["is_default"])
        for key, item in shown.items()
    ]
    return Table(["Limit", "value", "unit", ""], rows)
