"""A ride's compiled plant, driven by the stimulation of a log in place of its controller."""

import math
from collections.abc import Mapping

import numpy as np

from fesgen.analysis.identification.conventions import Measured
from fesgen.analysis.identification.currents import check_currents, fixed_width
from fesgen.analysis.identification.ridden import Ridden
from fesgen.engine.clock import Clock
from fesgen.engine.inputs import OfTime
from fesgen.engine.session import Session
from fesgen.errors import FesgenError
from fesgen.library import Modulation, MotorKind
from fesgen.library.rider.activation import WIDEST_US
from fesgen.library.settings import channels, has_freewheel
from fesgen.ride.ride import Ride, family_of
from fesgen.runtime.compiled_rider import CADENCE, compiled_rider

HELD = {"cycle.inertia": 1e9}  # the muscles' drives do not depend on the motion


class Driven:
    def __init__(self, ride: Ride, log: Measured, ridden: Ridden, notes: list[str]) -> None:
        if not family_of(ride).has_pulses:
            raise FesgenError('The paper\'s model has no pulses, so it cannot follow a log. Use model = "standard".')
        self.rider, self.channels = compiled_rider(ride), channels(ride)
        time = log.values["time"] - log.values["time"][0]
        # Where rows were left out between the controller's steps, each stands for those on both its sides.
        time = time - max(np.median(np.diff(time)) - ride["controller.period"], 0) / 2 * log.log.is_sampled
        self._inputs = {name: _held(time, values) for name, values in _pulses(ride, log, notes).items()}
        self.stimulated = [name for name in self.channels if f"{name}_pulse_width_us" in self._inputs]
        self.motor = {}  # the ride's own, if the log has none
        if (torque := ridden.torques.get("motor_torque")) is not None:
            self._inputs["external_torque"] = lambda at: np.interp(at, ridden.time, torque)
        elif not MotorKind.chosen(ride).has_drive:
            self.motor = {"cycle.motor.torque": ride["cycle.motor.torque"]}
        step = ridden.spacing / math.ceil(ridden.spacing / self.rider.step - 1e-9)
        self._clock = Clock(ridden.time[-1], step, ridden.spacing)

    def session(self, changes: Mapping[str, float]) -> Session:
        """It records the time, the cadence and each channel's drive."""
        columns = [CADENCE, *(f"{name}_drive" for name in self.channels)]
        return self.rider.session(self._clock, columns, self._inputs, self.motor | dict(changes))

    def drives(self, changes: Mapping[str, float]) -> np.ndarray:
        """A row for each channel, on the grid."""
        session = self.session({**changes, **HELD})
        samples = session.record()
        if failure := session.failure():
            raise FesgenError(f"The model cannot follow this stimulation. {failure}")
        return np.array([samples[f"{name}_drive"] for name in self.channels])


def unknown_torque(ride: Ride, ridden: Ridden) -> str:
    """What acts on the crank that neither the model nor the log gives, if anything, and the remedy."""
    if has_freewheel(ride):
        return "Behind a freewheel, the crank does not show the load. Log the crank's torque"
    if MotorKind.chosen(ride).has_drive and ride["cycle.motor.torque"] > 0 and "motor_torque" not in ridden.torques:
        return "The ride has a motor, and the log has no torque of it. Name that: --column motor_torque=HEADER"
    return ""


def _held(time: np.ndarray, values: np.ndarray) -> OfTime:
    changes = np.diff(values, prepend=np.nan) != 0
    times, levels = time[changes], np.r_[0, values[changes]]
    return lambda at: levels[np.searchsorted(times, at, "right")]


def _pulses(ride: Ride, log: Measured, notes: list[str]) -> dict[str, np.ndarray]:
    """By the plant's inputs, of the channels that are ever on."""
    if not log.log.pulses and log.is_stimulated().any():
        raise FesgenError(
            "In a ride, each channel needs a column of its own, such as right_quadriceps_pulse_width_us, and this log "
            "has one for all. If only one channel was used, name it: --column right_quadriceps=HEADER."
        )
    inputs, varies_current = {}, Modulation.chosen(ride).varies_current
    for channel, own in log.log.pulses.items():
        if not (is_on := np.logical_and.reduce([values > 0 for values in own.values()])).any():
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
