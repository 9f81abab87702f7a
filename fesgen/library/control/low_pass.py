"""The one filter of the control blocks."""

from fesgen.modeling import Block, Expr, Memory


class LowPass(Block):
    """A first-order filter by the implicit Euler rule, which is stable for steps of any length.

    `time` is its time constant in s: a positive number, or an expression of the outer block's parameters. `value`
    starts at 0, and `slope` is its rate of change in the last step.
    """

    def __init__(self, time: Expr, *, unit: str, doc: str) -> None:
        super().__init__()
        self._time = time
        self.value = self.declare("value", Memory(unit=unit, doc=doc))

    def follow(self, signal: Expr, elapsed: Expr) -> Expr:
        self.slope = (signal - self.value) / (self._time + elapsed)
        self.value += self.slope * elapsed
        return self.value

    def follow_rate(self, change: Expr, elapsed: Expr) -> Expr:
        """Follow `change / elapsed`, even if no time has elapsed."""
        self.value += (change - self.value * elapsed) / (self._time + elapsed)
        return self.value
