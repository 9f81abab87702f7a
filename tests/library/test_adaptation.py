"""The adaptation, on riders and cycles that it is told nothing of."""

import numpy as np
import pytest
from support import campaign
from support.cli import run
from support.riders import between, standard, told_nothing

import fesgen
from fesgen.anatomy import CHANNELS
from fesgen.runtime.system import RideSystem

ADAPTS = {"controller.adaptation.enabled": True}
ERROR, CHARGE = "cadence_error_rms_rpm", "charge_rate_uc_per_s"


def adapted(values=None, duration=120):
    return told_nothing(standard(ADAPTS, duration)).with_values(values or {})


def ridden(values=None, duration=120):
    result = fesgen.simulate(adapted(values, duration))
    assert result.failure is None
    return result


def widths(result):
    return np.array([result[f"{name}_pulse_width_us"] for name in CHANNELS])


def test_the_firmware_is_told_no_inertia_load_or_delay():
    other = {"cycle.inertia": 17, "cycle.load": 2, "rider.muscle.delay": 0.05, "rider.strength_scale": 0.6}
    usual, changed = RideSystem(standard(ADAPTS)), RideSystem(standard(ADAPTS | other))
    assert np.array_equal(usual.controller_parameters, changed.controller_parameters)
    assert np.array_equal(usual.table, changed.table)


@pytest.mark.parametrize("inertia", [0.5, 3, 15])
def test_it_holds_the_cadence_better_for_half_the_charge(inertia):
    rig = {"cycle.inertia": inertia, "rider.left_quadriceps.strength_scale": 0.7}
    plain, result = fesgen.simulate(standard(rig, 120)), ridden(rig)
    assert result.summary[ERROR] < 0.8 * plain.summary[ERROR] and result.summary[CHARGE] < 0.5 * plain.summary[CHARGE]
    assert result.notes == ()


def test_the_gain_that_it_finds_follows_the_inertia_and_the_lead_the_delay():
    light, heavy = (ridden({"cycle.inertia": inertia}, 40)["learned_gain"][-1] for inertia in (1.7, 7.7))
    assert heavy / light == pytest.approx(4, rel=0.25)  # with the legs' 0.3 kg m2
    early, late = (ridden({"rider.muscle.delay": delay}, 40)["learned_lead_s"][-1] for delay in (0.05, 0.15))
    assert late - early == pytest.approx(0.1, abs=0.025)


def test_without_probing_it_keeps_the_gain_that_it_was_given():
    given = {"cycle.inertia": 8, "controller.adaptation.start_gain": 1.5, "controller.adaptation.probe_trials": 0}
    assert ridden(given, 30)["learned_gain"][100:] == pytest.approx(1.5)


def test_a_channel_with_a_high_threshold_is_spared():
    dear = {"rider.right_hamstrings.threshold_us": 380, "rider.right_hamstrings.saturation_us": 740}
    cheap = {"rider.left_hamstrings.threshold_us": 20, "rider.left_hamstrings.saturation_us": 380}
    result = ridden(dear | cheap | {"stimulation.max_pulse_width_us": 740, "cycle.load": 2.5}, 60)
    right, left = (between(result, f"{side}_hamstrings_stimulation", 30).mean() for side in ("right", "left"))
    assert right < left / 2


@pytest.mark.parametrize(("smoothness", "brakes"), [(0.5, False), (1, True)])
def test_it_brakes_only_if_it_is_asked_to(smoothness, brakes):
    values = {"controller.adaptation.smoothness": smoothness, "cycle.load": 0.2, "target.cadence_rpm": 60}
    assert (between(ridden(values), "muscle_torque_nm", 90).min() < -0.5) == brakes


def test_with_everything_on_the_limits_hold_and_a_pause_has_no_pulses():
    values = campaign.rows_of(campaign.rigs(1, 5))[0] | {
        "controller.adaptation.smoothness": 1,
        "controller.excitation": 0.5,
        "controller.kind": "pid",
        "stimulation.max_pulse_width_us": 330,
        "stimulation.reports_electrodes": True,
        "stimulation.right_quadriceps.loose": [50, 53],
        "torque_sensor.enabled": True,
        "target.changes": [[80, 0], [90, 45]],
    }
    result = ridden(values)
    sent, time = widths(result), result["time_s"]
    assert sent.max() == 330 and np.diff(sent).max() <= 101 and not sent[:, (time > 80.02) & (time < 90)].any()
    assert between(result, "cadence_rpm", 110).mean() == pytest.approx(45, abs=2)


def test_weak_riders_start_from_every_angle():
    ride = adapted({"rider.strength_scale": 0.55, "cycle.inertia": 8}, 15)
    runs = fesgen.sweep(ride, {"simulation.start_angle_deg": np.arange(0, 360, 15)})
    assert not any(runs["failure"])


def test_what_it_learned_is_saved_and_gives_the_next_ride_a_better_start(tmp_path):
    adapted({"cycle.inertia": 0.5}).save(tmp_path / "light.toml")
    run("simulate", tmp_path / "light.toml", "-o", tmp_path / "out").succeeded()
    first, saved = ridden({"cycle.inertia": 0.5}), fesgen.load(tmp_path / "out" / "learned.toml")
    assert saved["controller.adaptation.start_gain"] == pytest.approx(first["learned_gain"][-1], abs=1e-4)
    assert saved["controller.phase_lead"] == pytest.approx(first["learned_lead_s"][-1], abs=1e-4)
    second = fesgen.simulate(saved)
    assert second["learned_gain"][0] < 0.5 and second["learned_gain"][-1] == pytest.approx(
        first["learned_gain"][-1], rel=0.4
    )
    assert between(second, "cadence_rpm", 35, 45).std() < between(first, "cadence_rpm", 35, 45).std()


def test_it_backs_off_from_a_shape_that_does_harm():
    found = ridden().learned_ride()
    harmful = {key: -3 * np.sign(value) for key, value in found.items() if key.startswith("controller.learning.start")}
    result = ridden(harmful | {"controller.learning.rate": 0}, 200)
    assert result["learning_trust"][-1] < 0.5
    assert between(result, "cadence_rpm", 170).std() < between(result, "cadence_rpm", 34, 50).std()


@pytest.mark.thorough
@pytest.mark.parametrize("freewheel", [False, True])
def test_seeded_rigs_with_imperfect_sensors_ride_better_than_with_the_defaults(freewheel):
    columns = campaign.rigs(24, 7) | {"cycle.inertia": np.geomspace(0.3, 25, 24)}
    first = campaign.rows_of(columns)[0] | {"cycle.freewheel": freewheel}
    plain, runs = (fesgen.sweep(campaign.ride_of(first | values, 180), table=columns) for values in ({}, ADAPTS))
    assert not any(runs["failure"]) and np.median(runs[ERROR] / plain[ERROR]) < 0.85


@pytest.mark.thorough
def test_the_firmware_fits_its_budget(tmp_path):
    built = fesgen.build(adapted({}, 60), tmp_path, target="cortex-m4f", check=True)
    assert built.check["passed"] and built.check["worst_step_instructions"] <= 3500
    assert built.sizes["flash_bytes"] <= 26 * 1024 and built.sizes["state_bytes"] <= 2048


@pytest.mark.parametrize(
    ("name", "values", "unused"),
    [
        ("standard", {"controller.allocation": "windows"}, "controller.allocation"),
        ("motorised", {}, "controller.adaptation.enabled"),
        ("standard", {"controller.kind": "open_loop"}, "controller.adaptation.enabled"),
    ],
)
def test_what_has_no_effect_beside_it_is_named(name, values, unused):
    (note,) = fesgen.ride_notes(fesgen.load(name).with_values(ADAPTS | values))
    assert note.startswith(f"{unused} has no effect") and "adaptation" in note.partition("since")[2]


def test_init_switches_it_on_unless_that_would_change_a_choice(tmp_path):
    standard().save(tmp_path / "stored.toml")
    cases = {
        (): True,
        ("--from", tmp_path / "stored.toml"): False,
        ("--from", "trike"): False,
        ("--from", "paper"): False,
        ("--set", "controller.allocation=dynamic"): False,
    }
    for index, (options, is_on) in enumerate(cases.items()):
        run("init", tmp_path / f"{index}.toml", *options).succeeded()
        assert fesgen.load(tmp_path / f"{index}.toml")["controller.adaptation.enabled"] == is_on


@pytest.mark.parametrize(
    ("values", "is_noted"),
    [
        ({}, False),
        ({"cycle.inertia": 15}, True),
        ({"cycle.inertia": 15, "controller.scale_gains": True}, False),
        ({"cycle.inertia": None, "controller.allocation": "dynamic"}, True),
    ],
)
def test_a_build_is_told_of_the_switch_where_its_gains_or_its_design_are_a_guess(values, is_noted, tmp_path):
    notes = fesgen.build(standard(values), tmp_path, target="source").notes
    assert ["adaptation.enabled = true" in note for note in notes] == [True] * is_noted


def test_a_rough_ride_is_told_of_the_switch_and_of_its_freewheel():
    def notes(values):
        return " ".join(fesgen.simulate(standard(values, 60)).notes)

    light, coasting = {"cycle.inertia": 0.5}, {"cycle.load": 0.1, "cycle.damping": 0.05}
    assert "adaptation.enabled = true" in notes(light) and "freewheel" not in notes(light)
    assert notes(light | {"controller.adaptation.enabled": False}) == ""
    assert "freewheel makes this ride rough" in notes(coasting | {"cycle.freewheel": True})
    assert notes(coasting) == ""


@pytest.mark.parametrize(
    "values",
    [
        {},
        {"stimulation.frequency_hz": 60, "stimulation.right_quadriceps.current_ma": 50},
        {"stimulation.modulation": "current"},
    ],
)
def test_the_charge_is_width_times_current_times_frequency(values):
    result = fesgen.simulate(ride := standard(values, 40))
    total = 0
    for name in CHANNELS:
        current = (
            result[f"{name}_current_ma"]
            if f"{name}_current_ma" in result
            else ride[f"stimulation.{name}.current_ma"] or 80
        )
        total += result[f"{name}_pulse_width_us"] * 1e-6 * current * 1e3 * ride[f"stimulation.{name}.frequency_hz"]
    assert result.summary[CHARGE] == pytest.approx(total[result["time_s"] >= 20].mean(), rel=2e-3)
