"""What a kind of test tells the estimator: what is measured, and what is free."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from fesgen.errors import FesgenError, did_you_mean
from fesgen.ride.ride import Ride
from fesgen.ride.schema import KEYS

ASSUMED = "assumed"  # in place of a form: never fitted, but its doubt is in the intervals

Numbers = Mapping[str, Any]  # by the ride's keys, and by the names of a log's own numbers, such as a sensor's offset


class Measurement:
    """Rows of a log with one kind of noise."""

    numbers: dict[str, float]  # all that the errors depend on, as the ride has them
    blocks: np.ndarray  # for each row; errors within a block may be correlated, and blocks are held out whole
    conditions: np.ndarray  # a column for each thing that a wrong model's errors would vary with
    least_noise = 1e-6
    sound_share = 0.9  # of the rows, whose errors show the noise
    form_must_gain = (0.03, 1.5)  # this share of the held-out mean square, and so many standard errors (assumptions)

    def errors(self, numbers: Numbers, moving: Sequence[str] = ()) -> np.ndarray:
        """A row for each: the measured less the modelled value, and then its slope by each moving number."""
        raise NotImplementedError

    def adapt(self, numbers: Numbers) -> None:
        """Reweigh or drop rows, now that the model is about right."""


class Move(NamedTuple):
    key: str
    usual: float
    spread: float  # a standard deviation before the fit; of the logarithm, for a factor
    low: float = -math.inf
    high: float = math.inf


def moves(ride: Ride, keys: Iterable[str], spread: float) -> tuple[Move, ...]:
    return tuple(Move(key, ride[key], spread, KEYS[key].min, KEYS[key].max) for key in keys)


class Quantity(NamedTuple):
    """Something to report."""

    name: str
    unit: str
    of: Callable[[Numbers], Any]
    low: float = 0
    high: float = math.inf
    least: float = 0  # half of an interval that no log of this kind can narrow
    is_factor: bool = False


@dataclass(frozen=True)
class Unknown:
    """It moves one or more numbers together, by so many of their spreads. At 0 they are the ride's."""

    name: str
    moves: tuple[Move, ...]
    _: KW_ONLY
    is_factor: bool = False
    form: str = ""  # it is fitted only if the held-out error favours this form
    start: float = 0
    reports: tuple[Quantity, ...] = ()  # with none, it is the log's own affair, and is not written to the ride
    useful: tuple[float, float] = (math.inf, 0)  # the widest half interval of the first report, and as a share of it
    remedy: str = ""  # the measurement that would settle it
    instead: tuple[Quantity, ...] = ()  # the combinations that a log gives where it does not give this
    blind_from: float = math.inf  # all greater values give the same log

    def at(self, value: float, move: Move | None = None) -> float:
        """Where its first move gives this value."""
        move = move or self.moves[0]
        if self.is_factor:
            return math.log(value / move.usual) / move.spread if value > 0 else -math.inf
        return (value - move.usual) / move.spread

    def bounds(self) -> tuple[float, float]:
        ends = np.sort([[self.at(move.low, move), self.at(move.high, move)] for move in self.moves])
        return ends[:, 0].max(), ends[:, 1].min()

    def reporting(self, unit: str, useful: tuple[float, float], remedy: str, least: float = 0) -> "Unknown":
        """The mean of its numbers, under its own name."""
        keys, first = [move.key for move in self.moves], self.moves[0]
        mean = Quantity(
            self.name, unit, lambda n: sum(n[key] for key in keys) / len(keys), first.low, first.high, least
        )
        return replace(
            self, reports=(mean._replace(is_factor=self.is_factor), *self.reports), useful=useful, remedy=remedy
        )


def nuisance(name: str, usual: float, spread: float, low: float = -math.inf, form: str = "") -> Unknown:
    return Unknown(name, (Move(name, usual, spread, low),), form=form)


def moved(unknowns: Sequence[Unknown], x: np.ndarray) -> dict[str, Any]:
    """The numbers at x, which has a row for each unknown."""
    numbers: dict[str, Any] = {}
    for unknown, amount in zip(unknowns, x, strict=True):
        for key, usual, spread, low, high in unknown.moves:
            before = numbers.get(key, usual)
            after = before * np.exp(spread * amount) if unknown.is_factor else before + spread * amount
            numbers[key] = np.minimum(np.maximum(after, low), high)
    return numbers


def in_time_order(count: int, blocks: int = 12) -> np.ndarray:
    return np.arange(count) * blocks // count


def named_unknown(key: str, numbers: Mapping[str, float], declared: Mapping[str, Any]) -> Unknown:
    """A key of which nothing is known but its value and its declaration. Time constants move by factors."""
    if key not in numbers:
        raise FesgenError(
            f"Cannot fit {key:.100}: the log does not depend on such a number.{did_you_mean(key, numbers)}"
        )
    usual, own = numbers[key], declared[key]
    is_factor = own.min > 0 and own.unit in ("s", "1")
    size = abs(usual) or min(own.max / 25, 10.0)
    spread = 3.0 if is_factor else size / 3 if own.unit == "us" else 5 * size
    unknown = Unknown(key, (Move(key, usual, spread, own.min, own.max),), is_factor=is_factor)
    return unknown.reporting(own.unit, (0 if is_factor else size / 2, 1), "a longer log, with more varied inputs")


def recruitment_starts(threshold: str, saturation: str, widths: np.ndarray) -> list[dict[str, float]]:
    """Spread over the log's pulse widths, since the recruitment's corners trap a local search."""
    low, high = widths.min(), widths.max()
    shares = ((0.1, 0.6), (0.2, 0.95), (0.4, 0.7), (0.5, 1.05))
    return [{threshold: low + a * (high - low), saturation: low + b * (high - low)} for a, b in shares]
