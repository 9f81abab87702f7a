"""The summary of a ride, accumulated at every step. Each Output is a key of the summary."""

import math

import casadi as ca

from fesgen.modeling import Component, Discrete, Eq, Input, Output, Parameter, Statements, Update, step_size, time
from fesgen.modeling.declarations import Expr
from fesgen.units import DEG, RPM

LEAST_FORCE = 1e-6  # N; a mean force below this is what is left of an activation, and has no direction


class Scorecard(Component):
    """Means and extremes over the time after `settle`."""

    settle = Parameter(30.0, unit="s", min=0, max=86400, doc="summaries leave out the time before this")
    cadence_error = Input(unit="rad/s", doc="target minus true cadence")
    position_error = Input(unit="rad", doc="target minus true crank angle")
    power = Input(unit="W", doc="power into the damping and the load")
    tangential_force = Input(unit="N", doc="the muscles' forward pedal force, summed over the legs")
    force = Input(unit="N", doc="the magnitude of the muscles' pedal force, summed over the legs")
    stimulation = Input(unit="1", doc="sum of the channels' commands, each 0 to 1")
    effort = Input(unit="1", doc="the controller's u, as a share of full effort")

    cadence_error_mean_rpm = Output(unit="rpm", doc="mean of target minus true cadence")
    cadence_error_rms_rpm = Output(unit="rpm", doc="root mean square of the same")
    position_error_max_deg = Output(unit="deg", doc="largest size of the position error")
    mean_power_w = Output(unit="W", doc="mean power into the damping and the load")
    force_direction_efficiency = Output(unit="1", doc="forward tangential pedal force over its magnitude")
    stimulation_dose = Output(unit="1", doc="mean of the sum of the channels' commands")
    saturated_fraction = Output(unit="1", doc="share of the time with u at or above full effort")
    negative_fraction = Output(unit="1", doc="share of the time with u below 0")
    effort_min = Output(unit="1", doc="least u of the whole ride, or 0")

    worst_position = Discrete(unit="rad", doc="largest position error so far")
    least_effort = Discrete(unit="1", doc="least u so far")

    def __init__(self, **parameters: float) -> None:
        super().__init__(**parameters)
        self._sums = {
            name: self.declare(f"sum_of_{name}", Discrete(unit="any", doc="sum over the judged steps"))
            for name in self._terms()
        }

    def _terms(self) -> dict[str, Expr]:
        return {
            "steps": 1,
            "error": self.cadence_error,
            "squared_error": self.cadence_error**2,
            "power": self.power,
            "tangential_force": self.tangential_force,
            "force": self.force,
            "stimulation": self.stimulation,
            "saturated": self.effort >= 1,
            "negative": self.effort < 0,
        }

    def equations(self) -> Statements:
        judged = time + step_size / 2 >= self.settle
        for name, term in self._terms().items():
            yield Update(self._sums[name], self._sums[name] + judged * term)
        yield Update(self.worst_position, ca.fmax(self.worst_position, judged * ca.fabs(self.position_error)))
        yield Update(self.least_effort, ca.fmin(self.least_effort, self.effort))
        mean = {name: total / self._sums["steps"] for name, total in self._sums.items()}
        yield Eq(self.cadence_error_mean_rpm, mean["error"] / RPM)
        yield Eq(self.cadence_error_rms_rpm, ca.sqrt(mean["squared_error"]) / RPM)
        yield Eq(self.position_error_max_deg, ca.if_else(self._sums["steps"] > 0, self.worst_position / DEG, math.nan))
        yield Eq(self.mean_power_w, mean["power"])
        direction = mean["tangential_force"] / mean["force"]
        yield Eq(self.force_direction_efficiency, ca.if_else(mean["force"] > LEAST_FORCE, direction, math.nan))
        yield Eq(self.stimulation_dose, mean["stimulation"])
        yield Eq(self.saturated_fraction, mean["saturated"])
        yield Eq(self.negative_fraction, mean["negative"])
        yield Eq(self.effort_min, self.least_effort)


class FatigueScorecard(Scorecard):
    """For a rider who tires, and may be helped by a motor."""

    fitness = Input(unit="1", doc="of the most tired channel")
    motor_power = Input(unit="W", doc="power of the assist motor")
    final_fitness = Output(unit="1", doc="fitness of the most tired channel at the end; 1 is rested")
    mean_motor_power_w = Output(unit="W", doc="mean power of the motor; negative if it brakes")

    def _terms(self) -> dict[str, Expr]:
        return super()._terms() | {"motor_power": self.motor_power}

    def equations(self) -> Statements:
        yield from super().equations()
        yield Eq(self.final_fitness, self.fitness)
        yield Eq(self.mean_motor_power_w, self._sums["motor_power"] / self._sums["steps"])
