"""Electrical parts, for tests of the compiler."""

import casadi as ca

from fesgen.modeling import Component, Eq, Flow, Parameter, Port, Potential, Variable, connect, der


class Pin(Port):
    v = Potential(unit="V", doc="potential")
    i = Flow(unit="A", doc="current into the part")


class Ground(Component):
    p = Pin()

    def equations(self):
        yield Eq(self.p.v, 0)


class TwoPin(Component):
    p = Pin()
    n = Pin()
    u = Variable(unit="V", doc="from p to n")

    def equations(self):
        yield Eq(self.u, self.p.v - self.n.v)
        yield Eq(self.p.i + self.n.i, 0)
        yield self.law()


class Battery(TwoPin):
    def law(self):
        return Eq(self.u, -9)  # so that it drives a current around a `loop`


class Resistor(TwoPin):
    resistance = Parameter(10.0, unit="Ohm", doc="resistance")

    def law(self):
        return Eq(self.u, self.resistance * self.p.i)


class Capacitor(TwoPin):
    capacitance = Parameter(0.01, unit="F", doc="capacitance")

    def law(self):
        return Eq(self.capacitance * der(self.u), self.p.i)


class Inductor(TwoPin):
    inductance = Parameter(1.0, unit="H", doc="inductance")

    def law(self):
        return Eq(self.inductance * der(self.p.i), self.u)


class Diode(TwoPin):
    def law(self):
        return Eq(self.p.i, 1e-9 * (ca.exp(self.u / 0.5) - 1))


def loop(*parts):
    return [connect(one.n, other.p) for one, other in zip(parts, parts[1:] + parts[:1], strict=True)]
