"""Traces a block whose outputs are commanded from outside. Its limits and its output stage stay, and its step goes."""

import math
from dataclasses import replace
from functools import reduce

import casadi as ca

from fesgen.compiler.graph import column
from fesgen.compiler.outline import Observer
from fesgen.compiler.sampled import COMMANDED
from fesgen.compiler.tracing import Member, Traced, Tracer
from fesgen.modeling.block import Block, Memory
from fesgen.modeling.declarations import Expr
from fesgen.modeling.faults import FAULTS, Faults, Required


class Relay(Tracer):
    """Each output follows a memory of its own, which the caller writes."""

    def after_step(self, required: list[Required], is_guarded: bool) -> list[Required]:
        for member in self.memories.values():
            setattr(member.node, member.name, member.symbol)
        if is_guarded:
            self.outputs.setdefault(FAULTS, Member(Faults(), None, self.top, FAULTS))
        for name, output in self.outputs.items():
            command, holder = ca.SX.sym(name), Block()
            setattr(holder, name, command)
            memory = Memory(unit=output.declaration.unit, doc="as commanded")
            self.memories[COMMANDED + name] = Member(memory, command, holder, name)
            setattr(self.top, name, self._unrounded(name, command))
        return [item._replace(condition=ca.SX(1)) for item in required]  # so that the faults keep their bits

    def _unrounded(self, name: str, command: Expr) -> Expr:
        """The most that rounds to it, so that whatever has passed a rise limit once passes it again unchanged."""
        output = self.acting.get(name)
        if output is None or (output.resolution is None and not output.whole):
            return command
        unit = 1 if output.resolution is None else output.resolution
        return (ca.floor(command / unit + 1e-9) + 1 - 1e-6) * unit

    def traced(self, channels: tuple[str, ...]) -> Traced:
        traced = super().traced(channels)
        lows = column(reduce(ca.fmax, output.lows, ca.SX(-math.inf)) for output in self.acting.values())
        highs = column(reduce(ca.fmin, output.highs, ca.SX(math.inf)) for output in self.acting.values())
        ranges = ca.Function("ranges", [column(member.symbol for member in self.parameters.values())], [lows, highs])
        outline = Observer().outline([])  # the step's own may hold a call of Python, which cannot be cached
        return traced._replace(block=replace(traced.block, ranges=ranges, outline=outline))
