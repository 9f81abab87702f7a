"""The controller that can drive a person: it sees an encoder alone, and gives limited pulse widths."""

from fesgen.anatomy import CHANNELS
from fesgen.library.laws import feedback_law
from fesgen.library.observer import CadenceObserver, Encoder
from fesgen.library.patterns import ROWS, pattern
from fesgen.library.pulses import PulseWidth
from fesgen.library.reference import Reference, clamp
from fesgen.library.settings import Settings, channels, section
from fesgen.modeling import Block, Input, Output, Parameter, PeriodicTable
from fesgen.units import DEG, RPM, TURN


class StandardController(Block):
    elapsed = Input(unit="s", doc="time since the step before; 0 at the first")
    encoder_count = Input(unit="1", doc="the encoder's reading, from 0 up to encoder.counts; it wraps once per turn")
    target_cadence_rpm = Input(unit="rpm", doc="the cadence to hold; 0 pauses the stimulation")
    estimated_cadence_rpm = Output(unit="rpm", doc="positive when pedalling forward")
    reference_cadence_rpm = Output(unit="rpm", doc="the target after its ramp")
    stored_error_deg = Output(unit="deg", doc="how far the crank is behind the reference, up to the cap")
    effort = Output(unit="1", doc="u, from 0 to max_effort")
    phase_lead = Parameter(unit="s", min=0, max=1, doc="the pattern is advanced by cadence times this")

    def __init__(self, ride: Settings) -> None:
        super().__init__(phase_lead=ride["controller.phase_lead"])
        self.encoder = Encoder(**section(ride, "encoder", "counts", "zero_deg", "direction"))
        self.observer = CadenceObserver(bandwidth=ride["controller.observer_bandwidth"])
        self.reference = Reference(
            **section(ride, "controller", "ramp_rpm_per_s", "soft_start", "max_effort", "max_position_error_deg")
        )
        self.law = feedback_law(ride)
        self.pattern = PeriodicTable(
            ROWS, CHANNELS, doc="Each channel's command at u = 1, from 0 to 1, by crank angle."
        )
        ride.table(pattern)
        self.channels = {name: PulseWidth.of(ride, name) for name in channels(ride)}
        for name in self.channels:
            self.declare(f"{name}_pulse_width_us", Output(unit="us", doc="width of one phase; 0 is no pulse"))
            self.declare(f"{name}_command", Output(unit="1", doc="what that width is believed to recruit, 0 to 1"))

    def step(self) -> None:
        turns, moved = self.encoder.read(self.encoder_count)
        cadence = self.observer.update(moved, self.elapsed)
        tracking = self.reference.track(self.target_cadence_rpm * RPM, cadence, moved, self.elapsed)
        self.effort = clamp(self.law.effort(tracking), 0, self.reference.most_effort)
        shares = self.pattern.at(turns + cadence * self.phase_lead / TURN)
        for name, channel in self.channels.items():
            width = channel.width(shares[name] * self.effort, self.elapsed)
            setattr(self, f"{name}_pulse_width_us", width)
            setattr(self, f"{name}_command", channel.command(width))
        self.estimated_cadence_rpm = cadence / RPM
        self.reference_cadence_rpm = tracking.target_cadence / RPM
        self.stored_error_deg = tracking.position_error / DEG
