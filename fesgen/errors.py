"""The errors that fesgen raises on purpose. Each message names the cause and the remedy."""

from collections.abc import Iterable
from difflib import get_close_matches


class FesgenError(Exception):
    """Bad input or set-up. Its message names the cause and the remedy.

    The command line prints that message, and exits with 2.
    """


class ModelError(FesgenError):
    """A model whose equations cannot be compiled or initialised."""


class RideError(FesgenError):
    """A ride that cannot be read, or whose values are impossible."""


class UnknownKeyError(RideError, KeyError):
    """A ride is a mapping, so this is a KeyError too."""

    __str__ = Exception.__str__  # a KeyError's would put the message in quotes


class ToolchainError(FesgenError):
    """A C compiler or emulator that is missing or fails."""


def did_you_mean(word: str, known: Iterable[str]) -> str:
    """A sentence that suggests the nearest known name, or nothing if none is near."""
    names = list(known)
    first, last = word.partition(".")[0], word.rpartition(".")[2]
    same_ending = [name for name in names if name.endswith(f".{last}")]
    deeper = [name for name in same_ending if name.startswith(f"{first}.") and word.count(".") == 1]
    lacks_table = [name for name in same_ending if "." in word and name.endswith(f".{word}")]
    deeper = lacks_table if len(lacks_table) == 1 else deeper
    nearest = (deeper if len(deeper) == 1 else get_close_matches(word, names, n=1, cutoff=0.75)) or same_ending
    nearest = nearest or get_close_matches(word, names, n=1, cutoff=0.5)
    return f" Did you mean {nearest[0]}?" if nearest else ""
