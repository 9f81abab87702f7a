"""A ride that is ready to run: its wired model, the table that is designed for it, and the keys that these read."""

from typing import Any

from fesgen.anatomy import CHANNELS
from fesgen.errors import FesgenError, RideError
from fesgen.library import stimulation_pattern
from fesgen.ride.schema import KEYS, Lookup
from fesgen.ride.unused import acting_keys
from fesgen.runtime.motion import Beliefs
from fesgen.runtime.wired_ride import WiredRide

ALWAYS_ASKED = {"format", "model", "name", "simulation.precision", "simulation.approximate"}


class System(WiredRide):
    def designed_table(self, values: Lookup) -> Any:
        """For the ride's own numbers, or for those of a rider in a sweep."""
        fill, shape = self.wiring.fill_table, self.controller.table
        is_dynamic = fill is stimulation_pattern and values["controller.allocation"] == "dynamic"
        if is_dynamic and shape and len(shape.columns) == len(CHANNELS):
            raise RideError(
                "This model's controller has no room for a dynamic pattern. Make it with "
                "CadenceController(**controller_parts(ride)), or choose another controller.allocation."
            )
        return fill(Beliefs(self.ride, values)) if fill else super().table_values()

    def table_values(self) -> Any:
        return self.designed_table(self.lookup)

    def keys_asked(self) -> set[str]:
        """The keys that the model and the run read by name. It works for numbers that cannot run, too."""
        self.direct_values(self.lookup)
        self.clock()
        unknown = set()
        try:
            self.check_numbers()
        except FesgenError:  # what the controller's design would have gone on to read is unknown
            unknown = {key for key in KEYS if key.startswith("controller.")}
        return self.lookup.asked | self.wiring.keys_asked | unknown | ALWAYS_ASKED

    def keys_read(self) -> set[str]:
        """The keys that a run of this ride depends on."""
        self.check_numbers()
        return acting_keys(self.lookup, self.keys_asked())
