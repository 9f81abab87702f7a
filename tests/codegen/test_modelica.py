"""The Modelica export: its text, and what OpenModelica makes of it."""

import math
import re

import casadi as ca
import numpy as np
import pytest
from support.cli import run
from support.equations import component
from support.mechanisms import Pendulums, SliderCrank
from support.openmodelica import checked, simulated

import fesgen
from fesgen.errors import FesgenError
from fesgen.modeling import Block, Curve, Discrete, Eq, Initial, Parameter, Update, Variable, delay, der, time


def differences(source, folder, names, duration, values=None, inputs=None, **options):
    """The largest between OpenModelica and fesgen, for each name."""
    fesgen.build(source, folder, target="modelica")
    theirs = simulated(folder, duration, 100, values, inputs, **options)
    ours = fesgen.integrate(
        fesgen.compile_model(source),
        duration,
        values=values,
        inputs=inputs,
        record=names,
        record_interval=duration / 100,
    )
    assert ours.failure is None and all(np.ptp(ours[name]) > 0.01 for name in names)
    return {name: np.abs(theirs[name] - ours[name]).max() for name in names}


@pytest.mark.thorough
def test_the_papers_rider_agrees_for_5_s_on_the_same_knee_branch_with_changed_parameters(tmp_path):
    names = ["cycle.crank_angle", "cycle.cadence", "right.knee.angle", "left.knee.angle", "left.hip.angle"]
    values = {"simulation.start_cadence_rpm": 50, "simulation.start_angle_deg": 20, "cycle.load": 0.1}
    inputs = {"right_quadriceps_command": 0.1, "external_torque": 1.5}
    found = differences(fesgen.load("paper"), tmp_path, names, 5, values, inputs)
    assert max(found.values()) < 1e-6


@pytest.mark.thorough
@pytest.mark.parametrize(
    ("make", "names"),
    [
        (SliderCrank, ["main.angle", "guide.travel", "big_end.angle"]),
        (lambda: Pendulums(2, lambda m: [Initial(m.bob[0].y, -0.5)]), ["pin_0.angle", "pin_1.angle", "bob_1.y"]),
    ],
    ids=["slider-crank", "double pendulum"],
)
def test_mechanisms_agree_for_2_s(tmp_path, make, names):
    found = differences(make(), tmp_path, names, 2)
    assert max(found.values()) < 1e-6


@pytest.mark.thorough
def test_operations_updates_and_delays_mean_the_same(tmp_path):
    def statements(m):
        x, curve = m.x, Curve([-1, 0, 0.5, 2], [3, 1, 2, -1], smooth=True)
        terms = [
            *(f(x) for f in (ca.asinh, ca.expm1, ca.sign, ca.fabs, ca.floor, curve)),
            *(f(x, -0.3) for f in (ca.fmin, ca.fmax, ca.atan2, ca.hypot, ca.fmod)),
            *(ca.copysign(2, x), ca.atanh(x / 3), ca.log1p(x**2), ca.acosh(2 + x**2), (x + 2) ** -1.5, 2**-x),
            *(
                -(x - 1) / (2 * (x + 3)),
                1 - (x - x**2),
                (-x) ** 2,
                (x > 0.1) + ca.logic_or(x == 7, ca.logic_not(x < 0)),
            ),
        ]
        yield Eq(x, 1.7 * ca.sin(3 * time + 0.1))
        yield Eq(m.all, sum((index + 1) * term for index, term in enumerate(terms)))
        yield Update(m.sum, m.sum + x)
        yield Eq(der(m.lagged), delay(m.sum, 0.0503) - m.lagged)
        yield Eq(der(m.saw), 1)
        yield Update(m.saw, ca.if_else(m.saw > 0.2505, 0, m.saw))

    toy = component("x all lagged saw", statements, sum=Discrete(unit="1", doc="of x", start=2))
    found = differences(toy, tmp_path, ["all", "lagged", "saw"], 1.0, tolerance=1e-10)
    assert found.pop("lagged") < 2e-4 and max(found.values()) < 1e-5  # a fixed step spreads the delayed jumps


@pytest.mark.thorough
def test_the_standard_rider_agrees_under_stimulation(tmp_path):
    ride = fesgen.load("standard").with_values({"simulation.start_cadence_rpm": 40})
    names, inputs = ["cycle.cadence", "right_quadriceps.activation"], {"right_quadriceps_pulse_width_us": 300}
    found = differences(ride, tmp_path, names, 1, inputs=inputs, tolerance=1e-9)
    assert max(found.values()) < 1e-4


@pytest.mark.thorough
def test_a_ride_with_random_parts_passes_the_tools_own_check(tmp_path):
    ride = fesgen.load("sci").with_values({"rider.spasms.per_minute": 5, "encoder.flaws.noise_deg": 0.2})
    fesgen.build(ride, tmp_path, target="modelica")
    equations, variables = re.search(r"(\d+) equation\(s\) and (\d+) variable", checked(tmp_path)).groups()
    assert equations == variables


def test_the_text_has_the_users_names_units_and_start_values_and_no_bookkeeping(tmp_path):
    run(
        "build", "paper", "--target", "modelica", "--name", "rider", "-o", tmp_path, "--set", "cycle.load=0.7"
    ).succeeded()
    text = (tmp_path / "rider.mo").read_text()
    assert "\nmodel rider " in text and text.endswith("end rider;\n")
    assert """parameter Real 'cycle.load'(unit = "N.m", min = 0""" in text and ") = 0.7 " in text
    assert """Real 'right.knee.angle'(unit = "rad", start = -""" in text
    assert "'right.knee.speed' = der('right.knee.angle');" in text
    assert "when sample" not in text and "energy_account" not in text


@pytest.mark.thorough
def test_awkward_names_and_descriptions_stay_text(tmp_path):
    members = {"end": Variable(unit='"', doc='a "quote" \\ and\na line'), "größe": Parameter(2.0, unit="m", doc="µ")}
    toy = component("time'", lambda m: [Eq(der(m.end), m.größe), Eq(getattr(m, "time'"), -m.end)], **members)
    fesgen.build(toy, tmp_path, target="modelica")
    assert simulated(tmp_path, 1, 1)["time_"][-1] == pytest.approx(-2)


@pytest.mark.parametrize(
    ("value", "words"),
    [
        (ca.erf, "no built-in erf, which statement 1 of Toy"),
        (lambda t: ca.fmin(t, 1) + ca.if_else(t > 5, math.inf, 0), "no number for the inf"),
    ],
)
def test_what_cannot_be_expressed_is_refused_by_name(tmp_path, value, words):
    with pytest.raises(FesgenError, match=words):
        fesgen.build(component("y", lambda m: [Eq(m.y, value(time))]), tmp_path / "out", target="modelica")
    assert not (tmp_path / "out").exists()


def test_a_target_that_does_not_fit_the_part_is_refused(tmp_path):
    with pytest.raises(FesgenError, match="no controller to build"):
        fesgen.build(SliderCrank(), tmp_path, target="source")
    with pytest.raises(FesgenError, match="a Block has none"):
        fesgen.build(type("Idle", (Block,), {"step": lambda self: None})(), tmp_path, target="modelica")
