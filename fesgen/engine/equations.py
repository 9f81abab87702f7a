"""A plant and a controller, wired by name, before they have any numbers."""

from collections.abc import Sequence
from functools import cached_property

import casadi as ca

from fesgen.codegen.cache import remembered
from fesgen.compiler import fingerprint
from fesgen.compiler.flat import Flat
from fesgen.compiler.graph import column
from fesgen.compiler.model import Model, internals
from fesgen.compiler.stepping import Control, arrange
from fesgen.compiler.tracing import Traced
from fesgen.engine.compiling import Simulator, checked_fingerprint, compiled
from fesgen.errors import ModelError
from fesgen.modeling import Output

CONTROLLER = "controller."  # before the path of each of the controller's own parameters


class Equations:
    """The outputs of the plant's parts whose paths begin with one of `summarised` are a run's summary."""

    def __init__(self, flat: Flat, traced: Traced, summarised: tuple[str, ...] = ()) -> None:
        self.summarised = summarised
        self.flat, self.controller, self.own_table = flat, traced.block, traced.table
        values = []
        for name, declaration in self.controller.parameters.items():
            value = traced.given[name]
            if not isinstance(value, ca.SX):
                value = ca.SX.sym(name)
                flat.add_parameter(CONTROLLER + name, value, declaration)
            values.append(value)
        self.declarations = flat.declared_parameters
        symbols = column(known.symbol for known in flat.parameters.values())
        # How the controller's parameters follow from the one list of all.
        self.bind = ca.Function("bind", [symbols], [column(values)], {"allow_free": True})
        if self.bind.has_free():
            raise ModelError(
                f"A parameter of the controller was given {', '.join(self.bind.get_free())}, which is not one of the "
                "plant's parameters. Give it a number."
            )

    @cached_property
    def plant_digest(self) -> str:
        return checked_fingerprint(self.flat)

    @cached_property
    def digest(self) -> str:
        return fingerprint.digest(self.plant_digest, fingerprint.of_sampled(self.controller), self.bind.serialize())

    @cached_property
    def model(self) -> Model:
        return compiled(self.flat, self.plant_digest)

    def summary_variables(self) -> list[str]:
        outputs = [name for name, item in self.model.variables.items() if isinstance(item, Output)]
        return [name for part in self.summarised for name in outputs if name.startswith(part) and "." in name]

    def simulator(
        self, record: Sequence[str], stop_at_fault: bool, approximate: bool, adaptive: bool, watched: Sequence[str] = ()
    ) -> Simulator:
        def make() -> Simulator:
            columns = list(dict.fromkeys([*internals(self.model).recorded, *record]))
            control = Control(
                self.controller, self.bind, stop_at_fault, tuple(watched) if self.controller.ranges else None
            )
            return Simulator.of(arrange(self.model, columns, self.summary_variables(), control, approximate, adaptive))

        options = self.summarised, tuple(record), stop_at_fault, approximate, adaptive, tuple(watched)
        return remembered((self.digest, options), make)
