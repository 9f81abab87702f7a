"""The simulated figures of docs/validation.md and docs/validation.md. About three minutes."""

import numpy as np
from measure import show
from support.riders import muscle_power_at, run_batch, standard, told_nothing, unknown_riders

import fesgen

RMS = "cadence_error_rms_rpm"
ALLOCATIONS = ("optimal", "tangent", "windows")
SIX = fesgen.load("sci")["rider.channels"]
ANGLES = np.arange(0, 360, 15)


def in_the_lab(name, values=None):
    """The session of `sci`, with this ride's muscles. The load is more than either rider can turn."""
    lab = {"rider.channels": SIX, "controller.allocation": "windows", "simulation.duration": 2430, "cycle.load": 12}
    motor = {"cycle.motor.torque": 30, "cycle.motor.cadence_rpm": 52, "cycle.motor.gain": 50}
    return fesgen.load(name).with_values(
        (lab | motor if name == "standard" else {"simulation.duration": 2430}) | (values or {})
    )


def sessions():
    for name in ("sci", "standard"):
        full = {"controller.kind": "open_loop", "controller.open_loop.level": 1} if name == "standard" else {}
        result = fesgen.simulate(in_the_lab(name, full))
        print(name, "W at 2, 6, 19.5, 40 min:", [round(float(muscle_power_at(result, m)), 1) for m in (2, 6, 19.5, 40)])
        half_hour = in_the_lab(name, full | {"simulation.duration": 1800})
        runs = fesgen.sweep(half_hour, {"stimulation.frequency_hz": [30, 35, 50, 60]})
        power = runs["muscle_power_w"]
        print(name, "mean W", power[1].round(1), "gain at 50 and 60 Hz, %:", (100 * (power[2:] / power[0] - 1)).round())
        print(name, "rpm SD", np.sqrt(runs[RMS] ** 2 - runs["cadence_error_mean_rpm"] ** 2)[1].round(2))
        fitness = result["right_quadriceps_fitness"][result["time_s"] <= 1800][-1]
        print(name, "quadriceps' fitness at 30 min", fitness.round(2))
    rested = {"target.changes": [[1800, 0]], "cycle.motor.cadence_rpm": 50, "simulation.duration": 1800 + 7200}
    after = fesgen.simulate(fesgen.load("sci").with_values(rested | {"simulation.step": 0.005}))
    show("sci: quadriceps' fitness after two hours of rest", after["right_quadriceps_fitness"][-1])


def tracking():
    plain = {"rider.channels": SIX, "controller.allocation": "windows", "controller.kind": "sliding_mode"}
    for label, values in (
        ("as shipped", {}),
        ("six windows, sliding mode, no lead", plain | {"controller.phase_lead": 0}),
    ):
        runs = fesgen.sweep(standard(values), {"cycle.inertia": [0.5, 1, 3]})
        print(label, "rpm RMS at 0.5, 1 and 3 kg m2:", runs[RMS].round(2), runs["failure_code"])


def endurance():
    watts = np.arange(10, 55, 5)
    runs = fesgen.sweep(
        standard({"cycle.damping": 0, "simulation.start_cadence_rpm": 50}, 600), {"cycle.load": watts / 5.236}
    )
    print("standard: W", watts, "fails at", runs["failure_time_s"].round())
    alone = fesgen.load("sci").with_values({"cycle.motor.torque": 0, "cycle.load": 0, "cycle.damping": 0})
    print("sci without motor or load:", fesgen.simulate(alone).failure)


def allocations():
    keys = (RMS, "force_direction_efficiency", "stimulation_dose", "final_fitness", "muscle_power_w")
    for row in fesgen.compare("standard")["rows"]:
        print(row["allocation"], row["controller"], [round(row[key], 3) for key in keys])
    two = [name for name in SIX if "gluteals" not in name]
    variants = [{"controller.allocation": name, "controller.phase_lead": 0} for name in ALLOCATIONS]
    variants += [{"controller.radial_weight": 0}, {"controller.radial_weight": 1}, {"rider.channels": two}]
    for values in (*variants, {"controller.kind": "open_loop"}):
        result = fesgen.simulate(standard(values))
        print(values, [result.summary[key] and round(result.summary[key], 3) for key in keys], result.failure)
    for name in ALLOCATIONS:
        ride = told_nothing(standard({"controller.allocation": name}))
        found, reasons = run_batch(ride, unknown_riders(ride))
        print(name, "100 unknown riders: worst", np.nanmax(found[RMS]).round(2), "failed", sum(map(bool, reasons)))


def shipped_rides():
    for name in ("standard", "upright", "sci"):
        result = fesgen.simulate(name)
        seconds = result["time_s"][-1] - 30
        print(name, {key: round(value, 3) for key, value in result.summary.items()})
        print("  W:", {key: float(f"{value / seconds:.3g}") for key, value in result.energy.items()})
        runs = fesgen.sweep(
            fesgen.load(name).with_values({"simulation.duration": 60}), {"simulation.start_angle_deg": ANGLES}
        )
        print("  does not start from", ANGLES[runs["failure"] != ""], set(runs["failure_code"]))


if __name__ == "__main__":
    for part in (shipped_rides, allocations, sessions, tracking, endurance):
        part()
