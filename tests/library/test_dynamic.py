"""The dynamic allocation: its periodic solution, and that solution in closed loop."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from support.cli import run, sets
from support.riders import between, standard
from support.rigs import motorised
from support.whole_turn import DOSE, DYNAMIC, ERROR, error_between, summary_of

import fesgen
from fesgen.anatomy import CHANNELS
from fesgen.library import Modulation
from fesgen.library.allocation import dynamic
from fesgen.library.control.patterns import demand_of
from fesgen.runtime.system import RideSystem

LIGHT = {"cycle.inertia": 1}
DIRECTION = "force_direction_efficiency"


def solved(values):
    ride = standard(DYNAMIC | values)
    motion = (system := RideSystem(ride)).beliefs(system.lookup).believed_motion()
    return motion, dynamic.best_turn(motion, demand_of(ride))


def test_another_integrator_settles_into_the_same_turn():
    motion, turn = solved(LIGHT | {"target.cadence_rpm": 42, "cycle.load": 1.5})

    def slopes(angle, x):
        node = int(angle / dynamic.STEP) % dynamic.NODES
        return motion.rhs([angle, *x], [*turn.commands[node], 0]).full().ravel()[1:] / x[0]

    last = 2 * 2 * np.pi + dynamic.MIDDLES
    start = [turn.cadence[0], *turn.commands[-5:].mean(axis=0)]
    found = solve_ivp(slopes, (0, last[-1]), start, "RK23", last, max_step=dynamic.STEP / 3).y[0]
    assert 60 / np.sum(dynamic.STEP / turn.cadence) == pytest.approx(42, rel=1e-3)
    assert abs(found - turn.cadence).max() * 30 / np.pi < 0.5
    assert np.corrcoef(found, turn.cadence)[0, 1] > 0.97


def test_the_solution_keeps_under_a_low_ceiling_and_a_slow_rise():
    limits = {"stimulation.max_pulse_width_us": 220, "stimulation.rise_rate_us_per_s": 600}
    ride, turn = standard(limits), solved(limits)[1]
    threshold, saturation = ride["rider.muscle.threshold_us"], ride["rider.muscle.saturation_us"]
    widths = threshold + turn.commands * (saturation - threshold)
    rises = (np.roll(widths, -1, axis=0) - widths) / (dynamic.STEP / turn.cadence)[:, None]
    assert widths.max() == pytest.approx(220, abs=0.1) and rises.max() == pytest.approx(600, rel=0.02)


@pytest.mark.thorough
@pytest.mark.parametrize(
    "values",
    [
        {"stimulation.max_pulse_width_us": 260},
        {"stimulation.modulation": "current", "stimulation.max_current_ma": 70},
    ],
)
def test_a_commands_ceiling_is_what_the_strongest_pulse_recruits(values):
    full = {"controller.kind": "open_loop", "controller.open_loop.level": 1, "controller.allocation": "windows"}
    result = fesgen.simulate(
        standard(values | full | {"simulation.settle": 0}, 8), record=["left_quadriceps.recruited"]
    )
    ceiling = Modulation.chosen(result.ride).command_limits(result.ride, "left_quadriceps")[0]
    assert 0 < ceiling < 1 and result["left_quadriceps.recruited"].max() == pytest.approx(ceiling, abs=0.005)


@pytest.mark.parametrize(("values", "error", "dose"), [({}, 0.8, 0.92), (LIGHT, 0.5, 1.05)])
def test_it_beats_optimal_in_closed_loop(values, error, dose):
    static, whole_turn = (summary_of(standard(values | more)) for more in ({}, DYNAMIC))
    assert whole_turn[ERROR] <= error * static[ERROR] and whole_turn[DOSE] <= dose * static[DOSE]
    assert whole_turn["mean_power_w"] == pytest.approx(static["mean_power_w"], rel=0.01)


@pytest.mark.thorough
def test_each_weight_buys_what_it_names():
    usual, smooth, straight = (
        summary_of(standard(DYNAMIC | values, 50))
        for values in ({}, {"controller.ripple_weight": 5}, {"controller.radial_weight": 0.8})
    )
    assert smooth[ERROR] < 0.8 * usual[ERROR] and smooth[DOSE] > usual[DOSE]
    assert straight[DIRECTION] > usual[DIRECTION] + 0.05 and straight[DOSE] > usual[DOSE]


def test_it_starts_from_every_angle_and_a_sweep_solves_once():
    dynamic.best_turn.cache_clear()
    runs = fesgen.sweep(standard(DYNAMIC, 40), {"simulation.start_angle_deg": np.arange(0, 360, 15)}, workers=1)
    assert not any(runs["failure"]) and runs[ERROR].max() < 0.4
    assert dynamic.best_turn.cache_info().misses <= 1


@pytest.mark.thorough
def test_it_follows_other_targets_and_resumes_after_a_rest():
    changes = {"target.changes": [[30, 25], [70, 65], [110, 0], [140, 50]]}
    static, whole_turn = (fesgen.simulate(standard(changes | more, 180)) for more in ({}, DYNAMIC))
    assert whole_turn.failure is None
    for start in (60, 100):
        assert error_between(whole_turn, start, start + 10) < 1.1 * error_between(static, start, start + 10)
    assert error_between(whole_turn, 170, 180) < 0.8 * error_between(static, 170, 180)
    assert not any(between(whole_turn, f"{name}_pulse_width_us", 110.1, 140).any() for name in CHANNELS)


@pytest.mark.thorough
def test_channels_that_differ_in_delay_are_each_led_by_their_own():
    late = LIGHT | {f"rider.{side}_quadriceps.delay": 0.2 for side in ("left", "right")}
    unknown = {f"controller.{side}_quadriceps.delay": 0.1 for side in ("left", "right")}
    knowing, unknowing = (summary_of(standard(DYNAMIC | late | more, 50))[ERROR] for more in ({}, unknown))
    assert knowing < 0.4 and unknowing > 2 * knowing


@pytest.mark.thorough
@pytest.mark.parametrize(
    "values",
    [
        {"rider.channels": [name for name in CHANNELS if name.endswith(("quadriceps", "hamstrings"))]},
        {"stimulation.modulation": "current", "rider.muscle.delay": 0.14, "target.cadence_rpm": 38, "rider.mass": 95},
    ],
)
def test_it_helps_away_from_the_defaults(values):
    static, whole_turn = (summary_of(standard(LIGHT | values | more, 60)) for more in ({}, DYNAMIC))
    assert whole_turn[ERROR] < 0.7 * static[ERROR]


@pytest.mark.thorough
def test_in_the_power_mode_it_gives_the_power_with_less_ripple():
    static, whole_turn = (summary_of(motorised(more)) for more in ({}, DYNAMIC))
    assert whole_turn["muscle_power_w"] == pytest.approx(static["muscle_power_w"], rel=0.03)
    assert whole_turn[ERROR] < 0.8 * static[ERROR]


@pytest.mark.parametrize(
    ("values", "phrases"),
    [
        ({"cycle.load": 30}, ["N.m short of a steady turn", "Lower the load"]),
        ({"target.cadence_rpm": 5}, ["10 rpm or more", "controller.pattern_cadence_rpm"]),
    ],
)
def test_a_turn_that_cannot_be_had_is_refused_with_the_remedy(values, phrases, tmp_path):
    outcome = run("simulate", *sets(DYNAMIC | values), "-o", tmp_path / "out")
    outcome.refused(*phrases, 'controller.allocation = "optimal"')
    assert not outcome.stdout and not list(tmp_path.rglob("*.csv"))


def test_a_solver_that_gives_up_is_not_believed(monkeypatch):
    monkeypatch.setitem(dynamic.SOLVER, "max_iter", 2)
    with pytest.raises(fesgen.FesgenError, match="IPOPT ended with Maximum_Iterations_Exceeded"):
        solved({"cycle.inertia": 2.345})


def test_in_a_sweep_only_the_rider_without_a_turn_is_refused():
    runs = fesgen.sweep(standard(DYNAMIC, 35), {"cycle.load": [1, 30]}, workers=1)
    assert list(runs["failure_code"]) == ["", "refused"] and "short of a steady turn" in runs["failure"][1]


@pytest.mark.thorough
def test_a_tiring_rider_gets_the_static_patterns_reserve():
    alone = {"cycle.motor.torque": 0, "cycle.damping": 0, "cycle.load": 0.4, "simulation.start_cadence_rpm": 50}
    rides = [fesgen.load("sci").with_values(alone | {"controller.allocation": name}) for name in ("optimal", "dynamic")]
    static, whole_turn = (fesgen.simulate(ride).failure for ride in rides)
    assert whole_turn.code == static.code == "exhausted" and whole_turn.time_s > 0.85 * static.time_s


@pytest.mark.thorough
def test_the_delay_margin_is_that_of_a_controller_that_is_not_told():
    assert fesgen.stability(standard(DYNAMIC, 45))["margins"]["delay_s"] == pytest.approx(0.25, abs=0.1)


def test_a_sweep_says_when_the_design_follows_the_varied_delay():
    def notes(values):
        return " ".join(fesgen.sweep(standard(DYNAMIC | values, 1), {"rider.muscle.delay": [0.1]}).notes)

    assert "is told each rider.muscle.delay" in notes({})
    assert "anew" not in notes({f"controller.{name}.delay": 0.1 for name in CHANNELS})


@pytest.mark.thorough
@pytest.mark.parametrize(
    ("values", "mended", "phrase"),
    [
        ({"cycle.inertia": 0.3}, {"controller.scale_gains": True}, "set controller.scale_gains"),
        ({"controller.pattern_cadence_rpm": 30}, {"target.changes": [[60, 32]]}, "no target is within 15%"),
    ],
)
def test_a_set_up_that_wastes_it_gets_a_note(values, mended, phrase):
    (note,) = fesgen.ride_notes(standard(DYNAMIC | values))
    assert phrase in note and not fesgen.ride_notes(standard(DYNAMIC | values | mended))
