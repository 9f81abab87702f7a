"""One channel's muscle, compiled apart from the rider: pulses in, and its drive out."""

from typing import Any

from fesgen.compiler.flatten import flatten
from fesgen.compiler.model import Model
from fesgen.engine.compiling import checked_fingerprint, compiled
from fesgen.library import Modulation, Stimulated
from fesgen.library.cycling.from_ride import stimulated_muscle, strength_duration
from fesgen.model_files import exported, load_model, users_code
from fesgen.modeling import Component, Eq, Expr, Input, Output, Parameter, Statements, connect
from fesgen.ride.ride import Ride
from fesgen.runtime.binding import parameter_key
from fesgen.runtime.settings import RideSettings

ANY = "any_channel"  # in place of the channel's name, so that channels of one kind share their compiled code


class _Nameless(RideSettings):
    def __init__(self, ride: Ride, channel: str) -> None:
        super().__init__(ride)
        self._channel = channel

    def _symbol(self, name: str, declaration: Parameter) -> Expr:
        return super()._symbol(name.replace(self._channel, ANY), declaration)


class _Muscle(Component):
    pulse_width_us = Input(unit="us", doc="pulse width")
    current_ma = Input(unit="mA", doc="current of each phase, if the ride varies it")
    drive = Output(unit="1", doc="torque as a share of the strength")

    def __init__(self, ride: RideSettings, channel: str) -> None:
        super().__init__()
        if ride["model"].endswith(".py"):  # which may have put in a muscle of its own
            self.muscles: dict[str, Any] = {ANY: exported(load_model(ride["model"]), "Plant")(ride).muscles[channel]}
        else:
            self.muscles = {ANY: stimulated_muscle(ride, channel)}
        self.nerve = strength_duration(ride, channel)
        is_fixed = self.nerve and not Modulation.chosen(ride).varies_current
        self._fixed_current = ride[f"stimulation.{channel}.current_ma"] if is_fixed else None

    def equations(self) -> Statements:
        width = self.pulse_width_us
        if self.nerve:
            yield connect(width, self.nerve.pulse_width_us)
            yield Eq(self.nerve.current_ma, self.current_ma if self._fixed_current is None else self._fixed_current)
            width = self.nerve.equivalent_width_us
        yield Eq(self.muscles[ANY].pulse_width_us, width)
        yield Eq(self.drive, self.muscles[ANY].drive)


def lone_muscle(ride: Ride, channel: str) -> tuple[Model, dict[str, float], float]:
    """The model, its parameters' values by their keys, and its shortest time constant, or 0 if that is unknown."""
    settings = _Nameless(ride, channel)
    with users_code():
        flat = flatten(_Muscle(settings, channel))
    for name, (symbol, declaration) in sorted(settings.symbols.items()):
        flat.add_parameter(name, symbol, declaration)
    model, numbers = compiled(flat, checked_fingerprint(flat)), {}
    for name, declared in model.parameters.items():
        key = parameter_key(name.replace(ANY, channel))
        numbers[key] = float(ride[key] if key in ride or name in settings.symbols else declared.default or 0)
    kind = Stimulated.chosen(ride, channel)
    return model, numbers, min((kind.value_in(ride, channel, name) for name in kind.time_constants), default=0)
