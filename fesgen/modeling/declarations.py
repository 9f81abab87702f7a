"""What a component declares. On an instance, each declaration reads as a CasADi scalar."""

import math
from dataclasses import KW_ONLY, dataclass, field
from numbers import Real
from typing import TYPE_CHECKING, Any, TypeAlias

import casadi as ca

from fesgen.errors import ModelError

# A CasADi scalar or a plain number. CasADi's own annotations are too loose to check against.
Expr: TypeAlias = Any


@dataclass(eq=False)
class Declaration:
    _: KW_ONLY
    unit: str
    doc: str
    min: float = -math.inf
    max: float = math.inf

    if TYPE_CHECKING:

        def __get__(self, instance: object, owner: type | None = None) -> Expr: ...
        def __set__(self, instance: object, value: Expr) -> None: ...

    @property
    def is_bounded(self) -> bool:
        return (self.min, self.max) != (-math.inf, math.inf)

    def admits(self, value: Any) -> Any:
        """Whether a number, or each number of an array, is finite and within the bounds."""
        return (value >= self.min) & (value <= self.max) & (abs(value) < math.inf)

    def checked(self, name: str, value: object) -> float:
        if not isinstance(value, Real):
            raise ModelError(f"{name} is {value!r}, which is no number. Set it to {self.range_text()}.")
        if not self.admits(value):
            raise ModelError(f"{name} is {float(value):g}. Set it to {self.range_text()}.")
        return float(value)

    def range_text(self) -> str:
        unit = "" if self.unit in ("1", "any") else f" {self.unit}"
        if self.max == math.inf:
            return "a finite number" if self.min == -math.inf else f"at least {self.min:g}{unit}"
        return f"at most {self.max:.8g}{unit}" if self.min == -math.inf else f"{self.min:g} to {self.max:.8g}{unit}"


@dataclass(eq=False)
class Parameter(Declaration):
    """A value that is constant during a run.

    Given a number, it stays a run-time value, which can change without compiling again. Given an expression, it follows
    that expression.
    """

    default: float | None = None
    source: str = field(default="", kw_only=True)  # of the default; without one it is an assumption


@dataclass(eq=False, kw_only=True)
class Variable(Declaration):
    """An unknown of the equations. `start` is its value at time 0; `guess` acts as a `Guess`.

    A state that is `slow` changes little in hundreds of steps, so an approximate run finds its rate once a step.
    """

    start: float | None = None
    guess: float | None = None
    slow: bool = False


@dataclass(eq=False, kw_only=True)
class Input(Variable):
    """A signal port that something outside determines. A plant's input with a `default` need not be fed."""

    default: float | None = None


@dataclass(eq=False, kw_only=True)
class Output(Variable):
    """A signal port that the component or block determines. Those of the top one are recorded.

    A controller's output is held within `min` and `max`, moves away from `safe` by no more than `rise_rate` a second,
    and is `safe` after a fault. With `safe=None` it only reports, and is passed on as it is.
    """

    safe: float | None = 0.0
    rise_rate: float = math.inf


@dataclass(eq=False, kw_only=True)
class Discrete(Declaration):
    """A variable that holds its value, and changes only through an `Update`."""

    start: float = 0.0


def constant(value: float) -> Expr:
    """Mark a number as part of a model's structure, so that the compiler may fold it away."""
    return ca.SX(value)


def is_scalar(value: object) -> bool:
    return isinstance(value, Real) or (isinstance(value, ca.SX | ca.DM) and value.numel() == 1)


def described(value: object) -> str:
    """What something is that should have been one number."""
    if isinstance(value, ca.SX | ca.DM):
        return f"a vector of {value.numel()}"
    return "nothing" if value is None else f"a {type(value).__name__}"


def scalar(value: Any, what: str) -> Expr:
    """As a dense CasADi scalar. Generated code has room for exactly one number in each place."""
    if not is_scalar(value):
        raise ModelError(f"{what} must be one number or expression, and is {described(value)}.")
    return ca.densify(ca.SX(float(value) if isinstance(value, Real) else value))
