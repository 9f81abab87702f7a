"""What `Component.equations` may yield, and the operators `der`, `delay` and `sample`."""

from collections.abc import Iterator
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any, Protocol, TypeAlias

import casadi as ca

from fesgen.errors import ModelError
from fesgen.modeling.declarations import Expr
from fesgen.modeling.unyielded import Place

time: Expr = ca.SX.sym("time")
step_size: Expr = ca.SX.sym("step_size")
ONLY_ONCE = 1e30  # s


class Statement:
    """It acts only if `equations` yields it."""

    def __post_init__(self) -> None:
        self.place = Place.here()
        if reader := active_operators.get(None):
            reader.made(self)
        elif self.place.is_discarded and self.place.code.co_name == "__init__":
            raise ModelError(f"The statement at {self.place} has no effect in __init__. Yield it from equations().")


@dataclass(eq=False)
class Eq(Statement):
    """An equation: `left` equals `right` at all times.

    Neither side is assigned; the compiler decides which variable the equation determines.
    """

    left: Expr
    right: Expr


@dataclass(eq=False)
class Initial(Statement):
    """An initial condition: `variable` has `value` at time 0.

    The variable need not be a state, and may be a derivative, `der(x)`.
    """

    variable: Expr
    value: Expr


@dataclass(eq=False)
class Guess(Statement):
    """A statement that chooses among several solutions at time 0: the one with `variable` nearest to `value`.

    The variable may be any that is in a nonlinear loop or follows from one. It constrains nothing.
    """

    variable: Expr
    value: Expr


class PreferStates(Statement):
    """A statement that keeps the given variables, or derivatives, as states if index reduction has a choice."""

    def __init__(self, *variables: Expr) -> None:
        self.variables = variables
        self.__post_init__()


@dataclass(eq=False)
class Update(Statement):
    """A statement that sets a state or a `Discrete` to `value`: at the start of every step, or in a `When`.

    All updates read the values from before any of them.
    """

    variable: Expr
    value: Expr


class When(Statement):
    """A statement that makes its updates at each instant at which `condition` becomes true.

    One that is true from the start has not become so. An update of a state is Modelica's `reinit`.
    """

    def __init__(self, condition: Expr, *updates: Update) -> None:
        self.condition, self.updates = condition, updates
        self.__post_init__()


@dataclass(eq=False)
class Assert(Statement):
    """A statement that stops the run with `message` when `condition` is false.

    `code` is a word by which programs can tell the causes apart.
    """

    condition: Expr
    message: str
    code: str = "assertion"


@dataclass(eq=False, kw_only=True)
class Angle:
    """An angle in (-pi, pi] given by its cosine and sine, which then need never be computed again."""

    cos: Expr
    sin: Expr


class ClosedForm(Statement):
    """A statement that offers the compiler an explicit solution of a nonlinear loop.

    Each argument is a pair of a variable and its value. It adds no equation, so the loop's own are still needed.
    """

    def __init__(self, *solutions: tuple[Expr, Expr]) -> None:
        self.solutions = solutions
        self.__post_init__()


@dataclass(eq=False)
class Connection(Statement):
    ports: tuple[Any, ...]


Statements: TypeAlias = Iterator[Statement]


class Operators(Protocol):
    def made(self, statement: Statement) -> None: ...
    def der(self, expression: Expr) -> Expr: ...
    def delay(self, expression: Expr, duration: Expr, longest: Expr) -> Expr: ...
    def sample(self, start: Expr, interval: Expr) -> Expr: ...


active_operators: ContextVar[Operators] = ContextVar("active_operators")


def connect(first: Any, second: Any, *more: Any) -> Connection:
    """Join ports of one kind: flanges, frames, ports of your own, or signals."""
    return Connection((first, second, *more))


def der(expression: Expr) -> Expr:
    """The time derivative of any expression of variables."""
    return _operators("der").der(ca.SX(expression))


def delay(expression: Expr, duration: Expr, longest: Expr = None) -> Expr:
    """The value of `expression` as it was `duration` seconds ago, or 0 before the run began.

    The duration is at least one step. If only an `Update` reads the result, it is rounded to whole steps.

    A duration that changes during the run needs `longest`, at which it is capped.
    """
    if longest is None:
        return _operators("delay").delay(ca.SX(expression), ca.SX(duration), ca.SX(duration))
    return _operators("delay").delay(ca.SX(expression), ca.fmin(ca.SX(duration), longest), ca.SX(longest))


def sample(start: Expr, interval: Expr = ONLY_ONCE) -> Expr:
    """A condition for a `When`: true at the time `start`, and then every `interval` seconds if that is given."""
    return _operators("sample").sample(ca.SX(start), ca.SX(interval))


def _operators(name: str) -> Operators:
    try:
        return active_operators.get()
    except LookupError:
        raise ModelError(f"{name}() works only inside equations(), while a model is being compiled.") from None
