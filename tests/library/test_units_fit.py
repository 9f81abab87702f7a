"""The units fit in every part of the library, and in the shipped rides with their options on."""

import inspect

import pytest

import fesgen
import fesgen.library
from fesgen.compiler.flatten import flatten
from fesgen.compiler.unit_check import unit_doubts
from fesgen.compiler.wires import wires_between
from fesgen.modeling import Component
from fesgen.modeling.node import parameters_of
from fesgen.resources import shipped_names
from fesgen.ride.schema import KEYS
from fesgen.runtime.binding import equations_of

PLAIN_PARTS = [
    kind
    for kind in vars(fesgen.library).values()
    if isinstance(kind, type) and issubclass(kind, Component) and kind is not fesgen.library.Stimulated
    if list(inspect.signature(kind.__init__).parameters) == ["self", "parameters"]
]


def flaws(part):
    keys = [key for name, key in KEYS.items() if name.startswith(f"{part}.flaws.")]
    return {key.name: min(max(0.01, key.min), key.max) for key in keys}


OPTIONS = {
    "rider": {
        "rider.voluntary.right": 0.3,
        "rider.voluntary.cadence_rpm": 40,
        "rider.spasms.per_minute": 2,
        "rider.muscle.delay_growth": 0.02,
        "rider.muscle.slow_fatigue_time": 900,
        "rider.muscle.best_angle_shift_deg": 5,
        "rider.left_quadriceps.kind": "ding",
        "rider.strength.iliopsoas": 9,
        "rider.muscle.reference_current_ma": 60,
        "stimulation.modulation": "current",
        "stimulation.max_current_ma": 80,
        "stimulation.reports_electrodes": True,
        "stimulation.right_quadriceps.loose": [5, 6],
    },
    "road": {
        "road.enabled": True,
        "road.gear_changes": [[5, 2]],
        "road.slope_changes": [[5, 2]],
        "cycle.freewheel": True,
        "cycle.motor.torque": 5,
        "target.changes": [[5, 40]],
        "disturbance.amplitude": 1,
        **flaws("encoder"),
    },
    "power": {
        "controller.mode": "power",
        "cycle.motor.kind": "commanded",
        "cycle.motor.torque": 20,
        "cycle.motor.reports_speed": True,
        "target.power_changes": [[5, 4]],
        **flaws("torque_sensor"),
        **flaws("cycle.motor"),
    },
    "governed": {"cycle.motor.kind": "governed", "cycle.motor.torque": 20, "controller.kind": "manual"},
    "fixed current": {
        "rider.muscle.reference_current_ma": 60,
        "stimulation.right_quadriceps.current_ma": 70,
        "rider.legs": 1,
    },
}
# Each choice of the rider's and the cycle's, so that a new one is checked without being listed here.
CHOICES = [
    {name: choice}
    for name, key in KEYS.items()
    if name.startswith(("rider.", "cycle.")) and not name.startswith(("rider.right_", "rider.left_", "cycle.motor"))
    for choice in key.choices or ()
    if choice != key.default
]


@pytest.mark.parametrize("kind", PLAIN_PARTS, ids=lambda kind: kind.__name__)
def test_each_part_alone(kind):
    needed = {name: 1.0 for name, item in parameters_of(kind).items() if item.default is None}
    assert unit_doubts(flatten(kind(**needed))) == ()


@pytest.mark.parametrize("name", shipped_names(".toml"))
def test_each_shipped_ride(name):
    assert unit_doubts(equations_of(fesgen.load(name))[1].flat) == ()


@pytest.mark.parametrize("values", [*OPTIONS.values(), *CHOICES], ids=[*OPTIONS, *map(str, CHOICES)])
@pytest.mark.thorough
def test_the_standard_ride_with_options(values):
    assert unit_doubts(equations_of(fesgen.load("standard").with_values(values))[1].flat) == ()


@pytest.mark.thorough
@pytest.mark.parametrize("name", OPTIONS)
def test_the_controller_is_wired_to_like_units(name):
    equations = equations_of(fesgen.load("standard").with_values(OPTIONS[name]))[1]
    assert wires_between(equations.model, equations.controller)
