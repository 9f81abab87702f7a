"""A given value either acts, or every command says that it does not."""

import re
import shutil
from pathlib import Path

import numpy as np
import pytest
from support.cli import run, sets
from support.isometric import trial_log, usual_rider, write_log
from support.live import PATIENT
from support.riders import new_notes, standard

import fesgen
from fesgen.ride.schema import FIRST_KEYS, KEYS
from fesgen.runtime.notes import notes_on
from fesgen.runtime.sweeps.batch import Batch

STORED = Path(__file__).with_name("format1_from_init.toml")  # by the first release, with a height and a mass typed in
SHORT = ["--set", "simulation.duration=2"]
COMMANDS = {
    "init": ["init", "new.toml", "--from", "old.toml"],
    "inspect": ["inspect", "old.toml"],
    "build": ["build", "old.toml", "--target", "source"],
    "simulate": ["simulate", "old.toml", *SHORT],
    "plot": ["plot", "old.toml", "--set", "simulation.duration=0.2"],
    "compare": ["compare", "old.toml", *SHORT],
    "stability": ["stability", "old.toml", *SHORT],
    "sweep": ["sweep", "old.toml", "--vary", "cycle.load=1,2", *SHORT],
    "tune": ["tune", "old.toml", "--generations", 1, *SHORT],
    "identify": ["identify", "trials.csv", "--ride", "old.toml", "-o", "new.toml"],
    "plan": ["identify", "--plan", "old.toml"],
    "ride": ["ride", "old.toml", "--device", "emulator", "--set", "simulation.duration=0.3", *sets(PATIENT)],
}


@pytest.fixture(autouse=True)
def _beside_the_stored_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copy(STORED, "old.toml")


@pytest.mark.thorough
@pytest.mark.parametrize("command", COMMANDS)
def test_every_command_names_an_overridden_key(command):
    write_log(Path("trials.csv"), trial_log(usual_rider()))
    outcome = run(*COMMANDS[command], "--json")
    for key, overrider in (("rider.height", "rider.thigh.length"), ("rider.mass", "rider.shank.mass")):
        (note,) = [note for note in outcome.json["notes"] if note.startswith(f"{key} has no effect")]
        assert overrider in note and "remove" in note and note in outcome.stderr


def test_a_live_ride_says_so_before_it_is_armed():
    shown = []
    with pytest.raises(fesgen.FesgenError, match="not armed"):
        ride = fesgen.load("old.toml").with_values(PATIENT)
        fesgen.ride_live(ride, "out", device="emulator", confirm=lambda _, notes: shown.extend(notes))
    assert any(note.startswith("rider.height has no effect") for note in shown)


def test_the_stored_file_keeps_its_values_and_the_remedy_works():
    ride = fesgen.load("old.toml")
    assert (ride["rider.thigh.length"], ride["rider.shank.mass"], ride["cycle.crank_x"]) == (0.43, 4.6, 0.68)
    named = {key for note in fesgen.ride_notes(ride) for key in re.findall(r"[\w.]*\w", note.partition("since")[2])}
    mended, fresh = (
        ride.with_values(dict.fromkeys(named & KEYS.keys())),
        standard({"rider.height": 1.55, "rider.mass": 50}),
    )
    assert fesgen.ride_notes(mended) == ()
    assert [key for key in KEYS if mended[key] != fresh[key]] == []


def test_a_height_typed_into_a_file_from_init_reaches_the_firmware():
    run("init", "mine.toml", "--set", "controller.learning.encoder_error_deg=0.5", "--set", "name=A").succeeded()
    text = Path("mine.toml").read_text(encoding="utf-8")
    Path("short.toml").write_text(text.replace("height = 1.75", "height = 1.55"), encoding="utf-8")
    patterns = set()
    for ride, more in (("mine.toml", []), ("short.toml", []), ("mine.toml", ["--set", "rider.height=1.55"])):
        assert run("build", ride, "--target", "source", "-o", "c", "--json", *more).json["notes"] == []
        patterns.add(Path("c/src/fes_params.c").read_text())
    assert len(patterns) == 2


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        ({"controller.pid.kp": 1}, 'controller.kind is "rise". Remove it, or set controller.kind = "pid"'),
        ({"controller.windows.gluteals_deg": [0, 90]}, 'controller.allocation is "optimal"'),
        ({"cycle.motor.cadence_rpm": 40}, "cycle.motor.torque is 0"),
        ({"cycle.crankset_inertia": 0.2}, "cycle.freewheel is false"),
        ({"rider.spasms.torque": 5}, "rider.spasms.per_minute is 0"),
        ({"rider.muscle.slow_fatigue_floor": 0.3}, "rider.muscle.slow_fatigue_time is unset"),
        ({"rider.muscle.activation_time": 0.1, "rider.muscle.kind": "ding"}, 'rider.muscle.kind is "ding"'),
        ({"rider.ding.km": 0.2}, 'set rider.muscle.kind = "ding"'),
        ({"rider.muscle.tendon_stretch_deg": 5}, 'set rider.muscle.kind = "hill"'),
        ({"rider.ankle.damping": 1}, 'rider.ankle.kind is "locked"'),
        ({"rider.ankle.stiffness": 50, "rider.ankle.kind": "free"}, 'set rider.ankle.kind = "sprung"'),
        ({"rider.strength.iliopsoas": 9}, "no electrode reaches"),
        ({"rider.strength.gluteus": 9, "rider.channels": ["left_quadriceps"]}, "is not in rider.channels"),
        ({"stimulation.left_gluteals.current_ma": 9, "rider.legs": 1}, "rider.legs is 1"),
        ({"cycle.seat_distance": 0.6, "cycle.crank_x": 0.65}, "cycle.crank_x overrides it"),
        ({"cycle.seat_angle_deg": 30, "cycle.crank_y": -0.2}, "cycle.crank_y overrides it"),
        (
            {"rider.strength.vasti": 9, "rider.left_quadriceps.vasti": 8, "rider.right_quadriceps.vasti": 7},
            "override it",
        ),
        ({"target.rise_time": 3}, 'model = "standard" has no use'),
    ],
)
def test_the_cause_is_named(values, cause):
    (note,) = fesgen.ride_notes(standard(values))
    assert note.startswith(f"{next(iter(values))} has no effect") and cause in note


@pytest.mark.thorough
def test_a_key_that_acts_on_one_channel_or_in_one_run_is_not_named():
    assert fesgen.ride_notes(standard({"rider.strength.vasti": 25, "rider.left_quadriceps.vasti": 20})) == ()
    ride = standard({"cycle.motor.gain": 30, "controller.pid.kp": 0.5, "simulation.start_cadence_rpm": 50}, 2)
    notes = fesgen.sweep(ride, {"cycle.motor.torque": [0, 2]}).notes
    assert [note.split()[0] for note in notes if "effect" in note] == ["controller.pid.kp"]
    assert [note.split()[0] for note in fesgen.compare(ride)["notes"] if "effect" in note] == ["cycle.motor.gain"]


@pytest.mark.thorough
def test_the_excitation_acts_once_the_ramp_is_over_also_in_a_sweep_from_none():
    runs = fesgen.sweep(standard({}, 60), {"controller.excitation": [0, 0.6]})
    steady, excited = runs["cadence_error_rms_rpm"]
    assert excited > 3 * steady and not runs.notes


# Keys that act without moving the summary of a short ride in which nothing goes wrong.
QUIET = re.compile(
    r"safety\.|stimulat.*(port|timeout|output|current_ma)|sensor\.|simulation\.(patience|record_interval)"
    r"|controller\.(breakaway_rate|excitation)"
)
RIDES = {
    "standard": {},
    "other options": {
        "controller.kind": "pid",
        "controller.allocation": "windows",
        "rider.channels": ["right_quadriceps", "right_hamstrings", "left_quadriceps"],
        "rider.right_hamstrings.kind": "ding",
        "rider.left_quadriceps.fatigue_scale": 0,
        "rider.right_quadriceps.slow_fatigue_time": 50,
        "rider.passive.kind": "paper",
        "cycle.motor.torque": 5,
        "cycle.motor.cadence_rpm": 39,
        "rider.spasms.per_minute": 50,
    },
    "legs that give": {
        "rider.ankle.kind": "sprung",
        "rider.channels": ["right_quadriceps", "right_hamstrings", "left_quadriceps"],
        "rider.right_quadriceps.kind": "hill",
        "rider.right_hamstrings.kind": "hill",
        "rider.right_quadriceps.slow_fatigue_time": 50,
    },
}


@pytest.mark.thorough
@pytest.mark.parametrize("name", RIDES)
def test_a_key_is_named_exactly_if_changing_it_changes_nothing(name):
    """Keys of the left hamstrings and of the right gastrocnemius and gluteals are left out, for time."""
    hard = {
        "stimulation.frequency_hz": 40,
        "simulation.start_cadence_rpm": 40,
        "simulation.settle": 0,
        "cycle.load": 6,
        "controller.soft_start": 0.3,
    }
    ride = standard(RIDES[name] | hard | {"controller.max_position_error_deg": 10, "controller.nu0": 0.1}, 3)
    keys = [key for key, item in KEYS.items() if item.is_number and ride[key] is not None and not QUIET.match(key)]
    keys = [key for key in keys if not re.search("left_ham|right_g|left_gas", key) and key != "encoder.direction"]
    batch, wrongly_named, silent = Batch(ride), [], []
    for key in keys:
        value = other_value(key, ride[key])
        outcomes = batch.run({key: np.array([ride[key], value], dtype=float)})
        moved = any(outcomes[name][0] != outcomes[name][1] for name in batch.summary_keys)
        notes = notes_on(batch.system, changes={key: value})
        named = any(key in re.findall(r"[\w.]+", note.partition("no effect, since")[0]) for note in notes)
        wrongly_named += [key] * (moved and named)
        silent += [key] * (not moved and not named)
    assert not wrongly_named and not silent, f"named, but they act: {wrongly_named}; not named: {silent}"


def other_value(key, value):
    if KEYS[key].type is int:
        return value + 1
    if re.search(r"max_pulse_width|max_effort|rise_rate|^controller\.\w+_(quadriceps|hamstrings)\.(?!.*_us)", key):
        return 0.1 * value  # a limit has to bind, and a believed strength to move a window
    if key in ("rider.spasms.per_minute", "controller.soft_start"):
        return 60
    return float(np.clip(0.93 * value if value else 0.05, KEYS[key].min, KEYS[key].max))


@pytest.mark.parametrize(
    ("values", "noted"),
    [
        ({"rider.height": 1.3, "rider.mass": 28}, True),
        ({"rider.mass": 40}, True),
        ({"rider.height": 1.3, "rider.mass": 28, "rider.strength.vasti": 30}, True),
        ({"rider.height": 1.3, "rider.mass": 28, "rider.strength_scale": 0.3}, False),
        ({"rider.height": 1.55, "rider.mass": 50}, False),
    ],
)
@pytest.mark.parametrize("name", ["standard", "sci"])
def test_a_small_rider_with_an_adults_strengths_gets_a_note(name, values, noted):
    assert ["adult's defaults" in note for note in new_notes(name, values)] == [True] * noted


def test_a_window_that_pushes_backwards_gets_a_note():
    def notes(window):
        return fesgen.ride_notes(
            standard({"controller.allocation": "windows", "controller.windows.quadriceps_deg": window})
        )

    assert notes([300, 40]) == () and "backwards: right_quadriceps, left_quadriceps" in notes([40, 300])[0]


def test_a_target_that_never_acts_gets_a_note():
    [below_the_motor] = new_notes("sci", {"target.cadence_rpm": 35})
    [too_late] = fesgen.ride_notes(standard({"target.changes": [[400, 30]], "simulation.duration": 300}))
    assert "Lower cycle.motor.cadence_rpm" in below_the_motor and "at 400 s has no effect" in too_late


@pytest.mark.parametrize("ride", ["standard", "sci", "upright"])
def test_a_file_from_init_opens_with_what_a_person_must_set(ride):
    run("init", "mine.toml", "--from", ride).succeeded()
    opening = Path("mine.toml").read_text(encoding="utf-8").partition("[cycle.motor]")[0]
    assert opening.startswith("# Set these first")
    for key, words in FIRST_KEYS.items():
        assert re.search(rf"{words} +{key}\n", opening) and re.search(rf"(?m)^(# )?{key.split('.')[1]} = ", opening)


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        *((f"{key.split('.')[0]}.{words.replace(' ', '_')}", key) for key, words in FIRST_KEYS.items()),
        *((words.replace(" ", "_"), key) for key, words in FIRST_KEYS.items()),
        ("rider.weight_kg", "rider.mass"),
        ("rider.Weight", "rider.mass"),
        ("controller.kp", "controller.pid.kp"),
        ("seat.height", "cycle.crank_y"),
        ("rider.seat_height_cm", "cycle.crank_y"),
        ("controller.radial_weigth", "controller.radial_weight"),
    ],
)
def test_a_persons_word_for_a_key_suggests_the_key(typed, meant):
    if typed != meant:
        run("inspect", "--set", f"{typed}=1").refused(f"Did you mean {meant}")


def test_init_from_a_stored_file_offers_each_key_once():
    run("init", "new.toml", "--from", "old.toml").succeeded()
    assert Path("new.toml").read_text(encoding="utf-8").count("# recline_deg =") == 1


def test_tune_stores_a_setting_unless_it_only_shortened_the_search():
    Path("mine.toml").write_text('model = "paper"\n[simulation]\nduration = 50\n')
    quick = {"simulation.duration": 1, "simulation.settle": 0.5, "simulation.step": 0.001, "cycle.load": 0.5}
    notes = run("tune", "mine.toml", "--generations", 1, *sets(quick), "--json").succeeded().json["notes"]
    assert [fesgen.load("tuned.toml")[key] for key in quick] == [50, 25, 0.0002, 0.5]
    assert "simulation.duration only made these runs quicker, so the new file keeps 50 s." in notes
