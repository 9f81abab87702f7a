"""Causal, sampled blocks: what controllers are written in."""

from dataclasses import dataclass

import casadi as ca

from fesgen.errors import ModelError
from fesgen.modeling.declarations import Declaration, Expr
from fesgen.modeling.node import Node


@dataclass(eq=False, kw_only=True)
class Memory(Declaration):
    """State of a block. Whatever it holds when `step` returns is what the next step finds."""

    start: float = 0.0


class Block(Node):
    """Straight-line code on CasADi scalars, traced once. Branch with `casadi.if_else`, never with `if`."""

    def step(self) -> None:
        """Of the top block only: read the inputs, assign the outputs and the memories."""
        raise ModelError(f"{type(self).__name__} has no step(). A controller must define one.")

    def requirements(self) -> list[tuple[Expr, str]]:
        """Conditions between parameters that bounds cannot express, each with its wording."""
        return []


class PeriodicTable(Node):
    """Run-time values at evenly spaced points of one turn, interpolated linearly. Read it once per step."""

    def __init__(self, rows: int, columns: tuple[str, ...], *, doc: str) -> None:
        self.rows, self.columns, self.doc = rows, columns, doc
        self.position: Expr = None
        # The generated glue fetches these: an expression graph cannot index an array.
        self.row = ca.SX.sym("row")
        self.below = ca.SX.sym("below", len(columns))
        self.above = ca.SX.sym("above", len(columns))

    def at(self, turns: Expr) -> dict[str, Expr]:
        if self.position is not None:
            raise ModelError("A PeriodicTable was read twice in one step. Read it once and keep the values.")
        self.position = (turns - ca.floor(turns)) * self.rows
        weight = self.position - self.row
        return {
            name: self.below[index] + weight * (self.above[index] - self.below[index])
            for index, name in enumerate(self.columns)
        }
