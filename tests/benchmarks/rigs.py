"""The figures of docs/validation.md."""

import tempfile

import numpy as np
from measure import show
from support.riders import between, standard
from support.rigs import UNAIDED, motorised, road_load_w, unexplained, unknown_motorised

import fesgen

CURRENT = {"stimulation.modulation": "current"}
FAULTS = {
    "a motor that runs away": {"cycle.motor.flaws.runs_away_at": 40},
    "a motor that dies under load": {"cycle.motor.flaws.dies_at": 40, "cycle.load": 4},
    "a motor that dies while idle": {"cycle.motor.flaws.dies_at": 40},
    "a motor wired backwards": {"cycle.motor.flaws.reverses_at": 0},
    "a dead encoder from rest": {"encoder.flaws.dies_at": 0},
    "a blocked crank from rest": {"cycle.load": 100},
    "a torque sensor that dies": {"torque_sensor.flaws.dies_at": 40},
    "a torque sensor of the wrong sign": {"torque_sensor.flaws.gain": -1},
}


def power_mode():
    for seed in (0, 1):
        runs = unknown_motorised(seed=seed)
        cadence, power = runs["cadence_error_rms_rpm"], runs["power_error_max_w"]
        show(
            f"motorised, draw {seed}: riders within 1 rpm RMS and 10 % in every turn",
            ((cadence <= 1) & (power <= 1)).sum(),
        )
        for name in ("cadence_error_rms_rpm", "power_error_rms_w", "power_error_max_w"):
            show(f"  {name}, median", np.median(runs[name]))
            show(f"  {name}, worst", runs[name].max())
    for title, flaw in FAULTS.items():
        result = fesgen.simulate(motorised(flaw))
        began = min((at for key, at in flaw.items() if key.endswith("_at")), default=0)
        show(f"{title}: {result.failure.code}", result.failure.time_s - began, "s")
        show("  fastest, either way", abs(result["cadence_rpm"]).max(), "rpm")


def assist_mode():
    for title, values in (("aided", {}), ("stimulation alone", {"cycle.motor.torque": 0}), ("unaided", UNAIDED)):
        runs = fesgen.sweep(fesgen.load("stroke").with_values(values), {"simulation.seed": np.arange(20)})
        print(title, "failures:", [code for code in runs["failure_code"] if code])
        for name in ("band_error_rms_rpm", "cadence_error_rms_rpm", "in_band_fraction", "balance"):
            show(f"stroke, {title}: {name}, mean of 20 seeds", np.nanmean(runs[name]))


def road():
    result = fesgen.simulate("trike")
    load = road_load_w(result.ride, between(result, "speed_kmh", 45).mean() / 3.6)
    show("trike: closed-form load", load, "W")
    show("trike: power against that", 100 * (result.summary["mean_power_w"] / load - 1), "%")
    for name in ("cadence_error_rms_rpm", "course_time_s"):
        show(f"trike: {name}", result.summary[name])


def main():
    power_mode()
    assist_mode()
    road()
    for name in ("motorised", "stroke", "trike"):
        show(f"{name}: energy left unexplained", 1e6 * unexplained(fesgen.simulate(name)), "per million")
    show(
        "standard by current: cadence error", fesgen.simulate(standard(CURRENT)).summary["cadence_error_rms_rpm"], "rpm"
    )
    with tempfile.TemporaryDirectory() as folder:
        built = fesgen.build(
            fesgen.load("motorised").with_values(CURRENT), f"{folder}/c", target="cortex-m4f", check=True
        )
        print(built.sizes, built.check)
        for device in ("emulator-p24", "emulator-rehastim2"):
            result = fesgen.ride_live(standard(CURRENT, 60), f"{folder}/{device}", device=device)
            assert result.failure is None
            show(f"{device}, by current", result.summary["true_cadence_error_rms_rpm"], "rpm RMS")


if __name__ == "__main__":
    main()
