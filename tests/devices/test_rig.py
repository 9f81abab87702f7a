"""Live rides with a motor, a torque sensor and a varied current, against the emulators."""

import json
import threading

import numpy as np
import pytest
from support.cli import run, run_process, sets
from support.live import EMULATORS, PATIENT, for_both, read_log, rig_of, standard
from support.rigs import motorised
from support.whole_turn import DYNAMIC, LEARNING, SCALED, WEAK_LEG

import fesgen
from fesgen.anatomy import CHANNELS
from fesgen.cli.ride_view import press, screen_text
from fesgen.devices import DeviceError, Motor, Remote, Stimulator, TorqueSensor
from fesgen.devices.emulators.rehearsal import rehearsal
from fesgen.devices.live import session, setup
from fesgen.errors import RideError
from fesgen.ride.ride import given_values

CURRENT = {"stimulation.modulation": "current", "stimulation.max_current_ma": 76}
UNDER_WAY = PATIENT | {"simulation.start_cadence_rpm": 50, "simulation.settle": 0}
SPASM = {"rider.spasms.per_minute": 20, "rider.spasms.torque": 70, "simulation.seed": 0}


class Released(Stimulator):
    """As the first release's manual had it."""

    def __init__(self):
        self.sent = []

    def start(self, electrodes):
        pass

    def send(self, widths_us, expires):
        self.sent.append(widths_us)

    def stop(self):
        self.stopped = True


class Drive(Motor):
    def __init__(self, answers=10**9, stop_error=None):
        self.limits, self.torques, self.stops, self._answers, self._stop_error = None, [0.0], 0, answers, stop_error

    def start(self, limits):
        self.limits = limits

    def send(self, torque_nm, expires):
        self.torques.append(torque_nm)

    def read(self):
        return self.torques[-1] if len(self.torques) < self._answers else None

    def stop(self):
        self.stops += 1
        if self._stop_error:
            raise self._stop_error


class Gauge(TorqueSensor):
    def read(self):
        return 0.0


def written(ride):
    """With every key that real hardware needs."""
    wiring = {f"stimulation.{name}.output": index + 1 for index, name in enumerate(CHANNELS)}
    values = {key: 40 if key.endswith(".current_ma") else ride[key] for key in setup.hardware_keys(ride)}
    return ride.with_values(values | wiring)


def armed(ride, folder, **devices):
    return fesgen.ride_live(ride, folder, **{"device": Released(), "sensor": lambda: 0, "arm": True} | devices)


def test_real_hardware_learns_only_with_the_encoders_error_written(tmp_path):
    ride = written(standard(UNDER_WAY, 0.1)).with_values(LEARNING)
    with pytest.raises(RideError, match=r"controller\.learning\.encoder_error_deg"):
        armed(ride, tmp_path)


@pytest.mark.thorough
def test_a_rehearsal_learns_and_saves_the_shape(tmp_path):
    values = UNDER_WAY | LEARNING | DYNAMIC | WEAK_LEG | {"cycle.inertia": 1, "simulation.duration": 40}
    run_process("ride", "standard", "--device", "emulator", "-o", tmp_path, *sets(values | SCALED)).succeeded()
    learned = fesgen.load(tmp_path / "learned.toml")["controller.learning.start_cos1"]
    assert learned < -0.05 and learned == pytest.approx(read_log(tmp_path)["learned_cos1"][-1], abs=1e-4)


@pytest.mark.thorough
def test_current_modulation_holds_the_cadence_through_each_protocol(tmp_path):
    def ride(device):
        values = sets(PATIENT | CURRENT | rig_of(device) | {"simulation.duration": 40})
        run_process("ride", "standard", "--device", EMULATORS[device], "-o", tmp_path / device, *values).succeeded()
        return read_log(tmp_path / device), json.loads((tmp_path / device / "summary.json").read_text())

    columns = fesgen.simulate(standard(CURRENT, duration=1)).columns
    for log, summary in for_both(ride):
        assert tuple(log) == columns and summary["true_cadence_error_rms_rpm"] < 1


@pytest.mark.parametrize(("device", "step"), [("p24", 0.5), ("rehastim2", 2)])
def test_the_device_gives_the_logged_currents_and_none_above_the_ceiling(device, step, tmp_path):
    hard = {"stimulation.max_current_ma": 60, "controller.soft_start": 0.1, "controller.nu0": 1}
    with rehearsal(standard(UNDER_WAY | CURRENT | rig_of(device) | hard, 2), device, recording=True) as (wired, bench):
        result = fesgen.ride_live(wired, tmp_path, device=device, arm=True)
    given = {pulse.current_ma for _, _, pulses in bench.stimulator.changes for pulse in pulses.values()}
    logged = {value for name in CHANNELS for value in result[f"{name}_current_ma"].tolist()}
    assert result.failure is None and max(given) == 60 and len(given) > 4 and given <= logged
    assert not any(current % step for current in logged) and not bench.stimulator.refusals


@pytest.mark.thorough
@pytest.mark.parametrize(
    ("flaw", "fault"),
    [({"cycle.motor.flaws.runs_away_at": 3}, "motor_mismatch"), ({"torque_sensor.flaws.dies_at": 3}, "torque_sensor")],
)
def test_a_rehearsal_stops_the_motor_at_a_fault(flaw, fault, tmp_path):
    fesgen.ride_live(motorised(UNDER_WAY, 0.05), tmp_path / "compiled", device="emulator")
    with rehearsal(motorised(UNDER_WAY | flaw, 10), "p24") as (wired, bench):
        devices = {"motor": bench.motor, "torque_sensor": bench.torque_sensor}
        result = fesgen.ride_live(wired, tmp_path / "ride", device="p24", arm=True, **devices)
        assert result.failure.code == fault and bench.motor.torque_nm() == 0
    assert result["motor_torque_nm"][:-1].any() and result["motor_torque_nm"][-1] == 0


@pytest.mark.thorough
def test_in_a_rehearsal_the_motor_gives_way_to_a_spasm(tmp_path):
    remote, ride = Remote(), motorised(UNDER_WAY | SPASM, 40)

    def stop_after_the_yield():
        while not remote.stopped and not remote.latest.get("yielding"):
            threading.Event().wait(0.01)
        threading.Timer(0.3, remote.stop).start()

    threading.Thread(target=stop_after_the_yield, daemon=True).start()
    try:
        result = fesgen.ride_live(ride, tmp_path, device="emulator", remote=remote)
    finally:
        remote.stop()
    assert result.columns == fesgen.simulate(motorised(duration=50)).columns
    assert result["yielding"].any() and not result["motor_torque_nm"][result["yielding"] > 0].any()
    assert any("gave way" in note for note in result.notes) and any(
        "cycle.motor.torque_rate" in n for n in result.notes
    )
    assert "GIVING WAY" in screen_text(remote, {}, "p24", keys=False).plain


@pytest.mark.thorough
def test_the_motomeds_torque_serves_the_power_mode(tmp_path):
    own = UNDER_WAY | rig_of("rehastim2") | {"cycle.motor.kind": "governed", "simulation.duration": 35}
    result = fesgen.ride_live(fesgen.load("motorised").with_values(own), tmp_path, device="emulator-rehastim2")
    later = result["time_s"] > 28
    assert result.failure is None and result["estimated_power_w"][later].mean() == pytest.approx(10, abs=0.7)
    # The effort that the simulated rider needs for a true 10 W shows the scale and the sign to be right.
    assert result["effort"][later].mean() == pytest.approx(
        fesgen.simulate(result.ride)["effort"][-500:].mean(), rel=0.1
    )


def test_a_released_stimulator_rides_by_width_and_is_refused_for_current(tmp_path):
    ride, stimulator = written(standard(duration=0.6)), Released()
    assert armed(ride, tmp_path / "width", device=stimulator).failure is None and any(stimulator.sent[-1].values())
    with pytest.raises(RideError, match="Released cannot vary the current"):
        armed(written(ride.with_values(CURRENT)), tmp_path / "current")


@pytest.mark.parametrize("values", [{"stimulation.max_current_ma": 61}, {"stimulation.current_step_ma": 1}])
def test_a_current_that_the_device_does_not_have_is_refused(values, tmp_path):
    with pytest.raises(RideError, match="multiples of 2 mA"):
        fesgen.ride_live(standard(CURRENT | values), tmp_path, device="emulator-rehastim2")


def test_real_hardware_gets_no_default_for_any_limit(tmp_path):
    ride = written(motorised(CURRENT))
    limits = [key for key in given_values(ride) if key.startswith(("safety.motor", "stimulation.left_gluteals"))]
    limits += [f"cycle.motor.{name}" for name in ("brake_torque", "torque_rate", "max_cadence_rpm")]
    assert len(limits) == 13
    for key in (*limits, "target.power_w", "controller.inertia"):
        with pytest.raises(RideError, match=f"Real hardware has no defaults.*{key}"):
            armed(ride.with_values({key: None}), tmp_path, motor=Drive(), torque_sensor=Gauge())
    ride.with_values({"stimulator.port": "none"}).save(tmp_path / "lab.toml")
    run("ride", tmp_path / "lab.toml", "--device", "p24", "--set", "cycle.motor.torque=50").refused(
        "not given with --set"
    )
    run("ride", tmp_path / "lab.toml", "--device", "p24", "--arm", "-o", tmp_path / "out").refused("no driver for one")


def test_the_devices_must_be_those_that_the_ride_has(tmp_path):
    for ride, devices, words in (
        (motorised(), {"motor": Drive()}, "needs a torque sensor"),
        (standard(), {"motor": Drive()}, "commands none"),
        (standard(), {"torque_sensor": Gauge()}, "reads none"),
    ):
        with pytest.raises(RideError, match=words):
            armed(written(ride), tmp_path, **devices)
    with pytest.raises(fesgen.FesgenError, match="never drives a real motor"):
        fesgen.ride_live(motorised(), tmp_path, device="emulator", motor=Drive())


@pytest.mark.parametrize(
    ("drive", "code", "words"),
    [
        (lambda: Drive(answers=30), "device", "motor is stale"),
        (lambda: Drive(stop_error=DeviceError("The contactor stuck.")), "motor_blocked", "contactor stuck"),
    ],
)
def test_both_devices_are_stopped_whatever_the_motor_does(drive, code, words, tmp_path):
    motor, stimulator = drive(), Released()
    result = armed(written(motorised(PATIENT)), tmp_path, device=stimulator, motor=motor, torque_sensor=Gauge())
    assert result.failure.code == code and words in " ".join([str(result.failure), *result.notes])
    assert motor.stops == 1 and stimulator.stopped and motor.limits.max_cadence_rpm == 65
    assert 0 < max(motor.torques) <= 10


def stopping_at_the_first_pulse(remote, also=lambda: None):
    stimulator = Released()
    stimulator.send = lambda *_: also() or remote.stop()
    return {"device": stimulator, "remote": remote, "torque_sensor": Gauge()}


def test_both_devices_are_stopped_when_no_thread_can_start(tmp_path, monkeypatch):
    def refuse(_):
        raise RuntimeError("can't start new thread")

    devices = stopping_at_the_first_pulse(Remote(), lambda: monkeypatch.setattr(threading.Thread, "start", refuse))
    result = armed(written(motorised(PATIENT)), tmp_path, motor=(motor := Drive()), **devices)
    assert result.failure is None and motor.stops == 1 and devices["device"].stopped


def test_a_motor_whose_stop_hangs_is_reported(tmp_path, monkeypatch):
    monkeypatch.setattr(session, "MOTOR_STOP_TIME", 0.1)
    motor, freed, devices = Drive(), threading.Event(), stopping_at_the_first_pulse(Remote())
    motor.stop = lambda: freed.wait(30)
    result = armed(written(motorised(PATIENT)), tmp_path, motor=motor, **devices)
    freed.set()
    assert result.failure.code == "stop_unconfirmed" and devices["device"].stopped
    assert "The motor did not confirm the stop. Switch it off." in result.notes


def test_a_real_motor_is_armed_only_after_its_checklist_is_shown(tmp_path, capsys):
    ride, motor, shown, printed = written(motorised(PATIENT)), Drive(), [], []
    with pytest.raises(fesgen.FesgenError, match="not armed"):
        armed(ride, tmp_path, motor=motor, torque_sensor=Gauge(), confirm=lambda _, notes: shown.extend(notes))
    assert motor.limits is None and set(setup.MOTOR_CHECKLIST) < set(shown)
    motor.start = lambda _: printed.extend(capsys.readouterr().err.splitlines())
    armed(ride, tmp_path, motor=motor, **stopping_at_the_first_pulse(Remote()))
    assert printed == shown


LISTENING = """
import fesgen
from fesgen.modeling import Eq, Input, Output
base = fesgen.load_model("standard")

class Plant(base.Plant):
    motor_cadence_rpm = Output(unit="rpm", doc="the drive's speed")
    electrode_errors = Output(unit="1", doc="a bit for each loose channel")

    def equations(self):
        yield from super().equations()
        yield Eq(self.motor_cadence_rpm, self.cadence_rpm + 1)
        yield Eq(self.electrode_errors, 255)

class Controller(base.Controller):
    motor_cadence_rpm = Input(unit="rpm", doc="the drive's speed")
    electrode_errors = Input(unit="1", doc="a bit for each loose channel")
    heard = Output(unit="1", safe=None, doc="both inputs")

    def step(self):
        super().step()
        self.heard = self.motor_cadence_rpm + 1000 * self.electrode_errors
"""


@pytest.fixture(scope="module")
def listening(tmp_path_factory):
    (model := tmp_path_factory.mktemp("model") / "listening.py").write_text(LISTENING)
    return motorised(UNDER_WAY | {"model": model}, 0.3)


@pytest.mark.thorough
def test_a_rehearsal_feeds_the_drives_speed_and_no_electrode_error(listening, tmp_path):
    result = fesgen.ride_live(listening, tmp_path, device="emulator")
    assert result.failure is None and result["heard"] == pytest.approx(result["motor_cadence_rpm"])
    assert result["heard"].min() > 1 and not result["electrode_errors"].any()


def test_a_drive_that_the_controller_listens_to_must_report_its_speed(listening, tmp_path):
    class Tachometer(Drive):
        def read_cadence_rpm(self):
            return 0.25 if len(self.torques) < 3 else None

    ride, motor = written(listening.with_values({"simulation.duration": 10})), Drive()
    with pytest.raises(RideError, match="Drive defines no read_cadence_rpm"):
        armed(ride, tmp_path, motor=motor, torque_sensor=Gauge())
    assert motor.limits is None
    result = armed(ride, tmp_path, motor=Tachometer(), torque_sensor=Gauge())
    assert "speed sensor is stale" in result.failure.reason and set(result["heard"]) == {0.25}


def test_the_intensity_follows_the_schedule_and_the_hand(tmp_path):
    manual = {"controller.kind": "manual", "target.intensity_changes": [[0.8, 0.1]], "controller.manual.rise_rate": 50}
    remote = Remote()
    remote.intensity = 0.28
    press("++-", remote, 1, "intensity")
    result = armed(written(standard(PATIENT | manual | {"controller.soft_start": 0.01}, 1.2)), tmp_path, remote=remote)
    settled = result["time_s"] > 0.6
    assert np.array_equal(result["intensity"], np.where(result["time_s"] < 0.8, 0.3, 0.1))
    assert result["effort"][settled] == pytest.approx(result["intensity"][settled])
