"""The limits that `build` lists, and the design in its header."""

import re

import pytest
from support.c import numbers_from
from support.cli import run, sets

import fesgen
from fesgen.ride.schema import KEYS

STANDARD = fesgen.load("standard")
CURRENT = {"stimulation.modulation": "current"}
DESIGN = r"""
#include <stdio.h>
#include "fes.h"
int main(void) {
    const fes_design design = {FES_DESIGN_FREQUENCY_HZ, FES_DESIGN_CURRENT_MA};
    printf("%u\n", FES_DESIGN_PERIOD_US);
    for (int i = 0; i < FES_CHANNELS; i++)
        printf("%g %g\n", (double)design.frequency_hz[i], (double)design.current_ma[i]);
    return 0;
}
"""
MONITOR = """
from fesgen.library import Monitor
from fesgen.modeling import Parameter

class UserMonitor(Monitor):
    slowest_rpm = Parameter(20.0, unit="rpm", min=0, max=100, doc="slowest cadence")

    def watch(self, now):
        self.require("too_slow", now.elapsed < self.slowest_rpm, "too slow")
"""
PULSED_KNEE = """
import fesgen
knee = fesgen.load_model("knee")
Controller = knee.Controller

class Plant(knee.Plant):
    def __init__(self, ride):
        super().__init__()
        ride["stimulation.frequency_hz"]
"""


def test_the_command_marks_the_limits_that_are_only_defaults(tmp_path):
    given = {
        "stimulation.left_quadriceps.max_pulse_width_us": 310,
        "stimulation.left_quadriceps.current_ma": 45,
        "stimulation.rise_rate_us_per_s": 10000,
        "controller.period": 0.02,
    }
    arguments = ["build", "motorised", "--target", "source", "-o", tmp_path, *sets(given)]
    rows = {" ".join(line.split()) for line in run(*arguments).succeeded().stdout.splitlines()}
    assert rows >= {
        "stimulation.left_quadriceps.max_pulse_width_us 310 us",
        "stimulation.right_quadriceps.max_pulse_width_us 500 us only a default",
        "stimulation.left_quadriceps.current_ma 45 mA",
        "stimulation.rise_rate_us_per_s 10000 us/s",
        "cycle.motor.torque 10 N.m",
        "cycle.motor.brake_torque 10 N.m only a default",
        "safety.max_interval 0.1 s only a default",
    }
    limits = run(*arguments, "--json").succeeded().json["limits"]
    assert limits["stimulation.left_gluteals.rise_rate_us_per_s"] == {
        "value": 10000,
        "unit": "us/s",
        "is_default": False,
    }
    assert limits["stimulation.left_gluteals.max_pulse_width_us"] == {"value": 500, "unit": "us", "is_default": True}


def test_a_limit_is_listed_if_and_only_if_the_controller_has_it(tmp_path):
    def listed(ride):
        return set(fesgen.build(ride, tmp_path, target="source").limits)

    motor, two = {"cycle.motor.torque", "safety.motor.block_time"}, ["left_quadriceps", "right_quadriceps"]
    assert listed(fesgen.load("motorised").with_values(CURRENT)) >= motor | {"stimulation.left_gluteals.max_current_ma"}
    assert listed("sci").isdisjoint(motor)  # its motor governs itself
    keys = listed(STANDARD.with_values({"rider.channels": two}))
    assert {key.split(".")[1] for key in keys if key.startswith("stimulation.")} == set(two)
    assert keys >= {name for name in KEYS if re.fullmatch(r"safety\.(max|stall|exhausted)_\w+", name)}
    assert listed("paper") == set()


@pytest.mark.parametrize(("changes", "current"), [({}, 45), (CURRENT, 0)])
def test_the_header_holds_the_period_the_frequencies_and_the_fixed_currents(changes, current, tmp_path):
    values = {
        "rider.channels": ["right_quadriceps", "left_quadriceps"],
        "controller.period": 0.02,
        "stimulation.frequency_hz": 30,
        "stimulation.left_quadriceps.frequency_hz": 40,
        "stimulation.left_quadriceps.current_ma": 45,
        "stimulation.left_gluteals.current_ma": 60,  # which has no electrodes
    }
    fesgen.build(STANDARD.with_values(values | changes), tmp_path, target="source")
    assert numbers_from(DESIGN, tmp_path, tmp_path) == [20000, *[0] * 6, 30, 0, *[0] * 6, 40, current]


def test_the_limit_of_a_users_monitor_is_listed(tmp_path):
    (tmp_path / "slow.py").write_text(MONITOR)
    ride = STANDARD.with_values({"safety.monitors": [tmp_path / "slow.py"]})
    limits = fesgen.build(ride, tmp_path / "c", target="source").limits
    own = [limit for key, limit in limits.items() if key.endswith("slowest_rpm")]
    assert own == [{"value": 20, "unit": "rpm", "is_default": True}]


def test_without_channels_the_header_has_one_frequency_if_the_model_reads_it(tmp_path):
    (tmp_path / "pulsed.py").write_text(PULSED_KNEE)
    for model, lines in (("knee", []), (tmp_path / "pulsed.py", ["28.0f"])):
        ride = fesgen.load("knee").with_values({"model": model, "stimulation.frequency_hz": 28})
        fesgen.build(ride, tmp_path / "c", target="source")
        assert re.findall(r"FES_DESIGN_FREQUENCY_HZ (\S+)", (tmp_path / "c/include/fes.h").read_text()) == lines
