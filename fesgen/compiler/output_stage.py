"""What follows a controller's own code: the latch of the first fault, and each output's limits and safe value.

It is written once, as expressions, so that the simulator, the firmware and a live ride all run the same.
"""

import math
from dataclasses import dataclass, field
from functools import reduce

import casadi as ca

from fesgen.compiler.outline import Observer, Role
from fesgen.compiler.sampled import ELAPSED, ENABLE
from fesgen.errors import ModelError
from fesgen.modeling.block import Envelope, Limits, Memory
from fesgen.modeling.declarations import Declaration, Expr
from fesgen.modeling.faults import GENERATORS_FAULTS, MOST_FAULTS, Required
from fesgen.modeling.node import given_to

PATH = "output_stage"
CHECKS, LATCH = f"{PATH}.checks", f"{PATH}.latch"  # sections of the C


@dataclass
class Acting:
    """An output that acts, with every limit that applies to it."""

    safe: float
    whole: bool = False
    lows: list[Expr] = field(default_factory=list)
    highs: list[Expr] = field(default_factory=list)
    rates: list[Expr] = field(default_factory=list)
    resolution: Expr = None
    envelopes: list[Envelope] = field(default_factory=list)

    def restrict(self, limits: Limits) -> None:
        for known, limit, none in (
            (self.lows, limits.min, -math.inf),
            (self.highs, limits.max, math.inf),
            (self.rates, limits.rise_rate, math.inf),
        ):
            if not any(ca.is_equal(ca.SX(limit), ca.SX(other)) for other in (none, *known)):
                known.append(ca.SX(limit))
        if limits.resolution is not None:
            self.resolution = ca.SX(limits.resolution)
        if limits.envelope and not any(_alike(limits.envelope, known) for known in self.envelopes):
            self.envelopes.append(limits.envelope)

    @property
    def has_limits(self) -> bool:
        return bool(self.lows or self.highs or self.rates)


def _alike(one: Envelope, other: Envelope) -> bool:
    own, others = given_to(one), given_to(other)
    if type(one) is not type(other) or own.keys() != others.keys():
        return False
    return all(ca.is_equal(ca.SX(own[name]), ca.SX(others[name])) for name in own)


@dataclass(eq=False)
class Kept:
    """A memory of the stage."""

    declaration: Memory
    symbol: Expr
    following: Expr = None


class OutputStage:
    def __init__(self, observer: Observer) -> None:
        self._observer = observer
        observer.titles[CHECKS] = "What fesgen requires of every controller."
        observer.titles[LATCH] = "The first fault is kept. Of several in one step, the lowest bit wins."
        self.memories: dict[str, Kept] = {}
        self._fault = self._keep("fault", "1", "the bit of the first fault")

    @property
    def latched(self) -> Expr:
        """The fault that an earlier step raised."""
        return self._fault.symbol

    def _keep(self, name: str, unit: str, doc: str, start: float = 0.0) -> Kept:
        kept = self.memories[f"{PATH}.{name}"] = Kept(Memory(unit=unit, doc=doc, start=start), ca.SX.sym(name))
        return kept

    def own_checks(
        self, inputs: dict[str, Expr], declared: dict[str, Declaration], wanted: list[Expr]
    ) -> list[Required]:
        """What the generator requires of any controller. A sum is finite only if all its terms are."""
        conditions = {}
        if ENABLE in inputs:
            conditions["disabled"] = inputs[ENABLE] > 0
        if measured := [symbol for name, symbol in inputs.items() if name not in (ELAPSED, ENABLE)]:
            conditions["bad_input"] = ca.fabs(sum(measured)) < math.inf
        if ELAPSED in inputs:
            has_stepped = self._keep("has_stepped", "1", "0 until the first step")
            has_stepped.following = 1
            conditions["clock"] = ca.logic_or(inputs[ELAPSED] > 0, ca.logic_not(has_stepped.symbol))
        conditions["computation"] = ca.fabs(sum(wanted)) < math.inf
        ranges = [
            ("bad_input", ca.logic_and(inputs[name] >= item.min, inputs[name] <= item.max))
            for name, item in declared.items()
            if item.is_bounded
        ]
        required = [Required(name, holds, GENERATORS_FAULTS[name]) for name, holds in (*conditions.items(), *ranges)]
        for item in required:
            self._observer.note(CHECKS, item.fault, item.condition, Role.CONDITION)
        if ELAPSED in inputs:
            self._observer.note(CHECKS, f"{PATH}.has_stepped", 1)
        return required

    def latch(self, meanings: dict[str, str], required: list[Required], assigned: Expr) -> Expr:
        """The fault after this step; of several, the lowest bit. `assigned` is what the block put in its `faults`."""
        bits = {name: 1 << index for index, name in enumerate(meanings)}
        fault: Expr = 0
        if not ca.is_equal(assigned, self.latched):
            is_bits = ca.logic_and(assigned >= 1, assigned < 2**MOST_FAULTS)
            fault = ca.if_else(assigned == 0, 0, ca.if_else(is_bits, ca.floor(assigned), bits["computation"]))
        for name in reversed(bits):
            if conditions := [item.condition for item in required if item.fault == name]:
                fault = ca.if_else(reduce(ca.logic_and, conditions), fault, bits[name])
                self._observer.note(LATCH, f"fault_from_{name}", fault)
        self._fault.following = ca.if_else(self.latched == 0, fault, self.latched)
        self._observer.note(LATCH, f"{PATH}.fault", self._fault.following)
        self._observer.note(LATCH, "has_no_fault", self._fault.following == 0)
        return self._fault.following

    def limited(self, name: str, unit: str, output: Acting, wanted: Expr, elapsed: Expr) -> Expr:
        """Only moving away from the safe value is slowed. The safe value comes last, so that nothing undoes it."""
        value, level, section = wanted, None, f"{PATH}.{name}"
        self._observer.titles[section] = "Its limits, and its safe value after a fault."
        if output.rates:
            level = self._keep(name, unit, f"the last value of {name}, before rounding", output.safe)
            rise = reduce(ca.fmin, output.rates) * elapsed
            never_below, never_above = (_has(limits, output.safe) for limits in (output.lows, output.highs))
            # The memory stands first: fmin and fmax then pass over it if it has been corrupted to NaN.
            if not never_above:
                value = ca.fmin((level.symbol if never_below else ca.fmax(level.symbol, output.safe)) + rise, value)
            if not never_below:
                value = ca.fmax((level.symbol if never_above else ca.fmin(level.symbol, output.safe)) - rise, value)
        for envelope in output.envelopes:
            lower, upper = (ca.if_else(share > 0, ca.fmin(share, 1), 0) for share in envelope.shares())
            value = ca.fmax(value, output.safe + lower * (reduce(ca.fmax, output.lows) - output.safe))
            value = ca.fmin(value, output.safe + upper * (reduce(ca.fmin, output.highs) - output.safe))
        value = reduce(ca.fmin, output.highs, reduce(ca.fmax, output.lows, value))
        self._observer.note(section, f"{name}_limited", value)
        value = ca.if_else(self._fault.following == 0, value, output.safe)
        for envelope in output.envelopes:
            envelope.note_sent(value)
        if level:
            level.following = value
            self._observer.note(section, f"{PATH}.{name}", value)
        if output.resolution is not None:  # the product may round up, and the quotient overflow
            value = ca.fmin(value, ca.floor(value / output.resolution) * output.resolution)
        value = ca.floor(value) if output.whole else value
        self._observer.note(section, f"{name}_sent", value)
        return value


def _has(limits: list[Expr], value: float) -> bool:
    return any(limit.is_constant() and float(limit) == value for limit in limits)


def fault_meanings(declared: dict[str, str], required: list[Required]) -> dict[str, str]:
    """The declared faults keep their bits, and the others follow in the order in which they were first required."""
    meanings = dict(declared)
    for item in required:
        meanings[item.fault] = meanings.get(item.fault) or item.meaning
    if len(meanings) > MOST_FAULTS:
        raise ModelError(f"The controller has {len(meanings)} faults, and the limit is {MOST_FAULTS}. Merge some.")
    return meanings
