"""Hands a ride to a model's wiring as symbols, and later gives those symbols their numbers."""

from collections.abc import Callable, Sequence
from typing import Any

import casadi as ca

from fesgen.library import Law
from fesgen.modeling.declarations import Expr, Parameter
from fesgen.ride.ride import Ride, lookup_of
from fesgen.ride.schema import find_key

Compute = Callable[[Any], Any]


class RideSettings:
    """Implements `fesgen.library.settings.Settings`."""

    def __init__(self, ride: Ride) -> None:
        self._ride = ride
        self.numbers = lookup_of(ride)
        self.symbols: dict[str, tuple[Expr, Parameter]] = {}
        self.computed: list[tuple[list[str], Compute]] = []
        self.fill_table: Compute | None = None
        self._choices = lookup_of(ride)

    @property
    def keys_asked(self) -> set[str]:
        return self._choices.asked | self.numbers.asked

    def repeated_for(self, ride: Ride) -> "RideSettings | None":
        """These settings as the other ride would have got them, if it gives the same answer to every question."""
        other = RideSettings(ride)
        for own, others in ((self._choices, other._choices), (self.numbers, other.numbers)):
            if any(others[key] != own[key] for key in tuple(own.asked)):
                return None
        other.symbols, other.computed, other.fill_table = self.symbols, self.computed, self.fill_table
        return other

    def __getitem__(self, name: str) -> Any:
        key = find_key(name, self._ride)
        return self._symbol(name, key.parameter()) if key.is_number else self._choices[name]

    def derived(self, name: str, count: int, compute: Callable[[Any], Sequence[float]]) -> list[Expr]:
        names = [f"derived.{name}_{index}" for index in range(count)]
        self.computed.append((names, compute))
        return [self._symbol(item, Parameter(unit="any", doc="computed from the ride")) for item in names]

    def table(self, compute: Compute) -> None:
        self.fill_table = compute

    def law(self) -> Any:
        return Law.chosen(self).from_ride(self)

    def _symbol(self, name: str, declaration: Parameter) -> Expr:
        if name not in self.symbols:
            self.symbols[name] = (ca.SX.sym(name), declaration)
        return self.symbols[name][0]
