"""Causal, sampled blocks: what controllers are written in."""

import math
from dataclasses import dataclass

from fesgen.errors import ModelError
from fesgen.modeling.declarations import Declaration, Expr, scalar
from fesgen.modeling.faults import Required
from fesgen.modeling.node import Node


@dataclass(eq=False, kw_only=True)
class Memory(Declaration):
    """State of a block. Whatever it holds when `step` returns is what the next step finds."""

    start: float = 0.0


@dataclass(frozen=True, kw_only=True, eq=False)
class Limits:
    """Limits of an output that follow from parameters, and so can change without a new build."""

    min: Expr = -math.inf
    max: Expr = math.inf
    rise_rate: Expr = math.inf
    resolution: Expr = None  # the output is rounded down to a multiple of this
    envelope: "Envelope | None" = None


class Block(Node):
    """The base class of controllers and their parts, which are causal and run once a sample.

    Declare inputs, outputs, parameters and memories on the class; the top block defines `step`. The code is traced once
    on CasADi scalars, so branch on a signal with `casadi.if_else`, never with `if`.
    """

    # In C, the outputs named CHANNEL_NAME share the array NAME, which has a place for each of these.
    output_channels: tuple[str, ...] = ()
    _required: tuple[Required, ...] = ()

    def step(self) -> None:
        """Of the top block only: read the inputs, assign the outputs and the memories."""
        raise ModelError(f"{type(self).__name__} has no step(). A controller must define one.")

    def after_limits(self) -> None:
        """Of the top block only: the outputs now hold what is really sent. Assign memories and reports alone."""

    def limits(self) -> dict[str, Limits]:
        """Of the top block only: by output, limits that apply beside those of its declaration."""
        return {}

    def requirements(self) -> list[tuple[Expr, str]]:
        """Conditions between parameters that bounds cannot express, each with its wording."""
        return []

    def require(self, fault: str, condition: Expr, meaning: str = "") -> None:
        """Raise the fault unless the condition holds. Say what is sound, since NaN fails every comparison."""
        if not isinstance(fault, str):
            raise ModelError("require() takes the fault's name, and then the condition: require('too_far', x < 1).")
        self._required = (*self._required, Required(fault, scalar(condition, f"The condition of {fault}"), meaning))


class Envelope(Block):
    """Narrows an output's limits by what it measures itself. The output stage runs it, so no controller can skip it.

    It declares its own inputs and memories, and its parameters are given as those of the controller.
    """

    def shares(self) -> tuple[Expr, Expr]:
        """How much of the way from the safe value to the lower limit, and to the upper, is open now: 0 to 1."""
        raise NotImplementedError

    def note_sent(self, value: Expr) -> None:
        """Told what leaves the output stage in this step."""


def required_by(block: Block) -> tuple[Required, ...]:
    return block._required
