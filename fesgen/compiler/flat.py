"""A model as one list of equations, with the user's names kept for error messages."""

from dataclasses import dataclass, field
from enum import IntEnum
from typing import NamedTuple, cast

import casadi as ca

from fesgen.errors import ModelError
from fesgen.modeling.declarations import Declaration, Discrete, Expr, Parameter
from fesgen.modeling.statements import Assert, ClosedForm, time

IS_ADAPTIVE = "is_adaptive"  # begins the names of hidden variables that an adaptive run reads as 1


class Preference(IntEnum):
    """A variable's priority in the choice of states. The highest is chosen first."""

    PORT = 0
    ORDINARY = 1
    INITIALISED = 2
    PREFERRED = 3


@dataclass(eq=False)
class Unknown:
    name: str
    declaration: Declaration
    chain: list[Expr]  # the variable, then its derivatives
    preference: Preference
    guess: Expr = None
    has_closed_form: bool = False
    preferred_orders: set[int] = field(default_factory=set)  # of its derivatives that should be states

    def derivative(self, order: int) -> Expr:
        while len(self.chain) <= order:
            self.chain.append(ca.SX.sym(self.label(len(self.chain))))
        return self.chain[order]

    def label(self, order: int) -> str:
        return "der(" * order + self.name + ")" * order


Slot = tuple[Unknown, int]  # a variable and the order of a derivative


@dataclass(eq=False)
class Equation:
    residual: Expr
    origin: str
    owner: str = ""
    sides: tuple[Expr, Expr] | None = None  # as they were written
    is_constraint: bool = False  # whether index reduction had to differentiate it


@dataclass(eq=False)
class Known:
    """A symbol that the equations do not solve for: a parameter, an input or a discrete variable."""

    symbol: Expr
    declaration: Declaration
    start: Expr = 0.0


class Delay(NamedTuple):
    source: Expr
    duration: Expr
    longest: Expr


class Sample(NamedTuple):
    start: Expr
    interval: Expr
    origin: str


class Event(NamedTuple):
    condition: Expr
    updates: dict[str, tuple[Expr, Expr]]
    origin: str


@dataclass(eq=False)
class Flat:
    unknowns: list[Unknown] = field(default_factory=list)
    equations: list[Equation] = field(default_factory=list)
    parameters: dict[str, Known] = field(default_factory=dict)
    inputs: dict[str, Known] = field(default_factory=dict)  # the top component's, then the delayed signals
    discretes: dict[str, Known] = field(default_factory=dict)
    delays: list[Delay] = field(default_factory=list)
    initials: dict[str, tuple[Expr, Expr]] = field(default_factory=dict)
    updates: dict[str, tuple[Expr, Expr]] = field(default_factory=dict)
    events: list[Event] = field(default_factory=list)
    samples: dict[str, Sample] = field(default_factory=dict)  # by the discrete variable that is 1 at its instants
    asserts: list[Assert] = field(default_factory=list)
    closed_forms: list[ClosedForm] = field(default_factory=list)
    recorded: list[str] = field(default_factory=list)
    differentiated: list[tuple[Expr, str]] = field(default_factory=list)  # each expression, and its origin
    # Per component: its class name, and how many more unknowns than equations it has.
    balances: dict[str, tuple[str, int]] = field(default_factory=dict)

    @property
    def declared_parameters(self) -> dict[str, Parameter]:
        return {name: cast(Parameter, known.declaration) for name, known in self.parameters.items()}

    def add_parameter(self, name: str, symbol: Expr, declaration: Parameter) -> None:
        self.parameters[name] = Known(symbol, declaration)

    def copy(self) -> "Flat":
        """One to which equations and statements can be added."""
        return Flat(**{name: part.copy() for name, part in vars(self).items()})

    def hidden(self, name: str, start: float = 0.0) -> Expr:
        """A new discrete variable of the compiler's own."""
        name = f"{name}_{len(self.discretes)}"
        self.discretes[name] = Known(ca.SX.sym(name), Discrete(unit="1", doc="kept by the compiler"), start)
        return self.discretes[name].symbol

    def remember(self, name: str, value: Expr) -> Expr:
        """The value at the start of the step before, and 0 at first."""
        symbol = self.hidden(name)
        self.updates[symbol.name()] = (symbol, ca.SX(value))
        return symbol

    def of_events(self) -> list[Expr]:
        """All that they read and write."""
        updates = [part for event in self.events for pair in event.updates.values() for part in pair]
        times = [part for item in self.samples.values() for part in (item.start, item.interval)]
        return [*(event.condition for event in self.events), *updates, *times]

    def flowing_delays(self) -> list[int]:
        """Those that are read between the starts of steps too."""
        readers = [*(equation.residual for equation in self.equations), *(item.source for item in self.delays)]
        read = ca.vertcat(ca.SX(0, 1), *readers, *self.of_events())
        delayed = list(self.inputs.values())[len(self.inputs) - len(self.delays) :]
        return [index for index, known in enumerate(delayed) if ca.depends_on(read, known.symbol)]


class Derivatives:
    """Finds the variable behind a symbol, and differentiates expressions in time."""

    def __init__(self, flat: Flat) -> None:
        self._flat = flat
        self.index: dict[int, tuple[Unknown, int]] = {
            symbol.element_hash(): (unknown, order)
            for unknown in flat.unknowns
            for order, symbol in enumerate(unknown.chain)
        }

    def of_variable(self, unknown: Unknown, order: int) -> Expr:
        symbol = unknown.derivative(order)
        self.index[symbol.element_hash()] = (unknown, order)
        return symbol

    def of(self, expression: Expr, origin: str) -> Expr:
        self._flat.differentiated.append((expression, origin))
        inputs = {known.symbol.element_hash(): name for name, known in self._flat.inputs.items()}
        symbols, rates = [], []
        for symbol in ca.symvar(expression):
            if found := self.index.get(symbol.element_hash()):
                symbols.append(symbol)
                rates.append(self.of_variable(found[0], found[1] + 1))
            elif ca.is_equal(symbol, time):
                symbols.append(symbol)
                rates.append(ca.SX(1))
            elif name := inputs.get(symbol.element_hash()):
                raise ModelError(
                    f"{origin} needs the derivative of the input {name}, which is not known. "
                    "Pass the input through a lag, or make its derivative the input."
                )
        if not symbols:
            return ca.SX(0)
        return ca.densify(ca.jtimes(expression, ca.vertcat(*symbols), ca.vertcat(*rates)))

    def incidence(self, expression: Expr) -> list[tuple[Unknown, int]]:
        found = (self.index.get(symbol.element_hash()) for symbol in ca.symvar(expression))
        return [pair for pair in found if pair]
