"""A ride that is ready to run: its equations, its numbers, its designed table, and the keys that these read."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import cached_property, partial
from itertools import compress
from pathlib import Path
from typing import Any

from fesgen.anatomy import CHANNELS
from fesgen.compiler.model import Model
from fesgen.compiler.tracing import Tracer
from fesgen.engine.clock import Clock
from fesgen.engine.integrate import compile_component
from fesgen.engine.pair import Pair, pair_system
from fesgen.engine.system import System
from fesgen.errors import FesgenError, ModelError, RideError
from fesgen.library import stimulation_pattern
from fesgen.library.control.adaptation import ADAPTS, adapts
from fesgen.library.control.patterns import allocation_of
from fesgen.modeling import Component
from fesgen.ride.reading import as_ride
from fesgen.ride.ride import Ride, lookup_of
from fesgen.ride.schema import KEYS, Lookup
from fesgen.ride.unused import acting_keys
from fesgen.runtime.believed_legs import Legs, legs_of
from fesgen.runtime.binding import CLOCK_KEYS, direct_values, equations_of
from fesgen.runtime.motion import Beliefs
from fesgen.runtime.summaries import PARTS

ALWAYS_ASKED = {"format", "model", "name", "simulation.precision", "simulation.approximate"}


class RideSystem(System):
    refusal = RideError

    def __init__(self, ride: Ride, tracer: type[Tracer] = Tracer) -> None:
        self.ride, (self.settings, equations) = ride, equations_of(ride, tracer)
        self.lookup = lookup_of(ride)  # notes which keys matter
        clock = Clock(*(float(self.lookup[key] or 0) for key in CLOCK_KEYS))
        super().__init__(equations, ride.name, clock)
        self.precision, self.approximate = ride["simulation.precision"], ride["simulation.approximate"]

    def direct_values(self, lookup: Lookup) -> dict[str, Any]:
        return direct_values(self.settings, self.equations, lookup)

    def parameter_values(self) -> Mapping[str, Any]:
        values = self.direct_values(self.lookup)
        for names, compute in self.computed():
            values |= dict(zip(names, compute(self.lookup), strict=True))
        return values

    def computed(self) -> Iterator[tuple[list[str], Callable[[Lookup], Any]]]:
        """The parameters that Python computes from a ride's numbers, and how."""
        for names, compute in self.settings.computed:
            yield names, partial(self._of_beliefs, compute)

    def _of_beliefs(self, compute: Callable[[Beliefs], Any], values: Lookup) -> Any:
        return compute(self.beliefs(values))

    def beliefs(self, values: Lookup) -> Beliefs:
        return Beliefs(self.ride, values, self.equations, lambda: self._legs)

    @cached_property
    def _legs(self) -> Legs:
        return legs_of(self.ride, self.settings, self.equations)

    def designed_table(self, values: Lookup) -> Any:
        """For the ride's own numbers, or for those of a rider in a sweep."""
        fill, shape = self.settings.fill_table, self.controller.table
        is_dynamic = fill is stimulation_pattern and allocation_of(values).plans_the_turn
        if is_dynamic and shape and len(shape.columns) == len(CHANNELS):
            raise RideError(
                "This model's controller has no room for a dynamic pattern. Make it with "
                "CadenceController(**controller_parts(ride)), or choose another controller.allocation."
            )
        if fill is stimulation_pattern and adapts(values) and shape and shape.min >= 0:
            raise RideError(
                "This model's controller has no adaptation. Make it with CadenceController(**controller_parts(ride)), "
                f"or set {ADAPTS} = false."
            )
        return fill(self.beliefs(values)) if fill else super().table_values()

    def table_values(self) -> Any:
        return self.designed_table(self.lookup)

    def keys_asked(self) -> set[str]:
        """The keys that the model and the run read by name. It works for numbers that cannot run, too."""
        self.direct_values(self.lookup)
        unknown = set()
        try:
            self.check_numbers()
        except FesgenError:  # what the controller's design would have gone on to read is unknown
            unknown = {key for key in KEYS if key.startswith("controller.")}
        return self.lookup.asked | self.settings.keys_asked | unknown | ALWAYS_ASKED

    def of_the_controller(self) -> set[str]:
        """The parameters from which the controller's own follow."""
        return set(compress(self.declarations, self.equations.bind.which_depends("i0", ["o0"], 1, False)))

    def keys_read(self) -> set[str]:
        """The keys that a run of this ride depends on."""
        self.check_numbers()
        return acting_keys(self.lookup, self.keys_asked())


def as_source(given: Ride | Pair | str | Path) -> Ride | Pair:
    return given if isinstance(given, Pair) else as_ride(given)


def system_of(given: Ride | Pair | str | Path, tracer: type[Tracer] = Tracer) -> System:
    source = as_source(given)
    return pair_system(source, PARTS, tracer) if isinstance(source, Pair) else RideSystem(source, tracer)


def compile_model(source: Component | Ride) -> Model:
    """Compile a component, or a ride's plant, into explicit CasADi functions.

    For a ride, the parameters' defaults are the ride's numbers.
    """
    if isinstance(source, Component):
        return compile_component(source)
    if isinstance(source, type):
        raise ModelError(f"{source.__name__} is a class. Pass an instance: {source.__name__}(...).")
    system = RideSystem(as_ride(source))
    declarations = zip(system.model.parameters.items(), system.parameters, strict=True)
    return replace(system.model, parameters={name: replace(item, default=float(p)) for (name, item), p in declarations})
