"""The tree of named things that components, ports and blocks have in common."""

from collections.abc import Iterator
from numbers import Real
from typing import Any, Self

import casadi as ca

from fesgen.errors import ModelError, did_you_mean
from fesgen.modeling.declarations import Declaration, Expr, Parameter


class Node:
    """Gives each instance its own symbol for every declaration of its class."""

    _declared: dict[str, tuple[Declaration, Expr]]
    _given: dict[str, Expr]

    def __new__(cls, *args: Any, **kwargs: Any) -> Self:
        node = super().__new__(cls)
        node._declared, node._given = {}, {}
        members = {name: member for base in reversed(cls.__mro__) for name, member in vars(base).items()}
        for name, member in members.items():
            if isinstance(member, Declaration):
                node.declare(name, member)
            elif isinstance(member, Node):
                setattr(node, name, member._copy_for_instance(f"{cls.__name__}.{name}"))
        return node

    def __init__(self, **parameters: Expr) -> None:
        known = [name for name, (declaration, _) in self._declared.items() if isinstance(declaration, Parameter)]
        for name, value in parameters.items():
            if name not in known:
                raise ModelError(f"{type(self).__name__} has no parameter {name}.{did_you_mean(name, known)}")
            self._given[name] = value

    def declare(self, name: str, declaration: Declaration) -> Expr:
        """Add a declaration to this instance alone, and return its symbol."""
        symbol = ca.SX.sym(name)
        self._declared[name] = (declaration, symbol)
        setattr(self, name, symbol)
        return symbol

    def _copy_for_instance(self, where: str) -> "Node":
        raise ModelError(f"{where} would be shared by every instance. Create it in __init__ instead.")


def walk(node: Node, path: str = "", seen: set[int] | None = None) -> Iterator[tuple[str, Node]]:
    """Every node at or below `node` with its dotted path, parents first. Dicts and lists of nodes count."""
    seen = set() if seen is None else seen
    yield path, node
    children = []
    for name, member in vars(node).items():
        if name.startswith("_"):
            continue
        if isinstance(member, dict):
            named = [(str(key), child) for key, child in member.items()]
        elif isinstance(member, list | tuple):
            named = [(f"{name}_{index}", child) for index, child in enumerate(member)]
        else:
            named = [(name, member)]
        for child_name, child in named:
            if isinstance(child, Node) and id(child) not in seen:
                seen.add(id(child))
                children.append((join(path, child_name), child))
    for child_path, child in children:
        yield from walk(child, child_path, seen)


def declarations(node: Node) -> dict[str, tuple[Declaration, Expr]]:
    """Each name that the node declares, with its declaration and its symbol."""
    return node._declared


def given_to(node: Node) -> dict[str, Expr]:
    """The values that its parameters were given."""
    return node._given


def parameters_of(kind: type) -> dict[str, Parameter]:
    """Those that the class and its bases declare."""
    members = {name: member for base in reversed(kind.__mro__) for name, member in vars(base).items()}
    return {name: member for name, member in members.items() if isinstance(member, Parameter)}


def join(path: str, name: str) -> str:
    return f"{path}.{name}" if path else name


def parameter_value(node: Node, path: str, name: str) -> Expr:
    """The number or expression that a parameter was given, else its default."""
    declaration = node._declared[name][0]
    assert isinstance(declaration, Parameter)
    value = node._given.get(name, declaration.default)
    if value is None:
        raise ModelError(f"{join(path, name)} has no value. Pass {name}=... to {type(node).__name__}.")
    if not isinstance(value, ca.SX | Real):
        raise ModelError(f"{join(path, name)} was given {value!r}. Give it a number or an expression of parameters.")
    return value
