"""A plant and a controller with their numbers: all that a run or a build needs."""

import threading
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from fesgen.compiler.model import Model
from fesgen.compiler.wires import loose_ends
from fesgen.engine.clock import Clock
from fesgen.engine.compiling import Simulator
from fesgen.engine.equations import CONTROLLER, Equations
from fesgen.engine.inputs import inputs_of
from fesgen.engine.session import Numbers
from fesgen.errors import FesgenError, ModelError


@dataclass(eq=False)
class System:
    equations: Equations
    title: str
    clock: Clock
    values: Mapping[str, Any] = field(default_factory=dict)  # of parameters; the others have their defaults
    inputs: Mapping[str, Any] = field(default_factory=dict)  # of the plant, that the user gives
    precision: str = "double"  # of the controller, in a simulation
    stop_at_fault: bool = True
    approximate: bool = False
    has_plant: bool = True  # a build may be of a block alone, and an export of a plant alone
    has_controller: bool = True

    lock = threading.RLock()  # CasADi's symbols are not thread-safe
    refusal: ClassVar[type[FesgenError]] = ModelError

    def __post_init__(self) -> None:
        self.flat, self.controller, self.bind = self.equations.flat, self.equations.controller, self.equations.bind
        self.declarations = self.equations.declarations

    def parameter_values(self) -> Mapping[str, Any]:
        return {name: self.values.get(name, item.default) for name, item in self.declarations.items()}

    def table_values(self) -> Any:
        return self.equations.own_table

    @property
    def model(self) -> Model:
        return self.equations.model

    def simulator(self, record: Sequence[str] = (), may_adapt: bool = True, watched: Sequence[str] = ()) -> Simulator:
        adaptive = may_adapt and self.clock.tolerance > 0
        return self.equations.simulator(
            [*self.inputs, *record], self.stop_at_fault, self.approximate, adaptive, watched
        )

    def loose_ends(self) -> list[str]:
        own = list(self.flat.inputs.items())[: len(self.flat.inputs) - len(self.flat.delays)]
        return list(loose_ends({name: known.declaration for name, known in own}, self.controller, self.inputs))

    @cached_property
    def parameters(self) -> np.ndarray:
        values = self.parameter_values()
        vector = np.array([values[name] for name in self.declarations], dtype=float)
        for complaint in filter(None, self.complaints(vector[:, None])):
            raise self.refusal(complaint)
        return vector

    @property
    def controller_parameters(self) -> np.ndarray:
        return self.bind(self.parameters).full().ravel()

    def complaints(self, parameters: np.ndarray) -> list[str]:
        """For each column of parameters, the first bound or requirement that it breaks, or nothing."""
        found = [""] * parameters.shape[1]
        own = self.bind(parameters).full().reshape(-1, len(found))
        named = [*self.declarations.items(), *((CONTROLLER + n, d) for n, d in self.controller.parameters.items())]
        for (name, declaration), row in zip(named, [*parameters, *own], strict=True):
            for lane in np.flatnonzero(~declaration.admits(row)):
                found[lane] = found[lane] or f"{name} is {row[lane]:g}. It must be {declaration.range_text()}."
        if self.controller.requirements:
            for index, lane in np.argwhere(self.controller.valid(own).full() == 0):
                found[lane] = found[lane] or f"The controller needs this: {self.controller.requirements[index]}."
        return found

    @cached_property
    def table(self) -> np.ndarray | None:
        """The values of the controller's PeriodicTable, if it has one."""
        if (shape := self.controller.table) is None:
            return None
        table = np.asarray(self.table_values(), dtype=float)
        if table.shape != (shape.rows, len(shape.columns)) or not np.isfinite(table).all():
            raise ModelError(
                f"The PeriodicTable needs {shape.rows} × {len(shape.columns)} numbers: its values, or ride.table's. A "
                f"CadenceController takes them as pattern=. The columns are {', '.join(shape.columns)}."
            )
        if table.min() < shape.min or table.max() > shape.max:
            raise ModelError(f"The PeriodicTable's values must be {shape.min:g} to {shape.max:g}.")
        return table

    def numbers(self, model: Model, parameters: np.ndarray | None = None) -> Numbers:
        parameters = self.parameters if parameters is None else parameters
        numbers = Numbers.of(model, parameters, *inputs_of(model, self.inputs, self.clock))
        return numbers if self.table is None else replace(numbers, table=self.table[..., None])

    def check_numbers(self) -> None:
        """Raises for numbers that cannot run, and compiles nothing."""
        _ = self.parameters, self.table

    def units(self, model: Model) -> dict[str, str]:
        return {name: item.unit for name, item in (model.variables | self.controller.outputs).items()}
