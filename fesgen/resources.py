"""Where the shipped models and templates are, in a checkout and in an installed wheel."""

from pathlib import Path
from typing import Literal

PACKAGE = Path(__file__).resolve().parent


def shipped(folder: Literal["models", "templates"]) -> Path:
    in_checkout = PACKAGE.parent / folder
    in_wheel = PACKAGE / "_data" / folder
    return in_wheel if in_wheel.is_dir() else in_checkout


def shipped_names(suffix: str) -> list[str]:
    """The names of the shipped models (".py") or rides (".toml")."""
    return sorted(path.stem for path in shipped("models").glob("*" + suffix))
