"""One key of the ride file: its type, range, default and source."""

import math
import sys
from collections.abc import Callable, Iterator
from dataclasses import KW_ONLY, dataclass, replace
from functools import cache
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

import numpy as np

from fesgen.anatomy import CHANNELS
from fesgen.errors import RideError, did_you_mean
from fesgen.modeling.declarations import Parameter
from fesgen.modeling.node import Node, parameters_of

ASSUMPTION = "assumption"
TUNED = "assumption, tuned in simulation"


@dataclass(frozen=True)
class Derived:
    """A default that follows from other keys. `compute` must work on arrays too."""

    text: str
    compute: Callable[[Any], Any]
    makes_act: bool = True  # whether a key has an effect merely because this reads it


def same_as(name: str) -> Derived:
    return Derived(f"`{name}`", lambda values: values[name])


@dataclass(frozen=True)
class Key:
    name: str
    default: Any
    unit: str
    doc: str
    min: float = -math.inf
    max: float = math.inf
    _: KW_ONLY
    source: str = ASSUMPTION
    type: Any = float
    form: str = ""  # how to describe a type that is neither a number nor a choice
    paper: Any = None  # the default for the paper's model, where it differs
    or_file: bool = False  # the path of a .py file is a further choice

    @classmethod
    def of(cls, name: str, declared: Parameter, **changes: Any) -> "Key":
        """The key of a component's parameter, which gives the unit, the bounds, the description and the default."""
        source = declared.source or ASSUMPTION
        own = cls(name, declared.default, declared.unit, declared.doc, declared.min, declared.max, source=source)
        return replace(own, **changes)

    @property
    def is_number(self) -> bool:
        """Numbers are run-time values. Everything else shapes the model."""
        return self.type in (float, int)

    @property
    def choices(self) -> tuple[Any, ...]:
        return get_args(self.type) if get_origin(self.type) is Literal else ()

    def parameter(self) -> Parameter:
        return Parameter(unit=self.unit, doc=self.doc, min=self.min, max=self.max)

    def with_paths(self, value: Any, change: Callable[[str], str]) -> Any:
        """The value, with each path of a user's file in it changed."""
        if self.or_file and isinstance(value, tuple):
            return tuple(self.with_paths(item, change) for item in value)
        return change(value) if self.or_file and value.endswith(".py") else value

    def expected(self) -> str:
        if self.choices:
            return "one of " + ", ".join(map(repr, self.choices)) + (", or the path of a .py file" * self.or_file)
        if self.is_number:
            return "a whole number, " * (self.type is int) + self.parameter().range_text()
        return self.form or {bool: "true or false", str: "text in quotes"}[self.type]

    def check(self, value: Any) -> Any:
        """The value in its stored form: lists become tuples, so that rides can be hashed."""
        value = _plain(value)
        if self.or_file and "\0" in "".join(map(str, value if isinstance(value, tuple) else [value])):
            raise RideError(f"{self.name} is {value!r:.80}. It must be {self.expected()}.")
        if self.or_file and self.choices and isinstance(value, str) and value.endswith(".py"):
            return value
        if (self.type is int or value in self.choices) and isinstance(value, float) and value.is_integer():
            value = int(value)
        if self.is_number and isinstance(value, int) and abs(value) > sys.float_info.max:
            raise RideError(f"{self.name} is too large. It must be {self.expected()}.")
        is_plain = type(value) is self.type or any(type(value) is type(one) and value == one for one in self.choices)
        checked = value if is_plain else _validator(self.type)(value)
        if checked is None or (isinstance(value, bool) and self.type is not bool):
            raise RideError(f"{self.name} is {value!r:.80}. It must be {self.expected()}.{self._form_hint(value)}")
        if self.is_number and not self.parameter().admits(checked):
            raise RideError(f"{self.name} is {checked:.12g}. It must be {self.expected()}.{self._unit_hint(checked)}")
        return checked

    def _form_hint(self, value: Any) -> str:
        if isinstance(value, str) and self.is_number:
            return " Write the number with a decimal point, and with no quotes and no unit."
        if isinstance(value, str) and self.type is bool and value.lower() in ("true", "false"):
            return " Write it in lower case, and with no quotes."
        if isinstance(value, str) and value in map(str, self.choices):
            return " Write it with no quotes."
        if isinstance(value, tuple) and get_origin(self.type) is tuple:
            known = get_args(get_args(self.type)[0])
            wrong = [item for item in value if isinstance(item, str) and item not in known]
            return did_you_mean(wrong[0], map(str, known)) if wrong else ""
        return did_you_mean(value.lower(), map(str, self.choices)) if isinstance(value, str) else ""

    def _unit_hint(self, value: float) -> str:
        slips = {"m": (("centimetres", 100), ("millimetres", 1000)), "s": (("milliseconds", 1000),)}
        for name, factor in slips.get(self.unit, ()):
            if value and self.parameter().admits(value / factor):
                return f" If that is in {name}, write {value / factor:g}."
        return ""


def for_every_channel(key: Key) -> Iterator[Key]:
    """If its name holds {channel}: a key for all channels, and one for each that follows it."""
    if "{channel}" not in key.name:
        yield key
        return
    shared = key.name.replace("rider.{channel}", "rider.muscle").replace(".{channel}", "")
    yield replace(key, name=shared, doc=f"{key.doc}, for every channel")
    for channel in CHANNELS:
        yield replace(key, name=key.name.format(channel=channel), default=same_as(shared), source="")


def schedule_key(name: str, doc: str, entry: str) -> Key:
    return Key(name, (), "", doc, type=tuple[tuple[float, float], ...], form=f"a list of {entry}")


def keys_of(kind: type[Node], prefix: str, label: str = "") -> dict[str, Key]:
    """A key in that table for each parameter of the class, by the parameter's name. `label` begins each description."""
    declared = parameters_of(kind).items()
    return {name: Key.of(f"{prefix}.{name}", item, doc=label + item.doc) for name, item in declared}


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Path):
        return str(value)
    return tuple(map(_plain, value)) if isinstance(value, list | tuple) else value


@cache
def _validator(annotation: Any) -> Callable[[Any], Any]:
    """It gives None for a wrong value."""
    from pydantic import TypeAdapter, ValidationError  # slow to import, and most rides do without

    adapter: TypeAdapter = TypeAdapter(annotation)

    def validated(value: Any) -> Any:
        try:
            return adapter.validate_python(value, strict=True)
        except ValidationError:
            return None

    return validated
