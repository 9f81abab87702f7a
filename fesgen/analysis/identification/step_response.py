"""How the compiled muscle's activation rises after a step, with the slopes that a fit needs."""

from functools import cache

import casadi as ca
import numpy as np

from fesgen.compiler.graph import column
from fesgen.errors import ModelError
from fesgen.library import FirstOrderMuscle
from fesgen.runtime.system import compile_model


@cache
def _function() -> ca.Function:
    """(elapsed, lag, droop) -> the rise, and its slopes by the three. The droop stands for tiring within the step."""
    model = compile_model(FirstOrderMuscle())
    activation, (elapsed, lag, droop) = ca.SX.sym("activation"), (ca.SX.sym(name) for name in ("t", "lag", "droop"))
    x = column(activation if name == "activation" else 0 for name in model.states)
    d = column(name == "recruited" for name in model.discretes)
    p = column(lag if name == "activation_time" else item.default for name, item in model.parameters.items())
    rate = model.rhs(0, x, d, 0, p)[model.states.index("activation")]
    pole = ca.gradient(rate, activation)
    if ca.depends_on(pole, activation):
        raise ModelError("The onsets are fitted with the exact answer of a linear activation, and this one is not.")
    rise = ca.substitute(rate, activation, ca.SX(0)) * ca.expm1(pole * elapsed) / pole * (1 - droop * elapsed)
    slopes = ca.gradient(rise, column([elapsed, lag, droop]))
    return ca.Function("rise", [elapsed, column([lag, droop])], ca.cse([rise, slopes]))


class StepResponse:
    """For arrays of one shape. They are handed to CasADi in place, since copying would take longer than the work."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self._elapsed, self._shared = np.zeros(shape), np.zeros(2)
        self._rise, self._slopes = np.zeros(shape), np.zeros((*shape, 3))
        self._mapped = _function().map(self._elapsed.size, [False, True], [False, False])
        self._buffer, self._evaluate = self._mapped.buffer()
        for index, array in enumerate((self._elapsed, self._shared)):
            self._buffer.set_arg(index, array.data)
        for index, array in enumerate((self._rise, self._slopes)):
            self._buffer.set_res(index, array.data)

    def __call__(self, elapsed: np.ndarray, lag: float, droop: float) -> tuple[np.ndarray, np.ndarray]:
        """The rise, and along a further axis its slopes by the elapsed time, the lag and the droop."""
        if not (np.array_equal(elapsed, self._elapsed) and self._shared.tolist() == [lag, droop]):
            self._elapsed[:], self._shared[:] = elapsed, (lag, droop)
            self._evaluate()
        return self._rise.copy(), self._slopes.copy()
