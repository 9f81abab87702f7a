"""The terms of the paper's stability analysis, differentiated out of the compiled model.

The angle is the crank angle, so that Omega_chi is positive. `x` is the plant's state. Its crank angle and cadence are
replaced by the target's less the errors z = (e1, e2, r), so only the target and the disturbance are read from it.
"""

from functools import cached_property

import casadi as ca
import numpy as np

from fesgen.compiler.graph import column, entries
from fesgen.compiler.model import internals
from fesgen.errors import RideError
from fesgen.modeling.declarations import Expr
from fesgen.ride.ride import Ride
from fesgen.runtime.system import RideSystem

_MOTION = ("crank_angle", "cadence", "target_angle", "target_cadence")


class HiddenDynamics(RideError):
    """The plant is not the one second-order equation that the theorem is about."""


class ErrorDynamics:
    """Of a ride on the paper's model, or on one that extends it. The functions take a column per sample."""

    def __init__(self, ride: Ride) -> None:
        self.system = system = RideSystem(ride)
        self.model, self._p = model, p = system.model, system.parameters
        self.start, self._d = model.initial(p)
        self._t, self._x = ca.SX.sym("t"), ca.SX.sym("x", len(model.states))
        self._z, self._alphas = ca.SX.sym("z", 3), ca.SX.sym("alphas", 2)
        if not set(_MOTION) <= model.variables.keys() or internals(model).delays:
            raise HiddenDynamics("its model has a delay, or is not built on the paper's")
        self._angle, self._cadence, *self._target = entries(self._variables(*_MOTION))
        states, motion = entries(self._x), [self._angle, self._cadence]
        self._crank = [index for own in motion for index, state in enumerate(states) if ca.is_equal(state, own)]
        self._commands = ca.SX.sym("u", len(model.inputs))
        self._slope = model.rhs(self._t, self._x, self._d, self._commands, p)
        others = [i for i in range(len(states)) if i not in self._crank]
        if len(self._crank) != 2 or ca.depends_on(self._slope[others, 0], column([*motion, self._commands])):
            raise HiddenDynamics("its model has states besides the crank's angle and cadence, such as a lag")
        self._exogenous = column(0 if i in self._crank else rate for i, rate in enumerate(entries(self._slope)))

    def _variables(self, *names: str) -> Expr:
        return self.model.function(*names)(self._t, self._x, self._d, np.zeros(len(self.model.inputs)), self._p)

    def _function(self, results: list[Expr], *further: Expr) -> ca.Function:
        return ca.Function("terms", [self._t, self._x, *further], [ca.cse(column(results))])

    @cached_property
    def _chi(self) -> dict[str, Expr]:
        """The controller's own commands, over its effort."""
        block = self.system.controller
        given = {"crank_angle": self._angle, "cadence": self._cadence, "target_angle": self._angle + 1}
        # A law that gives some effort other than 0, whatever the gains: RISE at its first step, with nu0 = 1.
        numbers = dict(zip(block.parameters, self.system.controller_parameters, strict=True)) | {"law.nu0": 1.0}
        inputs = column(given.get(name, 0) for name in block.inputs)
        memory, _, _, fetched = block.step.sx_in()
        stepped = block.step(ca.SX.zeros(memory.shape), inputs, column(numbers.values()), fetched)
        outputs = zip(block.outputs, entries(stepped[block.step.index_out("output")]), strict=True)
        return {name: share for name, share in outputs if name.endswith("_command")}

    @cached_property
    def _equation(self) -> tuple[Expr, Expr, Expr]:
        """M, Omega_chi and the acceleration without stimulation, at the state's own angle and cadence."""
        acceleration = self._slope[self._crank[1]]
        gains = dict(zip(self.model.inputs, entries(ca.gradient(acceleration, self._commands)), strict=True))
        if ca.depends_on(column(gains.values()), self._commands):
            raise HiddenDynamics("its muscles' torque is not proportional to the stimulation")
        mass = 1 / gains["external_torque"]
        omega = mass * sum(gains[name] * share for name, share in self._chi.items())
        return mass, omega, ca.substitute(acceleration, self._commands, ca.SX.zeros(self._commands.shape))

    def _rate(self, value: Expr) -> Expr:
        """The time derivative, along the target and along the definitions of e2 and r."""
        (e1, e2, r), (alpha1, alpha2) = entries(self._z), entries(self._alphas)
        rates = column([1, self._exogenous, e2 - alpha1 * e1, r - alpha2 * e2])
        return ca.jtimes(value, column([self._t, self._x, e1, e2]), rates)

    def _needed(self, z: Expr) -> tuple[Expr, Expr]:
        """M_Omega, and W_Omega + d_Omega: the input that would make r zero."""
        (e1, e2, _), (alpha1, alpha2) = entries(z), entries(self._alphas)
        e1_rate = e2 - alpha1 * e1
        actual = column([self._angle, self._cadence])
        from_errors = column([self._target[0] - e1, self._target[1] - e1_rate])
        mass, omega, coasting = entries(ca.substitute(column(self._equation), actual, from_errors))
        wanted = self._rate(self._target[1]) + alpha1 * e1_rate + alpha2 * e2
        return mass / omega, mass / omega * (wanted - coasting)

    @cached_property
    def target_rates(self) -> ca.Function:
        """(t, x) -> the derivative of the target's and the disturbance's states."""
        return self._function([self._exogenous])

    @cached_property
    def desired(self) -> ca.Function:
        """(t, x) -> S_d, N_d and the derivative of N_d."""
        s_d = self._needed(ca.SX.zeros(3))[1]
        n_d = self._rate(s_d)
        return self._function([s_d, n_d, self._rate(n_d)])

    @cached_property
    def n(self) -> ca.Function:
        """(t, x, z, alphas) -> N, which is N_d where z is 0."""
        inertia, needed = self._needed(self._z)
        value = self._rate(needed) + self._z[1] - self._rate(inertia) * self._z[2] / 2
        return self._function([value], self._z, self._alphas)

    @cached_property
    def n_gradient(self) -> ca.Function:
        """(t, x, alphas) -> the gradient of N in z, at z = 0."""
        gradient = ca.gradient(self.n(self._t, self._x, self._z, self._alphas), self._z)
        return self._function([ca.substitute(gradient, self._z, ca.SX.zeros(3))], self._alphas)

    @cached_property
    def errors(self) -> ca.Function:
        """(t, x, u, alphas) -> e1, e2, r and M_Omega, from the state's own angle and cadence."""
        effort, e1 = ca.SX.sym("effort"), self._target[0] - self._angle
        e2 = self._target[1] - self._cadence + self._alphas[0] * e1
        inertia, needed = entries(ca.substitute(column(self._needed(self._z)), self._z, column([e1, e2, 0])))
        return self._function([e1, e2, (needed - effort) / inertia, inertia], effort, self._alphas)

    def round_the_crank(self, angles: np.ndarray, cadence: float) -> dict[str, np.ndarray]:
        """M, Omega_chi, the right knee's angle, and each channel's chi with two derivatives."""
        chi = column(self._chi.values())
        slope = ca.jacobian(chi, self._angle)
        terms = {
            "M": self._equation[0],
            "omega_chi": self._equation[1],
            "knee": self._variables("right.knee.angle"),
            "chi": chi,
            "chi_slope": slope,
            "chi_curvature": ca.jacobian(slope, self._angle),
        }
        states = np.tile(self.start[:, None], len(angles))
        states[self._crank] = angles, np.full(len(angles), cadence)
        values = self._function([ca.densify(term) for term in terms.values()])(0, states).full()
        ends = np.cumsum([term.numel() for term in terms.values()])
        return dict(zip(terms, np.split(values, ends[:-1]), strict=True))
