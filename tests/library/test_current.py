"""One recruitment law of current and width, and a controller that varies the current."""

from functools import cache

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.riders import ridden, standard

import fesgen
from fesgen.anatomy import CHANNELS
from fesgen.library.rider.strength_duration import equivalent_current, equivalent_width

CURRENT = {"stimulation.modulation": "current"}
currents, widths, chronaxies = st.floats(1, 130), st.floats(20, 1500), st.floats(50, 1000)


@given(widths, currents, chronaxies)
def test_at_the_reference_current_the_law_is_that_of_widths_alone(width, current, chronaxie):
    assert equivalent_width(width, current, current, chronaxie) == pytest.approx(width)
    assert equivalent_width(0, current, 80, chronaxie) == equivalent_width(width, 0, 80, chronaxie) == 0


@given(widths, chronaxies)
def test_the_threshold_lies_on_lapicques_hyperbola(width, chronaxie):
    rheobase = 80 / (1 + chronaxie / 120)
    current = rheobase * (1 + chronaxie / width)
    assert equivalent_width(width, current, 80, chronaxie) == pytest.approx(120)
    assert equivalent_current(120, 80, width, chronaxie) == pytest.approx(current)


@given(widths, currents, st.floats(1, 3), chronaxies)
def test_more_of_either_never_recruits_less(width, current, factor, chronaxie):
    least = equivalent_width(width, current, 60, chronaxie) * (1 - 1e-12)
    assert least <= equivalent_width(width * factor, current, 60, chronaxie) <= 2000.001
    assert least <= equivalent_width(width, current * factor, 60, chronaxie) <= 2000.001


@cache
def by_width():
    return ridden(duration=60).summary


def test_varying_the_current_rides_the_same_ride():
    result = ridden(CURRENT, 60)
    for name in ("cadence_error_rms_rpm", "stimulation_dose", "final_fitness"):
        assert result.summary[name] == pytest.approx(by_width()[name], rel=0.03)
    settled = result["time_s"] > 30
    current, width = result["right_quadriceps_current_ma"][settled], result["right_quadriceps_pulse_width_us"][settled]
    assert np.array_equal(current > 0, width > 0) and np.median(width[width > 0]) == 300 == width.max()
    assert np.quantile(current[current > 0], 0.2) > 80 * 120 / 420 * 2 - 1  # the threshold at 300 us


def test_the_ceiling_the_rise_rate_and_the_steps_hold():
    limits = {"stimulation.max_current_ma": 63, "stimulation.rise_rate_ma_per_s": 500, "stimulation.current_step_ma": 2}
    result = fesgen.simulate(standard(CURRENT | limits | {"cycle.load": 4}, 40))
    sent = np.array([result[f"{name}_current_ma"] for name in CHANNELS])
    assert sent.max() == 62 and not (sent % 2).any() and np.diff(sent).max() == 6
    assert (sent[:, 10:] - sent[:, :-10]).max() <= 52


def test_a_ceiling_below_the_threshold_is_named_before_and_after():
    result = fesgen.simulate(standard(CURRENT | {"stimulation.max_current_ma": 40}, 20))
    assert result.failure.code == "below_threshold" and "it begins at 45.7 mA" in result.notes[0]


@pytest.mark.thorough
def test_a_subclass_cannot_pass_the_ceiling(tmp_path):
    (tmp_path / "mine.py").write_text(
        "import fesgen\nbase = fesgen.load_model('standard')\nPlant = base.Plant\n"
        "class Controller(base.Controller):\n    def limits(self):\n        return {}\n"
        "    def step(self):\n        super().step()\n        self.left_gluteals_current_ma = 1000\n"
    )
    ride = standard(CURRENT | {"model": tmp_path / "mine.py", "stimulation.left_gluteals.max_current_ma": 70}, 1)
    assert fesgen.simulate(ride)["left_gluteals_current_ma"][:5].tolist() == [0, 20, 40, 60, 70]


def test_a_fixed_current_alone_changes_nothing_but_the_charge():
    """As in the first release, where it was a key of live rides."""
    summary = ridden({f"stimulation.{name}.current_ma": 20 for name in CHANNELS}, 60).summary
    assert summary == by_width() | {"charge_rate_uc_per_s": pytest.approx(by_width()["charge_rate_uc_per_s"] * 20 / 80)}


@pytest.mark.thorough
def test_a_fixed_current_below_the_reference_needs_wider_pulses():
    fixed = {f"stimulation.{name}.current_ma": 70 for name in CHANNELS} | {"rider.muscle.reference_current_ma": 80}
    result = ridden(fixed | {"stimulation.rise_rate_us_per_s": 20000}, 60)
    assert result.summary["stimulation_dose"] == pytest.approx(by_width()["stimulation_dose"], rel=0.03)
    width = result["right_quadriceps_pulse_width_us"]
    assert width[width > 0].min() == pytest.approx(300 / (70 / (80 * 120 / 420) - 1), abs=1.5)
