"""Notes which block computes each value of a step, and what it calls it, so that the C can read like the model."""

import inspect
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import is_dataclass
from enum import IntEnum
from types import FrameType
from typing import Any, NamedTuple

import casadi as ca

from fesgen.compiler.graph import column
from fesgen.modeling.block import Block, required_by
from fesgen.modeling.declarations import Expr, Output, is_scalar
from fesgen.modeling.node import Node, declarations, join


class Role(IntEnum):
    """What a value was to a block. A value with several names takes the one whose role is first here."""

    VARIABLE = 0
    RESULT = 1  # or an entry of a tuple, dict or dataclass
    CONDITION = 2  # without which a fault is raised
    TRIGGER = 3  # with which one is
    ARGUMENT = 4


class Label(NamedTuple):
    section: str  # the path of a block, or of a part of the output stage
    name: str  # a dotted path, or for a condition or trigger its fault
    role: Role


class Outline(NamedTuple):
    """It orders and names the C, and has no say in what that computes."""

    titles: dict[str | None, str]  # of the sections
    labels: tuple[Label, ...]  # in the order in which the step came to them
    values: ca.Function  # from the step's arguments to the value of each label


class Observer:
    """CasADi's expressions know nothing of their origin, so this watches the blocks' methods as Python runs them."""

    def __init__(self) -> None:
        self.titles: dict[str | None, str] = {}
        self._paths: dict[int, str] = {}
        self._methods: set[int] = set()
        self._running: list[tuple[FrameType, Node]] = []
        self._noted: list[tuple[Label, Expr]] = []
        self._seen: dict[object, Any] = {}  # it keeps each value, so that no other gets its id

    def add(self, path: str, node: Node) -> None:
        kind = type(node)
        summary = inspect.cleandoc(kind.__doc__ or "").partition("\n\n")[0]
        self._paths[id(node)], self.titles[path] = path, f"{kind.__name__}. {summary}"
        members = (member for base in kind.__mro__ if base not in Block.__mro__ for member in vars(base).values())
        self._methods |= {id(member.__code__) for member in members if inspect.isfunction(member)}

    def note(self, section: str, name: str, value: Any, role: Role = Role.VARIABLE) -> None:
        # The latch tests a condition both ways, and CasADi then drops a double negation.
        if role == Role.CONDITION and ca.SX(value).is_op(ca.OP_NOT):
            role, value = Role.TRIGGER, value.dep(0)
        if is_scalar(value):
            self._noted.append((Label(section, name, role), value))

    def outline(self, arguments: list[Expr]) -> Outline:
        values = ca.Function("labels", arguments, [column(value for _, value in self._noted)], {"allow_free": True})
        return Outline(self.titles, tuple(label for label, _ in self._noted), values)

    @contextmanager
    def watching(self) -> Iterator[None]:
        profiler: Any = sys.getprofile()
        sys.setprofile(self._on_event)
        try:
            yield
        finally:
            sys.setprofile(profiler if callable(profiler) else None)
            if hasattr(profiler, "enable"):  # cProfile, which is no function
                profiler.enable()

    def _on_event(self, frame: FrameType, event: str, result: Any) -> None:
        if id(frame.f_code) not in self._methods:
            return
        if event == "call" and id(node := frame.f_locals.get("self")) in self._paths:
            caller = self._note_frame(*self._running[-1]) if self._running else self._paths[id(node)]
            self._note_all(caller, self._paths[id(node)], frame.f_locals, Role.ARGUMENT)
            self._running.append((frame, frame.f_locals["self"]))
        elif event == "return" and self._running and self._running[-1][0] is frame:
            path = self._note_frame(*self._running.pop())
            self._note_all(path, path, {frame.f_code.co_name: result}, Role.RESULT)

    def _note_frame(self, frame: FrameType, node: Node) -> str:
        path = self._paths[id(node)]
        outputs = {name: vars(node)[name] for name, (kind, _) in declarations(node).items() if isinstance(kind, Output)}
        for variables in (outputs, frame.f_locals, vars(node)):
            self._note_all(path, path, variables, Role.VARIABLE)
        for required in required_by(node) if isinstance(node, Block) else ():
            if id(required) not in self._seen:
                self._seen[id(required)] = required
                self.note(path, required.fault, required.condition, Role.CONDITION)
        return path

    def _note_all(self, section: str, owner: str, variables: Mapping[str, Any], role: Role) -> None:
        for name, value in variables.items():
            key = owner, name, id(value), type(value) in (dict, list) and len(value)
            if key not in self._seen:
                self._seen[key] = value
                if isinstance(value, ca.SX):
                    self.note(section, join(owner, name), value, role)
                for part, entry in _entries(value):
                    if isinstance(entry, ca.SX):
                        self.note(section, join(owner, f"{name}_{part}"), entry, max(role, Role.RESULT))


def _entries(value: Any) -> Any:
    if isinstance(value, list | tuple):
        return zip(getattr(value, "_fields", range(len(value))), value, strict=True)
    if is_dataclass(value):
        return getattr(value, "__dict__", {}).items()
    return value.items() if isinstance(value, dict) else ()
