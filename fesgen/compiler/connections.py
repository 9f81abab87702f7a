"""Turning `connect` statements into equations."""

from collections.abc import Iterator
from typing import Any

from fesgen.compiler.flat import Equation
from fesgen.compiler.unit_check import check_connection
from fesgen.errors import ModelError
from fesgen.modeling.node import declarations
from fesgen.modeling.ports import Flow, Port

# A port has two sides: True is the side that faces into its own component.
Side = tuple[str, bool]


class Connections:
    def __init__(self, ports: dict[str, Port]) -> None:
        self._ports = ports
        self._paths = {id(port): path for path, port in ports.items()}
        self._sets: dict[Side, list[Side]] = {(path, False): [(path, False)] for path in ports}

    def join(self, ports: tuple[Any, ...], owner: str, origin: str) -> None:
        kinds = [type(port).__name__ if isinstance(port, Port) else "signal" for port in ports]
        if len(set(kinds)) > 1:
            raise ModelError(f"{origin} connects a {' to a '.join(dict.fromkeys(kinds))}. Join ports of one kind.")
        if len({frozenset(declarations(port)) for port in ports}) > 1:
            raise ModelError(f"{origin} connects two kinds of port that are both named {kinds[0]}. Use one class.")
        if any(id(port) not in self._paths for port in ports):
            raise ModelError(f"{origin} connects a part that is not in the model. Keep each part as an attribute.")
        paths = [self._paths[id(port)] for port in ports]
        if len({type(port) for port in ports}) > 1:
            for name in declarations(ports[0]):
                check_connection(
                    [(f"{path}.{name}", declarations(self._ports[path])[name][0]) for path in paths], origin
                )
        sides = [(path, path.rpartition(".")[0] == owner) for path in paths]
        merged = list(dict.fromkeys(member for side in sides for member in self._sets.get(side, [side])))
        self._sets.update(dict.fromkeys(merged, merged))

    def equations(self) -> Iterator[Equation]:
        for members in {id(members): members for members in self._sets.values()}.values():
            paths = [path for path, _ in members]
            origin = f"the open port {paths[0]}" if len(paths) == 1 else f"the connection of {', '.join(paths)}"
            first = self._ports[paths[0]]
            for name, (declaration, symbol) in declarations(first).items():
                symbols = [getattr(self._ports[path], name) for path in paths]
                if isinstance(declaration, Flow):
                    signed = [-flow if inward else flow for flow, (_, inward) in zip(symbols, members, strict=True)]
                    yield Equation(sum(signed[1:], signed[0]), origin)
                else:
                    yield from (Equation(symbol - other, origin, sides=(symbol, other)) for other in symbols[1:])
