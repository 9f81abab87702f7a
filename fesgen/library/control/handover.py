"""A dynamic pattern holds near one cadence. This hands over between it and the pattern that holds at any."""

import casadi as ca

from fesgen.anatomy import CHANNELS
from fesgen.library.control.low_pass import LowPass
from fesgen.library.control.reference import clamp
from fesgen.modeling import Block, Expr, Parameter
from fesgen.units import RPM

# All assumptions.
NEAR, FAR = 0.15, 0.3  # shares of its cadence, off which the dynamic pattern holds in full, and no longer at all
EASY, SPENT = 0.5, 0.9  # the same as shares of the effort's limit
SMOOTHING = 1.0  # s


def steady_column(channel: str) -> str:
    return f"{channel}_steady"


class Handover(Block):
    """It goes by the crank's own cadence, so a crank that stalls gets the pattern that can start it.

    So do tired muscles: short bursts saturate sooner, and the other pattern has more torque in reserve.
    """

    cadence_rpm = Parameter(50.0, unit="rpm", min=0, max=200, doc="the cadence that the dynamic pattern is made for")

    def __init__(self, **parameters: Expr) -> None:
        super().__init__(**parameters)
        self.cadence = LowPass(SMOOTHING, unit="rad/s", doc="the cadence, averaged over about a second")
        self.strain = LowPass(SMOOTHING, unit="1", doc="the effort's share of its limit, averaged over about a second")

    def shares(self, row: dict[str, Expr], cadence: Expr, strain: Expr, elapsed: Expr) -> dict[str, Expr]:
        cadence, strain = self.cadence.follow(cadence, elapsed), self.strain.follow(strain, elapsed)
        distance = ca.fabs(cadence / ca.fmax(self.cadence_rpm * RPM, RPM) - 1)
        weight = clamp(ca.fmin((FAR - distance) / (FAR - NEAR), (SPENT - strain) / (SPENT - EASY)), 0, 1)
        return {name: row[name] + weight * (row[steady_column(name)] - row[name]) for name in CHANNELS}
