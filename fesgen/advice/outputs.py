"""A user's model may lack any output. Advice that needs a missing one is left out."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any


class MissingOutputError(KeyError):
    pass


class Outputs(dict[str, Any]):
    """Samples, whose missing names can be told from any other KeyError."""

    def __missing__(self, name: str) -> Any:
        raise MissingOutputError(name)


def unless_missing(*advice: Iterator[str]) -> Iterator[str]:
    """Each generator's notes, up to the first for which an output is missing."""
    for notes in advice:
        with suppress(MissingOutputError):
            yield from notes
