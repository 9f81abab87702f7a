"""The standard controller: its blocks one by one, and then in closed loop."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.riders import between, on_the_bench, ridden, standard

import fesgen
from fesgen.anatomy import CHANNELS
from fesgen.compiler.tracing import trace
from fesgen.library.control.laws import Pid, Rise, SlidingMode, Tracking
from fesgen.library.control.patterns import ANGLES, stimulation_pattern
from fesgen.library.control.pulses import PulseWidth
from fesgen.library.control.reference import Reference
from fesgen.modeling import Block, Input, Output
from fesgen.units import DEG, RPM

PERIOD = 0.01


def widths(commands, ceiling=2000, rise_rate=1e6):
    class Channel(Block):
        command, width_us = Input(unit="1", doc="wanted"), Output(unit="us", doc="sent")

        def __init__(self):
            super().__init__()
            self.pulse = PulseWidth(
                threshold_us=100, saturation_us=500, max_pulse_width_us=ceiling, rise_rate_us_per_s=rise_rate
            )

        def limits(self):
            return {"width_us": self.pulse.width_limits()}

        def step(self):
            self.width_us = self.pulse.width(self.command)

    block, values, _ = trace(Channel())
    memory, found = block.start, []
    for command in commands:
        _, memory, (width, _), _ = (
            part.full().ravel() for part in block.step(memory, [command, PERIOD], list(values.values()), [])
        )
        found.append(width)
    return found


def test_pulse_width_inverts_the_recruitment_to_the_nearest_microsecond():
    assert widths([-1, 0, 0.01, 0.25, 0.501, 0.502, 1, 3, np.nan]) == [0, 0, 104, 200, 300, 301, 500, 500, 0]


def test_pulse_width_rises_at_its_rate_and_falls_at_once():
    assert widths([1, 1, 1, 1, 0, 1], ceiling=400, rise_rate=15_000) == [150, 300, 400, 400, 0, 150]


@settings(max_examples=30)
@given(st.lists(st.floats(), min_size=2, max_size=30), st.floats(0, 600), st.floats(1, 1e5))
def test_no_command_breaks_the_ceiling_or_the_rise_rate(commands, ceiling, rise_rate):
    found = widths(commands, ceiling, rise_rate)
    assert all(0 <= width <= ceiling and width == int(width) for width in found)
    assert np.diff([0, *found]).max() < rise_rate * PERIOD + 1


def followed(target_rpm, cadence_rpm):
    """Reference cadence in rpm, stored error in degrees, and the limit on the effort."""

    def step(reference, target, cadence):
        tracking = reference.track(target * RPM, cadence * RPM, cadence * RPM * PERIOD, PERIOD)
        return [tracking.target_cadence / RPM, tracking.position_error / DEG, tracking.limits[1]]

    reference = Reference(ramp_rpm_per_s=5, soft_start=2, max_effort=3, max_position_error_deg=60)
    return on_the_bench([reference], step, target_rpm, cadence_rpm)


def test_after_listening_the_reference_ramps_and_the_limit_opens_slowly():
    cadence, _, limit = followed(np.full(1200, 50), 0)
    active = np.maximum(np.arange(1200) * PERIOD - 0.18, 0)
    assert cadence == pytest.approx(np.interp(active, [0, 8, 16], [0, 40, 50]), abs=0.051)  # the crank lags far behind
    assert limit == pytest.approx(np.interp(active, [0, 2, 3], [0, 1, 3]), abs=0.021)


def test_the_reference_starts_from_a_crank_that_already_turns():
    assert followed(np.full(30, 50), 40)[0] == pytest.approx(40, abs=0.6)


@pytest.mark.parametrize(("cadence_rpm", "stored_deg"), [(0, 60), (100, -60)])
def test_the_stored_error_stops_at_its_cap(cadence_rpm, stored_deg):
    stored = followed(np.full(1000, 50), cadence_rpm)[1]
    assert np.abs(stored).max() == pytest.approx(60) and stored[-1] == pytest.approx(stored_deg)


def efforts(law, e1, e1_rate, limits=None):
    return on_the_bench([law], lambda law, *errors: [law.effort(Tracking(*errors, 0, PERIOD, limits))], e1, e1_rate)[0]


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("kind", ["rise", "pid"])
def test_the_integral_does_not_wind_up_at_a_limit(kind, sign):
    def law():
        rise = Rise(alpha1=0, alpha2=2, ks=-0.6, beta=0.1, nu0=0)
        return rise if kind == "rise" else Pid(kp=0.4, ki=1, kd=0, filter_time=0.05)

    error = sign * np.array([0] + [1] * 1000 + [0])
    assert sign * efforts(law(), 0, error, limits=(-1, 1))[-2:] == pytest.approx([1, 0.6])
    assert sign * efforts(law(), 0, error)[-1] > 8


def test_pid_gives_its_three_terms_for_a_growing_error():
    time = np.arange(1, 301) * PERIOD
    found = efforts(Pid(kp=2, ki=0.3, kd=0.5, filter_time=0.05), 0, time)
    assert found[100:] == pytest.approx((2 * time + 0.15 * time**2 + 0.5)[100:], abs=0.005)


def test_sliding_mode_is_bellmans_law_outside_its_boundary_layer():
    e1, e1_rate = np.random.default_rng(0).normal(size=(2, 200))
    e2 = e1_rate + 1.5 * e1
    size = np.hypot(e1, e2)
    found = efforts(SlidingMode(alpha=1.5, k1=2, k2=3, k3=4, k4=5, boundary=0.2), e1, e1_rate)
    assert found == pytest.approx(2 * e2 + (3 + 4 * size + 5 * size**2) * np.clip(e2 / 0.2, -1, 1))


@pytest.mark.parametrize("kind", ["pid", "sliding_mode"])
def test_the_other_laws_hold_the_cadence(kind):
    assert ridden({"controller.kind": kind}, 60).summary["cadence_error_rms_rpm"] < 1.0


def test_open_loop_keeps_its_level_after_the_soft_start():
    result = ridden(
        {"controller.kind": "open_loop", "controller.open_loop.level": 0.3, "simulation.start_cadence_rpm": 40}, 10
    )
    assert result["effort"] == pytest.approx(np.clip((result["time_s"] - 0.2) / 2, 0, 0.3), abs=0.011)


OWN_LAW = """
from fesgen.library import Law
from fesgen.modeling import Parameter


class UserLaw(Law):
    gain = Parameter(0.5, unit="1/rad", min=0, doc="on the position error")

    def effort(self, tracking):
        return self.gain * tracking.position_error + 0.6 * tracking.cadence_error
"""


def test_a_users_own_law_drives_the_rider_within_the_limits(tmp_path):
    (tmp_path / "law.py").write_text(OWN_LAW)
    result = ridden({"controller.kind": str(tmp_path / "law.py"), "controller.max_effort": 0.6}, 60)
    behind = (result["reference_cadence_rpm"] - result["estimated_cadence_rpm"]) * RPM
    expected = np.clip(0.5 * result["stored_error_deg"] * DEG + 0.6 * behind, 0, 0.6)
    assert result["effort"][300:] == pytest.approx(expected[300:])
    assert result.summary["cadence_error_rms_rpm"] < 1.0


def test_a_users_law_of_the_wrong_class_is_refused(tmp_path):
    (tmp_path / "law.py").write_text("class UserLaw:\n    pass\n")
    with pytest.raises(fesgen.FesgenError, match="subclass of fesgen.library.Law"):
        fesgen.simulate(standard({"controller.kind": str(tmp_path / "law.py")}))


@pytest.mark.parametrize("lead", [0.05, 0.2])
def test_pulses_are_the_pattern_advanced_by_cadence_times_the_lead(lead):
    result = ridden({"controller.phase_lead": lead, "stimulation.rise_rate_us_per_s": 1e6}, 20)
    ahead = (result["encoder_count"] + 0.5) / 1024 * 2 * np.pi + result["estimated_cadence_rpm"] * RPM * lead
    is_new = np.diff(result["encoder_count"], prepend=-1) != 0  # a held reading is carried forward by its age
    for channel, column in zip(CHANNELS, stimulation_pattern(result.ride).T, strict=True):
        command = np.minimum(result["effort"] * np.interp(ahead, ANGLES, column, period=2 * np.pi), 1)
        expected = np.where(command > 0.001, np.round(120 + 360 * command), 0)
        assert expected[is_new].any() and (result[f"{channel}_pulse_width_us"] == expected)[is_new][:-1].all()


@pytest.mark.parametrize(("allocation", "most"), [("optimal", 3), ("tangent", 1), ("windows", 1)])
def test_under_too_much_load_the_effort_stops_at_its_limit(allocation, most):
    values = {"controller.allocation": allocation, "cycle.damping": 4, "simulation.start_cadence_rpm": 50}
    result = fesgen.simulate(standard(values | {"simulation.patience": 20}, 15))
    assert (result["effort"].min(), result["effort"].max()) == (0, most)


def test_the_target_can_change_mid_ride():
    result = ridden({"target.changes": [[30, 35], [60, 60]]}, 90)
    means = [between(result, "cadence_rpm", end - 10, end).mean() for end in (30, 60, 90)]
    assert means == pytest.approx([50, 35, 60], abs=0.3)
    assert np.abs(np.diff(between(result, "reference_cadence_rpm", 1))).max() == pytest.approx(5 * PERIOD)


def test_a_target_of_0_stops_the_pulses_at_once_and_the_next_start_is_soft():
    result = ridden({"target.changes": [[20, 0], [22, 50]]}, 45)
    assert not any(between(result, f"{channel}_pulse_width_us", 20.015, 22).any() for channel in CHANNELS)
    assert (between(result, "effort", 22) <= (between(result, "time_s", 22) - 22 + 1.5 * PERIOD) / 2).all()
    assert between(result, "cadence_rpm", 35).mean() == pytest.approx(50, abs=0.3)


def test_a_rider_who_fell_behind_does_not_race_to_catch_up():
    def fastest(cap_deg):
        # A heavy flywheel and a sudden target leave the rider several turns behind.
        values = {"cycle.inertia": 6, "controller.ramp_rpm_per_s": 1000, "simulation.start_cadence_rpm": 15}
        result = fesgen.simulate(standard(values | {"controller.max_position_error_deg": cap_deg}, 40))
        return result["cadence_rpm"].max(), result["stored_error_deg"].max()

    (capped, stored), (free, lost) = fastest(60), fastest(3600)
    assert stored == pytest.approx(60) and lost > 360
    assert capped < 57 and free > capped + 5
