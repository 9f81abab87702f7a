"""The safety checks, in the firmware's single-precision C and in closed loop with a simulated rider."""

import ctypes
from pathlib import Path

import numpy as np
import pytest
from support.riders import ridden, standard

import fesgen
from fesgen.anatomy import CHANNELS
from fesgen.engine.host_controller import Firmware
from fesgen.library.control.faults import FAULT_BITS, FAULTS
from fesgen.runtime.simulate import open_session
from fesgen.runtime.system import RideSystem

PERIOD = 0.01
ONSET = 5.0  # s; the rider is pedalling under stimulation by then
WIDTHS = [f"{channel}_pulse_width_us" for channel in CHANNELS]
DOUBLES = ctypes.POINTER(ctypes.c_double)
CONTROLLER = ctypes.CFUNCTYPE(None, ctypes.c_void_p, ctypes.c_double, DOUBLES, DOUBLES)


def closed_loop(values, corrupt=None, duration=30):
    """The firmware and its steps, up to the first fault. From ONSET, `corrupt(now, at_onset)` changes its inputs."""
    system = RideSystem(standard(values | {"simulation.patience": 60}, duration))
    firmware, session, steps, sound = Firmware(system), open_session(system), [], {}

    def control(_, time, inputs, results):
        now = {name: inputs[index] for index, name in enumerate(firmware.block.inputs)} | {"time": time}
        if time < ONSET - PERIOD / 2:
            sound.update(now)
        elif corrupt:
            now |= corrupt(now, sound)
        outputs = firmware.step(now["time"], now)
        for index, value in enumerate(outputs.values()):
            results[index] = value
        if not (steps and steps[-1]["faults"]):
            steps.append(now | outputs | {"true_time": time})

    session.use_controller(CONTROLLER(control))
    session.finish()
    return firmware, steps


def stimulates(outputs):
    return any(outputs[name] for name in WIDTHS)


def pedalled(firmware, start):
    """Two seconds of sound inputs, from a crank that is slower than its target."""
    inputs = {"target_cadence_rpm": 45, "enable": 1}
    return [firmware.step(start + step * PERIOD, inputs | {"encoder_count": 4 * step % 1024}) for step in range(1, 200)]


def given(**inputs):
    return lambda now, before: inputs


def frozen(now, before):
    return {"encoder_count": before["encoder_count"]}


def shifted(name, amount, wrap=np.inf):
    return lambda now, before: {name: (now[name] + amount) % wrap}


TIRING = {
    "rider.muscle.fatigue_time": 2,
    "rider.muscle.fatigue_floor": 0.01,
    "rider.muscle.recovery_time": 1000,
    "cycle.load": 3,
}
# The fault, the ride, the corruption, and the earliest and latest time of the trip.
PROVOKED = [
    ("disabled", {}, given(enable=0), ONSET, ONSET),
    *(("bad_input", {}, given(encoder_count=bad), ONSET, ONSET) for bad in (np.nan, np.inf, -1, 1024)),
    *(("bad_input", {}, given(target_cadence_rpm=bad), ONSET, ONSET) for bad in (np.nan, -np.inf, -1, 101)),
    ("clock", {}, lambda now, before: {"time": before["time"]}, ONSET, ONSET),
    ("clock", {}, shifted("time", -1), ONSET, ONSET),
    ("deadline", {}, shifted("time", 0.041), ONSET, ONSET),
    *(("encoder_jump", {}, shifted("encoder_count", jump, 1024), ONSET, ONSET) for jump in (64, 512, -64)),
    ("over_speed", {"safety.max_cadence_rpm": 50.2}, None, 9, 20),
    ("encoder_frozen", {}, frozen, ONSET + 0.1, ONSET + 0.35),
    ("back_pedal", {"simulation.start_cadence_rpm": -40}, None, 0.9, 2),
    ("no_start", {"cycle.load": 100}, None, 3.6, 4),
    ("no_start", {"cycle.load": 40, "safety.response_time": 30}, None, 8.1, 8.5),
    ("no_start", {"encoder.flaws.dies_at": 0, "encoder.flaws.flicker": 1}, None, 3.6, 4),
    ("stall", TIRING, None, 3, 30),
    ("exhausted", {"cycle.damping": 10, "simulation.start_cadence_rpm": 30}, None, 12, 30),
    ("computation", {"controller.kind": str(Path(__file__).with_name("breaking_law.py"))}, None, 5.9, 6),
]


def test_every_fault_is_provoked_and_has_its_own_bit():
    assert {case[0] for case in PROVOKED} == set(FAULTS)
    assert sum(FAULT_BITS[name] for name in FAULTS) == 2 ** len(FAULTS) - 1


@pytest.mark.parametrize(("fault", "values", "corrupt", "earliest", "latest"), PROVOKED)
def test_a_fault_stops_the_pulses_in_the_same_step_and_is_latched(fault, values, corrupt, earliest, latest):
    firmware, (*_, before, tripped) = closed_loop(values, corrupt)
    assert tripped["faults"] == FAULT_BITS[fault]
    assert earliest - 1e-6 <= tripped["true_time"] <= latest + 1e-6
    assert stimulates(before) and not stimulates(tripped) and tripped["effort"] == 0
    assert all(
        out["faults"] == FAULT_BITS[fault] and not stimulates(out) for out in pedalled(firmware, tripped["time"])
    )


def test_the_inputs_that_test_the_latch_stimulate_after_init():
    outputs = pedalled(Firmware(RideSystem(standard())), 0)
    assert stimulates(outputs[-1]) and outputs[-1]["faults"] == 0


def test_a_target_that_flickers_to_0_does_not_hide_a_blocked_crank():
    def flicker(now, before):
        return {"target_cadence_rpm": 0} if round(now["time"] / PERIOD) % 150 == 0 else {}

    steps = closed_loop({"cycle.load": 40}, flicker)[1]
    assert steps[-1]["faults"] == FAULT_BITS["no_start"] and steps[-1]["time"] < 12


def test_each_channel_reaches_its_ceiling_and_its_rise_rate_and_passes_neither():
    ceilings, rates = 150 + 10 * np.arange(8), 1000 + 200 * np.arange(8)
    values = {"simulation.precision": "single", "simulation.start_cadence_rpm": 40, "cycle.damping": 1}
    for channel, ceiling, rate in zip(CHANNELS, ceilings.tolist(), rates.tolist(), strict=True):
        values[f"stimulation.{channel}.max_pulse_width_us"] = ceiling
        values[f"stimulation.{channel}.rise_rate_us_per_s"] = rate
    result = fesgen.simulate(standard(values, 10))
    widths = np.array([result[name] for name in WIDTHS])
    assert widths.max(axis=1).tolist() == ceilings.tolist()
    assert np.diff(widths).max(axis=1) == pytest.approx(rates * PERIOD, abs=1)


@pytest.mark.parametrize(
    "values",
    [
        {"encoder.counts": 16},
        {"encoder.counts": 16, "target.cadence_rpm": 15},
        {"encoder.counts": 16, "target.cadence_rpm": 90},
        {"encoder.counts": 2**22},
        {"encoder.direction": -1, "encoder.zero_deg": 77},
        {"target.cadence_rpm": 10},
        {"simulation.start_cadence_rpm": 80},
        {"simulation.start_cadence_rpm": -20},
        {"target.changes": [[15, 0], [45, 50]]},
        {"cycle.freewheel": True},
        {"rider.spasms.per_minute": 20},
    ],
    ids=str,
)
def test_no_fault_trips_in_plausible_use(values):
    result = ridden(values | {"simulation.precision": "single"}, 60)
    assert not result["faults"].any() and result["cadence_rpm"][-500:].mean() > 8


@pytest.mark.parametrize("late", [0.02, 0.035])
def test_a_step_that_is_held_up_after_its_reading_is_no_jump_of_the_encoder(late):
    """The next step follows at once, with all the travel since that reading. A real jump after it is still seen."""
    times = np.r_[np.arange(200) * PERIOD, 2 + late, 2.001 + late, 2.011 + late]
    read_at = np.r_[times[:200], 2, times[201:]]
    firmware = Firmware(RideSystem(standard()))
    counts = np.floor(1024 * read_at + np.r_[np.zeros(202), 100]) % 1024  # 60 rpm
    sound = {"target_cadence_rpm": 60, "enable": 1}
    faults = [firmware.step(t, sound | {"encoder_count": n})["faults"] for t, n in zip(times, counts, strict=True)]
    assert faults == [0] * 202 + [FAULT_BITS["encoder_jump"]]
