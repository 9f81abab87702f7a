"""A model file: the standard ride, with a right knee that can stiffen, and leads that can be swapped."""

import casadi as ca

import fesgen
from fesgen.anatomy import GROUPS
from fesgen.modeling import Component, Eq, Flange, Parameter, connect, der, time

standard = fesgen.load_model("standard")


class Stiffening(Component):
    shaft = Flange()
    at = Parameter(1e9, unit="s", doc="when it begins")
    onset = Parameter(0.3, unit="s", doc="time in which it grows to its full size")
    drag = Parameter(0.0, unit="N.m", doc="against any motion")
    spring = Parameter(0.0, unit="N.m", doc="towards extension, with the knee bent by 1.9 rad; none at 0.9 rad")
    pull = Parameter(0.0, unit="N.m", doc="towards extension, at any angle")

    def equations(self):
        share = ca.fmin(ca.fmax(time - self.at, 0) / self.onset, 1)
        bent = ca.fmax(-self.shaft.phi - 0.9, 0)
        moment = self.pull + self.spring * bent - self.drag * ca.tanh(der(self.shaft.phi) / 0.2)
        yield Eq(self.shaft.tau, -share * moment)


class Plant(standard.Plant):
    def __init__(self, ride):
        super().__init__(ride)
        self.knee = Stiffening()

    def equations(self):
        yield from super().equations()
        yield connect(self.knee.shaft, self.legs["right"].knee.axis)


class Controller(standard.Controller):
    swapped = Parameter(0.0, unit="1", doc="1 if the left and right leads are swapped")

    def step(self):
        super().step()
        for group in GROUPS:
            names = [f"{side}_{group}_pulse_width_us" for side in ("right", "left")]
            if all(hasattr(self, name) for name in names):
                widths = [getattr(self, name) for name in names]
                for name, own, other in zip(names, widths, reversed(widths), strict=True):
                    setattr(self, name, ca.if_else(self.swapped, other, own))
