"""A user's model may lack any output. It loses the advice that needs that output, and nothing else."""

import pytest
from support.cli import run
from support.riders import standard

import fesgen
from fesgen.advice.remedies import LIMIT_OF_FAULT
from fesgen.advice.result_notes import result_notes

CODES = ("cannot_start", "slow_start", "narrow_pulses", "too_weak", "exhausted", "mistimed", *LIMIT_OF_FAULT)
UNRECORDED = """
import fesgen
from fesgen.modeling import Variable

standard = fesgen.load_model("standard")
Controller = standard.Controller


class Plant(standard.Plant):
    muscle_torque_nm = Variable(unit="N.m", doc="not recorded")
    position_error_deg = Variable(unit="deg", doc="not recorded")

    def declare(self, name, declaration):
        is_fitness = name.endswith("_fitness")
        return super().declare(name, Variable(unit="1", doc="not recorded") if is_fitness else declaration)
"""


@pytest.mark.parametrize(
    ("wrong", "code", "remedy"),
    [
        ("cycle.load=40", "cannot_start", "lower cycle.load"),
        ("rider.muscle.delay=1", "mistimed", "controller.phase_lead"),
    ],
)
def test_a_model_without_the_torque_and_the_fitness_still_gets_its_remedy(wrong, code, remedy, tmp_path):
    (model := tmp_path / "mine.py").write_text(UNRECORDED)
    settings = ("--set", f"model={model}", "--set", wrong, "--set", "rider.muscle.delay_growth=0")
    found = run("simulate", *settings, "-o", tmp_path, "--json").json
    header = (tmp_path / "ride.csv").read_text().partition("\n")[0]
    assert "muscle_torque_nm" not in header and "_fitness" not in header
    assert found["failure"]["code"] == code and any(remedy in note for note in found["notes"])


@pytest.mark.thorough
@pytest.mark.parametrize(
    "values",
    [
        {"rider.muscle.delay_growth": 0.05, "controller.phase_lead": 0.2, "controller.learning.enabled": True},
        {"controller.max_effort": 0},
    ],
)
def test_any_one_output_or_figure_may_be_missing(values):
    result = fesgen.simulate(standard(values, 40))
    samples = {name: result[name] for name in result.columns}
    for failure in (None, *(fesgen.Failure(40, "it failed", code) for code in CODES)):
        whole = list(result_notes(result.ride, samples, result.summary, failure))
        for missing in (*result.columns[1:], *result.summary):
            fewer = [{name: own[name] for name in own if name != missing} for own in (samples, result.summary)]
            assert len(list(result_notes(result.ride, *fewer, failure))) <= len(whole)


def test_no_lag_is_stated_if_it_grows_with_a_fatigue_that_was_not_recorded():
    result = fesgen.simulate(standard({"rider.muscle.delay_growth": 0.05}, 25))
    failure = fesgen.Failure(25, "it failed", "mistimed")

    def states_the_lag(columns):
        notes = result_notes(result.ride, {name: result[name] for name in columns}, result.summary, failure)
        return any("rider.muscle.delay" in note for note in notes)

    assert states_the_lag(result.columns)
    assert not states_the_lag(name for name in result.columns if name != "left_gluteals_fitness")
