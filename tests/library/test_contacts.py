"""Friction that sticks, stops and play, against closed forms."""

import numpy as np
import pytest
from support.equations import compiled
from support.problems import coulomb_oscillator, starts

import fesgen
from fesgen.library import Backlash, Clutch, DryFriction, EndStop, Inertia, TorqueSource
from fesgen.modeling import Eq, Input, connect

both_ways = pytest.mark.parametrize(("tolerance", "within"), [(None, 3e-3), (1e-10, 1e-7)])


@both_ways
def test_a_swing_dies_away_evenly_and_then_stands_still(tolerance, within):
    run = fesgen.integrate(fesgen.compile_model(coulomb_oscillator()), 20, tolerance=tolerance)
    assert run.failure is None
    turning_points = np.interp(np.pi * np.arange(1, 6), run["time_s"], run["mass.shaft.phi"])
    assert turning_points == pytest.approx([-0.85, 0.65, -0.45, 0.25, -0.05], abs=max(within, 1e-6))
    assert np.ptp(run["mass.shaft.phi"][-3000:]) < 1e-9


@both_ways
def test_it_holds_up_to_its_peak_in_either_direction_and_then_slides_on_less(tolerance, within):
    def statements(m):
        yield from (Eq(m.drive.torque, m.push), connect(m.drive.shaft, m.mass.shaft, m.friction.shaft), *starts(m.mass))

    parts = {"drive": TorqueSource(), "mass": Inertia(inertia=0.5), "friction": DryFriction(torque=2, peak=1.5)}
    model = compiled("", statements, push=Input(unit="N.m", doc="on the mass"), **parts)
    for push in [3, -3, 0, *np.random.default_rng(0).uniform(-6, 6, 10)]:
        run = fesgen.integrate(model, 1, inputs={"push": push}, tolerance=tolerance)
        speed = (abs(push) > 3) * (push - 2 * np.sign(push)) / 0.5
        assert run.failure is None and run["mass.speed"][-1] == pytest.approx(speed, abs=within)


def two_masses(link, **inputs):
    def statements(m):
        yield from (connect(m.first.shaft, m.link.a), connect(m.link.b, m.second.shaft))
        yield from (*starts(m.first, 0, 2), *starts(m.second))
        yield from (Eq(getattr(m.link, name), value) for name, value in inputs.items())

    return compiled("", statements, first=Inertia(inertia=1), second=Inertia(inertia=3), link=link)


@both_ways
def test_a_clutch_shares_the_momentum(tolerance, within):
    run = fesgen.integrate(two_masses(Clutch(), torque=2.1), 1, tolerance=tolerance)
    assert run.failure is None
    assert run["first.speed"] == pytest.approx(np.maximum(2 - 2.1 * run["time_s"], 0.5), abs=within)


@both_ways
def test_play_is_crossed_freely_and_ends_in_an_elastic_blow(tolerance, within):
    run = fesgen.integrate(two_masses(Backlash(play=0.8, damping=0)), 0.5, tolerance=tolerance)
    assert run.failure is None and run["second.speed"][:200].max() == 0 < run["second.speed"][202]
    assert [run["first.speed"][-1], run["second.speed"][-1]] == pytest.approx([-1, 1], abs=within)


def test_a_stop_bears_a_load_never_pulls_and_must_be_in_order():
    def statements(m):
        yield from (Eq(m.drive.torque, 4), connect(m.drive.shaft, m.limb.shaft, m.stop.shaft), *starts(m.limb))

    model = compiled("", statements, drive=TorqueSource(), limb=Inertia(inertia=0.3), stop=EndStop(upper=0.3))
    run = fesgen.integrate(model, 4, record=["limb.shaft.phi", "stop.shaft.tau"])
    assert run.failure is None and run["stop.shaft.tau"].min() == 0
    assert run["limb.shaft.phi"][-1] == pytest.approx(0.3 + 4 / 2000)
    assert fesgen.integrate(model, 1, values={"stop.lower": 0.4}).failure.code == "out_of_range"
