"""The control loop of a live ride: sensors, the firmware's controller, the stimulator and any motor."""

import math
import time
from collections.abc import Callable

from fesgen.devices.drivers.sensors import FIRST_READING, name_of
from fesgen.devices.interfaces import CrankSensor, DeviceError, Motor, Remote, Stimulator, TorqueSensor, now
from fesgen.devices.live.setup import motor_limits_of
from fesgen.devices.live.targets import PLANS, Target
from fesgen.engine.host_controller import Firmware
from fesgen.engine.session import Failure
from fesgen.library import Modulation
from fesgen.library.control.observer import crank_angle_deg
from fesgen.library.settings import channels
from fesgen.ride.keys.devices import ENCODER_KEYS
from fesgen.ride.ride import Ride

POLL = 0.0005  # s


class _Gauge:
    """The newest reading of a device that is not the one on whose readings the loop steps."""

    def __init__(self, read: Callable[[], float | None], title: str) -> None:
        self._read, self._title = read, title
        self.value, self._heard = math.nan, math.inf

    def listen(self, moment: float, patience: float) -> None:
        if (value := self._read()) is not None:
            self.value, self._heard = value, moment
        elif moment - self._heard > patience:
            raise DeviceError(f"The {self._title} is stale: no reading for {patience:g} s.")

    def await_reading(self, meanwhile: Callable[[], object]) -> None:
        until = now() + FIRST_READING
        while self._heard == math.inf:
            if now() > until:
                raise DeviceError(f"No reading came from the {self._title}. Check that it is on.")
            time.sleep(POLL)
            meanwhile()
            self.listen(now(), math.inf)


class Loop:
    """It steps on a reading that has just come, at most once per period, so the reading's time is the step's."""

    def __init__(
        self,
        ride: Ride,
        firmware: Firmware,
        remote: Remote,
        record: Callable[[dict[str, float]], None],
        motor: Motor | None = None,
        torque_sensor: TorqueSensor | None = None,
    ) -> None:
        self._firmware, self._remote, self._record = firmware, remote, record
        self._duration, self._period = ride["simulation.duration"], ride["controller.period"]
        self._patience, self._channels = ride["safety.max_interval"], channels(ride)
        self._targets = {name: Target(name, ride, remote) for name in PLANS if name in firmware.block.inputs}
        self._encoder = {key: ride[key] for key in ENCODER_KEYS}
        varied = self._channels if Modulation.chosen(ride).varies_current else []
        self._ceilings_ma = {name: ride[f"stimulation.{name}.max_current_ma"] for name in varied}
        self._motor, self._limits = motor, motor_limits_of(ride)
        self._gauges = {"motor_feedback_nm": _Gauge(motor.read, "motor")} if motor else {}
        if motor and "motor_cadence_rpm" in firmware.block.inputs:
            self._gauges["motor_cadence_rpm"] = _Gauge(motor.read_cadence_rpm, "motor's speed sensor")
        self._gauges |= {"crank_torque_nm": _Gauge(torque_sensor.read, "torque sensor")} if torque_sensor else {}
        self._angle: float | None = None
        self._began = now()
        self.is_complete = False

    def run(self, sensor: CrankSensor, stimulator: Stimulator) -> Failure | None:
        """Returns at once on anything wrong. The caller stops the stimulator and the motor."""
        try:
            return self._ride(sensor, stimulator)
        except DeviceError as error:
            text = str(error).removesuffix(".")
            return Failure(now() - self._began, text[:1].lower() + text[1:], "device")

    def _ride(self, sensor: CrankSensor, stimulator: Stimulator) -> Failure | None:
        for gauge in self._gauges.values():
            gauge.await_reading(sensor.read)
        sensor.read()  # it waited while the stimulator started
        self._began = due = last_reading = polled = now()
        while polled - self._began < self._duration:
            time.sleep(POLL)
            count, before, polled = sensor.read(), polled, now()
            is_stale = count is None and polled - last_reading > self._patience
            # If this loop was held up, the sensor's own thread was too.
            if polled - before > (self._patience / 2 if is_stale else self._patience):
                return Failure(polled - self._began, self._firmware.block.fault_text("deadline"), "deadline")
            if self._remote.stopped:
                return None
            for gauge in self._gauges.values():
                gauge.listen(polled, self._patience)
            if count is None:
                if is_stale:
                    raise DeviceError(
                        f"The sensor is stale: no reading for {self._patience:g} s from {name_of(sensor)}. If it is "
                        "only slow, set controller.period to the time between its readings."
                    )
                continue
            last_reading = polled
            if polled >= due - self._period / 4:
                due = max(due + self._period, polled + self._period / 2)
                if fault := self._step(polled, count, stimulator):
                    return Failure(polled - self._began, self._firmware.block.fault_text(fault), fault)
        self.is_complete = True
        return None

    def _step(self, moment: float, count: float, stimulator: Stimulator) -> str | None:
        """Returns the name of the controller's fault, if it has one."""
        elapsed = moment - self._began
        inputs = {"encoder_count": count} | {name: target.at(elapsed) for name, target in self._targets.items()}
        inputs |= {name: gauge.value for name, gauge in self._gauges.items()}
        inputs["electrode_errors"] = 0  # the stimulator raises at the first, which ends the ride
        out = self._firmware.step(elapsed, inputs | {"enable": 1})
        try:
            if not out["faults"]:
                self._send(out, stimulator, moment + self._patience)
        finally:
            self._log(elapsed, inputs, out)
        return self._firmware.block.fault_name(out["faults"]) if out["faults"] else None

    def _send(self, out: dict[str, float], stimulator: Stimulator, expires: float) -> None:
        if self._motor:  # single precision may have rounded a limit up
            torque = min(max(out["motor_torque_nm"], -self._limits.brake_torque_nm), self._limits.torque_nm)
            self._motor.send(torque, expires)
        widths = {name: int(out[f"{name}_pulse_width_us"]) for name in self._channels}
        if self._ceilings_ma and (step := stimulator.current_step_ma):
            in_steps = {name: step * round(out[f"{name}_current_ma"] / step) for name in self._channels}
            currents = {name: min(in_steps[name], ceiling) for name, ceiling in self._ceilings_ma.items()}
            stimulator.send_currents(widths, currents, expires)
        else:
            stimulator.send(widths, expires)

    def _log(self, elapsed: float, inputs: dict[str, float], out: dict[str, float]) -> None:
        angle = crank_angle_deg(self._encoder, inputs["encoder_count"])
        self._angle = angle % 360 if self._angle is None else self._angle + (angle - self._angle + 180) % 360 - 180
        row = inputs | out | {f"{name}_stimulation": out[f"{name}_command"] for name in self._channels}
        row |= {
            "time_s": elapsed,
            "crank_angle_deg": self._angle,
            "cadence_rpm": out["estimated_cadence_rpm"],
            "position_error_deg": out["stored_error_deg"],
        }
        self._remote.latest = row
        self._record(row)
