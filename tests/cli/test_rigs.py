"""The rides with a motor, voluntary effort and a road, through every command."""

import pytest
from support.c import STRICT, call
from support.cli import run, sets
from support.proof import unproved
from support.riders import new_notes
from support.tools import require

import fesgen
from fesgen.ride.schema import KEYS

ERRORS = {"motorised": "power_error_rms_w", "stroke": "band_error_rms_rpm", "trike": "cadence_error_rms_rpm"}
SHORT = ["--set", "simulation.duration=55", "--json"]
CURRENT = {"stimulation.modulation": "current"}


@pytest.fixture(autouse=True)
def _in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.thorough
@pytest.mark.parametrize("ride", ERRORS)
def test_every_command_takes_it(ride, tmp_path):
    assert run("init", "mine.toml", "--from", ride, "--json").succeeded().json["notes"] == list(fesgen.ride_notes(ride))
    error = run("simulate", "mine.toml", "--report", *SHORT).succeeded().json[ERRORS[ride]]
    assert ERRORS[ride] in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    rows = run("compare", "mine.toml", *SHORT).succeeded().json["rows"]
    assert rows[0][ERRORS[ride]] == error and len(rows) == {"trike": 17, "motorised": 8, "stroke": 4}[ride]
    swept = fesgen.sweep(fesgen.load(ride).with_values({"simulation.duration": 55}), {"rider.mass": [75, 80]})
    assert swept[ERRORS[ride]][0] == pytest.approx(error, rel=0.2) and not any(swept["failure"])
    tuned = run("tune", "mine.toml", "--generations", 1, *SHORT).succeeded().json
    worst = ERRORS[ride].replace("rms", "p95")
    assert tuned["after"]["failed"] == 0 and tuned["after"][worst] <= 1.5 * tuned["before"][worst]
    assert not [note for note in fesgen.ride_notes("tuned.toml") if "no effect" in note]
    assert run("inspect", "mine.toml", "--json").succeeded().json["rows"]
    assert run("stability", "mine.toml", *SHORT).json["margins"]["holds_as_given"]
    for target in ("fmu", "modelica"):
        assert run("build", "mine.toml", "--target", target, "--json").succeeded().json["files"]


@pytest.mark.thorough
def test_the_full_controller_fits_the_cortex_m4f_and_every_output_matches():
    ride = fesgen.load("motorised").with_values(CURRENT | {"simulation.duration": 50})
    built = fesgen.build(ride, "c", target="cortex-m4f", check=True)
    assert built.check["passed"] and built.check["worst_step_instructions"] < 4200
    assert built.sizes["flash_bytes"] < 32 * 1024 and not built.sizes["double_routines"]


@pytest.mark.thorough
def test_no_state_or_input_takes_the_torque_or_a_current_past_its_limit(tmp_path):
    fesgen.build(fesgen.load("motorised").with_values(CURRENT | {"cycle.motor.brake_torque": 4}), "c", target="source")
    claims = {"drive": "!(out.motor_torque_nm > 10)", "brake": "!(out.motor_torque_nm < -4)"}
    assert unproved(tmp_path / "c", tmp_path, claims | {"current": "!(out.current_ma[3] > 100)"}) == []


@pytest.mark.parametrize("values", [CURRENT, {"controller.mode": "cadence", "controller.kind": "manual"}])
def test_the_example_program_passes_everything_on_and_runs(values, tmp_path):
    run("build", "motorised", "--target", "source", "-o", "c", *sets(values)).succeeded()
    text = (tmp_path / "c" / "example" / "main.c").read_text()
    assert "out.motor_torque_nm" in text and ("out.current_ma" in text) == (values is CURRENT)
    call(require("gcc"), *STRICT, "-Ic/include", "c/example/main.c", *(tmp_path / "c" / "src").glob("*.c"), "-lm")
    assert call(tmp_path / "a.out") == ""


@pytest.mark.parametrize("ride", ["standard", *ERRORS])
def test_a_new_key_is_read_or_its_switch_is_named(ride):
    tables = ("road.", "rider.voluntary.", "cycle.motor.", "torque_sensor.", "safety.motor.", "controller.motor.")
    tables += (
        "controller.power.",
        "controller.assist.",
        "controller.manual.",
        "target.",
        "stimulation.",
        "controller.ks",
    )
    base = fesgen.load(ride)
    keys = [key for key in KEYS if key.startswith(tables) and key != "target.rise_time" and base[key] is not None]
    keys += ["rider.muscle.chronaxie_us"]
    notes = fesgen.ride_notes(
        base.with_values({key: base[key] for key in keys if key.count(".") < 2 or "stim" not in key})
    )
    assert len(notes) > 4 and not [note for note in notes if "has no use" in note]


@pytest.mark.thorough
@pytest.mark.parametrize(
    ("ride", "values", "words"),
    [
        ("standard", {"cycle.motor.kind": "commanded"}, "never drives"),
        ("standard", {"controller.mode": "assist"}, "Nothing resists above"),
        ("sci", {"cycle.motor.kind": "governed"}, "the effort will drift"),
        ("standard", {"controller.kind": "manual"}, "target.intensity is 0 throughout"),
        ("trike", {"road.gear_changes": [[900, 2]]}, "road.gear_changes at 900 s has no effect"),
    ],
)
def test_a_setup_that_is_probably_not_meant_gets_a_note(ride, values, words):
    (note,) = new_notes(ride, values)
    assert words in note
