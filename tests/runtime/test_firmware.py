"""The firmware's single-precision C on the host: hostile inputs, precision, long rides and run-time parameters."""

from pathlib import Path

import numpy as np
import pytest
from support.c import STRICT, call, compile_program, numbers_from
from support.riders import between, ridden, standard

import fesgen
from fesgen.library.control.faults import FAULT_BITS, FAULTS
from fesgen.runtime.system import RideSystem

SINGLE = {"simulation.precision": "single"}
SANITIZED = [*STRICT, "-O1", "-fsanitize=address,undefined,float-cast-overflow", "-fno-sanitize-recover=all"]
PROGRAM = """
#include <math.h>
#include <stdio.h>
#include "fes.h"
static fes_params params;
static fes_state state;
static fes_output out;

/* A crank at about 23 rpm that is asked for 50. Gives the widest pulse of the right quadriceps. */
static int widest(int steps)
{
    static uint32_t step;
    int most = 0;
    for (; steps--; step++) {
        const fes_input in = {10000 * step, (float)(4 * step %% 1024), 50, true};
        fes_step(&state, &params, &in, &out);
        if (out.pulse_width_us[FES_RIGHT_QUADRICEPS] > most) most = out.pulse_width_us[FES_RIGHT_QUADRICEPS];
    }
    return most;
}

%s
"""


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    folder = tmp_path_factory.mktemp("source")
    fesgen.build("standard", folder, target="source")
    return folder


def rms(values):
    return np.sqrt(np.mean(values**2))


def test_a_million_hostile_steps_never_leave_the_limits(source, tmp_path):
    text = Path(__file__).with_name("hostile_steps.c").read_text()
    counts = numbers_from(text, tmp_path, source, flags=[*SANITIZED, "-DSTEPS=1000000"])
    steps, stimulating, at_ceiling, latched, damages, refused, seen = counts
    assert damages > 500 and refused > 500
    assert steps == 1e6 and stimulating > 0.4e6 and at_ceiling > 0.1e6 and latched > 0.05e6
    assert seen == sum(FAULT_BITS[name] for name in FAULTS)


def test_single_precision_differs_from_double_no_more_than_a_start_that_is_a_hair_away():
    """Once two rides have read one count differently, they drift apart by what the encoder's steps allow."""
    single, double, nudged = ridden(SINGLE), ridden(), ridden({"simulation.start_angle_deg": 1e-4})
    figures = [result.summary["cadence_error_rms_rpm"] for result in (single, double)]
    apart, by_chance = (rms(result["cadence_rpm"] - double["cadence_rpm"]) for result in (single, nudged))
    assert abs(figures[0] - figures[1]) < 0.005
    assert 0 < apart < 2 * by_chance < 0.2


def test_the_minute_after_the_clock_wraps_is_as_good_as_the_second():
    duration = 2**32 // 10**6 + 66
    result = ridden(SINGLE | {"rider.muscle.fatigue_scale": 0, "simulation.step": 0.01}, duration)
    second, last = (rms(between(result, "cadence_rpm", start, start + 60) - 50) for start in (60, duration - 60))
    assert last < 1.05 * second < 1


def test_limits_gains_and_the_pattern_change_at_run_time(source, tmp_path):
    main = """
    static void show(void) { printf("%d\\n", fes_check_params(&params) ? -1 : widest(600)); }
    int main(void)
    {
        params = fes_default_params;
        fes_init(&state, &params);
        widest(1000);
        show();
        params.right_quadriceps.max_pulse_width_us = 200;
        show();
        for (int row = 0; row < FES_PATTERN_ROWS; row++) params.pattern[row][FES_RIGHT_QUADRICEPS] = 0;
        show();
        for (int row = 0; row < FES_PATTERN_ROWS; row++) params.pattern[row][FES_RIGHT_QUADRICEPS] = 0.5f;
        params.law.ks = -1, params.law.beta = 0, params.law.nu0 = 0.25f;
        fes_init(&state, &params);
        show();
        return (int)out.faults;
    }"""
    # Saturation; the new ceiling; no pattern; and 120 + 0.5 × 0.25 × 360 us without feedback.
    assert numbers_from(PROGRAM % main, tmp_path, source) == [480, 200, 0, 165]


def test_init_refuses_each_invalid_parameter_by_name_and_nothing_stimulates(source, tmp_path):
    cases = [("pattern[119][7]", value, "pattern") for value in ("NAN", "-0.01f", "1.01f")]
    for path, parameter in RideSystem(standard()).controller.parameters.items():
        limits = ((parameter.min, -1), (parameter.max, 1))
        outside = [f"{limit + by:.1f}f" for limit, by in limits if limit is not None and np.isfinite(limit)]
        cases += [(path, value, path) for value in ("NAN", "INFINITY", "-INFINITY", *outside)]
    cases += [
        ("encoder.direction", "0", "direction must"),
        ("encoder.counts", "100.5f", "counts must"),
        ("guard.max_interval", "0.4f", "max_interval must"),
        ("left_hamstrings.threshold_us", "480", "left_hamstrings"),
    ]
    main = """
    static void refuse(float *field, float value)
    {
        params = fes_default_params;
        const int ran = fes_init(&state, &params) == FES_OK && widest(400) > 0;
        *field = value;
        const int refused = fes_init(&state, &params) == FES_BAD_PARAMS;
        printf("%d %s\\n", ran && refused && widest(400) == 0, refused ? fes_check_params(&params) : "");
    }
    int main(void) { CASES return 0; }"""
    main = main.replace("CASES", "\n".join(f"refuse(&params.{path}, {value});" for path, value, _ in cases))
    lines = call(compile_program(PROGRAM % main, tmp_path, source)).splitlines()
    assert len(cases) > 200
    for line, case in zip(lines, cases, strict=True):
        assert line.startswith("1 ") and case[2] in line, case
