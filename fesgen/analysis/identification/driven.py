"""A ride's compiled plant, or its muscles alone, driven by the stimulation of a log in place of its controller."""

import math
from collections.abc import Mapping

import numpy as np

from fesgen.analysis.identification.conventions import Measured
from fesgen.analysis.identification.currents import check_currents, fixed_width
from fesgen.analysis.identification.ridden import Ridden
from fesgen.analysis.identification.slopes import Simulation, held
from fesgen.engine.clock import Clock
from fesgen.engine.inputs import OfTime
from fesgen.engine.session import Session
from fesgen.errors import FesgenError
from fesgen.library import Modulation, MotorKind
from fesgen.library.rider.activation import WIDEST_US
from fesgen.library.settings import channels
from fesgen.logs.log import is_pulsing
from fesgen.ride.keys.simulation import LONG_STEP, QUICKEST
from fesgen.ride.ride import Ride, family_of
from fesgen.runtime.compiled_rider import CADENCE, CompiledRider, compiled_rider
from fesgen.runtime.lone_muscle import lone_muscle


class Driven:
    def __init__(self, ride: Ride, log: Measured, ridden: Ridden, notes: list[str]) -> None:
        self.ride, self.rider, self._ridden = ride, compiled_rider(ride), ridden
        time = held_from(log.values["time"] - log.values["time"][0], ride, log.log.is_sampled)
        self._inputs = {name: held(time, values) for name, values in _pulses(ride, log, notes).items()}
        self.stimulated = [name for name in channels(ride) if f"{name}_pulse_width_us" in self._inputs]
        self.widest = {name: self._inputs[f"{name}_pulse_width_us"](time).max() for name in self.stimulated}
        self.muscles = {name: self._muscle(name) for name in self.stimulated}
        self.motor = {}  # the ride's own, if the log has none
        if (torque := ridden.torques.get("motor_torque")) is not None:
            self._inputs["external_torque"] = lambda at: np.interp(at, ridden.time, torque)
        elif not MotorKind.chosen(ride).has_drive:
            self.motor = {"cycle.motor.torque": ride["cycle.motor.torque"]}

    def _muscle(self, channel: str) -> Simulation:
        own = {name.removeprefix(f"{channel}_"): one for name, one in self._inputs.items() if name.startswith(channel)}
        return driven_muscle(self.ride, channel, own, self._ridden.time)

    def session(self, rider: CompiledRider) -> Session:
        """It records the time and the cadence."""
        spacing = self._ridden.spacing
        clock = Clock(self._ridden.time[-1], spacing / math.ceil(spacing / rider.step - 1e-9), spacing)
        return rider.session(clock, [CADENCE], self._inputs, self.motor)


def driven_muscle(ride: Ride, channel: str, inputs: Mapping[str, OfTime], times: np.ndarray) -> Simulation:
    """Its drive does not depend on the motion."""
    model, numbers, lag = lone_muscle(ride, channel)
    step = LONG_STEP if lag >= QUICKEST else min(ride["simulation.step"], LONG_STEP / 5)
    return Simulation(model, numbers, inputs, ["drive"], times, step)


def held_from(time: np.ndarray, ride: Ride, is_sampled: bool) -> np.ndarray:
    """Where rows were left out between the controller's steps, each stands for those on both its sides."""
    return time - max(np.median(np.diff(time)) - ride["controller.period"], 0) / 2 * is_sampled


def unknown_torque(ride: Ride, ridden: Ridden) -> str:
    """What acts on the crank that neither the model nor the log gives, if anything, and the remedy."""
    if ride["road.enabled"]:
        return "On a road, the crank does not show the gear and the slope. Log the crank's torque"
    if MotorKind.chosen(ride).has_drive and ride["cycle.motor.torque"] > 0 and "motor_torque" not in ridden.torques:
        return "The ride has a motor, and the log has no torque of it. Name that: --column motor_torque=HEADER"
    return ""


def _pulses(ride: Ride, log: Measured, notes: list[str]) -> dict[str, np.ndarray]:
    """By the plant's inputs, of the channels that are ever on."""
    if not family_of(ride).has_pulses and log.is_stimulated().any():
        raise FesgenError('The paper\'s model has no pulses, so it cannot follow a log. Use model = "standard".')
    if not log.log.pulses and log.is_stimulated().any():
        raise FesgenError(
            "In a ride, each channel needs a column of its own, such as right_quadriceps_pulse_width_us, and this log "
            "has one for all. If only one channel was used, name it: --column right_quadriceps=HEADER."
        )
    inputs, varies_current = {}, Modulation.chosen(ride).varies_current
    for channel, own in log.log.pulses.items():
        if not (is_on := is_pulsing(own)).any():
            continue
        if channel not in channels(ride):
            raise FesgenError(f"It stimulates {channel}, which the ride lacks. Add it to rider.channels.")
        widths = own["pulse_width"] if "pulse_width" in own else np.full(len(is_on), fixed_width(ride, channel))
        if not 5 <= widths.max() <= WIDEST_US:
            raise FesgenError(f"The widest pulse of {channel} is {widths.max():g} µs. Check the column's unit.")
        inputs[f"{channel}_pulse_width_us"] = np.where(is_on, widths, 0)
        if "current" in own:
            check_currents(own["current"], log.log.rows)
        if varies_current and "current" in own:
            inputs[f"{channel}_current_ma"] = own["current"]
        elif varies_current:
            raise FesgenError(
                'The ride varies the current, and the log has none. Set stimulation.modulation = "pulse_width".'
            )
        elif "current" in own and np.ptp(own["current"][is_on]) > 0:
            raise FesgenError(f"The current of {channel} varies. Give --set stimulation.modulation=current.")
        elif "current" in own and ride[key := f"stimulation.{channel}.current_ma"] != (current := own["current"].max()):
            notes.append(f"{channel} had {current:g} mA. The fit holds at that current, so write it as {key}.")
    return inputs
