"""Adaptive runs, against published values, SciPy, OpenModelica and the fixed step."""

from unittest.mock import patch

import casadi as ca
import numpy as np
import pytest
from support.equations import compiled
from support.openmodelica import simulated
from support.problems import PROBLEMS, clutch_and_brake

import fesgen
from fesgen.errors import FesgenError
from fesgen.modeling import Assert, Eq, Initial, der, time

QUICK = "clutch_and_brake", "robertson", "transistor_amplifier", "delayed_feedback"


def solved(problem, tolerance=1e-11):
    model, step = fesgen.compile_model(problem.make()), problem.duration / 100
    run = fesgen.integrate(model, problem.duration, step=step, tolerance=tolerance, record=problem.names)
    assert run.failure is None and run["time_s"] == pytest.approx(np.linspace(0, problem.duration, 101))
    return run


@pytest.mark.parametrize(
    "name",
    [
        pytest.param(name, marks=[] if name in QUICK else pytest.mark.thorough)
        for name in PROBLEMS
        if PROBLEMS[name].known
    ],
)
def test_it_reaches_the_known_values(name):
    run, known = solved(PROBLEMS[name]), PROBLEMS[name].known
    assert {key: run[key][-1] for key in known} == pytest.approx(known, rel=1e-7)


@pytest.mark.thorough
@pytest.mark.parametrize("name", ["coupled_clutches", "hard_stop", "sampled_control", "pulse_train"])
def test_openmodelica_finds_the_same_events_in_the_export(tmp_path, name):
    problem = PROBLEMS[name]
    fesgen.build(problem.make(), tmp_path, target="modelica")
    theirs, ours = simulated(tmp_path, problem.duration, 100, tolerance=1e-10), solved(problem)
    assert max(abs(theirs[key] - ours[key]).max() for key in problem.names) < 1e-6


def test_the_error_follows_the_tolerance():
    problem = PROBLEMS["robertson"]
    errors = [abs(solved(problem, tolerance)["y1"][-1] - problem.known["y1"]) for tolerance in (1e-4, 1e-8)]
    assert errors[1] < 1e-7 < errors[0] < 1e-3


def test_a_solution_that_ends_is_named_and_so_is_a_broken_assertion_between_outputs():
    def statements(m):
        yield from (Initial(m.x, 1), Eq(der(m.x), m.x**2), Eq(der(m.calm), -m.calm))

    run = fesgen.integrate(compiled("calm x", statements), 2, step=0.4, tolerance=1e-8)
    assert run.failure.code == "no_progress" and "follow x" in run.failure.reason
    assert run.failure.time_s == pytest.approx(1, abs=1e-4) and run["time_s"][-1] == pytest.approx(0.8)
    model = compiled("x", lambda m: [Eq(der(m.x), ca.cos(time)), Assert(m.x < 0.9, "too high")])
    assert fesgen.integrate(model, 3, step=3, tolerance=1e-8).failure.time_s == pytest.approx(np.arcsin(0.9), abs=0.004)


@pytest.mark.parametrize("tolerance", [0, -1e-8, 1, float("nan"), "1e-8"])
def test_a_tolerance_that_cannot_be_is_refused(tolerance):
    with pytest.raises(FesgenError, match="tolerance is"):
        fesgen.integrate(compiled("x", lambda m: [Eq(der(m.x), 1)]), 1, tolerance=tolerance)


@pytest.mark.parametrize("tolerance", [None, 1e-8])
def test_a_second_run_does_no_symbolic_work(tolerance):
    model = fesgen.compile_model(clutch_and_brake())
    first = fesgen.integrate(model, 0.1, tolerance=tolerance)
    with patch.object(ca.Function, "__init__", side_effect=AssertionError("a function was built")):
        second = fesgen.integrate(model, 0.1, tolerance=tolerance, values={"load.inertia": 2})
    assert abs(first["load.speed"] - second["load.speed"]).max() > 0.1


@pytest.mark.thorough
def test_a_rides_reference_run_agrees_with_its_fixed_step_and_can_be_swept():
    ride = fesgen.load("standard").with_values({"simulation.duration": 8, "simulation.approximate": False})
    fixed, reference = fesgen.simulate(ride), fesgen.simulate(ride.with_values({"simulation.tolerance": 1e-9}))
    assert reference.failure is None and 0 < abs(fixed["cadence_rpm"] - reference["cadence_rpm"]).max() < 1e-3
    coarse, fine = fesgen.sweep(ride, table={"simulation.tolerance": [1e-3, 1e-9]})["cadence_error_rms_rpm"]
    assert fine == pytest.approx(reference.summary["cadence_error_rms_rpm"], rel=1e-7) and abs(coarse - fine) > 1e-4
