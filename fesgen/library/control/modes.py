"""What the stimulation holds: a cadence, a power or a band of cadences."""

from collections.abc import Iterator
from typing import ClassVar, NamedTuple

from fesgen.library.control.laws import HelpBelow, Law
from fesgen.library.control.motor import MotorControl, MotorHelp, MotorHold, MotorPull
from fesgen.library.control.motor_kinds import MotorKind
from fesgen.library.control.power import PowerLaw
from fesgen.library.control.reference import BandReference, Reference
from fesgen.library.key import Key, schedule_key
from fesgen.library.settings import Settings, Values, from_keys
from fesgen.library.variant import Finding, Variant


class Judged(NamedTuple):
    """The error by which a mode is compared and tuned."""

    name: str
    unit: str

    @property
    def error(self) -> str:
        return f"{self.name}_rms_{self.unit}"


class Mode(Variant):
    """The base class of the choices of `controller.mode`. As it stands, it holds a cadence.

    A subclass may set `own_law` and `motor_control`, and define `reference`.
    """

    chosen_by, in_a_users_file = "controller.mode", "UserMode"
    uses: ClassVar[tuple[str, ...]] = (
        "controller.max_position_error_deg",
        "controller.motor.fill",
        "controller.motor.torque_per_effort",
    )
    own_law: ClassVar[type[Law] | None] = None  # in place of the one that controller.kind names
    motor_control: ClassVar[type[MotorControl]] = MotorHelp
    judged: ClassVar[Judged] = Judged("cadence_error", "rpm")
    holds_power: ClassVar[bool] = False
    opposing_changes: ClassVar[int] = 5  # of the stimulation in a row, that must show it to work against the crank
    has_band: ClassVar[bool] = False

    @classmethod
    def reference(cls, ride: Settings) -> Reference:
        return from_keys(Reference, ride, "controller")

    @classmethod
    def ride_keys(cls) -> Iterator[Key]:
        yield from super().ride_keys()
        yield from cls.own_law.ride_keys() if cls.own_law else ()

    @classmethod
    def acting_keys(cls) -> list[str]:
        if cls.own_law:
            return super().acting_keys()
        of_laws = (key for law in Law.choices().values() for key in law.acting_keys())
        return [*super().acting_keys(), Law.chosen_by, "controller.breakaway_rate", *of_laws]


class CadenceMode(Mode):
    choice = "cadence"

    @classmethod
    def ride_notes(cls, ride: Values) -> Iterator[str]:
        if MotorKind.chosen(ride).holds_cadence and law_of(ride).holds_cadence:
            yield (
                "The cycle holds its own cadence, so the cadence error says nothing of the muscles, and the effort "
                'will drift. Set controller.mode = "power", or controller.kind = "manual".'
            )


class PowerMode(Mode):
    choice, own_law, motor_control, holds_power = "power", PowerLaw, MotorHold, True
    uses = ("controller.max_position_error_deg", "controller.motor.bandwidth")
    judged = Judged("power_error", "w")
    opposing_changes = 3  # its first turns are unstimulated, so the first change is measured too

    @classmethod
    def ride_keys(cls) -> Iterator[Key]:
        doc = "power mode: target power of the stimulated muscles"
        yield Key("target.power_w", 10.0, "W", doc, 0, PowerLaw.target_power_w.max)
        entry = "[time in s, power in W], such as [[90, 15]]"
        yield schedule_key("target.power_changes", "power mode: later changes of the target power", entry)
        yield from super().ride_keys()

    @classmethod
    def ride_needs(cls, ride: Values) -> Iterator[Finding]:
        yield (
            (not MotorKind.chosen(ride).has_drive) | (ride["cycle.motor.torque"] == 0),
            'In the power mode a motor holds the cadence. Set cycle.motor.kind to "commanded", or to "governed" '
            "for a cycle that holds its own, and give it a cycle.motor.torque.",
        )
        yield (
            not ride["torque_sensor.enabled"],
            "The power mode needs a torque sensor. Remove torque_sensor.enabled = false.",
        )


class AssistMode(Mode):
    choice, own_law, motor_control, has_band = "assist", HelpBelow, MotorPull, True
    uses = ("controller.motor.bandwidth",)
    judged = Judged("band_error", "rpm")
    opposing_changes = 9  # the rider's own torque comes and goes

    @classmethod
    def reference(cls, ride: Settings) -> Reference:
        return from_keys(BandReference, ride, "controller", band_rpm=ride["target.band_rpm"])

    @classmethod
    def ride_keys(cls) -> Iterator[Key]:
        yield Key.of("target.band_rpm", BandReference.band_rpm, doc=f"assist mode: {BandReference.band_rpm.doc}")
        yield from super().ride_keys()

    @classmethod
    def ride_notes(cls, ride: Values) -> Iterator[str]:
        if not MotorKind.chosen(ride).is_commanded:
            yield 'Nothing resists above the band, since that takes a motor with cycle.motor.kind = "commanded".'


def law_of(ride: Values) -> type[Law]:
    return Mode.chosen(ride).own_law or Law.chosen(ride)
