"""One ride in generated C against other engines: two legs, RK4 at 1 ms, no passive moments, one core."""

import tempfile

import casadi as ca
import mujoco
import numpy as np
from measure import in_new_process, seconds, show
from scipy.integrate import solve_ivp
from support.mechanisms import UNPOWERED, mujoco_model, mujoco_start

import fesgen

STEP = 0.001
RIDE = fesgen.load("paper").with_values({"rider.passive.kind": "none", "simulation.step": STEP})
# Only fesgen runs the muscles, the controller and the summary. The others let the legs coast.
COASTING = RIDE.with_values(UNPOWERED)


def mujoco_step():
    model = mujoco_model(COASTING)
    return seconds(lambda: mujoco.mj_step(model, mujoco_start(model), nstep=20_000)) / 20_000


def fesgen_step():
    """Of the whole call, with its set-up and a sample every 10 ms."""
    ride = RIDE.with_values({"simulation.duration": 1000.0})
    assert fesgen.simulate(ride).summary["cadence_error_rms_rpm"] < 0.1
    return seconds(lambda: fesgen.simulate(ride)) / 1e6


def symbolic_steps():
    model = fesgen.compile_model(COASTING)
    numbers = model.parameter_vector()
    (start, d), u = model.initial(numbers), np.zeros(len(model.inputs))
    x = ca.SX.sym("x", len(start))
    slope = ca.Function("slope", [x], [model.rhs(0, x, d, u, numbers)])
    k1 = slope(x)
    k2 = slope(x + STEP / 2 * k1)
    k3 = slope(x + STEP / 2 * k2)
    run = ca.Function("rk4", [x], [x + STEP / 6 * (k1 + 2 * k2 + 2 * k3 + slope(x + STEP * k3))]).fold(20_000)

    def scipy():
        solve_ivp(lambda _, x: slope(x).full().ravel(), (0, 2), start, max_step=STEP)

    return seconds(lambda: run(start)) / 20_000, seconds(scipy) / 2000


def main():
    own, other = fesgen_step(), mujoco_step()
    show("fesgen, closed loop", own * 1e9, "ns/step")
    for name, time in zip(("MuJoCo", "CasADi's evaluator", "solve_ivp"), (other, *symbolic_steps()), strict=True):
        show(f"{name}: {time * 1e9:,.0f} ns/step", time / own, "times as long")
    run = "fesgen.simulate(fesgen.load('paper').with_values({{'simulation.duration': 100, 'simulation.step': {}}}))"
    with tempfile.TemporaryDirectory() as cache:
        for label in ("first run, with the build", "cached run"):
            show(f"{label}, in a new process", in_new_process(run.format(1e-3), FESGEN_CACHE=cache)[0], "s")
    few, many = (in_new_process(run.format(step))[1] for step in (1e-3, 1e-5))
    show(f"memory for 100 times the steps ({few:.0f} MB)", many / few, "times as much")


if __name__ == "__main__":
    main()
