"""Current and width trade against each other along the strength–duration curve."""

import casadi as ca

from fesgen.library.rider.activation import WIDEST_US
from fesgen.modeling import Component, Eq, Expr, Input, Output, Parameter, Statements

MOST_MA = 130  # of the stimulators that fesgen drives


def intensity_ma(current_ma: Expr, width_us: Expr, chronaxie_us: Expr) -> Expr:
    """The current that an endless pulse would need to reach the same fibres, by Lapicque's hyperbola."""
    return current_ma * width_us / (width_us + chronaxie_us)


def width_for(intensity: Expr, current_ma: Expr, chronaxie_us: Expr) -> Expr:
    """The inverse. No width reaches an intensity above the current, so the widest stands for that."""
    stretch = chronaxie_us * intensity
    return stretch / ca.fmax(current_ma - intensity, stretch / WIDEST_US)


def equivalent_width(width_us: Expr, current_ma: Expr, other_ma: Expr, chronaxie_us: Expr) -> Expr:
    """The width that at the other current reaches the same fibres."""
    return width_for(intensity_ma(current_ma, width_us, chronaxie_us), other_ma, chronaxie_us)


def equivalent_current(width_us: Expr, current_ma: Expr, other_us: Expr, chronaxie_us: Expr) -> Expr:
    """The current that at the other width reaches the same fibres."""
    return intensity_ma(current_ma, width_us, chronaxie_us) * (1 + chronaxie_us / other_us)


class StrengthDuration(Component):
    """Turns a pulse of any current into the pulse at the reference current that recruits as much."""

    pulse_width_us = Input(unit="us", doc="the width that the stimulator is set to")
    current_ma = Input(unit="mA", doc="the current that the stimulator is set to")
    equivalent_width_us = Output(unit="us", doc="the width that would do the same at the reference current")
    reference_current_ma = Parameter(
        80.0, unit="mA", min=0.5, max=MOST_MA, doc="current at which threshold_us and saturation_us apply"
    )
    chronaxie_us = Parameter(
        300.0,
        unit="us",
        min=10,
        max=5000,
        doc="chronaxie: the pulse width that needs twice the current of a very long pulse",
    )

    def equivalent(self, width_us: Expr, current_ma: Expr) -> Expr:
        return equivalent_width(width_us, current_ma, self.reference_current_ma, self.chronaxie_us)

    def equations(self) -> Statements:
        yield Eq(self.equivalent_width_us, self.equivalent(self.pulse_width_us, self.current_ma))
