"""A user's own plant or controller is known to the pattern, the energy account, `compare` and `tune`."""

from pathlib import Path

import numpy as np
import pytest
from support.riders import standard

import fesgen
from fesgen.errors import FesgenError
from fesgen.library import stimulation_pattern
from fesgen.library.allocation.allocations import ANGLES, pedal_forces
from fesgen.runtime.system import RideSystem

HEAD = """
import casadi as ca
import fesgen
from fesgen.library import *
from fesgen.modeling import *
standard = fesgen.load_model("standard")
Plant, Controller = standard.Plant, standard.Controller
"""
WIRED_BY_HAND = """
class Direct(Component):
    pulse_width_us, drive, fitness = Input(unit="us", doc="width"), Output(unit="1", doc="-"), Output(unit="1", doc="-")
    shaft = Flange()

    def equations(self):
        yield Eq(self.drive, 0)
        yield Eq(self.fitness, 1)
        yield Eq(self.shaft.tau, 0.02 * self.pulse_width_us)

class Plant(standard.Plant):
    def __init__(self, ride):
        super().__init__(ride)
        self.muscles["right_hamstrings"] = Direct()

    def equations(self):
        yield from super().equations()
        yield connect(self.muscles["right_hamstrings"].shaft, self.legs["right"].{})
"""
OWN_CONTROLLER = """
class Controller(Block):
    target_cadence_rpm, cadence_rpm = Input(unit="rpm", doc="target"), Input(unit="rpm", doc="true")
    crank_angle_deg = Input(unit="deg", doc="true")
    effort, reference_cadence_rpm, stored_error_deg = (Output(unit="1", safe=None, doc="-") for _ in range(3))
    faults = Faults()
    gain = Parameter({gain}, unit="1/rpm", min=0, doc="on the cadence error")
    widest_us = Parameter(400.0, unit="us", doc="a ceiling")

    def __init__(self, ride):
        super().__init__()
        self.names = channels(ride)
        self.pattern = PeriodicTable(120, self.names, doc="shares", values=stimulation_pattern(fesgen.load("standard")))
        for name in self.names:
            self.declare(name + "_pulse_width_us", Output(unit="us", doc="width"))

    def step(self):
        self.reference_cadence_rpm, self.stored_error_deg = 0, 0
        self.effort = ca.fmax(0.4 + self.gain * (self.target_cadence_rpm - self.cadence_rpm), 0)
        shares = self.pattern.at(self.crank_angle_deg / 360 + 0.16 * self.cadence_rpm / 60)
        for name in self.names:
            width = ca.fmin(120 + 360 * shares[name] * self.effort, self.widest_us)
            setattr(self, name + "_pulse_width_us", width)
"""


def with_model(folder, text, values=None, duration=24):
    (folder / "model.py").write_text(HEAD + text)
    return standard({"model": folder / "model.py"} | (values or {}), duration)


@pytest.mark.parametrize("place", ["knee.axis", "knee_tendons.a"])
def test_any_component_serves_as_a_muscle_and_its_work_counts_once(tmp_path, place):
    result = fesgen.simulate(with_model(tmp_path, WIRED_BY_HAND.format(place)))
    assert result["right_hamstrings_pulse_width_us"].max() > 120
    assert abs(result.energy["other_j"]) < 2e-3 * result.energy["muscles_j"]


@pytest.mark.parametrize("seed", range(3))
def test_the_compiled_plants_pedal_forces_are_those_of_the_two_link_formulas(seed):
    random = np.random.default_rng(seed)
    values = {"rider.height": random.uniform(1.6, 1.9), "cycle.crank_length": random.uniform(0.1, 0.17)}
    values |= {"controller.pattern_cadence_rpm": random.uniform(0, 90), "controller.left_quadriceps.vasti": 33}
    system = RideSystem(standard(values | {"rider.strength_scale": 0.5, "cycle.freewheel": seed == 0}))
    for side in ("right", "left"):
        compiled, by_hand = (pedal_forces(of, side) for of in (system.beliefs(system.lookup), system.ride))
        assert np.array(compiled) == pytest.approx(np.array(by_hand), abs=1e-9)


def test_the_legs_inertia_is_that_of_their_kinetic_energy():
    """With the thigh's mass alone, at its far end: the knee's speed is the hip's rate times the thigh's length."""
    massless = dict.fromkeys(["rider.shank.mass", "rider.shank.inertia", "rider.thigh.inertia"], 0)
    ride = standard(massless | {"rider.thigh.length": 0.43, "rider.thigh.com": 0.43, "rider.thigh.mass": 6})
    system, shank, crank = RideSystem(ride), ride["rider.shank.length"], ride["cycle.crank_length"]

    def hip(angle):
        x, y = ride["cycle.crank_x"] + crank * np.sin(angle), ride["cycle.crank_y"] + crank * np.cos(angle)
        return np.arctan2(y, x) + np.arccos((0.43**2 + x**2 + y**2 - shank**2) / (2 * 0.43 * np.hypot(x, y)))

    rate = (hip(ANGLES + 1e-6) - hip(ANGLES - 1e-6)) / 2e-6
    assert system.beliefs(system.lookup).believed_legs_inertia() == pytest.approx(2 * 6 * 0.43**2 * (rate**2).mean())


def test_the_pattern_follows_a_users_change_to_the_leg(tmp_path):
    swapped = """
class Plant(standard.Plant):
    def __init__(self, ride):
        super().__init__(ride)
        for name in ("vasti", "rectus_femoris"):
            self.legs["right"].muscles[name] = type(self.legs["right"].muscles[name])(name, strength=0)
"""
    ride = with_model(tmp_path, swapped)
    own, usual = np.reshape(RideSystem(ride).table, (120, 8)), stimulation_pattern(ride)
    column = fesgen.library.channels(ride).index("right_quadriceps")
    assert usual[:, column].max() > 0.5 and not own[:, column].any()


def test_compare_varies_only_what_a_users_controller_reads(tmp_path):
    found = fesgen.compare(with_model(tmp_path, OWN_CONTROLLER.format(gain=0.05)))
    assert [(row["allocation"], row["controller"], row["failure"]) for row in found["rows"]] == [("own", "own", None)]
    assert any("does not use controller.kind" in note for note in found["notes"])


@pytest.mark.thorough
def test_tune_searches_a_users_gains_and_leaves_its_ceiling(tmp_path):
    tuned = fesgen.tune(with_model(tmp_path, OWN_CONTROLLER.format(gain=0.01)), generations=2)
    assert tuned.changes["parameters.controller.gain"] > 0.01 and len(tuned.changes) == 1
    with pytest.raises(FesgenError, match="no gain to tune"):
        fesgen.tune(with_model(tmp_path, OWN_CONTROLLER.format(gain=0.0)), generations=1)


def test_a_copy_of_the_first_releases_model_rides_as_the_shipped_one():
    copy = Path(__file__).parent.parent / "reference" / "standard_of_release1.py"
    values = {"simulation.step": 0.005}
    own, shipped = (fesgen.simulate(standard(values | model, 24)) for model in ({"model": copy}, {}))
    added = ("charge_rate_uc_per_s", "lowest_fitness")
    as_then = {key: value for key, value in shipped.summary.items() if key not in added}
    assert own.summary == pytest.approx(as_then, rel=1e-6, abs=1e-9)


def test_the_simulator_judges_exhaustion_by_the_guards_share():
    weak = {"controller.max_effort": 0.22, "safety.exhausted_time": 1000}
    strict, lenient = (fesgen.simulate(standard(weak | {"safety.exhausted_share": share}, 60)) for share in (0.9, 0.2))
    assert strict.failure.code in ("too_weak", "narrow_pulses") and lenient.failure is None


def test_a_sweep_says_what_it_tells_the_controller_and_which_scale_replaces_which():
    def notes(key, values, given=None):
        return " ".join(fesgen.sweep(standard(given, 1), table={key: values}).notes)

    beliefs = {f"controller.{name}.threshold_us": 120 for name in fesgen.library.channels(standard())}
    assert "is told each rider.muscle.threshold_us" in notes("rider.muscle.threshold_us", [100, 140])
    assert "is told" not in notes("rider.muscle.threshold_us", [100, 140], beliefs)
    scale = "rider.left_quadriceps.strength_scale"
    assert "replaces rider.strength_scale" in notes(scale, [0.5, 1], {"rider.strength_scale": 0.7})
    assert "replaces" not in notes(scale, [0.5, 1]) and "is told" not in notes(scale, [0.5, 1])
