"""The keys that describe a live ride's hardware. A simulation reads at most the currents."""

from collections.abc import Iterator
from typing import Literal

from fesgen.anatomy import CHANNELS
from fesgen.library import Mode, Modulation, MotorKind
from fesgen.library.control.from_ride import learns_by_encoder
from fesgen.library.control.motor import LIMITS
from fesgen.library.key import Key
from fesgen.library.rider.strength_duration import MOST_MA
from fesgen.library.settings import Values, channels

# The motor guard's other limits follow from these keys, or have the safest default.
WRITTEN_LIMITS = ("yield_rpm", "spasm_torque", "yield_time", "block_time", "tolerance")


def device_keys() -> Iterator[Key]:
    yield Key("stimulator.port", None, "", "live: the stimulator's serial port", type=str, source="")
    source = "a RehaStim2 answers within 0.1 s"
    yield Key("stimulator.timeout", 0.15, "s", "live: longest wait for the stimulator's answer", 0.03, 1, source=source)
    yield Key("sensor.kind", None, "", "live: the crank sensor", type=Literal["serial", "motomed"], source="")
    yield Key("sensor.port", None, "", "serial: the encoder's port", type=str, source="")
    yield Key("sensor.baud", 115200, "1/s", "serial: the encoder's baud rate", 300, 12_000_000, type=int)
    yield Key(
        "sensor.start_training",
        False,
        "",
        "motomed: start the MOTOmed's basic training, which runs its motor",
        type=bool,
    )
    for channel in CHANNELS:
        prefix = f"stimulation.{channel}"
        yield Key(
            f"{prefix}.output",
            None,
            "1",
            "live: number of the stimulator output that the channel is wired to",
            1,
            8,
            type=int,
            source="",
        )
        yield Key(f"{prefix}.current_ma", None, "mA", "fixed current of each phase of a pulse", 0.5, MOST_MA, source="")


def rig_keys(ride: Values) -> list[str]:
    """What real hardware needs written for a varied current, a commanded motor, learning and the power mode."""
    keys = [f"stimulation.{channel}.{name}" for channel in channels(ride) for name in Modulation.chosen(ride).written]
    if MotorKind.chosen(ride).is_commanded:
        guarded = [name for name in WRITTEN_LIMITS if name != "spasm_torque" or ride["torque_sensor.enabled"]]
        keys += [*(f"cycle.motor.{name}" for name in LIMITS), *(f"safety.motor.{name}" for name in guarded)]
        keys.append("controller.inertia")
    if learns_by_encoder(ride):
        keys.append("controller.learning.encoder_error_deg")
    return keys + ["target.power_w"] * (Mode.chosen(ride).holds_power)


DEVICE_KEYS = frozenset(key.name for key in device_keys())
ENCODER_KEYS = ("encoder.counts", "encoder.zero_deg", "encoder.direction")
