"""Where a ride's energy comes from and where it goes."""

import math

import casadi as ca

from fesgen.modeling import Component, Discrete, Eq, Input, Output, Parameter, Statements, Update, step_size, time
from fesgen.modeling.declarations import Expr

SOURCES = ("muscles", "voluntary", "motor", "disturbances")


class EnergyAccount(Component):
    """The work of each source and loss after `settle`. Only `other_j` is found from the other entries."""

    settle = Parameter(unit="s", min=0, doc="time left out at the start")
    muscles = Input(unit="W", doc="power of the stimulated muscles")
    voluntary = Input(unit="W", doc="power of the rider's own effort")
    motor = Input(unit="W", doc="power of the motor")
    disturbances = Input(unit="W", doc="power of spasms and of torques from outside")
    load = Input(unit="W", doc="power lost in the cycle")
    joints = Input(unit="W", doc="power lost in the joints and tendons")
    stored = Input(unit="J", doc="kinetic, gravitational and elastic energy of the rider and the cycle")

    muscle_power_w = Output(unit="W", doc="mean power of the stimulated muscles")
    muscles_j = Output(unit="J", doc="work of the stimulated muscles")
    voluntary_j = Output(unit="J", doc="work of the rider's own effort")
    motor_j = Output(unit="J", doc="work of the motor")
    disturbances_j = Output(unit="J", doc="work of spasms and other disturbances")
    other_j = Output(unit="J", doc="what is left to explain: parts of your own, and the integration's error")
    load_j = Output(unit="J", doc="lost in the cycle's damping, load and freewheel, or on the road")
    joints_j = Output(unit="J", doc="lost in the joints and tendons")
    stored_j = Output(unit="J", doc="gain in kinetic, gravitational and elastic energy")

    duration = Discrete(unit="s", doc="time that the account covers")
    first_stored = Discrete(unit="J", doc="stored energy when the account opened")
    last_stored = Discrete(unit="J", doc="stored energy when the account was last added to")

    def __init__(self, **parameters: Expr) -> None:
        super().__init__(**parameters)
        self._works = {
            name: self.declare(f"work_of_{name}", Discrete(unit="J", doc=f"work of the {name} so far"))
            for name in (*SOURCES, "load", "joints")
        }

    def equations(self) -> Statements:
        span = (time + step_size / 2 >= self.settle) * step_size
        yield Update(self.duration, self.duration + span)
        opened = self.duration > 0
        for name, work in self._works.items():
            yield Update(work, work + span * getattr(self, name))
            yield Eq(getattr(self, f"{name}_j"), ca.if_else(opened, work, math.nan))
        # Each power stands for the half steps before and after it, so the stored energy is taken there too.
        half_step = step_size / 2 * (sum(getattr(self, name) for name in SOURCES) - self.load - self.joints)
        yield Update(self.first_stored, ca.if_else(opened, self.first_stored, self.stored - half_step))
        yield Update(self.last_stored, self.stored + half_step)
        yield Eq(self.stored_j, ca.if_else(opened, self.last_stored - self.first_stored, math.nan))
        taken = self.load_j + self.joints_j + self.stored_j
        yield Eq(self.other_j, taken - sum(getattr(self, f"{name}_j") for name in SOURCES))
        yield Eq(self.muscle_power_w, self.muscles_j / self.duration)
