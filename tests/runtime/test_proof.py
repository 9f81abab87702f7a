"""What Frama-C proves of the generated C. docs/firmware.md says what that assumes."""

import re

import pytest
from support.proof import unproved, unproved_in, with_hints
from support.riders import standard

import fesgen
from fesgen.anatomy import CHANNELS

CEILINGS = dict(zip(CHANNELS, (500, 310, 0, 450, 123, 500, 2000, 280), strict=True))
RIDE = standard({f"stimulation.{name}.max_pulse_width_us": ceiling for name, ceiling in CEILINGS.items()})
MOTORISED = fesgen.load("motorised").with_values({"cycle.motor.brake_torque": 4})
STAGE, TORQUE = "state.memory.output_stage", "motor_torque_nm"
AFTER_A_FAULT = f"{STAGE}.fault = Frama_C_float_interval(1, 16777215);"
NO_FAULT = f"{STAGE}.fault = Frama_C_float_interval(-0.0f, 0.0f);"
# With NO_FAULT, every value that the latch can hold. Eva cannot make these cases itself.
NOT_ZERO = "Frama_C_float_interval(0x1p-149f, 0x1.fffffep127f)"
ANY_FAULT = [f"{STAGE}.fault = {value};" for value in (NOT_ZERO, f"-{NOT_ZERO}", "INFINITY", "-INFINITY", "NAN")]
NO_TORQUE = {"no_torque": f"out.{TORQUE} == 0"}
CARELESS = """
import fesgen
standard = fesgen.load_model("standard")
Plant = standard.Plant

class Controller(standard.Controller):
    def step(self):
        super().step()
        self.right_quadriceps_pulse_width_us = 30 / (self.target_cadence_rpm - self.estimated_cadence_rpm)
        self.faults = 0
"""


def widths(ceilings):
    return {name: f"out.pulse_width_us[FES_{name.upper()}] <= {ceiling}" for name, ceiling in ceilings.items()}


def built(ride, tmp_path):
    fesgen.build(ride, tmp_path / "c", target="source")
    return tmp_path / "c"


@pytest.mark.thorough
@pytest.mark.parametrize("law", ["rise", "pid", "sliding_mode", "a careless subclass"])
def test_a_step_has_no_undefined_behaviour_and_no_width_above_its_ceiling(law, tmp_path):
    (tmp_path / "careless.py").write_text(CARELESS)
    ride = RIDE.with_values({"model": tmp_path / "careless.py"} if " " in law else {"controller.kind": law})
    assert unproved(built(ride, tmp_path), tmp_path, widths(CEILINGS)) == []


@pytest.mark.thorough
def test_the_adaptation_keeps_the_ceilings_too(tmp_path):
    ride = RIDE.with_values({"controller.adaptation.enabled": True})
    assert unproved(built(ride, tmp_path), tmp_path, widths(CEILINGS)) == []


def test_after_a_fault_every_width_is_0_and_the_fault_stays(tmp_path):
    claims = widths(dict.fromkeys(CHANNELS, 0)) | {"latched": "state.memory.output_stage.fault >= 1"}
    assert unproved(built(RIDE, tmp_path), tmp_path, claims, AFTER_A_FAULT) == []


def test_the_knees_controller_too(tmp_path):
    assert unproved(built("knee", tmp_path), tmp_path, {"ceiling": "out.pulse_width_us <= 450"}) == []


def test_the_proof_fails_for_a_lower_ceiling_and_for_an_unchecked_row(tmp_path):
    folder = built(RIDE, tmp_path)
    (alarm,) = unproved(folder, tmp_path, widths(CEILINGS | {"right_quadriceps": 449}))
    assert "right_quadriceps" in alarm
    source = folder / "src" / "fes.c"
    source.write_text(source.read_text().replace("(float)((rows) - 1)", "(float)(rows)"))
    assert any("out of bounds" in alarm for alarm in unproved(folder, tmp_path, {}))


def mutate(folder, pattern, replacement):
    path = folder / "src" / "fes_math.h"
    text, count = re.subn(pattern, replacement, path.read_text())
    assert count == 1, pattern
    path.write_text(text)


def failing(folder, scratch, cases):
    """The names of the claims that were not proved. Any other alarm comes whole."""
    alarms = unproved_in(folder, scratch, cases)
    return {named[1] if (named := re.search(r"assertion '(\w+)'", alarm)) else alarm for alarm in alarms}


def within(microseconds):
    return f"{NO_FAULT} state.time_us = 0; in.time_us = Frama_C_interval(0, {microseconds});"


def widths_rise(level, microseconds):
    """At 10,000 us/s. The memory is claimed too, since the next step rises from it."""
    kept = {name: f"{STAGE}.{name}_pulse_width_us" for name in CHANNELS}
    before = "".join(f"{place} = Frama_C_float_interval(0, {level});" for place in kept.values())
    most = level + microseconds // 100
    claims = widths(dict.fromkeys(CHANNELS, most)) | {f"{name}_kept": f"0 <= {kept[name]} <= {most}" for name in kept}
    return within(microseconds) + before, claims


def torque_grows(level, microseconds):
    """At 60 N.m/s, either way, with 1e-5 for rounding."""
    most = level + 60e-6 * microseconds + 1e-5
    claims = {"drive": f"out.{TORQUE} <= {most}", "brake": f"out.{TORQUE} >= {-most}"}
    claims["kept"] = f"{-most} <= {STAGE}.{TORQUE} <= {most}"
    return f"{within(microseconds)} {STAGE}.{TORQUE} = Frama_C_float_interval({-level}, {level});", claims


@pytest.mark.thorough
def test_no_width_rises_faster_than_its_limit(tmp_path):
    folder = with_hints(built("standard", tmp_path))
    cases = [widths_rise(level, 10_000) for level in range(0, 400, 20)] + [widths_rise(0, 1000), widths_rise(0, 40_000)]
    assert failing(folder, tmp_path, cases) == set()
    mutate(folder, r"left_hamstrings.rise_rate_us_per_s \* elapsed", r"\g<0> * 1.02f")
    assert failing(folder, tmp_path, cases[:1]) == {"left_hamstrings", "left_hamstrings_kept"}


@pytest.mark.thorough
def test_the_torque_grows_no_faster_than_its_limit(tmp_path):
    folder = with_hints(built(MOTORISED, tmp_path), TORQUE)
    cases = [torque_grows(half / 2, 10_000) for half in range(19)] + [torque_grows(0, 1000), torque_grows(0, 40_000)]
    assert failing(folder, tmp_path, cases) == set()
    mutate(folder, r"params->motor.torque_rate \* elapsed", r"\g<0> * 1.02f")
    assert failing(folder, tmp_path, cases[:1]) >= {"drive", "brake"}


@pytest.mark.thorough
def test_the_torque_is_a_number_within_its_limits(tmp_path):
    folder = with_hints(built(MOTORISED, tmp_path))
    cases = [("", {"drive": f"out.{TORQUE} <= 10", "brake": f"out.{TORQUE} >= -4"})]
    assert failing(folder, tmp_path, cases) == set()
    mutate(folder, rf"(const float {TORQUE}_limited =)([^;]*);", r"\1 1.01f * \2;")
    assert failing(folder, tmp_path, cases) == {"drive", "brake"}


@pytest.mark.thorough
def test_after_any_fault_the_torque_and_every_width_are_0(tmp_path):
    folder = built(MOTORISED, tmp_path)
    cases = [(before, NO_TORQUE | widths(dict.fromkeys(CHANNELS, 0))) for before in ANY_FAULT]
    cases.append((AFTER_A_FAULT, {"latched": f"{STAGE}.fault >= 1"}))
    assert failing(folder, tmp_path, cases) == set()
    mutate(folder, rf"IF\(has_no_fault,\s+{TORQUE}_limited\)", f"{TORQUE}_limited")
    assert failing(folder, tmp_path, cases[:1]) == {"no_torque"}
    mutate(folder, r"last->output_stage.fault\);", "0.0f);")
    assert failing(folder, tmp_path, cases[-1:]) == {"latched"}


@pytest.mark.thorough
@pytest.mark.parametrize("ride", ["standard", "motorised"])
def test_enable_false_stops_everything_in_that_step(ride, tmp_path):
    folder, claims = built(ride, tmp_path), widths(dict.fromkeys(CHANNELS, 0))
    claims |= NO_TORQUE if ride == "motorised" else {}
    cases = [(f"in.enable = false; {before}", claims) for before in (NO_FAULT, *ANY_FAULT)]
    assert failing(folder, tmp_path, cases) == set()
    mutate(folder, r"\(float\)in->enable > 0.0f;(?=\s+/\* Raises FES_FAULT_DISABLED)", "1;")
    assert failing(folder, tmp_path, cases[:1]) == set(claims)
