"""The controller as the paper states it: exact measurements and an unlimited input. For simulation only."""

from functools import reduce

import casadi as ca

from fesgen.anatomy import CHANNELS
from fesgen.errors import RideError
from fesgen.library.allocation.allocations import Tangent
from fesgen.library.allocation.tangent_block import TangentAllocation
from fesgen.library.control.laws import Tracking, distinct, efforts_of, feedback_law
from fesgen.library.control.patterns import allocation_of
from fesgen.library.settings import Settings, channels
from fesgen.modeling import Block, Input, Output, Parameter
from fesgen.units import TURN


class IdealController(Block):
    """The paper's controller: a feedback law times the tangent allocation, with exact measurements.

    It is for simulation only. Its commands can be negative or above 1, and nothing guards them.
    """

    output_channels = CHANNELS

    elapsed = Input(unit="s", doc="time since the previous step; 0 at the first step")
    crank_angle = Input(unit="rad", doc="crank angle, not wrapped")
    cadence = Input(unit="rad/s", doc="cadence")
    target_angle = Input(unit="rad", doc="target crank angle")
    target_cadence = Input(unit="rad/s", doc="target cadence")
    effort = Output(unit="1", doc="the effort u, unlimited")
    phase_lead = Parameter(
        unit="s", min=0, doc="time by which the stimulation pattern is advanced, to offset the muscles' delay"
    )

    def __init__(self, ride: Settings) -> None:
        super().__init__(phase_lead=ride["controller.phase_lead"])
        if allocation_of(ride) is not Tangent:
            raise RideError(
                'The paper\'s model has the "tangent" allocation only. Use model = "standard" for the others.'
            )
        self.law = feedback_law(ride)
        self.allocation = TangentAllocation(ride)
        for name in channels(ride):
            self.declare(f"{name}_command", Output(unit="1", doc="1 is full stimulation; unlimited"))

    def step(self) -> None:
        errors = (self.target_angle - self.crank_angle, self.target_cadence - self.cadence)
        shares = self.allocation.shares(self.crank_angle + self.cadence * self.phase_lead)
        angle = self.crank_angle - TURN * ca.floor(self.crank_angle / TURN)
        tracking = Tracking(*errors, self.target_cadence, self.elapsed, None, angle, self.cadence, tuple(shares))
        efforts = efforts_of(self.law, tracking)
        self.effort = reduce(ca.fmax, distinct(efforts))
        for name, share in shares.items():
            setattr(self, f"{name}_command", share * efforts[name])
