"""The shipped knee controller, on knees that it does not know."""

import numpy as np
import pytest
from support.knees import DAMPING, two_at_their_extremes

import fesgen

ERROR = "angle_error_rms_deg"


def test_it_follows_at_any_damping():
    runs = fesgen.sweep("knee", {"parameters.tissue.damping": np.geomspace(*DAMPING, 8)}, workers=1)
    assert runs[ERROR].max() < 2


def test_it_holds_with_any_two_numbers_at_their_extremes():
    runs = fesgen.sweep("knee", table=two_at_their_extremes(), workers=1)
    assert set(runs["failure"]) == {""} and runs[ERROR].max() < 13 and np.median(runs[ERROR]) < 5


def test_a_stored_ride_keeps_its_gains(tmp_path):
    stored = tmp_path / "stored.toml"
    gains = "[parameters.controller.law]\nalpha1 = 4.0\nalpha2 = 4.0\nks = -0.96\nbeta = 0.02\n"
    text = 'model = "knee"\ncontroller.period = 0.01\n[simulation]\nduration = 60.0\nsettle = 10.0\n'
    stored.write_text(text + gains, encoding="utf-8")
    ride = fesgen.load(stored)
    assert fesgen.simulate(ride).summary[ERROR] < 2
    rise_alone = {"parameters.controller.holding_effort": 0, "parameters.controller.rate_gain": 0}
    assert fesgen.simulate(ride.with_values(rise_alone)).summary[ERROR] == pytest.approx(3.6, abs=0.05)


def test_a_cycling_laws_key_is_not_said_to_act_with_that_law():
    (note,) = fesgen.ride_notes(fesgen.load("knee").with_values({"controller.pid.kp": 1}))
    assert 'model = "knee" has no use for it' in note
