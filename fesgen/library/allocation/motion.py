"""A rider on a cycle as an optimal-control solver needs it: from stimulation to motion, with no pulses or events."""

from collections.abc import Callable
from dataclasses import dataclass, field

import casadi as ca
import numpy as np

from fesgen.errors import ModelError


@dataclass(frozen=True, eq=False)
class MotionModel:
    """A rider on a cycle as a differential equation from stimulation to motion, for your own solver.

    `rhs(x, u)` is the derivative of the states. It and `function` accept CasADi symbols.

    x begins with the crank angle in rad and the cadence in rad/s. u has each channel's command from 0 to 1, as it
    reaches the muscle, and then a forward torque on the crank in N m. A command must be sent `delays[channel]` earlier.
    """

    states: tuple[str, ...]
    inputs: tuple[str, ...]
    start: np.ndarray  # x at time 0
    delays: dict[str, float]  # s
    rhs: ca.Function
    _variables: Callable[..., ca.Function] = field(repr=False)

    def function(self, *names: str) -> ca.Function:
        """The plant's variables of these names, as one column, from (x, u)."""
        if not all(isinstance(name, str) for name in names):
            raise ModelError('Give each name as an argument of its own, as in function("cycle.cadence", "power_w").')
        return self._variables(*names)
