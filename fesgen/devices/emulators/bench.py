"""The simulated rider in real time, wired to emulated devices and an encoder that prints lines."""

import math
import threading
from collections.abc import Mapping, Sequence

from fesgen.devices.emulators.device import EmulatedStimulator, Terminal
from fesgen.devices.emulators.rig import EmulatedMotor, EmulatedTorqueSensor
from fesgen.devices.interfaces import now
from fesgen.library import MotorKind
from fesgen.library.control.observer import crank_angle_deg
from fesgen.library.settings import channels
from fesgen.ride.keys.devices import ENCODER_KEYS
from fesgen.ride.ride import Ride, finely_stepped
from fesgen.runtime.simulate import open_session
from fesgen.runtime.system import RideSystem

LINE_INTERVAL = 0.005  # s (assumption)
WATCHED = ("cadence_rpm", "encoder_count", "crank_torque_nm", "motor_feedback_nm", "motor_cadence_rpm")


class Bench:
    """Runs in a thread of its own while it is entered. The rider gets the pulses that the stimulator gives."""

    def __init__(self, ride: Ride, stimulator: EmulatedStimulator, notes: Sequence[str]) -> None:
        self.stimulator, self.encoder, self.notes = stimulator, Terminal(), notes
        self._sensor = {key: ride[key] for key in ENCODER_KEYS}
        self.encoder_on, self.cadence_rpm = True, 0.0
        self._session = open_session(RideSystem(finely_stepped(ride)))
        self._session.without_controller()
        self._inputs = {name: place for place, name in enumerate(self._session.engine.loop.model.inputs)}
        self._outputs = {name: ride[f"stimulation.{name}.output"] for name in channels(ride)}
        columns = self._session.engine.columns
        self._read = {name: columns.index(name) for name in WATCHED if name in columns}
        self.motor = EmulatedMotor() if MotorKind.chosen(ride).is_commanded else None
        self.torque_sensor = EmulatedTorqueSensor() if ride["torque_sensor.enabled"] else None
        self._settle, self._errors, self._squares = ride["simulation.settle"], 0, 0.0
        self._done, self._thread = threading.Event(), threading.Thread(target=self._run, daemon=True)

    def __enter__(self) -> "Bench":
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._done.set()
        self._thread.join()
        self.encoder.unplug()
        self.stimulator.terminal.unplug()

    def _run(self) -> None:
        session, began = self._session, now()
        next_line = began
        while not self._done.wait(0.0005):
            session.advance(int((now() - began) / session.clock.step) - session.steps_done)
            row = dict(zip(self._read, session.report()[0][list(self._read.values()), 0].tolist(), strict=True))
            if not math.isfinite(sum(row.values())):
                return  # and the sensor goes stale
            self.cadence_rpm, self.stimulator.crank_torque_nm = row["cadence_rpm"], row.get("crank_torque_nm", 0.0)
            self.stimulator.tick(crank_angle_deg(self._sensor, row["encoder_count"]), self.cadence_rpm)
            for name, value in self._drives().items():
                if name in self._inputs:
                    session.inputs[self._inputs[name]] = value
            if self.torque_sensor:
                self.torque_sensor.newest.append(self.stimulator.crank_torque_nm)
            if self.motor:
                self.motor.feedback.newest.append(row.get("motor_feedback_nm", 0.0))
                self.motor.cadence_rpm.append(row.get("motor_cadence_rpm", self.cadence_rpm))
            if self.encoder_on and now() >= next_line:
                next_line = max(next_line + LINE_INTERVAL, now() + LINE_INTERVAL / 2)
                self.encoder.write(b"%d\r\n" % row["encoder_count"])

    def _drives(self) -> dict[str, float]:
        drives, pulses = {"motor_torque_nm": self.motor.torque_nm()} if self.motor else {}, self.stimulator.pulses
        for name, output in self._outputs.items():
            width, current, _ = pulses.get(output, (0, 0, 0))
            drives |= {f"{name}_pulse_width_us": width, f"{name}_current_ma": current}
        return drives

    def watch(self, row: Mapping[str, float]) -> None:
        """Compare a row of the ride's log with the rider's true cadence."""
        if row["time_s"] >= self._settle:
            self._errors += 1
            self._squares += (row["target_cadence_rpm"] - self.cadence_rpm) ** 2

    def summary(self) -> dict[str, float | None]:
        return {"true_cadence_error_rms_rpm": math.sqrt(self._squares / self._errors) if self._errors else None}
