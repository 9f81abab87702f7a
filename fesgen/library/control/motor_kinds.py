"""What the cycle's motor does."""

from collections.abc import Iterator
from typing import ClassVar

from fesgen.library.control.motor import FADE
from fesgen.library.mechanics.motor import MOTOR_FLAWS, AssistMotor, Governor, Motor
from fesgen.library.settings import Settings, Values, fastest_target, from_keys, written
from fesgen.library.variant import Finding, Variant
from fesgen.units import RPM

OF_A_DRIVE = ("cycle.motor.brake_torque", "cycle.motor.lag", "cycle.motor.flaws.*")
OF_AN_OWN_CADENCE = ("cycle.motor.cadence_rpm", "cycle.motor.gain")


class MotorKind(Variant):
    """The base class of the choices of `cycle.motor.kind`. A subclass defines `motor`, `governor` or both."""

    chosen_by, in_a_users_file = "cycle.motor.kind", "UserMotor"
    has_drive: ClassVar[bool] = True  # which lags, can brake, and reports its torque
    is_commanded: ClassVar[bool] = False  # by the controller
    holds_cadence: ClassVar[bool] = False  # by itself

    @classmethod
    def motor(cls, ride: Settings) -> Motor | AssistMotor:
        return Motor(lag=ride["cycle.motor.lag"], **written(ride, "cycle.motor.flaws", MOTOR_FLAWS))

    @classmethod
    def governor(cls, ride: Settings) -> Governor | None:
        """What commands the drive, if the controller does not."""
        return None

    @classmethod
    def ride_needs(cls, ride: Values) -> Iterator[Finding]:
        is_coarse = ride["simulation.step"] > ride["cycle.motor.lag"]
        yield cls.has_drive & is_coarse, "simulation.step is longer than cycle.motor.lag. Shorten the step."

    @classmethod
    def ride_notes(cls, ride: Values) -> Iterator[str]:
        if cls.has_drive and ride["cycle.motor.torque"] == 0:
            kind = cls.choice or cls.file_name()
            yield f'cycle.motor.kind is "{kind}", but cycle.motor.torque is 0, so the motor never drives. Raise it.'


class Assisting(MotorKind):
    choice, uses, has_drive = "assist", OF_AN_OWN_CADENCE, False

    @classmethod
    def motor(cls, ride: Settings) -> AssistMotor:
        return from_keys(AssistMotor, ride, "cycle.motor", speed=ride["cycle.motor.cadence_rpm"] * RPM)

    @classmethod
    def ride_notes(cls, ride: Values) -> Iterator[str]:
        own, duration = ride["cycle.motor.cadence_rpm"], ride["simulation.duration"]
        targets = [ride["target.cadence_rpm"], *(rpm for time, rpm in ride["target.changes"] if time < duration)]
        if ride["cycle.motor.torque"] > 0 and (slower := [rpm for rpm in targets if 0 < rpm < own]):
            yield (
                f"The motor pushes up to {own:g} rpm, which is above the target of {slower[0]:g} rpm, so the muscles "
                "will get little or no stimulation. Lower cycle.motor.cadence_rpm with the target."
            )


class Governed(MotorKind):
    choice, uses, holds_cadence = "governed", (*OF_A_DRIVE, *OF_AN_OWN_CADENCE), True

    @classmethod
    def governor(cls, ride: Settings) -> Governor:
        own, start = (ride[key] * RPM for key in ("cycle.motor.cadence_rpm", "simulation.start_cadence_rpm"))
        return from_keys(Governor, ride, "cycle.motor", set_speed=own, start_speed=start)

    @classmethod
    def ride_notes(cls, ride: Values) -> Iterator[str]:
        yield from super().ride_notes(ride)
        if ride["road.enabled"]:
            yield "The motor is on the crank, so behind the freewheel it cannot brake the trike."


class Commanded(MotorKind):
    choice, is_commanded = "commanded", True
    uses = (
        *OF_A_DRIVE,
        "cycle.motor.torque_rate",
        "cycle.motor.reports_speed",
        "cycle.motor.max_cadence_rpm",
        "controller.motor.*",
        "safety.motor.*",
    )

    @classmethod
    def ride_needs(cls, ride: Values) -> Iterator[Finding]:
        yield from super().ride_needs(ride)
        fastest = fastest_target(ride)
        yield (
            (fastest + FADE / RPM > ride["cycle.motor.max_cadence_rpm"] + 1e-9) & (ride["cycle.motor.torque"] > 0),
            lambda: (
                f"The motor's torque fades out over the last {FADE / RPM:g} rpm below cycle.motor.max_cadence_rpm, so "
                f"it cannot drive at a target of {fastest:g} rpm. Lower the target, or raise that limit."
            ),
        )

    @classmethod
    def ride_notes(cls, ride: Values) -> Iterator[str]:
        yield from super().ride_notes(ride)
        torque, has_sensor = ride["cycle.motor.torque"], ride["torque_sensor.enabled"]
        if torque > 0 and not has_sensor:
            counts = (
                "" if ride["cycle.motor.reports_speed"] else ", nor an encoder with fewer counts than the ride says"
            )
            yield (
                f"Without a torque sensor, the controller cannot see a stiff leg that the flywheel forces round"
                f"{counts}. Go through the commissioning list in docs/safety.md."
            )
