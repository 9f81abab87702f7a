"""`fesgen build`."""

from pathlib import Path
from typing import Annotated

import typer

import fesgen
from fesgen.cli.options import DEFAULT_RIDE, FolderOption, RideArgument, SetOption, load_ride, option
from fesgen.cli.report import Report, Table

TARGETS = "host, source (C only), cortex-m4f, cortex-m7, cortex-m0plus, fmu or modelica."


def build(
    ride: RideArgument = DEFAULT_RIDE,
    output: FolderOption = Path("generated"),
    name: Annotated[str, option("--name", "NAME", "The prefix of every C symbol.")] = "fes",
    target: Annotated[str, option("--target", "TARGET", TARGETS)] = "host",
    check: Annotated[
        bool, typer.Option("--check", help="Run the library on the emulated processor, and compare it with the host.")
    ] = False,
    settings: SetOption = None,
) -> Report:
    """Generate the ride's C, and compile it, or export its models."""
    built = fesgen.build(load_ride(ride, settings), output, name=name, target=target, check=check)
    figures = (built.sizes or {}) | (built.check or {})
    rows = [(key, value) for key, value in figures.items() if type(value) is int]
    body: list[str | Table] = [Table([target, ""], rows), ""] if rows else []
    if figures.get("passed"):
        body.append("The check passed.")
    failure = f"The check failed: {figures['problem']}." if figures.get("problem") else None
    return Report(vars(built), body, failure)
