"""The classes among which a ride's key chooses, and the one table that finds them."""

import re
import sys
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any, ClassVar, Literal, Self

from fesgen.errors import ModelError, RideError, did_you_mean
from fesgen.library.key import Key, for_every_channel
from fesgen.library.settings import Values
from fesgen.model_files import exported, load_model
from fesgen.modeling.node import parameters_of

USER_PARAMETERS = "parameters."  # begins the keys of a user's own files

# Whether a rule is broken, perhaps for each of a sweep's riders, and the message for one who breaks it.
Finding = tuple[Any, str | Callable[[], str]]

# By the key that chooses, and then by its value.
VARIANTS: dict[str, dict[str, Any]] = {}


class Variant:
    """One of the classes among which a ride's key chooses. Each `Parameter` that it declares is a key of the ride.

    The key's value is the `choice` of a class in the library, or the path of a user's file.
    """

    chosen_by: ClassVar[str]  # the key
    in_a_users_file: ClassVar[str]  # the name that the class has there
    choice: ClassVar[str] = ""
    key_table: ClassVar[str] = ""  # of the parameters that this very class declares
    key_names: ClassVar[dict[str, str]]  # by parameter; an inherited one keeps the key that it has in its base
    uses: ClassVar[tuple[str, ...]] = ()  # further keys, as patterns, that act with it and not with every other choice

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        own_table = USER_PARAMETERS + cls.file_name() if cls.is_users() else ""
        if "choice" in vars(cls) and not cls.is_users():
            VARIANTS.setdefault(cls.chosen_by, {})[cls.choice] = cls
            own_table = f"{cls.chosen_by.partition('.')[0]}.{cls.choice}"
        if own_table and "key_table" not in vars(cls):
            cls.key_table = own_table + ".{channel}" * ("{channel}" in cls.chosen_by)
        owners = {name: next(base for base in cls.__mro__ if name in vars(base)) for name in parameters_of(cls)}
        tables = {name: getattr(owner, "key_table", cls.key_table) for name, owner in owners.items()}
        cls.key_names = {name: f"{table}.{name}" for name, table in tables.items() if table}

    @classmethod
    def is_users(cls) -> bool:
        return not cls.__module__.startswith("fesgen.")

    @classmethod
    def file_name(cls) -> str:
        """Without its suffix, and fit to be a name in a key and in C."""
        path = getattr(sys.modules.get(cls.__module__), "__file__", None) or cls.__name__
        return re.sub(r"[^A-Za-z0-9_]|^(?=\d)", "_", Path(path).stem)

    @classmethod
    def choices(cls) -> dict[str, type[Self]]:
        return VARIANTS.get(cls.chosen_by, {})

    @classmethod
    def choosing_key(cls, default: str, doc: str, **options: Any) -> Key:
        return Key(cls.chosen_by, default, "", doc, type=Literal[tuple(cls.choices())], or_file=True, **options)

    @classmethod
    def chosen(cls, ride: Values, channel: str = "") -> type[Self]:
        return cls.named(ride[cls.chosen_by.format(channel=channel)])

    @classmethod
    def named(cls, choice: str) -> type[Self]:
        if choice in cls.choices():
            return cls.choices()[choice]
        if not choice.endswith(".py"):
            hint = did_you_mean(choice, cls.choices())
            raise RideError(f"{cls.chosen_by} has no choice {choice!r:.80}.{hint} Give the path of a .py file.")
        found = exported(load_model(choice), cls.in_a_users_file)
        if not issubclass(found, cls):
            raise ModelError(f"{cls.in_a_users_file} in {choice} must be a subclass of fesgen.library.{cls.__name__}.")
        return found

    @classmethod
    def ride_keys(cls) -> Iterator[Key]:
        for name, key_name in cls.key_names.items():
            yield from for_every_channel(Key.of(key_name, getattr(cls, name)))

    @classmethod
    def acting_keys(cls) -> list[str]:
        """As patterns. Those of the other choices have no effect beside this one."""
        return [*(key.name for key in cls.ride_keys()), *cls.uses]

    @classmethod
    def parameters_in(cls, ride: Values, channel: str = "") -> dict[str, Any]:
        """Its parameters' values in that ride."""
        return {name: ride[key.format(channel=channel)] for name, key in cls.key_names.items()}

    @classmethod
    def ride_needs(cls, ride: Values) -> Iterable[Finding]:
        """Pairs of a condition under which the ride is refused, and the message. In a sweep, numbers are arrays."""
        return ()

    @classmethod
    def ride_notes(cls, ride: Values) -> Iterable[str]:
        """Sentences on what is doubtful in the ride's keys."""
        return ()


def keys_of_choices(*bases: type[Variant]) -> Iterator[Key]:
    return (key for base in bases for kind in base.choices().values() for key in kind.ride_keys())
