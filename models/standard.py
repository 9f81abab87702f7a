"""A rider whose muscles answer late, tire and saturate, and a controller that sees only what a rig can measure."""

from fesgen.library import (
    CadenceController,
    Settings,
    StimulatedRider,
    controller_parts,
    crank_encoder,
    stimulation_pattern,
)
from fesgen.modeling import Eq, Output, Statements, connect


class Controller(CadenceController):
    def __init__(self, ride: Settings) -> None:
        super().__init__(**controller_parts(ride))
        ride.table(stimulation_pattern)


class Plant(StimulatedRider):
    """The rider on the cycle, and the encoder on its crank."""

    defaults = "standard"

    # Inputs and variables are wired to the controller's outputs and inputs of the same name.
    encoder_count = Output(unit="1", doc="the encoder's reading")
    muscle_torque_nm = Output(unit="N.m", doc="the stimulated muscles' torque on the crank, forward")

    def __init__(self, ride: Settings) -> None:
        super().__init__(ride)
        self.encoder = crank_encoder(ride)

    def equations(self) -> Statements:
        yield from super().equations()
        yield connect(self.cycle.crank, self.encoder.shaft)
        yield connect(self.encoder_count, self.encoder.count)
        yield Eq(self.muscle_torque_nm, self.scorecard.tangential_force * self.cycle.right_arm.across)
