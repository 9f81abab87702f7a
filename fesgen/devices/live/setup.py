"""From a ride's keys to its devices. Nothing that reaches real hardware has a default."""

import math
from collections.abc import Callable, Container

from fesgen.devices.drivers.p24 import P24
from fesgen.devices.drivers.rehastim2 import MOTOMED_ENCODER, Motomed, MotomedTorque, RehaStim2
from fesgen.devices.drivers.sensors import CallableSensor, SerialEncoder
from fesgen.devices.interfaces import CrankSensor, Electrodes, Motor, MotorLimits, Stimulator, TorqueSensor
from fesgen.errors import RideError
from fesgen.library import Modulation, MotorKind
from fesgen.library.control.motor import LIMITS
from fesgen.library.control.observer import crank_angle_deg
from fesgen.library.settings import channels
from fesgen.ride.keys.devices import ENCODER_KEYS, rig_keys
from fesgen.ride.ride import Ride, given_values

DRIVERS: dict[str, type[P24 | RehaStim2]] = {"p24": P24, "rehastim2": RehaStim2}
UNTESTED = (
    "fesgen is research software, not a medical device. Its drivers were tested against emulators only, never on a "
    "real stimulator. The first run belongs on a dummy load, with an oscilloscope, and every run needs an "
    "emergency stop."
)
MOTOR_CHECKLIST = (
    "The motor can move the legs whatever the pulses do, and hides these faults. Ride only if you have confirmed each:",
    "1. `fesgen calibrate` passed with this encoder, mounting and gearing, and the encoder still has its zero.",
    "2. With nobody on the cycle, a small positive torque turned the crank forward, and had the right size.",
    "3. Each output's cable leads to the muscle and the side that the ride file names. Left and right are the rider's.",
    "4. The drive has its own limits on torque and speed, and its watchdog took the torque off when commands stopped.",
    "5. The emergency stop cuts the motor's power without the computer, and is within reach.",
)

ZERO_TOLERANCE = 15  # degrees by which a calibration by hand may miss (assumption)

GivenSensor = CrankSensor | Callable[[], float | None] | None


def hardware_keys(ride: Ride) -> list[str]:
    current = [] if Modulation.chosen(ride).varies_current else ["current_ma"]
    names = ["output", *current, "max_pulse_width_us"]
    of_channels = [f"stimulation.{channel}.{name}" for channel in channels(ride) for name in names]
    return [*of_channels, *ENCODER_KEYS, *rig_keys(ride)]


def require_written(ride: Ride, keys: list[str]) -> None:
    if missing := [key for key in keys if key not in given_values(ride)]:
        more = f" and {len(missing) - 6} more" if len(missing) > 6 else ""
        raise RideError(
            f"Real hardware has no defaults. Write these in the ride file: {', '.join(missing[:6])}{more}. "
            "rider.channels lists the channels in use, and `fesgen calibrate` finds the encoder's zero and direction."
        )


def electrodes_of(ride: Ride) -> list[Electrodes]:
    electrodes: dict[int, Electrodes] = {}
    pulse = Modulation.chosen(ride).strongest
    for name in channels(ride):
        output, widest, current, frequency = (
            ride[f"stimulation.{name}.{key}"] for key in ("output", *pulse, "frequency_hz")
        )
        if output in electrodes:
            raise RideError(f"{electrodes[output].channel} and {name} are both on output {output}. Give each its own.")
        electrodes[output] = Electrodes(name, output, current, int(widest), frequency)
    return list(electrodes.values())


def in_the_devices_steps(ride: Ride, stimulator: Stimulator) -> Ride:
    """So that the controller gives only currents that the device has, and the log shows what was sent."""
    if not Modulation.chosen(ride).varies_current:
        return ride
    if not (step := stimulator.current_step_ma):
        raise RideError(
            f"{type(stimulator).__name__} cannot vary the current. Give it current_step_ma and send_currents, or set "
            'stimulation.modulation = "pulse_width".'
        )
    steps = {}
    for table in (f"stimulation.{name}" for name in channels(ride)):
        if not {f"{table}.current_step_ma", "stimulation.current_step_ma"} & given_values(ride).keys():
            steps[f"{table}.current_step_ma"] = step
        for key in {f"{table}.current_step_ma", f"{table}.max_current_ma"} - steps.keys():
            if not ride[key] or abs(math.remainder(ride[key], step)) > 1e-9:
                raise RideError(f"{key} is {ride[key]:g}. The stimulator gives positive multiples of {step:g} mA.")
    return ride.with_values(steps)


def motor_limits_of(ride: Ride) -> MotorLimits:
    return MotorLimits(*(ride[f"cycle.motor.{name}"] for name in LIMITS))


def motor_notes(ride: Ride) -> list[str]:
    """For whoever arms the ride."""
    if not MotorKind.chosen(ride).is_commanded:
        return []
    limits = motor_limits_of(ride)
    return [
        f"The motor may drive with {limits.torque_nm:g} N·m up to {limits.max_cadence_rpm:g} rpm, and brake with "
        f"{limits.brake_torque_nm:g} N·m."
    ]


def check_motor(ride: Ride, motor: Motor | None) -> None:
    is_commanded = MotorKind.chosen(ride).is_commanded
    if is_commanded and ride["sensor.kind"] == "motomed":
        raise RideError(
            'A MOTOmed holds its own cadence, and takes no torque command. Set cycle.motor.kind = "governed".'
        )
    if is_commanded and not isinstance(motor, Motor):
        raise RideError(
            "This ride commands a motor, and fesgen has no driver for one. Write a fesgen.devices.Motor, and give it "
            "to fesgen.ride_live as motor=."
        )
    if motor is not None and not is_commanded:
        raise RideError('A motor was given, but the ride commands none. Set cycle.motor.kind = "commanded".')


def check_motor_speed(inputs: Container[str], motor: Motor | None) -> None:
    if "motor_cadence_rpm" in inputs and (motor is None or type(motor).read_cadence_rpm is Motor.read_cadence_rpm):
        lack = f"{type(motor).__name__} defines no read_cadence_rpm" if motor else "the ride commands no motor"
        raise RideError(
            f"The controller reads the drive's own speed, motor_cadence_rpm, but {lack}. Give a Motor with "
            "read_cadence_rpm, or set cycle.motor.reports_speed = false."
        )


def torque_sensor_of(ride: Ride, stimulator: Stimulator, given: TorqueSensor | None) -> TorqueSensor | None:
    if not ride["torque_sensor.enabled"]:
        if given is not None:
            raise RideError("A torque sensor was given, but the ride reads none. Set torque_sensor.enabled = true.")
        return None
    if isinstance(given, TorqueSensor):
        return given
    if given is None and ride["sensor.kind"] == "motomed" and isinstance(stimulator, RehaStim2):
        return MotomedTorque(stimulator)
    raise RideError(
        "This ride needs a torque sensor. Ride on a MOTOmed, or write a fesgen.devices.TorqueSensor and give it to "
        "fesgen.ride_live as torque_sensor=."
    )


def stimulator_of(ride: Ride, device: str) -> Stimulator:
    return DRIVERS[device](ride["stimulator.port"], ride["stimulator.timeout"])


def sensor_of(ride: Ride, stimulator: Stimulator | None, given: GivenSensor) -> CrankSensor:
    if given is not None:
        return given if isinstance(given, CrankSensor) else CallableSensor(given)
    require_written(ride, ["sensor.kind"])
    if ride["sensor.kind"] == "serial":
        require_written(ride, ["sensor.port", "encoder.counts"])
        return SerialEncoder(ride["sensor.port"], ride["sensor.baud"], ride["encoder.counts"])
    if not isinstance(stimulator, RehaStim2):
        raise RideError('The MOTOmed\'s angle comes through a RehaStim2. With this device, set sensor.kind = "serial".')
    if ride["encoder.counts"] != 360:
        raise RideError("The MOTOmed gives whole degrees. Set encoder.counts = 360.")
    return Motomed(stimulator, ride["sensor.start_training"])


def zero_notes(ride: Ride, sensor: CrankSensor, count: float | None) -> list[str]:
    """An encoder that has lost its zero looks sound to the controller. Only a person can see it."""
    if count is not None:
        angle = round(crank_angle_deg(ride, count)) % 360
        place = ("top", "front", "bottom", "back")[round(angle / 90) % 4]
        return [
            f"Before the ride the sensor gave a crank angle of {angle:.0f}°, with the right pedal nearest the {place}. "
            "If that is not so, its zero is wrong: do not ride."
        ]
    zero, direction = ride["encoder.zero_deg"], ride["encoder.direction"]
    documented = MOTOMED_ENCODER["encoder.zero_deg"]
    if isinstance(sensor, Motomed) and (abs(zero % 360 - documented) > ZERO_TOLERANCE or direction != 1):
        return [
            f"The ride has encoder.zero_deg = {zero:g} and encoder.direction = {direction}. By its documents a MOTOmed "
            f"needs {documented:g} and 1. Unless `fesgen calibrate` found these values, do not ride: the muscles would "
            "pull at the wrong angles."
        ]
    return []
