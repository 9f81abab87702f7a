"""The terms of the proof, against a Lagrangian written in NumPy and against the paper's own definitions."""

import numpy as np
import pytest
from support.mechanisms import forward, group_forces, joint_angles, joint_ratios, leg_energies

import fesgen
from fesgen.analysis.stability.bounds import Bounds, Rho
from fesgen.analysis.stability.error_dynamics import ErrorDynamics
from fesgen.analysis.stability.lyapunov import largest_rise, lyapunov

ONLY_DAMPING = {f"rider.passive.{joint}.{key}": 0.0 for joint in ("hip", "knee") for key in ("stiffness", "friction")}
FIRST, SECOND = np.array([1, -8, 0, 8, -1]) / 12, np.array([-1, 16, -30, 16, -1]) / 12
OFFSETS = np.arange(-2, 3)


def theorem(values=None):
    return fesgen.load("theorem").with_values(values or {})


def legs_at(angle):
    return np.pi / 2 - angle, -np.pi / 2 - angle


def mass_and_potential(ride, angle):
    energies = [leg_energies(ride, *joint_angles(ride, q3), *joint_ratios(ride, q3)) for q3 in legs_at(angle)]
    kinetic, potential = np.sum(energies, axis=0)
    return ride["cycle.inertia"] + 2 * kinetic, potential


def needed_input(ride, times):
    """S_d by Lagrange's equation. Only the shares chi are fesgen's."""
    final, rise = ride["target.cadence_rpm"] * np.pi / 30, ride["target.rise_time"]
    speeds = final * (1 - np.exp(-times / rise))
    angles = final * times - rise * speeds
    chi = iter(row["chi"] for row in fesgen.inspect(ride, [np.degrees(q3) for a in angles for q3 in legs_at(a)]))
    joint_damping = np.array([ride[f"rider.passive.{joint}.damping"] for joint in ("hip", "knee")])
    for time, angle, speed in zip(times, angles, speeds, strict=True):
        mass_slope, gravity = FIRST @ np.array([mass_and_potential(ride, angle + 1e-3 * k) for k in OFFSETS]) / 1e-3
        damping = ride["cycle.damping"] + sum(joint_damping @ joint_ratios(ride, q3) ** 2 for q3 in legs_at(angle))
        torque = mass_and_potential(ride, angle)[0] * (final - speed) / rise + mass_slope * speed**2 / 2
        torque += gravity + damping * speed
        torque += ride["disturbance.amplitude"] * np.sin(2 * np.pi * ride["disturbance.frequency_hz"] * time)
        push = sum(
            share * group_forces(ride, q3)[group] @ forward(q3)
            for q3 in legs_at(angle)
            for group, share in next(chi).items()
        )
        yield torque / (push * ride["cycle.crank_length"])


@pytest.fixture(scope="module")
def bounds():
    return Bounds(ErrorDynamics(theorem()))


@pytest.mark.parametrize(("cadence", "disturbance"), [(10, 0), (50, 2)])
def test_n_d_and_its_derivative_agree_with_differences_of_the_inverse_dynamics(cadence, disturbance):
    ride = theorem(ONLY_DAMPING | {"target.cadence_rpm": cadence, "disturbance.amplitude": disturbance})
    times, h = np.random.default_rng(1).uniform(0.1, 12, 25), 0.01 / cadence
    s_d = np.fromiter(needed_input(ride, (times[:, None] + h * OFFSETS).ravel()), float).reshape(-1, 5)
    expected = (s_d[:, 2], s_d @ FIRST / h, s_d @ SECOND / h**2)
    found = Bounds(ErrorDynamics(ride)).desired(times)
    for ours, theirs, tolerance in zip(found, expected, (1e-8, 1e-6, 1e-4), strict=True):
        assert np.abs(ours - theirs).max() < tolerance * np.abs(theirs).max()


@pytest.mark.thorough
@pytest.mark.parametrize("radius", [0.01, 0.5, 3.0])
def test_rho_bounds_fresh_samples_and_is_not_far_above_them(bounds, radius):
    random, alphas = np.random.default_rng(7), (1.5, 1.5)
    times, z = np.sort(random.uniform(0, bounds.horizon, 10_000)), random.normal(size=(3, 10_000))
    sizes = radius * random.uniform(0.01, 1, len(times))
    n = bounds.dynamics.n(times[None, :], bounds.states(times), z * sizes / np.linalg.norm(z, axis=0), alphas).full()
    largest = (np.abs(n - bounds.desired(times)[1]) / sizes).max()
    assert largest <= Rho(bounds, alphas)(radius) < 2 * largest


def test_the_bounds_on_omega_cover_the_way_to_the_target_with_a_phase_lead(bounds):
    led = Bounds(ErrorDynamics(theorem({"controller.phase_lead": 0.3}))).crank["omega_chi"]
    at_rest = bounds.crank["omega_chi"]  # where a lead shifts nothing
    assert led.min() < at_rest.min() and led.max() >= at_rest.max()


def misses_of_p_and_v(step):
    """How far P and V lie from direct integrals of the paper's derivatives, as shares of their largest values."""
    steps = round(0.1 / step)
    dynamics = ErrorDynamics(theorem({"simulation.duration": step * steps, "simulation.step": step}))
    result, along = lyapunov(dynamics, samples=steps)
    e1, e2, r, n_d = (along[name] for name in ("e1", "e2", "r", "N_d"))
    assert np.diff(along["time_s"]) == pytest.approx(step)

    def integral(rate):
        return np.cumsum([0, *rate[:-1]]) * step

    # u is held for a step, so r is too; and |e2| is linear in between, which fixes the mean of sgn(e2).
    mean_sign = np.diff(np.abs(e2), append=0) / np.diff(e2, append=np.inf)
    direct = 8 * abs(e2[0]) - e2[0] * n_d[0] + integral(-r * (n_d - 8 * mean_sign))

    # Appendix C: V' = r (N - N_d) - ks r^2 - z'Qz.
    states = np.array([result[name] for name in dynamics.model.states])
    n = dynamics.n(along["time_s"][None, :], states, np.array([e1, e2, r]), [1.5, 1.5]).full().ravel()
    fall = integral(r * (n - n_d) - 61 * r**2 - 1.5 * e1**2 + e1 * e2 - 1.5 * e2**2)
    pairs = ((direct, along["P"]), (along["V"][0] + fall, along["V"]))
    return np.array([np.abs(theirs - ours).max() / ours.max() for theirs, ours in pairs])


def test_p_and_v_follow_the_papers_derivatives_at_every_step():
    coarse, fine = misses_of_p_and_v(2e-5), misses_of_p_and_v(4e-6)
    assert (fine < 0.01).all() and (fine < coarse / 3).all()


@pytest.mark.thorough
def test_the_rise_of_v_shrinks_with_the_step():
    rises = []
    for step, tolerance in ((2e-4, 2e-3), (2e-5, 1e-4), (5e-6, 2e-5)):
        _, along = lyapunov(ErrorDynamics(theorem({"simulation.step": step, "simulation.duration": 10})), 5000)
        assert along["P"].min() >= 0
        rises.append(largest_rise(along["V"]))
        assert rises[-1] < tolerance
    assert rises[0] > 3 * rises[1] > 9 * rises[2]


def test_the_largest_rise_is_counted_from_any_earlier_value():
    assert largest_rise(np.array([5.0, 1, 2, 3, 0, 1])) == 2
    assert largest_rise(np.array([3.0, 2, 1])) == 0
