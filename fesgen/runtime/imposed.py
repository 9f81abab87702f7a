"""The limits that a ride puts on the outputs of any controller, whoever wrote it."""

from fesgen.anatomy import CHANNELS
from fesgen.compiler.sampled import MICROSECONDS
from fesgen.compiler.tracing import Adopt
from fesgen.library import Encoder, Modulation, MotorControl, MotorGuard, MotorKind, PulseCurrent, PulseWidth
from fesgen.library.control.motor import LIMITS, motor_limits
from fesgen.modeling import Expr, Limits, Output
from fesgen.runtime.settings import RideSettings


def ride_limits(ride: RideSettings, name: str, output: Output, adopt: Adopt) -> Limits | None:
    """A pulse has its channel's limits, or else those for all channels."""

    def parameter(kind: type, field: str, table: str, struct: str) -> Expr:
        return adopt(f"{struct}.{field}", getattr(kind, field), ride[f"{table}.{field}"])

    channel = next((channel for channel in CHANNELS if name.startswith(channel + "_")), None)
    place = (f"stimulation.{channel}", channel) if channel else ("stimulation", "stimulation")
    if name.endswith("pulse_width_us") or (output.unit == MICROSECONDS and output.safe is not None):
        ceiling, rate = (parameter(PulseWidth, field, *place) for field in ("max_pulse_width_us", "rise_rate_us_per_s"))
        return Limits(min=0, max=ceiling, rise_rate=rate)
    if name == f"{channel}_current_ma" and Modulation.chosen(ride).varies_current:
        fields = ("max_current_ma", "rise_rate_ma_per_s", "current_step_ma")
        ceiling, rate, step = (parameter(PulseCurrent, field, *place) for field in fields)
        return Limits(min=0, max=ceiling, rise_rate=rate, resolution=step)
    if name == "motor_torque_nm" and MotorKind.chosen(ride).is_commanded:
        return motor_limits(
            *(parameter(MotorControl, field, "cycle.motor", "motor") for field in LIMITS),
            *(parameter(Encoder, field, "encoder", "encoder") for field in ("counts", "direction")),
            parameter(MotorGuard, "lightest_inertia", "safety.motor", "motor.guard"),
        )
    return None
