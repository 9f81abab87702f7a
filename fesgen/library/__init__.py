"""The components and blocks that models are wired from. Only the names here are public, and not their modules."""

import importlib
import pkgutil

from fesgen.library.allocation.allocations import Allocation, PedalForces
from fesgen.library.control.cadence import CadenceController
from fesgen.library.control.from_ride import controller_parts
from fesgen.library.control.guard import Guard
from fesgen.library.control.ideal import IdealController
from fesgen.library.control.laws import Law, Pid, Rise, SlidingMode, Tracking, feedback_law
from fesgen.library.control.learning import Learning
from fesgen.library.control.low_pass import LowPass
from fesgen.library.control.modes import Mode
from fesgen.library.control.modulations import Modulation
from fesgen.library.control.monitors import Monitor, Watched
from fesgen.library.control.motor import MotorControl, MotorHelp, MotorHold, MotorPull
from fesgen.library.control.motor_guard import MotorGuard
from fesgen.library.control.motor_kinds import MotorKind
from fesgen.library.control.observer import CadenceObserver, Encoder
from fesgen.library.control.patterns import stimulation_pattern
from fesgen.library.control.power import PowerLaw
from fesgen.library.control.pulses import PulseCurrent, PulseWidth
from fesgen.library.control.reference import Reference
from fesgen.library.control.torque_meter import TorqueMeter
from fesgen.library.cycling.cycle import Cycle
from fesgen.library.cycling.from_ride import stimulated_muscle, strength_duration
from fesgen.library.cycling.rider_on_cycle import RiderOnCycle
from fesgen.library.cycling.rider_on_rig import RiderOnRig
from fesgen.library.cycling.stimulated_rider import StimulatedRider
from fesgen.library.cycling.termination import Marshal
from fesgen.library.mechanics.contacts import Backlash, EndStop
from fesgen.library.mechanics.drivetrain import Freewheel
from fesgen.library.mechanics.friction import Clutch, DryFriction
from fesgen.library.mechanics.motor import AssistMotor, Governor, Motor
from fesgen.library.mechanics.passivity import Passive
from fesgen.library.mechanics.planar import Body, Fixed, Prismatic, Revolute, Rod
from fesgen.library.mechanics.road import Road
from fesgen.library.mechanics.rotational import (
    Brake,
    Damper,
    Disturbance,
    Gear,
    Inertia,
    Spring,
    TorqueSensor,
    TorqueSource,
)
from fesgen.library.rider.activation import DingMuscle, FirstOrderMuscle, SlowlyTiringMuscle, Stimulated
from fesgen.library.rider.leg import Leg
from fesgen.library.rider.muscles import BiArticular, MonoArticular
from fesgen.library.rider.spasms import Spasms
from fesgen.library.rider.strength_duration import StrengthDuration
from fesgen.library.rider.voluntary import VoluntaryEffort
from fesgen.library.sensors.crank import CrankEncoder
from fesgen.library.sensors.flaws import FlawedEncoder, crank_encoder
from fesgen.library.sensors.torque import CrankTorqueSensor
from fesgen.library.settings import Settings, channels, from_keys
from fesgen.library.signals import Lag, Schedule, Sine, SmoothTarget

# So that a new file's variants enter the table with no other change.
for _module in pkgutil.walk_packages(__path__, f"{__name__}."):
    importlib.import_module(_module.name)

__all__ = [
    "Allocation",
    "AssistMotor",
    "Backlash",
    "BiArticular",
    "Body",
    "Brake",
    "CadenceController",
    "CadenceObserver",
    "Clutch",
    "CrankEncoder",
    "CrankTorqueSensor",
    "Cycle",
    "Damper",
    "DingMuscle",
    "Disturbance",
    "DryFriction",
    "Encoder",
    "EndStop",
    "FirstOrderMuscle",
    "Fixed",
    "FlawedEncoder",
    "Freewheel",
    "Gear",
    "Governor",
    "Guard",
    "IdealController",
    "Inertia",
    "Lag",
    "Law",
    "Learning",
    "Leg",
    "LowPass",
    "Marshal",
    "Mode",
    "Modulation",
    "Monitor",
    "MonoArticular",
    "Motor",
    "MotorControl",
    "MotorGuard",
    "MotorHelp",
    "MotorHold",
    "MotorKind",
    "MotorPull",
    "Passive",
    "PedalForces",
    "Pid",
    "PowerLaw",
    "Prismatic",
    "PulseCurrent",
    "PulseWidth",
    "Reference",
    "Revolute",
    "RiderOnCycle",
    "RiderOnRig",
    "Rise",
    "Road",
    "Rod",
    "Schedule",
    "Settings",
    "Sine",
    "SlidingMode",
    "SlowlyTiringMuscle",
    "SmoothTarget",
    "Spasms",
    "Spring",
    "Stimulated",
    "StimulatedRider",
    "StrengthDuration",
    "TorqueMeter",
    "TorqueSensor",
    "TorqueSource",
    "Tracking",
    "VoluntaryEffort",
    "Watched",
    "channels",
    "controller_parts",
    "crank_encoder",
    "feedback_law",
    "from_keys",
    "stimulated_muscle",
    "stimulation_pattern",
    "strength_duration",
]
