"""Updates, delays, assertions and the arguments of `integrate`, in one generated simulator."""

import numpy as np
import pytest

import fesgen
from fesgen.errors import ModelError
from fesgen.modeling import (
    Assert,
    Component,
    Discrete,
    Eq,
    Initial,
    Input,
    Output,
    Parameter,
    Update,
    Variable,
    delay,
    der,
    step_size,
    time,
)

STEP = 1 / 64  # exact in binary


class Stepper(Component):
    lateness = Parameter(0.25, unit="s", doc="of the echo")
    deadline = Parameter(100.0, unit="s", min=0, doc="when the assertion fails")
    rate = Input(unit="1/s", min=-10, max=10, doc="of the ramp")
    ramp = Variable(unit="1", start=1.0, max=6, doc="rises at the rate")
    echo = Output(unit="1", doc="the ramp, late")
    since_step = Variable(unit="s", doc="time since the step began")
    level = Variable(unit="1", doc="at rest")
    offset = Output(unit="1", doc="level plus rate")
    first = Discrete(unit="1", start=1.0, doc="swaps with second")
    second = Discrete(unit="1", start=2.0, doc="swaps with first")
    total = Discrete(unit="s", doc="sum of the steps")

    def equations(self):
        yield Eq(der(self.ramp), self.rate)
        yield Eq(self.echo, delay(self.ramp, self.lateness))
        yield Eq(der(self.since_step), 1)
        yield Eq(der(self.level), 0)
        yield Eq(self.offset, self.level + self.rate)
        yield Initial(self.offset, 7)
        yield Update(self.since_step, 0)
        yield Update(self.first, self.second)
        yield Update(self.second, self.first)
        yield Update(self.total, self.total + step_size)
        yield Assert(time < self.deadline, 'the "deadline" passed')


@pytest.fixture(scope="module")
def model():
    return fesgen.compile_model(Stepper())


def run(model, duration=1, **options):
    return fesgen.integrate(model, duration, **({"step": STEP, "record": list(model.variables)} | options))


@pytest.mark.parametrize("lateness", [0.25, 0.26, 0.0])
def test_a_delay_is_at_least_a_step_and_zero_at_first(model, lateness):
    result = run(model, inputs={"rate": 2}, values={"lateness": lateness})
    then, echo = result["time_s"][:-1] - max(lateness, STEP), result["echo"][:-1]
    assert result["ramp"] == pytest.approx(1 + 2 * result["time_s"])
    assert echo[then >= 0] == pytest.approx(1 + 2 * then[then >= 0]) and not echo[then <= -STEP].any()


def test_updates_happen_once_a_step_and_read_the_values_from_before(model):
    result = run(model)
    assert np.diff(result["total"][:-1]) == pytest.approx(STEP)
    assert result["first"] + result["second"] == pytest.approx(3)
    assert np.abs(np.diff(result["first"][:-1])) == pytest.approx(1)
    assert result["since_step"].max() <= STEP


def test_initial_values_hold_with_the_inputs_given(model):
    assert run(model, inputs={"rate": 2})["offset"] == pytest.approx(7)


@pytest.mark.parametrize("deadline", [0.0, 0.5, 1.0])
def test_an_assertion_stops_the_run_at_its_time(model, deadline):
    result = run(model, values={"deadline": deadline})
    assert (result.failure.time_s, result.failure.reason) == (deadline, 'the "deadline" passed')
    assert (result["time_s"] <= deadline).all()


def test_a_variable_that_leaves_its_bounds_stops_the_run(model):
    assert str(run(model, inputs={"rate": 10}).failure) == "At 0.515625 s, ramp left its range, at most 6."


def test_recording_keeps_the_interval_and_the_end(model):
    assert run(model, record_interval=0.375)["time_s"].tolist() == [0, 0.375, 0.75, 1]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"duration": -1}, "duration"),
        ({"duration": np.nan}, "duration"),
        ({"duration": np.inf, "step": np.inf}, "duration"),
        ({"step": 0}, "step positive"),
        ({"record_interval": -1}, "record_interval"),
        ({"duration": 1e6}, "Lengthen record_interval"),
        ({"values": {"dedline": 1}}, "Did you mean deadline"),
        ({"values": {"deadline": -1}}, "at least 0 s"),
        ({"values": {"deadline": "soon"}}, "deadline is 'soon'"),
        ({"values": {"lateness": -1}}, "delay is negative"),
        ({"inputs": {"rat": 1}}, "Did you mean rate"),
        ({"inputs": {"rate": np.nan}}, "rate is nan"),
        ({"inputs": {"rate": 11}}, "-10 to 10"),
        ({"inputs": {"delayed_0": 1}}, "no input delayed_0"),
        ({"record": ["eco"]}, "Did you mean echo"),
    ],
)
def test_bad_arguments_are_refused(model, options, message):
    with pytest.raises(ModelError, match=message):
        run(model, **options)


def test_a_component_must_be_compiled_first():
    with pytest.raises(ModelError, match="compile_model"):
        fesgen.integrate(Stepper(), 1)
