"""Logs that others made, where the developers' shared data lies beside the clone: synthetic cases, and real arms."""

import os
from pathlib import Path

import pytest
from support.cli import run

import fesgen

DATA = Path(os.environ.get("FESGEN_SHARED_DATA", "absent"))
CASES = DATA.parent / "cases" / "logs"
RIGHT, LEFT = "rider.right_quadriceps", "rider.left_quadriceps"
WIDTHS = [f"{side}_{group}_pw_us" for group in ("quadriceps", "hamstrings") for side in ("right", "left")]
CLOCKS = ["--matrix", "crank=time_s,angle_deg", "--matrix", f"stim=time_s,{','.join(WIDTHS)}"]
PLAIN = {f"{RIGHT}.vasti": 18, f"{LEFT}.vasti": 10.8, "cycle.inertia": 0.6}
ISOMETRIC = {f"{RIGHT}.threshold_us": 100, f"{RIGHT}.saturation_us": 380}
THRESHOLDS = zip((RIGHT, LEFT, "rider.right_hamstrings", "rider.left_hamstrings"), (70, 150, 110, 170), strict=True)
KNEE = {"tissue.damping": 0.18, "activation.threshold_us": 140, "activation.lateness": 0.15}
# The options, the true values, and a phrase of the notes.
FITTED = {
    "plain.csv": ([], PLAIN, "left leg is the weaker, with"),
    "plain.csv ": (["--ride", CASES / "ride_default_cycle.toml"], PLAIN, ""),
    "weak_leg.csv": ([], PLAIN | {f"{key}.threshold_us": value for key, value in THRESHOLDS}, "left leg"),
    "pulse_rows.csv": ([], PLAIN, "row of each pulse"),
    "pulse_rows_100hz.csv": ([], PLAIN, "row of each pulse"),
    "stimulated_at_20hz.csv": ([], PLAIN, "20 Hz"),
    "sim_time.csv": (["--column", "time=sim_time [s]"], PLAIN, ""),
    "imu_quaternion.csv": ([], PLAIN, "axis"),
    "two_clocks.mat": (CLOCKS, PLAIN, ""),
    "slow_rise.csv": ([], ISOMETRIC | {f"{RIGHT}.vasti": 18, f"{RIGHT}.rectus_femoris": 6}, "rises in an S"),
    "ramps_one_angle.csv": (
        ["--set", "rider.muscle.angle_dependence=0"],
        ISOMETRIC | {f"{RIGHT}.at_the_tested_angle": 104, f"{RIGHT}.lateness": 0.15},
        "one crank angle",
    ),
    "knee_extension.csv": (["--ride", "knee"], {f"parameters.{k}": x for k, x in KNEE.items()} | {"slope": 0.1}, ""),
}
REFUSED = {
    "sides_swapped.csv": ("channels are exchanged", "--angle-zero-deg 180"),
    "settings_above.csv": ("elapsed", "pos", "u4"),
    "sim_time.csv": ("sim_time", "unit"),
    "objects_v73.mat": ("timeseries",),
}
# The options, and the held-out error of the best plain fit that the data's notes give.
RAMPS = ["--fit-from", 6, "--fit-until", 26]
REAL = {
    "real_biceps_force.csv": (["--pulses", DATA / "real_biceps_pulses.csv", "--fit-until", 33.5], 2.98),
    "real_recruitment_triceps.csv": (RAMPS, 0.0503),
    "real_recruitment_pronator.csv": (RAMPS, 0.0388),
    "real_recruitment_wrist_flexor.csv": (RAMPS, 0.0326),
}

# The others differ from these only in how they are read. FESGEN_EVERY_CASE=1 fits them too.
USUAL = ("plain.csv ", "weak_leg.csv", "pulse_rows.csv", "slow_rise.csv", "ramps_one_angle.csv", "knee_extension.csv")

if CASES.is_dir():

    @pytest.mark.thorough
    @pytest.mark.parametrize("name", FITTED if os.environ.get("FESGEN_EVERY_CASE") else USUAL)
    def test_a_case_gives_its_true_values(name, tmp_path):
        options, truth, phrase = FITTED[name]
        arguments = CASES / name.strip(), "--ride", CASES / "ride.toml", *options, "-o", tmp_path / "fitted.toml"
        found = run("identify", *arguments, "--json").succeeded().json
        for key, value in truth.items():
            own = found["estimates"][key]
            assert own["value"] == pytest.approx(value, rel=0.03 if key in PLAIN else 0.08), key
            assert own["low"] <= value <= own["high"], key
        assert phrase in " ".join(found["notes"])

    @pytest.mark.parametrize("name", [pytest.param(name, marks=pytest.mark.thorough) for name in REFUSED])
    def test_a_case_is_refused_with_its_cause(name):
        with pytest.raises(fesgen.FesgenError) as refusal:
            fesgen.identify(CASES / name, CASES / "ride.toml")
        assert all(phrase in str(refusal.value) for phrase in REFUSED[name])

    @pytest.mark.thorough
    @pytest.mark.parametrize("name", REAL)
    def test_a_real_recording_is_predicted_as_well_as_by_a_plain_fit_of_its_own(name, tmp_path):
        options, plain = REAL[name]
        done = run("identify", DATA / name, "--ride", "muscle", *options, "-o", tmp_path / "arm.toml", "--json")
        (errors,) = done.succeeded().json["predictions"].values()
        print(name, errors)
        assert errors["model_rms"] < 1.05 * plain
