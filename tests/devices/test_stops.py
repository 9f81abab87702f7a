"""Each cause strikes while pulses flow. These check the order of events; tests/benchmarks/live.py has the times."""

import resource
import signal
from contextlib import suppress

import pytest
from support.live import DEVICES, STOP, UPDATE, Trial, for_both, read_log, standard

import fesgen
from fesgen.devices import DeviceError, Remote, Stimulator
from fesgen.engine.host_controller import Firmware


def assert_stopped(trial, most_updates):
    """`most_updates` is None for a cause that another thread has to pass on."""
    commands, reasons = trial.commands(), [why for _, why, _ in trial.changes()]
    assert STOP in commands, trial.said
    assert UPDATE not in commands[commands.index(STOP) :]
    assert most_updates is None or commands.count(UPDATE) <= most_updates
    assert "watchdog" not in reasons[: reasons.index("stop")]
    assert not any(pulses for _, _, pulses in trial.changes()[reasons.index("stop") :])
    assert 0 < read_log(trial.folder)["time_s"][-1] < 20  # of 30


def assert_left_to_the_watchdog(trial):
    ended = trial.timed_out()
    assert len([moment for moment, _ in trial.emulator.received if trial.struck <= moment < ended]) <= 1
    assert UPDATE not in trial.commands(since=ended)
    assert not any(pulses for moment, _, pulses in trial.changes() if moment >= ended)


@pytest.mark.parametrize(
    ("cause", "code", "words", "most_updates"),
    [
        ("SIGINT", 130, "The ride was stopped", 1),
        ("SIGTERM", 143, "The ride was stopped", 1),
        ("stop key", 0, "", None),
        pytest.param(
            *("full disk", 1, "s, cannot write", None),
            marks=pytest.mark.skipif(not hasattr(resource, "prlimit"), reason="needs Linux"),
        ),
    ],
)
def test_the_command_stops_the_pulses(cause, code, words, most_updates, tmp_path):
    for trial in for_both(lambda device: Trial(device, cause, tmp_path)):
        assert_stopped(trial, most_updates)
        assert trial.code == code, trial.said
        assert words in trial.said
        assert "Traceback" not in trial.said
        assert "The ride ended early" in (trial.folder / "notes.txt").read_text(encoding="utf-8")


@pytest.mark.parametrize("device", DEVICES)
@pytest.mark.parametrize(
    ("cause", "code", "culprit", "most_updates"),
    [
        ("exception", None, "ZeroDivisionError", 1),
        ("stale sensor", "device", "sensor", 2),  # one on its way, and one for the last reading
        ("electrode", "device", "electrode", 1),
        ("controller fault", "bad_input", "bad_input", 1),
    ],
)
def test_a_fault_stops_the_pulses(device, cause, code, culprit, most_updates, tmp_path):
    trial = Trial(device, cause, tmp_path)
    assert_stopped(trial, most_updates)
    assert (trial.failure and trial.failure.code) == code and culprit in trial.said


def test_the_emergency_switch_ends_the_ride(tmp_path):
    trial = Trial("rehastim2", "emergency switch", tmp_path)
    assert_stopped(trial, 1)
    assert "emergency switch" in trial.said
    assert not any(pulses for _, _, pulses in trial.changes())


def test_after_a_kill_the_watchdog_ends_the_pulses_and_the_log_is_readable(tmp_path):
    for trial in for_both(lambda device: Trial(device, "SIGKILL", tmp_path)):
        assert_left_to_the_watchdog(trial)
        assert trial.code == -signal.SIGKILL
        assert set(read_log(trial.folder)["target_cadence_rpm"]) == {50}


@pytest.mark.thorough
def test_a_suspended_ride_does_not_resume(tmp_path):
    for trial in for_both(lambda device: Trial(device, "SIGSTOP", tmp_path)):
        assert_left_to_the_watchdog(trial)
        assert trial.code == 1, trial.said


@pytest.mark.parametrize("device", DEVICES)
@pytest.mark.parametrize(("cause", "codes"), [("lost port", ["device"]), ("hung loop", ["deadline", "device"])])
def test_nothing_feeds_the_watchdog(device, cause, codes, tmp_path):
    trial = Trial(device, cause, tmp_path)
    assert_left_to_the_watchdog(trial)
    assert trial.failure.code in codes
    assert cause != "lost port" or "did not confirm the stop" in trial.said


class Scripted(Stimulator):
    """A user's own driver, which does what the test says in each call."""

    def __init__(self, **actions):
        self.calls, self._actions = [], actions

    def _call(self, name):
        self._actions.get(name, lambda: None)()
        self.calls.append(name)

    def start(self, electrodes):
        self._call("start")

    def send(self, widths_us, expires):
        self._call("send")

    def stop(self):
        self._call("stop")

    def ride(self, folder, sensor=lambda: 0, **options):
        ride = standard(duration=5)
        wiring = {key: ride[key] for key in ("encoder.counts", "encoder.zero_deg", "encoder.direction")}
        for output, name in enumerate(ride["rider.channels"], 1):
            values = {"output": output, "current_ma": 20, "max_pulse_width_us": 300}
            wiring |= {f"stimulation.{name}.{key}": value for key, value in values.items()}
        return fesgen.ride_live(ride.with_values(wiring), folder, device=self, sensor=sensor, arm=True, **options)


def interrupt():
    signal.raise_signal(signal.SIGINT)


def fail(error):
    raise error


def test_an_interruption_that_a_driver_swallows_still_ends_the_ride(tmp_path):
    def swallow():
        with suppress(BaseException):
            interrupt()

    before, driver = signal.getsignal(signal.SIGINT), Scripted(send=swallow)
    with pytest.raises(KeyboardInterrupt):
        driver.ride(tmp_path)
    assert driver.calls == ["start", "send", "stop"]
    assert signal.getsignal(signal.SIGINT) is before


def test_a_second_interruption_does_not_cut_the_stop_short(tmp_path):
    driver = Scripted(send=interrupt, stop=interrupt)
    with pytest.raises(KeyboardInterrupt):
        driver.ride(tmp_path)
    assert driver.calls == ["start", "stop"]


def test_a_failed_stop_and_the_cause_are_both_reported(tmp_path):
    result = Scripted(send=lambda: fail(DeviceError("Too hot.")), stop=lambda: fail(OSError("jammed"))).ride(tmp_path)
    assert (result.failure.code, result.failure.reason) == ("device", "too hot")
    assert "jammed" in result.notes[-1]
    assert "Switch it off" in result.notes[-1]


def test_an_interruption_during_a_failed_stop_does_not_hide_it(tmp_path, capsys):
    remote = Remote()
    with pytest.raises(KeyboardInterrupt):
        Scripted(send=remote.stop, stop=lambda: interrupt() or fail(DeviceError("Jammed."))).ride(
            tmp_path, remote=remote
        )
    assert "Jammed." in capsys.readouterr().err


def test_a_stop_before_the_first_reading_starts_nothing(tmp_path):
    remote, driver = Remote(), Scripted()
    driver.ride(tmp_path, sensor=lambda: remote.stop() or 0, remote=remote)
    assert driver.calls == ["stop"]


def test_a_fault_of_a_users_own_controller_ends_the_ride(tmp_path, monkeypatch):
    step, driver = Firmware.step, Scripted()
    monkeypatch.setattr(Firmware, "step", lambda *given: step(*given) | {"faults": 65536.0 * ("send" in driver.calls)})
    assert "65536" in driver.ride(tmp_path).failure.reason
    assert driver.calls == ["start", "send", "stop"]
