"""The commands. Each is a function in a module of its own that returns a `Report`."""

from collections.abc import Callable
from importlib import import_module

from fesgen.cli.report import Report

NAMES = "init inspect build simulate plot stability compare sweep tune identify replay calibrate ride"
COMMANDS: list[Callable[..., Report]] = [getattr(import_module(f"fesgen.cli.{name}"), name) for name in NAMES.split()]
