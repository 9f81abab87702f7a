"""The default step, and that the quick way of riding gives what the careful one does."""

import numpy as np
import pytest
from support.convergence import REFERENCE, excess, over_starts, riders, riders_at_the_limits
from support.riders import standard, told_nothing

import fesgen
from fesgen.resources import shipped


@pytest.mark.parametrize(
    "values",
    [
        {"simulation.approximate": False},
        {"controller.period": 0.002},
        {"controller.period": 0.012},
        {"simulation.duration": 10.002},
        {"simulation.duration": 7200},
        {"simulation.record_interval": 0},
        {"simulation.record_interval": 0.001},
        {"rider.left_hamstrings.activation_time": 0.004},
        {"rider.muscle.kind": "ding"},
        {"rider.muscle.fatigue_scale": 10},
        {"rider.muscle.slow_fatigue_time": 1},
        {"rider.passive.kind": "paper"},
        {"rider.voluntary.left": 0.5},
        {"stimulation.frequency_hz": 150},
        {"encoder.flaws.jitter": 0.003},
        {"encoder.flaws.dropped": 0.1, "encoder.flaws.rate_hz": 300},
        {"road.enabled": True},
        {"cycle.freewheel": True, "cycle.crankset_inertia": 0.05},
        {"cycle.freewheel": True, "cycle.inertia": 0.4},
        {"cycle.inertia": 0.25},
        {"cycle.load": 10},
        {"cycle.motor.torque": 5, "cycle.motor.gain": 200},
        {"cycle.motor.kind": "governed", "cycle.motor.torque": 5, "cycle.motor.lag": 0.003},
        {"model": shipped("models") / "standard.py"},
    ],
    ids=lambda values: next(iter(values)),
)
def test_whatever_is_quick_or_unknown_keeps_the_short_step(values):
    assert (standard()["simulation.step"], standard(values)["simulation.step"]) == (0.005, 0.001)


def assert_agrees(keys, found, reference):
    assert {key: worst for key in keys if not (worst := np.max(excess(key, found[key], reference[key]))) < 1} == {}


AT_THE_LIMITS = {
    "rider.muscle": {
        "activation_time": 0.02,
        "fatigue_time": 5,
        "recovery_time": 5,
        "fatigue_floor": 0.6,
        "delay": 0.0873,
    },
    "stimulation.frequency_hz": 100,
    "cycle": {"inertia": 1, "load": 1.4, "motor": {"torque": 2, "cadence_rpm": 49}},
    "rider.spasms.per_minute": 4,
}


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("standard", {}),
        ("standard", AT_THE_LIMITS),
        (
            "standard",
            {"cycle": {"freewheel": True, "inertia": 0.9}, "encoder.flaws": {"rate_hz": 60, "latency": 0.013}},
        ),
        *(pytest.param(name, {}, marks=pytest.mark.thorough) for name in ("upright", "motorised", "stroke", "trike")),
    ],
)
def test_a_ride_agrees_with_the_unapproximated_one_and_its_energy_closes(name, values):
    ride = fesgen.load(name).with_values(values)
    found, reference = fesgen.simulate(ride), fesgen.simulate(ride.with_values(REFERENCE))
    assert ride["simulation.step"] == (0.001 if name in ("stroke", "trike") else 0.005) and found.failure is None
    keys = [key for key, value in reference.summary.items() if value is not None]
    summaries = [*map(over_starts, (ride, reference.ride))] if name == "stroke" else (found.summary, reference.summary)
    if name == "stroke":  # stimulated so rarely that each dose scatters by 1.2 %, and these means' difference by 0.5 %
        keys.remove("stimulation_dose")
        assert summaries[0]["stimulation_dose"] == pytest.approx(summaries[1]["stimulation_dose"], rel=0.02)
    assert_agrees(keys, *summaries)
    assert abs(found.energy["other_j"]) < 5e-4 * (found.energy["muscles_j"] + found.energy["voluntary_j"])


@pytest.mark.thorough
def test_seeded_riders_agree_with_the_unapproximated_ones():
    ride, table = told_nothing(standard()), riders(16, seed=2)
    found, reference = (fesgen.sweep(one, table=table) for one in (ride, ride.with_values(REFERENCE)))
    assert_agrees(fesgen.simulate(standard({}, 1)).summary, found, reference)


@pytest.mark.parametrize(
    "vary",
    [
        {"cycle.crank_x": np.linspace(0.6, 0.74, 9)},  # a table and a pattern for each
        {
            "rider.left_quadriceps.best_angle_shift_deg": [0, 60, -50, 0, 30]
        },  # some have kinks, whose rows are calculated in full
        {"cycle.inertia": [3, 0.29, 1, 0.28, 2]},  # some take the short step
    ],
    ids=lambda vary: next(iter(vary)),
)
def test_a_sweep_gives_the_very_bits_of_single_runs(vary):
    ride, [(key, values)] = standard({}, 12), vary.items()
    runs = fesgen.sweep(ride, vary)
    for row, value in enumerate(values):
        alone = fesgen.simulate(ride.with_values({key: value}))
        assert alone.failure is None and {name: runs[name][row] for name in alone.summary} == alone.summary


@pytest.mark.thorough
def test_a_ride_for_which_the_default_step_proves_too_long_runs_again_with_the_short_one():
    table = {key: values[[21, 0]] for key, values in riders_at_the_limits(96, 0).items()}
    base = told_nothing(standard({}, 3600))
    ride = base.with_values({key: values[0].item() for key, values in table.items()})
    alone, runs = fesgen.simulate(ride), fesgen.sweep(base, table=table)
    assert (ride["simulation.step"], alone.ride["simulation.step"], alone.failure) == (0.005, 0.001, None)
    assert "default step was too long" in alone.notes[-1] and runs["failure"][0] == ""
    assert {name: runs[name][0] for name in alone.summary} == alone.summary
    given = {"simulation.step": 0.005}
    assert fesgen.simulate(ride.with_values(given)).failure.code == "inaccurate"
    assert fesgen.sweep(base.with_values(given), table=table)["failure_code"][0] == "inaccurate"


def test_what_is_kept_of_one_ride_does_not_reach_the_next():
    """A copy of the model file is wired anew each time."""
    changes = [
        {"cycle.load": 1.5, "target.changes": [[3, 30]]},
        {"target.changes": [[2, 20]]},
        {"target.changes": [[2, 20]], "cycle.crank_x": 0.7, "controller.pid.kp": 2},
        {"rider.muscle.delay_growth": 0.3},
    ]
    for values in changes:
        ride = standard(values | {"simulation.step": 0.005}, 6)
        kept, anew = (
            fesgen.simulate(one) for one in (ride, ride.with_values({"model": shipped("models") / "standard.py"}))
        )
        assert (kept.summary, kept.notes) == (anew.summary, anew.notes)


@pytest.mark.thorough
def test_a_users_model_is_wired_again_for_each_run(tmp_path):
    (tmp_path / "mine.py").write_text(f"""
import pathlib
import fesgen

standard = fesgen.load_model("standard")
Controller = standard.Controller

class Plant(standard.Plant):
    def full_effort(self):
        return float(pathlib.Path({str(tmp_path / "full.txt")!r}).read_text())
""")
    shares = []
    for full in ("1", "0.001"):
        (tmp_path / "full.txt").write_text(full)
        shares.append(fesgen.simulate(standard({"model": tmp_path / "mine.py"}, 4)).summary["saturated_fraction"])
    assert shares == [0, 1]
